"""A file as people save it gives the result of a clean one."""

import numpy as np
import pandas as pd
import pytest
from habits import ALL_HABITS, HABITS, TABLE_HABITS, save, tsv
from helpers import QUICK, assert_same, said, warned

import daskcov


@pytest.fixture
def accented(study):
    return study._replace(x=study.x.rename({"s1": "Müller1"}), obs=study.obs.rename({"s1": "Müller1"}))


@pytest.mark.parametrize("habit", ALL_HABITS)
@pytest.mark.parametrize("genes_in_rows", [True, False])
def test_matrices(accented, tmp_path, habit, genes_in_rows):
    path = save(tmp_path / "x.txt", ALL_HABITS[habit](tsv(accented.x.T if genes_in_rows else accented.x)))
    result = accented.screen(path)
    assert_same(result, accented.screen())
    assert said(result, f"genes in {'rows' if genes_in_rows else 'columns'}")


@pytest.mark.parametrize("habit", ALL_HABITS)
@pytest.mark.parametrize("columns", [["age"], ["group"], ["group", "age", "batch"]])
def test_phenotypes(accented, tmp_path, habit, columns):
    path = save(tmp_path / "p.csv", ALL_HABITS[habit](tsv(accented.obs[columns][::-1])))
    for name in columns[:2]:
        result = daskcov.screen(accented.x, name if len(columns) > 1 else None, accented.sets, pheno=path, **QUICK)
        assert_same(result, accented.screen(y=accented.obs[name]))
        assert (result.attrs["y"], result.attrs["samples_left_out"]) == (name, [])


@pytest.mark.parametrize("habit", HABITS)
@pytest.mark.parametrize("version", ["1.2", "1.3"])
def test_gct(accented, tmp_path, habit, version):
    body = accented.x.T.astype(object)
    if version == "1.3":
        body = pd.concat([accented.obs[["group", "age"]].T, body])
    body.insert(0, "Description", "na")
    sizes = "40\t36" + ("\t1\t2" if version == "1.3" else "")
    path = save(tmp_path / "x.gct", HABITS[habit](f"#{version}\n{sizes}\n" + tsv(body, "Name")))
    assert_same(
        accented.screen(path, "age" if version == "1.3" else accented.obs["age"]),
        accented.screen(y=accented.obs["age"]),
    )


SETS = {"première": ["G1", "G2", "G3"], "b": ["G4"], "empty": [], "c": ["G5", "G1"]}
SET_FILES = {
    "gmt": "première\tsome words\tG1\tG2\tG3\tG1\nb\t\tG4\nempty\tna\nc\tG9\tG5\tG1\n",
    "gmx": "première\tb\tempty\tc\nsome words\t\tna\tG9\nG1\tG4\t\tG5\nG2\t\t\tG1\nG3\n",
    "tsv": "source\ttarget\tweight\npremière\tG1\t1\npremière\tG2\t1\npremière\tG3\t1\n"
    "b\tG4\t1\nempty\t\t1\nc\tG5\t1\nc\tG1\t1\n",
}


@pytest.mark.parametrize(
    ("kind", "habit"),
    [*((kind, habit) for kind in SET_FILES for habit in HABITS), *(("tsv", habit) for habit in TABLE_HABITS)],
)
def test_gene_sets(tmp_path, kind, habit):
    sets = daskcov.read_gene_sets(save(tmp_path / f"sets.{kind}", ALL_HABITS[habit](SET_FILES[kind])))
    assert sets == SETS
    assert sets.descriptions == ({} if kind == "tsv" else {"première": "some words", "c": "G9"})


def test_a_gmx_whose_descriptions_are_all_empty(tmp_path):
    assert daskcov.read_gene_sets(save(tmp_path / "a.gmx", "a\tb\n\t\nG1\tG2\nG3\t\n")) == {
        "a": ["G1", "G3"],
        "b": ["G2"],
    }


