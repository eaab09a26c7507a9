"""A line of progress on a terminal."""

import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from rich.live import Live
from rich.text import Text

from .output import console

_SECONDS_BETWEEN = 0.1


@contextmanager
def live_line() -> Iterator[Callable[[Callable[[], str]], None] | None]:
    """Gives what shows a text, which is made only when it is due. None without a terminal."""
    terminal, due = console(stderr=True), 0.0
    if not terminal.is_terminal or terminal.is_jupyter:
        yield None
        return

    def show(text: Callable[[], str]) -> None:
        nonlocal due
        if time.monotonic() >= due:
            due = time.monotonic() + _SECONDS_BETWEEN
            live.update(Text(text()), refresh=True)

    with Live(Text("starting"), console=terminal, transient=True, auto_refresh=False) as live:
        live.refresh()
        yield show
