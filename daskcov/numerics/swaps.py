"""Random walks by swaps of two samples, for splitting. A swap changes two entries of u, so little is computed anew.

A walker carries Au, g = Gu and h = Gv (see `refit.py`). From those, what a swap does to a linear statistic or to uᵀAu
takes a few operations, and the refit's terms take one pass. Only a swap that is accepted updates the vectors.
A swap of samples i and j adds du to u_i and dv to v_i, and takes the same from u_j and v_j.

All is in float64. A walk of 10,000 swaps drifts by about 1e-14 of the terms, a hundredth of what counts as a tie.
"""

from typing import NamedTuple

import numpy as np

from daskcov.arrays import Array
from daskcov.numerics.compiled import compiled, mixed

Index = np.uint64  # a signed index would be checked for counting from the end

# SplitMix64 adds this to its state for each random number. Each half of a number's bits is one draw.
_STEP = np.uint64(0x9E3779B97F4A7C15)
_HALF_BITS = np.uint64(32)
_LOW_HALF = np.uint64(0xFFFFFFFF)
_DRAW_RANGE = 2.0**32

# Entries of u that are closer than this are the same value.
_SAME_VALUE = 1e-14

# A walker's rows are u, Au, g and h. It has only those up to the last that its statistic needs.
_U, _AU, _G, _H = range(4)
# A walker's sums are the statistic without the refit's terms, s·u and s·v.
_PLAIN, _SU, _SV = range(3)
# These are the columns of `Design.moves`.
_SAMPLE, _BLOCK_START, _BLOCK_SIZE = range(3)


class Terms(NamedTuple):
    """A statistic as u·linear + uᵀAu, plus the refit's terms: of S if s is given, and with G, of Q or C."""

    linear: Array
    A: Array | None = None
    s: Array | None = None
    G: Array | None = None


def _contiguous_or_empty(matrix: Array | None) -> Array:
    """Return an empty matrix for None, so that one compiled loop serves all statistics."""
    if matrix is None:
        return np.zeros((0, 0))
    return np.ascontiguousarray(matrix)


class Walkers:
    """``u`` has rearrangements of one vector as its rows. A score is ``sign`` × (the statistic − ``centre``)."""

    def __init__(self, terms: Terms, u: Array, two_valued: bool, sign: float, centre: float) -> None:
        self._sign = float(sign)
        self._centre = float(centre)
        self._kappa = float((u[0] ** 3).sum() / 2)
        v = u * (u - self._kappa)

        rows = [u]
        plain = u @ terms.linear
        if terms.A is not None:
            Au = u @ terms.A
            rows.append(Au)
            plain += np.einsum("kj,kj->k", u, Au)
        if terms.G is not None:
            if terms.A is None:
                rows.append(u)  # it is never read, and only keeps the later rows in their places
            rows.append(u @ terms.G)
            if not two_valued:
                rows.append(v @ terms.G)
        self._rows = np.stack(rows, axis=1)  # walkers × rows × samples

        s = np.zeros(u.shape[1]) if terms.s is None else terms.s
        self._sums = np.column_stack([plain, u @ s, v @ s])
        self._linear = np.ascontiguousarray(terms.linear)
        self._s = np.ascontiguousarray(s)
        self._A = _contiguous_or_empty(terms.A)
        self._G = _contiguous_or_empty(terms.G)

    def copy(self, sources: Array, targets: Array) -> None:
        """Replace the walkers at the positions ``targets`` by copies of those at ``sources``."""
        _copy_rows(self._rows.reshape(len(self._rows), -1), sources, targets)
        _copy_rows(self._sums, sources, targets)

    def walk(
        self, scores: Array, steps: int, level: float, tie: float, bar: float, seed: int, members: Array, moves: Array
    ) -> tuple[float, float]:
        """Propose so many swaps to each walker, and update ``scores``.

        A swap is accepted above the level. On the level itself it is accepted from there, and else if it draws a
        tie-breaker above ``bar``. Returns, for the mean walker, the accepted swaps and the sum of their squared jumps.
        """
        return _walk(
            self._rows,
            self._sums,
            scores,
            linear=self._linear,
            s=self._s,
            A=self._A,
            G=self._G,
            kappa=self._kappa,
            sign=self._sign,
            centre=self._centre,
            level_bottom=float(level - tie),
            level_top=float(level + tie),
            bar=float(bar),
            steps=steps,
            state=np.uint64(seed),
            members=members,
            moves=moves,
        )


@compiled
def _copy_rows(rows: Array, sources: Array, targets: Array) -> None:
    """Do rows[targets] = rows[sources], with no array in between."""
    for k in range(len(sources)):
        source = rows[sources[k]]
        target = rows[targets[k]]
        for m in range(len(source)):
            target[m] = source[m]


@compiled
def _draw_pair(bits: np.uint64, members: Array, moves: Array) -> tuple[Index, Index]:
    """Return a movable sample, and any sample of its block, each from one half of the random bits."""
    # A draw times a count, without the product's low half, is a position below that count.
    move = ((bits >> _HALF_BITS) * np.uint64(len(moves))) >> _HALF_BITS
    within_block = ((bits & _LOW_HALF) * moves[move, _BLOCK_SIZE]) >> _HALF_BITS
    partner = members[moves[move, _BLOCK_START] + within_block]
    return moves[move, _SAMPLE], np.uint64(partner)


