"""Statistics that take every pair of features cost p² a permutation. What that means for a screen's largest sets."""

import numpy as np

from daskcov import notes
from daskcov.arrays import Array
from daskcov.inference.model import Model
from daskcov.measures import Measure
from daskcov.measures.kernels.needs import Needs
from daskcov.words import counted, listed

# The largest sets are few if they are no more than this share of all, and matter if they take this share of the time.
_FEW = 0.05
_MOST_OF_THE_TIME = 0.5
_LEAST_SECONDS = 60.0  # for all sets to get all permutations, on one nominal core


def too_many_features(measure: Measure) -> str:
    """Return why the sets beyond the measure's limit are not tested, and what would test them."""
    noun = "units" if measure.of_units else "samples"
    of_pairs = listed(name for name in measure.statistics if not Needs.of([name]).kernel_only)
    return (
        f"With {measure.design.n:,} {noun}, {of_pairs} can take at most {measure.most_features:,} features. "
        "Q takes any number: pass statistics='Q'."
    )


def leave_out_large_sets(is_tested: Array, sizes: Array, measure: Measure) -> Array:
    """Return which sets are still tested, without those beyond the measure's limit."""
    is_large = is_tested & ~measure.can_test(sizes)
    if is_large.any():
        count = counted(int(is_large.sum()), "set")
        notes.note(f"Left out {count} with too many features. {too_many_features(measure)}", topic="pairs", brief=count)
    return is_tested & ~is_large


def note_dear_sets(model: Model, sizes: Array) -> None:
    """Say so if a few of the sets of these sizes would take most of a long time."""
    if not model.measure.needs.pair_search:
        return
    falling = np.sort(sizes[model.measure.can_test(sizes)])[::-1]
    seconds = model.costs(falling).permutation * model.total
    if len(falling) < 2 or seconds.sum() < _LEAST_SECONDS:
        return
    few = max(int(_FEW * len(falling)), 1)
    max_size = falling[few]
    is_dear = falling > max_size
    share = seconds[is_dear].sum() / seconds.sum()
    if share > _MOST_OF_THE_TIME:
        count = counted(int(is_dear.sum()), "set")
        notes.note(
            f"About {share:.0%} of the time will go to the {count} of more than {max_size:,} features, as the work "
            f"grows with the square of a set's size. max_size={max_size} would leave them out."
        )
