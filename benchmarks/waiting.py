"""Where users wait, in Python with no client: python benchmarks/waiting.py [PART ...]

Each part runs once at a small size first, so that its loops are loaded. To time another version in the same way, put
its checkout on PYTHONPATH.
"""

import resource
import sys
import tempfile
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
from common import go_sized_sets, null_data, product_seconds, seconds, show, warm_cluster
from threadpoolctl import threadpool_limits

import daskcov

DATA = Path(__file__).resolve().parent.parent / "examples/data"


def leukaemia(count=None, **options):
    sets = DATA / "go_leukemia.gmt.gz"
    if count:
        sets = dict(list(daskcov.read_gene_sets(sets).items())[:count])
    files = {"pheno": DATA / "leukemia_samples.csv", "progress": False}
    return daskcov.screen(DATA / "leukemia.csv.gz", "lineage", sets, **files, **options)


def time_the_tutorial(**options):
    leukaemia(200, **options | {"competitive": False})
    results = []
    wall = seconds(lambda: results.append(leukaemia(**options)))
    counts = (int(results[0][name].sum()) for name in ("n_extreme", "n_permutations"))
    show("seconds, hits, extreme values, permutations", wall, int((results[0].combined_qvalue <= 0.05).sum()), *counts)
    return results[0]


def correlation():
    """The tutorial's 3,212 sets under "correlation", and their report."""
    result = time_the_tutorial(measure="correlation")
    with tempfile.TemporaryDirectory() as folder:
        daskcov.pl.report(result, Path(folder, "r.html"), top=1)
        show("the report, seconds", seconds(lambda: daskcov.pl.report(result, Path(folder, "r.html"))))


def spearman():
    """The same sets on ranks."""
    time_the_tutorial(measure="spearman")


def competitive():
    """The same sets under "correlation", against random sets."""
    time_the_tutorial(measure="correlation", competitive=True)


def small_competitive():
    """50 null sets of 30 genes in 40 samples, against random sets."""
    x, y = null_data(40, 1500)
    call = {"data": x, "y": y, "gene_sets": dict(enumerate(np.arange(1500).reshape(50, 30))), "progress": False}
    daskcov.screen(**call)
    planned = daskcov.plan(**call, competitive=True).seconds_if_null
    show("seconds, and the plan's", seconds(partial(daskcov.screen, **call, competitive=True), 3), planned)


def paper():
    """The paper's study on two workers: its sets with the defaults, and a quarter of them with all permutations."""
    x, y = null_data()
    with warm_cluster():
        for count, options in ((4512, {}), (1128, {"stop_after": None, "min_pvalue": None})):
            call = partial(daskcov.screen, x, y, go_sized_sets(count, x.shape[1]), progress=False, **options)
            wall = seconds(call)
            show("seconds, and products", wall, 2 * wall / count / 1e4 / product_seconds())


def pairs_on_ranks():
    """One permutation of L for two groups of 64 and 50 genes, over a float32 product of the pairs by the batch."""
    from daskcov.numerics.ranking import Sorted
    from daskcov.numerics.two_group_powers import TwoGroups, sum_powers

    rng = np.random.default_rng(0)
    groups = TwoGroups(np.arange(128, dtype=np.int32) % 2, np.full(2, 64.0), np.array([-1.0, 1.0]))
    orders = rng.permuted(np.tile(np.arange(128, dtype=np.int32), (1024, 1)), axis=1)
    ours = partial(sum_powers, Sorted.of(rng.normal(size=(50, 128))), groups, orders, of_pairs=True)
    product = partial(np.matmul, rng.random((1225, 128), np.float32), rng.random((128, 1024), np.float32))
    with threadpool_limits(1):
        show("ratio", float(np.median([seconds(ours) / seconds(product) for _ in range(31)])))


def many_samples():
    """4 sets of 30 in 5,000 samples, under "correlation". Run it alone, for its memory."""
    x, y = null_data(5000, 120)
    sets = dict(enumerate(np.arange(120).reshape(4, 30)))
    call = partial(daskcov.screen, x, y, sets, measure="correlation", progress=False)
    call()
    show("seconds, and GB", seconds(call), resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e6)


def themes():
    """5,000 hits that share one gene, and do not merge."""
    from daskcov.results.themes import with_themes

    members = [",".join(["shared", *map(str, genes)]) for genes in go_sized_sets(5000, 10**6).values()]
    columns = {"gene_set": range(5000), "status": "tested", "combined_qvalue": 0.01, "members": members, "drivers": ""}
    show("seconds", seconds(lambda: with_themes(pd.DataFrame(columns))))


PARTS = (many_samples, correlation, spearman, competitive, small_competitive, paper, pairs_on_ranks, themes)

if __name__ == "__main__":
    by_name = {each.__name__: each for each in PARTS}
    for part in sys.argv[1:] or by_name:
        print(by_name[part].__doc__)
        by_name[part]()
