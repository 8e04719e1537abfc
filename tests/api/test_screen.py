import warnings

import numpy as np
import oracle
import pandas as pd
import pytest
import xarray as xr
from helpers import assert_same, by_name, said, warned

import daskcov
from daskcov.engine import rounds


@pytest.mark.parametrize("y", ["group", "age"])
def test_a_screen_gives_the_oracles_statistics(study, y):
    result = study.screen(study.adata(), y, statistics="SQCM")
    values = study.obs["age"] if y == "age" else study.y == "tumour"
    for name, members in study.sets.items():
        assert by_name(result.sel(gene_set=name)) == pytest.approx(
            oracle.statistics(study.x[members], values), rel=1e-8
        )


def test_counts_depend_on_nothing_but_the_seed(study, monkeypatch):
    options = {"n_permutations": 3000, "min_pvalue": 1e-12}
    expected = study.screen(**options)
    assert "splitting" in expected["pvalue_method"]
    assert_same(study.screen(study.x.iloc[:, ::-1], **options), expected)
    assert_same(study.screen(sets={"hit": study.sets["hit"][::-1]}, **options), expected.sel(gene_set=["hit"]))
    assert_same(daskcov.covariance_test(study.x, study.y, study.sets["hit"], **options), expected.sel(gene_set="hit"))
    monkeypatch.setattr("daskcov.engine.work.TASK_SECONDS", 1e-9)
    monkeypatch.setattr(rounds, "first_range", lambda model: 20)
    monkeypatch.setattr("daskcov.design.arrangements.KEPT_ENTRIES", 0)
    assert_same(study.screen(**options), expected)
    assert (study.screen(rng=1, **options)["pvalue"] != expected["pvalue"]).any()


def test_a_generator_gives_a_seed_that_repeats_the_run(study):
    first = study.screen(rng=np.random.default_rng(9))
    assert_same(study.screen(rng=first.attrs["seed"]), first)


def test_no_set_vanishes(study):
    sets = study.sets | {"empty": [], "foreign": ["a", "b"], "two": ["G1", "G2", "G2", "zz"]}
    table = daskcov.to_table(study.screen(sets=sets, max_size=20)).set_index("gene_set")
    assert table["status"].to_dict() == dict.fromkeys(["hit", "small", "apart"], "tested") | {
        "wide": "too many features",
        "empty": "no members",
        "foreign": "no members in the data",
        "two": "too few features",
    }
    assert table.loc["two", ["n_listed", "n_features"]].tolist() == [3, 2]
    assert table.index[0] == "hit"
    assert table["S_pvalue"].isna().tolist() == [False] * 3 + [True] * 4


def test_a_screen_that_tests_nothing_warns(study):
    with pytest.warns(daskcov.DaskcovWarning, match="No set was tested.*30 features"):
        assert study.screen(min_size=100)["pvalue"].isnull().all()


def test_groups_set_the_direction_and_leave_out_the_rest(study):
    y = study.y.copy()
    y.iloc[[1, 2]] = ["other", None]
    result, mirror = (study.screen(y=y, groups=pair) for pair in (("normal", "tumour"), ("tumour", "normal")))
    assert_same(result, study.screen(study.x.drop(["s1", "s2"]), study.y.drop(["s1", "s2"])))
    np.testing.assert_allclose(mirror["observed"], result["observed"] * [-1, 1, -1])
    assert sorted(result.attrs["samples_left_out"]) == ["s1", "s2"]
    assert "from normal to tumour" in daskcov.summary(result)
    assert "from tumour to normal" in daskcov.summary(mirror)


def test_ordered_levels_score_0_1_2(study):
    codes = np.arange(36) % 3
    y = pd.Categorical.from_codes(np.array([0, 2, 3])[codes], ["low", "unused", "mid", "high"], ordered=True)
    assert_same(study.screen(y=y), study.screen(y=codes))


def test_the_callers_objects_are_not_changed(study):
    adata = study.adata()
    adata.X[0, 0] = np.nan
    before, sets = adata.copy(), {name: list(members) for name, members in study.sets.items()}
    study.screen(adata, "group", sets, missing="mean", scale=True, covariates="age")
    np.testing.assert_array_equal(adata.X, before.X)
    pd.testing.assert_frame_equal(adata.obs, before.obs)
    assert (sets, dict(adata.uns)) == (study.sets, {})


def test_a_clean_run_warns_of_nothing(study):
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        assert study.screen().attrs["warnings"] == []


