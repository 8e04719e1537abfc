import tracemalloc

import numpy as np
import oracle
import pytest
from helpers import QUICK, assert_same, by_name, make_cells, warned
from scipy import sparse

import daskcov


@pytest.mark.parametrize("diagonal", [True, False])
@pytest.mark.parametrize("form", [np.asarray, sparse.csr_matrix, sparse.csc_array])
def test_units_give_the_oracles_statistics(diagonal, form, small_chunks):
    cells = make_cells()
    x, obs = cells.X, cells.obs
    cells.X = form(x)
    options = {"unit": "donor", "covariates": ["depth", "age"], "diagonal": diagonal, "statistics": "SQCM"}
    matrices, own = oracle.unit_matrices(x, obs["donor"], diagonal=diagonal, cell_covariates=[obs["depth"]])
    donors = obs.groupby("donor").first()
    expected = oracle.unit_statistics(
        matrices, own, donors["condition"] == "stim", diagonal=diagonal, covariates=[donors["age"]]
    )
    assert by_name(daskcov.covariance_test(cells, "condition", **options, **QUICK)) == pytest.approx(expected, rel=1e-8)


def test_paired_units_are_listed_exactly():
    cells = make_cells(paired=True)
    matrices, own = oracle.unit_matrices(cells.X, cells.obs["donor"] + cells.obs["condition"])
    pairs = np.arange(12) // 2
    expected = oracle.exact_pvalues(lambda y: oracle.unit_statistics(matrices, own, y), np.arange(12) % 2, pairs)
    result = daskcov.covariance_test(cells, "condition", unit=["donor", "condition"], strata="donor", statistics="SQCM")
    assert by_name(result, "pvalue") == pytest.approx(expected)
    assert set(result["n_permutations"].values) == {64}


def test_units_reach_far_tails():
    cells = make_cells(units=40)
    cells.X[(cells.obs["condition"] == "stim").to_numpy()] *= 3
    result = daskcov.covariance_test(cells, "condition", unit="donor", statistics="C")
    assert result["pvalue_method"].item() == "splitting"
    assert result["pvalue"].item() < 1e-8


def test_a_y_that_varies_within_a_unit_shows_the_paired_call():
    with pytest.raises(ValueError, match=r"unit=\['donor', 'condition'\] and strata='donor'"):
        daskcov.covariance_test(make_cells(paired=True), "condition", unit="donor")


def test_small_units_are_left_out():
    cells = make_cells()
    counts = cells.obs["donor"].value_counts()
    small = counts.index[counts < 25]
    result = daskcov.covariance_test(cells, "condition", unit="donor", min_cells=25)
    assert sorted(result.attrs["units_left_out"]) == sorted(small) != []
    assert_same(result, daskcov.covariance_test(cells[~cells.obs["donor"].isin(small)], "condition", unit="donor"))


def test_cell_counts_that_track_y_warn_until_they_are_evened():
    cells = make_cells(units=16)
    cells.X += 1
    assert not daskcov.covariance_test(cells, "condition", unit="donor").attrs["warnings"]
    cells = cells[(cells.obs["condition"] == "ctrl") | (cells.obs.groupby("donor").cumcount() < 12)]
    assert warned(daskcov.covariance_test(cells, "condition", unit="donor"), "cells_per_unit=12")
    even = daskcov.covariance_test(cells, "condition", unit="donor", cells_per_unit=12)
    assert (even.attrs["n_samples"], even.attrs["warnings"]) == (16 * 12, [])
    drawn = cells[~cells.obs_names.isin(even.attrs["samples_left_out"])]
    np.testing.assert_allclose(even["observed"], daskcov.covariance_test(drawn, "condition", unit="donor")["observed"])


@pytest.mark.parametrize(("paired", "call"), [(False, "unit='donor'"), (True, "strata='donor'")])
def test_a_forgotten_unit_warns(paired, call):
    assert warned(daskcov.covariance_test(make_cells(paired=paired), "condition", **QUICK), call)


def test_raw_counts_warn():
    cells = make_cells()
    cells.X = sparse.csr_array(np.round(cells.X).astype(np.int32))
    assert warned(daskcov.covariance_test(cells, "condition", unit="donor"), "raw counts")


def test_units_by_cell_type():
    cells, sets = make_cells(), {"all": [f"G{at}" for at in range(12)]}
    result = daskcov.screen(cells, "condition", sets, unit="donor", by="type", min_cells=5)
    assert_same(
        result.sel(type="T"),
        daskcov.screen(cells[cells.obs["type"] == "T"], "condition", sets, unit="donor", min_cells=5),
    )


def test_sparse_cells_are_never_made_dense():
    x = sparse.random_array((40_000, 400), density=0.01, rng=0, format="csr")
    donor = np.arange(40_000) % 40
    daskcov.covariance_test(x[:4000], donor[:4000] % 2, unit=donor[:4000], **QUICK)
    tracemalloc.start()
    daskcov.covariance_test(x[:, :200], donor % 2, unit=donor, **QUICK)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 40_000 * 200 * 8 * 0.75


def test_many_cells_as_samples_need_no_square_array():
    rng = np.random.default_rng(0)
    x, time = rng.normal(size=(100_000, 6)), rng.random(100_000)
    result = daskcov.covariance_test(x, time, statistics="SQCM", n_permutations=20, min_pvalue=None)
    assert by_name(result) == pytest.approx(oracle.statistics(x, time), rel=1e-8)


def test_a_donor_split_over_two_batches_keeps_the_adjustment():
    cells = make_cells(units=24)
    number = cells.obs["donor"].str[1:].astype(int).to_numpy()
    batch = np.where(number % 8 < 6, number % 2, 1 - number % 2)
    cells.X[batch == 1] *= 4
    batch[np.flatnonzero(number == 0)[:3]] = 1
    options = {"unit": "donor", "statistics": "C"}
    assert daskcov.covariance_test(cells, "condition", **options)["pvalue"].item() < 0.05
    assert daskcov.covariance_test(cells, "condition", covariates=batch == 1, **options)["pvalue"].item() > 0.05
    noisy = batch + 0.1 * cells.obs["depth"]
    assert warned(daskcov.covariance_test(cells, "condition", covariates=noisy, **options), "not adjusted for")


@pytest.mark.parametrize("lost", ["no y", "no unit", "no covariate", "other group", "small units", "one unit"])
@pytest.mark.parametrize("more", [{}, {"cells_per_unit": 5}, {"strata": "site"}])
def test_a_level_without_usable_cells_gets_a_status(lost, more):
    cells = make_cells()
    obs, rare = cells.obs, np.arange(cells.n_obs) < 24
    obs["type"], obs["site"] = np.where(rare, "rare", "common"), "a"
    column, value = {
        "no y": ("condition", None),
        "no unit": ("donor", None),
        "no covariate": ("depth", np.nan),
        "other group": ("condition", "third"),
        "small units": ("site", "a"),
        "one unit": (["donor", "condition"], ["d99", "stim"]),
    }[lost]
    obs.loc[rare, column] = value
    options = {"unit": "donor", "covariates": "depth", "groups": ("ctrl", "stim"), **more, **QUICK}
    result = daskcov.screen(cells, "condition", {"all": cells.var_names}, by="type", **options)
    assert result["status"].sel(type="common").item() == "tested"
    assert result["status"].sel(type="rare").item().startswith("not tested: A test needs at least 4 units")
