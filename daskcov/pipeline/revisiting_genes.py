"""Explaining some genes of a finished screen of genes or of pairs, from the same data and with the same options."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np
import pandas as pd
import xarray as xr

from daskcov import notes
from daskcov.argument_types import DataLike
from daskcov.arrays import Array
from daskcov.engine.panels import Stage
from daskcov.io.gene_sets import GeneSets, members_of
from daskcov.io.places import using
from daskcov.measures import Measure
from daskcov.measures.stars.leaders import MOST_LEADERS, Leaders, find_leaders
from daskcov.measures.stars.of_units import stars_of_units
from daskcov.pipeline import planning, recalling
from daskcov.pipeline.explaining import Explainer
from daskcov.pipeline.gene_lists import ChosenGenes, GeneLists
from daskcov.pipeline.gene_testing import count_partners, shared_partners
from daskcov.pipeline.inputs import check_inputs
from daskcov.pipeline.pair_details import Family
from daskcov.pipeline.preparing import Staged, check_testable, staged
from daskcov.pipeline.revisiting import about_row, needing_variables, other_data
from daskcov.results.members import split_names
from daskcov.results.pairs import table_of_detail, table_of_pairs
from daskcov.results.questions import GENES
from daskcov.results.table import level_column
from daskcov.study.partners import unnumbered
from daskcov.words import did_you_mean


def _lists_of(result: xr.Dataset, rows: pd.DataFrame) -> GeneLists:
    """Return the lists that give these rows' genes, with the partners that they had."""
    genes = [unnumbered(name, result[GENES.axis].to_numpy().ravel()) for name in rows[GENES.axis]]
    if "members" not in rows:
        return GeneLists(list(dict.fromkeys(genes)), result.attrs.get("partners"), {"partners": None})
    by_gene = rows["members"].groupby(np.array(genes, object), sort=False)
    partners = GeneSets({gene: split_names(",".join(texts)) for gene, texts in by_gene})
    return GeneLists(None, partners, {"partners": None})


def _leaders_of(stage: Stage, measure: Measure, gene: Array, partners: Array) -> Leaders:
    if measure.of_units:
        return next(stars_of_units(measure, stage.take, gene, partners)).leaders
    return find_leaders(measure, stage.take, gene, partners).of_gene(0)


def _explain_gene(explainer: Explainer, one: Staged, genes: ChosenGenes, row: pd.Series) -> xr.Dataset | None:
    """Return the detail of a gene with its leaders, or None if this data does not give the row."""
    at = list(genes.listed).index(row[GENES.axis])
    gene = genes.genes[[at]]
    if count_partners(genes, one)[at] != row["n_features"] or gene[0] not in one.usable:
        return None
    shared = shared_partners(genes, one)
    partners = one.columns(at) if shared is None else np.setdiff1d(shared, gene)
    runner = explainer.runner
    measure = one.comparison.model.measure
    (leaders,) = runner.results([runner.task("find-drivers", _leaders_of, one.handle, measure, gene, partners)])
    contrast = one.comparison.groups.index(row["differing_group"]) if measure.design.width > 1 else 0
    columns = leaders.columns[contrast]
    drivers = split_names(row["drivers"])
    if list(map(str, genes.selection.names[columns[: len(drivers)]])) != drivers:
        return None

    shown = np.union1d(gene, columns)
    detail = explainer.explain(one, shown, Family(gene, partners))
    in_order = np.searchsorted(shown, np.append(gene, columns))
    detail = detail.isel(feature=in_order, other_feature=in_order).drop_vars(["observed", "statistic"])
    squares = leaders.squares[contrast]
    shares = np.nan_to_num(row["top_share"]) * squares / (squares[0] or 1)
    return detail.assign(share=("feature", np.append(0, shares))).assign_attrs(n_partners=len(partners))


def explain_genes_again(
    result: xr.Dataset, rows: pd.DataFrame, *, data: DataLike, y: object, given: Mapping[str, object], has_pvalues: bool
) -> list[xr.Dataset]:
    """Return the detail of each of some rows of a result of genes, as `revisiting.explain_again` does for sets."""
    data = recalling.source_of(result, "data", data)
    options = recalling.options_of(result, "explain", given)
    by = level_column(rows)
    details = []
    with notes.recording(show=False, warn=False), using(options.storage_options):
        with needing_variables():
            y = result.attrs["y"] if y is None else y
            inputs = check_inputs(data, y, options, purpose="pairs", lists=_lists_of(result, rows))
        inputs, runner = planning.start(inputs)
        genes = inputs.sets
        assert isinstance(genes, ChosenGenes)
        with staged(inputs.study, genes.selection, inputs.values, options, runner) as comparisons:
            levels = {each.comparison.level: each for each in comparisons}
            explainer = Explainer(inputs, runner, has_pvalues=has_pvalues)
            for _, row in rows.iterrows():
                level = None if by is None else row[by]
                detail = _explain_gene(explainer, levels[level], genes, row) if level in levels else None
                if detail is None:
                    raise other_data(row[GENES.axis])
                details.append(detail.assign_attrs(about_row(row, GENES.axis, level)))
    return details


def _genes_of_pairs(table: pd.DataFrame, names: object) -> list[str]:
    """Return the genes that the user names; or one gene, with its partners in the best of its pairs."""
    if not isinstance(names, str | int):
        return members_of(names, "features")
    gene = str(names)
    own = table[(table["source"] == gene) | (table["target"] == gene)].head(MOST_LEADERS)
    if own.empty:
        hint = did_you_mean(gene, [*table["source"], *table["target"]])
        raise KeyError(f"None of the result's pairs has {gene!r}.{hint} For other pairs, pass a list of genes.")
    return list(dict.fromkeys([gene, *own["source"], *own["target"]]))


def explain_pairs_again(
    result: xr.Dataset, names: object, *, data: DataLike, y: object, given: Mapping[str, object]
) -> xr.Dataset:
    """Return the detail of some genes of a result of pairs. They were chosen by it, so they get no p-values."""
    data = recalling.source_of(result, "data", data)
    options = recalling.options_of(result, "explain", given)
    table = table_of_pairs(result)
    with notes.recording(show=False, warn=False), using(options.storage_options):
        with needing_variables():
            y = result.attrs["y"] if y is None else y
            options = replace(options, question="sets")  # the genes are one set, under the pairs' own measure
            inputs = check_inputs(data, y, options, purpose="pairs", features=_genes_of_pairs(table, names))
        inputs, runner = planning.start(inputs)
        with staged(inputs.study, inputs.sets.selection, inputs.values, options, runner) as (one,):
            check_testable(one, inputs.sets.least)
            detail = Explainer(inputs, runner, has_pvalues=False).explain(one, one.columns(0))
    both = table_of_detail(detail).merge(table, on=["source", "target"], suffixes=("", " of result"))
    has_repeated_names = not detail.indexes["feature"].is_unique
    if not has_repeated_names and not np.allclose(both["t"], both["t of result"], rtol=1e-6, atol=1e-9):
        raise other_data(both["source"].iloc[0])
    return detail
