"""Write the files of a new stored format, for tests/stored: python tools/store_format.py

It screens the data of format 1, and never touches a folder that exists.
"""

import json
import shutil
from contextlib import suppress
from functools import partial
from pathlib import Path
from unittest import mock

import anndata
import numpy as np
import pandas as pd

import daskcov
from daskcov.engine import rounds
from daskcov.engine.pairs import PairWork
from daskcov.engine.rounds import Rounds
from daskcov.results.answers import AnswerLog
from daskcov.results.variables import FORMAT_VERSION

STORED = Path(__file__).parent.parent / "tests/stored"
OPTIONS = {"statistics": "SQCM", "covariates": "age", "n_permutations": 5000, "stop_after": 200, "progress": False}
OF_MANY = {"n_permutations": 500, "min_pvalue": None, "progress": False}


def stop_after_one_round(self, way, count=Rounds._count):
    count(self, way)
    raise KeyboardInterrupt


def stop_after_one_answer(log, name, answer, add=AnswerLog.add):
    add(log, name, answer)
    raise KeyboardInterrupt


def store_many(adata, sets, folder):
    """Several traits and variants: each finished, broken off, and in ``uns``."""
    variants = pd.DataFrame(np.random.default_rng(0).binomial(1, 0.5, (adata.n_obs, 30)), adata.obs_names)
    variants = variants.add_prefix("chr1:1")
    variants.to_csv(folder / "variants.csv")
    calls = {"traits": ("screen", ["group", "age"]), "variants": ("screen_variants", variants)}
    for name, (function, y) in calls.items():
        call = partial(getattr(daskcov, function), adata, y, sets, **OF_MANY)
        daskcov.write_table(call(out=folder / f"{name}.zarr"), folder / f"{name}.tsv")
        with mock.patch.object(AnswerLog, "add", stop_after_one_answer), suppress(KeyboardInterrupt):
            call(out=folder / f"unfinished-{name}.zarr")
        getattr(daskcov.tl, function)(adata, y, sets, key_added=f"daskcov_{name}", **OF_MANY)


if __name__ == "__main__":
    (folder := STORED / f"format{FORMAT_VERSION}").mkdir()
    # Objects, not paths, so that the results record no path of this machine.
    adata = anndata.read_zarr(STORED / "format1/data.zarr")
    sets = json.loads(Path(shutil.copy(STORED / "format1/sets.json", folder)).read_text())
    daskcov.convert(adata, folder / "data.zarr")
    daskcov.write_table(
        daskcov.screen(adata, "group", sets, out=folder / "result.zarr", **OPTIONS), folder / "result.tsv"
    )
    rounds.CHEAP_SECONDS = 0  # or one round would finish every set
    with mock.patch.object(Rounds, "_count", stop_after_one_round), suppress(KeyboardInterrupt):
        daskcov.screen(adata, "group", sets, out=folder / "unfinished.zarr", **OPTIONS)
    genes = daskcov.screen_genes(adata, "group", genes=adata.var_names[:8], out=folder / "genes.zarr", progress=False)
    daskcov.write_table(genes, folder / "genes.tsv")
    daskcov.write_table(
        daskcov.screen_pairs(adata, "group", out=folder / "pairs.zarr", progress=False), folder / "pairs.tsv"
    )
    with mock.patch.object(PairWork, "keep", side_effect=KeyboardInterrupt), suppress(KeyboardInterrupt):
        daskcov.screen_pairs(adata, "group", out=folder / "unfinished-pairs.zarr", progress=False)
    store_many(adata, sets, folder)
    daskcov.tl.screen(adata, "group", sets, **OPTIONS)
    daskcov.tl.screen_genes(adata, "group", genes=adata.var_names[:8], progress=False)
    daskcov.tl.screen_pairs(adata, "group", progress=False)
    daskcov.tl.find_modules(adata, "group", module_size=8, progress=False)
    adata.write_h5ad(folder / "uns.h5ad")
