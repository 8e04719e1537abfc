"""Pictures of results, on matplotlib, and the HTML report."""

from daskcov.pl._dotplot import dotplot
from daskcov.pl._one_set import drivers, heatmaps, null_distribution
from daskcov.pl._report import report
from daskcov.pl._screen import qq, top_sets

__all__ = ["dotplot", "drivers", "heatmaps", "null_distribution", "qq", "report", "top_sets"]
