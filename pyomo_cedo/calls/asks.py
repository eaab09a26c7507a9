"""How a search asks for points: it is a generator, and `table = yield Ask(...)`.

So it calls no function itself, and the driver can run several searches at once. SciPy's solvers and
the native evolution loop call back for their values and cannot yield, so they run in a greenlet.
"""

from collections.abc import Callable, Generator
from contextlib import closing
from contextvars import copy_context
from typing import Any, NamedTuple, Protocol, TypeVar

from greenlet import getcurrent, greenlet

from ..problem.model import Flags, Floats, Indices
from .orders import Order

T = TypeVar("T")


class Simulator(Protocol):
    def begin(self, points: Floats) -> None:
        """Books a batch, or stops the search at its time limit."""

    def table(self, points: Floats, order: Order) -> Floats:
        """A row of values for each point. It is NaN while a run is out."""

    def end(self, points: Floats, table: Floats, order: Order) -> None:
        """Of a batch with no run out. It may stop the search."""


class Ask(NamedTuple):
    simulator: Simulator
    points: Floats
    # Every call is made anew, since its values are random.
    draws: bool = False
    # Gets each point's row of the table once, also if the search has gone on or has been stopped
    deliver: Callable[[Indices, Floats], None] | None = None
    # Is told which points are back, and says whether an asynchronous search can go on with those
    is_enough: Callable[[Flags], bool] | None = None


# A search that gives a `T` when it ends
Steps = Generator[Ask, Floats, T]
# One that also yields None after each round, so that its caller can pause or drop it
Rounds = Generator[Ask | None, Any, T]


def one_round(rounds: Rounds[None]) -> Steps[bool]:
    """Runs the next round. Gives False if there was none."""
    try:
        ask = next(rounds)
        while ask is not None:
            try:
                table = yield ask
            except BaseException as error:
                ask = rounds.throw(error)
            else:
                ask = rounds.send(table)
    except StopIteration:
        return False
    return True


def until(is_over: Callable[[], bool], steps: Steps[T]) -> Steps[T | None]:
    """Drops the search, and gives None, if `is_over` holds when it asks for points."""
    with closing(steps):
        try:
            ask = next(steps)
            while not is_over():
                try:
                    table = yield ask
                except BaseException as error:
                    ask = steps.throw(error)
                else:
                    ask = steps.send(table)
        except StopIteration as end:
            return end.value
    return None


def as_steps(function: Callable[..., T], *arguments: Any) -> Steps[T]:
    """Makes a search of a function that gets its values from `answer` or `finish`."""
    task = greenlet(function)
    task.gr_context = copy_context()  # which has NumPy's error state
    message = task.switch(*arguments)
    while not task.dead:
        try:
            table = yield message
        except BaseException as error:
            task.parent = getcurrent()
            message = task.throw(type(error), error, error.__traceback__)
        else:
            task.parent = getcurrent()
            message = task.switch(table)
    return message


def answer(ask: Ask) -> Floats:
    """Within `as_steps`, this stands for `yield ask`."""
    parent = getcurrent().parent
    assert parent is not None, "only a search that the driver runs can ask for points"
    return parent.switch(ask)


def finish(steps: Steps[T]) -> T:
    """Within `as_steps`, this stands for `yield from steps`."""
    try:
        ask = next(steps)
        while True:
            try:
                table = answer(ask)
            except BaseException as error:
                ask = steps.throw(error)
            else:
                ask = steps.send(table)
    except StopIteration as end:
        return end.value
