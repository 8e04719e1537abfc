import numpy as np
import pandas as pd
import pytest
from helpers import assert_same, said, warned


def test_labels_that_differ_in_case_or_spaces_are_merged(study):
    y = study.y.copy()
    y.iloc[:3] = ["Tumour", " normal ", "NORMAL"]
    result = study.screen(y=y)
    assert_same(result, study.screen())
    assert said(result, "Merged")


@pytest.mark.parametrize(
    "convert",
    [
        lambda y: y == "tumour",
        lambda y: (y == "tumour").astype("boolean"),
        lambda y: (y == "tumour").astype("Int8"),
        lambda y: (y == "tumour").map({True: "TRUE", False: "FALSE"}),
        lambda y: y.astype(pd.CategoricalDtype(["unused", "normal", "tumour"])),
        lambda y: y.astype("string"),
        lambda y: y.tolist(),
        lambda y: y.to_dict(),
        lambda y: y.sample(frac=1, random_state=0),
        lambda y: y.reset_index(drop=True),
        lambda y: y.rename(str.upper),
    ],
)
def test_two_groups_in_any_form(study, convert):
    assert_same(study.screen(y=convert(study.y)), study.screen())


def test_the_direction_follows_the_categories_and_never_the_rows(study):
    forward = study.screen()["observed"]
    np.testing.assert_allclose(study.screen(study.x.iloc[np.r_[1:36, 0]])["observed"], forward)
    flipped = study.y.astype(pd.CategoricalDtype(["tumour", "normal"]))
    np.testing.assert_allclose(study.screen(y=flipped)["observed"], forward * [-1, 1, -1])


@pytest.mark.parametrize("dtype", [object, "category"])
def test_numbers_stored_as_text(study, dtype):
    text = study.obs["age"].astype(str)
    assert_same(study.screen(y=text.astype(dtype)), study.screen(y=study.obs["age"]))
    text["s7"] = "fifty"
    for role in ("y", "covariates"):
        with pytest.raises(ValueError, match="'fifty' at 's7'"):
            study.screen(**{role: text.astype(dtype)})


def test_cluster_numbers_are_not_a_trend(study):
    assert_same(study.screen(y=pd.Categorical(list("012") * 12)), study.screen(y=list("abc") * 12))


def test_samples_in_one_place_only_are_reported(study):
    result = study.screen(y=pd.concat([study.y.drop("s4"), pd.Series({"stranger": "normal"})]))
    assert_same(result, study.screen(study.x.drop("s4")))
    assert sorted(result.attrs["samples_left_out"]) == ["s4", "stranger"]
    assert warned(result, "s4")


def test_repeated_samples_are_an_error(study):
    with pytest.raises(ValueError, match="repeated: s1"):
        study.screen(y=study.y.rename({"s2": "s1"}))
    with pytest.raises(ValueError, match="repeated: s1"):
        study.screen(study.x.rename({"s2": "s1"}), study.y.to_numpy())


def test_labelled_values_are_never_taken_by_position(study):
    with pytest.raises(ValueError, match="not those of the data"):
        study.screen(y=study.y.rename(lambda name: "other" + name))
    numbered = study.x.set_axis(range(1, 37))
    with pytest.raises(ValueError, match="not those of the data"):
        study.screen(numbered, study.y.reset_index(drop=True))
    with pytest.raises(ValueError, match="has none to match"):
        study.screen(study.x.to_numpy(), study.y.reset_index(drop=True)[::-1])


def test_names_that_r_or_a_spreadsheet_changed(study):
    x = study.x.rename(lambda name: f"0{name[1:]}" if len(name) == 2 else f"{name[1:]}-a")
    y = study.y.rename(lambda name: name[1:] if len(name) == 2 else f"X{name[1:]}.a")
    assert_same(study.screen(x, y[::-1]), study.screen())


def test_clusters_stay_labels_when_one_is_left_out(study):
    adata = study.adata()
    adata.obs["leiden"] = pd.Categorical(list("0123") * 9)
    kept = adata.obs["leiden"] != "1"
    assert "all at once" in study.screen(adata, "leiden", mask_obs=kept).attrs["contrast"]
    assert warned(study.screen(adata[kept].copy(), "leiden"), "categorical='leiden'")


def test_a_dose_of_none_warns(study):
    assert warned(study.screen(y=["none", "10", "50"] * 12), "write 0")
