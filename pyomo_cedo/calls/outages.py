"""Tells a simulator that is down from designs at which it fails."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ..base.limits import Reason, Stopped
from ..base.text import exception_text
from ..core.budget import Budget
from .invoke import Outcome, Step
from .orders import Run

# After so many failures in a row, a run that worked is repeated. Where that works again, the
# working region is small, and the next streak must be twice as long, up to so many.
_FIRST_STREAK, _LONGEST_STREAK = 20, 320
# A streak at the end of a search is in doubt from this length.
_LAST_STREAK = 5
# A simulator that fails at random gets so many tries.
_TRIES = 3


class _Failure(NamedTuple):
    run: Run
    outcome: Outcome
    # Runs that are sent after this time are sure to have begun after it.
    known_since: int


class OutageWatch:
    """Of one function. A failure is the design's own once a run that began after it has worked.

    Only then does `accept` get it, for the journal. `call` makes one call at once.
    """

    def __init__(
        self,
        budget: Budget,
        call: Callable[[Step], Outcome],
        accept: Callable[[Run, Outcome], None],
    ) -> None:
        self._budget, self._call, self._accept = budget, call, accept
        self._doubtful: list[_Failure] = []
        self._limit, self._is_down = _FIRST_STREAK, False
        # The run that worked and was sent last
        self._witness: tuple[Run, Outcome] | None = None

    def add(self, run: Run, outcome: Outcome, clock: int) -> None:
        """`clock` is the time at which the last run was sent that may have begun already."""
        if np.isnan(outcome.values).all():
            self._doubtful.append(_Failure(run, outcome, clock))
            return
        if self._witness is None or run.sent > self._witness[0].sent:
            self._witness = run, outcome
        if self._doubtful and not run.replayed:
            self._accept_before(run.sent)
        self._accept(run, outcome)

    def check(self, spare_evaluations: float) -> None:
        """Stops the search if the simulator is down."""
        if (
            self._doubtful
            and self._witness
            and self._length >= self._limit
            and spare_evaluations >= 1
        ):
            self._repeat_witness(spare_evaluations)
            self._limit = min(2 * self._limit, _LONGEST_STREAK)

    def conclude(self, may_call: bool) -> None:
        """At the end of a search. Failures that stay in doubt are left out of the journal."""
        if self._is_down:
            for failure in self._doubtful:
                if not failure.run.replayed:
                    failure.run.store.forget(failure.run.keys)
        elif self._length < _LAST_STREAK:
            self._accept_before(np.inf)
        elif may_call and self._witness and self._budget.evaluations_left >= 1:
            self._repeat_witness(self._budget.evaluations_left)

    @property
    def _streak(self) -> list[_Failure]:
        """It goes by when runs were sent, which does not depend on the number of workers."""
        latest = -1 if self._witness is None else self._witness[0].sent
        return [failure for failure in self._doubtful if failure.run.sent > latest]

    @property
    def _length(self) -> int:
        return sum(len(failure.run.keys) for failure in self._streak)

    def _repeat_witness(self, spare_evaluations: float) -> None:
        """A streak from the journal has passed this test before, and is only charged for it."""
        assert self._witness is not None
        run, worked = self._witness
        row = int(np.isfinite(worked.values).any(axis=1).argmax())
        step = run.step._replace(numbers=run.step.numbers[row : row + 1])
        is_replay = all(failure.run.replayed for failure in self._streak)
        for _ in range(int(min(_TRIES, spare_evaluations))):
            self._budget.evaluations += 1
            if is_replay or np.isfinite((again := self._call(step)).values).any():
                self._accept_before(np.inf)
                return
        self._is_down, count = True, self._length
        cause = "" if again.error is None else f", with {exception_text(again.error)}"
        raise Stopped(
            Reason.OUTAGE,
            f"After {count:,} failures in a row, '{step.box}' also failed at a point where it had "
            f"worked{cause}. Those failures are in no checkpoint, so a solve can go on from one "
            "once the simulator is back",
        )

    def _accept_before(self, sent: float) -> None:
        doubtful = self._doubtful
        self._doubtful = [failure for failure in doubtful if failure.known_since >= sent]
        for failure in doubtful:
            if failure.known_since < sent:
                self._accept(failure.run, failure.outcome)
