"""Rows and columns that are not data, and the column that names the rows."""

import io
import sys
import zipfile

import numpy as np
import pandas as pd
import pytest
from habits import save, tsv
from helpers import QUICK, assert_same, said, warned

import daskcov


def whole(study, path, **options):
    """With labels by position and no sets, a stray row or column has nowhere to hide."""
    return daskcov.covariance_test(path, study.y.tolist(), **QUICK | options)


@pytest.fixture
def counts(study):
    return study._replace(x=(8 * study.x.abs()).astype(int) * 100 + np.arange(40))


@pytest.mark.parametrize(
    "rows",
    [
        ["__no_feature", "__ambiguous"],
        ["no_feature", "alignment_not_unique"],
        ["X__not_aligned"],
        ["N_unmapped", "N_multimapping", "N_noFeature", "N_ambiguous"],
        ["Unassigned_NoFeatures"],
    ],
)
def test_counters_are_left_out(study, tmp_path, rows):
    x = pd.concat([pd.DataFrame(1e4 * np.eye(36)[:, : len(rows)], study.x.index, rows), study.x], axis=1)
    for data in (save(tmp_path / "x.tsv", tsv(x.T)), x):
        assert_same(result := whole(study, data), whole(study, study.x))
        assert result.attrs["features_left_out"] == rows
    assert whole(study, x, features=np.ones(x.shape[1], bool))["n_features"] == x.shape[1]


@pytest.mark.parametrize(
    "line", ["# 40 genes", "(40 rows)", "Source: our lab", "Exported on the first of May", "!end", "END", "Total"]
)
def test_closing_lines(study, tmp_path, line):
    line += "".join(f"\t{each}" for each in study.x.sum(axis=1)) * (line == "Total")
    result = whole(study, save(tmp_path / "x.tsv", tsv(study.x.T) + line + "\n"))
    assert_same(result, whole(study, study.x))
    assert said(result, "Skipped")


def test_a_last_line_that_is_only_a_name_is_still_cut_short(study, tmp_path):
    with pytest.raises(ValueError, match="cut short"):
        whole(study, save(tmp_path / "x.tsv", tsv(study.x.T) + "G40"))


@pytest.mark.parametrize(
    "columns",
    [
        {"Entrez_Gene_Id": range(7000, 7040)},
        {"Chr": 1, "Start": range(40), "End": range(50, 90), "Strand": "+", "Length": range(900, 940)},
        {"gene_id": range(100, 140), "gene_length": range(500, 540)},
        {"index": range(1, 41)},
        {"Entrez_Gene_Id": [*range(7000, 7039), np.nan]},
    ],
)
@pytest.mark.parametrize("names_first", [True, False])
def test_annotations_are_not_samples(counts, tmp_path, columns, names_first):
    labels = pd.DataFrame(columns, counts.x.columns)
    labels.insert(0 if names_first else len(columns), "Hugo_Symbol", labels.index)
    path = save(tmp_path / "x.tsv", pd.concat([labels, counts.x.T], axis=1).to_csv(sep="\t", index=False))
    assert_same(whole(counts, path), whole(counts, counts.x))
    assert_same(counts.screen(path, counts.y.tolist()), counts.screen())


def test_a_length_is_a_measurement_where_rows_are_samples(study, tmp_path):
    x = study.x.rename(columns={"G0": "length", "G1": "width"})
    assert_same(whole(study, save(tmp_path / "x.tsv", tsv(x, "sample"))), whole(study, study.x))


@pytest.mark.parametrize("corner", ["", "X", "Unnamed: 0", "#", "ID"])
def test_row_numbers_never_pass_for_entrez_ids(study, tmp_path, corner):
    entrez = {name: (7 * at) % 41 + 1 for at, name in enumerate(study.x.columns)}
    table = study.x.T.rename(index=entrez).rename_axis("EntrezID").reset_index()
    path = save(tmp_path / "x.tsv", tsv(table.set_axis(range(1, 41)), corner))
    assert_same(
        study.screen(path, sets={k: [entrez[each] for each in v] for k, v in study.sets.items()}), study.screen()
    )


