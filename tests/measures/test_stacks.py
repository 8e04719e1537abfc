"""Sets that are worked on side by side get what each gets alone."""

import numpy as np
import pytest

from daskcov.api.screen import screen
from daskcov.measures.kernels import stacks
from daskcov.measures.kernels.eigenpairs import eigenpairs_above

N = 30
Y = {"groups": np.arange(N) % 2, "trend": np.arange(N) ** 1.5, "three groups": np.resize(["a", "b", "c"], N)}


@pytest.mark.parametrize(
    ("y", "options"),
    [
        ("groups", {}),
        ("trend", {"diagonal": False, "scale": True, "covariates": np.cos(np.arange(N))}),
        ("groups", {"measure": "correlation", "hidden_factors": 2}),
        ("trend", {"measure": "correlation"}),
        ("three groups", {"measure": "correlation"}),
        ("groups", {"measure": "counts", "hidden_factors": 1}),
    ],
)
def test_scores_and_counts_are_those_of_single_sets(y, options, monkeypatch):
    rng = np.random.default_rng(0)
    x = rng.poisson(20 * rng.lognormal(0, 0.3, (N, 1)) ** rng.normal(size=520)).astype(float)
    if options.get("measure") != "counts":
        x[:, :12] *= np.repeat([1e150, 1e-150], 6)
    sizes = [6, 6, 6, 40, 40]
    sets = {
        at: range(start - size, start) for at, (start, size) in enumerate(zip(np.cumsum(sizes), sizes, strict=True))
    }
    monkeypatch.setattr("daskcov.inference.background.FIRST_DRAWS", 6)
    monkeypatch.setattr("daskcov.inference.background.LEVELS", 1)
    monkeypatch.setattr("daskcov.inference.background.POOLED_SIZES", (5, 10, 40))
    monkeypatch.setattr("daskcov.inference.background.LARGE_DRAWS", 6)
    options = options | {"competitive": True, "n_permutations": 200, "min_pvalue": None}
    if "measure" not in options:
        x[:, :12] = rng.normal(size=(N, 12))
    together = screen(x, Y[y], sets, **options)
    monkeypatch.setattr(stacks, "MOST_SAMPLES", 0)
    alone = screen(x, Y[y], sets, **options)
    for name in ("score", "observed", "own_pvalue", "background_pvalue", "change"):
        np.testing.assert_allclose(together[name], alone[name], rtol=1e-7, atol=1e-9)


@pytest.mark.parametrize(("p", "edge"), [(1, 0.0), (7, 1e9), (7, 0.0), (90, 100.0)])
def test_the_eigenpairs_above_an_edge_are_numpys(p, edge):
    x = np.random.default_rng(p).normal(size=(100, p))
    values, vectors = eigenpairs_above(x.T @ x, edge)
    all_values, all_vectors = np.linalg.eigh(x.T @ x)
    np.testing.assert_allclose(values, all_values[all_values > edge])
    np.testing.assert_allclose(np.abs(vectors), np.abs(all_vectors[:, all_values > edge]), atol=1e-10)
