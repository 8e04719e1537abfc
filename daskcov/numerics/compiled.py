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

Loop = TypeVar("Loop", bound=Callable[..., object])


def compiled(function: Loop) -> Loop:
    """Compile a loop, serial because numba's own threads can abort the process under Dask's.

    Sums may be reordered so that they vectorise; the error bounds hold for any order.
    """
    options = {"nogil": True, "fastmath": {"reassoc", "contract", "nsz"}, "error_model": "numpy"}
    options["no_cfunc_wrapper"] = True  # nothing calls a loop from C, and the wrapper takes time to compile
    try:
        return numba.njit(cache=True, **options)(function)
    except RuntimeError:  # no cache folder is writable
        return numba.njit(**options)(function)


@compiled
def mixed(bits: np.uint64) -> np.uint64:
    """SplitMix64's scrambling of 64 bits."""
    bits = (bits ^ (bits >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    bits = (bits ^ (bits >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return bits ^ (bits >> np.uint64(31))


_buffers = threading.local()
_LARGEST_BUFFER = 2**24


def reusable(name: str, shape: tuple[int, ...], dtype: DTypeLike) -> Array:
    """An array that is valid until this thread next asks for ``name``.

    Dask's workers hand freed memory back at once, so a fresh array would page-fault in every batch.
    """
    with suppress(AttributeError, TypeError):  # there is none yet, or it is too small
        return np.ndarray(shape, dtype, getattr(_buffers, name))
    size = math.prod(shape) * np.dtype(dtype).itemsize
    if size > _LARGEST_BUFFER:
        return np.empty(shape, dtype)
    buffer = np.empty(size + 64, np.uint8)
    buffer = buffer[-buffer.ctypes.data % 64 :]  # it starts on a line of the cache
    setattr(_buffers, name, buffer)
    return np.ndarray(shape, dtype, buffer)


@cache
def _trmm(single: bool) -> Callable[..., None]:
    # scipy.linalg.blas wraps the same routine, but holds the GIL while it runs.
    address = get_cython_function_address("scipy.linalg.cython_blas", "strmm" if single else "dtrmm")
    return ctypes.CFUNCTYPE(None, *[ctypes.c_void_p] * 11)(address)


def multiply_by_triangle(rows: Array, square: Array) -> None:
    """Replace ``rows`` by ``rows @ triu(square)``, for half the work of a full product."""
    count, n = rows.shape
    if square.shape != (n, n) or square.dtype != rows.dtype or not (rows.flags.carray and square.flags.carray):
        raise ValueError("trmm needs C-contiguous arrays of one dtype and of matching shapes")
    single = rows.dtype == np.float32
    one = ctypes.byref(ctypes.c_float(1) if single else ctypes.c_double(1))
    order, columns = ctypes.byref(ctypes.c_int(n)), ctypes.byref(ctypes.c_int(count))
    _trmm(single)(b"L", b"L", b"N", b"N", order, columns, one, square.ctypes.data, order, rows.ctypes.data, order)


def rounding(terms: int, dtype: DTypeLike) -> float:
    """The relative error bound of a dot product of so many terms, their own rounding to ``dtype`` included."""
    bound = (terms + 8) * (2.0**-24 if dtype == np.float32 else 2.0**-53)
    return bound / (1 - bound)
