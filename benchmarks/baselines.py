"""Two other ways to the same statistics, written from the method. Each returns S, Q and C for one set."""

import numpy as np
from scipy.stats import permutation_test


def rebuilt_kernel(x, y):
    """Residualise on y, and build A, w and b again, as the author's package does for every permutation."""
    weights = (y - y.mean()) / ((y - y.mean()) ** 2).sum()
    residuals = x - np.outer(y - y.mean(), weights @ x)
    A = (residuals @ residuals.T) ** 2
    return weights @ residuals.sum(axis=1) ** 2, weights @ A @ weights, weights @ A.sum(axis=1)


def loop(x, y, permutations):
    x, rng = x - x.mean(axis=0), np.random.default_rng(0)
    return np.array([rebuilt_kernel(x, y), *(rebuilt_kernel(x, rng.permutation(y)) for _ in range(permutations))])[0]


def with_scipy(x, y, permutations):
    """A vectorised statistic in feature space, which is the cheaper one for sets of this size."""
    x = x - x.mean(axis=0)

    def statistic(y, axis):
        centred = np.atleast_2d(y - y.mean(axis=axis, keepdims=True))
        weights = centred / (centred**2).sum(axis=-1, keepdims=True)
        residuals = x - centred[:, :, None] * (weights @ x)[:, None, :]
        turned = residuals.transpose(0, 2, 1)
        slope = (turned * weights[:, None, :]) @ residuals
        parts = [each.sum(axis=(1, 2)) for each in (slope, slope * slope, slope * (turned @ residuals))]
        found.append(np.ravel(parts))
        return parts[1].reshape(y.shape[:-1])

    found = []
    permutation_test(
        (y,), statistic, permutation_type="pairings", vectorized=True, n_resamples=permutations, batch=20, rng=0
    )
    return found[0]
