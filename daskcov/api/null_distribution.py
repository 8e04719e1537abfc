"""One gene set's permutation distribution."""

from typing import Unpack

import numpy as np
import xarray as xr

from daskcov.api.keywords import OneSetOptions
from daskcov.api.signatures import with_options
from daskcov.argument_types import Column, DataLike, FeaturesLike
from daskcov.arrays import Array
from daskcov.engine.panels import Stage
from daskcov.engine.plan import check_memory, check_need
from daskcov.inference.model import Model
from daskcov.inference.set_test import SetTest
from daskcov.pipeline.inputs import call, gather
from daskcov.pipeline.provenance import attributes_of
from daskcov.pipeline.staging import check_testable, staged


def _null(stage: Stage, columns: Array, model: Model, total: int) -> Array:
    """A row of observed values, a row of those that are compared, a row of centres, and a row for each arrangement."""
    test = SetTest(stage.take(columns), model)
    reference = test.reference()
    rows = [np.column_stack([*test.values(batch).values()]) for batch in model.arrangements.batches(0, total)]
    return model.reported(
        np.vstack(
            [[*reference.observed.values()], [*reference.compared.values()], [*reference.centre.values()], *rows]
        ),
        reference.exponent,
    )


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
        inputs = gather(data, y, checked, purpose="null", features=features)
        runner, (model,) = inputs.runner, inputs.models
        check_memory(inputs.layout, [model], inputs.sizes, runner.resources)
        need = 36.0 * model.design.n * inputs.selection.members.nnz * (not model.measure.of_units)
        check_need(need, "Holding these features", "Pass fewer", runner.resources)
        with staged(inputs) as (one,):
            check_testable(inputs, one)
            arguments = one.handle, one.members.indices, model, model.total or checked.n_permutations
            (rows,) = runner.results([runner.task("permute", _null, *arguments)])
        variables = {"observed": rows[0], "compared": rows[1], "centre": rows[2], "null": rows[3:].T}
        labelled = {name: (("statistic", "permutation")[: values.ndim], values) for name, values in variables.items()}
        return xr.Dataset(labelled, {"statistic": np.array(checked.statistics, object)}, attributes_of(inputs))
