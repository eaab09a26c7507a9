"""A line of progress on a terminal."""

import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Protocol

from rich.live import Live
from rich.text import Text

from .output import console

_SECONDS_BETWEEN = 0.1


class Show(Protocol):
    def __call__(self, text: Callable[[], str], at_once: bool = False) -> None: ...


@contextmanager
def live_line() -> Iterator[Show | None]:
    """Gives what shows a text, which is made only when it is due. None without a terminal."""
    terminal, due = console(stderr=True), 0.0
    if not terminal.is_terminal or terminal.is_jupyter:
        yield None
        return

    def show(text: Callable[[], str], at_once: bool = False) -> None:
        nonlocal due
        if at_once or time.monotonic() >= due:
            due = time.monotonic() + _SECONDS_BETWEEN
            live.update(Text(text()), refresh=True)

    with Live(Text("starting"), console=terminal, transient=True, auto_refresh=False) as live:
        live.refresh()
        yield show
