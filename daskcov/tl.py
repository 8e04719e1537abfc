"""Tools that store their results in an AnnData, by the conventions of scverse."""

from collections.abc import Callable
from typing import Unpack

import anndata
import pandas as pd

from daskcov.api.find_modules import find_modules as _find_modules
from daskcov.api.keywords import GeneOptions, ModuleOptions, PairOptions, ScreenOptions, VariantOptions
from daskcov.api.screen import screen as _screen
from daskcov.api.screen_genes import screen_genes as _screen_genes
from daskcov.api.screen_pairs import screen_pairs as _screen_pairs
from daskcov.api.screen_variants import screen_variants as _screen_variants
from daskcov.api.signatures import with_options
from daskcov.argument_types import Column, DataLike, GeneSetsLike, NamesLike, PositionsLike
from daskcov.options import DEFAULTS
from daskcov.results.uns import entry_of

__all__ = ["find_modules", "screen", "screen_genes", "screen_pairs", "screen_variants"]


def _store(
    function: str, adata: anndata.AnnData, key: str, make_entry: Callable[[], object], *, copy: bool
) -> anndata.AnnData | None:
    """Check that the entry can be stored, and only then make it."""
    if not isinstance(adata, anndata.AnnData):
        kind = type(adata).__name__
        raise TypeError(f"tl.{function}() needs an AnnData, not {kind}. For other data, use {function}().")
    if not isinstance(key, str) or not key or "/" in key:
        raise ValueError(f"key_added={key!r} could not be saved with the AnnData. Choose a name with no '/'.")
    if adata.isbacked and adata.is_view and not copy:
        raise ValueError(
            "A view of a backed AnnData cannot take a result. Pass the whole with mask_obs=, or copy=True."
        )
    entry = make_entry()
    if copy:
        adata = adata.to_memory(copy=True) if adata.isbacked else adata.copy()
    adata.uns[key] = entry
    return adata if copy else None


@with_options()
def screen(
    adata: anndata.AnnData,
    y: Column | None,
    gene_sets: GeneSetsLike,
    *,
    key_added: str = "daskcov",
    copy: bool = False,
    **options: Unpack[ScreenOptions],
) -> anndata.AnnData | None:
    """Run `daskcov.screen`, and store its result in ``adata.uns[key_added]``.

    Parameters
    ----------
    adata
        In memory, backed or lazy. A view becomes a copy of itself, as with any scanpy tool.
    y, gene_sets
        As in `daskcov.screen`.
    key_added
        The entry of ``.uns``. Read it with `daskcov.get.screen_df` or `daskcov.get.screen_result`.
    copy
        Leave ``adata`` as it is, and return a copy with the result.
    **options

    Examples
    --------
    >>> import daskcov
    >>> adata, gene_sets, _ = daskcov.simulate.cohort(n_planted=1, n_null=3)
    >>> daskcov.tl.screen(adata, "group", gene_sets, progress=False)
    >>> len(daskcov.get.screen_df(adata))
    8
    """
    return _store("screen", adata, key_added, lambda: entry_of(_screen(adata, y, gene_sets, **options)), copy=copy)


@with_options(DEFAULTS["genes"])
def screen_genes(
    adata: anndata.AnnData,
    y: Column | None,
    *,
    genes: NamesLike | None = None,
    partners: NamesLike | GeneSetsLike | None = None,
    key_added: str = "daskcov_genes",
    copy: bool = False,
    **options: Unpack[GeneOptions],
) -> anndata.AnnData | None:
    """Run `daskcov.screen_genes`, and store its result in ``adata.uns[key_added]``.

    Parameters
    ----------
    adata, key_added, copy
        As in `daskcov.tl.screen`.
    y, genes, partners
        As in `daskcov.screen_genes`.
    **options
    """

    def make_entry() -> object:
        return entry_of(_screen_genes(adata, y, genes=genes, partners=partners, **options))

    return _store("screen_genes", adata, key_added, make_entry, copy=copy)


@with_options(DEFAULTS["pairs"])
def screen_pairs(
    adata: anndata.AnnData,
    y: Column | None,
    *,
    genes: NamesLike | None = None,
    partners: NamesLike | GeneSetsLike | None = None,
    key_added: str = "daskcov_pairs",
    copy: bool = False,
    **options: Unpack[PairOptions],
) -> anndata.AnnData | None:
    """Run `daskcov.screen_pairs`, and store its result in ``adata.uns[key_added]``.

    Parameters
    ----------
    adata, key_added, copy
        As in `daskcov.tl.screen`.
    y, genes, partners
        As in `daskcov.screen_pairs`.
    **options
    """

    def make_entry() -> object:
        return entry_of(_screen_pairs(adata, y, genes=genes, partners=partners, **options))

    return _store("screen_pairs", adata, key_added, make_entry, copy=copy)


@with_options(DEFAULTS["variants"])
def screen_variants(
    adata: anndata.AnnData,
    variants: DataLike,
    gene_sets: GeneSetsLike,
    *,
    positions: PositionsLike | None = None,
    key_added: str = "daskcov_variants",
    copy: bool = False,
    **options: Unpack[VariantOptions],
) -> anndata.AnnData | None:
    """Run `daskcov.screen_variants`, and store its result in ``adata.uns[key_added]``.

    Parameters
    ----------
    adata, key_added, copy
        As in `daskcov.tl.screen`.
    variants, gene_sets, positions
        As in `daskcov.screen_variants`.
    **options
    """

    def make_entry() -> object:
        return entry_of(_screen_variants(adata, variants, gene_sets, positions=positions, **options))

    return _store("screen_variants", adata, key_added, make_entry, copy=copy)


@with_options(DEFAULTS["modules"])
def find_modules(
    adata: anndata.AnnData,
    y: Column | None = None,
    *,
    key_added: str = "daskcov_modules",
    copy: bool = False,
    **options: Unpack[ModuleOptions],
) -> anndata.AnnData | None:
    """Run `daskcov.find_modules`, and store them in ``adata.uns[key_added]``, which a screen takes as its gene sets.

    The entry is a table with a row for each member: its module is the ``source``, and the gene the ``target``.

    Parameters
    ----------
    adata, key_added, copy
        As in `daskcov.tl.screen`.
    y
        As in `daskcov.find_modules`.
    **options
    """

    def make_entry() -> object:
        modules = _find_modules(adata, y, **options)
        rows = [(name, gene) for name, genes in modules.items() for gene in genes]
        table = pd.DataFrame(rows, columns=["source", "target"])
        return table.set_axis(table.index.astype(str))

    return _store("find_modules", adata, key_added, make_entry, copy=copy)
