"""The test of pairs of genes, one by one."""

from typing import Unpack

import xarray as xr

from daskcov.api.keywords import PairOptions
from daskcov.api.signatures import with_options
from daskcov.argument_types import Column, DataLike, GeneSetsLike, NamesLike
from daskcov.options import DEFAULTS
from daskcov.pipeline import planning
from daskcov.pipeline.gene_lists import GeneLists
from daskcov.pipeline.inputs import call, check_inputs
from daskcov.pipeline.screening import run


@with_options(DEFAULTS["pairs"])
def screen_pairs(
    data: DataLike,
    y: Column | None,
    *,
    genes: NamesLike | None = None,
    partners: NamesLike | GeneSetsLike | None = None,
    **options: Unpack[PairOptions],
) -> xr.Dataset:
    """Find the pairs of genes whose correlation changes with ``y``.

    Parameters
    ----------
    data, y
        As in `screen`.
    genes, partners
        As in `screen_genes`. Each pair of a gene and one of its partners is tested once. For the pairs within one
        list, pass it as both. The default is all pairs of all features.
    **options

    Returns
    -------
    xarray.Dataset
        Over ``pair``, best first: those that pass ``max_qvalue``, and the best 100 in any case. Its attribute
        ``n_pairs`` says how many were tested, and ``n_passed`` how many passed.

    Examples
    --------
    >>> import daskcov
    >>> data, gene_sets, _ = daskcov.simulate.cohort(n_planted=1, n_null=0)
    >>> genes = gene_sets["one_pair_1"]
    >>> table = daskcov.to_table(daskcov.screen_pairs(data, "group", genes=genes, partners=genes, progress=False))
    >>> table.loc[0, ["source", "target"]].tolist() == genes[:2]
    True
    """
    with call("screen_pairs", "pairs", options) as checked:
        inputs = check_inputs(data, y, checked, lists=GeneLists.read(genes, partners, checked))
        inputs, runner = planning.start(inputs)
        return run(inputs, runner)
