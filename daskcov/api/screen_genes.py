"""The test of each gene against its partners."""

from typing import Unpack

import xarray as xr

from daskcov.api.keywords import GeneOptions
from daskcov.api.signatures import with_options
from daskcov.argument_types import Column, DataLike, GeneSetsLike, NamesLike
from daskcov.options import DEFAULTS
from daskcov.pipeline import planning
from daskcov.pipeline.gene_lists import GeneLists
from daskcov.pipeline.inputs import call, check_inputs
from daskcov.pipeline.screening import run


@with_options(DEFAULTS["genes"])
def screen_genes(
    data: DataLike,
    y: Column | None,
    *,
    genes: NamesLike | None = None,
    partners: NamesLike | GeneSetsLike | None = None,
    **options: Unpack[GeneOptions],
) -> xr.Dataset:
    """Test, for each gene, whether its correlations with its partners change with ``y``.

    Parameters
    ----------
    data, y
        As in `screen`.
    genes
        A list of names, or a file with one on each line. The default is all features, or all that ``partners`` names.
    partners
        A list that all genes share; or each gene's own, as gene sets that are named after their genes, such as
        regulons or a table of ligands and receptors. The default is all other features.
    **options

    Returns
    -------
    xarray.Dataset
        As that of `screen`, over ``gene``. ``n_features`` counts a gene's partners, and ``drivers`` names up to 20 of
        them that carry the change.

    Examples
    --------
    >>> import daskcov
    >>> data, gene_sets, _ = daskcov.simulate.cohort(n_planted=1, n_null=0)
    >>> first, second = gene_sets["one_pair_1"][:2]
    >>> result = daskcov.screen_genes(data, "group", partners={first: gene_sets["one_pair_1"]}, progress=False)
    >>> result["drivers"].sel(gene=first).item() == second
    True
    """
    with call("screen_genes", "genes", options) as checked:
        inputs = check_inputs(data, y, checked, lists=GeneLists.read(genes, partners, checked))
        inputs, runner = planning.start(inputs)
        return run(inputs, runner)