def test_an_unclosed_quote_swallows_nothing(tmp_path):
    assert daskcov.read_gene_sets(save(tmp_path / "a.gmt", 'a\t"5 prime\tG1\nb\tend"\tG2\n')) == {
        "a": ["G1"],
        "b": ["G2"],
    }


def test_a_set_name_used_twice(tmp_path):
    with pytest.warns(daskcov.DaskcovWarning, match="share a name: a"):
        sets = daskcov.read_gene_sets(save(tmp_path / "a.gmt", "a\t\tG1\na\t\tG2\na (2)\t\tG3\n"))
    assert sets == {"a": ["G1"], "a (3)": ["G2"], "a (2)": ["G3"]}


@pytest.mark.parametrize("spelling", ["", "NA", "NaN", "n/a", "#N/A", "null", "None", "-", "."])
def test_missing_values(study, tmp_path, spelling):
    x, obs = study.x.astype(object), study.obs.astype(object)
    x.loc["s35", "G2"] = obs.loc["s3", "age"] = spelling
    result = study.screen(save(tmp_path / "x.tsv", tsv(x.T)), "age", pheno=save(tmp_path / "p.tsv", tsv(obs)))
    assert_same(result, study.screen(study.x.drop(index="s3", columns="G2"), study.obs["age"]))


@pytest.mark.parametrize("word", ["high", "1_2", "<0.1", "1,5", "1.2.3"])
def test_a_stray_word_in_a_matrix_names_its_cell(study, tmp_path, word):
    x = study.x.astype(object)
    x.loc["s5", "G2"] = word
    with pytest.raises(ValueError, match=f"Line 4 of x.tsv has '{word}' in column 's5'"):
        study.screen(save(tmp_path / "x.tsv", tsv(x.T)))


def test_a_file_cut_short(study, tmp_path):
    with pytest.raises(ValueError, match=r"Line 41 .* cut short"):
        study.screen(save(tmp_path / "x.tsv", tsv(study.x.T)[:-30]))
    text = "#1.2\n40\t36\n" + tsv(study.x.T[:30].assign(d="na").iloc[:, np.r_[36, :36]])
    with pytest.warns(daskcov.DaskcovWarning, match=r"30 genes.*promises 40"):
        study.screen(save(tmp_path / "x.gct", text))


def test_thousands_marks(study, tmp_path):
    counts = (study.x.abs() * 800).astype(int)
    path = save(tmp_path / "x.tsv", tsv(counts.map("{:,}".format)))
    with pytest.raises(ValueError, match="decimals or thousands"):
        study.screen(path)
    assert_same(study.screen(path, decimal="."), study.screen(counts))
    assert_same(study.screen(save(path, tsv(counts.map("{:,.2f}".format)))), study.screen(counts))


def test_text_beside_the_numbers_becomes_annotation(study, tmp_path):
    by_sample = save(tmp_path / "a.tsv", tsv(study.obs[["group", "age"]].join(study.x)))
    assert_same(study.screen(by_sample, "group", covariates="age"), study.screen(covariates=study.obs["age"]))
    by_gene = pd.concat([study.obs[["group"]].T, study.x.T.set_axis([f"probe{at}" for at in range(40)])])
    by_gene.insert(0, "symbol", ["", *study.x.columns])
    assert_same(study.screen(save(tmp_path / "b.tsv", tsv(by_gene)), "group", gene_symbols="symbol"), study.screen())


def test_an_orientation_that_cannot_be_told_asks_for_the_flag(study, tmp_path):
    path, y = save(tmp_path / "x.tsv", tsv(study.x.iloc[:, :36].T)), study.y.to_numpy()
    with pytest.raises(ValueError, match="genes_in='rows'"):
        daskcov.covariance_test(path, y)
    assert_same(daskcov.covariance_test(path, y, genes_in="rows"), daskcov.covariance_test(study.x.iloc[:, :36], y))


