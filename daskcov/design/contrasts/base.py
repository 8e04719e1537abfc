"""What every contrast declares."""

from abc import ABC, abstractmethod
from collections.abc import Mapping

from daskcov.arrays import Array


class Contrast(ABC):
    """How the values of y are compared."""

    # Whether the residuals on y are those about each group's own mean, so that each group has a matrix.
    has_groups: bool

    @abstractmethod
    def fits(self, levels: int, ordered: bool) -> bool:
        """Return whether this is the contrast for a y with so many distinct values. Numbers are ordered."""

    @abstractmethod
    def words(self, name: str, y: Array, labels: Mapping[float, str], noun: str) -> str:
        """Return what is compared, in a sentence or two.

        ``labels`` names the values, and is empty for a continuous y. ``noun`` is the word for one sample.
        """

    def columns(self, y: Array) -> Array:
        """Return what the matrices are regressed on, as samples × contrasts."""
        return y[:, None]

    @abstractmethod
    def ends(self, y: Array) -> Array:
        """Return the two values of y at the reference, and at what is compared with it."""

    @abstractmethod
    def shrinkage(self, U: Array, m: Array) -> float:
        """Return the factor f of a fixed kernel of residuals.

        U is the observed u, as samples × contrasts, and m is the diagonal of the residual projector.
        """

    @abstractmethod
    def variances(self, squares: Array, U: Array, ranks: Array) -> Array:
        """Return each feature's variance at each sample's y, fitted to its squared residuals.

        Both are samples × features. ``ranks`` has the rank of each sample's y among the distinct values.
        """


def sized_labels(y: Array, labels: Mapping[float, str], noun: str) -> list[str]:
    """Return each label with its number of samples, such as "tumour (18 samples)"."""
    sized = []
    for value, label in labels.items():
        count = (y == value).sum()
        sized.append(f"{label} ({count:,} {noun}s)")
    return sized
