"""One call of a user's function, with whatever it returns or raises made into numbers."""

import math
import threading
from collections.abc import Mapping
from numbers import Real
from typing import Any, NamedTuple

import cloudpickle
import numpy as np

from ..containers import Filled
from ..errors import ModelError
from ..problem.model import BlackBox
from ..workers.pool import Lost

# One number for each output; NaN where it failed
Values = tuple[float, ...]


class Step(NamedTuple):
    box: str
    # Only a vectorized function gets more than one list at once.
    arguments: list[tuple[Any, ...]]
    # The caller's own mark
    number: int


class Outcome(NamedTuple):
    values: list[Values]
    error: Exception | None = None
    # Whether the error is about the form of the result, and so no failure of one point
    is_misuse: bool = False
    # The point that the error belongs to
    culprit: int = 0

    @classmethod
    def failure(cls, box: BlackBox, points: int, error: Exception | None) -> "Outcome":
        if isinstance(error, Lost):
            error = ModelError(f"A call of the black box '{box.name}' {error}.")
        return cls([(math.nan,) * (len(box.outputs) or 1)] * points, error)


class Invoker:
    """With a `timeout`, a late call is left behind in a thread: only a process can be ended."""

    def __init__(self, boxes: Mapping[str, BlackBox], timeout: float | None = None) -> None:
        self.boxes, self._timeout = boxes, timeout

    def __call__(self, step: Step) -> Outcome:
        box = self.boxes[step.box]
        if self._timeout is None:
            return _invoke(box, step.arguments)
        done: list[Outcome] = []
        thread = threading.Thread(target=lambda: done.append(_invoke(box, step.arguments)))
        thread.daemon = True
        thread.start()
        thread.join(self._timeout)
        late = Outcome.failure(box, len(step.arguments), Lost.after(self._timeout))
        return done[0] if done else late

    def packed(self, step: Step) -> bytes:
        """For another process, which not every exception can reach."""
        outcome = self(step)
        try:
            cloudpickle.loads(packed := cloudpickle.dumps(outcome))
        except Exception:
            packed = cloudpickle.dumps(outcome._replace(error=RuntimeError(repr(outcome.error))))
        return packed


def opened(arguments: tuple[Any, ...]) -> list[Any]:
    """One call's arguments, as the function gets them."""
    return [a.opened() if type(a) is Filled else a for a in arguments]


def _for_all_points(column: tuple[Any, ...]) -> Any:
    """One argument of a vectorized function: each number becomes an array over the points."""
    first = column[0]
    if isinstance(first, Filled):
        members = zip(*(filled.numbers for filled in column), strict=True)
        return Filled(first.template, [np.array(member) for member in members]).opened()
    return np.array(column) if isinstance(first, Real) else first


def _invoke(box: BlackBox, calls: list[tuple[Any, ...]]) -> Outcome:
    function: Any = box.function
    if box.vectorized and len(calls) > 1 and len(calls) in dict(box.outputs.declared).values():
        # With as many points as an array has entries, one that is transposed would pass.
        outcome = _invoke(box, [*calls, calls[-1]])
        return outcome._replace(
            values=outcome.values[:-1], culprit=min(outcome.culprit, len(calls) - 1)
        )
    try:
        with np.errstate(all="ignore"):
            if box.vectorized:
                result = function.on_arrays(*map(_for_all_points, zip(*calls, strict=True)))
            else:
                result = function(*opened(calls[0]))
    except Exception as error:
        if len(calls) == 1:
            return Outcome.failure(box, 1, error)
        # One bad point must not spoil the others.
        alone = [_invoke(box, [call]) for call in calls]
        culprit = next((at for at, outcome in enumerate(alone) if outcome.error is not None), 0)
        values = [outcome.values[0] for outcome in alone]
        return Outcome(values, alone[culprit].error or error, culprit=culprit)
    try:
        parts = box.outputs.flat(result, box.name) if box.outputs else [result]
        if box.vectorized:
            table = np.column_stack([_column(box, part, len(calls)) for part in parts])
            table[np.isinf(table)] = np.nan
            return Outcome(list(map(tuple, table.tolist())))
        return Outcome([tuple([_number(box, part) for part in parts])])
    except Exception as error:
        failure = Outcome.failure(box, len(calls), error)
        return failure._replace(is_misuse=isinstance(error, ModelError))


def _number(box: BlackBox, result: Any) -> float:
    if not isinstance(result, float):
        if isinstance(result, tuple | list | Mapping) or getattr(result, "size", 1) > 1:
            raise _several(box, result)
        result = math.nan if isinstance(result, complex) else result
    return number if math.isfinite(number := float(result)) else math.nan


def _column(box: BlackBox, result: Any, points: int) -> Any:
    if isinstance(result, Mapping) or (isinstance(result, tuple) and np.size(result) != points):
        raise _several(box, result)
    column = np.asarray(result, dtype=np.float64)
    if column.size != points:
        raise ModelError(
            f"The vectorized black box '{box.name}' returned shape {column.shape} "
            f"for {points} points; it must return one number for each."
        )
    return column.ravel()


def _several(box: BlackBox, result: Any) -> ModelError:
    kind = type(result).__name__
    if box.outputs:
        return ModelError(
            f"Each output of Simulation '{box.name}' must be one number, not {kind}. "
            "Declare an array as (name, length)."
        )
    return ModelError(
        f"The black box '{box.name}' returned {kind}, but an ExternalFunction gives one number. "
        "For several outputs of one run, use pyomo_cedo.Simulation(function, outputs=[...])."
    )
