"""The products in float32 against NumPy in float64, and the walk by swaps against computing each score anew."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from daskcov.numerics.batch import Batch
from daskcov.numerics.products import Packed, relative_error
from daskcov.numerics.quadratic import FeatureSpace, SampleSpace
from daskcov.numerics.swaps import Terms, Walkers

SHAPES = {"count": st.sampled_from([1, 5, 6, 7, 100]), "two_valued": st.booleans(), "seed": st.integers(0, 99)}
SAMPLES = st.integers(4, 130) | st.sampled_from([959, 960, 961, 2000])


def batch_of(count, n, two_valued, rng):
    y = np.arange(n) < rng.integers(1, n) if two_valued else rng.exponential(size=n)
    u = (y - y.mean()) / np.linalg.norm(y - y.mean())
    return Batch(rng.permuted(np.tile(u, (count, 1)), axis=1), two_valued)


@settings(deadline=None, derandomize=True, max_examples=150)
@given(n=SAMPLES, columns=st.integers(1, 70), **SHAPES)
def test_a_product_is_within_its_bound(count, n, columns, two_valued, seed):
    rng = np.random.default_rng(seed)
    batch, matrix = batch_of(count, n, two_valued, rng), rng.standard_cauchy((n, columns)) + seed
    found = Packed.of(matrix).multiply_rows(batch.rough, "test")
    bound = relative_error(batch.rough, n) * np.abs(batch.u) @ np.abs(matrix)
    assert (np.abs(found[:, :columns] - batch.u @ matrix) <= bound).all()
    assert not found[:, columns:].any()


@settings(deadline=None, derandomize=True, max_examples=100)
@given(n=SAMPLES, p=st.sampled_from([2, 7, 50]), diagonal=st.booleans(), **SHAPES)
def test_both_quadratic_forms_are_within_their_bounds(count, n, p, diagonal, two_valued, seed):
    rng = np.random.default_rng(seed)
    batch, x = batch_of(count, n, two_valued, rng), rng.standard_t(3, (n, p))
    A = (x @ x.T) ** 2 - (not diagonal) * (x**2 @ x.T**2)
    expected = ((batch.u @ A) * batch.u).sum(axis=1)
    for form in (SampleSpace(A), FeatureSpace(x, diagonal)):
        values, bounds = form.rough(batch)
        assert (np.abs(values - expected) <= bounds).all()
        assert bounds.max() < 1e-4 * np.abs(A).sum(axis=1).max() + 1e-4 * np.trace((x @ x.T) ** 2)
        np.testing.assert_allclose(form.exact(batch.u), expected, rtol=1e-9, atol=1e-12 * np.abs(A).max())


@pytest.mark.parametrize("refit", [False, True])
@pytest.mark.parametrize("two_valued", [False, True])
@pytest.mark.parametrize("name", "SQC")
def test_a_walk_keeps_its_scores_true_and_above_the_level(name, two_valued, refit):
    rng, n = np.random.default_rng(0), 30
    x, u = rng.normal(size=(n, 6)), batch_of(20, n, two_valued, rng).u
    x -= x.mean(axis=0)

    def literal(row):
        R = x - refit * np.outer(row, row @ x)
        B = R.T @ (R * row[:, None])
        return {"S": B.sum(), "Q": (B * B).sum(), "C": (B * (R.T @ R)).sum()}[name]

    G, s = x @ x.T, x.sum(axis=1)
    terms = {
        "S": Terms(s * s, s=s if refit else None),
        "Q": Terms(np.zeros(n), A=G * G, G=G if refit else None),
        "C": Terms((G * G).sum(axis=1), G=G if refit else None),
    }[name]
    scores = np.array([1 - literal(row) for row in u])
    walkers, level = Walkers(terms, u, two_valued, -1.0, 1.0), scores.min()
    moves = np.array([[at, 0, n] for at in range(n)], np.uint64)
    accepted, _ = walkers.walk(scores, 500, level, 1e-10, 0.5, 1, np.arange(n), moves)
    moved = walkers._rows[:, 0]
    assert 100 < accepted < 500
    assert scores.min() >= level - 1e-10
    np.testing.assert_array_equal(np.sort(moved), np.sort(u))
    np.testing.assert_allclose(scores, [1 - literal(row) for row in moved], atol=1e-9)
