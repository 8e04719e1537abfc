"""Explaining some sets of a finished screen of variants, each with its best variant as y."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np
import pandas as pd
import xarray as xr

from daskcov import notes
from daskcov.argument_types import DataLike
from daskcov.design.variant_coding import code_variants
from daskcov.engine.runner import Runner
from daskcov.io.places import using
from daskcov.missing_codes import OF_VARIANTS
from daskcov.pipeline import recalling
from daskcov.pipeline.inputs import check_inputs, layout_of_variants
from daskcov.pipeline.revisiting import explain_again, needing_variables
from daskcov.pipeline.variant_scan import reading_variants
from daskcov.results.questions import SETS


def explain_variants_again(
    result: xr.Dataset,
    rows: pd.DataFrame,
    *,
    data: DataLike,
    variants: DataLike,
    given: Mapping[str, object],
    has_pvalues: bool,
) -> list[xr.Dataset]:
    """Return the detail of each of some rows of the result's table. A result keeps no genotypes, so they are read."""
    data = recalling.source_of(result, "data", data)
    ys = _coded_variants(result, rows, data, recalling.source_of(result, OF_VARIANTS, variants), given)
    of_columns = [text for text in result.attrs.get("missing_values") or () if not text.startswith(f"{OF_VARIANTS}=")]
    as_screen = result.assign_attrs(question=SETS.name, missing_values=of_columns or None)
    details = []
    for at, y in enumerate(ys):
        row = rows.iloc[[at]]
        (detail,) = explain_again(as_screen, row, data=data, y=y, gene_sets=None, given=given, has_pvalues=has_pvalues)
        details.append(detail.assign_attrs(variant=y.name))
    return details


def _coded_variants(
    result: xr.Dataset, rows: pd.DataFrame, data: DataLike, source: DataLike, given: Mapping[str, object]
) -> list[pd.Series]:
    options = recalling.options_of(result, "explain", given)
    with notes.recording(show=False, warn=False), using(options.storage_options):
        with needing_variables():
            gene_sets = recalling.sets_of(result, rows, None)
            variants = check_inputs(data, None, options, gene_sets=gene_sets, variants=source).variants
        assert variants is not None
        names = variants.names.astype(str)
        columns = []
        for name, index in zip(rows["variant"], rows["variant_index"], strict=True):
            is_in_its_place = index < len(names) and names[index] == name  # another may have the same name
            if not is_in_its_place and name not in names:
                raise ValueError(f"These are not the screen's variants: they lack {name!r}.")
            columns.append(index if is_in_its_place else int(np.argmax(names == name)))
        layout = layout_of_variants(variants)
        layout = replace(layout, columns=layout.columns[columns])
        with reading_variants(layout, options, Runner(options.client), None) as kept:
            coded = code_variants(kept.fetch(np.arange(len(columns))))
    return [variants.genotyped.as_y(name, values) for name, values in zip(rows["variant"], coded.values.T, strict=True)]
