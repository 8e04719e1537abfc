"""measure="counts": the counts are thinned until each feature has the same mean in all groups.

Counting noise weakens correlations, and more so where counts are lower. So a set that is only expressed less would seem
rewired, and so would a group that is sequenced less deeply. A few abundant genes that change would also change what
"depth" means, for every set. Matching removes all three, if every feature is thinned and the depths come from the
thinned counts. Their expected values will not do. `numerics/thinning.py` has the formulas.
"""

from collections.abc import Mapping
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np
from scipy import sparse

from daskcov import notes
from daskcov.arrays import Array, Values
from daskcov.design.adjustment import cross
from daskcov.design.arrangements import Stream, generator
from daskcov.design.rank_cells import LEAST_CELL
from daskcov.inference.combinations import measure_of
from daskcov.measures import Measure
from daskcov.measures.kernels.features import Sums, Term
from daskcov.numerics import thinning
from daskcov.values import count_evidence
from daskcov.values.digests import column_digests
from daskcov.values.findings import Findings, Names
from daskcov.values.steps.base import Step
from daskcov.values.strip import Strip
from daskcov.words import counted, examples

# Changing these changes users' results.
MOST_BINS = 5  # of a trend
LEAST_DEPTH = 0.001  # of the mean
_MOST_WILD = 5  # counts of one feature
_ROWS_A_WILD_COUNT = 10  # in the smallest group

_MOST_MOVED = 0.15  # of the genes' shares of a given depth, beyond which the user is warned


def _as_stored_counts(values: Values) -> sparse.csc_array:
    """Return a float64 copy that stores no zero, with NaN for whatever is missing."""
    counts = sparse.csc_array(values, dtype=np.float64, copy=True)
    counts.eliminate_zeros()
    counts.data[np.isinf(counts.data)] = np.nan
    return counts


def _without_missing(counts: sparse.csc_array) -> sparse.csc_array:
    is_missing = np.isnan(counts.data)
    if not is_missing.any():
        return counts
    known = counts.copy()
    known.data[is_missing] = 0
    known.eliminate_zeros()
    return known


