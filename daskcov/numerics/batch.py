"""A batch of u, with the powers of it that every gene set needs.

With κ = Σu³/2, v is u∘u − κu. For a two-valued u, v acts on centred data as κu does.
"""

from functools import cached_property
from typing import NamedTuple

import numpy as np

from daskcov.arrays import Array, Precision
from daskcov.numerics.compiled import compiled
from daskcov.numerics.products import Rows, Subsets

# A band of the batch stays in the cache with so many entries.
_BAND_ENTRIES = 2**17
_LEAST_BAND_SAMPLES = 512
_ALL_BUT_SIGN = 0x7FFFFFFFFFFFFFFF  # of the bits of a float64


class Powers(NamedTuple):
    """Each has one entry for each row of a batch."""

    kappa: Array
    square_length: Array  # ‖u∘u‖, which bounds ‖v‖
    peak: Array  # the largest |u|


class ContrastProducts(NamedTuple):
    """What v is made of, for several groups. See `refit_groups.py`."""

    pairs: Array  # each u_c∘u_a, as arrangements × c × a × samples; empty if the groups are plain
    half_triples: Array  # T/2, as arrangements × (c and a on one axis) × b


class Batch:
    """u as rows × samples. An arrangement of several groups takes ``width`` rows."""

    def __init__(self, u: Array, two_valued: bool, width: int = 1, orders: Array | None = None) -> None:
        self.u = u
        self.orders = orders  # arrangements × samples: whose y each sample takes; None if the rows are no arrangements
        self.width = width
        self.two_valued = two_valued
        self.is_brief = False  # whether its work is too short to repay compiling the loops for float32
        self.label: object = object()  # batches with equal labels have equal rows
        self._u: dict[Precision, Array] = {np.float64: u}
        self._v: dict[Precision, Array] = {}
        self._powers: Powers | None = None

    def __len__(self) -> int:
        """Return the number of arrangements."""
        return len(self.u) // self.width

    @property
    def stacked(self) -> Array:
        """u as arrangements × contrasts × samples."""
        return self.u.reshape(len(self), self.width, -1)

    def take(self, rows: Array) -> "Batch":
        """Return a batch of these rows, each as an arrangement of one contrast."""
        return Batch(self.u[rows], self.two_valued)

    def u_as(self, dtype: Precision) -> Array:
        """Return u in this precision, as rows × samples. It is kept for the next gene set."""
        if dtype not in self._u:
            self._u[dtype] = self.u.astype(dtype)
        return self._u[dtype]

    @cached_property
    def rough(self) -> Rows:
        """u in the form that is multiplied most quickly in float32."""
        if self.two_valued and self.width == 1:
            return Subsets.of(self.u)
        return self.u_as(np.float32)

    def v_as(self, dtype: Precision) -> Array:
        """Return v in this precision, as rows × samples. It is kept for the next gene set."""
        if dtype not in self._v:
            v = np.empty(self.u.shape, dtype)
            _fill_v(v, self.u, self.powers.kappa)
            self._v[dtype] = v
        return self._v[dtype]

    @property
    def powers(self) -> Powers:
        """What the refit and its error bounds need of each row."""
        if self._powers is None:
            kappa, square_length, peak = np.empty((3, len(self.u)))
            _fill_powers(kappa, square_length, peak, self.u, self.two_valued)
            self._powers = Powers(kappa, square_length, peak)
        return self._powers

    @cached_property
    def products(self) -> ContrastProducts:
        """The products of each arrangement's contrasts with one another."""
        u = self.stacked
        pairs = u[:, :, None] * u[:, None]
        half_triples = pairs.reshape(len(u), self.width**2, -1) @ u.mT / 2
        if self.two_valued:
            pairs = pairs[:0].copy()  # a view would keep all of their memory
        return ContrastProducts(pairs, half_triples)

    def loadings(self, x: Array) -> tuple[Array, Array]:
        """Return c = xᵀu and e = xᵀv, each as features × rows. x is centred, and samples × features."""
        kappa = self.powers.kappa
        c = x.T @ self.u.T
        if self.two_valued:
            return c, c * kappa
        e = -c * kappa
        for band in self.bands():
            e += x[band].T @ np.square(self.u[:, band]).T
        return c, e

    def bands(self) -> list[slice]:
        """Return ranges of samples whose part of the batch stays in the cache."""
        step = max(_BAND_ENTRIES // len(self), _LEAST_BAND_SAMPLES)
        return [slice(start, start + step) for start in range(0, self.u.shape[1], step)]


@compiled
def _fill_powers(kappa: Array, square_length: Array, peak: Array, u: Array, all_alike: bool) -> None:
    """Fill the fields of `Powers`. Rows that are ``all_alike`` hold the same values, so the first serves for all."""
    for k in range(len(u)):
        if all_alike and k > 0:
            kappa[k] = kappa[0]
            square_length[k] = square_length[0]
            peak[k] = peak[0]
            continue

        cubes = 0.0
        fourths = 0.0
        for j in range(u.shape[1]):
            square = u[k, j] * u[k, j]
            cubes += square * u[k, j]
            fourths += square * square

        # The bits of positive floats sort as the floats do, and a maximum of integers vectorises.
        bits = u[k].view(np.int64)
        peak_bits = 0
        for j in range(u.shape[1]):
            peak_bits = max(peak_bits, bits[j] & _ALL_BUT_SIGN)

        kappa[k] = cubes / 2
        square_length[k] = np.sqrt(fourths)
        peak[k] = np.int64(peak_bits).view(np.float64)


@compiled
def _fill_v(v: Array, u: Array, kappa: Array) -> None:
    """Fill each row of v with u∘u − κu."""
    for k in range(len(u)):
        for j in range(u.shape[1]):
            v[k, j] = u[k, j] * (u[k, j] - kappa[k])