@pytest.mark.parametrize("shape", ["xlsx", "transposed", "no header", "names last", "numbered lines"])
def test_other_shapes_of_phenotypes(study, tmp_path, shape):
    obs, path, name = study.obs[::-1], tmp_path / "p.tsv", "column 3" if shape == "no header" else "age"
    if shape == "xlsx":
        with pd.ExcelWriter(path := tmp_path / "p.xlsx") as book:
            pd.DataFrame([["Clinical data"]]).to_excel(book, header=False, index=False, startcol=1)
            obs.to_excel(book, startrow=2, startcol=1)
    else:
        texts = {
            "transposed": tsv(obs.T),
            "no header": tsv(obs).partition("\n")[2],
            "names last": obs.assign(id=obs.index).to_csv(index=False),
            "numbered lines": obs.reset_index().to_csv(),
        }
        save(path, texts[shape])
    assert_same(study.screen(y=name, pheno=path), study.screen(y=study.obs["age"]))


@pytest.mark.parametrize("habit", ["clean", "UTF-16", "CR", "trailing tabs", "blank lines", "stray spaces"])
@pytest.mark.parametrize("labels", [("tumour", "normal"), ("0", "1"), ("T", "N")])
def test_categorical_cls(study, tmp_path, habit, labels):
    text = "36 2 1\n# tumour normal\n" + "\t".join(labels[each == "normal"] for each in study.y) + "\n"
    assert_same(
        daskcov.screen(study.x, None, study.sets, pheno=save(tmp_path / "a.cls", HABITS[habit](text)), **QUICK),
        study.screen(),
    )


def test_cls_codes_that_gsea_reads_otherwise_warn(study, tmp_path):
    text = "36 2 1\n# normal tumour\n" + " ".join(str(int(each == "tumour")) for each in study.y)
    result = study.screen(y="class", pheno=save(tmp_path / "a.cls", text))
    assert_same(result, study.screen())
    assert warned(result, "GSEA would")


def test_continuous_cls(study, tmp_path):
    text = "#numeric\n" + "".join(
        f"#{name}\n" + " ".join(map(str, study.obs[name])) + "\n" for name in ("batch", "age")
    )
    assert_same(study.screen(y="age", pheno=save(tmp_path / "a.cls", text)), study.screen(y=study.obs["age"]))
    with pytest.raises(ValueError, match=r"36 values.*35 samples"):
        study.screen(study.x[1:], "age", pheno=tmp_path / "a.cls")


def test_thousands_between_spaces(study, tmp_path):
    large = study.x.assign(G3=study.x["G3"] * 8000 + 30_000.5)
    text = tsv(large.map(lambda value: f"{value:,}".replace(",", " ").replace(".", ",")))
    assert_same(study.screen(save(tmp_path / "x.tsv", text)), study.screen(large))


def test_a_gene_that_holds_text_is_reported(study, tmp_path):
    x = study.x.assign(G3="(1.5)")
    for data in (x, save(tmp_path / "x.tsv", tsv(x))):
        assert study.screen(data).attrs["features_left_out"] == ["G3"]


def test_names_in_the_last_column(study, tmp_path):
    text = study.x.T.assign(gene=study.x.columns).to_csv(index=False)
    assert_same(study.screen(save(tmp_path / "x.csv", text)), study.screen())


def test_a_header_that_ends_early(study, tmp_path):
    header, _, body = tsv(study.x.T, "gene").partition("\n")
    padded = study.screen(save(tmp_path / "x.tsv", header.removeprefix("gene\t") + "\t\n" + body))
    assert_same(padded, study.screen())
    assert warned(padded, "ends one name early")
    unnamed = study.screen(save(tmp_path / "x.tsv", header.removesuffix("s35") + "\n" + body))
    assert_same(unnamed, study.screen(study.x[:35]))


@pytest.mark.parametrize("place", [0, 3])
def test_a_note_over_several_lines(study, tmp_path, place):
    obs = study.obs.copy()
    obs.insert(place, "notes", ["seen twice,\nthen moved\n\naway"] * 2 + ["none"] * 34)
    assert_same(study.screen(y="group", pheno=save(tmp_path / "p.csv", obs.to_csv())), study.screen())


