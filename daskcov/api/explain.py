"""One gene set, pair by pair."""

from typing import Unpack

import xarray as xr

from daskcov.api.keywords import OneSetOptions
from daskcov.api.signatures import with_options
from daskcov.argument_types import Column, DataLike, FeaturesLike
from daskcov.pipeline.explaining import check_pairs, explained
from daskcov.pipeline.inputs import call, gather
from daskcov.pipeline.staging import check_testable, staged


@with_options()
def explain(
    data: DataLike, y: Column | None, features: FeaturesLike | None, **options: Unpack[OneSetOptions]
) -> xr.Dataset:
    """Show which genes and pairs drive one set's change.

    Parameters
    ----------
    data, y, features
        As in `covariance_test`. Pass the options of the screen that found the set.
    **options

    Returns
    -------
    xarray.Dataset
        ``slope`` and ``t`` over ``feature`` and ``other_feature``: how each covariance moves with y.
        ``share``: each feature's part of the summed squared slopes, which is Q. ``observed``: the statistics.
        For two groups, ``covariance`` holds each one's matrix, and ``slope`` is their difference. For more, it
        holds them all, and the rest is about the attribute ``differing_group`` against the other groups.

    Examples
    --------
    >>> import daskcov as dc
    >>> data, gene_sets, _ = dc.simulate.cohort(n_planted=1, n_null=0)
    >>> detail = dc.explain(data, "group", gene_sets["one_pair_1"])
    >>> sorted(detail["share"].to_series().nlargest(2).index) == gene_sets["one_pair_1"][:2]
    True
    """
    with call("explain", "set", options) as checked:
        check_pairs(inputs := gather(data, y, checked, purpose="pairs", features=features))
        with staged(inputs) as (one,):
            check_testable(inputs, one)
            return explained(inputs, one, 0)
