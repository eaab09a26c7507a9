"""An advisory lock on an open file, for solves that share a journal."""

import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import BinaryIO

if sys.platform == "win32":
    import msvcrt

    # A lock there is mandatory, so it lies on a byte beyond any content.
    _FAR_BYTE = 2**40

    def _set(file: BinaryIO, is_locked: bool) -> None:
        file.seek(_FAR_BYTE)
        msvcrt.locking(file.fileno(), msvcrt.LK_LOCK if is_locked else msvcrt.LK_UNLCK, 1)

else:
    import fcntl

    def _set(file: BinaryIO, is_locked: bool) -> None:
        fcntl.flock(file, fcntl.LOCK_EX if is_locked else fcntl.LOCK_UN)


@contextmanager
def locked(file: BinaryIO) -> Iterator[None]:
    """Waits for the lock. On a file system without locks, the block runs all the same."""
    with suppress(OSError):
        _set(file, True)
    try:
        yield
    finally:
        with suppress(OSError):
            _set(file, False)
