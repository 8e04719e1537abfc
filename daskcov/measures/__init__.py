"""What matrix a sample or a unit gives. To add a measure, write its file and list it here.

Internal, and on NumPy arrays alone. Throughout, x is n samples × p features, centred; u is an arrangement of y.
"""

from daskcov.measures.base import Measure
from daskcov.measures.correlation import Correlation
from daskcov.measures.counts import Counts, FixedCounts
from daskcov.measures.covariance import Covariance
from daskcov.measures.each import Each
from daskcov.measures.once import Once
from daskcov.measures.spearman import FixedSpearman, Spearman
from daskcov.measures.unit_correlation import UnitCorrelation
from daskcov.measures.unit_counts import UnitCounts
from daskcov.measures.unit_covariance import UnitCovariance
from daskcov.measures.unit_spearman import UnitSpearman

__all__ = ["MEASURES", "Measure", "names", "ways_to_residualize"]

# Where the options leave a choice, the first that can run is taken.
MEASURES: list[type[Measure]] = [
    Each,
    Once,
    Covariance,
    UnitCovariance,
    Correlation,
    UnitCorrelation,
    Counts,
    FixedCounts,
    UnitCounts,
    Spearman,
    FixedSpearman,
    UnitSpearman,
]


def names() -> list[str]:
    """Return the values that measure= takes, each once."""
    return list(dict.fromkeys(measure.name for measure in MEASURES))


def ways_to_residualize() -> list[str]:
    """Return the values that residualize= takes."""
    return [measure.residualize for measure in MEASURES if measure.residualize]
