"""One gene set, pair by pair, at the observed y."""

from collections.abc import Mapping

import numpy as np
import pandas as pd
import xarray as xr

from daskcov import notes
from daskcov.argument_types import DataLike, GeneSetsLike
from daskcov.arrays import Array
from daskcov.engine.panels import Stage
from daskcov.engine.plan import check_need
from daskcov.inference.model import Model
from daskcov.inference.set_test import SetTest
from daskcov.io.places import using
from daskcov.pipeline import recalling
from daskcov.pipeline.inputs import Inputs, gather
from daskcov.pipeline.provenance import attributes_of
from daskcov.pipeline.staging import Staged, staged
from daskcov.pipeline.views import kind_of_values, shown_rows, views
from daskcov.results.table import is_bound, level_column, table_of
from daskcov.results.variables import TESTED, check_result, leading_qvalue
from daskcov.statistics.m import t_from_r
from daskcov.words import counted, did_you_mean, examples

PAIR = ("feature", "other_feature")
_AGAIN = "y goes to explain as variable=, and to report as y="


def check_pairs(inputs: Inputs) -> None:
    p, n = int(np.diff(inputs.selection.members.indptr).max()), len(inputs.layout.read_rows)
    need = 100.0 * p * p + 5 * n * p * max(inputs.layout.entry_bytes, 8 * (not inputs.variables.unit))
    check_need(need, f"Explaining {counted(p, 'feature')} pair by pair", "Pass fewer features", inputs.runner.resources)


def _pairs(stage: Stage, columns: Array, model: Model) -> tuple[int, dict[str, tuple[tuple[str, ...], Array]]]:
    test = SetTest(values := stage.take(columns), model)
    differing, design, matrices = test.described_contrast
    assert matrices is not None
    slopes, exponent = matrices.slopes(design.u), matrices.exponent
    share, t = (slopes.B**2).sum(axis=1), t_from_r(slopes.r, design.n)
    groups = [(design.ranks == level) for level in range(design.ranks.max() + 1) if design.contrast.has_groups]
    with np.errstate(over="ignore"):
        sums = np.ldexp([slopes.B, *(slopes.weighted(group / group.sum()) for group in groups)], 2 * exponent)
    if not model.measure.diagonal:
        np.fill_diagonal(sums[0], np.nan)
        np.fill_diagonal(t, np.nan)
    shown, correlations = views(values, groups, sums[1:], model)
    scores = slopes.scores()
    found = {
        "values": (("shown", "feature"), shown),
        "score": (("sample",), (scores - scores.mean()) / (scores.std() or 1)),
        "slope": (PAIR, sums[0] / design.length),
        "t": (PAIR, t),
        "share": (("feature",), share / (share.sum() or 1)),
        "observed": (("statistic",), model.reported(np.array([*test.observed.values()]), test.matrices.exponent)),
    }
    return differing, found | {
        name: (("group", *PAIR), each)
        for name, each in (("covariance", sums[1:]), ("correlation", correlations))
        if groups
    }


def explained(inputs: Inputs, one: Staged, at: int) -> xr.Dataset:
    runner, groups = inputs.runner, one.study.groups
    columns = one.members.indices[one.members.indptr[at] : one.members.indptr[at + 1]]
    ((differing, variables),) = runner.results([runner.task("explain", _pairs, one.handle, columns, one.study.model)])
    coordinates: dict[str, object] = dict.fromkeys(PAIR, inputs.selection.names[columns].to_numpy())
    coordinates["statistic"] = np.array(inputs.options.statistics, object)
    about = attributes_of(inputs) | {"contrast": one.study.contrast, "values_are": kind_of_values(one.study.model)}
    y, units = inputs.variables.y, one.study.model.measure.units
    each_y = y.values[one.study.rows]
    if groups:
        each_y = np.array(groups, object)[np.unique(each_y, return_inverse=True)[1]]
    coordinates["sample"] = np.array([str(name) for name in one.study.names], object)
    coordinates["y"] = "sample", each_y if units is None else each_y[units.bounds[:-1]]
    coordinates["shown_y"] = "shown", each_y[shown_rows(len(each_y))]
    if groups:
        coordinates["group"] = np.array(groups, object)
    return xr.Dataset(
        variables, coordinates, about | ({"differing_group": groups[differing]} if len(groups) > 2 else {})
    )


