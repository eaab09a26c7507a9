"""An exclusive lock on an open file, for solves that share a journal."""

import errno
import os
import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import BinaryIO

# A lock file this old was left by a solve that died, since no write takes so long.
_STALE_SECONDS = 60.0
_POLL_SECONDS = 0.005
# The lock is busy, or the wait for it has timed out or was interrupted.
_TRY_AGAIN = (errno.EACCES, errno.EAGAIN, errno.EDEADLK, errno.EINTR)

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
def locked(file: BinaryIO, path: str) -> Iterator[None]:
    """Waits for the lock. Where the file system has none, a file beside `path` stands for it."""
    if _acquire(file):
        try:
            yield
        finally:
            _set(file, False)
    else:
        with _lock_file(f"{path}.lock"):
            yield


def _acquire(file: BinaryIO) -> bool:
    """Gives False if the file system has no locks. Raises if the lock stays out of reach."""
    last_try = time.monotonic() + _STALE_SECONDS
    while True:
        try:
            _set(file, True)
            return True
        except OSError as error:
            if error.errno not in _TRY_AGAIN:
                return False
            if time.monotonic() > last_try:
                raise
        time.sleep(_POLL_SECONDS)


@contextmanager
def _lock_file(path: str) -> Iterator[None]:
    while True:
        try:
            os.close(os.open(path, os.O_CREAT | os.O_EXCL))
            break
        except FileExistsError:
            with suppress(FileNotFoundError):
                if time.time() - os.stat(path).st_mtime > _STALE_SECONDS:
                    os.unlink(path)
            time.sleep(_POLL_SECONDS)
    try:
        yield
    finally:
        with suppress(FileNotFoundError):
            os.unlink(path)
