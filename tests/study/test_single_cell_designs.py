"""Designs of single cells that mislead, and tables that have a row for each donor."""

import anndata
import numpy as np
import pandas as pd
import pytest
from helpers import QUICK, assert_same, make_counts, said, warned

import daskcov

SETS = {"first": [f"G{at}" for at in range(6)]}


def screen(cells, y="condition", **options):
    return daskcov.screen(cells, y, SETS, **{"measure": "counts", "unit": "donor"} | QUICK | options)


@pytest.mark.parametrize("unit", ["donor", None])
@pytest.mark.parametrize("column", ["cell_type", "leiden", "predicted.celltype.l1"])
def test_a_mix_of_types_that_moves_is_warned_of(unit, column):
    cells = make_counts()
    draws = np.random.default_rng(0).random(cells.n_obs)
    cells.obs[column] = np.where(draws < 0.5, "T", "B")
    assert not warned(screen(cells, unit=unit), "The mix of")
    cells.obs[column] = np.where(draws < np.where(cells.obs["condition"] == "stim", 0.75, 0.4), "T", "B")
    assert warned(screen(cells, unit=unit), f"The mix of {column!r} changes with condition")
    for remedy in ("by", "covariates"):
        assert not warned(screen(cells, unit=unit, min_cells=4, **{remedy: column}), "The mix of")
    cells.obs[column] = cells.obs["condition"]
    assert not warned(screen(cells, unit=unit), "The mix of")


@pytest.mark.long
def test_the_advice_for_pseudotime_runs_and_holds_under_sigmoid_means():
    rng = np.random.default_rng(0)
    donor = np.arange(900) % 6
    time = rng.random(900)
    turns = rng.choice([-15, 15], 160) * (time[:, None] - rng.uniform(0.3, 0.7, 160))
    means = rng.lognormal(1.5, 0.3, (6, 160))[donor] * (0.1 + 0.9 / (1 + np.exp(-turns)))
    obs = pd.DataFrame({"donor": donor, "pseudotime": time}, index=np.arange(900).astype(str))
    cells = anndata.AnnData(rng.poisson(means), obs)
    sets = dict(enumerate(np.arange(160).reshape(20, 8)))
    options = QUICK | {"measure": "counts", "stop_after": 20}
    with pytest.raises(ValueError, match="leave unit out, and pass covariates='donor' and categorical='donor'"):
        daskcov.screen(cells, "pseudotime", sets, unit="donor", **options)
    found = daskcov.screen(cells, "pseudotime", sets, covariates="donor", categorical="donor", **options)
    assert (found["combined_pvalue"] <= 0.05).sum() <= 3
    assert not warned(found, "unit")


def test_visits_still_get_the_advice_for_a_paired_study():
    cells = make_counts()
    cells.obs["day"] = np.arange(cells.n_obs) % 3 * 7
    with pytest.raises(ValueError, match=r"pass unit=\['donor', 'day'\] and strata='donor'"):
        screen(cells, "day")


@pytest.mark.parametrize("kind", ["index", "column", "file", "numbers"])
def test_pheno_may_have_a_row_for_each_donor(kind, tmp_path):
    cells = make_counts()
    if kind == "numbers":  # which the cells' own names are too
        cells.obs["donor"] = cells.obs["donor"].str[1:].astype(int)
        cells.obs_names = np.arange(cells.n_obs).astype(str)
    expected = screen(cells, covariates="age")
    pheno = cells.obs.groupby("donor")[["condition", "age"]].first().iloc[::-1]
    if kind != "index":
        pheno = pheno.reset_index()
    if kind == "file":
        pheno.rename(columns={"donor": "id"}).to_csv(pheno := tmp_path / "donors.csv", index=False)
    cells.obs = cells.obs[["donor"]]
    found = screen(cells, covariates="age", pheno=pheno)
    assert_same(found, expected)
    assert said(found, "Matched the rows of pheno to the levels of 'donor'")


def test_a_donor_that_pheno_lacks_is_reported():
    cells = make_counts(paired=True)
    pheno = pd.DataFrame({"weight": np.arange(7.0)}, index=[f"d{at:02}" for at in range(7)])
    found = screen(cells, "weight", pheno=pheno)
    assert warned(found, "pheno lacks 1 sample of the data: d07")
    assert len(found.attrs["samples_left_out"]) == (cells.obs["donor"] == "d07").sum()
