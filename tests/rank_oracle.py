"""The tests on ranks and hidden factors, slowly and literally. It imports nothing from daskcov."""

import numpy as np
import oracle
from scipy.stats import rankdata


def standardised(x, cells):
    z = np.zeros(x.shape)
    for cell in np.unique(cells):
        own = x[cells == cell] - x[cells == cell].mean(axis=0)
        z[cells == cell] = own / np.where(own.std(axis=0) > 1e-8, own.std(axis=0), np.inf)
    return z


def ranked(x, cells):
    ranks = np.zeros(x.shape)
    for cell in np.unique(cells):
        ranks[cells == cell] = rankdata(x[cells == cell], axis=0)
    return standardised(ranks, cells)


def pair_t(x, cells, order, U, covariates=()):
    """b and t of each contrast and pair, when sample j takes the cell of sample order[j]. U is contrasts × samples."""
    dealt = cells[order]
    is_least = x == np.array([x[cells == cell].min(axis=0) for cell in cells])
    is_tied = is_least & np.array([is_least[cells == cell].sum(axis=0) > 1 for cell in cells])
    is_on_floor = is_tied & (is_tied.sum(axis=0) >= 5)
    z = ranked(np.where(is_on_floor, -np.inf, ranked(x, cells).round(11)), dealt)
    if covariates:
        columns = oracle.residual(np.column_stack(covariates), oracle.dummies(cells))
        z = standardised(oracle.residual(z, oracle.dummies(dealt), columns), dealt) * varies(z, dealt)
    products = oracle.outer_products(z) * (1 - np.eye(x.shape[1]))
    b = np.tensordot(U, products, 1)
    return b, b / np.maximum(1 - products.mean(axis=0) ** 2, 0.05)


def varies(z, cells):
    return np.array([z[cells == cell].any(axis=0) for cell in cells])


def powers(t):
    squares = (t**2).sum(axis=0)[np.triu_indices(t.shape[1], 1)]
    return {"L": (squares**3).sum() ** (1 / 6), "M": squares.max() ** 0.5}


def unit_matrices(x, units):
    return np.array([np.corrcoef(rankdata(x[units == unit], axis=0).T) for unit in np.unique(units)])


def unit_t(matrices, U):
    r = matrices.mean(axis=0)
    spread = np.maximum(matrices.std(axis=0), 1 - r * r) + np.eye(len(r))
    return np.tensordot(U, matrices - r, 1) / spread


def without_factors(z, cells, k):
    """z has a variance of 1 in each cell. Returns what is left of it, and the projector."""
    factors = np.linalg.eigh(z @ z.T)[1][:, -k:]
    H = oracle.residual(np.eye(len(z)), oracle.dummies(cells), factors)
    m = np.diag(H)[:, None]
    variances = np.array([((H @ z) ** 2 / m)[cells == cell].mean(axis=0) for cell in cells])
    return H @ (H @ z / np.sqrt(variances)), H
