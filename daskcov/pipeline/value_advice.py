"""Whether the values are of the kind that the measure needs, and where in the data such values are."""

from collections.abc import Callable, Mapping
from dataclasses import replace

import numpy as np

from daskcov import notes
from daskcov.engine.reading import glance_at
from daskcov.engine.runner import Runner
from daskcov.io.matrices.matrix import Matrix
from daskcov.io.objects.annotated import how_to_choose
from daskcov.measures import Measure
from daskcov.options import Options
from daskcov.values.appearance import LARGEST_LOGGED_INTENSITY, TYPICAL_INTENSITY, Appearance
from daskcov.words import listed

Alternatives = Mapping[str, Callable[[], Matrix]]  # the data's other matrices, by key

_LARGEST_GENOTYPE = 2.5  # with room for the rounding of a log


def _others_that_fit(fits: Callable[[Appearance], bool], alternatives: Alternatives, runner: Runner) -> str:
    """Return the data's other matrices that fit, each with the way to choose it."""
    found = []
    for key, open_matrix in alternatives.items():
        try:
            appearance = glance_at(open_matrix(), runner)
        except (OSError, TypeError, ValueError):  # one that cannot be read is no remedy
            continue
        if fits(appearance):
            found.append(how_to_choose(key))
    return listed(found, "or")


def _where_counts_are(alternatives: Alternatives, runner: Runner) -> str:
    where = _others_that_fit(lambda other: other.looks_counted, alternatives, runner)
    return f" The counts are in {where}." if where else ""


def _where_unscaled_values_are(alternatives: Alternatives, runner: Runner) -> str:
    return _others_that_fit(lambda other: not other.looks_scaled, alternatives, runner)


def not_counts(finding: str, alternatives: Alternatives, runner: Runner) -> ValueError:
    """Return the error for data of which this was found, where counts are needed."""
    remedy = _where_counts_are(alternatives, runner)
    if not remedy:
        remedy = " Pass the counts from before normalising. If you do not have them, pass measure='spearman'."
    return ValueError(f"measure='counts' needs raw counts, and the data {finding}.{remedy}")


def advise(appearance: Appearance, options: Options, alternatives: Alternatives, runner: Runner) -> None:
    """Warn if the values, as they are tested, seem to be of another kind than the measure needs."""
    measure = options.measure_type
    if measure.of_counts or not len(appearance.highest):
        return
    has_gaps = appearance.has_zeros_for_gaps
    if has_gaps:
        _warn_of_zeros(appearance, measure)
    elif _looks_like_raw_counts(appearance, is_logged=options.log):
        _warn_of_raw_counts(measure, is_logged=options.log)
        return
    if options.log:
        _warn_if_logged_twice(appearance)
        appearance = appearance.after_log()

    # Neither a log nor a scale moves any rank.
    is_scaled = appearance.looks_scaled and not measure.of_ranks
    minds_low_counts = measure.of_units or measure.of_correlations
    if _looks_unlogged(appearance) and not measure.of_ranks:
        _warn_of_bright_values(appearance, measure)
    elif is_scaled and (before := _where_unscaled_values_are(alternatives, runner)):
        notes.warn(
            "The values look scaled to z-scores. That gives the rarest genes the most weight, and any clipping "
            f"distorts their {measure.noun}. The data from before is in {before}."
        )
    elif minds_low_counts and appearance.looks_like_logged_counts and not has_gaps:
        notes.warn(
            f"The values look like logged counts, whose {measure.noun} follows their means. So this test also finds "
            "sets that only differ in expression or in depth. To find changes in co-expression alone, pass raw counts "
            f"with measure='counts'.{_where_counts_are(alternatives, runner)}"
        )


def _looks_like_raw_counts(appearance: Appearance, *, is_logged: bool) -> bool:
    """Genotypes are whole numbers too, but smaller; and so are some intensities, but larger."""
    highest = appearance.highest
    if is_logged:
        highest = np.exp2(highest) - 1
    if not replace(appearance, highest=highest).looks_counted:
        return False
    return bool(highest.max() > _LARGEST_GENOTYPE and np.median(highest) < TYPICAL_INTENSITY)


def _warn_of_raw_counts(measure: type[Measure], *, is_logged: bool) -> None:
    if is_logged:
        fault = "log=True does not normalise them, so depth and mean expression drive"
        remedy = "Leave log out, and pass measure='counts'"
    else:
        fault = "Depth and mean expression then drive"
        remedy = "Pass measure='counts'"
    notes.warn(f"The data looks like raw counts. {fault} the {measure.noun}. {remedy}, which allows for both.")


def _warn_if_logged_twice(appearance: Appearance) -> None:
    """Shares, which end at 1, are no logs."""
    top = np.exp2(appearance.highest.max()) - 1
    if not appearance.is_whole and 1.001 < top < LARGEST_LOGGED_INTENSITY:
        notes.warn(
            f"The values look logged already: the largest is {top:.3g}. log=True took their log again, which shrinks "
            "the high ones. If they are logged, leave log out."
        )


def _warn_of_zeros(appearance: Appearance, measure: type[Measure]) -> None:
    filling = "missing='mean'" if measure.of_correlations else "missing='mean' and measure='spearman'"
    share = appearance.zero_shares.mean()
    how_many = f"About {share:.0%}" if share >= 0.01 else "A few"
    notes.warn(
        f"{how_many} of the values are 0, and the others lie far above that. If a zero "
        f"stands for 'not measured', pass missing_values=0, with {filling}. Such zeros can give false hits."
    )


def _looks_unlogged(appearance: Appearance) -> bool:
    """A few features are far brighter than the rest, and no value is far below 0."""
    top = appearance.highest.max()
    has_bright_features = top > 100 and top > 5 * np.median(appearance.highest)
    return bool(has_bright_features and appearance.lowest.min() > -0.25 * top)


def _warn_of_bright_values(appearance: Appearance, measure: type[Measure]) -> None:
    remedy = "Set the negative ones to 0 and pass log=True" if appearance.has_negatives else "Pass log=True"
    if "scale" in measure.settles:
        fault = "samples may decide each correlation"
    else:
        fault = "genes may dominate each set"
        remedy += ", or scale=True"
    top = appearance.highest.max()
    notes.warn(f"The values do not look logged (the largest is {top:,.6g}), so a few bright {fault}. {remedy}.")
