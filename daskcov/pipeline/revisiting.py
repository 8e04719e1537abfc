"""Explaining some sets of a finished screen, from the same data and with the same options."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager

import numpy as np
import pandas as pd
import xarray as xr

from daskcov import notes
from daskcov.argument_types import DataLike, GeneSetsLike
from daskcov.io.places import using
from daskcov.pipeline import planning, recalling
from daskcov.pipeline.explaining import Explainer, check_pairs_fit
from daskcov.pipeline.inputs import check_inputs
from daskcov.pipeline.preparing import Staged, staged
from daskcov.results.comparisons import has_comparisons, own_screen
from daskcov.results.migrations import CORRECTED_VALUES
from daskcov.results.questions import COMPARISON, SETS, question_of
from daskcov.results.table import is_bound, level_column, table_of
from daskcov.results.variables import TESTED, check_result, leading_qvalue
from daskcov.words import did_you_mean, examples, listed


class OutdatedError(ValueError):
    """The data is now prepared in another way than it was for this result."""


def row_of(result: xr.Dataset, name: object, level: object, comparison: object = None) -> pd.DataFrame:
    """Return the one row of a screen's table that the user means, by its name or its description."""
    question = question_of(check_result(result))
    if has_comparisons(result):
        screen, chosen = own_screen(result, comparison)
        return row_of(screen, name, level).assign(**{COMPARISON: chosen})
    if comparison is not None:
        raise ValueError("The screen had only one comparison. Leave comparison= out.")
    axis = question.axis
    if axis not in result.coords:
        raise ValueError("This result is of one set, not of a screen. Pass its y and its features instead.")
    if not isinstance(name, str | int):
        raise TypeError(f"With a result, name one of its {question.noun}s; got {type(name).__name__}.")
    table = table_of(result)
    if result.attrs.get("by") and level_column(table) is None:
        raise ValueError("The result no longer says which level it is of. Select the level without drop=True.")
    rows = table[table[axis] == str(name)]
    described = table[table["description"] == name]
    if rows.empty and described[axis].nunique() == 1:
        rows = described
    if rows.empty:
        raise KeyError(f"The result has no {question.noun} {name!r}.{did_you_mean(name, table[axis])}")
    rows = _in_level(rows, level)
    status = rows["status"].iloc[0]
    if status != TESTED:
        raise ValueError(f"{name!r} was not tested ({status}), so there is nothing to explain.")
    return rows


def _in_level(rows: pd.DataFrame, level: object) -> pd.DataFrame:
    by = level_column(rows)
    if by is None:
        if level is not None:
            raise ValueError("The screen had no levels. Leave level= out.")
        return rows
    chosen = rows if level is None else rows[rows[by] == str(level)]
    if len(chosen) != 1:
        levels = examples(map(repr, rows[by]), 20)
        raise ValueError(f"The screen ran in each level of {by}. Pass level=, one of {levels}.")
    return chosen


def explain_again(
    result: xr.Dataset,
    rows: pd.DataFrame,
    *,
    data: DataLike,
    y: object,
    gene_sets: GeneSetsLike | None,
    given: Mapping[str, object],
    has_pvalues: bool,
) -> list[xr.Dataset]:
    """Return the detail of each of some rows of a result's table, from one reading of the data.

    Whatever is None, or is not among the ``given`` options, is taken from the result.
    """
    data = recalling.source_of(result, "data", data)
    gene_sets = recalling.sets_of(result, rows, gene_sets)
    options = recalling.options_of(result, "explain", given)
    if result.attrs.get("by") and level_column(rows) is None:
        raise ValueError("The result no longer says which level it is of. Select the level without drop=True.")
    with notes.recording(show=False, warn=False), using(options.storage_options):
        names = list(dict.fromkeys(rows[SETS.axis]))
        with needing_variables():
            y = result.attrs["y"] if y is None else y
            inputs = check_inputs(data, y, options, purpose="pairs", gene_sets=gene_sets, only=names)
        inputs, runner = planning.start(inputs)
        return _explain_rows(Explainer(inputs, runner, has_pvalues), rows, names, result)


@contextmanager
def needing_variables() -> Iterator[None]:
    """A column that is not found within may have been given to the screen as values."""
    try:
        yield
    except KeyError as error:
        raise KeyError(
            f"{error.args[0]} If the screen was given a variable as values, pass them again "
            "(y goes to explain as variable=, and to report as y=)."
        ) from None


def _explain_rows(explainer: Explainer, rows: pd.DataFrame, names: list[str], result: xr.Dataset) -> list[xr.Dataset]:
    inputs = explainer.inputs
    runner = explainer.runner
    study = inputs.study
    selection = inputs.sets.selection
    statistics = np.atleast_1d(result["statistic"]).tolist()
    check_pairs_fit(selection.sizes, inputs.values.layout, runner.resources, of_units=bool(study.variables.unit))
    by = level_column(rows)
    details = []
    with staged(study, selection, inputs.values, inputs.options, runner) as comparisons:
        levels = {each.comparison.level: each for each in comparisons}
        for _, row in rows.iterrows():
            level = None if by is None else row[by]
            at = names.index(row[SETS.axis])
            if level not in levels or levels[level].sizes[at] != row["n_features"]:
                raise _other_values(row, levels.get(level), result)
            detail = explainer.explain(levels[level], levels[level].columns(at))
            expected = [row[f"{name}_observed"] for name in statistics]
            if not np.allclose(detail["observed"].sel(statistic=statistics), expected, rtol=1e-6, atol=0):
                raise _other_values(row, levels[level], result)
            details.append(detail.assign_attrs(about_row(row, SETS.axis, level)))
    return details


def _other_values(row: pd.Series, found: Staged | None, result: xr.Dataset) -> ValueError:
    if found and found.corrections and result.attrs["format_version"] < CORRECTED_VALUES:
        return OutdatedError(f"This result predates a correction: {listed(found.corrections)}. Run the screen again.")
    return other_data(row[SETS.axis])


def other_data(name: str) -> ValueError:
    return ValueError(f"This is not the screen's data: it gives other statistics for {name!r}.")


def about_row(row: pd.Series, axis: str, level: str | None) -> dict[str, object]:
    """Return what the screen found of the set or the gene."""
    about = {name: row.get(name, "") for name in (axis, "description", "caution")}
    as_table = row.to_frame().T.infer_objects()
    about["level"] = level or ""
    about["qvalue"] = row[leading_qvalue(row)]
    about["qvalue_is_bound"] = bool(is_bound(as_table)[0])
    return about
