"""Which variants of a set are put to the true test.

All others count as p = 1. So nothing here can make a false hit, and a poor choice only costs power. The numbers in
this file change users' results.
"""

import math
from collections.abc import Mapping
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from daskcov.arrays import Array
from daskcov.design.arrangements import Stream, permuted
from daskcov.measures.first_pass import Scorer

if TYPE_CHECKING:
    from daskcov.inference.model import Model

BLOCK = 2048  # variants that are scored together
PICKS_BY_SCORE = (2, 3)  # by S, and by the other statistic
MOST_PICKS = sum(PICKS_BY_SCORE)
MOST_R2 = 0.5  # between two picks
_KEPT = 12  # by each score, of the best of all blocks
_PERMUTATIONS = 512
_TAIL = 32  # of those, the largest, through which an exponential tail is laid
NONE = -1  # in place of a variant


def best_apart(scores: Array, u: Array, count: int) -> list[int]:
    """Return the positions of up to so many best variants, no two of which are closely linked."""
    left = np.where(u.any(axis=1), scores, -np.inf) if not scores.all() else scores.copy()
    chosen: list[int] = []
    while len(chosen) < count and left.max() > -np.inf:
        best = int(left.argmax())
        chosen.append(best)
        left[(u @ u[best]) ** 2 > MOST_R2] = -np.inf
    return chosen


class BlockScores(NamedTuple):
    """What is kept of one set's scores in some blocks."""

    variants: Array  # 2 × some: the best by each score, or `NONE`
    scores: Array  # theirs
    by_window: Array  # 2 × windows: the largest score in each

    @classmethod
    def blank(cls, n_windows: int) -> "BlockScores":
        by_window = np.full((2, n_windows), -np.inf, np.float32)
        return cls(np.full((2, _KEPT), NONE), np.full((2, _KEPT), -np.inf, np.float32), by_window)

    @classmethod
    def of(cls, scores: Array, u: Array, variants: Array, windows: Array, n_windows: int) -> "BlockScores":
        """``variants`` and ``windows`` are those of the rows of u."""
        kept = cls.blank(n_windows)
        for row, count in enumerate(PICKS_BY_SCORE):
            best = best_apart(scores[row], u, count)
            kept.variants[row, : len(best)] = variants[best]
            kept.scores[row, : len(best)] = scores[row, best]
            np.maximum.at(kept.by_window[row], windows, scores[row])
        return kept

    def joined(self, other: "BlockScores") -> "BlockScores":
        """Return the best of both. The order of joining does not matter, and nor does joining a block twice."""
        kept = self.blank(0)._replace(by_window=np.maximum(self.by_window, other.by_window))
        for row in range(len(PICKS_BY_SCORE)):
            variants, first = np.unique(np.append(self.variants[row], other.variants[row]), return_index=True)
            scores = np.append(self.scores[row], other.scores[row])[first]
            best = np.argsort(-scores, kind="stable")[:_KEPT]
            kept.variants[row, : len(best)] = variants[best]
            kept.scores[row, : len(best)] = scores[best]
        return kept


class Scan:
    """The state of the first pass, over the sets. The names of its arrays are part of the store's format."""

    def __init__(self, n_sets: int, n_blocks: int, n_windows: int, model: "Model") -> None:
        self.model = model
        blank = BlockScores.blank(n_windows)
        self.variants = np.repeat(blank.variants[None], n_sets, axis=0)
        self.scores = np.repeat(blank.scores[None], n_sets, axis=0)
        self.by_window = np.repeat(blank.by_window[None], n_sets, axis=0)
        self.is_done = np.zeros((n_sets, n_blocks), bool)

    def arrays(self) -> dict[str, Array]:
        return {name: value for name, value in vars(self).items() if isinstance(value, np.ndarray)}

    def restore(self, saved: Mapping[str, Array]) -> None:
        for name, array in self.arrays().items():
            array[...] = saved[name]

    def __len__(self) -> int:
        return len(self.is_done)

    def undecided(self) -> Array:
        """Return the sets that have blocks left."""
        return np.flatnonzero(~self.is_done.all(axis=1))

    def of_set(self, at: int) -> BlockScores:
        return BlockScores(self.variants[at], self.scores[at], self.by_window[at])

    def add(self, at: int, blocks: Array, found: BlockScores) -> None:
        self.variants[at], self.scores[at], self.by_window[at] = self.of_set(at).joined(found)
        self.is_done[at, blocks] = True


class Picks(NamedTuple):
    """Those of one set, with the most promising first."""

    variants: Array
    chances: Array  # rough p-values of the first pass
    by_window: Array  # the best score in each window, in SDs of the scores of permutations


def choose_picks(scorer: Scorer, found: BlockScores, u_by_variant: Mapping[int, Array], model: "Model") -> Picks:
    """The best variants of the blocks are scored again in float64, so that rounding hardly has a say."""
    statistics = set(model.measure.statistics)
    rows = [row for row, is_used in enumerate(["S" in statistics, statistics != {"S"}]) if is_used]
    orders = permuted(model.design, model.arrangements.seed, 0, _PERMUTATIONS, Stream.VARIANTS)
    chances = {}
    for row in rows:
        variants = np.sort(found.variants[row][found.variants[row] != NONE]).tolist()
        if not variants:
            continue
        u = np.array([u_by_variant[variant] for variant in variants])
        scores = scorer.scores(u)
        for at in best_apart(scores[row], u, PICKS_BY_SCORE[row]):
            if variants[at] not in chances:
                null = scorer.scores(u[at].astype(np.float32)[orders])
                chances[variants[at]] = min(_log_chance(scores[each, at], null[each]) for each in rows)

    by_window = _standardised_windows(scorer, found.by_window, orders)[rows].max(axis=0)
    if not chances:
        return Picks(np.zeros(0, int), np.zeros(0), by_window)
    variants = sorted(chances)
    logs = np.array([chances[variant] for variant in variants])
    chosen = best_apart(1 - logs, np.array([u_by_variant[variant] for variant in variants]), MOST_PICKS)
    return Picks(np.array(variants)[chosen], np.exp(logs[chosen]), by_window)


def _log_chance(score: float, null: Array) -> float:
    """Return the logarithm of about how often a permutation reaches the score."""
    threshold, *tail = np.sort(null.astype(float))[-_TAIL - 1 :]
    excess = np.mean(tail) - threshold
    if score <= threshold or excess <= 0:
        return math.log((1 + np.count_nonzero(null >= score)) / (1 + len(null)))
    return float(math.log(_TAIL / len(null)) - (score - threshold) / excess)


def _standardised_windows(scorer: Scorer, by_window: Array, orders: Array) -> Array:
    """S comes as its square, and about 0."""
    evenly = np.linspace(-1, 1, orders.shape[1], dtype=np.float32)
    of_S, of_other = scorer.scores((evenly / np.linalg.norm(evenly))[orders])
    with np.errstate(invalid="ignore", divide="ignore"):
        return np.stack([np.sqrt(by_window[0] / of_S.mean()), (by_window[1] - of_other.mean()) / of_other.std()])
