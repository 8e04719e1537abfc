"""The layouts of proteomics and of tidy tools. Each must give what the plain table gives."""

import h5py
import numpy as np
import pandas as pd
import pytest
from habits import save, tsv
from helpers import QUICK, assert_same, said, warned

import daskcov


@pytest.fixture
def pheno(study):
    return study.adata().obs[["group"]]


def screen(study, data, **options):
    return daskcov.screen(data, "group", study.sets, **QUICK | options)


def long_table(study, **labels):
    table = study.x.rename_axis(index="sample", columns="gene").stack().rename("value").reset_index()
    return table.rename(columns=labels)


JOINTS = [";", ",", ", ", "|", " ", " / ", "+"]
PRINTERS = [joint.join for joint in JOINTS] + [repr, lambda genes: "c(" + ", ".join(f'"{g}"' for g in genes) + ")"]


@pytest.mark.parametrize("join", PRINTERS)
@pytest.mark.parametrize("label", ["genes", "subunits(Gene name)", "leadingEdge", None])
def test_members_in_one_cell(study, tmp_path, join, label):
    rows = [[at + 7, "Human", name, join(list(genes))] for at, (name, genes) in enumerate(study.sets.items())]
    table = pd.DataFrame(rows, columns=["no", "source", "Complex", label])
    path = save(tmp_path / "sets.txt", table.to_csv(sep="\t", index=False, header=label is not None))
    for sets in (path, table) if label else (path,):
        assert_same(study.screen(sets=sets), study.screen())


def test_a_comment_with_a_line_break_does_not_start_a_set(study, tmp_path):
    rows = [[name, "two\nlines", ";".join(genes)] for name, genes in study.sets.items()]
    text = pd.DataFrame(rows, columns=["name", "comment", "genes"]).to_csv(sep="\t", index=False)
    assert_same(study.screen(sets=save(tmp_path / "sets.txt", text)), study.screen())


def test_complexes_of_one_name_stay_apart(study, tmp_path):
    lines = ["name\tgenes", "a\tG0;G1;G2;G3;G4", "a\tG5;G6;G7;G8;G9;G10", "b\tG11;G12;G13;G14;G15"]
    result = study.screen(sets=save(tmp_path / "sets.tsv", "\n".join(lines)))
    assert result["n_features"].to_series().to_dict() == {"a": 5, "a (2)": 6, "b": 5}


@pytest.mark.parametrize("further", ["P53;LFS1;BCC7;TRP53;X{0}", "DNA REPAIR GENE NUMBER {0}"])
def test_a_column_of_aliases_or_of_words_is_no_list_of_members(study, tmp_path, further):
    members = [(name, gene) for name, genes in study.sets.items() for gene in genes]
    lines = ["gene_set\tgene\tabout"] + [f"{name}\t{gene}\t{further.format(gene)}" for name, gene in members]
    path = save(tmp_path / "sets.tsv", "\n".join(lines))
    assert list(daskcov.read_gene_sets(path)) == list(study.sets)
    assert_same(study.screen(sets=path), study.screen())


@pytest.mark.parametrize("form", ["frame", "tsv", "parquet"])
@pytest.mark.parametrize("labels", [{}, {"sample": "who", "gene": "what"}, {"sample": "Run", "gene": "Assay"}])
def test_a_long_table(study, pheno, tmp_path, form, labels):
    table = long_table(study, **labels)
    if form == "tsv":
        table = save(tmp_path / "x.tsv", table.to_csv(sep="\t"))
    elif form == "parquet":
        table.to_parquet(table := tmp_path / "x.parquet")
    assert_same(screen(study, table, pheno=pheno), study.screen())


def test_a_long_table_holds_its_variables_and_may_have_several_quantities(study, pheno):
    table = long_table(study).join(pheno, on="sample").assign(raw=lambda rows: np.exp(rows["value"]))
    with pytest.raises(ValueError, match="could be 'value' or 'raw'"):
        screen(study, table)
    assert_same(result := screen(study, table, layer="value"), study.screen())
    assert daskcov.explain(table, result, next(iter(study.sets))).sizes["feature"] > 1


def test_a_long_table_with_gaps_or_repeats(study, pheno):
    table = long_table(study)
    assert warned(screen(study, table.iloc[1:], pheno=pheno), "lacks 1 value, which count")
    assert_same(screen(study, pd.concat([table, table.head(3)]), pheno=pheno), study.screen())
    again = table[table["gene"] == "G0"].assign(value=lambda rows: rows["value"] ** 2)
    with pytest.raises(ValueError, match="several values of 'value' for one gene and sample, such as G0 in s0"):
        screen(study, pd.concat([table, again]), pheno=pheno)
    twice = pd.concat([table.assign(assay_id=1), again.assign(assay_id=2)], ignore_index=True)
    assert said(screen(study, twice, pheno=pheno), "Several features share each of 1 name: G0")


def test_cells_with_a_sample_and_a_target_gene_are_no_long_table(study):
    cells = study.x.assign(sample=np.resize(["a", "b"], 36), gene=np.resize(["KRAS", "MYC", "TP53"], 36))
    assert daskcov.covariance_test(cells, study.y.tolist(), **QUICK)["n_features"] == 40


