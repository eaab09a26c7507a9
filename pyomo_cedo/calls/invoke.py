"""One call of a user's function, with whatever it returns or raises made into numbers."""

import math
import threading
from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

import cloudpickle
import numpy as np

from ..base.errors import ModelError
from ..base.text import shortened
from ..problem.black_boxes import BlackBox, Signature
from ..problem.model import Floats
from ..workers.pool import Lost
from .arguments import arguments_of, arrays_of


class Step(NamedTuple):
    box: str
    signature: Signature
    # A row for each point. A plain function is called for one after another.
    numbers: Floats
    # The caller's own mark
    number: int


class Outcome(NamedTuple):
    # (point, output); NaN where it failed
    values: Floats
    error: Exception | None = None
    # Whether the error is about the form of the result, and so no failure of one point
    is_misuse: bool = False
    # The point that the error belongs to
    culprit: int = 0
    # What has ended a step of several calls, such as Ctrl-C. `values` has those before.
    interruption: BaseException | None = None

    @classmethod
    def failure(cls, box: BlackBox, points: int, error: Exception | None) -> "Outcome":
        if isinstance(error, Lost):
            error = ModelError(f"A call of the black box '{box.name}' {error}.")
        return cls(np.full((points, len(box.outputs) or 1), np.nan), error)


class Invoker:
    """With a `timeout`, a late call is left behind in a thread: only a process can be ended."""

    def __init__(self, boxes: Mapping[str, BlackBox], timeout: float | None = None) -> None:
        # No other process needs the known runs.
        self.boxes = {name: replace(box, known=()) for name, box in boxes.items()}
        self._timeout = timeout

    def __call__(self, step: Step, interrupt: Callable[[], None] = lambda: None) -> Outcome:
        """`interrupt` runs between the calls of a plain function, and may raise."""
        box = self.boxes[step.box]
        if len(step.numbers) > 1 and not box.vectorized:
            return _invoke_each(box, step, interrupt)
        if self._timeout is None:
            return _invoke(box, step.signature, step.numbers)
        done: list[Outcome] = []
        thread = threading.Thread(
            target=lambda: done.append(_invoke(box, step.signature, step.numbers))
        )
        thread.daemon = True
        thread.start()
        thread.join(self._timeout)
        late = Outcome.failure(box, len(step.numbers), Lost.after(self._timeout))
        return done[0] if done else late

    def packed(self, step: Step) -> bytes:
        """For another process, which not every exception can reach."""
        outcome = self(step)
        try:
            cloudpickle.loads(packed := cloudpickle.dumps(outcome))
        except Exception:
            packed = cloudpickle.dumps(outcome._replace(error=RuntimeError(repr(outcome.error))))
        return packed


def _invoke_each(box: BlackBox, step: Step, interrupt: Callable[[], None]) -> Outcome:
    """In one loop, since for a cheap function our own time for each step would outweigh its own."""
    rows: list[list[float]] = []
    first, function, signature = Outcome(step.numbers), box.function, step.signature
    each = (
        step.numbers.tolist()
        if signature.is_all_floats
        else map(partial(arguments_of, signature), step.numbers)
    )
    try:
        with np.errstate(all="ignore"):
            for arguments in each:
                if rows:
                    interrupt()
                try:
                    result = function(*arguments)
                except Exception as error:
                    outcome = Outcome.failure(box, 1, error)
                else:
                    if isinstance(result, float) and math.isfinite(result) and not box.outputs:
                        rows.append([result])
                        continue
                    outcome = _outcome_of(box, result, 1)
                if outcome.error is not None and first.error is None:
                    first = outcome._replace(culprit=len(rows))
                rows += outcome.values.tolist()
    except BaseException as interruption:
        first = first._replace(interruption=interruption)
    return first._replace(values=np.reshape(rows, (len(rows), len(box.outputs) or 1)))


