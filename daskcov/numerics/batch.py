"""A batch of u, with the powers of it that every gene set needs."""

from functools import cached_property

import numpy as np

from daskcov.arrays import Array, Precision
from daskcov.numerics.compiled import compiled
from daskcov.numerics.products import Rows, Subsets


class Batch:
    """Rows of u. With κ = Σu³/2, v is u∘u − κu; for a two-valued u, it acts on centred data as κu does."""

    def __init__(self, u: Array, two_valued: bool, width: int = 1) -> None:
        self.u, self.width = u, width  # an arrangement of several groups takes ``width`` rows
        self.two_valued = two_valued
        self.is_brief = False  # whether its work is too short to repay compiling the loops for float32
        self.label: object = object()  # batches with equal labels have equal rows
        self._u: dict[Precision, Array] = {np.float64: u}
        self._v: dict[Precision, Array] = {}
        self._powers: Array | None = None

    def __len__(self) -> int:
        """The number of arrangements."""
        return len(self.u) // self.width

    @property
    def stacked(self) -> Array:
        """Arrangements × contrasts × samples."""
        return self.u.reshape(len(self), self.width, -1)

    def take(self, rows: Array) -> "Batch":
        return Batch(self.u[rows], self.two_valued)

    def u_as(self, dtype: Precision) -> Array:
        if dtype not in self._u:
            self._u[dtype] = self.u.astype(dtype)
        return self._u[dtype]

    @cached_property
    def rough(self) -> Rows:
        """u in the form that is multiplied most quickly in float32."""
        return Subsets.of(self.u) if self.two_valued and self.width == 1 else self.u_as(np.float32)

    def v_as(self, dtype: Precision) -> Array:
        if dtype not in self._v:
            v = np.empty(self.u.shape, dtype)
            _fill_v(v, self.u, self.powers[0])
            self._v[dtype] = v
        return self._v[dtype]

    @property
    def powers(self) -> Array:
        """κ, ‖u∘u‖ (which bounds ‖v‖) and the largest |u|, for each row."""
        if self._powers is None:
            self._powers = _powers(self.u, self.two_valued)
        return self._powers

    @cached_property
    def products(self) -> tuple[Array, Array]:
        """For several groups: each u_c∘u_a, unless the groups are plain; and T/2, with c and a on one axis."""
        u = self.stacked
        products = u[:, :, None] * u[:, None]
        halves = products.reshape(len(u), self.width**2, -1) @ u.mT / 2
        return products[:0].copy() if self.two_valued else products, halves

    def loadings(self, x: Array) -> tuple[Array, Array]:
        """c = xᵀu and e = xᵀv, as features × rows."""
        c = x.T @ self.u.T
        if self.two_valued:
            return c, c * self.powers[0]
        return c, sum((x[band].T @ np.square(self.u[:, band]).T for band in self.bands()), -c * self.powers[0])

    def bands(self) -> list[slice]:
        """Ranges of samples whose part of the batch stays in the cache."""
        step = max(2**17 // len(self), 512)
        return [slice(start, start + step) for start in range(0, self.u.shape[1], step)]


@compiled
def _powers(u: Array, all_alike: bool) -> Array:
    out = np.empty((3, len(u)))
    for k in range(len(u)):
        if k and all_alike:
            out[0, k], out[1, k], out[2, k] = out[0, 0], out[1, 0], out[2, 0]
            continue
        cubes = fourths = 0.0
        for j in range(u.shape[1]):
            square = u[k, j] * u[k, j]
            cubes += square * u[k, j]
            fourths += square * square
        # The bits of positive floats sort as the floats do, and a maximum of integers vectorises.
        bits, peak = u[k].view(np.int64), 0
        for j in range(u.shape[1]):
            peak = max(peak, bits[j] & 0x7FFFFFFFFFFFFFFF)
        out[0, k], out[1, k], out[2, k] = cubes / 2, np.sqrt(fourths), np.int64(peak).view(np.float64)
    return out


@compiled
def _fill_v(v: Array, u: Array, kappa: Array) -> None:
    for k in range(len(u)):
        for j in range(u.shape[1]):
            v[k, j] = u[k, j] * (u[k, j] - kappa[k])
