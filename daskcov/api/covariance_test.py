"""The test of one set."""

from typing import Unpack

import xarray as xr

from daskcov.api.keywords import OneSetOptions
from daskcov.api.signatures import with_options
from daskcov.argument_types import Column, DataLike, FeaturesLike
from daskcov.pipeline import planning
from daskcov.pipeline.inputs import call, check_inputs
from daskcov.pipeline.screening import run


@with_options()
def covariance_test(
    data: DataLike, y: Column | None, features: FeaturesLike | None = None, **options: Unpack[OneSetOptions]
) -> xr.Dataset:
    """Test whether the covariance of one set of features changes with ``y``.

    Parameters
    ----------
    data, y
        As in `screen`.
    features
        Names (positions, if the data has no names), a boolean mask, or a file with one name a line.
        The default is all features, which are reduced chunk by chunk.
    **options

    Returns
    -------
    xarray.Dataset
        Over ``statistic``.

    Examples
    --------
    >>> import daskcov
    >>> x, y = daskcov.simulate.model(3, n=100, p=32)
    >>> bool(daskcov.covariance_test(x, y, progress=False)["pvalue"].sel(statistic="C") < 0.01)
    True
    """
    with call("covariance_test", "set", options) as checked:
        inputs = check_inputs(data, y, checked, features=features)
        inputs, runner = planning.start(inputs)
        return run(inputs, runner)
