"""The competitive test as tasks: the sets are scored, and random sets are drawn for as long as more could matter."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy.special import gammaincinv

from daskcov import notes
from daskcov.arrays import Array
from daskcov.engine.cluster import Resources
from daskcov.engine.layout import Layout
from daskcov.engine.memory import check_memory
from daskcov.engine.panels import Stage
from daskcov.engine.runner import Handle
from daskcov.engine.tasks import Screen
from daskcov.engine.work import Work
from daskcov.inference import background
from daskcov.inference.across_sets import FDR, benjamini_hochberg, combined
from daskcov.inference.model import Model
from daskcov.inference.scores import PERMUTATIONS
from daskcov.inference.tally import BOUND
from daskcov.pipeline.preparing import Staged
from daskcov.words import counted

_MOST_RARE = 400


def refusal(n_features: int, n_rare: int = 0) -> str | None:
    """Return why the features are too few to give random sets, or None if they are enough.

    The limit tells a whole matrix from a cut of one, so features that are too rare to test count towards most of it.
    """
    if n_features + min(n_rare, _MOST_RARE) >= background.LEAST_FEATURES:
        return None
    return (
        f"competitive=True draws random sets from all usable features, and needs at least {background.LEAST_FEATURES}; "
        f"there are {n_features:,}. Pass the whole expression matrix, or leave competitive out."
    )


def _pooled_sizes(model: Model) -> Sequence[int]:
    return background.POOLED_SIZES_OF_PAIRS if model.measure.needs.pair_search else background.POOLED_SIZES


def drawn_sizes(model: Model, n_features: int) -> Array:
    """Return the sizes at which random sets are drawn. They end before the first size that cannot be tested whole."""
    ladder = background.ladder(n_features)
    is_too_large = np.logical_or.accumulate(model.measure.is_reduced(ladder) | ~model.measure.can_test(ladder))
    is_pooled = ladder <= _pooled_sizes(model)[-1]
    return ladder[is_pooled | ~is_too_large]


def _with_fixed_kernel(model: Model) -> Model:
    return replace(model, measure=model.measure.fixed())


def check_background(models: Sequence[Model], sizes: Mapping[str, int], layout: Layout, resources: Resources) -> None:
    """Refuse data that has too few features, and workers that cannot hold the largest random set."""
    problem = refusal(layout.n_features)
    if problem:
        raise ValueError(problem)
    for model in models:
        largest_set = max([*sizes.values(), _pooled_sizes(model)[-1]])
        drawn = drawn_sizes(model, layout.n_features)
        largest_drawn = drawn[drawn >= largest_set].min(initial=drawn[-1])
        check_memory(layout, [_with_fixed_kernel(model)], {"a random set": int(largest_drawn)}, resources)


def leave_out_large_sets(is_tested: Array, staged: Staged) -> Array:
    """Return which sets are still tested, without those that are larger than any random set."""
    most = drawn_sizes(staged.comparison.model, len(staged.usable))[-1]
    is_large = is_tested & (staged.sizes > most)
    if is_large.any():
        count = counted(int(is_large.sum()), "set")
        text = f"Left out {count} of more than {most:,} features, too many for random sets."
        notes.warn(text, topic="large sets", brief=count)
    return is_tested & ~is_large


def _score_sets(screen: Screen, stage: Stage, sets: Array) -> list[Array]:
    scores: list[Array] = []
    for alike in screen.in_stacks(sets.tolist()):
        scores.extend(screen.scorer.scores_of_like_sets([stage.take(screen.columns(at)) for at in alike]))
    return scores


def _score_draws(screen: Screen, stage: Stage, usable: Array, size: int, draws: range) -> Array:
    """Return draws × statistics, the scores of these random sets of one size."""
    seed = screen.model.arrangements.seed
    step = screen.sets_together(size)
    scores = []
    for start in range(0, len(draws), step):
        members = [background.members(seed, len(usable), size, draw) for draw in draws[start : start + step]]
        scores.append(screen.scorer.scores_of_like_sets([stage.take(usable[each]) for each in members]))
    return np.vstack(scores)


def _seconds_to_score(model: Model, sizes: Array, entry_bytes: float) -> Array:
    costs = _with_fixed_kernel(model).costs(sizes, entry_bytes)
    return costs.setup + 2 * PERMUTATIONS * costs.permutation  # in float64, a permutation takes twice as long


def least_seconds(model: Model, sizes: Array, layout: Layout) -> float:
    """Return the time on one nominal core to score these sets and the first random ones. A lone hit takes more."""
    if refusal(layout.n_features):
        return 0.0
    rungs = drawn_sizes(model, layout.n_features)
    sizes = sizes[sizes <= rungs[-1]]
    lacking = background.Background(sizes, rungs, model.statistics, _pooled_sizes(model)).lacking(0)
    all_sizes = np.append(sizes, np.repeat(list(lacking), [len(draws) for draws in lacking.values()]))
    return float(_seconds_to_score(model, all_sizes, layout.entry_bytes).sum())


@dataclass(frozen=True)
class _Scoring:
    """The scoring of sets on the fixed kernel, as tasks."""

    work: Work
    model: Model
    usable: Handle  # the features that random sets are drawn from
    entry_bytes: float

    def _seconds(self, sizes: Array) -> Array:
        return _seconds_to_score(self.model, sizes, self.entry_bytes)

    def score_sets(self, sizes: Array) -> Array:
        """Return sets × statistics, the scores of the screen's own sets."""
        sets = np.arange(len(sizes))
        scores = self.work.for_each_set(_score_sets, sets, self._seconds(sizes), name="score", title="Scores")
        return np.array([scores[at] for at in sets.tolist()])

    def draw_more(self, pool: background.Background, level: int) -> None:
        """Bring the pool of random sets up to this level."""
        work = self.work
        lacking = pool.lacking(level)
        seconds_a_draw = self._seconds(np.array(list(lacking)))
        n_draws = [len(draws) for draws in lacking.values()]
        length = work.task_seconds(float(seconds_a_draw @ n_draws))
        tasks = []
        task_sizes = []
        for (size, draws), seconds in zip(lacking.items(), seconds_a_draw, strict=True):
            step = max(int(length / seconds), 1)
            for start in range(0, len(draws), step):
                arguments = self.usable, size, draws[start : start + step]
                tasks.append(work.runner.task("draw-sets", _score_draws, work.screen, work.stage, *arguments))
                task_sizes.append(size)
        total = sum(draws.stop for draws in lacking.values())
        results = work.runner.results(tasks, title=notes.prefixed(f"Random sets to {total:,}"))
        parts = {size: [so_far] for size, so_far in pool.draws.items()}
        for size, scores in zip(task_sizes, results, strict=True):
            parts[size].append(scores)
        pool.draws = {size: np.vstack(own) for size, own in parts.items()}


