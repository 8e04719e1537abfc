import os
from pathlib import Path
from typing import NamedTuple

import anndata
import numpy as np
import pandas as pd

import daskcov

ROOT = Path(__file__).parent.parent
REAL_DATA = Path(os.environ.get("DASKCOV_TEST_DATA", ROOT.parent / "shared" / "data"))
QUICK = {"n_permutations": 300, "min_pvalue": None, "progress": False}


class Study(NamedTuple):
    x: pd.DataFrame
    obs: pd.DataFrame
    sets: dict

    @property
    def y(self):
        return self.obs["group"]

    def adata(self, values=None):
        values = self.x.to_numpy(copy=True) if values is None else values
        return anndata.AnnData(values, obs=self.obs.copy(), var=pd.DataFrame(index=self.x.columns))

    def screen(self, data=None, y=None, sets=None, **options):
        data, y = self.x if data is None else data, self.y if y is None else y
        return daskcov.screen(data, y, self.sets if sets is None else sets, **QUICK | options)


def make_study(n=36, p=40):
    """Values are eighths, a third of them 0, so that every type and every text format holds them exactly."""
    rng = np.random.default_rng(5)
    case = np.arange(n) % 3 == 0
    x = rng.normal(size=(n, p))
    x[case, :8] += 2 * rng.normal(size=(case.sum(), 1))
    x = np.round(8 * x) / 8 * (rng.random((n, p)) < 0.67)
    samples, genes = [f"s{at}" for at in range(n)], [f"G{at}" for at in range(p)]
    obs = pd.DataFrame(
        {"group": np.where(case, "tumour", "normal"), "age": rng.integers(200, 800, n) / 10, "batch": np.arange(n) % 2},
        index=samples,
    )
    sets = {"hit": genes[:8], "small": genes[8:13], "wide": genes[5:35], "apart": genes[1:38:6]}
    return Study(pd.DataFrame(x, samples, genes), obs, sets)


def make_cells(units=12, p=12, seed=0, paired=False):
    rng = np.random.default_rng(seed)
    unit = rng.permutation(np.repeat(np.arange(units), rng.integers(20, 40, units)))
    x = np.round(8 * rng.gamma(2, size=(len(unit), p)) * rng.uniform(0.5, 2, (units, p))[unit]) / 8
    x *= rng.random(x.shape) < 0.4
    obs = pd.DataFrame(
        {
            "donor": [f"d{at // 2 if paired else at:02}" for at in unit],
            "condition": np.where(unit % 2, "stim", "ctrl"),
            "depth": rng.normal(size=len(unit)),
            "age": rng.normal(size=units)[unit],
            "type": rng.choice(["B", "T"], len(unit)),
        },
        index=[f"c{at}" for at in range(len(unit))],
    )
    return anndata.AnnData(x, obs=obs, var=pd.DataFrame(index=[f"G{at}" for at in range(p)]))


def make_counts(units=16, p=30, seed=0, paired=False, level=1.0, coupled=0):
    """Counts of cells that differ in depth. The first ``coupled`` genes share a factor in the stimulated units."""
    cells = make_cells(units, p, seed, paired)
    rng, stimulated = np.random.default_rng(seed), (cells.obs["condition"] == "stim").to_numpy()
    means = np.outer(rng.lognormal(0, 0.5, cells.n_obs), level * rng.uniform(0.3, 3, p))
    means[stimulated, :coupled] *= rng.gamma(1, size=(stimulated.sum(), 1))
    cells.X = rng.poisson(means).astype(np.float32)
    return cells


def assert_same(found, expected):
    """The same counts and p-values, and statistics equal up to rounding."""
    for name in ("n_extreme", "n_permutations", "pvalue", "n_features", "status"):
        np.testing.assert_array_equal(found[name].to_numpy(), expected[name].to_numpy(), err_msg=name)
    np.testing.assert_allclose(found["observed"], expected["observed"], rtol=1e-9, atol=1e-12)


def never_called(*arguments, **options):
    raise AssertionError("The run should not have come this far.")


def said(result, text):
    return any(text in line for line in (*result.attrs["notes"], *result.attrs["warnings"]))


def warned(result, text):
    return any(text in line for line in result.attrs["warnings"])


def by_name(result, variable="observed"):
    return result[variable].to_series().to_dict()
