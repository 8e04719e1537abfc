import numpy as np
import oracle
import pandas as pd
import pytest
from helpers import QUICK, assert_same, by_name, make_cells, make_counts, said
from hypothesis import given, settings
from hypothesis import strategies as st

import daskcov
from daskcov.design.arrangements import permuted
from daskcov.design.blocks import make_design
from daskcov.measures.budget import limits


def grouped(sizes=(7, 9, 12, 8), p=6, seed=0, factor=0.0):
    rng = np.random.default_rng(seed)
    y = rng.permutation(np.repeat(list("abcde")[: len(sizes)], sizes))
    x = rng.normal(size=(len(y), p)) + oracle.dummies(y) @ rng.normal(size=(len(sizes), p))
    return x + factor * rng.normal(size=(len(y), 1)) * (y == "b")[:, None], y


def designs(n):
    halves, number = np.arange(n) % 2, np.sin(np.arange(n))
    return {
        "plain": ({}, {}, {}),
        "strata": ({"strata": halves}, {"strata": [halves]}, {"strata": [halves]}),
        "factor": ({"covariates": halves == 1}, {"covariates": [halves]}, {"factors": [halves]}),
        "number": ({"covariates": number}, {"covariates": [number]}, {"numbers": [number]}),
    }


@pytest.mark.parametrize("design", designs(2))
@pytest.mark.parametrize("p", [3, 7, 25])
@pytest.mark.parametrize("options", [{}, {"diagonal": False}, {"residualize": "none"}])
def test_every_permutation_equals_the_oracles(design, p, options):
    x, y = grouped(p=p)
    passed, columns, codes = designs(len(y))[design]
    null = daskcov.null_distribution(x, y, statistics="SQCM", n_permutations=6, **passed, **options, progress=False)
    assert by_name(null) == pytest.approx(oracle.squared(oracle.group_statistics(x, y, **columns, **options)))
    own = make_design(np.unique(y, return_inverse=True)[1], ordered=False, **codes)

    def at(orders, values=x):
        return [oracle.group_statistics(values, y[order], **columns, **options) for order in orders]

    rows, sampled = at(orders := permuted(own, 0, 0, 6)), at(permuted(own, 0, 0, 128, 1))
    centres = {name: np.mean([each[name] for each in sampled], axis=0) for name in "SC"}
    centres = None if "residualize" in options and design != "number" else centres
    expected = pd.DataFrame([oracle.squared(row, centres) for row in rows])
    if "residualize" not in options:
        without = oracle.residual(x, oracle.projector(y, **columns)[1])
        expected["M"] = np.maximum(expected["M"], [row["M"] for row in at(orders, without)])
    np.testing.assert_allclose(null["null"].T, expected, rtol=1e-7)


@pytest.mark.parametrize("design", designs(2))
@pytest.mark.parametrize("options", [{"residualize": "once"}, {"measure": "correlation"}])
@pytest.mark.parametrize("reduced", [False, True])
def test_fixed_kernels_equal_the_oracles(design, options, reduced, monkeypatch):
    monkeypatch.setattr(limits, "worth_reducing", lambda sets: (sets.p > 0) & reduced)
    x, y = grouped(p=9)
    passed, columns, _ = designs(len(y))[design]
    A, w, *_ = (oracle.correlation_kernel if "measure" in options else oracle.once_kernel)(x, y, **columns)
    U, found = (
        oracle.group_contrasts(y, **columns),
        daskcov.covariance_test(x, y, statistics="SQ", **passed, **options, **QUICK),
    )
    assert by_name(found) == pytest.approx({"S": ((w @ U) ** 2).sum(), "Q": np.trace(U.T @ A @ U)})


def test_q_is_the_weighted_spread_of_the_groups_matrices():
    x, y = grouped()
    matrices, sizes = np.array([np.cov(x[y == g].T, ddof=0) for g in "abcd"]), oracle.dummies(y).sum(axis=0)
    expected = sizes @ ((matrices - np.average(matrices, 0, sizes)) ** 2).sum(axis=(1, 2))
    assert by_name(daskcov.covariance_test(x, y, **QUICK))["Q"] == pytest.approx(expected)
    np.testing.assert_allclose(daskcov.explain(x, y, None)["covariance"], matrices)


@pytest.mark.parametrize("sizes", [(2, 3, 3), (3, 3, 3)])
def test_a_listing_is_exact(sizes):
    x, y = grouped(sizes, 3)
    rows = [oracle.group_statistics(x, each) for each in (y, *oracle.all_arrangements(y))]
    centres = {name: np.mean([row[name] for row in rows[1:]], axis=0) for name in "SC"}
    table = pd.DataFrame([oracle.squared(row, centres) for row in rows])[["S", "Q", "C"]]
    found = daskcov.covariance_test(x, y, progress=False)
    assert by_name(found, "pvalue") == pytest.approx((table[1:] >= table.iloc[0] * (1 - 1e-9)).mean().to_dict())


