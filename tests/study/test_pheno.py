"""Row numbers must never pass for sample names."""

import numpy as np
import pandas as pd
import pytest
from helpers import assert_same, warned


@pytest.fixture
def shuffled(study):
    return study.obs[["group"]].assign(id=range(1, 37)).sample(frac=1, random_state=1)


@pytest.mark.parametrize("as_file", [False, True])
@pytest.mark.parametrize("column", ["sample", "id"])
def test_names_in_a_column_of_both(study, shuffled, tmp_path, as_file, column):
    data = study.x.assign(**{column: study.x.index if column == "sample" else range(1, 37)}).reset_index(drop=True)
    pheno = shuffled.reset_index(names="sample")[[column, "group"]]
    pheno.to_csv(tmp_path / "p.csv", index=False)
    assert_same(study.screen(data, "group", pheno=tmp_path / "p.csv" if as_file else pheno), study.screen())


def test_data_with_no_names_warns(study, shuffled):
    result = study.screen(study.x.reset_index(drop=True), "group", pheno=shuffled.reset_index())
    assert warned(result, "in the order of the data")


@pytest.mark.parametrize("start", [0, 1])
def test_an_id_column_wins_over_row_numbers(study, shuffled, tmp_path, start):
    data, pheno = study.x.set_axis(range(1, 37)), shuffled.set_axis(np.arange(36) + start)
    pheno.to_csv(tmp_path / "p.csv")
    for table in (pheno, pheno.sort_values("group"), tmp_path / "p.csv"):
        assert_same(study.screen(data, "group", pheno=table), study.screen())
    with pytest.raises(ValueError, match="could name the samples, and they disagree"):
        study.screen(data, "group", pheno=pheno.rename(columns={"id": "number"}))


def test_a_counting_index_that_is_longer_than_the_data_warns(study):
    result = study.screen(study.x.set_axis(range(1, 37)), pd.Series([*study.y, "normal", "normal"]))
    assert warned(result, "only counts rows")
