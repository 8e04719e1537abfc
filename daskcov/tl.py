"""Tools that store their results in an AnnData, by the conventions of scverse."""

from typing import Unpack

import anndata

from daskcov.api.keywords import ScreenOptions
from daskcov.api.screen import screen as _screen
from daskcov.api.signatures import with_options
from daskcov.argument_types import Column, GeneSetsLike
from daskcov.results.uns import entry_of

__all__ = ["screen"]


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
    if not isinstance(adata, anndata.AnnData):
        raise TypeError(f"tl.screen() needs an AnnData, not {type(adata).__name__}. For other data, use screen().")
    if not isinstance(key_added, str) or not key_added or "/" in key_added:
        raise ValueError(f"key_added={key_added!r} could not be saved with the AnnData. Choose a name with no '/'.")
    if adata.isbacked and adata.is_view and not copy:
        raise ValueError(
            "A view of a backed AnnData cannot take a result. Pass the whole with mask_obs=, or copy=True."
        )
    result = _screen(adata, y, gene_sets, **options)
    if copy:
        adata = adata.to_memory(copy=True) if adata.isbacked else adata.copy()
    adata.uns[key_added] = entry_of(result)
    return adata if copy else None
