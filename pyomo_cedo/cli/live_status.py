"""The line that `cedo solve` keeps up to date on a terminal."""

from collections.abc import Callable

from ..base.text import percentage
from ..core.events import (
    Event,
    GenerationsEnded,
    NewBound,
    NewIncumbent,
    Progress,
    StageBegan,
    Waiting,
)
from ..plugin.answer import relative_gap
from ..studies.live import Show

# After a search, its wait says nothing more.
_AFTER_THE_SEARCH = ("SCIP", "conflict analysis")


class LiveStatus:
    """A listener that shows the stage, the best point, and how near the search is to stopping."""

    def __init__(self, show: Show) -> None:
        self._show, self._stage = show, "starting"
        self._progress: Progress | None = None
        self._nearness: Callable[[], float | None] = lambda: None

    def __call__(self, event: Event) -> None:
        is_new_stage = isinstance(event, StageBegan) and event.name != self._stage
        if isinstance(event, NewIncumbent | GenerationsEnded | NewBound):
            self._progress = event.progress
        elif isinstance(event, StageBegan):
            self._stage = event.name
        elif isinstance(event, Waiting):
            self._nearness = event.nearness
        self._show(self.text, is_new_stage)

    def text(self) -> str:
        if (progress := self._progress) is None:
            return self._stage
        parts = [f"{progress.seconds:.1f} s", self._stage]
        if not progress.feasible:
            parts.append(f"violation {progress.violation:.1e}")
        else:
            parts.append(f"best {progress.objective:.8g}")
            if (gap := relative_gap(progress.objective, progress.bound)) is not None:
                parts.append(f"gap {percentage(gap)}")
        if self._stage not in _AFTER_THE_SEARCH and (share := self._nearness()) is not None:
            parts.append(f"patience {share:.0%} used")
        return "   ".join(parts)
