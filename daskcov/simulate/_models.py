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
    n, p, rng = int(n), int(p), np.random.default_rng(rng)
    if number in TWO_GROUPS:
        y = np.repeat([0.0, 1.0], [n, int(n_second or n)])
        shape = len(y), p + 2
        e = rng.gamma(4, 0.5, shape) - 2 if number == 2 else rng.standard_normal(shape)
        x = e[:, :p] + 2 * e[:, 1 : p + 1]
        return (x + y[:, None] * e[:, 2:] if number == 3 else x), y

    y = rng.standard_normal(n)
    weight = ((y - y.min()) / np.ptp(y))[:, None]
    first, second = rng.standard_normal((2, n, p))
    if number == 4:
        second = np.sqrt(1 - rho) * second + np.sqrt(rho) * rng.standard_normal((n, 1))
    else:
        root = np.linalg.cholesky(_block_covariance(p, rho, rng)).T
        first, second = first @ root, (second @ root)[:, ::-1]
    # Independent draws add their covariances: (1 − y*)Σ1 + y*Σ2.
    return np.sqrt(1 - weight) * first + np.sqrt(weight) * second, y


def _block_covariance(p: int, rho: float, rng: np.random.Generator) -> Array:
    T = np.zeros((p, p))
    T[: p // 2, : p // 2] = rng.uniform(-rho, rho, (p // 2, p // 2))
    np.fill_diagonal(T, 1)
    return T + T.T + (abs(np.linalg.eigvalsh(T + T.T)[0]) + 0.05) * np.eye(p)
