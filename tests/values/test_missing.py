"""Missing values under the measures of correlation, and the numbers that stand for them."""

import numpy as np
import pandas as pd
import pytest
from helpers import QUICK, assert_same, make_cells, said, warned
from scipy import sparse
from scipy.stats import fisher_exact

import daskcov
from daskcov.cli import main

N = 120
GROUP = np.arange(N) % 2
TIME = np.random.default_rng(1).permutation(N) / N
SETS = {"first": range(10), "second": range(10, 20)}


def intensities(y=GROUP, shift=0.0, share=0.15):
    """Gaps fall in the same samples more often than not, as they do in a weak run."""
    rng = np.random.default_rng(0)
    x = 20 + rng.normal(size=(N, 20)) + shift * y[:, None]
    is_weak = np.arange(N) // 2 % 5 == 0
    x[rng.random(x.shape) < share * np.where(is_weak, 4, 0.25)[:, None]] = np.nan
    return x


def screen(x, y=GROUP, sets=SETS, **options):
    return daskcov.screen(x, y, sets, **{"missing": "mean"} | QUICK | options)


@pytest.mark.parametrize("y", [GROUP, TIME], ids=["groups", "trend"])
@pytest.mark.parametrize("form", [np.asarray, sparse.csr_matrix])
def test_correlation_fills_with_the_fitted_mean(y, form):
    x = intensities(y, shift=2)
    age = np.random.default_rng(2).normal(size=N)
    terms = np.column_stack([np.ones(N), y, age])
    filled = x.copy()
    for column in filled.T:
        gaps = np.isnan(column)
        column[gaps] = terms[gaps] @ np.linalg.lstsq(terms[~gaps], column[~gaps])[0]
    found = screen(form(x), y, measure="correlation", covariates=age)
    kept = {name: [at for at in SETS[name] if str(at) not in found.attrs["features_left_out"]] for name in SETS}
    assert_same(found, screen(filled, y, kept, measure="correlation", covariates=age))


def test_ranks_fill_with_the_middle_of_the_group():
    x = intensities(shift=2)
    filled = pd.DataFrame(x).fillna(pd.DataFrame(x).groupby(GROUP).transform("median")).to_numpy()
    found = screen(x, measure="spearman", statistics="SQLM")
    assert_same(found, screen(filled, measure="spearman", statistics="SQLM"))
    assert not found.attrs["warnings"]


def test_a_filled_rank_follows_the_covariate():
    age = np.random.default_rng(2).normal(size=N)
    x = intensities() + 2 * age[:, None]
    found = screen(x, measure="spearman", covariates=age)
    as_medians = screen(np.where(np.isnan(x), np.nanmedian(x, axis=0), x), measure="spearman", covariates=age)
    assert (found["correlation_from"] < as_medians["correlation_from"] - 0.05).all()


@pytest.mark.parametrize("measure", ["correlation", "spearman"])
def test_units_fill_with_their_own_middle(measure):
    cells = make_cells()
    cells.X = cells.X + np.random.default_rng(0).random(cells.shape)
    cells.X[::9, :4] = np.nan
    x = cells.to_df()
    filled = x.fillna(x.groupby(cells.obs["donor"]).transform("mean" if measure == "correlation" else "median"))
    arguments = (cells.obs["condition"], {"all": x.columns})
    options = {"measure": measure, "unit": cells.obs["donor"]}
    assert_same(screen(x, *arguments, **options), screen(filled, *arguments, **options))


@pytest.mark.parametrize("measure", ["correlation", "spearman"])
def test_a_shift_in_means_changes_nothing(measure):
    assert_same(screen(intensities(shift=3), measure=measure), screen(intensities(), measure=measure))


@pytest.mark.parametrize(("y", "side"), [(GROUP, "group"), (GROUP + TIME / 10, "half of the trend")])
def test_features_that_are_often_or_unevenly_missing_are_left_out(y, side):
    x = intensities(share=0)
    gaps = {0: (18, 18), 1: (19, 18), 2: (1, 7), 3: (1, 8), 4: (60, 60)}
    for column, counts in gaps.items():
        for group, count in enumerate(counts):
            x[np.flatnonzero(group == GROUP)[:count], column] = np.nan
    assert fisher_exact([[1, 59], [8, 52]]).pvalue < 0.05 < fisher_exact([[1, 59], [7, 53]]).pvalue
    found = screen(x, y, measure="spearman")
    assert dict(zip(found.attrs["features_left_out"], found.attrs["features_left_out_reasons"], strict=True)) == {
        "4": "no values at all",
        "1": f"missing in over 30% of one {side}",
        "3": f"missing more often in one {side}",
    }
    assert said(found, "Filled the missing values of 2 features")


