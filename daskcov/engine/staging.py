"""From the values as they were read to what a comparison tests: its recipe is applied to each of its panels.

The panels then stand side by side as the comparison's stage. For one very large set, each is reduced to sums instead.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from dask.task_spec import Task
from scipy import sparse

from daskcov.arrays import Array, Values
from daskcov.engine.panels import Panel, Stage, in_column_order, make_panel
from daskcov.engine.reading import KeptSource, file_in
from daskcov.engine.runner import Graph, Handle, add_tasks
from daskcov.engine.summing import add_sums, sum_as_tree
from daskcov.io.places import Place
from daskcov.measures.kernels.features import Sums
from daskcov.values.findings import Findings
from daskcov.values.recipe import Recipe

Reducer = Callable[[Values], Sums]


class Request(NamedTuple):
    """What one comparison asks of the source."""

    samples: Array
    recipe: Recipe


class StagingTasks(NamedTuple):
    findings: list[Task]  # one for each panel
    whole: Task  # gives the stage, or the sums


class Prepared(NamedTuple):
    """The values of one comparison, ready to be tested."""

    handle: Handle  # to its stage, or to its sums
    findings: Findings
    recipe: Recipe  # with all that its steps have learned


@dataclass(frozen=True)
class _Made:
    """What a task makes of one panel. The content stays on the workers, and the findings go to the client."""

    content: Handle  # a panel, or sums
    findings: Findings

    def __sizeof__(self) -> int:
        return int(self.content.__sizeof__())


def _keep_panel(values: Values, bounds: Array | None, recipe: Recipe, file: Place | None) -> _Made:
    if sparse.issparse(values):
        values = in_column_order(values)
    else:
        values = np.array(values, order="F")  # a view would keep its whole chunk alive
    strip, findings = recipe.prepare(values, bounds)
    return _Made(make_panel(strip.values, file), findings)


def _reduce_panel(values: Values, bounds: Array | None, recipe: Recipe, reducer: Reducer) -> _Made:
    strip, findings = recipe.prepare(values, bounds)
    return _Made(reducer(strip.usable_values()), findings)


def _gather_stage(bounds: Array, *made: _Made) -> Stage:
    panels: list[Panel] = [each.content for each in made]
    return Stage(bounds, panels)


def _add_contents(*made: _Made) -> Sums:
    return add_sums(*(each.content for each in made))


def _finding_tasks(source: KeptSource, made: Sequence[Handle]) -> list[Task]:
    return [source.runner.task("check", getattr, each, "findings") for each in made]


def keeping_tasks(source: KeptSource, request: Request, graph: Graph, folder: Place | None, name: str) -> StagingTasks:
    """Return the tasks that make a stage, in memory or in files of this name. What they need goes into ``graph``."""
    runner = source.runner
    layout = source.layout
    recipe = runner.share("recipe", request.recipe)
    title = "read" if layout.is_direct else "stage"
    tasks = []
    for panel, values in enumerate(source.panels(request.samples)):
        file = file_in(folder, f"{name}-{panel}")
        tasks.append(runner.task(title, _keep_panel, values, layout.bounds_of_panel(panel), recipe, file))
    made = add_tasks(graph, tasks)
    findings = _finding_tasks(source, made)
    return StagingTasks(findings, runner.task("gather-stage", _gather_stage, layout.panel_bounds, *made))


def reducing_tasks(source: KeptSource, request: Request, graph: Graph, reducer: Reducer) -> StagingTasks:
    """Return the tasks that reduce all usable features to sums. Those that they need go into ``graph``."""
    runner = source.runner
    recipe = runner.share("recipe", request.recipe)
    shared_reducer = runner.share("measure", reducer)
    tasks = []
    for panel, values in enumerate(source.panels(request.samples)):
        bounds = source.layout.bounds_of_panel(panel)
        tasks.append(runner.task("reduce", _reduce_panel, values, bounds, recipe, shared_reducer))
    findings = _finding_tasks(source, add_tasks(graph, tasks))
    return StagingTasks(findings, sum_as_tree(runner, tasks, graph, _add_contents))


def _survey_task(source: KeptSource, request: Request, position: int, graph: Graph) -> Task:
    """Return the task that gives the recipe once the step at this position has learned from all features."""
    runner = source.runner
    layout = source.layout
    panels: list[tuple[Handle, Array | None]]
    if request.recipe.steps[position].surveys_columns:
        panels = [(values, None) for values in source.surveyed_panels(request.samples)]
    else:
        panels = [(values, layout.bounds_of_panel(at)) for at, values in enumerate(source.panels(request.samples))]
    recipe = runner.share("recipe", request.recipe)
    tasks = [runner.task("survey", Recipe.survey, recipe, position, values, bounds) for values, bounds in panels]
    (total,) = add_tasks(graph, [sum_as_tree(runner, tasks, graph)])
    return runner.task("learn", Recipe.after_survey, recipe, position, total)


def _survey(source: KeptSource, requests: Sequence[Request]) -> Sequence[Request]:
    """Make a pass over all features for each step that needs one, and return the requests with what they learned."""
    for position in requests[0].recipe.surveying:  # all comparisons have the same steps
        graph = dict(source.graph)
        tasks = [_survey_task(source, request, position, graph) for request in requests]
        recipes = source.runner.results(tasks, needs=graph)
        requests = [Request(request.samples, recipe) for request, recipe in zip(requests, recipes, strict=True)]
    return requests


def prepare_values(
    source: KeptSource,
    requests: Sequence[Request],
    *,
    folder: Place | None = None,
    reducer: Reducer | None = None,
) -> list[Prepared]:
    """Prepare the values of these comparisons side by side, from a source that is loaded.

    The stages go to files in ``folder``, or stay in memory if there is none. With a ``reducer`` there are no stages.
    """
    requests = _survey(source, requests)
    graph: Graph = {}
    if reducer is None:
        planned = [keeping_tasks(source, each, graph, folder, f"stage-{at}") for at, each in enumerate(requests)]
    else:
        planned = [reducing_tasks(source, each, graph, reducer) for each in requests]
    results = source.runner.results(
        [task for each in planned for task in each.findings],
        hold=[each.whole for each in planned],
        needs=source.graph | graph,
        title="Reading" if source.layout.is_direct else "Preparing",
    )
    n_panels = source.layout.n_panels
    handles = results[len(requests) * n_panels :]
    prepared = []
    for at, request in enumerate(requests):
        findings = Findings.joined(results[at * n_panels : (at + 1) * n_panels])
        prepared.append(Prepared(handles[at], findings, request.recipe))
    return prepared
