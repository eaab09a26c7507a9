"""The one stream of events that tells the log, the live line, the callback and `logging`."""

import math
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

from ..base.limits import now
from ..problem.model import Floats
from .candidate import Candidate
from .evaluator import Evaluator

# Relative gains: one for which a stage is named as the finder, and one that counts in its account
_FINDERS_GAIN, _COUNTED_GAIN = 1e-9, 1e-6


@dataclass(frozen=True)
class Progress:
    """What a callback sees: the best point so far, with the objective in the user's sign."""

    generation: int
    evaluations: int
    seconds: float
    objective: float
    violation: float
    feasible: bool
    # The stage or the heuristic that found the point
    strategy: str
    # The dual bound, where there is one
    bound: float | None
    _values: Callable[[], dict[str, Any]]

    @cached_property
    def point(self) -> dict[str, Any]:
        """Each variable's value, by name."""
        return self._values()


class NewIncumbent(NamedTuple):
    progress: Progress


class GenerationsEnded(NamedTuple):
    """Of an evolution. A round of any other search counts as one."""

    progress: Progress


class NewBound(NamedTuple):
    progress: Progress


class SearchesEnded(NamedTuple):
    """Where some independent searches ended."""

    ends: Sequence[Candidate]


class Waiting(NamedTuple):
    """A search has asked its stopping rule."""

    # Gives the share of the wait that is over, if that will end the search
    nearness: Callable[[], float | None]


class Notice(NamedTuple):
    """A line for the log."""

    text: str


class StageBegan(NamedTuple):
    name: str


class StageEnded(NamedTuple):
    """A stage of the solve, or one call of a heuristic."""

    name: str
    seconds: float
    improved: bool


class Decision(NamedTuple):
    """Why the search does what it does, in the `%` format of `logging`."""

    text: str
    arguments: tuple[Any, ...]


Event = (
    NewIncumbent
    | GenerationsEnded
    | NewBound
    | SearchesEnded
    | Waiting
    | Notice
    | StageBegan
    | StageEnded
    | Decision
)
# A point, and the evaluator whose variables it has
Found = tuple[Candidate, Evaluator]
# It may raise `Stopped`.
Listener = Callable[[Event], None]


class EventStream:
    """`named` gives the user's variables at a point of the original problem."""

    def __init__(self, named: Callable[[Floats], dict[str, Any]] = lambda _: {}) -> None:
        self._named = named
        self._listeners: list[Listener] = []
        # Whether a listener must hear of each generation, where several at once would be quicker
        self.is_stepwise = False
        self.generation = 0
        self.current_stage = self._finder = "search"
        self._incumbent: Found | None = None
        self._bound: float | None = None

    def subscribe(self, listener: Listener, stepwise: bool = False) -> None:
        self._listeners.append(listener)
        self.is_stepwise |= stepwise

    @contextmanager
    def stage(self, name: str, began: float | None = None) -> Iterator[None]:
        """Times the block, and credits it with the incumbents that it finds."""
        self.current_stage = name
        self._emit(StageBegan(name))
        began, before = began or now(), self._best
        try:
            yield
        finally:
            improved = self._best is not None and self._best.beats(before, _COUNTED_GAIN)
            self._emit(StageEnded(name, now() - began, improved))

    def new_incumbent(self, candidate: Candidate, evaluator: Evaluator) -> None:
        if candidate.beats(self._best, _FINDERS_GAIN):
            self._finder = self.current_stage
        self._incumbent = candidate, evaluator
        if self._listeners:
            self._emit(NewIncumbent(self._progress(candidate, evaluator)))

    def forget_incumbent(self) -> None:
        self._incumbent = None

    def generations_ended(self, count: int = 1, unoffered: Found | None = None) -> None:
        """Listeners see a point that has not been offered yet, if it beats the incumbent."""
        self.generation += count
        shown = unoffered if unoffered and unoffered[0].beats(self._best) else self._incumbent
        if count and shown is not None and self._listeners:
            self._emit(GenerationsEnded(self._progress(*shown)))

    def new_bound(self, bound: float | None) -> None:
        """On the objective that is minimised. None takes the last one back."""
        self._bound = bound
        if bound is not None and self._incumbent is not None:
            self._emit(NewBound(self._progress(*self._incumbent)))

    def searches_ended(self, ends: Sequence[Candidate]) -> None:
        self._emit(SearchesEnded(ends))

    def waiting(self, nearness: Callable[[], float | None]) -> None:
        self._emit(Waiting(nearness))

    def notice(self, text: str) -> None:
        self._emit(Notice(text))

    def decided(self, text: str, *arguments: Any) -> None:
        self._emit(Decision(text, arguments))

    @property
    def _best(self) -> Candidate | None:
        return None if self._incumbent is None else self._incumbent[0]

    def _emit(self, event: Event) -> None:
        for listener in self._listeners:
            listener(event)

    def _progress(self, best: Candidate, evaluator: Evaluator) -> Progress:
        is_defined = best.objective < math.inf
        return Progress(
            self.generation,
            evaluator.budget.evaluations,
            evaluator.budget.seconds,
            evaluator.problem.sign * best.objective + 0.0 if is_defined else math.nan,
            best.violation,
            best.feasible,
            self._finder if best is self._best else self.current_stage,
            None if self._bound is None else evaluator.problem.sign * self._bound + 0.0,
            lambda: self._named(evaluator.postsolve(best.point)),
        )
