"""The largest eigenvalues of a symmetric matrix, without the GIL.

NumPy finds all of them, which takes twice as long. SciPy wraps the LAPACK routine that is called here, but holds the
GIL while it runs.
"""

import ctypes
from collections.abc import Callable
from functools import cache

import numpy as np
from numba.extending import get_cython_function_address

from daskcov.arrays import Array

# With vectors; of the values within a range; from the lower triangle.
_FLAGS = (b"V", b"V", b"L")
_WORK_A_ROW = 64  # LAPACK asks for 26, and is quicker with more
_WHOLE_WORK_A_ROW = 10


@cache
def _syevr() -> Callable[..., None]:
    address = get_cython_function_address("scipy.linalg.cython_lapack", "dsyevr")
    return ctypes.CFUNCTYPE(None, *[ctypes.c_void_p] * 21)(address)


def _whole(number: int) -> object:
    return ctypes.byref(ctypes.c_int(number))


def _real(number: float) -> object:
    return ctypes.byref(ctypes.c_double(number))


def eigenpairs_above(square: Array, edge: float) -> tuple[Array, Array]:
    """Return the eigenvalues above ``edge`` in rising order, and their vectors as columns."""
    n = len(square)
    matrix = np.array(square, float, order="F")  # LAPACK overwrites it
    values = np.empty(n)
    vectors = np.empty((n, n), order="F")
    supports = np.empty(2 * n, np.intc)
    work = np.empty(_WORK_A_ROW * n)
    whole_work = np.empty(_WHOLE_WORK_A_ROW * n, np.intc)
    count = ctypes.c_int()
    failure = ctypes.c_int()

    given = _whole(n), matrix.ctypes.data, _whole(n)
    wanted = _real(edge), _real(np.inf), _whole(0), _whole(0), _real(0)  # the range, two unused places, the tolerance
    found = ctypes.byref(count), values.ctypes.data, vectors.ctypes.data, _whole(n), supports.ctypes.data
    room = work.ctypes.data, _whole(len(work)), whole_work.ctypes.data, _whole(len(whole_work))
    _syevr()(*_FLAGS, *given, *wanted, *found, *room, ctypes.byref(failure))
    if failure.value:
        raise np.linalg.LinAlgError(f"LAPACK's dsyevr failed with the code {failure.value}")
    return values[: count.value], vectors[:, : count.value].copy()
