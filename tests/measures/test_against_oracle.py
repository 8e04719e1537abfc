"""Every fast path against the literal oracle, for the observed y and for permuted ones."""

import numpy as np
import oracle
import pytest
from scipy import sparse

from daskcov.design.arrangements import permuted
from daskcov.design.blocks import make_design
from daskcov.design.units import UnitLayout, fit_unit
from daskcov.inference.model import Model
from daskcov.inference.set_test import ByFormula, SetTest
from daskcov.measures import Covariance, Each, Once, UnitCovariance
from daskcov.measures.units import cells
from daskcov.numerics import pairs

MEASURES = {"each": Each, "none": Covariance, "once": Once, "units": UnitCovariance}


def model_of(design, measure, statistics="SQC", **settings):
    return Model.of(MEASURES[measure](design, tuple(statistics), **settings), "permutation", 0, 100, None, None)


def study(n, kind, rng):
    """y, the keywords of make_design, and those of the oracle."""
    y = rng.exponential(size=n) if kind.startswith("continuous") else (np.arange(n) % 3 == 0) * 1.0
    batch, age = np.arange(n) // 2 % 2, rng.normal(size=n)
    if kind.endswith("strata"):
        return y, {"strata": [batch]}, {"strata": [batch]}
    if kind.endswith("covariates"):
        return y, {"factors": [batch], "numbers": [age]}, {"covariates": [batch, age]}
    return y, {}, {}


def fast_values(source, model, y, columns):
    """Yield arrangements of y, the observed one first, with their statistics in the oracle's units."""
    test, design = SetTest(source, model), model.design
    orders = np.vstack([np.arange(design.n), permuted(design, 0, 0, 3)])
    values = test.values(model.arrangements.batch(orders))
    rows = model.reported(np.column_stack([*values.values()]), test.matrices.exponent)
    for order, row in zip(orders, rows, strict=True):
        rest = oracle.residual(y[order], *columns.get("covariates", ()), *columns.get("strata", ()))
        row = row * (design.length / np.linalg.norm(rest)) ** np.array([each.slope_power for each in model.statistics])
        yield y[order], rest, dict(zip(values, row, strict=True))


KINDS = ["groups", "continuous", "groups, strata", "groups, covariates", "continuous, covariates"]


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("p", [3, 9, 45])
@pytest.mark.parametrize("residualize", ["each", "none"])
@pytest.mark.parametrize(("scale", "diagonal"), [(False, True), (True, False)])
def test_samples(kind, p, residualize, scale, diagonal):
    rng = np.random.default_rng(p)
    y, design, columns = study(32, kind, rng)
    x = rng.normal(size=(32, p)) * rng.uniform(0.5, 3, p) + 100_000 + y[:, None]
    model = model_of(make_design(y, **design), residualize, "SQCM", scale=scale, diagonal=diagonal)
    options = {"residualize": residualize, "diagonal": diagonal, **columns}
    covariates = columns.get("covariates", ())
    detrended = oracle.residual(oracle.residual(oracle.centred(x, scale), *covariates), model.design.u)
    for arranged, _, found in fast_values(x, model, y, columns):
        expected = oracle.statistics(x, arranged, scale=scale, **options)
        if kind.startswith("continuous") and residualize == "each":
            expected["M"] = max(expected["M"], oracle.statistics(detrended, arranged, **options)["M"])
        assert found == pytest.approx(expected, rel=1e-8)


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("p", [3, 45])
@pytest.mark.parametrize("diagonal", [True, False])
@pytest.mark.parametrize("reduced", [False, True])
def test_once(kind, p, diagonal, reduced):
    rng = np.random.default_rng(p)
    y, design, columns = study(32, kind, rng)
    x = rng.normal(size=(32, p)) + 3 * y[:, None]
    model = model_of(make_design(y, **design), "once", diagonal=diagonal)
    A, w = oracle.once_kernel(x, y, diagonal=diagonal, **columns)
    source = model.measure.reduce(x[:, :2]) + model.measure.reduce(x[:, 2:]) if reduced else x
    for _, rest, found in fast_values(source, model, y, columns):
        assert found == pytest.approx(oracle.from_kernel(A, w, rest), rel=1e-8)


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("residualize", ["each", "none"])
def test_moments_add_up_over_chunks_of_any_magnitude(kind, residualize):
    rng = np.random.default_rng(0)
    y, design, columns = study(32, kind, rng)
    x = rng.normal(size=(32, 12)) * np.repeat([1, 40, 0.01], 4)
    model = model_of(make_design(y, **design), residualize)
    first, second, third = (model.measure.reduce(chunk) for chunk in np.split(x, 3, axis=1))
    for arranged, _, found in fast_values(first + second + third, model, y, columns):
        expected = oracle.statistics(x, arranged, residualize=residualize, **columns)
        assert found == pytest.approx({name: expected[name] for name in "SQC"}, rel=1e-8)


