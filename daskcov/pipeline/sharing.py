"""The start of a run of many jobs: the values are read once, and found good, before any job is handed out."""

from collections.abc import Iterator
from contextlib import contextmanager

from daskcov import notes
from daskcov.engine.memory import check_memory
from daskcov.engine.reading import Source
from daskcov.engine.runner import Runner
from daskcov.io.places import Place
from daskcov.pipeline import planning, value_advice
from daskcov.pipeline.inputs import Inputs
from daskcov.pipeline.jobs import Jobs, Setting, for_workers
from daskcov.pipeline.preparing import scratch_for, stage_bytes, stage_study
from daskcov.pipeline.testing import Tester
from daskcov.results.store import ResultStore
from daskcov.values.count_evidence import NotCountsError

_COPIES_OF_A_STAGE = 3  # that a task holds while it makes one


@contextmanager
def sharing_values(
    inputs: Inputs, runner: Runner, store: ResultStore | None, *, tester: type[Tester], scratch: Place | None
) -> Iterator[Jobs]:
    """Yield what runs the jobs. The values stay on the workers or in scratch files until the end."""
    options = inputs.options
    layout = inputs.values.layout
    assert inputs.several is not None
    if not layout.n_features:
        raise ValueError("No set has enough features in the data. Check the sets' names, or lower min_size.")
    with scratch_for(inputs.study, layout, options, runner, scratch=scratch) as folders:
        source = Source(layout, runner, folders.as_read)
        source.load()
        _look_at_values(inputs, source, folders.stages)
        setting = Setting(
            options=for_workers(options),
            several=inputs.several,
            sets=inputs.sets.without_files(),
            layout=layout.without_matrix(),
            places=source.places,
            tester=tester,
            resources=runner.resources,
            seconds=planning.estimate_seconds(inputs),
            n_screens=inputs.n_screens,
        )
        jobs_a_screen = 1 if inputs.variants is None else max(len(inputs.sets.sizes), 1)  # a pick is of one set
        yield Jobs(
            setting=setting,
            source=source,
            store=store,
            folder=folders.stages,
            job_seconds=planning.seconds_of_one_screen(inputs) / jobs_a_screen,
            fits_in_a_task=_fits_in_a_task(inputs, runner),
        )


def _look_at_values(inputs: Inputs, source: Source, folder: Place | None) -> None:
    """Refuse values of the wrong kind, or warn of them, by preparing one comparison."""
    alternatives = inputs.values.alternatives
    try:
        with notes.recording(show=False, warn=False):
            _, appearance = stage_study(inputs.study, inputs.sets.selection, source, inputs.options, folder=folder)
    except NotCountsError as error:
        raise value_advice.not_counts(error.args[0], alternatives, source.runner) from None
    value_advice.advise(appearance, inputs.options, alternatives, source.runner)


def _fits_in_a_task(inputs: Inputs, runner: Runner) -> bool:
    layout = inputs.values.layout
    of_test = check_memory(layout, inputs.study.models, inputs.sets.sizes, runner.resources)
    of_stage = _COPIES_OF_A_STAGE * stage_bytes(inputs.study, layout, inputs.options)
    return of_test + of_stage <= runner.resources.for_task
