"""What a test would take."""

from typing import Unpack

from daskcov.api.keywords import ScreenOptions
from daskcov.api.signatures import with_options
from daskcov.argument_types import Column, DataLike, FeaturesLike, GeneSetsLike, NamesLike
from daskcov.engine.plan import Plan, make_plan
from daskcov.pipeline import planning, preparing
from daskcov.pipeline.gene_lists import GeneLists
from daskcov.pipeline.inputs import call, check_inputs


@with_options()
def plan(
    data: DataLike,
    y: Column | None,
    gene_sets: GeneSetsLike | None = None,
    *,
    features: FeaturesLike | None = None,
    question: str = "sets",
    genes: NamesLike | None = None,
    partners: NamesLike | GeneSetsLike | None = None,
    **options: Unpack[ScreenOptions],
) -> Plan:
    """Check a call, and estimate its memory and time, without reading a stored matrix or writing anything.

    Parameters
    ----------
    data, y, gene_sets
        As in `screen`.
    features
        Without ``gene_sets``, the plan is for `covariance_test` of these.
    question
        'genes' or 'pairs' gives the plan of `screen_genes` or `screen_pairs`, with their options and defaults.
    genes, partners
        As in those.
    **options

    Returns
    -------
    Plan
        Print it, or read its fields.

    Examples
    --------
    >>> import daskcov
    >>> data, gene_sets, _ = daskcov.simulate.cohort(n_planted=1, n_null=3)
    >>> daskcov.plan(data, "group", gene_sets).n_sets
    8
    """
    if question not in ("sets", "genes", "pairs"):
        raise ValueError(f"question={question!r} is not known. Choose from 'sets', 'genes' and 'pairs'.")
    if gene_sets is not None and features is not None:
        raise TypeError("plan() takes gene_sets or features, not both.")
    others = (genes, partners) if question == "sets" else (gene_sets, features)
    if any(each is not None for each in others):
        raise TypeError("gene_sets and features go with question='sets', and genes and partners with the others.")
    kind = question if question != "sets" else "set" if gene_sets is None else "screen"
    with call("plan", kind, options) as checked:
        lists = None if question == "sets" else GeneLists.read(genes, partners, checked)
        inputs = check_inputs(data, y, checked, gene_sets=gene_sets, features=features, lists=lists)
        inputs, runner = planning.start(inputs)
        study = inputs.study
        layout = inputs.values.layout
        planning.advise(inputs)
        workload = planning.workload_of(inputs)
        has_no_stage = planning.reduces_as_read(study, inputs.sets, checked)
        return make_plan(
            layout,
            study.models,
            workload.sizes,
            runner,
            stage_bytes=0 if has_no_stage else preparing.stage_bytes(study, layout, checked),
            fwer=checked.fwer,
            other_seconds=workload.other_seconds,
            other_bytes=workload.other_bytes,
            work=workload.words,
        )
