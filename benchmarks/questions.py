"""Times of genes, pairs and modules on two workers of 2 GB: python benchmarks/questions.py DATA_FOLDER [PART ...]"""

import sys
import tempfile
from functools import partial
from pathlib import Path

import anndata
import numpy as np
import pandas as pd
from common import peak_memory, seconds, show, warm_cluster
from threadpoolctl import threadpool_limits

import daskcov


def machine():
    square = np.ones((1024, 1024))
    with threadpool_limits(1):
        show("one core, GFLOPS in float64", 2 * 1024**3 / seconds(lambda: square @ square, 3) / 1e9)


def time_all(path, y, n_pairs, genes=None, permutations=200):
    calls = {
        "genes": partial(daskcov.screen_genes, path, y, genes=genes, min_pvalue=1e-6, progress=False),
        "pairs": partial(daskcov.screen_pairs, path, y, n_permutations=permutations, progress=False),
        "modules": partial(daskcov.find_modules, path, y, progress=False),
    }
    show("question", "wall time, s", "worker, MB", "client, MB", "core time of a pair and permutation, ns")
    with warm_cluster(memory_limit="2GB") as client:
        few = daskcov.simulate.model(1, 20, 70)
        for _ in range(2):  # so that both workers have loaded their loops
            daskcov.screen_pairs(*few, progress=False)
        for name, call in calls.items():
            with peak_memory(client) as memory:
                wall = seconds(call)
            per_pair = 2e9 * wall / (permutations * n_pairs) if name == "pairs" else ""
            show(name, wall, memory["worker"] // 10**6, memory["client"] // 10**6, per_pair)


def leukaemia(folder):
    """All 8,255 genes of 128 samples, by lineage."""
    time_all(folder / "all_leukemia.h5ad", "lineage", 8255 * 8254 // 2)


def large(_):
    """20,000 genes × 500 samples from Zarr, with 20 shared factors: 1,000 genes, and pairs with 10 permutations."""
    rng = np.random.default_rng(0)
    x = rng.normal(size=(500, 20_000)) + rng.normal(size=(500, 20)) @ rng.normal(0, 0.2, (20, 20_000))
    obs = pd.DataFrame({"group": np.arange(500) % 2}, index=np.arange(500).astype(str))
    with tempfile.TemporaryDirectory() as folder:
        path = daskcov.convert(anndata.AnnData(x.astype("f4"), obs), f"{folder}/a.zarr", progress=False)
        time_all(path, "group", 20_000 * 19_999 // 2, genes=range(1000), permutations=10)


PARTS = {function.__name__: function for function in (leukaemia, large)}

if __name__ == "__main__":
    machine()
    for part in sys.argv[2:] or PARTS:
        print(PARTS[part].__doc__)
        PARTS[part](Path(sys.argv[1]).resolve())
