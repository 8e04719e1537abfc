"""The check of the genome as a whole: how many small random sets change?"""

from collections.abc import Sequence

from daskcov.arrays import Array
from daskcov.engine.panels import Stage
from daskcov.engine.tasks import Screen
from daskcov.engine.work import Work
from daskcov.inference import genome
from daskcov.pipeline.preparing import Staged

_SETS_A_TASK = 10


def _smallest_pvalues(screen: Screen, stage: Stage, sets: Sequence[Array]) -> list[Array]:
    model = genome.with_own_seed(screen.model)
    return [genome.smallest_pvalues(stage.take(columns), model) for columns in sets]


def check_genome(staged: Staged, work: Work, n_sets: int, *, is_competitive: bool) -> genome.Change | None:
    """Return how the random sets change, or None if the features that were read cannot stand for the genome."""
    has_enough_sets = is_competitive or n_sets >= genome.LEAST_SETS
    if not has_enough_sets or len(staged.usable) < genome.LEAST_FEATURES:
        return None
    sets = [staged.usable[members] for members in genome.random_sets(len(staged.usable), n_sets)]
    tasks = []
    for start in range(0, len(sets), _SETS_A_TASK):
        some = sets[start : start + _SETS_A_TASK]
        tasks.append(work.runner.task("check-genome", _smallest_pvalues, work.screen, work.stage, some))
    found = [pvalues for of_task in work.runner.results(tasks) for pvalues in of_task]
    return genome.Change.of(found, len(staged.comparison.model.statistics))
