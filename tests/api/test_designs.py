import numpy as np
import oracle
import pandas as pd
import pytest
from helpers import assert_same, by_name, warned

import daskcov

PAIRS, WITHIN = np.arange(36) // 2, np.arange(36) % 2


def test_covariates_and_strata_give_the_oracles_statistics(study):
    site, sex = np.array(list("abc"))[np.arange(36) // 12], np.arange(36) // 2 % 2
    adata = study.adata()
    adata.obs["site"], adata.obs["sex"] = site, sex
    result = study.screen(adata, "group", statistics="SQCM", covariates=["age", "site"], strata=["batch", "sex"])
    columns = {"covariates": [study.obs["age"], oracle.dummies(site)], "strata": [oracle.dummies(2 * sex + WITHIN)]}
    expected = oracle.statistics(study.x[study.sets["wide"]], study.y == "tumour", **columns)
    assert by_name(result.sel(gene_set="wide")) == pytest.approx(expected, rel=1e-8)


def test_variables_may_be_names_or_values(study):
    both = study.obs[["age", "batch"]]
    expected = study.screen(study.adata(), covariates=["age", "batch"])
    for values in (
        both,
        both[::-1],
        both.to_numpy(),
        both.to_numpy().tolist(),
        [both["age"], both["batch"]],
        dict(both),
        ["age", both["batch"]],
        both.columns,
    ):
        assert_same(study.screen(study.adata(), covariates=values), expected)


def test_a_sample_with_no_covariate_is_left_out(study):
    age = study.obs["age"].mask(study.obs.index == "s7")
    result = study.screen(covariates=age)
    assert result.attrs["samples_left_out"] == ["s7"]
    assert_same(result, study.screen(study.x.drop("s7"), covariates=age.drop("s7")))


def test_numbers_can_be_declared_labels(study):
    site = pd.Series(np.arange(36) // 12, study.x.index, name="site")
    assert_same(study.screen(covariates=site, categorical="site"), study.screen(covariates=site.map("abc".__getitem__)))


def test_once_ignores_shifts_in_means(study):
    shifted = study.x + np.outer(study.y == "tumour", np.arange(40.0))
    assert_same(study.screen(shifted, residualize="once"), study.screen(residualize="once"))


def test_m_uses_each_under_once(study):
    assert_same(study.screen(statistics="M", residualize="once"), study.screen(statistics="M"))


@pytest.mark.parametrize("options", [{"residualize": "once"}, {"measure": "correlation"}])
def test_fixed_residuals_warn_in_small_studies(study, options):
    assert warned(study.screen(mask_obs=np.arange(36) < 18, **options), "below 20 samples")
    assert not warned(study.screen(**options), "approximate")


def test_a_design_too_small_for_fdr_says_so(study):
    assert warned(study.screen(mask_obs=np.arange(36) < 7), "only 35 arrangements")


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"covariates": WITHIN * 2.5}, "fully explained"),
        ({"strata": WITHIN}, "fully explained"),
        ({"strata": np.arange(36)}, "fully explained"),
        ({"covariates": PAIRS.astype(str).astype(object) + "p"}, "as strata"),
        ({"covariates": ["rare"] * 2 + ["common"] * 34, "residualize": "once"}, "'rare'"),
    ],
)
def test_impossible_designs_are_refused(study, options, words):
    with pytest.raises(ValueError, match=words):
        study.screen(y=WITHIN, **options)


def test_a_design_that_leaves_nothing_to_permute_is_refused(study):
    first, second = np.arange(36) // 6, np.arange(36) % 6
    with pytest.raises(ValueError, match="Nothing can be permuted"):
        study.screen(y=(first + second) % 2, covariates={"a": first, "b": second}, categorical=["a", "b"])


def test_by_repeats_the_screen_and_survives_a_level_that_cannot_be_tested(study):
    adata = study.adata()
    adata.obs["cell_type"] = ["rare"] * 2 + ["B", "T/NK"] * 17
    result = study.screen(adata, "group", by="cell_type")
    assert result["pvalue"].dims == ("cell_type", "gene_set", "statistic")
    for level in ("B", "T/NK"):
        alone = study.screen(adata[adata.obs["cell_type"] == level], "group")
        assert_same(result.sel(cell_type=level), alone)
        np.testing.assert_array_equal(result["qvalue"].sel(cell_type=level), alone["qvalue"])
    assert "at least 4 samples" in result["status"].sel(cell_type="rare")[0].item()
    assert warned(result, "rare: Not tested")
    assert daskcov.to_table(result).columns[:2].tolist() == ["gene_set", "cell_type"]


def test_a_level_outside_the_groups_is_reported_and_each_level_is_summarised(study):
    level = np.array(["a", "b"] * 16 + ["c"] * 4)
    result = study.screen(y=study.y.mask(level == "c", "other"), groups=("normal", "tumour"), by=level)
    lines = daskcov.summary(result.sel(gene_set="hit")).splitlines()[2:5]
    assert [line[:9] for line in lines] == ["a: Tested", "b: Tested", "c: not te"]
