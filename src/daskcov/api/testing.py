"""The tests: of many gene sets, and of one."""

from typing import Any

import xarray as xr

from daskcov.api.inputs import inputs_of
from daskcov.api.run import plan_of, run
from daskcov.engine.plan import Plan


def screen(data: Any, y: Any, gene_sets: Any, **options: Any) -> xr.Dataset:
    """Test, for each gene set, whether its covariance changes with ``y``.

    Parameters
    ----------
    data
        Samples × features: a NumPy, SciPy sparse, Dask or Zarr array, a DataFrame, a DataArray, an AnnData,
        or the path or URL of an h5ad, Zarr, CSV, TSV or GCT file.
    y
        A column's name, or values: two groups, ordered levels or numbers. Labelled values are matched to
        samples by name. None takes the only variable of ``pheno``.
    gene_sets
        A path, a mapping from names to members, or a long table with ``source`` and ``target``.
    **options
        statistics : default ("S", "Q", "C")
            "M" runs on request.
        groups : (reference, other)
            Compare these two levels, and leave out the rest.
        residualize : "each", "once" or "none"
            How differences in means are kept out.
        method : "permutation" or "mcc"
        n_permutations, stop_after, min_pvalue : default 10,000, 50, 1e-12
            The most permutations, the extreme values that stop a statistic, and how far splitting goes.
        covariates, strata, unit, by
            The design. Each takes one column or several.
        min_size, max_size : default 5, None
        rng : default 0
            A seed or a Generator.
        client
            A Dask client; else the active one; else Dask's threads.
        out
            A Zarr store for the result. The same call resumes a broken run from it.

        docs/reference.md lists all options.

    Returns
    -------
    xarray.Dataset
        Over ``gene_set`` and ``statistic``. A set that was not tested has NaN p-values, and its ``status``
        says why. The attributes hold the options, the contrast, the warnings and what was left out.

    Examples
    --------
    >>> import daskcov as dc
    >>> data, gene_sets, _ = dc.simulate.cohort(n_planted=1, n_null=3)
    >>> result = dc.screen(data, "group", gene_sets, progress=False)
    >>> bool(result["qvalue"].sel(gene_set="rewiring_1", statistic="Q") < 0.01)
    True
    """
    if gene_sets is None:
        raise TypeError("screen() needs gene_sets. To test all features as one set, use covariance_test().")
    return run(inputs_of("screen", data, y, options, gene_sets=gene_sets), one_set=False)


def covariance_test(data: Any, y: Any, features: Any = None, **options: Any) -> xr.Dataset:
    """Test whether the covariance of one set of features changes with ``y``.

    Parameters
    ----------
    data, y
        As in `screen`.
    features
        Names (positions, if the data has no names), a boolean mask, or a file with one name a line.
        The default is all features, which are reduced chunk by chunk.
    **options
        Those of `screen`, but for ``by``, ``min_size``, ``max_size``, ``out`` and ``overwrite``.

    Returns
    -------
    xarray.Dataset
        Over ``statistic``.

    Examples
    --------
    >>> import daskcov as dc
    >>> x, y = dc.simulate.model(3, n=100, p=32)
    >>> bool(dc.covariance_test(x, y, progress=False)["pvalue"].sel(statistic="C") < 0.01)
    True
    """
    return run(inputs_of("covariance_test", data, y, options, features=features), one_set=True)


def plan(data: Any, y: Any, gene_sets: Any = None, *, features: Any = None, **options: Any) -> Plan:
    """Check a call, and estimate its memory and time, without reading a stored matrix or writing anything.

    Parameters
    ----------
    data, y, gene_sets, **options
        As in `screen`.
    features
        Without ``gene_sets``, the plan is for `covariance_test` of these.

    Returns
    -------
    Plan
        Print it, or read its fields.

    Examples
    --------
    >>> import daskcov as dc
    >>> data, gene_sets, _ = dc.simulate.cohort(n_planted=1, n_null=3)
    >>> dc.plan(data, "group", gene_sets).n_sets
    8
    """
    if gene_sets is not None and features is not None:
        raise TypeError("plan() takes gene_sets or features, not both.")
    return plan_of(inputs_of("plan", data, y, options, gene_sets=gene_sets, features=features))