@pytest.mark.parametrize("pattern", ["{quantity} {sample}", "{sample} {quantity}", "[3] {sample}.{quantity}"])
def test_several_quantities_for_each_sample(study, pheno, tmp_path, pattern):
    def labelled(values, quantity):
        return values.T.rename(columns=lambda sample: pattern.format(sample=sample, quantity=quantity))

    wanted = labelled(study.x, "LFQ intensity").assign(**{"Protein Length": 400, "Score": 1.5})
    both = save(tmp_path / "both.tsv", tsv(labelled(study.x**2, "intensity").join(wanted)))
    with pytest.raises(ValueError, match="has 'intensity' and 'LFQ intensity'"):
        screen(study, both, pheno=pheno)
    assert_same(screen(study, both, pheno=pheno, layer="lfq intensity"), study.screen())
    result = screen(study, save(tmp_path / "one.tsv", tsv(wanted)), pheno=pheno.iloc[1:])
    assert result.attrs["samples_left_out"] == ["s0"]


@pytest.mark.parametrize("pattern", ["{}.raw", "{}.d", "{}.wiff", "{}.mzML.gz", r"D:\ms\run 3\{}.RAW"])
def test_samples_named_by_instrument_files(study, pheno, tmp_path, pattern):
    table = study.x.T.rename(columns=pattern.format).assign(Reverse="", Flag=["+"] + [""] * 39)
    result = screen(study, save(tmp_path / "x.tsv", tsv(table)), pheno=pheno)
    assert_same(result, study.screen())
    assert not result.attrs["samples_left_out"]


def test_perseus_gives_its_variables(study, tmp_path):
    lines = [
        [*study.x.index, "N: Peptides", "C: Reverse", "T: Gene names"],
        ["#!{Type}E", *"E" * 35, "N", "C", "T"],
        [f"#!{{C:group}}{study.y.iloc[0]}", *study.y.iloc[1:], "", "", ""],
        *([*values, 7, "", gene] for gene, values in study.x.items()),
    ]
    path = save(tmp_path / "x.txt", "\n".join("\t".join(map(str, line)) for line in lines))
    assert_same(screen(study, path), study.screen())


def test_a_line_break_in_a_characteristic_of_geo(study, tmp_path):
    cells = [f'"group: {level} cells"' for level in study.y]
    cells[3] = cells[3].replace(" cells", "\ncells")
    table = study.x.T.rename_axis("ID_REF").to_csv(sep="\t")
    head = "!Series_title\tx\n!Sample_characteristics_ch1\t" + "\t".join(cells) + "\n!series_matrix_table_begin\n"
    result = screen(study, save(tmp_path / "x.txt", head + table + "!series_matrix_table_end\n"))
    assert_same(result, study.screen())


def test_loom_writes_accents_as_xml_does(study, tmp_path):
    with h5py.File(tmp_path / "x.loom", "w") as file:
        file["matrix"] = study.x.T.to_numpy()
        file["row_attrs/Gene"] = np.array(study.x.columns, "S")
        file["col_attrs/group"] = np.where(study.y == study.y.iloc[0], b"na&#239;ve", b"R&D")
    assert "naïve" in screen(study, tmp_path / "x.loom", groups=["naïve", "R&D"]).attrs["contrast"]


@pytest.mark.parametrize("genome", ["hg19_", "GRCh38___", "GRCh38-2020-A_"])
def test_genes_with_their_genome_in_front(study, genome):
    human = study.x.add_prefix(genome)
    mouse = (study.x**2).rename(columns=lambda gene: f"mm10_{gene.lower()}")
    for data in (human, mouse.join(human)):
        np.testing.assert_array_equal(study.screen(data)["pvalue"], study.screen()["pvalue"])
    result = study.screen(human.join(study.x[["G1"]].add_prefix("mm10_")))
    assert warned(result, "fit several features, so they match none: G1")


@pytest.mark.parametrize("copy", ["G1.1", "G1-1", "G1_2", "G1...17", "G1 (2)"])
def test_a_name_that_was_made_unique(study, copy):
    assert warned(study.screen(study.x.assign(**{copy: study.x["G2"] ** 2})), f"made unique: {copy}.")
    assert not warned(study.screen(study.x.assign(**{"G1-AS1": study.x["G2"] ** 2})), "made unique")


def test_a_column_in_another_case_is_taken(study, tmp_path):
    adata = study.adata()
    expected = daskcov.screen(adata, "age", study.sets, covariates="group", **QUICK)
    table = study.x.join(adata.obs[["age", "group"]])
    for data, pheno in ((adata, None), (study.x, adata.obs), (table, None), (save(tmp_path / "x", tsv(table)), None)):
        result = daskcov.screen(data, "AGE", study.sets, covariates="Group", pheno=pheno, **QUICK)
        assert_same(result, expected)
    assert list(adata.obs)[:1] != ["AGE"]
    adata.obs["Age"] = 1
    with pytest.raises(KeyError, match="'AGE' is not a column"):
        daskcov.screen(adata, "AGE", study.sets, **QUICK)
