import tracemalloc

import dask
import numpy as np
import oracle
import pandas as pd
import pytest
from helpers import QUICK, assert_same

import daskcov
from daskcov.pipeline import family_wise


def test_a_listing_equals_the_literal_maximum():
    rng, y = np.random.default_rng(0), np.arange(10) < 4
    x, sets = rng.normal(size=(10, 12)), {"a": range(5), "b": range(3, 9), "c": range(6, 12)}
    x[y, :5] *= 4
    best = {}
    for name, members in sets.items():
        rows = pd.DataFrame([oracle.statistics(x[:, members], each) for each in (y, *oracle.all_arrangements(y))])
        rows[["S", "C"]] = (rows - rows[1:].mean())[["S", "C"]].abs()
        rows["M"] /= np.sqrt(rows["M"] ** 2 + 8)  # permutations compare r
        ranked = np.sort(rows[1:], axis=0)
        best[name] = ((rows - ranked[-21]) / (ranked[-20:].mean(axis=0) - ranked[-21])).max(axis=1)
    maxima = pd.DataFrame(best)[1:].max(axis=1)
    found = daskcov.screen(x, y, sets, fwer=True, statistics="SQCM", progress=False)
    np.testing.assert_allclose(found["fwer_pvalue"], [(maxima >= each[0] - 1e-9).mean() for each in best.values()])


def test_copies_of_a_set_cost_nothing_and_the_other_numbers_stay(study):
    found = study.screen(fwer=True)
    assert_same(found, study.screen())
    copies = study.screen(sets=study.sets | {f"copy {at}": study.sets["hit"] for at in range(20)}, fwer=True)
    np.testing.assert_array_equal(copies["fwer_pvalue"][:4], found["fwer_pvalue"])
    assert found["fwer_pvalue"].sel(gene_set="hit") < 0.05 < found["fwer_pvalue"].sel(gene_set="small")
    assert "At a family-wise error rate of 0.05" in daskcov.summary(found)


def test_levels_share_the_error(study):
    both = study.screen(fwer=True, by=study.obs["batch"])
    alone = study.screen(fwer=True, mask_obs=study.obs["batch"] == 1)
    np.testing.assert_allclose(both["fwer_pvalue"].sel(batch="1"), np.minimum(2 * alone["fwer_pvalue"], 1))


def test_a_competitive_one_is_at_least_bonferronis(monkeypatch):
    monkeypatch.setattr("daskcov.inference.background.FIRST_DRAWS", 20)
    monkeypatch.setattr("daskcov.inference.background.LEVELS", 1)
    x, y = np.random.default_rng(0).normal(size=(30, 500)), np.arange(30) % 2
    x[y == 1] *= 2
    sets = {"a": range(9), "b": range(9, 30)}
    found = daskcov.screen(x, y, sets, fwer=True, competitive=True, **QUICK)
    assert (daskcov.screen(x, y, sets, fwer=True, **QUICK)["fwer_pvalue"] < 0.02).all()
    np.testing.assert_allclose(found["fwer_pvalue"], np.minimum(6 * found["background_pvalue"].min("statistic"), 1))


def test_it_resumes_and_is_the_same_on_a_cluster(study, client, tmp_path, monkeypatch):
    expected, done, best_values = study.screen(fwer=True)["fwer_pvalue"], [], family_wise.best_values
    np.testing.assert_array_equal(study.screen(fwer=True, client=client)["fwer_pvalue"], expected)

    def interrupted(test):
        done.append(test)
        if len(done) == 3:
            raise KeyboardInterrupt
        return best_values(test)

    monkeypatch.setattr(family_wise, "best_values", interrupted)
    monkeypatch.setattr("daskcov.engine.work.TASK_SECONDS", 1e-9)
    with dask.config.set(num_workers=1):
        with pytest.raises(KeyboardInterrupt):
            study.screen(fwer=True, out=tmp_path / "r.zarr")
        np.testing.assert_array_equal(study.screen(fwer=True, out=tmp_path / "r.zarr")["fwer_pvalue"], expected)
    assert len(done) == 5


def test_memory_does_not_grow_with_sets_times_permutations():
    x, y = np.random.default_rng(0).normal(size=(24, 400)), np.arange(24) % 2
    peaks = []
    for count in (10, 10, 110):
        tracemalloc.start()
        daskcov.screen(x, y, {at: range(at, at + 5) for at in range(count)}, fwer=True, statistics="S", progress=False)
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
    assert peaks[2] - peaks[1] < 100 * 10_000 * 8 / 2


def test_mcc_is_refused(study):
    with pytest.raises(ValueError, match="fwer=True needs permutations"):
        study.screen(fwer=True, method="mcc")
