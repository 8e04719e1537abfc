"""Speed on single cells, on two workers of 2 GB: python benchmarks/single_cell.py [PART ...]"""

import sys
import tempfile
from concurrent.futures import ProcessPoolExecutor
from functools import partial

import anndata
import numpy as np
import pandas as pd
from common import go_sized_sets, peak_memory, seconds, show, warm_cluster
from scipy import sparse
from threadpoolctl import threadpool_limits

import daskcov

GENES = 5000


def write_cells(path, cells):
    rng = np.random.default_rng(0)
    blocks = [sparse.csr_matrix(rng.random((5000, GENES), np.float32) < 0.05, dtype="f4") for _ in range(cells // 5000)]
    x, donor = sparse.vstack(blocks, format="csr"), rng.integers(100, size=cells)
    x.data[:] = rng.integers(1, 5, x.nnz, np.int8)
    obs = pd.DataFrame({"donor": donor, "group": donor % 2}, index=np.arange(cells).astype(str))
    anndata.AnnData(x, obs=obs).write_h5ad(path)


def units():
    """100 units and 1,000 sets from CSR on disk, against one dense float64 XᵀX for each set."""
    sets = go_sized_sets(1000, GENES)
    show("cells", "core time, s", "XᵀX, s", "ratio", "worker, MB")
    for cells in (50_000, 100_000, 200_000):
        x = np.random.default_rng(0).random((cells, 500))
        sizes = [10, 15, 25, 45, 70, 100, 150, 250, 500]
        with threadpool_limits(1):
            times = [seconds(lambda part=x[:, :p].copy(): part.T @ part, 3) for p in sizes]  # noqa: B008
        bare = float(
            np.exp(np.interp(np.log([len(each) for each in sets.values()]), np.log(sizes), np.log(times))).sum()
        )
        with tempfile.TemporaryDirectory() as folder, warm_cluster(memory_limit="2GB") as client:
            write_cells(path := f"{folder}/cells.h5ad", cells)
            daskcov.screen(path, "group", dict(list(sets.items())[:20]), unit="donor", progress=False)
            with peak_memory(client) as memory:
                core = 2 * seconds(lambda: daskcov.screen(path, "group", sets, unit="donor", progress=False))
        show(f"{cells:,}", core, bare, core / bare, memory["worker"] // 10**6)


def measures():
    """The same sets and units under each measure. The 1,000,000 cells take 2 GB on disk."""
    sets = go_sized_sets(1000, GENES)
    show("cells", "measure", "wall time, s", "worker, MB", "client, MB")
    for cells, names in ((100_000, ["covariance", "correlation", "counts"]), (1_000_000, ["counts"])):
        with tempfile.TemporaryDirectory() as folder:
            with ProcessPoolExecutor(1) as other:  # so that the client's peak is that of the screen
                other.submit(write_cells, path := f"{folder}/cells.h5ad", cells).result()
            for measure in names:
                run = partial(daskcov.screen, path, "group", unit="donor", measure=measure, progress=False)
                with warm_cluster(memory_limit="2GB") as client:
                    run(dict(list(sets.items())[:4]))
                    with peak_memory(client) as memory:
                        wall = seconds(partial(run, sets))
                show(f"{cells:,}", measure, wall, memory["worker"] // 10**6, memory["client"] // 10**6)


def cells_as_samples():
    """50 genes along pseudotime with 1,000 permutations, against multiplying their pair products by the batch."""
    rng = np.random.default_rng(0)
    options = {"n_permutations": 1000, "stop_after": None, "min_pvalue": None, "progress": False}
    pairs, batch = rng.random((1275, 10_000)), rng.random((10_000, 1000))
    with threadpool_limits(1):
        each = seconds(lambda: pairs @ batch, 5) / 10_000
    show("cells", "core time, s", "multiplication, s", "ratio", "worker, MB")
    with warm_cluster(memory_limit="2GB") as client:
        for cells in (25_000, 100_000, 200_000):
            x, time = rng.normal(size=(cells, 50)), rng.random(cells)
            with peak_memory(client) as memory:
                core = 2 * seconds(lambda x=x, time=time: daskcov.covariance_test(x, time, **options), 3)
            show(f"{cells:,}", core, each * cells, core / each / cells, memory["worker"] // 10**6)


PARTS = {function.__name__: function for function in (units, measures, cells_as_samples)}

if __name__ == "__main__":
    for part in sys.argv[1:] or PARTS:
        PARTS[part]()
