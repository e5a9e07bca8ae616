"""The state folder, which belongs to one daemon at a time."""

import contextlib
import fcntl
import os
from collections.abc import Iterator
from pathlib import Path

from humpctl.errors import InputError


@contextlib.contextmanager
def held(folder: Path) -> Iterator[None]:
    """The lock is on the folder itself, so it works on a read-only disk, and it ends with the process."""
    try:
        folder.mkdir(parents=True, exist_ok=True)
        handle = os.open(folder, os.O_RDONLY)
    except OSError as error:
        raise InputError(f"state_dir: cannot make {folder}: {error.strerror}") from None
    try:
        try:
            fcntl.flock(handle, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            raise InputError(f"state_dir: {folder} is in use by a running daemon; stop that one first") from None
        yield
    finally:
        os.close(handle)
