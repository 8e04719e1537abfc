"""Many comparisons, and variants, on two workers of 2 GB: python benchmarks/many.py DATA_FOLDER [PART ...]"""

import sys
import tempfile
from contextlib import contextmanager
from pathlib import Path

import anndata
import numpy as np
import pandas as pd
from bed_reader import create_bed
from common import go_sized_sets, peak_memory, product_seconds, seconds, show
from scipy import sparse
from threadpoolctl import threadpool_limits

import daskcov
from daskcov.design.adjustment import Adjustment
from daskcov.design.blocks import design_without_y
from daskcov.design.variant_coding import code_variants, directions
from daskcov.engine.variants import SETS_A_GROUP
from daskcov.inference.picks import BLOCK, BlockScores
from daskcov.measures.first_pass import make_scorer
from daskcov.measures.spearman import Spearman


@contextmanager
def cluster():
    with daskcov.local_client(workers=2, memory_limit="2GB", dashboard_port=0) as client:
        yield client


def time_it(client, name, call):
    results = []
    with peak_memory(client) as memory:
        wall = seconds(lambda: results.append(call()))
    qvalues = results[0].get("adjusted_qvalue", results[0].get("overall_qvalue"))
    sizes = f"worker {memory['worker'] // 10**6} MB", f"client {memory['client'] // 10**6} MB"
    show(name, f"{wall:.0f} s", *sizes, f"{int((qvalues <= 0.05).sum())} hits", f"{memory['restarts']} restarts")


def genotypes(n, count, rng):
    return rng.binomial(2, rng.uniform(0.05, 0.5, count), (n, count)).astype(np.int8)


def disjoint(count, size):
    return {at: [str(gene) for gene in range(at * size, (at + 1) * size)] for at in range(count)}


def first_pass(_):
    """The cost of a set and a variant, with 464 samples and sets of 50, in products, with the coding."""
    rng = np.random.default_rng(0)
    measure = Spearman(design_without_y(Adjustment.of(464)), ("S", "L"), diagonal=False)
    scorers = [make_scorer(measure, rng.normal(size=(464, 50))) for _ in range(SETS_A_GROUP)]
    given = np.asfortranarray(genotypes(464, BLOCK, rng), np.float32)

    def one_block():
        u = directions(code_variants(given).values, np.empty((464, 0)))
        for scorer in scorers:
            BlockScores.blank(1).joined(BlockScores.of(scorer.scores(u), u, np.arange(BLOCK), np.zeros(BLOCK, int), 1))

    with threadpool_limits(1):
        one_block()
        product = product_seconds()
        show("a product, µs", 1e6 * product)
        show("products", seconds(one_block, 3) / (SETS_A_GROUP * BLOCK) / product)


def yeast(folder):
    """85 sets and all markers."""
    files = [
        folder / f"yeast_{name}" for name in ("brem_expression.h5ad", "brem_genotypes.csv.gz", "ko_signatures.gmt")
    ]
    with cluster() as client:
        time_it(client, "yeast", lambda: daskcov.screen_variants(*files, progress=False))


def donors(_):
    """1,000 donors of 100 cells, 50 sets of 30 among 1,500 genes, and 5,000 variants."""
    rng = np.random.default_rng(0)
    means = rng.lognormal(-2, 0.7, 1500)
    x = sparse.vstack([sparse.csr_matrix(rng.poisson(means, (10_000, 1500)).astype("f4")) for _ in range(10)], "csr")
    names = [f"d{at}" for at in range(1000)]
    cells = anndata.AnnData(x, pd.DataFrame({"donor": np.repeat(names, 100)}, np.arange(100_000).astype(str)))
    variants = pd.DataFrame(genotypes(1000, 5000, rng), names)
    options = {"unit": "donor", "measure": "counts", "progress": False}
    with cluster() as client:
        time_it(client, "donors", lambda: daskcov.screen_variants(cells, variants, disjoint(50, 30), **options))


def write_bed(path, n, count):
    rng = np.random.default_rng(0)
    places = {"chromosome": 1 + np.arange(count) * 22 // count, "bp_position": 1 + np.arange(count)}
    block = genotypes(n, 10_000, rng)
    with create_bed(path, n, count, properties=places | {"iid": np.arange(n).astype(str)}) as bed:
        for _ in range(count // 10_000):
            for variant in np.ascontiguousarray(block[rng.permutation(n)].T):
                bed.write(variant)


def from_disk(_):
    """500,000 variants × 464 samples from a bed file, and 20 sets of 20."""
    data = anndata.AnnData(np.random.default_rng(0).normal(size=(464, 400)))
    with tempfile.TemporaryDirectory() as folder:
        write_bed(path := Path(folder, "v.bed"), 464, 500_000)
        with cluster() as client:
            time_it(client, "disk", lambda: daskcov.screen_variants(data, path, disjoint(20, 20), progress=False))


def papalexi(folder):
    """25 targets against the controls, and 20 random sets of 20 expressed genes."""
    cells = anndata.read_h5ad(folder / "papalexi_eccite_299genes.h5ad")
    rng = np.random.default_rng(0)
    expressed = cells.var_names[np.ravel(cells.X.mean(axis=0)) > 0.1]
    sets = {at: rng.choice(expressed, 20, replace=False) for at in range(20)}
    options = {"reference": "non-targeting", "measure": "counts", "progress": False}
    with cluster() as client:
        time_it(client, "Papalexi", lambda: daskcov.screen(cells, "target", sets, **options))


def levels(_):
    """100 and 1,000 levels of 30 cells against 300 controls, and 4 sets of 10 among 200 genes."""
    options = {"reference": "control", "measure": "counts", "n_permutations": 999, "progress": False}
    with cluster() as client:
        for count in (100, 1000):
            y = np.repeat(["control", *(f"KO{at}" for at in range(count))], [300] + [30] * count)
            x = sparse.csr_matrix(np.random.default_rng(0).poisson(1.0, (len(y), 200)).astype("f4"))
            cells = anndata.AnnData(x)
            time_it(client, str(count), lambda: daskcov.screen(cells, y, disjoint(4, 10), **options))  # noqa: B023


def projection(_):
    """The plan for 5,000 sets of the sizes of GO's and 1,000,000 variants of 464 samples, in hours on 200 workers."""
    x = np.random.default_rng(0).normal(size=(464, 20_000))
    variants = np.broadcast_to(np.int8(0), (464, 1_000_000))
    plan = daskcov.plan(x, variants, go_sized_sets(5000, 20_000), question="variants", progress=False)
    show(
        "no hits; all hits",
        *(each * plan.n_threads / 200 / 3600 for each in (plan.seconds_if_null, plan.seconds_if_all_hits)),
    )


PARTS = {each.__name__: each for each in (first_pass, yeast, donors, from_disk, papalexi, levels, projection)}

if __name__ == "__main__":
    for part in sys.argv[2:] or PARTS:
        print(PARTS[part].__doc__)
        PARTS[part](Path(sys.argv[1]).resolve())