def test_feature_space_in_bands_equals_sample_space(monkeypatch):
    monkeypatch.setattr(pairs, "HELD_BYTES", 0)
    rng = np.random.default_rng(0)
    x, y = rng.normal(size=(700, 70)), rng.normal(size=700)
    both = [
        [row[2] for row in fast_values(x, model_of(make_design(y), "each", "SQCM", largest_square=most), y, {})]
        for most in (10, 1000)
    ]
    assert both[0][0] == pytest.approx(oracle.statistics(x, y), rel=1e-8)
    assert both[0] == [pytest.approx(row, rel=1e-9) for row in both[1]]


@pytest.mark.parametrize("kind", ["groups", "continuous, covariates", "groups, strata"])
@pytest.mark.parametrize("store", [np.asarray, sparse.csc_array])
@pytest.mark.parametrize("depth", [False, True])
@pytest.mark.parametrize(("scale", "diagonal"), [(False, True), (True, False)])
def test_units(kind, store, depth, scale, diagonal, monkeypatch):
    monkeypatch.setattr(cells, "BAND_ENTRIES", 400)
    rng = np.random.default_rng(1)
    y, design, columns = study(26, kind, rng)
    units = np.repeat(np.arange(26), rng.integers(15, 40, 26))
    x = rng.gamma(2, size=(len(units), 7)) * (rng.random((len(units), 7)) < 0.12)
    cell = [rng.normal(size=len(units))] if depth else []
    fits = [fit_unit((units == at).sum(), numbers=[each[units == at] for each in cell]) for at in range(26)]
    model = model_of(
        make_design(y, **design), "units", "SQCM", scale=scale, diagonal=diagonal, units=UnitLayout.of(fits)
    )
    matrices, own = oracle.unit_matrices(x, units, diagonal=diagonal, scale=scale, cell_covariates=cell)
    for arranged, _, found in fast_values(store(x), model, y, columns):
        expected = oracle.unit_statistics(matrices, own, arranged, diagonal=diagonal, **columns)
        assert found == pytest.approx(expected, rel=1e-8)


@pytest.mark.parametrize(("reduced", "diagonal"), [(False, True), (False, False), (True, True)])
def test_a_huge_shift_in_means_costs_the_observed_values_no_digits(reduced, diagonal):
    y = (np.arange(40) % 3 == 0) * 1.0
    x = np.random.default_rng(0).normal(size=(40, 6)) + 1e4 * y[:, None]
    model = model_of(make_design(y), "each", diagonal=diagonal)
    test = SetTest(model.measure.reduce(x) if reduced else x, model)
    expected = [oracle.statistics(x, y, diagonal=diagonal)[name] for name in "SQC"]
    assert model.reported(np.array([*test.observed.values()]), test.matrices.exponent) == pytest.approx(
        expected, rel=1e-6 if reduced else 1e-9
    )


@pytest.mark.parametrize(("measure", "names"), [("each", "SQCM"), ("none", "SQCM"), ("once", "M"), ("units", "SM")])
@pytest.mark.parametrize("diagonal", [True, False])
def test_each_statistics_formula_equals_its_fused_loop(measure, names, diagonal):
    """The kernels of "once" and of units correct the other statistics for bias."""
    rng, design = np.random.default_rng(0), make_design((np.arange(18) % 3 == 0) * 1.0)
    units = UnitLayout.of([fit_unit(12)] * 18) if measure == "units" else None
    model = model_of(design, measure, names, diagonal=diagonal, units=units)
    test, batch = (
        SetTest(rng.normal(size=(216 if units else 18, 6)) + 40, model),
        next(model.arrangements.batches(0, 9)),
    )
    for statistic, fused in zip(model.statistics, test.values(batch).values(), strict=True):
        (literal,) = ByFormula(test.matrices, statistic).values(batch, [statistic.name]).values()
        np.testing.assert_allclose(fused, literal, rtol=1e-8)
