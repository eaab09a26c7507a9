"""What hears the events of every solve: its statistics, the user's callback, and `logging`."""

import logging
import math
from collections import defaultdict
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from ..base.limits import Reason, Stopped
from ..core.events import (
    Decision,
    Event,
    GenerationsEnded,
    NewIncumbent,
    Progress,
    SearchesEnded,
    StageEnded,
)

_HISTORY_FIELDS = ("evaluations", "seconds", "objective", "violation", "feasible")
logger = logging.getLogger("pyomo_cedo")


@dataclass
class StageTotals:
    """What one stage or heuristic has had, and has brought."""

    seconds: float = 0.0
    turns: int = 0
    gains: int = 0


class Statistics:
    def __init__(self) -> None:
        # One entry for each incumbent
        self.history: list[dict[str, Any]] = []
        self.stages: defaultdict[str, StageTotals] = defaultdict(StageTotals)
        # The minimised objective at which each independent search ended; infinite if infeasible
        self.ends: list[float] = []

    def __call__(self, event: Event) -> None:
        if isinstance(event, NewIncumbent):
            self.history.append({name: getattr(event.progress, name) for name in _HISTORY_FIELDS})
        elif isinstance(event, SearchesEnded):
            self.ends += [end.objective if end.feasible else math.inf for end in event.ends]
        elif isinstance(event, StageEnded):
            totals = self.stages[event.name]
            totals.seconds += event.seconds
            totals.turns += 1
            totals.gains += event.improved


def call_back(callback: Callable[[Progress], Any], event: Event) -> None:
    if isinstance(event, GenerationsEnded) and callback(event.progress):
        raise Stopped(Reason.CALLBACK)


def log_for_debugging(event: Event) -> None:
    if isinstance(event, Decision):
        logger.debug(event.text, *event.arguments)
    elif isinstance(event, StageEnded):
        logger.debug(
            "%s took %.4f s%s", event.name, event.seconds, ", with a gain" * event.improved
        )
    elif isinstance(event, NewIncumbent):
        progress = event.progress
        text = "Incumbent from %s: objective %.10g, violation %.2e"
        logger.debug(text, progress.strategy, progress.objective, progress.violation)
