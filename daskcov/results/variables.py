"""Each variable of a result of sets, declared once.

The Dataset, the table, the stores and the reference come from here. Users' stores depend on every name.
After a change, `make generated` rewrites the table in docs/results.md.
"""

from collections.abc import Container
from typing import NamedTuple

import numpy as np
import xarray as xr

FORMAT_VERSION = 5
TESTED = "tested"
PICK = "pick"
WINDOW = "window"


class Variable(NamedTuple):
    name: str
    by_statistic: bool  # every variable is over the axis of its question
    blank: float | int | str  # for a set that was not tested; it also gives the type
    meaning: str
    since: int = 1  # the format that first had it
    needs: str | None = None  # the option without which a result lacks it


# In the order of the table's columns.
# fmt: off
VARIABLES = [
    Variable("status", False, "", "`tested`, `too few features`, `too many features`, `no members`, "
             "`no members in the data`, or `not tested: ` and why its level was not. A gene may also be "
             "`not in the data`, or `left out`."),
    Variable("n_features", False, 0, "The features that were used."),
    Variable("combined_pvalue", False, np.nan, "The smallest of the set's p-values, times their number."),
    Variable("combined_qvalue", False, np.nan, "Its Benjamini-Hochberg value, within a level or comparison."),
    Variable("observed", True, np.nan, "The statistic, in the units of the data and of y. M is a t value, or for "
             "three or more groups an F. On ranks, L and M are on the scale of a z value."),
    Variable("pvalue", True, np.nan, "NaN for a set that was not tested."),
    Variable("qvalue", True, np.nan, "The Benjamini-Hochberg value, for each statistic over the tested sets."),
    Variable("description", False, "", "From the file of gene sets."),
    Variable("n_listed", False, 0, "The distinct members that the set lists."),
    Variable("mean_shift", False, np.nan,
             "The share of variance that y's linear effect explains; with `unit`, among the units' means."),
    Variable("n_permutations", True, 0, "The permutations behind the p-value; 0 under MCC."),
    Variable("n_extreme", True, 0, "How many of them were at least as extreme as the observed value."),
    Variable("pvalue_method", True, "", "[`permutation`, `exact`, `splitting`, `bound`, `mcc` or "
             "`background`](method-screens.md#p-values)."),
    Variable("log10_error", True, np.nan,
             "The Monte Carlo standard error of log₁₀ p; 0 if exact, and NaN for a bound or MCC."),
    Variable("change", False, np.nan,
             "The size of the change against the size of the matrix, net of noise. 0 is none, and 1 is very large.", 2),
    Variable("variance_ratio", False, np.nan, "The total variance in the other group over that in the reference.", 2),
    Variable("correlation_from", False, np.nan, "The mean correlation among the set's features in the reference.", 2),
    Variable("correlation_to", False, np.nan, "The same in the other group.", 2),
    Variable("variance_share", False, np.nan, "The share of Q that comes from variances, not covariances.", 2),
    Variable("drivers", False, "", "The fewest features that carry half of Q, largest first, joined as `members` are. "
             "With L or M on ranks: the features of the fewest pairs that carry half of L.", 2),
    Variable("top_share", False, np.nan, "The first driver's share of Q, or of L.", 2),
    Variable("caution", False, "", "[Why to look twice](hits.md#cautions); empty if there is no reason.", 2),
    Variable("score", True, np.nan, "How far the statistic stands out, in permutation SDs. It ranks the sets whose "
             "p-values tie. NaN for M, unless it is on ranks.", 2),
    Variable("differing_group", False, "",
             "With three or more groups: the one that the sizes describe, against the rest.", 2, "groups"),
    Variable("fwer_pvalue", False, np.nan,
             "With `fwer`: the chance that any set, in any level or comparison, would stand out as far if none "
             "changed.", 2, "fwer"),
    Variable("overall_qvalue", False, np.nan,
             "With `by`, or several comparisons: the Benjamini-Hochberg value of `combined_pvalue` over all at once.",
             2, "by"),
    Variable("own_pvalue", True, np.nan, "With `competitive`: the p-value of any change at all.", 2, "competitive"),
    Variable("own_pvalue_method", True, "", "With `competitive`: how that one was found.", 2, "competitive"),
    Variable("background_pvalue", True, np.nan,
             "With `competitive`: that of changing more than random sets. `pvalue` is the larger.", 2, "competitive"),
    Variable("members", False, "", "In a screen: the features that were used, joined by commas. A name that has a "
             "comma or a quote is quoted, as in CSV.", 3, "screen"),
]

