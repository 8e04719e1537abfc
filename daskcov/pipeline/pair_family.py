"""Family-wise p-values of the pairs within one set, or of one gene with each of its partners.

A pair's is the share of arrangements in which any of the family's pairs has as large a |t|. Its test is fitted anew
for every arrangement, whatever the screen's own statistics were.
"""

from dataclasses import replace

import numpy as np

from daskcov import notes
from daskcov.arrays import Array
from daskcov.engine.pairs import PairWork
from daskcov.engine.panels import Stage
from daskcov.engine.runner import Handle, Runner
from daskcov.inference.model import Model
from daskcov.inference.set_test import SetTest
from daskcov.measures.pairs.blocks import Block
from daskcov.options import Options

# Unless the user names a number. Changing these changes users' results.
PERMUTATIONS = 999
FEW_PERMUTATIONS = 199
_MOST_WORK = 2e11  # in multiplications of samples, pairs and arrangements
_PAIRS_A_FEATURE = 100  # what ranking a feature anew counts as
_HELD_ENTRY = 50  # what an entry of the units' covariances counts as, since M holds them all
_TIE = 1e-9


def family_model(model: Model, options: Options, *, n_pairs: int, n_features: int) -> Model | None:
    """Return the test that gives the family's largest |t|, or None where the user is told that there is none."""
    measure = model.measure
    if measure.factors is not None:
        notes.note("With hidden factors, pairs have no family-wise p-values: those would be too small.")
        return None
    work = float(model.design.n) * (n_pairs + _PAIRS_A_FEATURE * n_features)
    if measure.of_units and not measure.of_correlations:
        work *= _HELD_ENTRY
    if "n_permutations" in options.given:
        count = options.n_permutations
    elif work * FEW_PERMUTATIONS > _MOST_WORK:
        notes.note("The family-wise p-values of so many pairs would take long. For those, pass n_permutations.")
        return None
    else:
        count = PERMUTATIONS if work * PERMUTATIONS <= _MOST_WORK / 5 else FEW_PERMUTATIONS
    if not measure.of_correlations:
        measure = replace(measure, statistics=("M",))
    return Model.of(measure, "permutation", options.rng, count, stop_after=None, min_pvalue=None)


def _largest_r(stage: Stage, columns: Array, model: Model) -> Array:
    test = SetTest(stage.take(columns), model)
    return np.concatenate([test.values(batch)["M"] for batch in model.arrangements.batches(0, model.total)])


def largest_of_covariances(runner: Runner, stage: Handle, columns: Array, model: Model) -> Array:
    """Return M under each arrangement, on the scale of a correlation with y."""
    (largest,) = runner.results([runner.task("family", _largest_r, stage, columns, model)])
    return np.asarray(largest)


def largest_of_correlations(runner: Runner, stage: Handle, blocks: list[Block], model: Model) -> Array:
    """Return the largest |t| of these blocks under each arrangement."""
    return PairWork(runner, stage, model, blocks).largest()


def pvalues_among(magnitudes: Array, largest: Array, model: Model) -> Array:
    """Return the p-value of each magnitude. NaN stays NaN."""
    reaching = len(largest) - np.searchsorted(np.sort(largest), magnitudes * (1 - _TIE) - _TIE)
    if model.arrangements.is_listed:  # the observed arrangement is among them
        pvalues = np.maximum(reaching, 1) / len(largest)
    else:
        pvalues = (1 + reaching) / (1 + len(largest))
    return np.where(np.isnan(magnitudes), np.nan, pvalues)
