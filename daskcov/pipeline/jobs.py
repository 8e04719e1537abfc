"""Many screens on one reading of the data. Each is a job, which prepares and tests its own comparison.

Where the jobs are many, each is one task. Where they are few and long, they take turns, and each has the whole cluster.
Both ways run the same function, so they give the same answers. Only the jobs that are running hold any values.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

from daskcov import notes
from daskcov.arrays import Array
from daskcov.engine.cluster import Resources
from daskcov.engine.layout import Layout
from daskcov.engine.progress import progress_bar
from daskcov.engine.reading import KeptSource, Places
from daskcov.engine.runner import Handle, Runner
from daskcov.io.places import Place
from daskcov.options import Options
from daskcov.pipeline import planning
from daskcov.pipeline.features import ChosenSets
from daskcov.pipeline.preparing import stage_study
from daskcov.pipeline.testing import Tester
from daskcov.results.answers import Answer, AnswerLog
from daskcov.results.store import ResultStore
from daskcov.study.several import Posed, Several
from daskcov.words import counted

_LONGEST_TASK = 1800.0  # seconds. A job that is one task has no checkpoints of its own.
_SECONDS_A_TURN = 1.0  # for which workers wait on the client, in a job that has the whole cluster
_LEAST_GAIN = 0.9
_LEAST_WINDOW = 200  # jobs that are handed out together
_WINDOW_A_SLOT = 20


class Job(NamedTuple):
    name: str  # by which a store knows its answer
    label: str  # by which the user knows it
    key: object  # by which `Several` knows it
    sets: Array | None = None  # those that it tests, if not all


@dataclass(frozen=True, kw_only=True)
class Setting:
    """What all jobs share. It is sent to each worker once."""

    options: Options
    several: Several
    sets: ChosenSets
    layout: Layout
    places: Places
    tester: type[Tester]
    resources: Resources
    seconds: float  # of the whole run, on one core
    n_screens: int  # over which hits are judged


def _answer(
    setting: Setting, kept: Handle, job: Job, runner: Runner, folder: Place | None, store: ResultStore | None
) -> Answer:
    """Return what a job finds. What it has to say is kept in the answer, and not shown."""
    with notes.recording(show=False, warn=False):
        try:
            posed = setting.several.pose(job.key, setting.options)
        except (ValueError, TypeError) as error:
            return Answer(why_not=str(error))
        posed = posed._replace(study=planning.fit_to_workers(posed.study, setting.resources, setting.seconds))
        levels = _test(setting, kept, job, posed, runner, folder, store)
        return Answer(
            levels=levels,
            contrast=posed.study.contrast,
            n_samples=sum(model.design.n for model in posed.study.models),
            two_sided=posed.study.two_sided,
            said=notes.said(),
        )


def _test(
    setting: Setting,
    kept: Handle,
    job: Job,
    posed: Posed,
    runner: Runner,
    folder: Place | None,
    store: ResultStore | None,
) -> dict[str | None, dict[str, Array]]:
    study, options = posed
    sets = setting.sets
    layout = setting.layout
    if job.sets is not None:
        sets, features = sets.only(job.sets)
        layout = layout.of_features(features)
    else:
        planning.warn_of_floors(study, options, len(sets.sizes), n_screens=setting.n_screens)
    source = KeptSource(layout, runner, kept, setting.places)
    comparisons, _ = stage_study(study, sets.selection, source, options, folder=folder)
    tester = setting.tester(
        options=options, study=study, sets=sets, layout=layout, runner=runner, store=store, job=job.name
    )
    return {level: columns.arrays for level, columns in tester.test_levels(comparisons).items()}


def _answer_in_task(setting: Setting, kept: Handle, job: Job) -> Answer:
    return _answer(setting, kept, job, Runner.within_a_task(setting.resources), None, None)


@dataclass(frozen=True, kw_only=True)
class Jobs:
    """Runs jobs on values that have been read."""

    setting: Setting
    source: KeptSource
    store: ResultStore | None
    folder: Place | None  # for the stage of a job that has the whole cluster
    job_seconds: float  # of a typical one, on one core
    fits_in_a_task: bool

    def run(self, jobs: Sequence[Job], collect: Callable[[int, Answer], None], *, noun: str) -> None:
        """Hand each job's position and answer to ``collect``. Answers that the store has are not sought again."""
        positions = {job.name: at for at, job in enumerate(jobs)}
        with AnswerLog(self.store) as log:
            for name, answer in log.saved():
                if name in positions:
                    collect(positions.pop(name), answer)
            if len(positions) < len(jobs):
                notes.say(f"Resuming: {len(jobs) - len(positions):,} of {counted(len(jobs), noun)} are finished.")

            def keep(job: Job, answer: Answer) -> None:
                log.add(job.name, answer)
                collect(positions[job.name], answer)

            left = [jobs[at] for at in positions.values()]
            if self._are_tasks(len(left)):
                self._run_as_tasks(left, keep, noun)
            else:
                self._run_in_turn(left, keep)

    def _are_tasks(self, count: int) -> bool:
        """Return whether so many jobs end sooner as tasks."""
        if not self.fits_in_a_task or self.job_seconds > _LONGEST_TASK:
            return False
        slots = self.source.runner.slots
        as_tasks = math.ceil(count / slots) * self.job_seconds
        in_turn = count * (self.job_seconds / slots + _SECONDS_A_TURN)
        return as_tasks < _LEAST_GAIN * in_turn

    def _run_in_turn(self, jobs: Sequence[Job], keep: Callable[[Job, Answer], None]) -> None:
        source = self.source
        for number, job in enumerate(jobs, start=1):
            notes.say(f"Testing {job.label}, {number:,} of {len(jobs):,}.")
            keep(job, _answer(self.setting, source.kept, job, source.runner, self.folder, self.store))

    def _run_as_tasks(self, jobs: Sequence[Job], keep: Callable[[Job, Answer], None], noun: str) -> None:
        """They are handed out a window at a time, since Dask's threads keep every result until their graph ends."""
        runner = self.source.runner
        setting = runner.share("design", self.setting)
        window: Sequence[Job] = []
        title = f"Testing {counted(len(jobs), noun)}"
        with progress_bar(title, len(jobs), show=runner.shows_progress) as advance:

            def collect(position: int, answer: Answer) -> None:
                keep(window[position], answer)
                advance(1)

            while jobs:
                size = max(_LEAST_WINDOW, _WINDOW_A_SLOT * runner.slots)
                window = jobs[:size]
                jobs = jobs[size:]
                tasks = [runner.task("compare", _answer_in_task, setting, self.source.kept, job) for job in window]
                runner.run(tasks, collect)


def for_workers(options: Options) -> Options:
    """Return the options without what holds secrets or connections, or is in the cohort already."""
    columns = dict.fromkeys(["covariates", "strata", "unit", "by", "depth", "mask_obs", "pheno"])
    return replace(options, client=None, storage_options=None, progress=False, **columns)  # type: ignore[arg-type]
