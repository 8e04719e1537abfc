"""Any input to an AnnData Zarr store that is chunked for daskcov."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Unpack

import numpy as np

from daskcov import notes
from daskcov.api.keywords import ConvertOptions
from daskcov.api.signatures import with_options
from daskcov.argument_types import DataLike, GeneSetsLike, PathLike
from daskcov.checks import output_address
from daskcov.engine.layout import Layout
from daskcov.engine.plan import check_reading, on_disk
from daskcov.engine.rewrite import rewrite
from daskcov.engine.runner import Runner
from daskcov.engine.scratch import scratch_folder
from daskcov.io.gene_sets import read_gene_sets
from daskcov.io.places import DiskPlace, place_of
from daskcov.io.sources import open_data, open_phenotypes
from daskcov.pipeline import effects
from daskcov.pipeline.inputs import call, hints_of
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
        check_target(target := place_of(output_address("out", out)), checked.overwrite)
        runner, named = Runner(checked.client, progress=checked.progress), [obs] if isinstance(obs, str) else list(obs)
        sets = None if gene_sets is None else read_gene_sets(gene_sets, encoding=checked.encoding)
        pheno = None if checked.pheno is None else open_phenotypes(checked.pheno, checked)
        opened = open_data(data, checked, hints_of(named or None, sets, pheno, checked))
        effects.report(checked, effects.of_reading(checked, opened, [gene_sets]))
        labels = {"obs": storable(with_phenotypes(opened.obs, pheno)[0]), "var": storable(opened.var)}
        if lost := [name for name in named if name not in labels["obs"]]:
            raise KeyError(f"obs names {examples(map(repr, lost))}, which the table does not have.")
        if opened.others:
            notes.note(f"Only one matrix, obs and var are copied. Not copied: {examples(opened.others, 20)}.")
        n, p = len(opened.obs), len(opened.var)
        check_reading(
            layout := replace(Layout.of(opened, [np.arange(n)], np.arange(p), None), even=True), runner.resources
        )
        spilled, _ = on_disk(layout, runner.resources, streams=True)
        size = 1 + spilled + (opened.matrix.format != "dense") * layout.stage_bytes
        with scratch_folder(target.parent, size, runner) as folder:
            assert folder is not None
            with drafting(target, draft := folder / "store", labels, checked.overwrite):
                rewrite(layout, runner, draft, folder, spills=spilled > 0)
            notes.say(f"Wrote {counted(n, 'sample')} × {counted(p, 'feature')} to {target}.")
    return target.path if isinstance(target, DiskPlace) else target.address
