"""Why a reader should look twice at a set: each caution's words, its rule and its remedy."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from daskcov.arrays import Array
from daskcov.measures import Measure
from daskcov.measures.describing.sizes import Description

_MOSTLY_SHIFTED = 0.4  # a pair's change is shared by its two genes, and one shifted gene is enough to explain it


@dataclass(frozen=True, kw_only=True)
class Caution:
    words: str
    applies: Callable[[Description, Measure], Array | bool]  # the description has an array in each field
    remedy: str = ""  # the remedy, if not another measure
    of_hits: bool = True  # whether it is about what a hit means; if not, it is about the sets that are none
    names_samples: bool = False  # whether the samples that carry the change follow its words

    def advice(self, measure: type[Measure]) -> str:
        if self.remedy:
            return self.remedy
        instead = "measure='spearman' (or 'counts', for counts)" if measure.of_units else "measure='spearman'"
        return f"{instead} ignores means and variances"


def _one_gene(found: Description, measure: Measure) -> Array | bool:
    if measure.diagonal:
        return found.top_share > 0.5
    # A pair's square is shared between its two genes, so a gene that is in all the pairs has a half.
    return (found.top_share > 0.4) & (found.second_share < found.top_share / 2)


def few_samples(found: Description) -> Array | bool:
    """In a small group, any real change leans on its two most extreme samples.

    So the other samples must also fail to bear them out, or they must be far outliers.
    """
    is_not_borne_out = found.two_own_share > 0.75 * found.two_share
    is_far_out = found.two_distance > 10
    return (found.two_share > 0.5) & (is_not_borne_out | is_far_out)


def curved(found: Description, n: int) -> Array | bool:
    """In a large study, a curve must also be large enough to move a covariance."""
    return found.curve_score > max(4, n**0.5 / 4)


def lacking(found: Description) -> Array | bool:
    """A feature that a unit lacks has no covariance there, which draws that group's matrix towards 0."""
    return (found.lacking_gap > 0.03) | (found.lacking_share > 0.2)


def _mostly_variances(found: Description, measure: Measure) -> Array | bool:
    return np.fmax(found.variance_share, found.net_variance_share) > 0.5


def _shifted(found: Description, measure: Measure, effect: str) -> Array | bool:
    """The means differ clearly, and by enough to have this effect on the measure's test."""
    if measure.means_caution != effect:
        return False
    return (found.shift_score > 4) & (found.shift_loss > 1)


CAUTIONS = [
    Caution(
        words="mostly one gene",
        applies=_one_gene,
        remedy="the first of drivers names it, and the hit says little about the other genes",
    ),
    Caution(words="mostly variances", applies=_mostly_variances),
    Caution(
        words="mostly one or two samples",
        applies=lambda found, _: few_samples(found),
        remedy="check them, and leave them out with mask_obs",
        names_samples=True,
    ),
    Caution(
        words="genes undetected in one group",
        applies=lambda found, _: lacking(found),
        remedy="that alone can give a hit, so leave out the genes that many units lack",
    ),
    Caution(
        words="drivers differ in expression",
        applies=lambda found, _: found.shifted_share > _MOSTLY_SHIFTED,
        remedy="a gene that one group hardly expresses loses its correlations there, so look at the drivers' levels",
    ),
    Caution(words="shift in means counted", applies=lambda found, measure: _shifted(found, measure, "counted")),
    Caution(
        words="means curve with y",
        applies=lambda found, measure: curved(found, measure.design.n),
        remedy="compare two groups instead",
    ),
    Caution(
        words="p-value may be too small",
        applies=lambda _, measure: measure.design.is_confounded,
        remedy="see the warning on the design",
    ),
    Caution(
        words="shift in means costs power",
        applies=lambda found, measure: _shifted(found, measure, "less power"),
        of_hits=False,
    ),
]


def cautions_of(found: Description, measure: Measure, sample_names: Array) -> Array:
    """Return each set's cautions as one text. ``found`` has an array over the sets in each field."""
    n_sets = np.size(found.change)
    texts: list[list[str]] = [[] for _ in range(n_sets)]
    carriers = np.column_stack([found.first_sample, found.second_sample])
    for caution in CAUTIONS:
        applies = np.broadcast_to(caution.applies(found, measure), n_sets)
        for at in np.flatnonzero(applies):
            text = caution.words
            if caution.names_samples:
                names = [str(sample_names[int(place)]) for place in carriers[at] if not np.isnan(place)]
                text += f" ({', '.join(names)})"
            texts[at].append(text)
    return np.array(["; ".join(words) for words in texts], object)
