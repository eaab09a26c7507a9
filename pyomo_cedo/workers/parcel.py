"""An object packed for other processes, lambdas and notebook functions included."""

import io
import threading
import uuid
from functools import lru_cache
from typing import Any

import cloudpickle

from ..base.errors import CedoError
from ..base.limits import check_deadline


class _Paced(io.BytesIO):
    """Lets the time limit end the packing of a large model."""

    def write(self, frame: Any) -> int:
        if self.tell():
            check_deadline()
        return super().write(frame)


class Parcel:
    """Packed once for many tasks. `description` names the content in an error."""

    def __init__(self, content: Any, description: str) -> None:
        try:
            cloudpickle.dump(content, packed := _Paced())
        except Exception as error:
            raise CedoError(f"Cannot send {description} to other processes: {error}") from error
        self._bytes = packed.getvalue()
        self._identity = uuid.uuid4().hex

    def copy(self) -> Any:
        """The content as it was packed."""
        return cloudpickle.loads(self._bytes)

    def __call__(self, task: Any) -> Any:
        """Calls this thread's copy of the content, which keeps its state from task to task."""
        return _kept_copy(self._identity, threading.get_ident(), self._bytes)(task)


@lru_cache(maxsize=8)
def _kept_copy(identity: str, thread: int, packed: bytes) -> Any:
    """One for each parcel, since equal bytes may come from another solve."""
    return cloudpickle.loads(packed)
