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
    H = projector(y, covariates, strata)[0]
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


def unit_correlations(x, units, *, cell_covariates=()):
    matrices = unit_matrices(x, units, cell_covariates=cell_covariates)[0]
    deviations = np.sqrt(np.einsum("dii->di", matrices))
    return with_ones(matrices / outer_products(np.where(deviations > 1e-10, deviations, np.inf)))


def count_matrices(x, units, depths, *, cell_covariates=()):
    rate = x.sum(axis=0) / depths.sum()
    weights, matrices = rate / np.sqrt(((x - np.outer(depths, rate)) ** 2).sum(axis=0) / (depths @ depths)), []
    for unit in np.unique(units):
        cells = np.asarray(units) == unit
        s, rate = depths[cells], x[cells].sum(axis=0) / depths[cells].sum()
        r = (x[cells] - np.outer(s, rate)) / np.where(rate > 0, rate, np.inf) * weights
        r = residual(r, *(np.asarray(column)[cells] for column in cell_covariates))
        matrices.append(r.T @ r / (s @ s))
    return with_ones(np.array(matrices))


def with_ones(matrices):
    return np.where(np.eye(matrices.shape[1]), 1, matrices)


def between_features(matrices, y, *, covariates=(), strata=()):
    """S and Q of units whose diagonal is left out, and whose kernel is U-centred."""
    kept = (matrices * (1 - np.eye(matrices.shape[1]))).reshape(len(matrices), -1)
    found = from_kernel(
        u_centred(kept @ kept.T), kept.sum(axis=1), residual(np.asarray(y, float), *covariates, *strata)
    )
    return {name: found[name] for name in "SQ"}


def unit_sizes(matrices, y, *, diagonal, covariates=(), strata=()):
    y, (n, p, _) = np.asarray(y, float), matrices.shape
    ends = np.unique(y) if len(set(y)) == 2 else y.mean() + np.array([-1, 1]) * y.std()
    rest = residual(y, *covariates, *strata)
    slopes, kept = rest / (rest @ rest), matrices * (1 - (not diagonal) * np.eye(p))
    before, after = (np.tensordot(1 / n + slopes * (end - y.mean()), matrices, 1) for end in ends)
    size = np.einsum("dij,eij->de", matrices, matrices)[~np.eye(n, dtype=bool)].mean()
    net = slopes @ u_centred(np.einsum("dij,eij->de", kept, kept)) @ slopes
    return described(
        (ends[1] - ends[0]) * np.sqrt(max(net, 0) / size), before, after, np.tensordot(slopes, kept, 1) ** 2
    )


def projector(y, covariates=(), strata=()):
    """H, and y with the design regressed out."""
    is_labels = np.asarray(y).dtype.kind == "U"
    rest = group_contrasts(y, covariates, strata) if is_labels else residual(np.asarray(y, float), *covariates, *strata)
    return residual(np.eye(len(y)), *covariates, rest), rest


def shrinkage(y, **design):
    H, rest = projector(y, **design)
    return rest**2 @ np.diag(H) / (rest @ rest) if len(set(y)) == 2 else np.trace(H) / len(y)


def u_centred(A):
    n, A = len(A), A - np.diag(np.diag(A))
    rows = A.sum(axis=1)
    return (A - (rows[:, None] + rows) / (n - 2) + rows.sum() / ((n - 1) * (n - 2))) * (1 - np.eye(n))


def fitted_deviations(squares, y, rest):
    if len(set(y)) == 2 or y.dtype.kind == "U":
        return np.sqrt([squares[y == value].mean(axis=0) for value in y])
    design, fits = np.column_stack([np.ones(len(y)), rest / rest.std()]), []
    for column in squares.T:  # a gamma model with a log link, by damped scoring
        coefficients = np.array([np.log(column.mean()), 0])
        for _ in range(400):
            coefficients += np.linalg.lstsq(design, column / np.exp(design @ coefficients) - 1, rcond=None)[0] / 4
        fits.append(np.exp(design @ coefficients))
    return np.sqrt(fits).T


def correlation_kernel(x, y, *, corrected=True, **design):
    """The U-centred A, w, Z, and the size of the matrix, from each sample's p × p matrix of influences."""
    H, rest = projector(y, **design)
    m = np.diag(H)[:, None]
    return influence_kernel(H @ (H @ x / fitted_deviations((H @ x) ** 2 / m, y, rest)), H, corrected)


