"""What the pictures of one set show is freed of the same things as what was tested."""

import numpy as np
import pandas as pd
import pytest
from helpers import make_cells
from scipy import sparse

import daskcov


def residuals(x, *columns):
    design = np.column_stack([np.ones(len(x)), *columns])
    return x - design @ np.linalg.lstsq(design, x)[0]


@pytest.mark.parametrize("measure", ["covariance", "correlation"])
@pytest.mark.parametrize("groups", [2, 3])
@pytest.mark.parametrize("is_numeric", [True, False])
def test_a_covariate_that_goes_with_y_adds_no_correlation(measure, groups, is_numeric):
    rng, y = np.random.default_rng(0), np.arange(300) % groups
    z = y + rng.normal(size=300) if is_numeric else rng.random(300) < np.where(y, 0.95, 0.5)
    x = rng.normal(size=(300, 6)) + 4 * y[:, None] + 2 * z[:, None]
    detail = daskcov.explain(
        x, np.array([*"abc"])[y], None, covariates=z if is_numeric else z.astype(str), measure=measure
    )
    expected = residuals(x, z, *(y == group for group in range(1, groups)))
    for group in range(groups):
        for shown in (detail["correlation"][group], np.corrcoef(detail["values"][y == group].T)):
            np.testing.assert_allclose(shown, np.corrcoef(expected[y == group].T), atol=1e-9)
    assert detail["values"][y == 1].mean() - detail["values"][y == 0].mean() == pytest.approx(4, abs=0.2)
    assert daskcov.pl.pairs(detail).axes[0].get_xlabel().endswith(", adjusted")


def test_a_trend_in_the_means_is_not_shown_as_correlation():
    rng = np.random.default_rng(0)
    y, z = rng.random((2, 200))
    x = rng.normal(size=(200, 4)) + (8 * y + 3 * z)[:, None]
    detail = daskcov.explain(x, y, None, covariates=z)
    np.testing.assert_allclose(detail["values"], x.mean(axis=0) + residuals(x, y, z), atol=1e-9)


@pytest.mark.parametrize("container", [np.asarray, sparse.csr_matrix])
def test_differences_between_donors_are_not_shown_as_correlation(container):
    cells = make_cells()
    x = pd.DataFrame(cells.X, cells.obs_names)
    expected = x - x.groupby(cells.obs["donor"]).transform("mean")
    cells.X = container(cells.X)
    detail = daskcov.explain(cells, "condition", None, unit="donor", measure="correlation")
    for name, rows in expected.groupby(cells.obs["condition"]):
        np.testing.assert_allclose(np.cov(detail["values"][detail["shown_y"] == name].T), rows.cov(), atol=1e-9)
