"""What `explain` says of each pair: its change as `screen_pairs` gives it, and its family-wise p-value."""

from typing import NamedTuple

import numpy as np

from daskcov.arrays import Array
from daskcov.engine.pairs import PairWork, block_side
from daskcov.engine.panels import Stage
from daskcov.engine.runner import Runner
from daskcov.inference.model import Model
from daskcov.measures.pairs.blocks import Block, blocks_between
from daskcov.options import Options
from daskcov.pipeline import pair_family
from daskcov.pipeline.preparing import Staged
from daskcov.pipeline.views import as_correlations
from daskcov.statistics.m import t_from_r


class Family(NamedTuple):
    """The pairs that share one error rate: each source with each other target. Both are sorted columns of the stage."""

    sources: Array
    targets: Array

    def blocks(self, model: Model) -> list[Block]:
        return blocks_between(self.sources, self.targets, block_side(model.measure))


class _Matrices(NamedTuple):
    """Each is features × features, and the first three are NaN where there is no pair."""

    t: Array
    correlation_from: Array
    correlation_to: Array
    group: Array
    compared: Array  # what the family's largest values are compared with


def _has_pair_tests(model: Model) -> bool:
    return model.measure.of_correlations and model.measure.factors is None


def _of_pair_tests(staged: Staged, columns: Array, runner: Runner) -> _Matrices:
    model = staged.comparison.model
    p = len(columns)
    kept = PairWork(runner, staged.handle, model, Family(columns, columns).blocks(model)).keep(least_bin=1, most=p * p)
    first = np.searchsorted(columns, kept.sources)
    second = np.searchsorted(columns, kept.targets)
    matrices = []
    for values in kept.changes:
        blank = np.nan if values.dtype.kind == "f" else 0
        matrix = np.full((p, p), blank)
        matrix[first, second] = values
        matrix[second, first] = values
        matrices.append(matrix)
    t, correlation_from, correlation_to, group = matrices
    return _Matrices(t, correlation_from, correlation_to, group, compared=np.abs(t))


def _of_slopes(stage: Stage, columns: Array, model: Model) -> _Matrices:
    """For covariances and with hidden factors, a pair's t is that of its products on y."""
    design = model.design
    matrices = model.measure.matrices(stage.take(columns))
    contrasts = design.U.T
    by_contrast = [matrices.slopes(u, contrasts).r for u in contrasts]
    r = by_contrast[0] if design.width == 1 else np.linalg.norm(by_contrast, axis=0)
    t = t_from_r(r, design.n + 1 - design.width)
    if not model.measure.diagonal:
        np.fill_diagonal(t, np.nan)

    slopes = matrices.slopes(contrasts[0], contrasts)
    at_ends = []  # described contrasts × 2 × p × p
    sizes = []
    for each in design.single_contrasts:
        weights = 1 / design.n + each.ends[:, None] * each.u
        at_ends.append(as_correlations(np.array([slopes.weighted(row) for row in weights])))
        sizes.append(np.abs(slopes.weighted(each.u)))
    group = np.argmax(sizes, axis=0)
    (chosen,) = np.take_along_axis(np.array(at_ends), group[None, None], axis=0)
    correlation_from, correlation_to = np.where(np.eye(len(t), dtype=bool), np.nan, chosen)
    return _Matrices(t, correlation_from, correlation_to, group, compared=np.abs(r))


def _family_pvalues(staged: Staged, family: Family, compared: Array, runner: Runner, options: Options) -> Array | None:
    blocks = family.blocks(staged.comparison.model)
    n_pairs = sum(block.n_pairs for block in blocks)
    model = pair_family.family_model(staged.comparison.model, options, n_pairs=n_pairs, n_features=len(family.targets))
    if model is None:
        return None
    if _has_pair_tests(model):
        largest = pair_family.largest_of_correlations(runner, staged.handle, blocks, model)
    else:
        largest = pair_family.largest_of_covariances(runner, staged.handle, family.targets, model)
    return pair_family.pvalues_among(compared, largest, model)


def pair_matrices(
    staged: Staged, columns: Array, family: Family, runner: Runner, options: Options, *, has_pvalues: bool
) -> dict[str, Array]:
    """Return variables over these columns × themselves. Only the family's pairs have a t."""
    model = staged.comparison.model
    if _has_pair_tests(model):
        found = _of_pair_tests(staged, columns, runner)
    else:
        (found,) = runner.results([runner.task("explain", _of_slopes, staged.handle, columns, model)])
    is_source = np.isin(columns, family.sources)
    is_in_family = (is_source | is_source[:, None]) & ~np.isnan(found.t)
    variables = {
        "pair_t": np.where(is_in_family, found.t, np.nan),
        "correlation_from": found.correlation_from,
        "correlation_to": found.correlation_to,
    }
    if model.design.width > 1:
        variables["pair_group"] = found.group
    if has_pvalues:
        pvalues = _family_pvalues(staged, family, np.where(is_in_family, found.compared, np.nan), runner, options)
        if pvalues is not None:
            variables["fwer_pvalue"] = pvalues
    return variables
