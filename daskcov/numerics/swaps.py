"""Random walks by swaps of two samples, for splitting. A swap changes two entries of u, so little is computed anew.

A walker carries Au, g = Gu and h = Gv (see `refit.py`). From those, what a swap does to a linear statistic or to uᵀAu
takes a few operations, and the refit's terms take one pass. Only a swap that is accepted updates the vectors.

All is in float64. A walk of 10,000 swaps drifts by about 1e-14 of the terms, a hundredth of what counts as a tie.
"""

from typing import NamedTuple

import numpy as np

from daskcov.arrays import Array
from daskcov.numerics.compiled import compiled, mixed

_STEP, _HALF, _LOW = np.uint64(0x9E3779B97F4A7C15), np.uint64(32), np.uint64(0xFFFFFFFF)
Index = np.uint64  # a signed index would be checked for counting from the end
_U, _AU, _G, _H = range(4)  # the rows of a walker


class Terms(NamedTuple):
    """A statistic as u·linear + uᵀAu, plus the refit's terms: of S if s is given, and with G, of Q or C."""

    linear: Array
    A: Array | None = None
    s: Array | None = None
    G: Array | None = None


class Walkers:
    """``u`` has rearrangements of one vector as its rows. A score is ``sign`` × (the statistic − ``centre``)."""

    def __init__(self, terms: Terms, u: Array, two_valued: bool, sign: float, centre: float) -> None:
        (linear, A, s, G), self._kappa = terms, float((u[0] ** 3).sum() / 2)
        v, none = u * (u - self._kappa), np.zeros((0, 0))
        rows = [u, *([u @ A] if A is not None else [u] * (G is not None))]
        rows += [] if G is None else [u @ G] + [v @ G] * (not two_valued)
        self._rows = np.stack(rows, axis=1)
        plain = u @ linear + (0 if A is None else np.einsum("kj,kj->k", u, rows[_AU]))
        s = np.zeros(u.shape[1]) if s is None else s
        self._sums = np.column_stack([plain, u @ s, v @ s])
        self._terms = tuple(np.ascontiguousarray(none if each is None else each) for each in (linear, s, A, G))
        self._sign, self._centre = sign, centre

    def copy(self, sources: Array, targets: Array) -> None:
        for each in (self._rows.reshape(len(self._rows), -1), self._sums):
            _copy(each, sources, targets)

    def walk(
        self, scores: Array, steps: int, level: float, tie: float, bar: float, seed: int, members: Array, moves: Array
    ) -> tuple[float, float]:
        """Propose so many swaps to each walker, and update ``scores``.

        A swap is accepted above the level. On the level itself it is accepted from there, and else if it draws a
        tie-breaker above ``bar``. Returns, for the mean walker, the accepted swaps and the sum of their squared jumps.
        """
        rule = np.array([level - tie, level + tie, bar, self._sign, self._centre, self._kappa])
        linear, s, A, G = self._terms
        return _walk(self._rows, self._sums, scores, linear, s, A, G, rule, steps, np.uint64(seed), members, moves)


@compiled
def _copy(rows: Array, sources: Array, targets: Array) -> None:
    for k in range(len(sources)):
        source, target = rows[sources[k]], rows[targets[k]]
        for m in range(len(source)):
            target[m] = source[m]


@compiled
def pair(bits: np.uint64, members: Array, moves: Array) -> tuple[Index, Index]:
    """A movable sample, and any sample of its block."""
    move = ((bits >> _HALF) * np.uint64(len(moves))) >> _HALF
    return moves[move, 0], np.uint64(members[moves[move, 1] + (((bits & _LOW) * moves[move, 2]) >> _HALF)])


