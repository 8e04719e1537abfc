"""Compiled loops and the BLAS calls that NumPy lacks. All of them release the GIL."""

import ctypes
import math
import threading
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from typing import TypeVar

import numba
import numpy as np
from numba.extending import get_cython_function_address
from numpy.typing import DTypeLike

from daskcov.arrays import Array
from daskcov.numerics.loop_cache import LoopCache

Loop = TypeVar("Loop", bound=Callable[..., object])

# Values that may be rough come as an array of two rows: the values, and bounds on their rounding errors.
VALUES = 0
ERRORS = 1

CACHE_LINE = 64  # in bytes


def compiled(function: Loop) -> Loop:
    """Compile a loop, serial because numba's own threads can abort the process under Dask's.

    Sums may be reordered so that they vectorise; the error bounds hold for any order.
    """
    options = {
        "nogil": True,
        "fastmath": {"reassoc", "contract", "nsz"},
        "error_model": "numpy",
        "no_cfunc_wrapper": True,  # nothing calls a loop from C, and the wrapper takes time to compile
    }
    loop = numba.njit(**options)(function)
    with suppress(Exception):  # no folder is writable, say. Each run then compiles anew.
        loop._cache = LoopCache(function)
    return loop


@compiled
def mixed(bits: np.uint64) -> np.uint64:
    """Return SplitMix64's scrambling of 64 bits."""
    bits = (bits ^ (bits >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    bits = (bits ^ (bits >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return bits ^ (bits >> np.uint64(31))


_buffers = threading.local()
_LARGEST_BUFFER = 2**24  # in bytes; a larger array is not kept


def reusable(name: str, shape: tuple[int, ...], dtype: DTypeLike) -> Array:
    """Return an empty array that is valid until this thread next asks for ``name``.

    Dask's workers hand freed memory back at once, so a fresh array would page-fault in every batch.
    """
    with suppress(AttributeError, TypeError):  # there is none yet, or it is too small
        return np.ndarray(shape, dtype, getattr(_buffers, name))

    size = math.prod(shape) * np.dtype(dtype).itemsize
    if size > _LARGEST_BUFFER:
        return np.empty(shape, dtype)
    buffer = np.empty(size + CACHE_LINE, np.uint8)
    to_next_line = -buffer.ctypes.data % CACHE_LINE
    buffer = buffer[to_next_line:]
    setattr(_buffers, name, buffer)
    return np.ndarray(shape, dtype, buffer)


@cache
def _trmm(is_single: bool) -> Callable[..., None]:
    """Return BLAS's product with a triangle, for float32 or for float64. It takes eleven pointers."""
    # scipy.linalg.blas wraps the same routine, but holds the GIL while it runs.
    address = get_cython_function_address("scipy.linalg.cython_blas", "strmm" if is_single else "dtrmm")
    prototype = ctypes.CFUNCTYPE(None, *[ctypes.c_void_p] * 11)
    return prototype(address)


# BLAS reads each array as its transpose. So the triangle is on the left, lower, untransposed, with its own diagonal.
_TRMM_FLAGS = (b"L", b"L", b"N", b"N")


def multiply_by_triangle(rows: Array, square: Array) -> None:
    """Replace ``rows`` by ``rows @ triu(square)``, for half the work of a full product."""
    count, n = rows.shape
    is_matching = square.shape == (n, n) and square.dtype == rows.dtype
    is_contiguous = rows.flags.carray and square.flags.carray
    if not (is_matching and is_contiguous):
        raise ValueError("trmm needs C-contiguous arrays of one dtype and of matching shapes")

    is_single = rows.dtype == np.float32
    factor = ctypes.byref(ctypes.c_float(1) if is_single else ctypes.c_double(1))
    length = ctypes.byref(ctypes.c_int(n))
    shape = (length, ctypes.byref(ctypes.c_int(count)))
    # Each matrix is its address and the length of its rows.
    triangle = (square.ctypes.data, length)
    product = (rows.ctypes.data, length)
    _trmm(is_single)(*_TRMM_FLAGS, *shape, factor, *triangle, *product)


def rounding(terms: int, dtype: DTypeLike) -> float:
    """Return the relative error bound of a dot product of so many terms, their own rounding to ``dtype`` included."""
    unit_roundoff = 2.0**-24 if dtype == np.float32 else 2.0**-53
    bound = (terms + 8) * unit_roundoff
    return bound / (1 - bound)