PAIR_VARIABLES = [
    Variable("source", False, "", "The first gene. It is one of `genes`, if those were named.", 5),
    Variable("target", False, "", "Its partner.", 5),
    Variable("correlation_from", False, np.nan, "Their correlation in the reference, or one SD below y's mean.", 5),
    Variable("correlation_to", False, np.nan, "The same in the other group, or one SD above.", 5),
    Variable("t", False, np.nan, "The change over its noise; among samples, about a z value. With three or more groups "
             "it has no sign.", 5),
    Variable("pvalue", False, np.nan, "The share of all pairs in all permutations whose t is as large.", 5),
    Variable("qvalue", False, np.nan, "The share of false hits among the pairs up to this one.", 5),
    Variable("kind", False, "", "`gained` or `lost` if only one of the correlations reaches ±0.2; `reversed` if both "
             "do, with opposite signs; else `stronger` or `weaker`.", 5),
    Variable("differing_group", False, "",
             "With three or more groups: the one that `correlation_to` is of, against the rest.", 5, "groups"),
]

# What a result of variants has besides those of a set, which are there of its best variant.
OF_BEST_VARIANT = [
    Variable("variant", False, "", "The set's best variant. All that are linked to it could be the cause.", 5),
    Variable("chromosome", False, "", "Its chromosome; empty if that is not known.", 5),
    Variable("position", False, np.nan, "Its position.", 5),
    Variable("adjusted_pvalue", False, np.nan, "`combined_pvalue` times the number of distinct variants.", 5),
    Variable("adjusted_qvalue", False, np.nan, "Its Benjamini-Hochberg value over the sets. It decides the hits.", 5),
    Variable("coding", False, "", "`as given`; or `carriers`, if fewer than 10 had two copies of an allele, and were "
             "put with those that had one. The value 1 is then the side of the higher dosages.", 5),
    Variable("n_samples", False, 0, "The samples or units that had the variant.", 5),
    Variable("n_carriers", False, 0, "Those off its commonest value.", 5),
    Variable("identical_variants", False, "", "The others that it stands for, joined as `members` are.", 5),
    Variable("variant_index", False, -1, "Its place among the variants as they were given, from 0.", 5),
]
# fmt: on

# A q-value of the best variant's own p-value would take no account of the search, so there is none.
_OF_A_SET = [each for each in VARIABLES if not each.name.endswith("qvalue") and each.needs in (None, "screen")]
VARIANT_VARIABLES = [*_OF_A_SET[:2], *OF_BEST_VARIANT, *_OF_A_SET[2:]]


def two_sided(result: xr.Dataset) -> list[str]:
    """Return the statistics that have a sign. With three or more groups, none has."""
    return list(result.attrs.get("two_sided", ["S", "C"]))


def leading_qvalue(result: Container[object]) -> str:
    """Return the name of the q-value by which a row is a hit."""
    return next((name for name in ("adjusted_qvalue", "overall_qvalue") if name in result), "combined_qvalue")


def leading_pvalue(result: Container[object]) -> str:
    """Return the name of the p-value that this q-value is of."""
    return "adjusted_pvalue" if "adjusted_pvalue" in result else "combined_pvalue"


def check_result(result: object) -> xr.Dataset:
    """Return a result that has a status and statistics for each row, as those of sets and of genes have."""
    if isinstance(result, xr.Dataset) and "source" in result.data_vars:
        raise TypeError("This does not take a result of pairs. Of the pictures, pl.volcano and pl.network do.")
    if not isinstance(result, xr.Dataset) or not {"pvalue", "status"} <= set(result.data_vars):
        raise TypeError("This is not a result of daskcov. Pass what screen(), covariance_test() or open_result() gave.")
    return result