@pytest.mark.parametrize("measure", ["covariance", "counts"])
@pytest.mark.usefixtures("unprepared")
def test_units(measure):
    cells = make_counts(12, 8) if measure == "counts" else make_cells()
    x, donor = cells.X.astype(float), cells.obs["donor"].str[1:].astype(int).to_numpy()
    y, U = np.array(list("abc" * 4)), oracle.group_contrasts(list("abc" * 4))
    if measure == "counts":
        kept = (oracle.count_matrices(x, donor, x.sum(axis=1)) * (1 - np.eye(8))).reshape(12, -1)
        expected = {"S": ((kept.sum(axis=1) @ U) ** 2).sum(), "Q": np.trace(U.T @ oracle.u_centred(kept @ kept.T) @ U)}
    else:
        expected = {
            name: oracle.squared(oracle.group_slopes(oracle.unit_matrices(x, donor)[0], U))[name] for name in "SM"
        }
    found = daskcov.covariance_test(x, y[donor], unit=donor, measure=measure, statistics=list(expected), **QUICK)
    assert by_name(found) == pytest.approx(expected)


@pytest.mark.parametrize("options", [{}, {"measure": "correlation"}, {"method": "mcc", "statistics": "SQC"}])
def test_the_group_that_differs_is_found_and_described_against_the_rest(options):
    x, y = grouped((30, 40, 50), 10, factor=2)
    found = daskcov.covariance_test(x, y, **options, progress=False)
    assert (found["pvalue"].sel(statistic="Q") < 1e-3, found["differing_group"].item()) == (True, "b")
    if not options:
        assert found["pvalue_method"].sel(statistic="Q") == "splitting"
        rest = np.where(y == "b", 0, oracle.residual((y == "a") * 1.0, y == "b"))
        expected = oracle.sizes(x, y == "b", covariates=[rest])
        assert all(found[name] == pytest.approx(expected[name]) for name in ("change", "correlation_to", "top_share"))
    detail = daskcov.explain(x, y, None, **options)
    titles = [ax.get_title() for ax in daskcov.pl.heatmaps(detail).axes if ax.get_title()]
    assert [title[-4:] for title in titles] == ["in a", "in b", "in c", "rest"]
    assert "For b against the rest" in daskcov.summary(found)


@settings(max_examples=8, deadline=None, derandomize=True)
@given(st.permutations("abcd"), st.sampled_from(list(designs(2))))
def test_the_order_of_the_groups_changes_nothing(order, design):
    x, y = grouped()
    options = designs(len(y))[design][0] | QUICK | {"statistics": "SQCM"}
    first, second = daskcov.covariance_test(x, y, **options), daskcov.covariance_test(x, y, groups=order, **options)
    assert_same(first, second)
    assert first["differing_group"] == second["differing_group"]


def test_three_named_levels_are_unordered_and_ordered_ones_are_a_trend(study):
    dose = np.arange(36) % 4
    ordered = pd.Categorical(dose, ordered=True)
    assert_same(study.screen(y=ordered), study.screen(y=dose))
    assert "differing_group" not in study.screen(y=ordered)
    expected = study.screen(study.x[dose > 0], np.array(list("-abc"))[dose[dose > 0]])
    for y in (dose, ordered):
        assert_same(found := study.screen(y=y, groups=[1, 2, 3]), expected)
        assert said(found, "in none of the groups")


def test_a_typing_slip_is_an_error_that_lists_the_sizes(study):
    with pytest.raises(ValueError, match=r"normal \(23\), tumour \(12\), nromal \(1\).*groups=\('normal', 'tumour'\)"):
        study.screen(y=study.y.mask(study.y.index == "s1", "nromal"))


@pytest.mark.long
def test_a_screen_by_level_on_a_cluster_with_its_report(study, client, tmp_path):
    y = np.where(study.obs["batch"] == 0, np.array(list("aabbcc" * 6)), np.array(list("aabb" * 9)))
    options = {"y": y, "by": study.obs["batch"], "fwer": True}
    assert_same(found := study.screen(client=client, out=tmp_path / "r.zarr", **options), study.screen(**options))
    assert set(found["differing_group"].sel(batch="1").to_numpy()) == {"b"}
    page = daskcov.pl.report(
        found, tmp_path / "r.html", data=study.adata(), y=y, gene_sets=study.sets, top=2
    ).read_text()
    assert "All groups were compared at once" in page
