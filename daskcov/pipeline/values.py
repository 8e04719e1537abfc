"""Whether the values are of the kind that the measure needs, and where in the data such values are."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from daskcov import notes
from daskcov.engine.quality import USABLE, Quality
from daskcov.engine.reading import glance
from daskcov.io.objects.annotated import how_to_choose
from daskcov.pipeline.inputs import Inputs
from daskcov.words import listed


def _elsewhere(inputs: Inputs, fits: Callable[[Quality], bool]) -> str:
    """The data's other matrices that fit, each with the way to choose it."""
    found = []
    for key, matrix in inputs.alternatives.items():
        try:
            found += [how_to_choose(key)] * fits(glance(matrix(), inputs.runner))
        except (OSError, TypeError, ValueError):  # one that cannot be read is no remedy
            continue
    return listed(found, "or")


def _where_counts_are(inputs: Inputs) -> str:
    where = _elsewhere(inputs, lambda quality: quality.looks_counted)
    return f" The counts are in {where}." if where else ""


def not_counts(inputs: Inputs, value: float) -> ValueError:
    remedy = _where_counts_are(inputs) or " Pass the counts from before normalising. If they are estimates, round them."
    return ValueError(f"measure='counts' needs raw counts, and the data holds values such as {value:.6g}.{remedy}")


def advise(inputs: Inputs, quality: Quality) -> None:
    measure, highest = inputs.options.measure_type, quality.highest[quality.status == USABLE]
    if measure.of_counts or not len(highest):
        return
    top = highest.max()
    if inputs.options.log:
        if quality.looks_counted and not measure.of_units:
            notes.warn(
                "The data looks like raw counts. log=True does not normalise them for depth, which then passes for "
                "co-expression. Divide each sample by its size factor first, or pass its log depth in covariates=."
            )
        quality = replace(quality, whole=np.zeros(1, bool))
    if quality.looks_counted and top > 2:
        remedy = "Normalise it for depth and log it (log=True), or choose another layer"
        remedy = "Pass measure='counts'" if measure.of_units else remedy
        notes.warn(
            "The data looks like raw counts, and does not look logged. Depth and mean expression then drive the "
            f"{measure.noun}. {remedy}."
        )
    elif top > 100 and top > 5 * np.median(highest) and quality.lowest.min() > -0.25 * top:
        fault = "samples may decide each correlation" if measure.settles else "genes may dominate each set"
        remedy = "Pass log=True" if quality.lowest.min() >= 0 else "Set the negative ones to 0 and pass log=True"
        notes.warn(
            f"The values do not look logged (the largest is {top:,.6g}), so a few bright {fault}. {remedy}"
            + (", or scale=True." if not measure.settles else ".")
        )
    elif quality.looks_scaled and (before := _elsewhere(inputs, lambda other: not other.looks_scaled)):
        notes.warn(
            "The values look scaled to z-scores. That gives the rarest genes the most weight, and any clipping "
            f"distorts their {measure.noun}. The data from before is in {before}."
        )
    elif measure.of_units and quality.looks_like_logged_counts:
        notes.warn(
            f"The values look like logged counts, whose {measure.noun} follows their means. So this test also finds "
            "sets that only differ in expression or in depth. To find changes in co-expression alone, pass raw counts "
            f"with measure='counts'.{_where_counts_are(inputs)}"
        )
