"""One gene set's permutation distribution."""

from typing import Unpack

import numpy as np
import xarray as xr

from daskcov.api.keywords import OneSetOptions
from daskcov.api.signatures import with_options
from daskcov.argument_types import Column, DataLike, FeaturesLike
from daskcov.arrays import Array
from daskcov.engine.memory import check_memory, check_need
from daskcov.engine.panels import Stage
from daskcov.inference.model import Model
from daskcov.inference.set_test import SetTest
from daskcov.pipeline import planning
from daskcov.pipeline.inputs import call, check_inputs
from daskcov.pipeline.preparing import check_testable, staged
from daskcov.pipeline.provenance import attributes_of

_BYTES_A_VALUE = 36.0  # a set is never reduced here, so all its values are held, in several forms


def _permute(stage: Stage, columns: Array, model: Model, total: int) -> dict[str, tuple[tuple[str, ...], Array]]:
    """Return the result's variables, each with its dimensions."""
    test = SetTest(stage.take(columns), model)
    reference = test.reference()
    rows = []
    for batch in model.arrangements.batches(0, total):
        rows.append(np.column_stack(list(test.values(batch).values())))
    variables: dict[str, tuple[tuple[str, ...], Array]] = {}
    for name in ("observed", "compared", "centre"):
        values = np.array(list(getattr(reference, name).values()))
        variables[name] = ("statistic",), model.reported(values, reference.exponent)
    variables["null"] = ("statistic", "permutation"), model.reported(np.vstack(rows), reference.exponent).T
    return variables


@with_options()
def null_distribution(
    data: DataLike, y: Column | None, features: FeaturesLike | None = None, **options: Unpack[OneSetOptions]
) -> xr.Dataset:
    """Compute one set's statistics for every permutation, with no early stop.

    Parameters
    ----------
    data, y, features
        As in `covariance_test`. With the same seed, these are the permutations that the test counts.
    **options

    Returns
    -------
    xarray.Dataset
        ``null`` over ``statistic`` and ``permutation``; ``observed``; ``centre``, about which S and C are
        compared; and ``compared``, the observed values as they enter the comparison. Those differ only where means
        are fitted once, which draws them a little towards their permutation means.

    Examples
    --------
    >>> import daskcov
    >>> dict(daskcov.null_distribution(*daskcov.simulate.model(1, n=20, p=8), n_permutations=99).sizes)
    {'statistic': 3, 'permutation': 99}
    """
    with call("null_distribution", "set", options) as checked:
        inputs = check_inputs(data, y, checked, purpose="null", features=features)
        inputs, runner = planning.start(inputs)
        study = inputs.study
        selection = inputs.sets.selection
        (model,) = study.models
        check_memory(inputs.values.layout, [model], inputs.sets.sizes, runner.resources)
        if not model.measure.of_units:
            need = _BYTES_A_VALUE * model.design.n * selection.members.nnz
            check_need(need, "Holding these features", "Pass fewer", runner.resources)
        with staged(study, selection, inputs.values, checked, runner) as (one,):
            check_testable(one, inputs.sets.least)
            total = model.total or checked.n_permutations
            task = runner.task("permute", _permute, one.handle, one.columns(0), one.comparison.model, total)
            (variables,) = runner.results([task])
        coordinates = {"statistic": np.array(checked.statistics, object)}
        return xr.Dataset(variables, coordinates, attributes_of(checked, study, inputs.origin))