def test_stray_quotes_in_a_table_swallow_no_row(study, tmp_path):
    text = tsv(study.obs.assign(notes="none")).replace("none", '"5 cm', 2).replace("none", '3"', 1)
    assert_same(study.screen(y="group", pheno=save(tmp_path / "p.tsv", text)), study.screen())


def test_a_stray_byte_in_utf8_is_not_a_code_page(tmp_path):
    with pytest.raises(ValueError, match="mixes UTF-8"):
        daskcov.read_gene_sets(save(tmp_path / "a.gmt", "première\t\tG1\ndeuxième\t".encode() + b"\xe9\tG2\n"))


def test_a_cover_sheet_is_passed_over(study, tmp_path):
    with pd.ExcelWriter(path := tmp_path / "p.xlsx") as book:
        pd.DataFrame([["Read me"]]).to_excel(book, sheet_name="cover", header=False, index=False)
        study.obs.to_excel(book, sheet_name="samples")
    assert_same(study.screen(y="group", pheno=path), study.screen())


@pytest.mark.parametrize("first", [None, "group", "batch"])
def test_a_table_with_no_sample_names_loses_no_gene(study, tmp_path, first):
    table = study.obs[[first]].join(study.x) if first else study.x
    path, y = save(tmp_path / "x.csv", table.to_csv(index=False)), study.obs[first or "age"].to_numpy()
    assert_same(daskcov.covariance_test(path, first or y, **QUICK), daskcov.covariance_test(study.x, y, **QUICK))


def test_sample_names_that_look_like_fractions(study, tmp_path):
    names = [f"{at // 3 + 1}.{at % 3 + 1}" for at in range(36)]
    for table in (study.x.set_axis(names), study.x.set_axis(names).T):
        assert_same(study.screen(save(tmp_path / "x.tsv", tsv(table, "x")), study.y.set_axis(names)), study.screen())


def test_numeric_gene_ids_in_a_column(study, tmp_path):
    table = study.x.T.assign(Entrez=range(7000, 7040))
    sets = {name: [7000 + int(gene[1:]) for gene in genes] for name, genes in study.sets.items()}
    for data in (table, save(tmp_path / "x.tsv", tsv(table))):
        assert_same(study.screen(data, sets=sets, gene_symbols="Entrez", genes_in="rows"), study.screen())


def test_a_source_column_that_names_the_database():
    table = pd.DataFrame({"pathway": ["a", "b"], "gene": ["G1", "G2"], "source": "KEGG"})
    assert daskcov.read_gene_sets(table) == {"a": ["G1"], "b": ["G2"]}


def test_variables_that_would_be_tested_as_features_warn(study):
    assert warned(daskcov.covariance_test(study.obs.join(study.x), "group", **QUICK), "age, batch, G0")


def test_convert_keeps_numeric_variables_and_dates(study, tmp_path):
    path = save(tmp_path / "x.csv", study.obs[["age"]].join(study.x).to_csv())
    pheno = pd.DataFrame({"day": pd.date_range("2020-01-01", periods=36)}, study.x.index)
    assert_same(
        study.screen(daskcov.convert(path, tmp_path / "x.zarr", obs="age", pheno=pheno), "age"),
        study.screen(y=study.obs["age"]),
    )


def test_a_gct_that_promises_too_many_annotation_rows_loses_no_gene(study, tmp_path):
    body = pd.concat([study.obs[["age"]].T, study.x.T])
    body.insert(0, "title", ["na", *study.x.columns])
    result = study.screen(save(tmp_path / "x.gct", "#1.3\n40\t36\t1\t6\n" + tsv(body)))
    assert_same(result, study.screen())
    assert warned(result, "but it has 1")
    with pytest.raises(ValueError, match="41 rows in all"):
        study.screen(save(tmp_path / "x.gct", "#1.3\n40\t36\t0\t6\n" + tsv(body.drop(columns="title"))))
