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
        """Whether this is the contrast for a y with so many distinct values. Numbers are ordered."""

    @abstractmethod
    def words(self, name: str, y: Array, labels: Mapping[float, str], noun: str) -> str:
        """What is compared, in a sentence or two. ``labels`` names the values, and is empty for a continuous y."""

    def columns(self, y: Array) -> Array:
        """What the matrices are regressed on. It has one column unless there are several contrasts."""
        return y[:, None]

    @abstractmethod
    def ends(self, y: Array) -> Array:
        """The values of y at the reference, and at what is compared with it."""

    @abstractmethod
    def shrinkage(self, U: Array, m: Array) -> float:
        """The factor f of a fixed kernel of residuals. m is the diagonal of the residual projector."""

    @abstractmethod
    def variances(self, squares: Array, U: Array, ranks: Array) -> Array:
        """Each feature's variance at each sample's y, fitted to its squared residuals."""


def sized_labels(y: Array, labels: Mapping[float, str], noun: str) -> list[str]:
    return [f"{label} ({(y == value).sum():,} {noun}s)" for value, label in labels.items()]
