import numpy as np
import oracle
import pytest
from helpers import QUICK, by_name, make_counts, warned
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import sparse

import daskcov
from daskcov.measures.units import cells as cells_module

MEASURES = {
    "counts": {"measure": "counts"},
    "correlation": {"measure": "correlation"},
    "covariance": {},
    "no diagonal": {"diagonal": False},
}
SIZES = ["change", "variance_ratio", "correlation_from", "correlation_to", "variance_share", "top_share"]


def matrices_of(kind, x, units, depths, covariates):
    if kind == "counts":
        return oracle.count_matrices(x, units, depths, cell_covariates=covariates)
    if kind == "correlation":
        return oracle.unit_correlations(x, units, cell_covariates=covariates)
    return oracle.unit_matrices(x, units, cell_covariates=covariates)[0]


@pytest.mark.parametrize("kind", MEASURES)
@pytest.mark.parametrize("design", ["plain", "pairs", "covariates", "trend"])
@pytest.mark.parametrize(("form", "level"), [(np.asarray, 1), (sparse.csr_array, 0.06), (sparse.csc_matrix, 1)])
@pytest.mark.usefixtures("unprepared")
def test_statistics_sizes_and_pairs_equal_the_oracles(kind, design, form, level, monkeypatch, small_chunks):
    monkeypatch.setattr(cells_module, "BAND_ENTRIES", 400)
    cells = make_counts(paired=design == "pairs", level=level, coupled=5)
    x, obs, members = cells.X.astype(float), cells.obs, cells.var_names[:9]
    cells.X, units = form(cells.X), obs["donor"] + obs["condition"]
    heads, options, adjusted = obs.groupby(units).first(), {"unit": ["donor", "condition"]} | MEASURES[kind], {}
    name, y = ("age", heads["age"]) if design == "trend" else ("condition", heads["condition"] == "stim")
    if design == "pairs":
        options["strata"], adjusted["strata"] = "donor", oracle.dummies(heads["donor"]).T
    elif design == "covariates":
        options["covariates"], adjusted["covariates"] = ["depth", "age"], [heads["age"]]
    matrices = matrices_of(kind, x[:, :9], units, x.sum(axis=1), [obs["depth"]] * (design == "covariates"))
    found = daskcov.covariance_test(cells, name, features=members, **options, **QUICK)
    if "measure" in options:
        assert by_name(found) == pytest.approx(oracle.between_features(matrices, y, **adjusted), rel=1e-8)
    expected = oracle.unit_sizes(matrices, y, diagonal=kind == "covariance", **adjusted)
    if kind == "counts":
        expected["variance_ratio"] = np.nan
    elif kind == "correlation":
        plain = matrices_of("covariance", x[:, :9], units, None, [obs["depth"]] * (design == "covariates"))
        expected["variance_ratio"] = oracle.unit_sizes(plain, y, diagonal=True, **adjusted)["variance_ratio"]
    assert found["drivers"].item() == ",".join(members[expected.pop("drivers")])
    assert {each: found[each].item() for each in SIZES} == pytest.approx(expected, rel=1e-7, abs=1e-9, nan_ok=True)
    detail = daskcov.explain(cells, name, members, **options)
    assert detail["share"].max() == pytest.approx(expected["top_share"])
    if design != "trend":
        np.testing.assert_allclose(detail["covariance"].sel(group="stim"), matrices[y].mean(axis=0), atol=1e-10)


@pytest.mark.parametrize("kind", ["counts", "correlation"])
@pytest.mark.usefixtures("unprepared")
def test_pairs_are_listed_and_scored_exactly(kind):
    cells = make_counts(12, 8, paired=True, coupled=3)
    x, units, pairs = cells.X.astype(float), cells.obs["donor"] + cells.obs["condition"], np.arange(12) // 2
    matrices, y = matrices_of(kind, x, units, x.sum(axis=1), []), np.arange(12) % 2
    found = daskcov.covariance_test(cells, "condition", unit=["donor", "condition"], strata="donor", measure=kind)
    assert by_name(found, "pvalue") == pytest.approx(
        oracle.exact_pvalues(lambda y: oracle.between_features(matrices, y), y, pairs)
    )
    null = np.array([[*oracle.between_features(matrices, each).values()] for each in oracle.all_arrangements(y, pairs)])
    np.testing.assert_allclose(found["score"], (found["observed"] - null.mean(axis=0)) / null.std(axis=0))


@settings(max_examples=15, deadline=None, derandomize=True)
@given(st.integers(0, 99), st.sampled_from([0.2, 2]), st.floats(1e-3, 1e3))
def test_the_unit_of_depth_does_not_matter(seed, level, factor):
    cells = make_counts(8, 12, seed, level=level)
    cells.X, depths = sparse.csr_array(cells.X), np.random.default_rng(seed).integers(100, 9000, cells.n_obs)
    options = {"unit": "donor", "measure": "counts", **QUICK}
    first = daskcov.covariance_test(cells, "condition", depth=depths, **options)
    second = daskcov.covariance_test(cells, "condition", depth=factor * depths, **options)
    np.testing.assert_allclose(first["observed"], second["observed"], rtol=1e-7)


@pytest.mark.parametrize("form", [np.asarray, sparse.csr_array])
@pytest.mark.usefixtures("unprepared")
def test_a_feature_that_is_constant_in_a_unit_has_no_correlation_there(form):
    cells = make_counts(level=0.05, p=40)
    cells.X[(cells.obs["donor"] == "d03").to_numpy(), :2] = 0.1
    x, y = cells.X.astype(float), np.arange(16) % 2
    cells.X = form(cells.X)
    found = daskcov.covariance_test(cells, "condition", unit="donor", measure="correlation", **QUICK)
    assert by_name(found) == pytest.approx(oracle.between_features(oracle.unit_correlations(x, cells.obs["donor"]), y))


@pytest.mark.parametrize("measure", ["covariance", "counts"])
def test_one_odd_unit_is_named_and_a_clean_change_has_no_caution(measure):
    cells, options = make_counts(24, 120, level=4, coupled=10), {"unit": "donor", "measure": measure, **QUICK}
    odd = (cells.obs["donor"] == "d03").to_numpy()
    cells.X[odd, 20:30] *= np.random.default_rng(0).integers(0, 6, (odd.sum(), 1))
    found = daskcov.screen(cells, "condition", {"all": cells.var_names[:10], "one": cells.var_names[20:30]}, **options)
    assert found["caution"].to_numpy().tolist() == ["", "mostly one or two samples (d03)"]


@pytest.mark.usefixtures("unprepared")
@pytest.mark.parametrize("measure", ["counts", "correlation"])
def test_genes_that_one_group_lacks_are_marked(measure):
    cells = make_counts(24, 40)
    stimulated = (cells.obs["condition"] == "stim").to_numpy()
    cells.X[stimulated, :10] = np.random.default_rng(0).binomial(cells.X[stimulated, :10].astype(int), 0.02)
    cells.X[stimulated, 20], cells.X[~stimulated, 21] = 0, 0  # a marker of each group
    cells.X[:, 20:24] *= np.random.default_rng(0).integers(0, 4, (cells.n_obs, 1))
    sets = {"lost": cells.var_names[:10], "kept": cells.var_names[10:20], "markers": cells.var_names[20:30]}
    found = daskcov.screen(cells, "condition", sets, unit="donor", measure=measure, **QUICK)
    assert ["genes undetected in one group" in each for each in found["caution"].to_numpy()] == [True, False, True]
    assert warned(found, "In 67% of the sets, units at one end of condition lack more of the genes")
