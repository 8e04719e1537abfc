"""The kernel of some features."""

from functools import partial
from typing import Unpack

import numpy as np
import pandas as pd
import xarray as xr

from daskcov import notes
from daskcov.api.keywords import KernelOptions
from daskcov.api.signatures import with_options
from daskcov.argument_types import DataLike, FeaturesLike
from daskcov.engine.deferred import KernelArrays, kernel_arrays, lazy_kernel_arrays
from daskcov.engine.layout import Layout
from daskcov.engine.memory import check_need, check_reading, scratch_need
from daskcov.engine.reading import Source
from daskcov.engine.runner import Runner
from daskcov.engine.scratch import scratch_folder, scratch_parent
from daskcov.engine.staging import Request, prepare_values
from daskcov.io.sources import open_data
from daskcov.measures.kernels.features import centred_sums
from daskcov.options import Options
from daskcov.pipeline import effects
from daskcov.pipeline.features import choose_set_layout, hints_of, read_one_set, select_features
from daskcov.pipeline.inputs import call, layout_of
from daskcov.study.cohort import sample_mask
from daskcov.study.sets import Selection
from daskcov.values.recipe import Recipe

_BYTES_AN_ENTRY = 56.0  # of A, with the sums that it is made from


def _compute(layout: Layout, selection: Selection, samples: pd.Index, options: Options, runner: Runner) -> KernelArrays:
    """Return the arrays themselves for data in memory, and Dask arrays for data that is stored or lazy."""
    n = len(layout.samples)
    check_reading(layout, runner.resources)
    remedy = "Use covariance_test, which can do without it"
    check_need(_BYTES_AN_ENTRY * n**2, f"A kernel of {n:,} samples", remedy, runner.resources)
    request = Request(layout.samples, Recipe.of(options.deciding()))
    reducer = partial(centred_sums, scale=options.scale)
    scratch_bytes = scratch_need(layout, 0, runner.resources).total
    if not layout.matrix.on_client:
        scratch = scratch_parent(options.scratch) if scratch_bytes else None
        return lazy_kernel_arrays(layout, runner, request, reducer, missing=options.missing, scratch=scratch)
    with scratch_folder(scratch_parent(options.scratch), scratch_bytes, runner) as folder:
        source = Source(layout, runner, folder)
        source.load()
        (prepared,) = prepare_values(source, [request], reducer=reducer)
        prepared.recipe.report(prepared.findings, selection.reported_names(samples))
        task = runner.task("kernel", kernel_arrays, prepared.handle, n, prepared.findings.usable)
        (arrays,) = runner.results([task])
    return arrays


@with_options()
def kernel(data: DataLike, features: FeaturesLike | None = None, **options: Unpack[KernelOptions]) -> xr.Dataset:
    """Reduce the centred features, chunk by chunk, to the samples × samples kernel.

    With X the centred data and G = XXᵀ: A = G∘G, w = (X·1)² and b = A·1.

    Parameters
    ----------
    data, features
        As in `covariance_test`.
    **options

    Returns
    -------
    xarray.Dataset
        ``A`` over ``sample`` and ``other_sample``; ``w`` and ``b``; and ``used``, False for the features that
        are constant or were left out. Where the data is stored or lazy, these are Dask arrays.

    Examples
    --------
    >>> import daskcov
    >>> daskcov.kernel([[1.0, 0.0], [-1.0, 0.0], [0.0, 3.0], [0.0, -3.0]])["w"].values
    array([1., 1., 9., 9.])
    """
    with call("kernel", "kernel", options) as checked:
        runner = Runner(checked.client, progress=checked.progress)
        wanted = read_one_set(features, checked)
        opened = open_data(data, checked, hints_of(None, wanted, None, checked))
        effects.report(checked, effects.unused_in_reading(checked, opened, [features]))
        wanted = choose_set_layout(wanted, opened, checked)
        rows = np.flatnonzero(sample_mask(checked.mask_obs, opened.obs))
        samples = opened.obs.index[rows]
        selection = select_features(opened, wanted, checked)
        arrays = _compute(layout_of(opened, rows, selection, checked), selection, samples, checked, runner)
        record = notes.recorded()
    return xr.Dataset(
        {
            "A": (("sample", "other_sample"), arrays.A),
            "w": ("sample", arrays.w),
            "b": ("sample", arrays.b),
            "used": ("feature", arrays.used),
        },
        {"sample": samples.to_numpy(), "other_sample": samples.to_numpy(), "feature": selection.names.to_numpy()},
        {"scale": checked.scale, "log": checked.log, "notes": record.notes, "warnings": record.warnings},
    )
