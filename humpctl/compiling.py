"""Compiles with numba, and finds its cache a place even where the install and the home folder are read-only."""

import os
import tempfile
from collections.abc import Callable
from pathlib import Path
from typing import TypeVar, cast

import numba

Function = TypeVar("Function", bound=Callable[..., object])


def jit(function: Function, **options: object) -> Function:
    """Numba tries `NUMBA_CACHE_DIR`, the source's folder and the user's cache, and raises if none can be written."""
    for _ in range(2):
        try:
            return cast(Function, numba.njit(cache=True, error_model="numpy", **options)(function))
        except RuntimeError:
            numba.config.CACHE_DIR = _private_folder() or numba.config.CACHE_DIR
    return cast(Function, numba.njit(error_model="numpy", **options)(function))


def _private_folder() -> str | None:
    """The cache is code, so a folder that anyone else could write to will not do."""
    try:
        folder = Path(tempfile.gettempdir(), f"humpctl-kernels-{os.getuid()}")
        folder.mkdir(0o700, exist_ok=True)
        found = folder.lstat()
    except OSError:
        return None
    return str(folder) if found.st_uid == os.getuid() and not found.st_mode & 0o077 else None
