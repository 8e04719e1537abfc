"""Pictures of results, on matplotlib, and the HTML report."""

from daskcov.pl._dotplot import dotplot
from daskcov.pl._genes import drivers, network
from daskcov.pl._heatmaps import heatmaps
from daskcov.pl._null import null_distribution
from daskcov.pl._overview import overview
from daskcov.pl._report import report
from daskcov.pl._samples import pairs, sample_scores
from daskcov.pl._screen import qq, top_sets
from daskcov.pl._variants import manhattan, variant_map
from daskcov.pl._volcano import volcano

__all__ = [
    "dotplot",
    "drivers",
    "heatmaps",
    "manhattan",
    "network",
    "null_distribution",
    "overview",
    "pairs",
    "qq",
    "report",
    "sample_scores",
    "top_sets",
    "variant_map",
    "volcano",
]