def test_the_covariance_test_keeps_the_overall_mean_and_warns_where_that_misleads():
    x = intensities(shift=1)
    found = screen(x)
    assert_same(found, screen(np.where(np.isnan(x), np.nanmean(x, axis=0), x)))
    assert warned(found, "can then pass for a change in covariance. Pass measure='spearman'")
    assert not screen(intensities()).attrs["warnings"]
    assert not screen(intensities(shift=1, share=0)).attrs["warnings"]


def test_where_most_features_are_dropped_the_remedy_is_the_safe_one():
    assert warned(screen(intensities(), missing="drop"), "or pass missing='mean' with measure='spearman'.")
    assert warned(screen(intensities(), missing="drop", measure="spearman"), "or pass missing='mean'.")


@pytest.mark.parametrize("scale", [lambda x: x, lambda x: x * np.log10(2), lambda x: np.round(2**x)])
@pytest.mark.parametrize("measure", ["covariance", "spearman"])
def test_zeros_among_intensities_are_warned_of(scale, measure):
    with_gaps = scale(intensities())
    with_zeros = np.nan_to_num(with_gaps)
    options = {"measure": measure, "log": bool(with_zeros.max() > 100)}
    found = screen(with_zeros, **options)
    assert warned(found, "pass missing_values=0")
    assert not warned(found, "counts")
    mended = screen(with_zeros, missing_values=0, **options)
    assert_same(mended, screen(with_gaps, **options))
    assert not mended.attrs["warnings"]


@pytest.mark.parametrize("form", [np.float32, np.float64, sparse.csr_matrix])
@pytest.mark.parametrize("code", [0, -999.9])
def test_a_number_for_missing_is_missing_in_any_form(form, code):
    x = np.round(8 * intensities()) / 8
    coded = form(np.nan_to_num(x, nan=code))
    before = coded.copy()
    found = screen(coded, measure="spearman", missing_values=[code, -1])
    assert_same(found, screen(x, measure="spearman"))
    assert (before != coded).sum() == 0
    assert daskcov.explain(coded, found, "first", variable=GROUP).sizes["feature"] == 10


@pytest.mark.parametrize("kind", [float, np.float32, str])
def test_a_number_for_missing_in_a_variable(study, kind):
    study.obs.loc[["s1", "s2"], "age"] = np.nan
    expected = study.screen(study.adata(), "age")
    study.obs["age"] = study.obs["age"].fillna(-999.9).astype(kind)
    data = study.adata()
    found = study.screen(data, "age", missing_values={"age": -999.9})
    np.testing.assert_array_equal(found["pvalue"], expected["pvalue"])
    assert found.attrs["samples_left_out"] == ["s1", "s2"]
    assert data.obs["age"].notna().all()


def test_the_flag_takes_both_kinds_and_a_store_knows_them(study, tmp_path):
    study.obs.loc["s1", "age"] = -999
    study.adata().write_h5ad(data := tmp_path / "a.h5ad")
    (sets := tmp_path / "a.gmt").write_text("\t".join(["a", "", *study.sets["wide"]]))
    out = tmp_path / "a.zarr"
    flags = ["--y", "age", "--sets", sets, "--out", out, "--missing-values", "-0.125", "age=-999", "--missing", "mean"]
    assert main(["screen", str(data), *map(str, flags)]) == 0
    assert daskcov.open_result(out).attrs["missing_values"] == ["-0.125", "age=-999"]
    daskcov.screen(data, "age", sets, out=out, missing="mean", missing_values=[-0.125, {"age": [-999.0]}])
    with pytest.raises(ValueError, match="other missing_values"):
        daskcov.screen(data, "age", sets, out=out, missing="mean", missing_values={"age": -999})


@pytest.mark.parametrize(
    ("options", "text"),
    [
        ({"missing_values": "NA"}, "not a finite number"),
        ({"missing_values": True}, "not a finite number"),
        ({"missing_values": {"agee": -9}}, "Did you mean 'age'"),
        ({"missing_values": 0, "measure": "counts"}, "0 is a count like any other"),
    ],
)
def test_wrong_numbers_for_missing_are_refused(study, options, text):
    with pytest.raises((ValueError, KeyError), match=text):
        study.screen(study.adata(), "group", **options)
