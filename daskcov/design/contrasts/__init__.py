"""The contrasts. To add one, write its file and list it here."""

from daskcov.design.contrasts.base import Contrast
from daskcov.design.contrasts.several_groups import SeveralGroups
from daskcov.design.contrasts.trend import Trend
from daskcov.design.contrasts.two_groups import TwoGroups

__all__ = ["CONTRASTS", "Contrast", "contrast_for"]

# The first that fits is taken.
CONTRASTS: list[Contrast] = [TwoGroups(), Trend(), SeveralGroups()]


def contrast_for(levels: int, *, ordered: bool) -> Contrast:
    """Return the contrast for a y with so many distinct values."""
    return next(contrast for contrast in CONTRASTS if contrast.fits(levels, ordered))
