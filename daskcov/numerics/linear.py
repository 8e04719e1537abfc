"""Small steps of linear algebra. Samples are rows."""

import numpy as np

from daskcov.arrays import Array

# A residual this small a share of its source is rounding error.
NEGLIGIBLE = 1e-10


def gram(x: Array) -> Array:
    return x @ x.T


def centre_columns(x: Array) -> Array:
    """Centre in place. The second pass removes what rounding left of a large mean."""
    x -= x.mean(axis=0)
    x -= x.mean(axis=0)
    return x


def orthonormal(columns: Array) -> Array:
    """A basis for the span of columns whose entries were of order 1."""
    if not columns.shape[1]:
        return columns
    basis, sizes, _ = np.linalg.svd(columns, full_matrices=False)
    return basis[:, sizes > 1e-9]


def orthonormal_rows(rows: Array) -> Array:
    """The orthonormal rows that are nearest, for each matrix of a stack. A direction that they lack becomes 0."""
    if rows.shape[-2] == 1:
        length = np.sqrt(np.einsum("...j,...j->...", rows, rows))[..., None]
        return rows / np.where(length > NEGLIGIBLE, length, np.inf)
    squares, axes = np.linalg.eigh(rows @ rows.mT)
    return (axes * np.where(squares > 1e-14, squares, np.inf)[..., None, :] ** -0.5) @ axes.mT @ rows


def remove(x: Array, basis: Array) -> Array:
    """The residual of x on orthonormal columns."""
    return x - basis @ (basis.T @ x) if basis.shape[1] else x


def remove_exactly(x: Array, basis: Array) -> Array:
    """As `remove`, but a feature that the basis explains fully becomes 0, not noise that M would scale up."""
    residual = remove(x, basis)
    residual[:, np.abs(residual).max(axis=0) < NEGLIGIBLE * np.abs(x).max(axis=0)] = 0
    return residual


def normalise(x: Array, axis: int | None = None) -> Array:
    """Divide in place by the power of two that brings the largest value near 1, and return that power."""
    exponent = np.maximum(np.frexp(np.maximum(x.max(axis=axis), -x.min(axis=axis)))[1], -1000)
    x *= np.ldexp(1.0, -exponent)
    return exponent


def standardise_entries(entries: Array, sizes: Array) -> Array:
    """Centre the columns and give them unit length. Those constant, next to their ``sizes``, become 0."""
    centred = entries - entries.mean(axis=0)
    length = np.linalg.norm(centred, axis=0)
    centred /= np.where(length > NEGLIGIBLE * sizes, length, np.inf)
    return centred


def unit_columns(x: Array) -> Array:
    """A copy whose columns have unit length, or are 0."""
    peak = np.abs(x).max(axis=0)
    x = x / np.where(peak > 0, peak, 1)
    return x / np.maximum(np.linalg.norm(x, axis=0), 1)