def influence_kernel(R, H, corrected=True):
    """The same, from the standardised residuals R of the projector H."""
    (n, p), m, off = R.shape, np.diag(H)[:, None], 1 - np.eye(R.shape[1])
    Z = R / np.sqrt(m)
    D, ratio, P = Z**2 - (Z**2).mean(axis=0), p / n, np.zeros((p, p))
    values, vectors = np.linalg.eigh(Z.T @ Z / n)
    for value, vector in zip(values, vectors.T, strict=True):
        if value > (1 + np.sqrt(ratio)) ** 2:
            t = value + 1 - ratio
            spike = (t + np.sqrt(t * t - 4 * value)) / 2 - 1
            P += spike * (1 - ratio / spike**2) / (1 + ratio / spike) * np.outer(vector, vector)
    influences = (outer_products(Z) - P * (D[:, :, None] + D[:, None, :]) / 2) * off
    G = Z @ Z.T
    if corrected:
        G = (R @ R.T - H @ np.diag(np.linalg.solve(H * H, np.diag(R @ R.T))) @ H) / np.sqrt(m @ m.T)
    A = influences.reshape(n, -1) @ influences.reshape(n, -1).T - (Z @ Z.T) ** 2 + G**2
    size = (G**2 - Z**2 @ (Z**2).T)[~np.eye(n, dtype=bool)].mean() + p
    return u_centred(A), influences.sum(axis=(1, 2)), Z, size


def sizes(x, y, *, measure="covariance", scale=False, diagonal=True, **design):
    """The sizes of the change, with the drivers as positions."""
    y, (n, p), (H, rest) = np.asarray(y, float), x.shape, projector(y, **design)
    ends = np.unique(y) if len(set(y)) == 2 else y.mean() + np.array([-1, 1]) * y.std()
    R, slopes = H @ centred(x, scale), rest / (rest @ rest)
    before, after = (
        np.tensordot((1 / n + slopes * (end - y.mean())) / np.diag(H), outer_products(R), 1) for end in ends
    )
    if measure == "correlation":
        A, _, Z, size = correlation_kernel(x, y, **design)
        R, diagonal = Z * np.sqrt(np.diag(H))[:, None], False
    else:
        A = u_centred(once_kernel(x, y, scale=scale, diagonal=diagonal, **design)[0])
        size = once_kernel(x, y, scale=scale, **design)[0][~np.eye(n, dtype=bool)].mean()
    squares = np.tensordot(slopes, outer_products(R), 1) ** 2 * (1 - (not diagonal) * np.eye(p))
    return described((ends[1] - ends[0]) * np.sqrt(max(slopes @ A @ slopes, 0) / size), before, after, squares)


def described(change, before, after, squares):
    shares, p = squares.sum(axis=1) / squares.sum(), len(squares)
    order = np.argsort(-shares)

    def mean_correlation(matrix):
        return (matrix / np.sqrt(np.outer(np.diag(matrix), np.diag(matrix))))[~np.eye(p, dtype=bool)].mean()

    return {
        "change": change,
        "variance_ratio": np.trace(after) / np.trace(before),
        "correlation_from": mean_correlation(before),
        "correlation_to": mean_correlation(after),
        "variance_share": np.trace(squares) / squares.sum(),
        "top_share": shares.max(),
        "drivers": next(order[:count] for count in range(1, p + 1) if shares[order[:count]].sum() >= 0.5),
    }


def group_contrasts(y, covariates=(), strata=()):
    """Each step takes the nearest orthonormal columns, so that they keep their meaning when labels are permuted."""
    columns = dummies(y)[:, 1:]
    for fitted in ((), (*covariates, *strata)):
        left, _, right = np.linalg.svd(residual(columns, *fitted), full_matrices=False)
        columns = left @ right
    return columns


def group_slopes(entries, U, diagonal=True):
    """S and C for each contrast, Q, and M as an F, from one matrix for each sample or unit."""
    kept = entries * (1 - (not diagonal) * np.eye(entries.shape[1]))
    B, (n, width) = np.tensordot(U.T, kept, 1), U.shape
    spread = ((kept - kept.mean(axis=0)) ** 2).sum(axis=0)
    share = ((B * B).sum(axis=0) / np.where(spread > 1e-20, spread, np.inf)).max()
    found = {"S": B.sum(axis=(1, 2)), "Q": (B * B).sum(), "C": (B * kept.sum(axis=0)).sum(axis=(1, 2))}
    return found | {"M": share / (1 - share) * (n - width - 1) / width}


def group_statistics(x, y, *, residualize="each", diagonal=True, covariates=(), strata=()):
    R, U = residual(centred(x), *covariates), group_contrasts(y, covariates, strata)
    return group_slopes(outer_products(residual(R, U) if residualize == "each" else R), U, diagonal)


def squared(found, centres=None):
    return {k: ((v - (centres or {}).get(k, 0)) ** 2).sum() if k in "SC" else v for k, v in found.items()}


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