def _invoke(box: BlackBox, signature: Signature, numbers: Floats) -> Outcome:
    function: Any = box.function
    count = len(numbers)
    if count > 1 and count in box.outputs.lengths:
        # With as many points as an array has entries, one that is transposed would pass.
        outcome = _invoke(box, signature, np.concatenate([numbers, numbers[-1:]]))
        return outcome._replace(values=outcome.values[:-1], culprit=min(outcome.culprit, count - 1))
    try:
        with np.errstate(all="ignore"):
            if box.vectorized:
                result = function.on_arrays(*arrays_of(signature, numbers))
            else:
                result = function(*arguments_of(signature, numbers[0]))
    except Exception as error:
        if count == 1:
            return Outcome.failure(box, 1, error)
        # One bad point must not spoil the others.
        alone = [_invoke(box, signature, numbers[at : at + 1]) for at in range(count)]
        culprit = next((at for at, outcome in enumerate(alone) if outcome.error is not None), 0)
        values = np.concatenate([outcome.values for outcome in alone])
        return Outcome(values, alone[culprit].error or error, culprit=culprit)
    return _outcome_of(box, result, count)


def _outcome_of(box: BlackBox, result: Any, count: int) -> Outcome:
    try:
        if box.shape is not None:
            return Outcome(_slopes(box, result)[None])
        parts = box.outputs.flat(result, box.name) if box.outputs else [result]
        if box.vectorized:
            table = np.array([_column(box, part, count) for part in parts]).T
            table[np.isinf(table)] = np.nan
            return Outcome(table)
        return Outcome(np.array([[_number(box, part) for part in parts]]))
    except Exception as error:
        failure = Outcome.failure(box, count, error)
        return failure._replace(is_misuse=isinstance(error, ModelError))


def values_told(box: BlackBox, result: Any) -> list[float]:
    """Of a run that was made elsewhere. None is a failed run, or a failed output."""
    if result is None:
        return [math.nan] * (len(box.outputs) or 1)
    parts = box.outputs.flat(result, box.name) if box.outputs else [result]
    values = []
    for name, part in zip(box.outputs or ["value"], parts, strict=True):
        try:
            values.append(math.nan if part is None else _number(box, part))
        except (TypeError, ValueError, OverflowError) as error:
            if isinstance(error, ModelError):
                raise
            raise ModelError(
                f"The output '{name}' of '{box.name}' must be a number, not {part!r}."
            ) from None
    return values


def _number(box: BlackBox, result: Any) -> float:
    if not isinstance(result, float):
        if isinstance(result, tuple | list | Mapping) or getattr(result, "size", 1) > 1:
            raise _several(box, result)
        if getattr(result, "size", 0) == 1:  # as interpolators and regressors give it
            result = np.asarray(result).item()
        result = math.nan if isinstance(result, complex) else result
    return number if math.isfinite(number := float(result)) else math.nan


def _slopes(box: BlackBox, result: Any) -> Floats:
    """A Jacobian, row after row. It may be sparse, or a mapping from outputs to their rows."""
    if result is None:
        return np.full(len(box.outputs), np.nan)
    rows, columns = box.shape or (0, 0)
    if isinstance(result, Mapping):
        result = np.vstack([result[name] for name in box.row_names if name in result] or [[]])
    try:
        table = np.array(result.toarray() if hasattr(result, "toarray") else result, dtype=float)
    except (TypeError, ValueError):
        table = np.zeros(0)
    if [n for n in table.shape if n != 1] != [
        n for n in (rows, columns) if n != 1
    ] or not table.size:
        raise ModelError(
            f"'{box.name}' must give {rows} rows, one for each output, of {columns} numbers, one "
            f"for each number that is passed. It gave {shortened(repr(result))}."
        )
    return np.where(np.isinf(table), np.nan, table).ravel()


def _column(box: BlackBox, result: Any, points: int) -> Any:
    if type(result) is np.ndarray and result.shape == (points,) and result.dtype == float:
        return result
    if isinstance(result, float) and math.isnan(result):
        return np.full(points, result)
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
