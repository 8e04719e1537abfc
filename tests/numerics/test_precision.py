"""float32 changes no count, and no unit of measurement changes a p-value."""

from unittest import mock

import numpy as np
import pytest
from helpers import assert_same, warned
from hypothesis import given, settings
from hypothesis import strategies as st

import daskcov
from daskcov.measures.kernels import kernel

HARD = {
    "plain": lambda x, rng: x,
    "ties": lambda x, rng: x[rng.integers(0, 3, len(x))],
    "whole numbers": lambda x, rng: np.sign(x),
    "near ties": lambda x, rng: np.sign(x) + 1e-7 * x,
    "outlier": lambda x, rng: x * np.where(np.arange(len(x)) == 3, 1e5, 1)[:, None],
    "heavy tails": lambda x, rng: x / rng.normal(size=x.shape),
    "mixed units": lambda x, rng: x * 10.0 ** rng.integers(-12, 12, x.shape[1]),
    "huge": lambda x, rng: x * 1e70,
    "tiny": lambda x, rng: x * 1e-70,
    "shifted": lambda x, rng: x + 1e4 * (np.arange(len(x)) % 3 == 0)[:, None],
}


@settings(deadline=None, derandomize=True, max_examples=150)
@given(
    kind=st.sampled_from(list(HARD)),
    p=st.sampled_from([2, 5, 20, 60]),
    continuous=st.booleans(),
    residualize=st.sampled_from(["each", "each", "once", "none"]),
    diagonal=st.booleans(),
    seed=st.integers(0, 1000),
)
def test_float32_changes_no_count(kind, p, continuous, residualize, diagonal, seed):
    rng = np.random.default_rng(seed)
    x = HARD[kind](rng.normal(size=(72, p)), rng)
    x[:2] = np.array([[1], [-1]]) * np.abs(x[:2])
    y = rng.exponential(size=72) if continuous else np.arange(72) % 3 == 0
    options = {"residualize": residualize, "diagonal": diagonal, "n_permutations": 600, "min_pvalue": None}
    options |= {"statistics": "SQCM" if p < 60 else "SQC", "stop_after": None}
    fast = daskcov.covariance_test(x, y, **options)
    with mock.patch.object(kernel, "SINGLE_PRECISION_SAMPLES", 0):
        slow = daskcov.covariance_test(x, y, **options)
    for name in ("n_extreme", "pvalue"):
        np.testing.assert_array_equal(fast[name], slow[name])


@pytest.mark.parametrize("continuous", [False, True])
@pytest.mark.parametrize("p", [6, 60])
def test_float32_changes_no_count_with_thousands_of_samples(p, continuous):
    rng = np.random.default_rng(p)
    x, y = rng.standard_t(5, size=(2500, p)), rng.normal(size=2500) if continuous else np.arange(2500) % 3 == 0
    fast = daskcov.covariance_test(x, y, n_permutations=600, stop_after=None)
    with mock.patch.object(kernel, "SINGLE_PRECISION_SAMPLES", 0):
        assert_same(fast, daskcov.covariance_test(x, y, n_permutations=600, stop_after=None))


@pytest.mark.parametrize("factor", [1e-300, 1e-90, 1e90, 1e300])
@pytest.mark.parametrize("scale", [False, True])
def test_units_of_measurement_change_no_pvalue(study, factor, scale):
    found, expected = (study.screen(x, statistics="SQCM", scale=scale) for x in (study.x * factor, study.x))
    np.testing.assert_array_equal(found["pvalue"], expected["pvalue"])


@pytest.mark.parametrize("dtype", ["int8", "uint8", "int32", "int64", "float16", "float32", ">f8", "longdouble"])
def test_any_type_gives_the_pvalues_of_float64(study, dtype):
    counts = (study.x.abs() * 16).clip(upper=127).to_numpy()
    assert_same(study.screen(study.adata(counts.astype(dtype))), study.screen(study.adata(counts)))


def test_variances_that_drown_the_covariances_are_reported():
    x, y = np.random.default_rng(0).normal(size=(72, 2)), np.arange(72) % 3 == 0
    assert not warned(daskcov.covariance_test(x * [1, 1e3], y, diagonal=False), "rounding")
    assert warned(daskcov.covariance_test(x * [1, 1e6], y, diagonal=False), "rounding")
    assert not warned(daskcov.covariance_test(x * [1, 1e6], y, diagonal=False, scale=True), "rounding")
