"""Why a reader should look twice at a set: each caution's words, its rule and its remedy."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from daskcov.arrays import Array
from daskcov.measures import Measure
from daskcov.measures.describing.sizes import Description


class Caution(NamedTuple):
    words: str
    applies: Callable[[Description, Measure], Array | bool]  # the description has an array in each field
    remedy: str = ""  # the remedy, if not another measure
    of_hits: bool = True  # whether it is about what a hit means; if not, it is about the sets that are none

    def advice(self, measure: type[Measure]) -> str:
        instead = "measure='correlation'" + " (or 'counts', for counts)" * measure.of_units
        return self.remedy or f"{instead} ignores means and variances"


def _one_gene(found: Description, measure: Measure) -> Array | bool:
    if measure.diagonal:
        return found.top_share > 0.5
    # A pair's square is shared between its two genes, so a gene that is in all the pairs has a half.
    return (found.top_share > 0.4) & (found.second_share < found.top_share / 2)


def few_samples(found: Description) -> Array | bool:
    """In a small group, any real change leans on its two most extreme samples.

    So the other samples must also fail to bear them out, or they must be far outliers.
    """
    return (found.two_share > 0.5) & ((found.two_own_share > 0.75 * found.two_share) | (found.two_distance > 10))


def curved(found: Description, n: int) -> Array | bool:
    """In a large study, a curve must also be large enough to move a covariance."""
    return found.curve_score > max(4, n**0.5 / 4)


def lacking(found: Description) -> Array | bool:
    """A feature that a unit lacks has no covariance there, which draws that group's matrix towards 0."""
    return (found.lacking_gap > 0.03) | (found.lacking_share > 0.2)


def _shifted(found: Description, measure: Measure, effect: str) -> Array | bool:
    return (found.shift_score > 4) & (found.shift_loss > 1) & (measure.means_caution == effect)


_FEW_SAMPLES = Caution(
    "mostly one or two samples", lambda found, _: few_samples(found), "check them, and leave them out with mask_obs"
)
CAUTIONS = [
    Caution(
        "mostly one gene", _one_gene, "the first of drivers names it, and the hit says little about the rest of its set"
    ),
    Caution("mostly variances", lambda found, _: np.fmax(found.variance_share, found.net_variance_share) > 0.5),
    _FEW_SAMPLES,
    Caution(
        "genes undetected in one group",
        lambda found, _: lacking(found),
        "that alone can give a hit, so leave out the genes that many units lack",
    ),
    Caution("shift in means counted", lambda found, measure: _shifted(found, measure, "counted")),
    Caution("means curve with y", lambda found, measure: curved(found, measure.design.n), "compare two groups instead"),
    Caution(
        "p-value may be too small", lambda _, measure: measure.design.is_confounded, "see the warning on the design"
    ),
    Caution("shift in means costs power", lambda found, measure: _shifted(found, measure, "less power"), of_hits=False),
]


def cautions_of(found: Description, measure: Measure, samples: Array) -> Array:
    texts: list[list[str]] = [[] for _ in np.atleast_1d(found.change)]
    carriers = np.column_stack([found.first_sample, found.second_sample])
    for each in CAUTIONS:
        for at in np.flatnonzero(np.broadcast_to(each.applies(found, measure), len(texts))):
            names = [str(samples[int(place)]) for place in carriers[at] if place >= 0] if each is _FEW_SAMPLES else []
            texts[at].append(f"{each.words} ({', '.join(names)})" if names else each.words)
    return np.array(["; ".join(words) for words in texts], object)
