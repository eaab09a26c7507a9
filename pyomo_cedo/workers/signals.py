"""Keeps Ctrl-C from being lost in a native library that swallows its callbacks' exceptions."""

import signal
import threading
from collections.abc import Callable
from typing import Any

# Those whose handlers commonly raise
_NAMES = ("SIGINT", "SIGTERM", "SIGALRM")


class DeferredSignals:
    """Within the block, Python's signal handlers run only inside `deliver_during`, or at the end.

    A handler would otherwise run as a callback is entered, where no `try` can catch its exception.
    """

    def __init__(self) -> None:
        self._handlers: dict[int, Any] = {}
        self._pending: list[tuple[int, Any]] = []
        self._is_open = False

    def __enter__(self) -> "DeferredSignals":
        if threading.current_thread() is threading.main_thread():
            for number in (getattr(signal, name) for name in _NAMES if hasattr(signal, name)):
                if callable(signal.getsignal(number)):
                    self._handlers[number] = signal.signal(number, self._receive)
        return self

    def __exit__(self, *exception: object) -> None:
        for number, handler in self._handlers.items():
            signal.signal(number, handler)
        self._deliver()

    def deliver_during(self, work: Callable[..., Any], *arguments: Any) -> Any:
        try:
            self._is_open = True
            self._deliver()
            return work(*arguments)
        finally:
            self._is_open = False

    def _receive(self, number: int, frame: Any) -> None:
        self._pending.append((number, frame))
        if self._is_open:
            self._deliver()

    def _deliver(self) -> None:
        while self._pending:
            number, frame = self._pending.pop(0)
            self._handlers[number](number, frame)
