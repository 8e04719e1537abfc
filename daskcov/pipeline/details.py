"""The details of some rows of a screen's table, whatever its question and however many its comparisons."""

from collections.abc import Mapping
from dataclasses import dataclass

import pandas as pd
import xarray as xr

from daskcov.argument_types import DataLike, GeneSetsLike
from daskcov.pipeline.revisiting import explain_again
from daskcov.pipeline.revisiting_genes import explain_genes_again
from daskcov.pipeline.revisiting_variants import explain_variants_again
from daskcov.results.comparisons import has_comparisons, own_screen
from daskcov.results.questions import COMPARISON, GENES, VARIANTS, question_of


@dataclass(frozen=True, kw_only=True)
class Revisit:
    """What the user passed again. Whatever is None, or is not among the ``given`` options, comes from the result."""

    data: DataLike
    y: object
    gene_sets: GeneSetsLike | None
    variants: DataLike
    given: Mapping[str, object]
    has_pvalues: bool  # whether pairs get family-wise p-values

    def details(self, result: xr.Dataset, rows: pd.DataFrame) -> list[xr.Dataset]:
        """Return one for each row, in order."""
        if not has_comparisons(result):
            return self._of_one_screen(result, rows, self.y)
        found: dict[object, xr.Dataset] = {}
        for comparison, own_rows in rows.groupby(COMPARISON, sort=False):
            screen, name = own_screen(result, comparison)
            details = self._of_one_screen(screen, own_rows.drop(columns=COMPARISON), self._trait(name))
            for at, detail in zip(own_rows.index, details, strict=True):
                found[at] = detail.assign_attrs(comparison=name)
        return [found[at] for at in rows.index]

    def _trait(self, name: str) -> object:
        """Return the one that is meant, if all were passed again."""
        if isinstance(self.y, pd.DataFrame | Mapping) and name in self.y:
            return self.y[name]
        return self.y

    def _of_one_screen(self, result: xr.Dataset, rows: pd.DataFrame, y: object) -> list[xr.Dataset]:
        question = question_of(result)
        data = self.data
        given = self.given
        has_pvalues = self.has_pvalues
        if question is GENES:
            return explain_genes_again(result, rows, data=data, y=y, given=given, has_pvalues=has_pvalues)
        if question is VARIANTS:
            variants = self.variants
            return explain_variants_again(
                result, rows, data=data, variants=variants, given=given, has_pvalues=has_pvalues
            )
        gene_sets = self.gene_sets
        return explain_again(result, rows, data=data, y=y, gene_sets=gene_sets, given=given, has_pvalues=has_pvalues)
