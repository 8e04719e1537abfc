"""The lines that counting programs add to their tables, which are not genes."""

from daskcov.io.data import Data

_HTSEQ = ["no_feature", "ambiguous", "too_low_aQual", "not_aligned", "alignment_not_unique"]
_STAR = ["N_unmapped", "N_multimapping", "N_noFeature", "N_ambiguous"]
_FEATURE_COUNTS = (
    "Unmapped Read_Type Singleton MappingQuality Chimera FragmentLength Duplicate MultiMapping Secondary NonSplit "
    "Nonjunction NoFeatures Overlapping_Length Ambiguity"
).split()
COUNTERS = frozenset(
    [f"{start}{name}" for name in _HTSEQ for start in ("", "__", "X__")]  # before version 0.5.4; since; and after R
    + [f"Unassigned_{name}" for name in _FEATURE_COUNTS]
    + [*_STAR, "UNMAPPED", "UNINTEGRATED", "UNGROUPED", "__unmapped", "__unassigned", "*"]
)


def without_counters(data: Data) -> Data:
    if data.var.index.dtype.kind != "O":
        return data
    return data.with_features(~data.var.index.isin(COUNTERS), "counters of reads, not genes")
