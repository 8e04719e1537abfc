"""What a test would take."""

from typing import Unpack

from daskcov.api.keywords import ScreenOptions
from daskcov.api.signatures import with_options
from daskcov.argument_types import Column, DataLike, FeaturesLike, GeneSetsLike
from daskcov.engine.plan import Plan, make_plan
from daskcov.pipeline import planning, preparing
from daskcov.pipeline.inputs import call, check_inputs


@with_options()
def plan(
    data: DataLike,
    y: Column | None,
    gene_sets: GeneSetsLike | None = None,
    *,
    features: FeaturesLike | None = None,
    **options: Unpack[ScreenOptions],
) -> Plan:
    """Check a call, and estimate its memory and time, without reading a stored matrix or writing anything.

    Parameters
    ----------
    data, y, gene_sets
        As in `screen`.
    features
        Without ``gene_sets``, the plan is for `covariance_test` of these.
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
    if gene_sets is not None and features is not None:
        raise TypeError("plan() takes gene_sets or features, not both.")
    with call("plan", "set" if gene_sets is None else "screen", options) as checked:
        inputs = check_inputs(data, y, checked, gene_sets=gene_sets, features=features)
        inputs, runner = planning.start(inputs)
        study = inputs.study
        sets = inputs.sets
        layout = inputs.values.layout
        planning.advise(study, sets)
        has_no_stage = planning.reduces_as_read(study, sets, checked)
        stage_bytes = 0 if has_no_stage else preparing.stage_bytes(study, layout, checked)
        return make_plan(layout, study.models, sets.sizes, runner, stage_bytes=stage_bytes, fwer=checked.fwer)
