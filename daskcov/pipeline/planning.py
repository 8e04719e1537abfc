"""From checked inputs to the workers that will run them: how long it may take, which workers, and whether it fits."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from daskcov import notes
from daskcov.engine.cluster import OnDemand, Resources
from daskcov.engine.layout import Layout
from daskcov.engine.memory import check_memory, check_need, fit_to_memory
from daskcov.engine.pairs import block_bytes
from daskcov.engine.plan import likely_seconds, mark_if_brief
from daskcov.engine.runner import Runner
from daskcov.engine.variants import SETS_A_GROUP
from daskcov.inference.model import Model
from daskcov.inference.picks import BLOCK
from daskcov.measures import modules
from daskcov.measures.budget.costs import NOMINAL_FLOPS, first_pass_costs, seconds_of_a_pair
from daskcov.options import Options
from daskcov.pipeline import competing, large_sets
from daskcov.pipeline.features import ChosenSets
from daskcov.pipeline.gene_lists import ChosenGenes
from daskcov.pipeline.inputs import Inputs
from daskcov.pipeline.pair_testing import blocks_of
from daskcov.results.questions import question_named
from daskcov.study import advice
from daskcov.study.prepare import Study
from daskcov.study.several import Named
from daskcov.words import counted

_TESTED_PICKS = 2  # of a typical set
_SECONDS_A_GENOTYPE = 1.5e-8  # to fetch and code it


class Workload(NamedTuple):
    """What a call tests, as far as is known before its values are read."""

    sizes: dict[str, int]  # of the sets, or of the genes' partners
    words: str = ""  # for what is tested
    other_seconds: float = 0.0  # on one core, of the work that is no set's own
    other_bytes: float = 0.0  # that a task of that work needs
    screens: int = 1  # how often each set is tested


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
    words = counted(len(sizes), "gene" if question == "genes" else "set")
    if inputs.variants is not None:
        return _workload_of_variants(sizes, model, len(inputs.variants.names))
    if isinstance(inputs.several, Named):
        count = len(inputs.several.names)
        return Workload(sizes, f"{words} in each of {counted(count, 'comparison')}", screens=count)
    return Workload(sizes, words)


def _workload_of_variants(sizes: dict[str, int], model: Model, n_variants: int) -> Workload:
    """Being the best of many, a pick takes all its permutations even where nothing changes."""
    counts = np.fromiter(sizes.values(), int)
    counts = counts[model.measure.can_test(counts)]
    costs = first_pass_costs(model.measure, counts)
    scoring = 2 * costs.setup.sum() + (n_variants + BLOCK) * costs.variant.sum()
    evaluations = model.total + (model.estimating.evaluations if model.estimating else 0)
    judging = _TESTED_PICKS * evaluations * model.costs(counts).permutation.sum()
    reading = _SECONDS_A_GENOTYPE * model.design.n * n_variants * (1 + len(counts) / SETS_A_GROUP)
    words = f"{counted(len(sizes), 'set')}, {counted(n_variants, 'variant')}"
    return Workload(sizes, words, scoring + judging + reading, costs.memory.max(initial=0), _TESTED_PICKS)


def seconds_of_one_screen(inputs: Inputs) -> float:
    """Return about how long one core would take to test all sets, in one of the call's comparisons."""
    options = inputs.options
    sizes = np.fromiter(workload_of(inputs).sizes.values(), int)
    layout = inputs.values.layout
    return likely_seconds(layout, inputs.study.models, sizes, fwer=options.fwer) + seconds_to_compete(inputs)


def seconds_to_compete(inputs: Inputs) -> float:
    """Return what the random sets add to that, at least."""
    if not inputs.options.competitive:
        return 0.0
    sizes = np.fromiter(inputs.sets.sizes.values(), int)
    return sum(competing.least_seconds(model, sizes, inputs.values.layout) for model in inputs.study.models)


def estimate_seconds(inputs: Inputs) -> float:
    """Return about how long the run would take on one core."""
    workload = workload_of(inputs)
    return workload.screens * seconds_of_one_screen(inputs) + workload.other_seconds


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
    block = "A block of pairs" if inputs.variants is None else "Scoring the variants for one set"
    check_need(workload.other_bytes, block, "Test fewer genes or samples", resources)
    if inputs.options.competitive:
        competing.check_background(models, workload.sizes, layout, resources)


def advise(inputs: Inputs) -> None:
    """Say if a few sets would take most time, and warn if the study is too small. Jobs do the latter themselves."""
    study = inputs.study
    sizes = np.fromiter(workload_of(inputs).sizes.values(), int)
    if len(sizes) and inputs.options.question in ("sets", "variants"):
        large_sets.note_dear_sets(max(study.models, key=lambda model: model.design.n), sizes)
    if inputs.several is None:
        warn_of_floors(study, inputs.options, len(sizes))


def warn_of_floors(study: Study, options: Options, n_sets: int, *, n_screens: int = 1) -> None:
    """Warn of each comparison that is too small to give a lone hit, among so many screens like this one."""
    if not n_sets:
        return
    noun = question_named(options.question).noun
    n_levels = len(study.comparisons) * n_screens
    with notes.across_levels():
        for comparison in study.comparisons:
            with notes.about(comparison.level):
                advice.about_floor(comparison.model, n_sets * n_levels, across_levels=n_levels > 1, noun=noun)


def reduces_as_read(study: Study, sets: ChosenSets, layout: Layout, options: Options) -> bool:
    """Return whether there is one set, so large that its chunks are reduced as they are read, and never staged."""
    selection = sets.selection
    if options.question != "sets" or layout.is_reused:
        return False
    is_all_that_is_read = selection.sizes.tolist() == [len(selection.names)]
    if not is_all_that_is_read or options.competitive:
        return False
    (model,) = study.models
    return model.measure.passes == 1 and bool(model.costs(selection.sizes).reduced[0])