def compete(staged: Staged, work: Work, sizes: Array, own: Mapping[str, Array], entry_bytes: float) -> dict[str, Array]:
    """Return the variables that change or come with the competitive test. ``own`` has those of the sets' own tests."""
    model = staged.comparison.model
    scoring = _Scoring(work, model, work.runner.share("features", staged.usable), entry_bytes)
    # The scores of units are already those of a fixed kernel.
    scores = own["score"] if model.measure.of_units else scoring.score_sets(sizes)
    rungs = drawn_sizes(model, len(staged.usable))
    pool = background.Background(sizes, rungs, model.statistics, _pooled_sizes(model))

    # Each of these is sets × statistics. An entry is open for as long as further draws may lower its p-value.
    extreme = np.zeros(scores.shape, int)
    total = np.zeros(scores.shape, int)
    is_open = np.ones(scores.shape, bool)
    for level in range(background.LEVELS):
        scoring.draw_more(pool, level)
        counts, pooled = pool.counts(scores)
        extreme[is_open] = counts[is_open]
        total[is_open] = pooled
        against = pool.pvalues(extreme, total)
        is_open &= (extreme < background.FEW_EXTREME) & (own["pvalue"] < against)
        if not _may_pass(own["pvalue"], against, extreme, is_open):
            break

    is_bound = extreme == 0
    relative_error = np.sqrt((1 - extreme / total) / np.maximum(extreme, 1))
    log10_error = np.where(is_bound, np.nan, relative_error / np.log(10))
    method = np.where(is_bound, BOUND, "background")
    is_larger = against > own["pvalue"]
    return {
        "score": scores,
        "own_pvalue": own["pvalue"],
        "own_pvalue_method": own["pvalue_method"],
        "background_pvalue": against,
        "pvalue": np.maximum(own["pvalue"], against),
        "pvalue_method": np.where(is_larger, method, own["pvalue_method"]),
        "log10_error": np.where(is_larger, log10_error, own["log10_error"]),
    }


def _qvalues(own: Array, against: Array) -> Array:
    return benjamini_hochberg(combined(np.maximum(own, against)))


def _may_pass(own: Array, against: Array, extreme: Array, is_open: Array) -> bool:
    """Return whether further draws could well make a hit of a set that is beyond all draws so far.

    Until there is a hit, one that is beyond nearly all will do: a strong set's own genes are among those drawn.
    """
    is_no_hit = _qvalues(own, against) > FDR
    if not is_no_hit.all():
        is_open = is_open & (extreme == 0)
    # One time in ten, a count of h comes from a rate as low as this.
    low_count = np.nan_to_num(gammaincinv(extreme, 0.1))
    hoped = np.where(is_open, against * low_count / (1 + extreme), against)
    could_pass = _qvalues(own, hoped) <= FDR
    return bool((is_open.any(axis=1) & is_no_hit & could_pass).any())