@pytest.mark.parametrize("place", [1, 9, 36])
def test_names_in_a_later_column_beside_whole_numbers(counts, tmp_path, place):
    (table := counts.x.T).insert(place, "gene", table.index)
    path = save(tmp_path / "x.tsv", table.to_csv(sep="\t", index=False))
    assert_same(whole(counts, path), whole(counts, counts.x))


def test_two_columns_of_names_that_disagree_are_refused(study, tmp_path):
    labels = pd.DataFrame({"old_symbol": np.roll(study.x.columns, 1), "symbol": study.x.columns}, study.x.columns)
    table = pd.concat([labels, study.x.T], axis=1).set_axis([f"{at}_at" for at in range(40)])
    with pytest.raises(ValueError, match="'old_symbol' and 'symbol' could each name the genes"):
        study.screen(path := save(tmp_path / "x.tsv", tsv(table)))
    assert_same(study.screen(path, gene_symbols="symbol"), study.screen())


@pytest.mark.parametrize(
    "form",
    [
        "/data/run_1/{}.sorted.bam",
        "{}_S1_L001_Aligned.sortedByCoord.out.bam",
        "quant/{}/quant.sf",
        "star/{}Aligned.sortedByCoord.out.bam",
        "X.data.bam.{}.bam",
        "C:\\counts\\{}.txt",
        "{}.CEL.gz",
    ],
)
def test_samples_named_by_their_files(study, tmp_path, form):
    path = save(tmp_path / "x.tsv", tsv(study.x.rename(index=form.format).T))
    assert_same(study.screen(path, "group", pheno=study.obs[::-1]), study.screen())
    assert_same(study.screen(y="group", pheno=study.obs.rename(index=form.format)[::-1]), study.screen())


@pytest.mark.parametrize("lanes", [2, 4])
@pytest.mark.parametrize("label", ["sample", "library name"])
def test_repeated_lanes(study, tmp_path, lanes, label):
    sheet = pd.concat([study.obs[["group"]].assign(lane=f"L{at}") for at in range(lanes)])
    sheet.iloc[-1, 0] = "NA"
    path = save(tmp_path / "p.tsv", tsv(sheet, label))
    assert_same(daskcov.screen(study.x, None, study.sets, pheno=path, **QUICK), study.screen())
    with pytest.raises(ValueError, match="different values of 'lane': s0"):
        study.screen(y="group", pheno=path, covariates="lane")
    sheet.iloc[0, 0] = "normal"
    with pytest.raises(ValueError, match="different values of 'group': s0"):
        daskcov.screen(study.x, None, study.sets, pheno=sheet.assign(batch=1))


@pytest.mark.parametrize("word", ["[Not Available]", "[Unknown]", "not reported", "'--", "Unknown", "--", "ND"])
@pytest.mark.parametrize("name", ["group", "age"])
def test_clinical_spellings_of_missing(study, word, name):
    y = study.obs[name].astype(object).mask(study.obs.index.isin(["s1", "s2"]), word)
    assert_same(study.screen(y=y), study.screen(study.x.drop(["s1", "s2"]), study.obs[name]))


def test_unknown_may_be_one_of_two_groups(study):
    assert_same(result := study.screen(y=study.y.replace("tumour", "unknown")), study.screen())
    assert not warned(result, "missing")


@pytest.mark.parametrize(
    "opening",
    [
        "#Sample\tGroup\n#STRING\tSTRING\n#1\t1\nSAMPLE_ID\tgroup\n",
        "#SampleID\tgroup\n#q2:types\tcategorical\n",
        "## a comment\n" * 99 + "#id\tgroup\n",
    ],
)
def test_comments_above_a_header(study, tmp_path, opening):
    path = save(tmp_path / "p.tsv", opening + study.y.to_csv(sep="\t", header=False))
    assert_same(result := study.screen(y="group", pheno=path), study.screen())
    assert not result.attrs["samples_left_out"]


