"""Warnings about the study itself, from what its sets have in common."""

import numpy as np

from daskcov import notes
from daskcov.arrays import Array
from daskcov.design.design import Design
from daskcov.inference import genome
from daskcov.inference.model import Model
from daskcov.measures.describing.sizes import Description
from daskcov.results.cautions import curved, few_samples, lacking
from daskcov.study.prepare import Comparison
from daskcov.words import counted, listed

_MANY_RANDOM_SETS = 0.15  # the share that change, from which on the user is warned
_GENOME_PVALUE = 0.02


def about_samples(shares: Array, found: Description, comparison: Comparison) -> None:
    """``shares`` is each sample's share of Q, averaged over the sets. With no outliers, a sample would have u²."""
    design = comparison.model.design
    sets = np.size(found.change)
    fair = np.max([each.u**2 for each in design.single_contrasts], axis=0)
    largest = np.argsort(-shares, kind="stable")[: min(max(design.n // 20, 3), 10)]
    few = largest[shares[largest] > 2.5 * fair[largest]]
    carried = shares[few].sum()
    due = fair[few].sum()
    # A handful of sets could share their extreme samples by chance.
    is_no_chance = sets >= 10 or np.mean(few_samples(found)) > 0.5
    if carried - due > (1 - due) / 2 and is_no_chance:
        noun = "unit" if comparison.model.measure.of_units else "sample"
        names = listed(map(str, comparison.names[few]))
        notes.warn(
            f"On average over the sets, {min(carried, 1):.0%} of the change is carried by {counted(len(few), noun)}: "
            f"{names}. Degraded or mislabelled {noun}s can make most sets hits. Check "
            "them, and screen again without them (mask_obs), or with competitive=True.",
            topic="samples",
            brief=names,
        )


def about_curves(found: Description, design: Design, name: str) -> None:
    if (share := np.mean(curved(found, design.n))) > 0.25:
        notes.warn(
            f"The means curve with {name} in {share:.0%} of the sets. Only a straight line is removed, so a curve that "
            "genes share passes for a change in their covariance. Compare two groups over which the means are flat, "
            f"or subtract a smooth curve in {name} from each gene first.",
            topic="curves",
            brief=f"{share:.0%}",
        )


def about_lacking(found: Description, name: str) -> None:
    if (share := np.mean(lacking(found))) > 0.25:
        notes.warn(
            f"In {share:.0%} of the sets, units at one end of {name} lack more of the genes altogether, which can give "
            "false hits. Keep the genes that nearly every unit has, and even out the cells with cells_per_unit.",
            topic="lacking",
            brief=f"{share:.0%}",
        )


def about_genome(change: genome.Change | None, is_competitive: bool) -> None:
    """Say how many random sets change. If many do, a hit need not be special, even if chance is why they do."""
    if change is None:
        return
    brief = f"{change.share:.0%}"
    figure = f"{brief} of random sets of its genes have p ≤ 0.05"
    if change.share < _MANY_RANDOM_SETS:
        text = f"{genome.OPENING} changes little or not at all: {figure}, where chance gives about 5%."
        notes.note(text, topic="quiet genome", brief=brief)
        return
    if change.pvalue <= _GENOME_PVALUE:
        topic = "genome"
        fact = f"{genome.OPENING} changes: {figure}."
    else:
        topic = "uncertain genome"
        fact = f"{genome.OPENING} may change: {figure}, though chance can move them all together."
    if is_competitive:
        notes.note(f"{fact} The hits are the sets that change more than those do.", topic=topic, brief=brief)
    else:
        advice = "So a hit need not be special. Pass competitive=True to find the sets that stand out."
        notes.warn(f"{fact} {advice}", topic=topic, brief=brief)


def about_mean_shift(model: Model, shifts: Array) -> None:
    """It names no way to fit the means once: in counts the variance follows the mean, and would then give hits."""
    typical = float(np.median(shifts))
    chance = model.design.width / (model.design.n - 1)
    if model.measure.means_caution == "less power" and model.design.n >= 20 and typical > max(3 * chance, 0.02):
        notes.note(
            f"Means differ with y: it explains {typical:.1%} of a typical set's variance, against {chance:.1%} by "
            "chance. The test stays valid but loses power. measure='correlation' is not affected by means.",
            topic="means",
            brief=f"{typical:.1%}",
        )
