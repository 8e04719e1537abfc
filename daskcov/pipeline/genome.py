"""The check of the genome as a whole: how many small random sets change?"""

from daskcov.arrays import Array
from daskcov.engine.panels import Stage
from daskcov.engine.tasks import Screen
from daskcov.engine.work import Work
from daskcov.inference import genome
from daskcov.inference.across_sets import combined
from daskcov.pipeline.preparing import Staged


def _smallest_pvalues(screen: Screen, stage: Stage, columns: Array) -> Array:
    return genome.smallest_pvalues(stage.take(columns), screen.model)


def changing_share(staged: Staged, work: Work, pvalues: Array) -> float:
    """Return the share of small random sets that change. It is looked into only where many of the screen's own do."""
    if len(pvalues) < genome.LEAST_SETS or len(staged.usable) < genome.LEAST_FEATURES:
        return 0.0
    if (combined(pvalues) <= 0.05).mean() < genome.MANY_SETS:
        return 0.0
    model = staged.comparison.model
    tasks = []
    for members in genome.random_sets(model.arrangements.seed, len(staged.usable)):
        columns = staged.usable[members]
        tasks.append(work.runner.task("check-genome", _smallest_pvalues, work.screen, work.stage, columns))
    return genome.changing_share(work.runner.results(tasks), len(model.statistics))
