"""What all parts of the calibration share."""

from functools import cache

import anndata
import numpy as np
from distributed import get_client

OPTIONS = {"n_permutations": 999, "min_pvalue": None, "progress": False}


@cache
def read(path):
    return anndata.read_h5ad(path)


def repeated(function, count, *arguments):
    """P-values as tests × statistics."""

    def several(seeds):
        return np.vstack([function(int(seed), *arguments) for seed in seeds])

    client = get_client()
    return np.vstack(client.gather(client.map(several, np.array_split(np.arange(count), 10), pure=False)))


def span(pvalues, level, digits=3):
    rates = (pvalues <= level).mean(axis=0)
    return f"{rates.min():.{digits}f}–{rates.max():.{digits}f}"


@cache
def b_cells(folder):
    """The 95 B-cell samples of the leukaemia data, which have no large structure of their own."""
    data = read(folder / "all_leukemia.h5ad")
    return np.asarray(data.X[(data.obs["lineage"] == "B").to_numpy()], float)


def real_noise(folder, n, p, rng, *, standardised=False):
    x = b_cells(folder)
    x = x[np.ix_(rng.permutation(len(x))[:n], rng.permutation(x.shape[1])[:p])]
    return (x - x.mean(axis=0)) / x.std(axis=0) if standardised else x


def disjoint_sets(count, size):
    return {at: range(at * size, (at + 1) * size) for at in range(count)}


def rates(pvalues, level=0.05):
    return ", ".join(f"{rate:.3f}" if level > 0.01 else f"{rate:.4f}" for rate in (pvalues <= level).mean(axis=0))
