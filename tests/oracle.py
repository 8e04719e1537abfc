"""The method, slowly and literally, with p × p matrices. It imports nothing from daskcov."""

import itertools

import numpy as np


def residual(x, *columns):
    design = np.column_stack([np.ones(len(x)), *columns])
    return x - design @ np.linalg.lstsq(design, x, rcond=None)[0]


def dummies(labels):
    return (np.asarray(labels)[:, None] == np.unique(labels)).astype(float)


def centred(x, scale=False):
    x = np.asarray(x, float)
    x = x - x.mean(axis=0)
    return x / x.std(axis=0, ddof=1) if scale else x


def pair_t(entries, y):
    """t of each entry of a stack of matrices against y; 0 where an entry is constant."""
    flat = entries.reshape(len(y), -1)
    flat = flat - flat.mean(axis=0)
    length = np.linalg.norm(flat, axis=0)
    r = y @ flat / np.linalg.norm(y) / np.where(length > 1e-11 * np.abs(entries).max(), length, np.inf)
    with np.errstate(divide="ignore"):
        return (r * np.sqrt((len(y) - 2) / np.maximum(1 - r * r, 0))).reshape(entries.shape[1:])


def from_matrices(entries, y, diagonal):
    """S, Q, C and M from one p × p matrix for each sample, and a y with the design regressed out."""
    kept = np.ones(entries.shape[1:]) - (not diagonal) * np.eye(entries.shape[1])
    B = np.tensordot(y / (y @ y), entries, 1) * kept
    return {
        "S": B.sum(),
        "Q": (B * B).sum(),
        "C": (B * entries.sum(axis=0)).sum(),
        "M": np.abs(pair_t(entries, y) * kept).max(),
    }


def outer_products(R):
    return R[:, :, None] * R[:, None, :]


def statistics(x, y, *, residualize="each", scale=False, diagonal=True, covariates=(), strata=()):
    """For "each" and "none". Covariates and strata are columns of numbers."""
    R = residual(centred(x, scale), *covariates)
    y = residual(np.asarray(y, float), *covariates, *strata)
    return from_matrices(outer_products(residual(R, y) if residualize == "each" else R), y, diagonal)


def once_kernel(x, y, *, scale=False, diagonal=True, covariates=(), strata=()):
    x = centred(x, scale)
    H = residual(np.eye(len(x)), *covariates, residual(np.asarray(y, float), *covariates, *strata))
    m, G0 = np.diag(H), H @ x @ x.T @ H
    d = np.linalg.solve(H * H, np.diag(G0))
    G = (G0 - H @ np.diag(d) @ H) / np.sqrt(np.outer(m, m))
    np.fill_diagonal(G, np.diag(G0) / m)
    A, w = G * G, (H @ x).sum(axis=1) ** 2 / m
    if not diagonal:
        squares = (H @ x) ** 2 / m[:, None]
        A, w = A - squares @ squares.T, w - squares.sum(axis=1)
    return A, w


def from_kernel(A, w, y):
    y = y / (y @ y)
    return {"S": y @ w, "Q": y @ A @ y, "C": y @ A.sum(axis=1)}


def trace_of_square(R, H):
    W, nu, mu, lam = R.T @ R, np.trace(H), (np.diag(H) ** 2).sum(), (H**4).sum()
    system = [[nu * (nu + 1), nu, mu], [2 * nu, nu * nu, mu], [2 * mu, mu, lam]]
    return np.linalg.solve(system, [(W * W).sum(), np.trace(W) ** 2, ((R * R).sum(axis=1) ** 2).sum()])[0]


def unit_matrices(x, units, *, diagonal=True, scale=False, cell_covariates=()):
    """Each unit's covariance matrix, in sorted order of the units, and its unbiased tr Σ²."""
    x, matrices, own = centred(x, scale), [], []
    for unit in np.unique(units):
        cells = np.asarray(units) == unit
        H = residual(np.eye(cells.sum()), *(np.asarray(column)[cells] for column in cell_covariates))
        R = H @ x[cells]
        matrices.append(R.T @ R / np.trace(H))
        alone = 0 if diagonal else sum(trace_of_square(column[:, None], H) for column in R.T)
        own.append(trace_of_square(R, H) - alone)
    return np.array(matrices), np.array(own)


def unit_statistics(matrices, own, y, *, diagonal=True, covariates=(), strata=()):
    y = residual(np.asarray(y, float), *covariates, *strata)
    kept = matrices * (1 - (not diagonal) * np.eye(matrices.shape[1]))
    A = np.einsum("dij,eij->de", kept, kept)
    np.fill_diagonal(A, own)
    return from_matrices(matrices, y, diagonal) | from_kernel(A, kept.sum(axis=(1, 2)), y)


def all_arrangements(y, blocks=None):
    """Every distinct way to rearrange y within blocks."""
    y = np.asarray(y)
    blocks = np.zeros(len(y)) if blocks is None else np.asarray(blocks)
    members = [np.flatnonzero(blocks == block) for block in np.unique(blocks)]
    for choice in itertools.product(*(_orders(sorted(y[rows])) for rows in members)):
        out = np.empty_like(y)
        out[np.concatenate(members)] = np.concatenate(choice)
        yield out


def _orders(values):
    if len(values) == 1:
        return [values]
    firsts = [values.index(value) for value in sorted(set(values))]
    return [[values[at], *rest] for at in firsts for rest in _orders(values[:at] + values[at + 1 :])]


def is_extreme(name, observed, null, centre=0.0):
    null = np.asarray(null)
    if name in "SC":
        observed, null = abs(observed - centre), np.abs(null - centre)
    return null >= observed - 1e-9 * np.abs(null[np.isfinite(null)]).max()


def exact_pvalues(function, y, blocks=None):
    """``function`` takes an arrangement of y to a dict of statistics."""
    observed, rows = function(np.asarray(y)), [function(each) for each in all_arrangements(y, blocks)]
    null = {name: np.array([row[name] for row in rows]) for name in observed}
    return {name: is_extreme(name, observed[name], null[name], null[name].mean()).mean() for name in observed}


def reference_data():
    """The data of the reference values from CorDiff 1.0, mcc 1.0 and PEtests."""
    j, i = np.arange(1, 28)[:, None], np.arange(1, 9)
    return np.sin(j * j * i + i * i) * np.where(j > 12, 1.5, 1), (j[:, 0] <= 12).astype(float)
