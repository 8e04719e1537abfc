"""From checked inputs to the workers that will run them: how long it may take, which workers, and whether it fits."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from daskcov import notes
from daskcov.engine.cluster import OnDemand, Resources
from daskcov.engine.memory import check_memory, check_need, fit_to_memory
from daskcov.engine.pairs import block_bytes
from daskcov.engine.plan import likely_seconds, mark_if_brief
from daskcov.engine.runner import Runner
from daskcov.measures import modules
from daskcov.measures.budget.costs import NOMINAL_FLOPS, seconds_of_a_pair
from daskcov.options import Options
from daskcov.pipeline import competing, large_sets
from daskcov.pipeline.features import ChosenSets, has_survey
from daskcov.pipeline.gene_lists import ChosenGenes
from daskcov.pipeline.inputs import Inputs
from daskcov.pipeline.pair_testing import blocks_of
from daskcov.results.questions import SETS, question_named
from daskcov.study import advice
from daskcov.study.prepare import Study
from daskcov.words import counted


class Workload(NamedTuple):
    """What a call tests, as far as is known before its values are read."""

    sizes: dict[str, int]  # of the sets, or of the genes' partners
    words: str = ""  # for what is tested, if it is not sets
    other_seconds: float = 0.0  # on one core, of the work that is no set's own
    other_bytes: float = 0.0  # that a task of that work needs


def workload_of(inputs: Inputs) -> Workload:
    sets = inputs.sets
    model = max(inputs.study.models, key=lambda model: model.design.n)
    n_features = len(sets.selection.names)
    question = inputs.options.question
    if question == "pairs":
        assert isinstance(sets, ChosenGenes)
        n_pairs = sum(block.n_pairs for block in blocks_of(sets, model.measure))
        seconds = n_pairs * model.total * seconds_of_a_pair(model.measure)
        return Workload({}, counted(n_pairs, "pair"), seconds, block_bytes(model.measure, n_features))
    if question == "modules":
        rows = min(len(inputs.study.rows), modules.MOST_ROWS)
        products = modules.ROUNDS * n_features / inputs.options.module_size + rows
        return Workload({}, "modules", 2 * rows * n_features * products / NOMINAL_FLOPS)
    sizes = sets.sizes
    return Workload(sizes, counted(len(sizes), "gene") if question == "genes" else "")


def estimate_seconds(inputs: Inputs) -> float:
    """Return about how long the run would take on one core."""
    options = inputs.options
    workload = workload_of(inputs)
    sizes = np.fromiter(workload.sizes.values(), int)
    layout = inputs.values.layout
    of_sets = likely_seconds(layout, inputs.study.models, sizes, fwer=options.fwer, competitive=options.competitive)
    return of_sets + workload.other_seconds


def connect(options: Options, seconds: float) -> Runner:
    """Return the runner for work of so many seconds. Only here does the command line's own cluster start."""
    client = options.client
    if isinstance(client, OnDemand):
        client = client.client_for(seconds)
    return Runner(client, progress=options.progress)


def fit_to_workers(study: Study, resources: Resources, seconds: float) -> Study:
    """Return the study with its work divided to suit these workers. Its results stay the same."""
    return study.with_models(lambda model: mark_if_brief(fit_to_memory(model, resources), seconds))


def start(inputs: Inputs) -> tuple[Inputs, Runner]:
    """Return the inputs as they suit the workers, and the runner that reaches those."""
    seconds = estimate_seconds(inputs)
    runner = connect(inputs.options, seconds)
    study = fit_to_workers(inputs.study, runner.resources, seconds)
    return replace(inputs, study=study), runner


def check_fits(inputs: Inputs, resources: Resources) -> None:
    """Refuse a screen whose largest task these workers cannot hold."""
    workload = workload_of(inputs)
    layout = inputs.values.layout
    models = inputs.study.models
    check_memory(layout, models, workload.sizes, resources)
    check_need(workload.other_bytes, "A block of pairs", "Test fewer genes or samples", resources)
    if inputs.options.competitive:
        competing.check_background(models, workload.sizes, layout, resources)


def advise(inputs: Inputs) -> None:
    """Warn of each comparison that is too small to give a lone hit, and say if a few sets would take most time."""
    study = inputs.study
    sizes = np.fromiter(workload_of(inputs).sizes.values(), int)
    n_sets = len(sizes)
    if not n_sets:
        return
    question = question_named(inputs.options.question)
    if question is SETS:
        large_sets.note_dear_sets(max(study.models, key=lambda model: model.design.n), sizes)
    comparisons = study.comparisons
    with notes.across_levels():
        for comparison in comparisons:
            with notes.about(comparison.level):
                tests = n_sets * len(comparisons)
                advice.about_floor(comparison.model, tests, across_levels=len(comparisons) > 1, noun=question.noun)


def reduces_as_read(study: Study, sets: ChosenSets, options: Options) -> bool:
    """Return whether there is one set, so large that its chunks are reduced as they are read, and never staged."""
    selection = sets.selection
    if options.question != "sets":
        return False
    is_all_that_is_read = selection.sizes.tolist() == [len(selection.names)]
    if not is_all_that_is_read or len(study.comparisons) > 1 or options.competitive or has_survey(options):
        return False
    (model,) = study.models
    return model.measure.passes == 1 and bool(model.costs(selection.sizes).reduced[0])