@pytest.mark.parametrize("bad", [np.nan, np.inf])
def test_missing_values(study, bad):
    x = study.x.copy()
    x.loc["s3", ["G2", "G39"]] = bad  # G39 is in no set
    dropped = study.screen(x)
    assert_same(dropped, study.screen(study.x.drop(columns="G2")))
    assert dropped.attrs["features_left_out"] == ["G2"]
    assert warned(dropped, "G2")
    filled = study.x.copy()
    filled.loc["s3", "G2"] = study.x["G2"].drop("s3").mean()
    assert_same(study.screen(x, missing="mean"), study.screen(filled))
    with pytest.raises(ValueError, match=r"1 feature: G2\. Pass missing="):
        study.screen(x, missing="raise")


def test_a_feature_constant_among_the_chosen_samples_is_left_out(study):
    x, mask = study.x.assign(G2=0.1), np.arange(36) != 4
    x.loc["s4", "G2"] = 5
    result = study.screen(x, mask_obs=mask, scale=True)
    assert_same(result, study.screen(x.drop(columns="G2")[mask], scale=True))
    assert (result.attrs["features_left_out"], result.attrs["features_left_out_reasons"]) == (["G2"], ["constant"])


def test_features_that_share_a_name(study):
    x = study.x.rename(columns={"G38": "G0", "G39": "G0"})
    entered = study.screen(x)
    assert_same(entered, study.screen(sets=study.sets | {"hit": [*study.sets["hit"], "G38", "G39"]}))
    assert said(entered, "share")
    assert_same(study.screen(x, collapse="mean"), study.screen(study.x.assign(G0=x["G0"].mean(axis=1))))


@pytest.mark.parametrize("features", [[0, 3, 4], np.isin(np.arange(40), [0, 3, 4]), {4, 3, 0}, ["0", "3", 4.0]])
def test_features_of_an_unlabelled_array_are_positions(study, features):
    x, y = study.x.to_numpy(), study.y.to_numpy()
    assert_same(daskcov.covariance_test(x, y, features), daskcov.covariance_test(x[:, [0, 3, 4]], y))


def test_a_data_array_brings_its_coordinates(study):
    array = xr.DataArray(study.x, dims=("sample", "gene")).assign_coords(group=("sample", study.y.to_numpy()))
    assert_same(study.screen(array, "group"), study.screen())


def test_a_frame_may_hold_its_variables(study):
    assert_same(study.screen(study.x.join(study.obs[["group", "age"]]), "age"), study.screen(y=study.obs["age"]))


@pytest.mark.parametrize(
    ("change", "error", "words"),
    [
        ({"y": np.ones(36)}, ValueError, "for every sample"),
        ({"y": np.arange(35)}, ValueError, "35 values.*36 samples"),
        ({"y": "gruop"}, KeyError, "Did you mean 'group'"),
        ({"y": [*"ab" * 17, "a", "c"]}, ValueError, r"3 unordered levels.*a \(18\), b \(17\), c \(1\).*groups="),
        ({"y": np.arange(36) == 0}, ValueError, "Only one sample"),
        ({"mask_obs": np.arange(36) < 3}, ValueError, "at least 4 samples"),
        ({"groups": ("normal", "tumor")}, ValueError, "Did you mean 'tumour'"),
        ({"sets": {"a": ["x", "y"]}}, ValueError, r"None of the 2 members \(x, y\).*G0"),
        ({"sets": {"a": "G1"}}, TypeError, "list of names"),
        ({"sets": "absent.gmt"}, FileNotFoundError, "absent.gmt"),
        ({"statistics": ["X"]}, ValueError, "'S', 'Q'"),
        ({"method": "mcc", "statistics": "M"}, ValueError, "method='permutation'"),
        ({"method": "mcc", "residualize": "each"}, ValueError, "residualize='once'"),
        ({"n_permutation": 5}, TypeError, "Did you mean 'n_permutations'"),
        ({"n_permutations": 0}, ValueError, "at least 1"),
        ({"layer": "counts"}, ValueError, "no layer 'counts'"),
        ({"data": np.ones(36)}, ValueError, "samples × features"),
        ({"data": np.ones((36, 4), complex)}, TypeError, "real numbers"),
        ({"data": 3}, TypeError, "data must be"),
    ],
)
def test_bad_input_names_its_cause(study, change, error, words):
    with pytest.raises(error, match=words):
        study.screen(**{"data": study.adata(), "y": "group"} | change)


def test_the_public_surface_is_what_all_lists():
    assert dir(daskcov) == sorted(daskcov.__all__)
    for module in (daskcov, daskcov.pl, daskcov.simulate, daskcov.tl, daskcov.get):
        assert all(getattr(module, name).__doc__ for name in module.__all__)
