"""Names for the array types, and the options that every compiled function shares."""

import numpy as np
from numpy.typing import NDArray

from humpctl.compiling import Function, jit

Floats = NDArray[np.float64]
Singles = NDArray[np.float32]
Indices = NDArray[np.int64]


def compiled(function: Function) -> Function:
    """Compiles on first use and caches on disk. The function runs without the interpreter lock.

    Numba's cache notices changes in the function's own file only, so compiled code takes no function or
    constant from another file.
    """
    return jit(function, fastmath=True, nogil=True)
