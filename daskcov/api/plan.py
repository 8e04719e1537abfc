"""What a test would take."""

from dataclasses import replace
from typing import Unpack

from daskcov.api.keywords import ScreenOptions
from daskcov.api.signatures import with_options
from daskcov.argument_types import Column, DataLike, FeaturesLike, GeneSetsLike, NamesLike, PositionsLike
from daskcov.engine.plan import Plan, make_plan
from daskcov.engine.variants import scratch_bytes
from daskcov.pipeline import planning, preparing
from daskcov.pipeline.gene_lists import GeneLists
from daskcov.pipeline.inputs import call, check_inputs, layout_of_variants
from daskcov.words import listed

_ARGUMENTS = {
    "sets": ["y", "gene_sets", "features"],
    "genes": ["y", "genes", "partners"],
    "pairs": ["y", "genes", "partners"],
    "variants": ["variants", "gene_sets", "positions"],
}


@with_options()
def plan(
    data: DataLike,
    y: Column | None = None,
    gene_sets: GeneSetsLike | None = None,
    *,
    features: FeaturesLike | None = None,
    question: str = "sets",
    genes: NamesLike | None = None,
    partners: NamesLike | GeneSetsLike | None = None,
    variants: DataLike = None,
    positions: PositionsLike | None = None,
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
        'genes', 'pairs' or 'variants' gives the plan of `screen_genes`, `screen_pairs` or `screen_variants`, with
        their options and defaults.
    genes, partners, variants, positions
        As in those. The variants may also stand in the place of ``y``, as they do there.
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
    if question == "variants" and variants is None:
        variants = y
        y = None
    given = {"y": y, "gene_sets": gene_sets, "features": features, "genes": genes, "partners": partners}
    given |= {"variants": variants, "positions": positions}
    _check_arguments(question, [name for name, value in given.items() if value is not None])
    kind = question if question != "sets" else "set" if gene_sets is None else "screen"
    with call("plan", kind, options) as checked:
        lists = GeneLists.read(genes, partners, checked) if question in ("genes", "pairs") else None
        inputs = check_inputs(
            data,
            y,
            checked,
            gene_sets=gene_sets,
            features=features,
            lists=lists,
            variants=variants,
            positions=positions,
        )
        inputs, runner = planning.start(inputs)
        study = inputs.study
        layout = inputs.values.layout
        planning.advise(inputs)
        workload = planning.workload_of(inputs)
        has_no_stage = planning.reduces_as_read(study, inputs.sets, layout, checked)
        planned = make_plan(
            layout,
            study.models * workload.screens,
            workload.sizes,
            runner,
            stage_bytes=0 if has_no_stage else preparing.stage_bytes(study, layout, checked),
            fwer=checked.fwer,
            other_seconds=workload.other_seconds + workload.screens * planning.seconds_to_compete(inputs),
            other_bytes=workload.other_bytes,
            work=workload.words,
        )
        if inputs.variants is None:
            return planned
        of_variants = scratch_bytes(layout_of_variants(inputs.variants), runner)
        return replace(planned, scratch_size=planned.scratch_size + int(of_variants))


def _check_arguments(question: str, given: list[str]) -> None:
    if question not in _ARGUMENTS:
        raise ValueError(f"question={question!r} is not known. Choose from {listed(map(repr, _ARGUMENTS))}.")
    if "gene_sets" in given and "features" in given:
        raise TypeError("plan() takes gene_sets or features, not both.")
    others = [name for name in given if name not in _ARGUMENTS[question]]
    if others:
        raise TypeError(f"question={question!r} takes {listed(_ARGUMENTS[question])}, and not {listed(others)}.")
    if question == "variants" and not {"variants", "gene_sets"} <= set(given):
        raise TypeError("question='variants' needs variants and gene_sets.")
