"""The kernel of some features."""

from dataclasses import replace
from typing import Any

import numpy as np
import xarray as xr

from daskcov.api.inputs import as_one_set, layout_of, open_with_hints, select
from daskcov.api.staging import report_features
from daskcov.engine.lazy_kernel import kernel_arrays, lazy_arrays
from daskcov.engine.plan import check_memory, check_need, on_disk
from daskcov.engine.quality import USABLE
from daskcov.engine.reading import Reading, read
from daskcov.engine.runner import Runner
from daskcov.engine.scratch import scratch_folder, scratch_parent
from daskcov.notes import Notes
from daskcov.options import READING, RUNNING, check_options
from daskcov.study.variables import sample_mask

_OPTIONS = (
    *(name for name in READING if name != "pheno"),
    *RUNNING,
    "scale",
    "mask_obs",
    "collapse",
    "missing",
)


def kernel(data: Any, features: Any = None, **options: Any) -> xr.Dataset:
    """Reduce the centred features, chunk by chunk, to the samples × samples kernel.

    With X the centred data and G = XXᵀ: A = G∘G, w = (X·1)² and b = A·1.

    Parameters
    ----------
    data, features
        As in `covariance_test`.
    **options
        ``scale``, ``mask_obs``, ``collapse``, ``missing``, and the options for reading and running.

    Returns
    -------
    xarray.Dataset
        ``A`` over ``sample`` and ``other_sample``; ``w`` and ``b``; and ``used``, False for the features that
        are constant or were left out. Where the data is stored or lazy, these are Dask arrays.

    Examples
    --------
    >>> import daskcov as dc
    >>> dc.kernel([[1.0, 0.0], [-1.0, 0.0], [0.0, 3.0], [0.0, -3.0]])["w"].values
    array([1., 1., 9., 9.])
    """
    checked = check_options("kernel", options, _OPTIONS)
    notes = Notes(show=checked.progress)
    runner, sets = Runner(checked.client, notes), as_one_set(features, checked, notes)
    opened, _ = open_with_hints(data, None, sets, checked, notes)
    rows = np.flatnonzero(sample_mask(checked.mask_obs, opened.obs, notes))
    selection = select(opened, sets, checked, notes, 1)
    layout = layout_of(opened, [rows], selection, checked)
    check_memory(layout, [], np.zeros(0), [], runner.resources, checked)
    check_need(
        56.0 * len(rows) ** 2,
        f"A kernel of {len(rows):,} samples",
        "Use covariance_test, which can do without it",
        runner.resources,
    )
    reading = Reading(fill=checked.missing == "mean", scale=checked.scale, progress=checked.progress)
    spills = on_disk(layout, runner.resources, streams=True)[0]
    if opened.matrix.on_client:
        with scratch_folder(checked.scratch, spills * layout.tile_bytes, runner) as folder:
            ((handle, quality),) = read(layout, runner, replace(reading, tile_folder=folder), reduces=True)
            report_features(quality, selection, checked, notes)
            arrays = [
                *runner.results([runner.task("kernel", kernel_arrays, handle)])[0],
                quality.status == USABLE,
            ]
    else:
        arrays = lazy_arrays(
            layout, runner, reading, checked.missing, scratch_parent(checked.scratch) if spills else None
        )
    dimensions = {"A": ("sample", "other_sample"), "w": "sample", "b": "sample", "used": "feature"}
    samples = opened.obs.index[rows].to_numpy()
    return xr.Dataset(
        {name: (each, values) for (name, each), values in zip(dimensions.items(), arrays, strict=True)},
        {"sample": samples, "other_sample": samples, "feature": selection.names.to_numpy()},
        {"scale": checked.scale, "notes": notes.notes, "warnings": notes.warnings},
    )