def test_a_counter_and_a_column_of_ids_that_disagree_are_refused(study, tmp_path):
    numbers = np.roll(np.arange(1, 37), 5)
    table = study.x.set_axis(range(1, 37)).assign(mouse=numbers)
    pheno = pd.DataFrame({"sample": numbers, "group": study.y.to_numpy()})
    with pytest.raises(ValueError, match="both the first column, which counts the rows, and 'mouse'"):
        study.screen(save(tmp_path / "x.tsv", tsv(table, "ID")), "group", pheno=pheno)


def test_one_table_in_a_zip_or_in_parquet(study, tmp_path):
    with zipfile.ZipFile(tmp_path / "sets.zip", "w") as archive:
        archive.writestr("in/a.gmt", "".join("\t".join([k, "na", *v]) + "\n" for k, v in study.sets.items()))
        archive.writestr("__MACOSX/in/._a.gmt", "\0")
    study.obs.to_parquet(tmp_path / "p.parquet")
    for frame in (study.x, study.x.T, study.x.T.rename_axis("gene").reset_index(), study.x.astype("Float32")):
        frame.to_parquet(tmp_path / "x")
        assert_same(
            study.screen(tmp_path / "x", "group", tmp_path / "sets.zip", pheno=tmp_path / "p.parquet"), study.screen()
        )
    with zipfile.ZipFile(tmp_path / "sets.zip", "a") as archive:
        archive.writestr("README", "")
    with pytest.raises(ValueError, match=r"holds 2 files \(in/a.gmt, README\)"):
        study.screen(tmp_path / "sets.zip")


def test_a_workbook_is_known_by_its_content(study, tmp_path):
    study.x.to_excel(buffer := io.BytesIO())
    assert_same(study.screen(save(tmp_path / "download", buffer.getvalue())), study.screen())


def test_parquet_without_pyarrow(study, tmp_path, monkeypatch):
    study.x.to_parquet(tmp_path / "x.parquet")
    monkeypatch.setitem(sys.modules, "pyarrow.parquet", None)
    with pytest.raises(ValueError, match="pip install pyarrow"):
        study.screen(tmp_path / "x.parquet")


def test_a_series_matrix_whose_samples_list_their_characteristics_in_any_order(study, tmp_path):
    pairs = [[f"group: {row.group}", f"age: {row.age}"][:: (-1) ** at] for at, row in enumerate(study.obs.itertuples())]
    lines = [
        "!Series_title\tA study",
        *["!Series_contributor\tA,,B"] * 70,
        "\t".join(["!Sample_title", *study.x.index]),
    ]
    lines += ["\t".join(["!Sample_characteristics_ch1", *each]) for each in zip(*pairs, strict=True)]
    table = tsv(study.x.set_axis([f"GSM{at}" for at in range(36)]).T, "ID_REF")
    text = "\n".join([*lines, "!series_matrix_table_begin", "{}!series_matrix_table_end\n"])
    assert_same(study.screen(save(tmp_path / "a", text.format(table)), "age"), study.screen(y=study.obs["age"]))
    with pytest.raises(ValueError, match=r"holds no values.*as pheno="):
        study.screen(save(tmp_path / "b", text.format(table.splitlines()[0] + "\n")), "age")
    assert_same(study.screen(y="group", pheno=tmp_path / "b"), study.screen())


def test_numbered_samples_that_match_only_a_sheets_row_numbers_warn(study, tmp_path):
    sheet = study.obs.rename_axis("sample").reset_index().set_axis(range(1, 37))
    result = study.screen(
        study.x.set_axis(np.roll(range(1, 37), 1)), "group", pheno=save(tmp_path / "p.csv", sheet.to_csv())
    )
    assert warned(result, "which counts its rows. They do not match 'sample'")