class Match(Step):
    since = 5
    needs_survey = True
    surveys_columns = True
    corrects = "counts are now matched between the groups"

    @classmethod
    def is_asked(cls, options: Mapping[str, Any]) -> bool:
        return measure_of(options).of_counts

    @classmethod
    def sentence(cls, options: Mapping[str, Any]) -> str:
        within = ", within each level of the categorical covariates" if options.get("covariates") else ""
        if options.get("depth"):
            depth = f"Depths were those of {options['depth']}, over their mean in each group."
        else:
            depth = "Depths were the sums of the thinned counts, with less weight on abundant genes."
        return (
            "Counts were thinned at random until each gene had the same mean in all groups, or in up to "
            f"{MOST_BINS} bins of a continuous y{within}. {depth}"
        )

    @cached_property
    def _groups(self) -> thinning.Groups:
        """The groups within each level of the categorical covariates.

        The mean of a few rows is too uncertain to match others to, so the levels that have such a group count as one.
        """
        of_y = self.known_rows.groups(MOST_BINS)
        n = len(of_y)
        levels = cross(self.known_rows.factors, n)
        crossed = cross([levels, of_y], n)
        is_in_small_group = np.bincount(crossed)[crossed] < LEAST_CELL
        is_in_thin_level = np.isin(levels, levels[is_in_small_group])
        levels = cross([np.where(is_in_thin_level, 0, levels + 1)], n)

        of_rows = cross([levels, of_y], n)
        _, first_rows = np.unique(of_rows, return_index=True)
        return thinning.Groups(of_rows, levels[first_rows], np.bincount(of_rows))

    def _lower_wild(self, counts: sparse.csc_array) -> Array:
        """Lower the wild counts in place, and return what each row lost."""
        smallest_group = self.known_rows.side_sizes.min()
        most = int(np.clip(smallest_group // _ROWS_A_WILD_COUNT, 1, _MOST_WILD))
        return thinning.lower_wild_counts(counts.data, counts.indices, counts.indptr, counts.shape[0], most)

    def _thin(self, counts: sparse.csc_array) -> dict[str, Array]:
        """Round, tame and thin the counts in place. Return what that adds to the sums over all features."""
        np.rint(counts.data, out=counts.data)
        # A feature is known by its counts, so neither its name nor its place in the data moves its draws.
        digests = column_digests(counts)
        (of_seed,) = generator(self.options["rng"], Stream.COUNTS).bit_generator.random_raw(1)
        wild = self._lower_wild(counts)
        depths = thinning.thin(counts.data, counts.indices, counts.indptr, digests ^ of_seed, self._groups)
        return {"depths": depths, "wild": wild, "kept": np.nansum(counts.data), "digest": digests.sum(keepdims=True)}

    def survey(self, strip: Strip) -> Sums:
        counts = _as_stored_counts(strip.values)
        known = _without_missing(counts)
        terms = count_evidence.evidence_in(known) | self._shares_of_given_depths(known)
        for name, value in self._thin(counts).items():
            terms[name] = Term(0, value)
        return Sums(terms)

    def _shares_of_given_depths(self, counts: sparse.csc_array) -> dict[str, Term]:
        """Return the features' share of the user's depths, and how far each one's differs between the groups."""
        rows = self.known_rows
        if rows.depths is None:
            return {}
        is_on_side = rows.sides == np.arange(len(rows.side_sizes))[:, None]
        shares = (is_on_side @ counts) / (is_on_side @ rows.depths)[:, None]
        moved = np.ptp(shares, axis=0).sum()
        return {"share": Term(0, shares.mean(axis=0).sum()), "moved": Term(0, moved)}

    def learn(self, sums: Sums) -> Step:
        count_evidence.check_counts(sums)
        return replace(self, learned=sums)

    def apply(self, strip: Strip) -> None:
        counts = _as_stored_counts(strip.values)
        self._thin(counts)
        counts.eliminate_zeros()
        counts = counts.astype(strip.values.dtype)
        strip.values = counts if sparse.issparse(strip.values) else counts.toarray(order="F")

    def _given_depths(self, depths: Array) -> Array:
        """Return the user's depths over their mean in each group. They are tamed as the counts that they sum are."""
        column = sparse.csc_array(depths[:, None] * (1000 / np.median(depths)))  # size factors too are then counts
        self._lower_wild(column)
        groups = self._groups
        means = np.bincount(groups.of_rows, column.data) / groups.sizes
        return column.data / means[groups.of_rows]

    def adjust(self, measure: Measure) -> Measure:
        given = self.known_rows.depths
        depths = self.sums["depths"] if given is None else self._given_depths(given)
        scaled = depths / (depths.mean() or 1)
        return measure.with_depths(np.maximum(scaled, LEAST_DEPTH))

    def digests(self, *, as_read: bool) -> Array:
        """Formats 1 to 3 knew the features that are in no set only by the depths."""
        if as_read:
            return self.sums["digest"]
        given = self.known_rows.depths
        depths = self.sums["totals"] if given is None else given
        return depths.view(np.uint64)

    def has_corrected(self, findings: Findings) -> bool:
        return True

    def report(self, findings: Findings, names: Names) -> None:
        sums = self.sums
        kept = f"{sums['kept'] / (sums['totals'].sum() or 1):.0%}"
        groups = "all groups" if self.known_rows.design.contrast.has_groups else "each stretch of the trend"
        notes.note(
            f"Thinned the counts at random, until each gene has the same mean in {groups}, and normalised them for "
            f"depth. That kept {kept} of them.",
            topic="matched",
            brief=kept,
        )
        if count_evidence.has_few_whole_numbers(sums):
            notes.warn(
                "Hardly any value is a whole number, so these may be normalised and not counts. Differences in depth "
                "can then give false hits. Pass the counts from before normalising, if you have them."
            )
        elif sums["fractions"]:
            notes.note("Some counts are fractions, as estimated counts are. They were rounded.")
        if "moved" in sums and sums["moved"] > _MOST_MOVED * sums["share"]:
            notes.warn(
                "The genes that make up the depth differ between the groups, so the depth that you gave means "
                "something else in each. That can make most sets false hits. Pass all genes, and leave depth out."
            )
        self._report_wild(names.of_rows)
        self._report_empty(names.of_rows)

    def _report_wild(self, samples: Array) -> None:
        lost = self.sums["wild"]
        if not lost.any():
            return
        count = counted(int(np.count_nonzero(lost)), "sample")
        notes.note(
            f"In {count}, a gene's count was over {thinning.WILD_RATIO} times the next largest, and was lowered to it.",
            topic="wild counts",
            brief=count,
        )
        mostly_wild = samples[lost > self.sums["totals"] / 2]
        if len(mostly_wild):
            notes.warn(
                f"Most of the counts of {examples(mostly_wild)} are far beyond those of any other sample, and were "
                "lowered. Check them, and leave them out with mask_obs.",
                topic="wild samples",
                brief=examples(mostly_wild),
            )

    def _report_empty(self, samples: Array) -> None:
        """In a unit, a cell without counts adds nothing. Among samples, it has the lowest rank of every gene."""
        empty = samples[self.sums["totals"] == 0]
        if len(empty) and not self.compared.of_units and self.known_rows.depths is None:
            notes.warn(
                f"No counts at all are in {counted(len(empty), 'sample')}: {examples(empty)}. That passes for "
                "co-expression. Leave them out with mask_obs.",
                topic="empty samples",
                brief=examples(empty),
            )
