import json

import pandas as pd
import pytest
from habits import HABITS, save
from helpers import assert_same, said, warned

import daskcov


def on_lines(sets, description=None, member="{}"):
    rows = (
        [name, *[description] * (description is not None), *map(member.format, genes)] for name, genes in sets.items()
    )
    return "".join("\t".join(row) + "\n" for row in rows)


def in_columns(sets, description=None):
    table = pd.DataFrame([line.split("\t") for line in on_lines(sets, description).splitlines()])
    return table.T.to_csv(sep="\t", header=False, index=False)


def in_pairs(sets, header="", row="{0}\t{1}\n"):
    return header + "".join(row.format(name, gene) for name, genes in sets.items() for gene in genes)


LAYOUTS = {
    "lines": lambda sets: on_lines(sets),
    "described lines": lambda sets: on_lines(sets, "custom"),
    "weights": lambda sets: on_lines(sets, "", "{},0.5"),
    "weights and no descriptions": lambda sets: on_lines(sets, None, "{}:1"),
    "columns": lambda sets: in_columns(sets),
    "described columns": lambda sets: in_columns(sets, "na"),
    "pairs": lambda sets: in_pairs(sets),
    "gene first": lambda sets: in_pairs(sets, row="{1}\t{0}\n"),
    "weighted pairs": lambda sets: in_pairs(sets, row="{0}\t{1}\t0.5\n"),
    "described pairs": lambda sets: in_pairs(sets, row="{0}\tthe {0} genes\t{1}\n"),
    "numbered columns": lambda sets: pd.DataFrame({k: pd.Series(v) for k, v in sets.items()}).to_csv(sep="\t"),
    "a constant first column": lambda sets: in_pairs(sets, "tissue\tkind\tmarker\n", "Blood\t{0}\t{1}\n"),
    "markers": lambda sets: in_pairs(sets, "p_val\tcluster\tmarker\n", "0\t{0}\t{1}\n"),
    "Reactome's": lambda sets: in_pairs(sets, row="{1}\t{0}\thttp://a.example/{0}\tthe {0}\tTAS\tHomo sapiens\n"),
    "R's stack": lambda sets: in_pairs(sets, "values\tind\n", "{1}\t{0}\n"),
    "colons": lambda sets: "".join(f"{k}: {chr(9).join(v)}\n" for k, v in sets.items()),
    "an unknown header": lambda sets: in_pairs(sets, "My set name\tThe gene\n"),
    "decoupler's MSigDB": lambda sets: in_pairs(sets, "genesymbol\tcollection\tgeneset\n", "{1}\thallmark\t{0}\n"),
    "lists in cells": lambda sets: "Term\tGenes\n" + "".join(f"{k}\t{'/'.join(v)}\n" for k, v in sets.items()),
}


@pytest.mark.parametrize("layout", LAYOUTS)
@pytest.mark.parametrize("habit", ["clean", "commas", "UTF-16", "CRLF", "quotes", "trailing tabs", "gzip"])
def test_every_layout_under_any_name(study, tmp_path, layout, habit):
    text = LAYOUTS[layout](study.sets)
    path = save(tmp_path / "download.txt", HABITS[habit](text.replace(",0.5", ":0.5") if habit == "commas" else text))
    assert daskcov.read_gene_sets(path) == study.sets
    assert_same(study.screen(sets=path), study.screen())


@pytest.mark.parametrize("layout", ["lines", "columns", "described lines", "pairs", "gene first"])
@pytest.mark.parametrize("suffix", ["txt", "own"])
def test_the_data_decides_where_names_tell_nothing(study, tmp_path, layout, suffix):
    names = {name: f"a {name.lower()} acid" for name in study.x.columns}
    sets = {f"set {at}": [names[f"G{5 * at + each}"] for each in range(5)] for at in range(6)}
    suffix = (
        {"lines": "gmt", "described lines": "gmt", "columns": "gmx"}.get(layout, "tsv") if suffix == "own" else suffix
    )
    x, path = study.x.rename(columns=names), save(tmp_path / f"sets.{suffix}", LAYOUTS[layout](sets))
    for given in (path, daskcov.read_gene_sets(path)):
        assert_same(study.screen(x, sets=given), study.screen(x, sets=sets))


