"""The test of many gene sets."""

from typing import Unpack

import xarray as xr

from daskcov.api.keywords import ScreenOptions
from daskcov.api.signatures import with_options
from daskcov.argument_types import Column, DataLike, GeneSetsLike
from daskcov.pipeline import planning
from daskcov.pipeline.inputs import call, check_inputs
from daskcov.pipeline.screening import run


@with_options()
def screen(data: DataLike, y: Column | None, gene_sets: GeneSetsLike, **options: Unpack[ScreenOptions]) -> xr.Dataset:
    """Test, for each gene set, whether its covariance changes with ``y``.

    Parameters
    ----------
    data
        Samples × features: a NumPy, SciPy sparse, Dask or Zarr array, a DataFrame, a DataArray, an AnnData,
        or the path or URL of an h5ad, Zarr, CSV, TSV or GCT file.
    y
        A column's name, or values: two groups, ordered levels or numbers. Labelled values are matched to
        samples by name. None takes the only variable of ``pheno``. A list of columns, or a table, is several traits.
    gene_sets
        A path, a mapping from names to members, or a long table with ``source`` and ``target``.
    **options

    Returns
    -------
    xarray.Dataset
        Over ``gene_set`` and ``statistic``; with several traits or a ``reference``, over ``comparison`` too.
        A set that was not tested has NaN p-values, and its ``status`` says why.
        The attributes hold the options, the contrast, the warnings and what was left out.

    Examples
    --------
    >>> import daskcov
    >>> data, gene_sets, _ = daskcov.simulate.cohort(n_planted=1, n_null=3)
    >>> result = daskcov.screen(data, "group", gene_sets, progress=False)
    >>> bool(result["qvalue"].sel(gene_set="rewiring_1", statistic="Q") < 0.01)
    True
    """
    if gene_sets is None:
        raise TypeError("screen() needs gene_sets. To test all features as one set, use covariance_test().")
    with call("screen", "screen", options) as checked:
        inputs = check_inputs(data, y, checked, gene_sets=gene_sets)
        inputs, runner = planning.start(inputs)
        return run(inputs, runner)
