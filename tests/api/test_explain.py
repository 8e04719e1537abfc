import numpy as np
import oracle
import pytest
from helpers import QUICK, by_name, make_cells

import daskcov


def test_explain_gives_both_covariances_and_their_difference(study):
    members, tumour = study.sets["hit"], study.y == "tumour"
    detail, x = daskcov.explain(study.x, study.y, members), study.x[members]
    covariances = [np.cov(x[rows].T, bias=True) for rows in (~tumour, tumour)]
    assert (detail["group"].values.tolist(), detail["feature"].values.tolist()) == (["normal", "tumour"], members)
    np.testing.assert_allclose(detail["covariance"], covariances, atol=1e-12)
    np.testing.assert_allclose(detail["slope"], covariances[1] - covariances[0], atol=1e-12)


@pytest.mark.parametrize("diagonal", [True, False])
def test_explain_adds_up_to_the_statistics(study, diagonal):
    options = {"diagonal": diagonal, "covariates": study.obs["batch"], "statistics": "SQM"}
    detail = daskcov.explain(study.x, study.obs["age"], study.sets["wide"], **options)
    observed = by_name(daskcov.covariance_test(study.x, study.obs["age"], study.sets["wide"], **options, **QUICK))
    squares = detail["slope"] ** 2
    assert {"S": detail["slope"].sum(), "Q": squares.sum(), "M": abs(detail["t"]).max()} == pytest.approx(observed)
    np.testing.assert_allclose(detail["share"], squares.sum("other_feature") / observed["Q"])
    assert "covariance" not in detail


def test_explain_with_units():
    cells = make_cells()
    matrices, _ = oracle.unit_matrices(cells.X, cells.obs["donor"])
    detail = daskcov.explain(cells, "condition", cells.var_names, unit="donor")
    np.testing.assert_allclose(detail["covariance"], [matrices[::2].mean(axis=0), matrices[1::2].mean(axis=0)])
    np.testing.assert_allclose(detail["t"], oracle.pair_t(matrices, np.arange(12) % 2 - 0.5))


def test_the_null_distribution_is_what_the_test_counts(study):
    arguments, options = (study.x, study.y, study.sets["apart"]), QUICK | {"statistics": "SQCM", "stop_after": None}
    null, result = daskcov.null_distribution(*arguments, **options), daskcov.covariance_test(*arguments, **options)
    counts = (abs(null["null"] - null["centre"]) >= abs(null["observed"] - null["centre"])).sum("permutation")
    np.testing.assert_array_equal(counts, result["n_extreme"])
