"""From checked inputs to the workers that will run them: how long it may take, which workers, and whether it fits."""

from dataclasses import replace

import numpy as np

from daskcov import notes
from daskcov.engine.cluster import OnDemand, Resources
from daskcov.engine.layout import Layout
from daskcov.engine.memory import check_memory, fit_to_memory
from daskcov.engine.plan import likely_seconds, mark_if_brief
from daskcov.engine.runner import Runner
from daskcov.options import Options
from daskcov.pipeline import competing, large_sets
from daskcov.pipeline.features import ChosenSets, has_survey
from daskcov.pipeline.inputs import Inputs
from daskcov.study import advice
from daskcov.study.prepare import Study


def estimate_seconds(study: Study, sets: ChosenSets, layout: Layout, options: Options) -> float:
    """Return about how long the run would take on one core."""
    sizes = sets.selection.sizes
    sizes = sizes[sizes >= sets.least]
    return likely_seconds(layout, study.models, sizes, fwer=options.fwer, competitive=options.competitive)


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
    seconds = estimate_seconds(inputs.study, inputs.sets, inputs.values.layout, inputs.options)
    runner = connect(inputs.options, seconds)
    study = fit_to_workers(inputs.study, runner.resources, seconds)
    return replace(inputs, study=study), runner


def check_fits(study: Study, sets: ChosenSets, layout: Layout, resources: Resources, *, competitive: bool) -> None:
    """Refuse a screen whose largest task these workers cannot hold."""
    check_memory(layout, study.models, sets.sizes, resources)
    if competitive:
        competing.check_background(study.models, sets.sizes, layout, resources)


def advise(study: Study, sets: ChosenSets) -> None:
    """Warn of each comparison that is too small to give a lone hit, and say if a few sets would take most time."""
    sizes = np.fromiter(sets.sizes.values(), int)
    n_sets = len(sizes)
    if not n_sets:
        return
    large_sets.note_dear_sets(max(study.models, key=lambda model: model.design.n), sizes)
    comparisons = study.comparisons
    with notes.across_levels():
        for comparison in comparisons:
            with notes.about(comparison.level):
                advice.about_floor(comparison.model, n_sets * len(comparisons), across_levels=len(comparisons) > 1)


def reduces_as_read(study: Study, sets: ChosenSets, options: Options) -> bool:
    """Return whether there is one set, so large that its chunks are reduced as they are read, and never staged."""
    selection = sets.selection
    is_all_that_is_read = selection.sizes.tolist() == [len(selection.names)]
    if not is_all_that_is_read or len(study.comparisons) > 1 or options.competitive or has_survey(options):
        return False
    (model,) = study.models
    return model.measure.passes == 1 and bool(model.costs(selection.sizes).reduced[0])
