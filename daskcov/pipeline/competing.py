"""Sets against random sets: the competitive test, and the check of the genome as a whole."""

from dataclasses import replace

import numpy as np
from scipy.special import gammaincinv

from daskcov import notes
from daskcov.arrays import Array
from daskcov.engine.panels import Stage
from daskcov.engine.tasks import Screen
from daskcov.engine.work import Work
from daskcov.inference import background, genome
from daskcov.inference.across_sets import FDR, benjamini_hochberg, combined
from daskcov.inference.model import Model
from daskcov.inference.scores import PERMUTATIONS, Scorer
from daskcov.inference.tally import BOUND
from daskcov.pipeline.staging import Staged


def refusal(features: int) -> str | None:
    if features >= background.LEAST_FEATURES:
        return None
    return (
        f"competitive=True draws random sets from all usable features, and needs at least {background.LEAST_FEATURES}; "
        f"there are {features:,}. Pass the whole expression matrix, or leave competitive out."
    )


def rungs(model: Model, features: int) -> Array:
    """The sizes at which random sets are drawn. No larger set can be compared."""
    ladder = background.ladder(features)
    return ladder[~np.maximum.accumulate(model.costs(ladder).reduced) | (ladder <= background.POOLED_SIZES[-1])]


def _seconds(model: Model, sizes: Array, entry_bytes: float) -> Array:
    costs = replace(model, measure=model.measure.fixed()).costs(sizes, entry_bytes)
    return costs.setup + 2 * PERMUTATIONS * costs.permutation


def _score_sets(screen: Screen, stage: Stage, sets: Array) -> list[Array]:
    return [screen.scorer.scores(screen.values(stage, at)) for at in sets]


def _score_draws(scorer: Scorer, stage: Stage, usable: Array, size: int, draws: range) -> Array:
    chosen = (background.members(scorer.arrangements.seed, len(usable), size, draw) for draw in draws)
    return np.array([scorer.scores(stage.take(usable[members])) for members in chosen])


def compete(staged: Staged, work: Work, sizes: Array, own: dict[str, Array], entry_bytes: float) -> dict[str, Array]:
    """The variables that change or come with the competitive test. ``own`` has those of the sets' own tests."""
    model, runner, pvalues = staged.study.model, work.runner, own["pvalue"]
    scorer, usable = runner.share("scorer", Scorer.of(model)), runner.share("features", staged.usable)
    scores = own["score"].copy()
    if not model.measure.of_units:  # the scores of units are already those of a fixed kernel
        seconds = _seconds(model, sizes, entry_bytes)
        for at, found in work.per_set("score", "Scores", _score_sets, np.arange(len(sizes)), seconds):
            scores[at] = found
    pool = background.Background(sizes, rungs(model, len(staged.usable)), model.statistics)

    def draw(level: int) -> None:
        lacking = pool.lacking(level)
        seconds = dict(zip(lacking, _seconds(model, np.array(list(lacking)), entry_bytes), strict=True))
        target = work.target(sum(seconds[size] * len(draws) for size, draws in lacking.items()))
        steps = {size: max(int(target / seconds[size]), 1) for size in lacking}
        jobs = [
            (size, draws[at : at + steps[size]])
            for size, draws in lacking.items()
            for at in range(0, len(draws), steps[size])
        ]
        tasks = [runner.task("draw-sets", _score_draws, scorer, work.stage, usable, *job) for job in jobs]
        title = f"Random sets to {sum(each.stop for each in lacking.values()):,}"
        results = runner.results(tasks, title=notes.prefixed(title))
        for size, so_far in pool.draws.items():
            pool.draws[size] = np.vstack(
                [so_far, *(each for (of, _), each in zip(jobs, results, strict=True) if of == size)]
            )

    extreme, total, is_open = np.zeros(scores.shape, int), np.zeros(scores.shape, int), np.ones(scores.shape, bool)
    for level in range(background.LEVELS):
        draw(level)
        counts, total[is_open] = pool.counts(scores)
        extreme[is_open] = counts[is_open]
        against = pool.pvalues(extreme, total)
        is_open &= (extreme < background.FEW_EXTREME) & (pvalues < against)
        if not _may_pass(pvalues, against, extreme, is_open):
            break
    is_larger = against > pvalues
    error = np.where(extreme > 0, np.sqrt((1 - extreme / total) / np.maximum(extreme, 1)) / np.log(10), np.nan)
    return {
        "score": scores,
        "own_pvalue": pvalues,
        "own_pvalue_method": own["pvalue_method"],
        "background_pvalue": against,
        "pvalue": np.maximum(pvalues, against),
        "pvalue_method": np.where(is_larger, np.where(extreme > 0, "background", BOUND), own["pvalue_method"]),
        "log10_error": np.where(is_larger, error, own["log10_error"]),
    }


def _may_pass(own: Array, against: Array, extreme: Array, is_open: Array) -> bool:
    """Whether further draws could well make a hit of a set that is beyond all draws so far.

    Until there is a hit, one that is beyond nearly all will do: a strong set's own genes are among those drawn.
    """
    now = benjamini_hochberg(combined(np.maximum(own, against)))
    is_open = is_open & ((extreme == 0) | (now > FDR).all())
    # One time in ten, a count of h comes from a rate as low as this.
    hoped = np.where(is_open, against * np.nan_to_num(gammaincinv(extreme, 0.1)) / (1 + extreme), against)
    at_best = benjamini_hochberg(combined(np.maximum(own, hoped)))
    return bool((is_open.any(axis=1) & (now > FDR) & (at_best <= FDR)).any())


def _genome_pvalues(screen: Screen, stage: Stage, columns: Array) -> Array:
    return genome.smallest_pvalues(stage.take(columns), screen.model)


def changing_share(staged: Staged, work: Work, pvalues: Array) -> float:
    """The share of small random sets that change. It is looked into only where many of the screen's own sets do."""
    model, runner = staged.study.model, work.runner
    if (
        len(pvalues) < genome.LEAST_SETS
        or len(staged.usable) < genome.LEAST_FEATURES
        or (combined(pvalues) <= 0.05).mean() < genome.MANY_SETS
    ):
        return 0.0
    sets = genome.random_sets(model.arrangements.seed, len(staged.usable))
    tasks = [
        runner.task("check-genome", _genome_pvalues, work.screen, work.stage, staged.usable[each]) for each in sets
    ]
    return genome.changing_share(runner.results(tasks), len(model.statistics))
