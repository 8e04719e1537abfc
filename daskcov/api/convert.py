"""Any input to an AnnData Zarr store that is chunked for daskcov."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Unpack

import numpy as np
import pandas as pd

from daskcov import notes
from daskcov.api.keywords import ConvertOptions
from daskcov.api.signatures import with_options
from daskcov.argument_types import DataLike, GeneSetsLike, PathLike
from daskcov.checks import output_address
from daskcov.engine.layout import Layout
from daskcov.engine.memory import check_reading, scratch_need
from daskcov.engine.reading import Source
from daskcov.engine.rewrite import rewrite
from daskcov.engine.runner import Runner
from daskcov.engine.scratch import scratch_folder
from daskcov.io.data import Data
from daskcov.io.gene_sets import read_gene_sets
from daskcov.io.places import DiskPlace, Place, place_of
from daskcov.io.sources import open_data, open_phenotypes
from daskcov.pipeline import effects
from daskcov.pipeline.features import hints_of
from daskcov.pipeline.inputs import call
from daskcov.results.converted import check_target, drafting, storable
from daskcov.study.pheno import with_phenotypes
from daskcov.words import counted, examples


@with_options()
def convert(
    data: DataLike,
    out: PathLike,
    *,
    gene_sets: GeneSetsLike | None = None,
    obs: Sequence[str] = (),
    **options: Unpack[ConvertOptions],
) -> Path | str:
    """Copy one matrix, with its labels, to an AnnData Zarr store whose chunks hold whole features.

    Parameters
    ----------
    data
        As in `screen`. It is streamed, and a sparse matrix stays sparse (CSC).
    out
        The new store, as a path or a URL. It appears only once it is complete.
    gene_sets
        Used only to tell which way round a table is.
    obs
        Numeric lines of a table that describe the samples, and so go to obs. So does ``pheno``.
    **options

    Returns
    -------
    pathlib.Path, or str
        The path of the store, or its URL.

    Examples
    --------
    >>> import daskcov
    >>> daskcov.convert("expression.tsv", "expression.zarr", genes_in="rows", pheno="samples.csv")  # doctest: +SKIP
    """
    with call("convert", "convert", options) as checked:
        target = place_of(output_address("out", out))
        check_target(target, checked.overwrite)
        runner = Runner(checked.client, progress=checked.progress)
        named = [obs] if isinstance(obs, str) else list(obs)
        sets = None if gene_sets is None else read_gene_sets(gene_sets, encoding=checked.encoding)
        pheno = None if checked.pheno is None else open_phenotypes(checked.pheno, checked)
        opened = open_data(data, checked, hints_of(named or None, sets, pheno, checked))
        effects.report(checked, effects.unused_in_reading(checked, opened, [gene_sets]))
        samples, _ = with_phenotypes(opened.obs, pheno)
        labels = {"obs": storable(samples), "var": storable(opened.var)}
        lacking = [name for name in named if name not in labels["obs"]]
        if lacking:
            raise KeyError(f"obs names {examples(map(repr, lacking))}, which the table does not have.")
        if opened.others:
            notes.note(f"Only one matrix, obs and var are copied. Not copied: {examples(opened.others, 20)}.")
        _write(opened, labels, target, runner, overwrite=checked.overwrite)
    return target.path if isinstance(target, DiskPlace) else target.address


def _write(data: Data, labels: Mapping[str, pd.DataFrame], target: Place, runner: Runner, *, overwrite: bool) -> None:
    """Write the store in a scratch folder beside the target, and move it there once it is whole."""
    n = len(data.obs)
    p = len(data.var)
    layout = replace(Layout.of(data, np.arange(n), np.arange(p)), needs_even_panels=True)
    check_reading(layout, runner.resources)
    kept_bytes = scratch_need(layout, 0, runner.resources).as_read
    scratch_bytes = 1 + kept_bytes  # never 0, since the draft needs the folder
    if data.matrix.format != "dense":
        scratch_bytes += layout.stage_bytes(n)
    with scratch_folder(target.parent, scratch_bytes, runner) as folder:
        assert folder is not None
        draft = folder / "store"
        with drafting(target, draft, labels, overwrite):
            rewrite(Source(layout, runner, folder if kept_bytes else None), draft, folder)
        notes.say(f"Wrote {counted(n, 'sample')} × {counted(p, 'feature')} to {target}.")
