"""Names for the array types, and the options that every compiled function shares."""

from collections.abc import Callable
from typing import TypeVar, cast

import numba
import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Singles = NDArray[np.float32]
Indices = NDArray[np.int64]

_Function = TypeVar("_Function", bound=Callable[..., object])


def compiled(function: _Function) -> _Function:
    """Compiles on first use and caches on disk. The function runs without the interpreter lock.

    Numba's cache notices changes in the function's own file only, so compiled code takes no function or
    constant from another file.
    """
    return cast(_Function, numba.njit(cache=True, fastmath=True, nogil=True, error_model="numpy")(function))
