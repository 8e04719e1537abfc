"""The kernel of some features."""

from functools import partial
from typing import Unpack

import numpy as np
import xarray as xr

from daskcov import notes
from daskcov.api.keywords import KernelOptions
from daskcov.api.signatures import with_options
from daskcov.argument_types import DataLike, FeaturesLike
from daskcov.engine.deferred import kernel_arrays, lazy_arrays
from daskcov.engine.plan import check_need, check_reading, on_disk
from daskcov.engine.quality import USABLE
from daskcov.engine.reading import Reading, read
from daskcov.engine.runner import Runner
from daskcov.engine.scratch import scratch_folder, scratch_parent
from daskcov.io.sources import open_data
from daskcov.measures.kernels.features import centred_sums
from daskcov.pipeline import effects
from daskcov.pipeline.inputs import call, hints_of, layout_of, one_set, select, settled
from daskcov.pipeline.staging import report_features
from daskcov.study.variables import sample_mask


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
        runner, wanted = Runner(checked.client, progress=checked.progress), one_set(features, checked)
        opened = open_data(data, checked, hints_of(None, wanted, None, checked))
        effects.report(checked, effects.of_reading(checked, opened, [features]))
        wanted = settled(wanted, opened, checked)
        rows, selection = np.flatnonzero(sample_mask(checked.mask_obs, opened.obs)), select(opened, wanted, checked)
        check_reading(layout := layout_of(opened, [rows], selection, checked), runner.resources)
        what, remedy = f"A kernel of {len(rows):,} samples", "Use covariance_test, which can do without it"
        check_need(56.0 * len(rows) ** 2, what, remedy, runner.resources)
        reducer = partial(centred_sums, scale=checked.scale)
        spilled = on_disk(layout, runner.resources, streams=True)[0]
        if opened.matrix.on_client:
            with scratch_folder(scratch_parent(checked.scratch), spilled, runner) as folder:
                ((sums, quality, _),) = read(
                    layout, runner, Reading(checked.missing == "mean", checked.log, chunk_folder=folder), reducer
                )
                report_features(quality, selection, checked)
                arrays = [
                    *runner.results([runner.task("kernel", kernel_arrays, sums, len(rows))])[0],
                    quality.status == USABLE,
                ]
        else:
            scratch = scratch_parent(checked.scratch) if spilled else None
            arrays = lazy_arrays(layout, runner, reducer, checked, scratch)
        record, samples = notes.recorded(), opened.obs.index[rows].to_numpy()
    dimensions = {"A": ("sample", "other_sample"), "w": "sample", "b": "sample", "used": "feature"}
    return xr.Dataset(
        {name: (each, values) for (name, each), values in zip(dimensions.items(), arrays, strict=True)},
        {"sample": samples, "other_sample": samples, "feature": selection.names.to_numpy()},
        {"scale": checked.scale, "log": checked.log, "notes": record.notes, "warnings": record.warnings},
    )