@compiled
def _refit(rows: Array, k: int, G: Array, i: Index, j: Index, du: float, dv: float, kappa: float, of_q: bool) -> float:
    """Return the refit's terms of Q or of C for walker k, after a swap that u has already had, and g and h have not."""
    cc = ugg = gg = 0.0
    if rows.shape[1] <= _H:  # u has two values, so h is κg
        for m in range(len(G)):
            g = rows[k, _G, m] + du * (G[i, m] - G[j, m])
            ug = rows[k, _U, m] * g
            cc += ug
            ugg += ug * g
            gg += g * g
        ce = kappa * cc
        ee = kappa * kappa * cc
        ugh = kappa * ugg
        gh = kappa * gg
    else:
        ce = ee = ugh = gh = 0.0
        for m in range(len(G)):
            u = rows[k, _U, m]
            change = G[i, m] - G[j, m]
            g = rows[k, _G, m] + du * change
            h = rows[k, _H, m] + dv * change
            cc += u * g
            ugg += u * g * g
            gh += g * h
            ce += u * h
            ee += u * (u - kappa) * h
            ugh += u * g * h
    if of_q:
        return 2 * (cc * ee + ce * ce) - 4 * ugh
    return 2 * (cc * ce - gh) - ugg


@compiled
def _walk(
    rows: Array,
    sums: Array,
    scores: Array,
    linear: Array,
    s: Array,
    A: Array,
    G: Array,
    kappa: float,
    sign: float,
    centre: float,
    level_bottom: float,
    level_top: float,
    bar: float,
    steps: int,
    state: np.uint64,
    members: Array,
    moves: Array,
) -> tuple[float, float]:
    """Do what `Walkers.walk` describes. A score from ``level_bottom`` to ``level_top`` is on the level itself.

    Only swaps of unequal values count. Every arrangement has as many of those, so the proposal is symmetric.
    """
    has_A = len(A) > 0
    has_G = len(G) > 0
    first_product_row = _AU if has_A else _G
    accepted = 0.0
    jumps = 0.0
    for k in range(len(rows)):
        state += _STEP
        steps_left = steps + np.int64(mixed(state) & np.uint64(1))  # or a paired design could keep its parity
        while steps_left:
            # Propose a swap.
            state += _STEP
            i, j = _draw_pair(mixed(state), members, moves)
            ui = rows[k, _U, i]
            uj = rows[k, _U, j]
            du = uj - ui
            if abs(du) < _SAME_VALUE:
                continue
            steps_left -= 1
            dv = du * (ui + uj - kappa)

            # Score it.
            plain = sums[k, _PLAIN] + du * (linear[i] - linear[j])
            if has_A:
                gradient = 2 * (rows[k, _AU, i] - rows[k, _AU, j])
                curvature = A[i, i] + A[j, j] - 2 * A[i, j]
                plain += du * (gradient + du * curvature)
            su = sums[k, _SU] + du * (s[i] - s[j])
            sv = sums[k, _SV] + dv * (s[i] - s[j])
            rows[k, _U, i] = uj
            rows[k, _U, j] = ui
            if has_G:
                refit = _refit(rows, k, G, i=i, j=j, du=du, dv=dv, kappa=kappa, of_q=has_A)
            else:
                refit = -2 * su * sv
            score = sign * (plain + refit - centre)

            # Accept it, or take it back.
            is_accepted = score >= level_bottom
            if is_accepted and score <= level_top < scores[k]:  # it falls onto the level from above
                state += _STEP
                tie_breaker = (mixed(state) >> _HALF_BITS) / _DRAW_RANGE
                is_accepted = tie_breaker > bar
            if not is_accepted:
                rows[k, _U, i] = ui
                rows[k, _U, j] = uj
                continue
            accepted += 1
            jumps += (score - scores[k]) ** 2

            # Bring the rest of the walker up to date.
            sums[k, _PLAIN] = plain
            sums[k, _SU] = su
            sums[k, _SV] = sv
            scores[k] = score
            for row in range(first_product_row, rows.shape[1]):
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
    """Swap unequal values within blocks, about ``swaps`` times in each row of positions. This move is symmetric too.

    The number of swaps varies, or a paired design could never change its parity. A call to NumPy's generator
    would cost more than a swap, so the draws are SplitMix64's, two from each number.
    """
    for k in range(len(rows)):
        state += _STEP
        uniform = (mixed(state) >> _HALF_BITS) / _DRAW_RANGE
        swaps_left = 1 + int(uniform * (2 * swaps - 1))
        while swaps_left:
            state += _STEP
            here, there = _draw_pair(mixed(state), members, moves)
            first = rows[k, here]
            second = rows[k, there]
            rows[k, here] = second
            rows[k, there] = first
            # Only a swap of unequal values counts. A branch here would be mispredicted half of the time.
            swaps_left -= levels[np.uint64(first)] != levels[np.uint64(second)]
