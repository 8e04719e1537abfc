"""Numbers that stand for "missing", and other values that are not what they seem."""

import numpy as np
import pandas as pd
import pytest
from helpers import QUICK, assert_same, make_cells, warned
from scipy import sparse

import daskcov
from daskcov.cli.messages import as_flags
from daskcov.missing_codes import warning_of_code

AGES = 30 + np.arange(36) * 7 % 41
R_MISSING = -(2**31)


def with_first(values, first):
    return np.concatenate([[first], values[1:]])


@pytest.mark.parametrize("kind", [np.int32, np.float32, float, str])
@pytest.mark.parametrize("role", ["y", "covariates"])
def test_the_missing_integer_of_r_is_missing(study, kind, role):
    result = study.screen(**{role: with_first(AGES, R_MISSING).astype(kind)})
    assert_same(result, study.screen(**{role: with_first(AGES, np.nan)}))


def test_so_it_is_among_labels(study):
    strata = np.arange(36) // 12
    assert_same(study.screen(strata=with_first(strata, R_MISSING)), study.screen(strata=with_first(strata, np.nan)))


@pytest.mark.parametrize("form", [np.asarray, sparse.csr_matrix])
def test_and_in_the_matrix(study, form):
    values = (10 * study.x.to_numpy()).astype(np.int32)
    with_gap = values.astype(float)
    values[3, 2] = R_MISSING
    with_gap[3, 2] = np.nan
    assert_same(study.screen(study.adata(form(values))), study.screen(study.adata(with_gap)))
    assert values[3, 2] == R_MISSING


@pytest.mark.parametrize("code", [-9, -99, -999, -999.9, -1, 999, 9999])
def test_a_likely_code_gets_a_warning_whose_remedy_works(study, code):
    adata = study.adata()
    adata.obs["age"] = with_first(AGES + 20, code).astype(np.float32)
    assert warned(daskcov.screen(adata, "age", study.sets, **QUICK), f"missing_values={{'age': {code}}}")
    assert not warned(daskcov.screen(adata, "age", study.sets, missing_values={"age": code}, **QUICK), "stands apart")


@pytest.mark.parametrize("y", [with_first(AGES, 99), with_first(AGES - 50, -9), np.arange(36) % 3 - 1])
def test_a_value_among_the_others_gets_none(study, y):
    assert not warned(study.screen(y=y), "stands apart")


def test_a_code_in_the_matrix_or_among_labels(study):
    x = study.x.copy()
    x.iloc[0, 0] = -999
    assert warned(study.screen(x), "pass missing_values=-999")
    assert not warned(study.screen(x, missing_values=-999), "stands apart")
    assert warned(study.screen(y=np.resize([1, 2, -9], 36), categorical="y"), "holds -9")


def test_the_remedy_as_flags():
    assert as_flags(warning_of_code(-9, column="my age")).endswith("--missing-values 'my age=-9'.")
    assert as_flags(warning_of_code(-9, column=None)).endswith("--missing-values -9.")


def test_logs_are_not_logged_again_in_silence(study):
    assert warned(study.screen(study.x + 9, log=True), "look logged already")
    assert not warned(study.screen(2 ** (study.x + 9), log=True), "look logged already")


@pytest.mark.parametrize(("level", "is_gap"), [(22, True), (9, False)])
def test_a_lone_zero_is_a_gap_among_intensities_only(study, level, is_gap):
    x = 2 ** (study.x + level)
    x.iloc[0] *= np.arange(40) > 1
    assert warned(study.screen(x, log=True), "not measured") == is_gap


@pytest.mark.parametrize(("role", "cause"), [("y", "One value of y lies so far"), ("covariates", "in the covariates")])
def test_an_outlier_is_not_called_a_small_design(role, cause):
    rng = np.random.default_rng(0)
    given = {"y": rng.normal(size=200), role: with_first(rng.normal(size=200), 9999)}
    with pytest.raises(ValueError, match=cause):
        daskcov.covariance_test(rng.normal(size=(200, 5)), measure="correlation", **given, **QUICK)


def test_copies_of_a_gene_are_not_told_to_scale(study):
    x = study.x.assign(**dict.fromkeys("abcde", study.x["G0"]))
    result = daskcov.covariance_test(x, study.y, list("abcde"), measure="correlation", **QUICK)
    assert warned(result, "copies of one another")
    assert not warned(result, "scale")


def test_the_stated_floor_is_that_of_the_combined_pvalue(study):
    result = study.screen(n_permutations=99)
    assert warned(result, f"no combined p-value is below {result['combined_pvalue'].min().item():.2g}")


def test_one_small_unit_does_not_set_the_advised_number_of_cells():
    sizes = [11, 100, 100, 100, 100, 100] + [400] * 6
    x = np.random.default_rng(0).normal(size=(sum(sizes), 4))
    unit = np.repeat(np.arange(12), sizes)
    result = daskcov.covariance_test(x, unit > 5, unit=unit, **QUICK)
    assert warned(result, "cells_per_unit=100 to draw the same number from each. That leaves out 1 smaller unit.")


def test_guides_are_not_called_donors():
    cells = make_cells()
    cells.obs = pd.DataFrame({"guide": cells.obs["donor"], "target": cells.obs["donor"].str[1:].astype(int) % 2})
    assert warned(daskcov.covariance_test(cells, "target", **QUICK), "testing the control guides")
    one_guide = cells.obs["guide"] == cells.obs["guide"].iloc[0]
    assert not warned(daskcov.covariance_test(cells, one_guide.rename("one"), **QUICK), "nested")
