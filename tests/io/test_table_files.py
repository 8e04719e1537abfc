import openpyxl
import pandas as pd
import pytest

import daskcov

NAMES = ["=1+1", "+cmd", "-x", "@sum", 'say "a", b', "a/b", "<b>x</b>", "α'β"]


@pytest.fixture
def result(study):
    return study.screen(sets=dict.fromkeys([*NAMES, "two\nlines\tx"], study.sets["hit"]) | {"none": []})


@pytest.mark.parametrize(("name", "delimiter"), [("a.tsv", "\t"), ("a.csv", ","), ("a.tsv.gz", "\t")])
def test_names_stay_text_and_numbers_stay_exact(result, tmp_path, name, delimiter):
    daskcov.write_table(result, tmp_path / name)
    table = pd.read_csv(tmp_path / name, sep=delimiter, float_precision="round_trip")
    assert table["gene_set"].tolist() == [*("'" + each for each in NAMES[:4]), *NAMES[4:], r"two\nlines\tx", "none"]
    pd.testing.assert_frame_equal(
        table.filter(regex="value$|observed"),
        daskcov.to_table(result).filter(regex="value$|observed"),
        check_exact=True,
    )


def test_a_workbook_holds_no_formula(result, tmp_path):
    daskcov.write_table(result, tmp_path / "a.xlsx")
    column = next(openpyxl.load_workbook(tmp_path / "a.xlsx").active.columns)[1:9]
    assert [(cell.value, cell.data_type) for cell in column] == [(name, "s") for name in NAMES]