@pytest.mark.parametrize(
    "descriptions", [["GO:0000001", "GO:0000002"], ["M5930", "M5931"], ["KEGG", "KEGG"], ["G20", "G21"]]
)
def test_a_description_that_looks_like_a_name_stays_one(study, tmp_path, descriptions):
    sets = {"G20_targets": study.sets["hit"], "G21_targets": study.sets["small"]}
    text = "".join("\t".join([name, text, *sets[name]]) + "\n" for name, text in zip(sets, descriptions, strict=True))
    assert daskcov.read_gene_sets(path := save(tmp_path / "a.gmt", text)) == sets
    assert study.screen(sets=path)["description"].to_numpy().tolist() == descriptions


@pytest.mark.parametrize("column", ["gene_symbol", "ncbi_gene", "ensembl_gene"])
def test_msigdbr_goes_by_the_id_that_the_data_has(study, column):
    ids = pd.DataFrame({"gene_symbol": study.x.columns, "ncbi_gene": range(700, 740)}, study.x.columns)
    ids["ensembl_gene"] = [f"ENSG{at:011}" for at in range(40)]
    table = pd.concat([ids.loc[genes].assign(gs_name=name) for name, genes in study.sets.items()])
    result = study.screen(study.x.set_axis(ids[column], axis=1), sets=table)
    assert_same(result, study.screen())
    assert said(result, f"the genes from {column!r}")


def test_sets_that_were_changed_after_reading_are_taken_as_they_are(study, tmp_path):
    sets = daskcov.read_gene_sets(save(tmp_path / "a.gmt", on_lines(study.sets)))
    sets["hit"].pop()
    assert study.screen(sets=sets)["n_features"].sel(gene_set="hit") == 7


def test_several_sources(study, tmp_path):
    sets = study.sets
    paths = [
        save(tmp_path / "a.json", json.dumps({"hit": {"geneSymbols": sets["hit"]}, "small": sets["small"]})),
        save(tmp_path / "wide.grp", "\n".join(["# a comment", *sets["wide"]])),
    ]
    assert_same(study.screen(sets=[*paths, {"apart": sets["apart"]}]), study.screen())
    result = study.screen(sets=paths)
    assert result.attrs["gene_sets_path"] == list(map(str, paths))
    assert "Heatmaps of" in daskcov.pl.report(result, tmp_path / "r.html", data=study.x, y=study.y, top=1).read_text()


@pytest.mark.parametrize("text", ["G1,G2,G3,G4\n", "G1 G2 G3 G4", ",x\n1,G1\n2,G2\n3,G3\n4,G4\n"])
def test_a_plain_list_keeps_its_first_gene(tmp_path, text):
    assert daskcov.read_gene_sets(save(tmp_path / "mine.txt", text)) == {"mine": ["G1", "G2", "G3", "G4"]}


def test_what_cannot_be_told_is_refused(study, tmp_path):
    matrix = pd.DataFrame(
        {name: study.x.columns.isin(genes) * 1 for name, genes in study.sets.items()}, study.x.columns
    )
    with pytest.raises(ValueError, match="does not hold gene sets"):
        daskcov.read_gene_sets(save(tmp_path / "a.csv", matrix.rename_axis("gene").to_csv()))
    text = "".join(f"organ {at % 2},{line}\n" for at, line in enumerate(in_pairs(study.sets, row="{0},{1}\n").split()))
    with pytest.raises(ValueError, match="columns 1 and 2 could each name the sets"):
        daskcov.read_gene_sets(save(tmp_path / "b.csv", text))


def test_a_gmt_with_no_descriptions_warns(study, tmp_path):
    assert warned(study.screen(sets=save(tmp_path / "a.gmt", on_lines(study.sets))), "G0, G8, G5, … are descriptions")
