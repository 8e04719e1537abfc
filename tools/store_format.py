"""Write the files of a new stored format, for tests/stored: python tools/store_format.py

It screens the data of format 1, and never touches a folder that exists.
"""

import json
import shutil
from contextlib import suppress
from pathlib import Path
from unittest import mock

import anndata

import daskcov
from daskcov.engine.pairs import PairWork
from daskcov.engine.rounds import Rounds
from daskcov.results.variables import FORMAT_VERSION

STORED = Path(__file__).parent.parent / "tests/stored"
OPTIONS = {"statistics": "SQCM", "covariates": "age", "n_permutations": 5000, "stop_after": 200, "progress": False}


def stop_after_one_round(rounds, way, count=Rounds._count):
    count(rounds, way)
    raise KeyboardInterrupt


if __name__ == "__main__":
    (folder := STORED / f"format{FORMAT_VERSION}").mkdir()
    # Objects, not paths, so that the results record no path of this machine.
    adata = anndata.read_zarr(STORED / "format1/data.zarr")
    sets = json.loads(Path(shutil.copy(STORED / "format1/sets.json", folder)).read_text())
    daskcov.convert(adata, folder / "data.zarr")
    daskcov.write_table(
        daskcov.screen(adata, "group", sets, out=folder / "result.zarr", **OPTIONS), folder / "result.tsv"
    )
    with mock.patch.object(Rounds, "_count", stop_after_one_round), suppress(KeyboardInterrupt):
        daskcov.screen(adata, "group", sets, out=folder / "unfinished.zarr", **OPTIONS)
    genes = daskcov.screen_genes(adata, "group", genes=adata.var_names[:8], out=folder / "genes.zarr", progress=False)
    daskcov.write_table(genes, folder / "genes.tsv")
    daskcov.write_table(
        daskcov.screen_pairs(adata, "group", out=folder / "pairs.zarr", progress=False), folder / "pairs.tsv"
    )
    with mock.patch.object(PairWork, "keep", side_effect=KeyboardInterrupt), suppress(KeyboardInterrupt):
        daskcov.screen_pairs(adata, "group", out=folder / "unfinished-pairs.zarr", progress=False)
    daskcov.tl.screen(adata, "group", sets, **OPTIONS)
    daskcov.tl.screen_genes(adata, "group", genes=adata.var_names[:8], progress=False)
    daskcov.tl.screen_pairs(adata, "group", progress=False)
    daskcov.tl.find_modules(adata, "group", module_size=8, progress=False)
    adata.write_h5ad(folder / "uns.h5ad")
