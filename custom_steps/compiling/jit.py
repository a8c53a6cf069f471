"""Array types and Numba options shared by all kernels."""

from collections.abc import Callable
from typing import Annotated, Any

import numba
import numpy as np
from numba import types
from numpy.typing import NDArray
from pytensor.link.numba.cache import CACHED_SRC_FUNCTIONS

Vector = Annotated[NDArray[np.float64], types.float64[::1]]
Matrix = Annotated[NDArray[np.float64], types.float64[:, ::1]]
Cube = Annotated[NDArray[np.float64], types.float64[:, :, ::1]]
IntVector = Annotated[NDArray[np.int64], types.int64[::1]]
IntMatrix = Annotated[NDArray[np.int64], types.int64[:, ::1]]
RandomState = Annotated[NDArray[np.uint64], types.uint64[::1]]

# Sums may be reordered, so that they vectorise; NaN and infinity keep their meaning.
OPTIONS: dict[str, Any] = {
    "fastmath": {"reassoc", "contract", "arcp", "nsz"},
    "error_model": "numpy",
    "no_cfunc_wrapper": True,
}


class NumericalError(FloatingPointError):
    """A kernel met numbers that it cannot draw from."""


def routine(function: Callable[..., Any]) -> Any:
    """Compile a function that kernels call."""
    return numba.njit(no_cpython_wrapper=True, _nrt=True, **OPTIONS)(function)


def inner_loop(function: Callable[..., Any]) -> Any:
    """Compile a function that allocates nothing and returns no array.

    It runs without reference counting, which would otherwise cost more than a short loop.
    """
    return numba.njit(no_cpython_wrapper=True, _nrt=False, **OPTIONS)(function)


def inlined(function: Callable[..., Any]) -> Any:
    """Compile an `inner_loop` that is so short and so often called that the call would count."""
    return numba.njit(no_cpython_wrapper=True, _nrt=False, forceinline=True, **OPTIONS)(function)


def compile_cached(function: Callable[..., Any], signature: Any, key: str) -> Any:
    """Compile `function` for one signature, or load it from PyTensor's cache under `key`.

    That cache is in the user's home, so a read-only installation caches too. Each key holds one
    signature: Numba's index of several can be mixed up by processes that write at once.
    """
    CACHED_SRC_FUNCTIONS[function] = key
    return numba.njit([signature], cache=True, nogil=True, _nrt=True, **OPTIONS)(function)
