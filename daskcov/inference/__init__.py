"""How a statistic becomes a p-value. To add a way, write its file and list it here.

Internal, and on NumPy arrays alone.
"""

from daskcov.inference.base import Inference
from daskcov.inference.listing import Listing
from daskcov.inference.moments import Moments
from daskcov.inference.permutation import Permutation
from daskcov.inference.splitting import Splitting

__all__ = ["INFERENCES", "methods"]

# A study takes those of its method that apply to its design: at most one that counts, and one that estimates.
INFERENCES: list[type[Inference]] = [Listing, Permutation, Splitting, Moments]


def methods() -> list[str]:
    """Return the values that the option ``method`` can take, each once."""
    return list(dict.fromkeys(kind.method for kind in INFERENCES))
