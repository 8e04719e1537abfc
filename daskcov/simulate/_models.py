"""The paper's Models 1 to 5."""

import numpy as np

from daskcov.argument_types import Seed
from daskcov.arrays import Array
from daskcov.checks import whole_number

TWO_GROUPS = (1, 2, 3)


def check_model(number: int, n: int, p: int, rho: float, n_second: int | None) -> None:
    if number not in (1, 2, 3, 4, 5):
        raise ValueError(f"There is no model {number!r}. Choose 1, 2, 3, 4 or 5.")
    whole_number("n", n, 4)
    whole_number("p", p, 2)
    if n_second is not None:
        whole_number("n_second", n_second, 4)
        if number not in TWO_GROUPS:
            raise ValueError(f"Model {number} has a continuous y and no second group. Leave n_second out.")
    if number in TWO_GROUPS and rho != 0:
        raise ValueError(f"Model {number} has no rho. Leave it out, or use Model 4 or 5.")
    if not 0 <= rho <= 1:
        raise ValueError(f"rho must be from 0 to 1, not {rho!r}.")


def model(
    number: int, n: int, p: int, *, rho: float = 0.0, n_second: int | None = None, rng: Seed | None = 0
) -> tuple[Array, Array]:
    """Draw one data set from a model of the paper.

    Parameters
    ----------
    number
        1: normal moving average, no change. 2: the same, skewed. 3: the second group has one more band.
        4: all correlations rise to ``rho`` with y. 5: a random block moves to other features with y.
    n
        Samples in each group (Models 1 to 3), or in all (Models 4 and 5), as the paper counts them.
    p
        Features.
    rho
        The size of the change in Models 4 and 5.
    n_second
        The size of the second group, if it is not ``n``.
    rng
        A seed or a Generator.

    Returns
    -------
    x, y
        Samples × features, and 0 or 1 for each sample, or its continuous y.

    Examples
    --------
    >>> x, y = model(3, n=20, p=32)
    >>> x.shape, int(y.sum())
    ((40, 32), 20)
    """
    check_model(number, n, p, rho, n_second)
    rng = np.random.default_rng(rng)
    if number in TWO_GROUPS:
        return _draw_two_groups(number, int(n), int(n_second or n), int(p), rng)
    return _draw_continuous(number, int(n), int(p), rho, rng)


def _draw_two_groups(number: int, n: int, n_second: int, p: int, rng: np.random.Generator) -> tuple[Array, Array]:
    """Return x and y of Model 1, 2 or 3, where each feature is a moving average of the errors e."""
    y = np.repeat([0.0, 1.0], [n, n_second])
    shape = (len(y), p + 2)
    e = rng.gamma(4, 0.5, shape) - 2 if number == 2 else rng.standard_normal(shape)
    x = e[:, :p] + 2 * e[:, 1 : p + 1]
    if number == 3:
        x += y[:, None] * e[:, 2:]
    return x, y


def _draw_continuous(number: int, n: int, p: int, rho: float, rng: np.random.Generator) -> tuple[Array, Array]:
    """Return x and y of Model 4 or 5, where the covariance moves from Σ1 to Σ2 as y grows."""
    y = rng.standard_normal(n)
    weight = ((y - y.min()) / np.ptp(y))[:, None]
    first, second = rng.standard_normal((2, n, p))
    if number == 4:
        second = np.sqrt(1 - rho) * second + np.sqrt(rho) * rng.standard_normal((n, 1))
    else:
        root = np.linalg.cholesky(_block_covariance(p, rho, rng)).T
        first = first @ root
        second = (second @ root)[:, ::-1]
    # Independent draws add their covariances: (1 − y*)Σ1 + y*Σ2.
    return np.sqrt(1 - weight) * first + np.sqrt(weight) * second, y


def _block_covariance(p: int, rho: float, rng: np.random.Generator) -> Array:
    """Return a p × p covariance in which only the first half of the features covary."""
    half = p // 2
    T = np.zeros((p, p))
    T[:half, :half] = rng.uniform(-rho, rho, (half, half))
    np.fill_diagonal(T, 1)
    symmetric = T + T.T
    smallest_eigenvalue = np.linalg.eigvalsh(symmetric)[0]
    ridge = abs(smallest_eigenvalue) + 0.05  # which makes it positive definite
    return symmetric + ridge * np.eye(p)
