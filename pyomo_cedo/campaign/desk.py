"""The runner of a campaign: a desk where runs are picked up, and their results handed in."""

from collections import deque
from collections.abc import Callable, Mapping
from dataclasses import replace

import numpy as np

from ..calls.invoke import Outcome, Step
from ..calls.runners import Job, Runner
from ..calls.store import UNKNOWN, Store
from ..problem.black_boxes import BlackBox

# Arguments that agree to this share are the same, as Pyomo may round a sum otherwise than we do.
_ROUNDING = 1e-12


def served_elsewhere(boxes: Mapping[str, BlackBox]) -> set[str]:
    """The simulations without a function, beside which any others are called here; or else all."""
    return {name for name, box in boxes.items() if box.runs_elsewhere} or set(boxes)


class Desk(Runner):
    can_go_down = False

    def __init__(self, boxes: Mapping[str, BlackBox]) -> None:
        super().__init__(boxes)
        self._elsewhere = served_elsewhere(boxes)
        self.boxes = {name: replace(box, vectorized=False) for name, box in boxes.items()}
        # The runs that wait to be picked up, and how many are wanted
        self.ready = deque[Step]()
        self.wanted = 0
        self.results = deque[tuple[Step, Outcome]]()
        # Once the search has ended, the final check is answered from these.
        self.stores: Mapping[str, Store] | None = None

    def has_room(self, jobs_out: int) -> bool:
        return len(self.ready) < self.wanted and not self.results

    def submit(self, job: Job) -> None:
        for step in job:
            if step.box not in self._elsewhere:
                self.results.append((step, self._invoker(step)))
            elif self.stores is None:
                self.ready.append(step)
            else:
                self.results.append((step, _recalled(step, self.stores[step.box])))

    def next_done(self, interrupt: Callable[[], None]) -> tuple[Step, Outcome]:
        return self.results.popleft()

    def abandon(self) -> None:
        self.ready.clear()
        self.results.clear()


def _recalled(step: Step, store: Store) -> Outcome:
    rows, numbers = store.numbers_of(step.signature, list(store.free.values()))
    is_same = np.isclose(numbers, step.numbers, rtol=_ROUNDING, atol=0).all(axis=1)
    return Outcome(store[[rows[is_same.argmax()] if is_same.any() else UNKNOWN]])
