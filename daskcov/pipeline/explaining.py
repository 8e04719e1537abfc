"""One gene set, pair by pair, at the observed y."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import xarray as xr

from daskcov.arrays import Array
from daskcov.engine.cluster import Resources
from daskcov.engine.layout import Layout
from daskcov.engine.memory import check_need
from daskcov.engine.panels import Stage
from daskcov.engine.runner import Runner
from daskcov.inference.model import Model
from daskcov.inference.set_test import SetTest
from daskcov.pipeline.inputs import Inputs
from daskcov.pipeline.pair_details import Family, pair_matrices
from daskcov.pipeline.preparing import Staged
from daskcov.pipeline.provenance import attributes_of
from daskcov.pipeline.views import kind_of_values, shown_rows, views
from daskcov.statistics.m import t_from_r
from daskcov.study.prepare import Comparison
from daskcov.words import counted

PAIR = ("feature", "other_feature")
_BYTES_A_PAIR = 100.0
_COPIES_OF_THE_VALUES = 5


def check_pairs_fit(sizes: Array, layout: Layout, resources: Resources, *, of_units: bool) -> None:
    """Refuse sets whose matrices of pairs a worker cannot hold. Only the cells of units may stay sparse."""
    p = int(sizes.max())
    entry_bytes = layout.entry_bytes if of_units else max(layout.entry_bytes, 8)
    need = _BYTES_A_PAIR * p * p + _COPIES_OF_THE_VALUES * len(layout.read_rows) * p * entry_bytes
    check_need(need, f"Explaining {counted(p, 'feature')} pair by pair", "Pass fewer features", resources)


class _Pairs(NamedTuple):
    differing_group: int
    variables: dict[str, tuple[tuple[str, ...], Array]]  # each with its dimensions


def _compute_pairs(stage: Stage, columns: Array, model: Model, is_source: Array) -> _Pairs:
    """Only the pairs that have a source get a t, and count towards the samples' scores."""
    values = stage.take(columns)
    test = SetTest(values, model)
    differing_group, design, matrices = test.described_contrast
    assert matrices is not None
    slopes = matrices.slopes(design.u)
    groups = []
    if design.contrast.has_groups:
        groups = [design.ranks == level for level in range(design.ranks.max() + 1)]
    group_means = [slopes.weighted(group / group.sum()) for group in groups]
    with np.errstate(over="ignore"):
        in_data_units = np.ldexp([slopes.B, *group_means], 2 * matrices.exponent)
    B = in_data_units[0]
    covariances = in_data_units[1:]

    t = test.matrices.pair_t(design.u)
    if t is None:
        t = t_from_r(slopes.r, design.n)
    if not model.measure.diagonal:
        np.fill_diagonal(B, np.nan)
        np.fill_diagonal(t, np.nan)
    shown, correlations = views(values, groups, covariances, model)
    has_source = is_source | is_source[:, None]
    t = np.where(has_source, t, np.nan)
    scores = slopes.scores() if is_source.all() else slopes.inner(slopes.B * has_source)
    drivers = test.pair_drivers()
    squares = drivers.shares if drivers else (slopes.B**2).sum(axis=1)
    observed = np.array(list(test.observed.values()))
    variables = {
        "values": (("shown", "feature"), shown),
        "score": (("sample",), (scores - scores.mean()) / (scores.std() or 1)),
        "slope": (PAIR, B / design.length),
        "t": (PAIR, t),
        "share": (("feature",), squares / (squares.sum() or 1)),
        "observed": (("statistic",), model.reported(observed, test.matrices.exponent)),
    }
    if drivers:  # those of L, which need not be the genes with the largest shares
        variables["is_driver"] = ("feature",), np.isin(np.arange(len(squares)), drivers.positions)
    if (shifts := matrices.shifts()) is not None:
        variables["shift"] = ("feature",), shifts
    if groups:
        variables["covariance"] = ("group", *PAIR), covariances
        variables["correlation"] = ("group", *PAIR), correlations
    return _Pairs(differing_group, variables)


def _sample_coordinates(comparison: Comparison, y: Array) -> dict[str, object]:
    """``y`` is over all samples of the data."""
    y = y[comparison.rows]
    if comparison.groups:
        _, ranks = np.unique(y, return_inverse=True)
        y = np.array(comparison.groups, object)[ranks]
    units = comparison.model.measure.units
    coordinates: dict[str, object] = {
        "sample": np.array([str(name) for name in comparison.names], object),
        "y": ("sample", y if units is None else y[units.bounds[:-1]]),
        "shown_y": ("shown", y[shown_rows(len(y))]),
    }
    if comparison.groups:
        coordinates["group"] = np.array(comparison.groups, object)
    return coordinates


@dataclass(frozen=True)
class Explainer:
    inputs: Inputs
    runner: Runner
    has_pvalues: bool  # whether pairs get family-wise p-values, which take permutations

    def explain(self, staged: Staged, columns: Array, family: Family | None = None) -> xr.Dataset:
        """Return what `daskcov.explain` gives for these sorted columns. The family is by default all their pairs."""
        inputs = self.inputs
        runner = self.runner
        comparison = staged.comparison
        model = comparison.model
        family = family or Family(columns, columns)
        is_source = np.isin(columns, family.sources)
        (pairs,) = runner.results([runner.task("explain", _compute_pairs, staged.handle, columns, model, is_source)])
        of_pairs = pair_matrices(staged, columns, family, runner, inputs.options, has_pvalues=self.has_pvalues)
        variables = pairs.variables | {name: (PAIR, matrix) for name, matrix in of_pairs.items()}

        coordinates: dict[str, object] = dict.fromkeys(PAIR, inputs.sets.selection.names[columns].to_numpy())
        coordinates["statistic"] = np.array([each.name for each in model.statistics], object)
        coordinates |= _sample_coordinates(comparison, inputs.study.variables.y.values)
        about = attributes_of(inputs.options, inputs.study, inputs.origin)
        about |= {"contrast": comparison.contrast, "values_are": kind_of_values(model)}
        if len(comparison.groups) > 2:
            about["differing_group"] = comparison.groups[pairs.differing_group]
        return xr.Dataset(variables, coordinates, about)