def _about_row(row: pd.Series, level: str | None) -> dict[str, object]:
    """What the screen found of the set."""
    about = {name: row.get(name, "") for name in ("gene_set", "description", "caution")}
    is_at_most = bool(is_bound(row.to_frame().T.infer_objects())[0])
    return about | {"level": level or "", "qvalue": row[leading_qvalue(row)], "qvalue_is_bound": is_at_most}


def row_of(result: xr.Dataset, name: object, level: object) -> pd.DataFrame:
    """The one row of a screen's table that the user means."""
    if "gene_set" not in check_result(result).coords:
        raise ValueError("This result is of one set, not of a screen. Pass its y and its features instead.")
    if not isinstance(name, str | int):
        raise TypeError(f"With a result, name one of its sets; got {type(name).__name__}.")
    table = table_of(result)
    rows = table[table["gene_set"] == str(name)]
    if rows.empty and (described := table[table["description"] == name])["gene_set"].nunique() == 1:
        rows = described
    if rows.empty:
        raise KeyError(f"The result has no set {name!r}.{did_you_mean(name, table['gene_set'])}")
    if by := level_column(table):
        levels = examples(map(repr, rows[by]), 20)
        rows = rows if level is None else rows[rows[by] == str(level)]
        if len(rows) != 1:
            raise ValueError(f"The screen ran in each level of {by}. Pass level=, one of {levels}.")
    elif level is not None:
        raise ValueError("The screen had no levels. Leave level= out.")
    if (status := rows["status"].iloc[0]) != TESTED:
        raise ValueError(f"{name!r} was not tested ({status}), so there is nothing to explain.")
    return rows


def explain_again(
    result: xr.Dataset,
    rows: pd.DataFrame,
    data: DataLike,
    y: object,
    gene_sets: GeneSetsLike | None,
    given: Mapping[str, object],
) -> list[tuple[str | None, xr.Dataset]]:
    """The level and the detail of some rows of a result's table, from one reading of the data."""
    about, statistics = result.attrs, np.atleast_1d(result["statistic"])
    data, gene_sets = recalling.source_of(result, "data", data), recalling.sets_of(result, rows, gene_sets)
    options, by = recalling.options_of(result, "explain", given), level_column(rows)
    if about.get("by") and by is None:
        raise ValueError("The result no longer says which level it is of. Select the level without drop=True.")
    with notes.recording(show=False, warn=False), using(options.storage_options):
        sets, y, found = list(dict.fromkeys(rows["gene_set"])), about["y"] if y is None else y, []
        try:
            inputs = gather(data, y, options, purpose="pairs", gene_sets=gene_sets, only=sets)
        except KeyError as error:
            raise KeyError(
                f"{error.args[0]} If the screen was given a variable as values, pass them again ({_AGAIN})."
            ) from None
        check_pairs(inputs)
        with staged(inputs) as studies:
            levels = {each.study.level: each for each in studies}
            for _, row in rows.iterrows():
                level, at = by and row[by], sets.index(row["gene_set"])
                one, observed = levels.get(level), [row[f"{name}_observed"] for name in statistics]
                detail = explained(inputs, one, at) if one and one.sizes[at] == row["n_features"] else None
                if detail is None or not np.allclose(detail["observed"].sel(statistic=statistics), observed, 1e-6, 0):
                    raise ValueError(
                        f"This is not the screen's data: it gives other statistics for {row['gene_set']!r}."
                    )
                found.append((level, detail.assign_attrs(_about_row(row, level))))
    return found
