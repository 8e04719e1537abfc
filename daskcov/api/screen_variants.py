"""The test of many gene sets against many variants."""

from typing import Unpack

import xarray as xr

from daskcov.api.keywords import VariantOptions
from daskcov.api.signatures import with_options
from daskcov.argument_types import DataLike, GeneSetsLike, PositionsLike
from daskcov.options import DEFAULTS
from daskcov.pipeline import planning
from daskcov.pipeline.inputs import call, check_inputs
from daskcov.pipeline.screening import run


@with_options(DEFAULTS["variants"])
def screen_variants(
    data: DataLike,
    variants: DataLike,
    gene_sets: GeneSetsLike,
    *,
    positions: PositionsLike | None = None,
    **options: Unpack[VariantOptions],
) -> xr.Dataset:
    """Find, for each gene set, the variant with which its correlations change most.

    A first pass scores every variant. Each set's best few are then tested just as `screen` would test them.

    Parameters
    ----------
    data, gene_sets
        As in `screen`.
    variants
        Samples × variants, as numbers of copies or dosages, with NaN for what is missing. With ``unit``, the rows are
        donors. It may be anything that ``data`` may be, or the path of a PLINK bed file. Rows are matched by name.
    positions
        Each variant's chromosome and position, where neither its file nor its name has them: a table, a file, or a
        mapping from names to both.
    **options

    Returns
    -------
    xarray.Dataset
        As that of `screen`, for each set's best ``variant``. Its own p-values take no account of the search, so judge
        a set by ``adjusted_pvalue``, which is over all variants, or ``adjusted_qvalue``, which is over the sets too.

    Examples
    --------
    >>> import numpy as np, pandas as pd, daskcov
    >>> data, gene_sets, _ = daskcov.simulate.cohort(n_planted=1, n_null=0)
    >>> variants = pd.DataFrame(np.random.default_rng(0).binomial(2, 0.3, (len(data), 50)), data.obs_names)
    >>> variants["causal"] = pd.factorize(data.obs["group"])[0]
    >>> one_set = {"rewiring_1": gene_sets["rewiring_1"]}
    >>> daskcov.screen_variants(data, variants, one_set, min_pvalue=None, progress=False)["variant"].item()
    'causal'
    """
    if gene_sets is None or variants is None:
        raise TypeError("screen_variants() needs variants and gene_sets.")
    with call("screen_variants", "variants", options) as checked:
        inputs = check_inputs(data, None, checked, gene_sets=gene_sets, variants=variants, positions=positions)
        inputs, runner = planning.start(inputs)
        return run(inputs, runner)
