"""Features that are nearly always at one value."""

from collections import Counter

import dask.array
import numpy as np
import pytest
from helpers import QUICK, assert_same, make_cells
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import sparse

import daskcov


def screen(x, y, sets=None, **options):
    sets = sets or {"all": range(x.shape[1])}
    return daskcov.screen(x, y, sets, **{"measure": "correlation", "min_size": 2} | QUICK | options)


def left_out(result):
    return sorted(map(int, result.attrs["features_left_out"]))


@settings(max_examples=20, derandomize=True, deadline=None)
@given(st.integers(0, 999), st.integers(6, 30), st.sampled_from([2, 3, "trend"]), st.booleans())
def test_the_rule_is_the_literal_one(seed, size, kind, is_sparse):
    rng = np.random.default_rng(seed)
    sides = np.arange(size * (2 if kind == "trend" else kind)) // size
    y = np.arange(len(sides)) if kind == "trend" else np.array(list("abc"))[sides]
    x = rng.integers(-3, 9, (len(y), 40)).astype(float)
    x = np.where(rng.random(x.shape) < rng.uniform(0.1, 0.9, 40), rng.choice([0, 2.5], 40), x)
    expected = []
    for at, column in enumerate(x.T):
        off = [size - max(Counter(column[sides == side]).values()) for side in set(sides)]
        if min(off) < min(10, size / 2):
            expected.append(at)
    assert left_out(screen(sparse.csr_matrix(x) if is_sparse else x, y, n_permutations=1)) == expected


@pytest.mark.parametrize("measure", ["correlation", "spearman"])
def test_rare_genes_along_a_trend_leave_the_others_as_they_were(measure):
    rng = np.random.default_rng(0)
    x = rng.normal(size=(80, 12))
    x[:, 8:] = rng.random((80, 4)) < 0.04
    y = rng.random(80)
    found = screen(x, y, measure=measure)
    assert_same(found, screen(x[:, :8], y, measure=measure))
    assert "nearly always at one value" in found.attrs["features_left_out_reasons"]
    assert screen(x, y, measure="covariance")["n_features"] > 8


def test_units_count_their_cells():
    cells = make_cells()
    is_stimulated = (cells.obs["condition"] == "stim").to_numpy()
    for column, seen in enumerate((9, 10)):
        cells.X[is_stimulated, column] = np.arange(is_stimulated.sum()) < seen
    found = screen(cells, "condition", {"all": cells.var_names}, unit="donor")
    assert found.attrs["features_left_out"] == ["G0"]


@pytest.mark.parametrize("log", [False, True])
def test_zeros_that_a_prior_count_has_untied_are_found_whatever_the_sets(log, small_chunks, client):
    rng = np.random.default_rng(0)
    counts = rng.poisson(np.outer(rng.uniform(0.5, 2, 60), np.r_[np.full(6, 50), np.full(14, 0.1)]))
    x = (counts + 0.5) / counts.sum(axis=1, keepdims=True) * 1e6
    x = x if log else np.log2(x)
    y = np.arange(60) % 2
    options = {"measure": "spearman", "log": log}
    expected = screen(x[:, :6], y, **options)
    found = screen(dask.array.from_array(x, chunks=(25, 7)), y, {"all": range(7)}, client=client, **options)
    assert_same(found, expected)
    assert found.attrs["features_left_out_reasons"] == ["nearly always at the sample's least value, as a count of 0 is"]


def test_a_feature_that_is_merely_the_lowest_stays():
    x = np.random.default_rng(0).normal(size=(40, 6)) + 10 * np.arange(6)
    assert not left_out(screen(x, np.arange(40) % 2))