@compiled
def _refit(rows: Array, k: int, G: Array, i: Index, j: Index, du: float, dv: float, kappa: float, of_q: bool) -> float:
    """The refit's terms after a swap that u has already had, and g and h have not."""
    cc = ugg = gg = 0.0
    if rows.shape[1] <= _H:  # u has two values, so h is κg
        for m in range(len(G)):
            g = rows[k, _G, m] + du * (G[i, m] - G[j, m])
            ug = rows[k, _U, m] * g
            cc, ugg, gg = cc + ug, ugg + ug * g, gg + g * g
        ce, ee, ugh, gh = kappa * cc, kappa * kappa * cc, kappa * ugg, kappa * gg
    else:
        ce = ee = ugh = gh = 0.0
        for m in range(len(G)):
            u, change = rows[k, _U, m], G[i, m] - G[j, m]
            g, h = rows[k, _G, m] + du * change, rows[k, _H, m] + dv * change
            cc, ugg, gh = cc + u * g, ugg + u * g * g, gh + g * h
            ce, ee, ugh = ce + u * h, ee + u * (u - kappa) * h, ugh + u * g * h
    return 2 * (cc * ee + ce * ce) - 4 * ugh if of_q else 2 * (cc * ce - gh) - ugg


@compiled
def _walk(
    rows: Array,
    sums: Array,
    scores: Array,
    linear: Array,
    s: Array,
    A: Array,
    G: Array,
    rule: Array,
    steps: int,
    state: np.uint64,
    members: Array,
    moves: Array,
) -> tuple[float, float]:
    """Every arrangement has as many pairs of unequal values, so the proposal is symmetric."""
    below, above, bar, sign, centre, kappa = rule[0], rule[1], rule[2], rule[3], rule[4], rule[5]
    accepted = jumps = 0.0
    for k in range(len(rows)):
        state += _STEP
        left = steps + np.int64(mixed(state) & np.uint64(1))  # or a paired design could keep its parity
        while left:
            state += _STEP
            i, j = pair(mixed(state), members, moves)
            first, second = rows[k, _U, i], rows[k, _U, j]
            du = second - first
            if abs(du) < 1e-14:
                continue
            left -= 1
            dv = du * (first + second - kappa)
            plain = sums[k, 0] + du * (linear[i] - linear[j])
            if len(A):
                plain += du * (2 * (rows[k, _AU, i] - rows[k, _AU, j]) + du * (A[i, i] + A[j, j] - 2 * A[i, j]))
            su, sv = sums[k, 1] + du * (s[i] - s[j]), sums[k, 2] + dv * (s[i] - s[j])
            rows[k, _U, i], rows[k, _U, j] = second, first
            refit = _refit(rows, k, G, i, j, du, dv, kappa, len(A) > 0) if len(G) else -2 * su * sv
            score = sign * (plain + refit - centre)
            is_taken = score >= below
            if is_taken and score <= above < scores[k]:
                state += _STEP
                is_taken = (mixed(state) >> _HALF) / 2.0**32 > bar
            if not is_taken:
                rows[k, _U, i], rows[k, _U, j] = first, second
                continue
            accepted, jumps = accepted + 1, jumps + (score - scores[k]) ** 2
            sums[k, 0], sums[k, 1], sums[k, 2], scores[k] = plain, su, sv, score
            for row in range(_AU if len(A) else _G, rows.shape[1]):
                factor = dv if row == _H else du
                if row == _AU:
                    for m in range(len(A)):
                        rows[k, row, m] += factor * (A[i, m] - A[j, m])
                else:
                    for m in range(len(G)):
                        rows[k, row, m] += factor * (G[i, m] - G[j, m])
    return accepted / len(rows), jumps / len(rows)


@compiled
def swap_several(rows: Array, swaps: float, state: np.uint64, levels: Array, members: Array, moves: Array) -> None:
    """Swap unequal values within blocks, in rows of positions. This move is symmetric too.

    The number of swaps varies, or a paired design could never change its parity. A call to NumPy's generator
    would cost more than a swap, so the draws are SplitMix64's, two from each number.
    """
    for k in range(len(rows)):
        state += _STEP
        left = 1 + int((mixed(state) >> _HALF) / 2.0**32 * (2 * swaps - 1))
        while left:
            state += _STEP
            here, there = pair(mixed(state), members, moves)
            first, second = rows[k, here], rows[k, there]
            rows[k, here], rows[k, there] = second, first
            left -= levels[np.uint64(first)] != levels[np.uint64(second)]
