"""Small steps of linear algebra. Samples are rows."""

import numpy as np

from daskcov.arrays import Array

# A residual this small a share of its source is rounding error.
NEGLIGIBLE = 1e-10

# Of values of order 1, a smaller singular value is rounding error; and so is a smaller eigenvalue of their Gram matrix.
_LEAST_SINGULAR_VALUE = 1e-9
_LEAST_EIGENVALUE = 1e-14
# One over a much smaller power of two would overflow.
_LEAST_EXPONENT = -1000


def gram(x: Array) -> Array:
    """Return the products of all rows with one another, as rows × rows."""
    return x @ x.T


def centre_columns(x: Array) -> Array:
    """Centre x in place, and return it. The second pass removes what rounding left of a large mean."""
    x -= x.mean(axis=0)
    x -= x.mean(axis=0)
    return x


def orthonormal(columns: Array) -> Array:
    """Return an orthonormal basis, as columns, for the span of columns whose entries were of order 1."""
    if columns.shape[1] == 0:
        return columns
    basis, singular_values, _ = np.linalg.svd(columns, full_matrices=False)
    return basis[:, singular_values > _LEAST_SINGULAR_VALUE]


def orthonormal_rows(rows: Array) -> Array:
    """Return the nearest orthonormal rows, for each matrix of a stack. A direction that they lack becomes 0."""
    if rows.shape[-2] == 1:
        length = np.sqrt(np.einsum("...j,...j->...", rows, rows))[..., None]
        return rows / np.where(length > NEGLIGIBLE, length, np.inf)

    # The nearest are the rows times the inverse square root of their Gram matrix.
    eigenvalues, axes = np.linalg.eigh(rows @ rows.mT)
    inverse_roots = np.where(eigenvalues > _LEAST_EIGENVALUE, eigenvalues, np.inf) ** -0.5
    inverse_root = (axes * inverse_roots[..., None, :]) @ axes.mT
    return inverse_root @ rows


def remove(x: Array, basis: Array) -> Array:
    """Return the residual of x on orthonormal columns. If there are none, that is x itself and no copy."""
    if basis.shape[1] == 0:
        return x
    return x - basis @ (basis.T @ x)


def remove_exactly(x: Array, basis: Array) -> Array:
    """Return what `remove` does, but with 0 for a feature that is explained fully, not noise that M would scale up."""
    residual = remove(x, basis)
    is_explained = np.abs(residual).max(axis=0) < NEGLIGIBLE * np.abs(x).max(axis=0)
    residual[:, is_explained] = 0
    return residual


def normalise(x: Array, axis: int | None = None) -> Array:
    """Divide in place by the power of two that brings the largest value near 1, and return that power."""
    largest = np.maximum(x.max(axis=axis), -x.min(axis=axis))
    _, exponent = np.frexp(largest)
    exponent = np.maximum(exponent, _LEAST_EXPONENT)
    x *= np.ldexp(1.0, -exponent)
    return exponent


def standardise_entries(entries: Array, sizes: Array) -> Array:
    """Return the columns centred and of unit length. Those that are constant, next to their ``sizes``, become 0."""
    centred = entries - entries.mean(axis=0)
    length = np.linalg.norm(centred, axis=0)
    centred /= np.where(length > NEGLIGIBLE * sizes, length, np.inf)
    return centred


def unit_columns(x: Array) -> Array:
    """Return a copy whose columns have unit length, or are 0."""
    # With a largest value of 1, no square overflows, and only a column of zeros is shorter than 1.
    peak = np.abs(x).max(axis=0)
    scaled = x / np.where(peak > 0, peak, 1)
    return scaled / np.maximum(np.linalg.norm(scaled, axis=0), 1)
