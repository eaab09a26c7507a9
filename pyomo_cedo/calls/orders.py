"""An order is what one batch of points needs of the users' functions; a run is one call for it."""

import math
from dataclasses import dataclass, field

from .invoke import Step
from .store import Key, Store


@dataclass(eq=False)
class Order:
    """Points are known by their rows in the batch. One that needs a call is one evaluation."""

    # Every call is made anew, since its values are random.
    draws: bool = False
    # Where runs wait for a worker, those of the lowest rank go first.
    rank: int = 0
    # Whether its evaluations count, and so are limited by the budget
    is_counted: bool = True
    # How many more points it may call for
    affordable: float = math.inf
    # Points that have had a call, those of them with a result, and those that were denied one
    admitted: set[int] = field(default_factory=set)
    served: set[int] = field(default_factory=set)
    refused: set[int] = field(default_factory=set)
    # The runs that are out, with the points that wait for each. Another order may have paid.
    awaited: dict["Run", list[int]] = field(default_factory=dict)
    # By function, point and key: the store's row of a random value, or 0 while it is out
    drawn: dict[tuple[Store, int, Key | None], int] = field(default_factory=dict)
    # It makes no further call, since the search has ended or has given up waiting.
    is_closed: bool = False

    def admits(self, point: int) -> bool:
        if point not in self.admitted and self.affordable >= 1 and not self.is_closed:
            self.admitted.add(point)
            self.affordable -= 1
        if point in self.admitted and not self.is_closed:
            return True
        self.refused.add(point)
        return False

    @property
    def pending(self) -> set[int]:
        """The points that wait for a run."""
        return {point for points in self.awaited.values() for point in points}


@dataclass(eq=False)
class Run:
    """One step, from when it is asked for until its result is in the store."""

    step: Step
    store: Store
    keys: list[Key]
    # The order that pays for it comes first, and `points` are that one's.
    orders: list[Order]
    points: list[int]
    # The store's rows, if a checkpoint has its results already
    replayed: list[int] | None = None
    # Grows with the time at which it went to a worker
    sent: int = 0

    def part(self, first: int, last: int) -> "Run":
        """Of a plain function's calls, which were made one after another."""
        step, own = self.step._replace(numbers=self.step.numbers[first:last]), slice(first, last)
        return Run(
            step, self.store, self.keys[own], self.orders, self.points[own], None, self.sent + first
        )
