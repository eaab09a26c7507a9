"""Calls to users' Python functions: each distinct call is made once, here or on workers."""

import math
import os
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import FIRST_COMPLETED, Executor, Future, wait
from numbers import Real
from typing import Any

import cloudpickle
import numpy as np

from ..errors import ModelError
from ..problem.model import BlackBox, BlackBoxCall, Floats, Literal
from ..workers.pool import Parcel
from .journal import Journal, Key

Outcome = tuple[list[float], Exception | None]
_POLL_SECONDS = 0.05


class BlackBoxes:
    """`interrupt` runs between calls, and may raise to abandon the rest of a batch."""

    def __init__(
        self,
        interrupt: Callable[[], None] = lambda: None,
        executor: Executor | None = None,
        journal: Journal | None = None,
        workers: int = 1,
    ) -> None:
        self._interrupt = interrupt
        self._executor = executor
        self._journal = journal
        self._shares = workers if workers > 1 else os.cpu_count() or 1
        self._known: dict[Key, float] = dict(journal.values) if journal else {}
        self._parcels: dict[str, Parcel] = {}
        self._succeeded = {name for (name, _), x in self._known.items() if math.isfinite(x)}
        self._errors: dict[str, Exception] = {}
        # Failures wait here until their function has worked once: a run that failed throughout
        # must not leave a journal that fails the mended function too.
        self._unwritten: list[Key] = []

    def end_search(self) -> None:
        """What the final check still needs is called here, with no wait for a worker."""
        self._interrupt, self._executor = lambda: None, None

    def confirm_journal(self, calls: Sequence[BlackBoxCall]) -> None:
        """Where the data that a function holds has changed, one repeated call decides."""
        journal = self._journal
        if journal is None or not journal.is_doubtful:
            return
        for call in {call.box.name: call for call in calls}.values():
            stored = (k for k, x in reversed(self._known.items()) if math.isfinite(x))
            if (key := next((k for k in stored if _fits(call, k)), None)) is not None:
                (value,), _ = _invoke(call.box, [_arguments(call, key)])
                if not math.isclose(value, self._known[key], rel_tol=1e-12):
                    raise journal.refusal(f"holds values that '{call.box.name}' no longer gives")

    def many(self, call: BlackBoxCall, numbers: Floats) -> Floats:
        keys = _keys(call, numbers)
        missing = list({key: None for key in keys if key is not None and key not in self._known})
        for chunk, (values, error) in self._outcomes(call, missing):
            if error is not None:
                self._errors.setdefault(call.box.name, error)
            for key, value in zip(chunk, values, strict=True):
                self._record(key, value)
        return self.recall(call, numbers)

    def recall(self, call: BlackBoxCall, numbers: Floats) -> Floats:
        """Like `many`, but without calling: what is not known yet is NaN."""
        known = self._known
        return np.array(
            [known.get(key, math.nan) if key else math.nan for key in _keys(call, numbers)]
        )

    def one(self, call: BlackBoxCall, arguments: Sequence[Any]) -> float:
        pairs = zip(arguments, call.signature, strict=True)
        numbers = [number for number, kind in pairs if not isinstance(kind, Literal)]
        return float(self.many(call, np.array([numbers], dtype=float))[0])

    def raise_if_never_worked(self) -> None:
        for name, error in self._errors.items():
            if name not in self._succeeded:
                error.add_note(f"Every call of the black box '{name}' failed; this was the first.")
                raise error

    def _record(self, key: Key, value: float) -> None:
        self._known[key] = value
        if math.isfinite(value):
            self._succeeded.add(key[0])
        if self._journal is not None:
            self._unwritten.append(key)
            if key[0] in self._succeeded:
                for ready in (k for k in self._unwritten if k[0] in self._succeeded):
                    self._journal.append(ready, self._known[ready])
                self._unwritten = [k for k in self._unwritten if k[0] not in self._succeeded]

    def _outcomes(self, call: BlackBoxCall, keys: list[Key]) -> Iterator[tuple[list[Key], Outcome]]:
        box = call.box
        shares = self._shares if self._executor else 1
        size = max(math.ceil(len(keys) / shares), 1) if box.vectorized else 1
        chunks = [keys[at : at + size] for at in range(0, len(keys), size)]
        if self._executor is None:
            for chunk in chunks:
                if self._known:  # a solve always evaluates something, however late it is
                    self._interrupt()
                yield chunk, _invoke(box, [_arguments(call, key) for key in chunk])
        elif chunks:
            yield from self._remote_outcomes(self._executor, call, chunks)

    def _remote_outcomes(
        self, executor: Executor, call: BlackBoxCall, chunks: list[list[Key]]
    ) -> Iterator[tuple[list[Key], Outcome]]:
        box = call.box
        if box.name not in self._parcels:
            self._parcels[box.name] = Parcel(box, f"the black box '{box.name}'")
        self._interrupt()
        running: dict[Future[Any], list[Key]] = {}
        try:
            for chunk in chunks:
                calls = [_arguments(call, key) for key in chunk]
                running[self._parcels[box.name].submit(executor, _invoke_remotely, calls)] = chunk
            while running:
                for future in wait(running, _POLL_SECONDS, FIRST_COMPLETED).done:
                    values, packed_error = future.result()
                    yield running.pop(future), (values, cloudpickle.loads(packed_error))
                if running:
                    self._interrupt()
        finally:
            for future in running:
                future.cancel()


def _keys(call: BlackBoxCall, numbers: Floats) -> list[Key | None]:
    """None stands for a point at which an argument is undefined."""
    keys: list[Key | None] = []
    for row in numbers.tolist():
        remaining, defined = iter(row), all(map(math.isfinite, row))
        keys.append(
            (
                call.box.name,
                tuple(
                    k.key if isinstance(k, Literal) else k(next(remaining)) for k in call.signature
                ),
            )
            if defined
            else None
        )
    return keys


def _arguments(call: BlackBoxCall, key: Key) -> tuple[Any, ...]:
    pairs = zip(call.signature, key[1], strict=True)
    return tuple(kind.value if isinstance(kind, Literal) else part for kind, part in pairs)


def _fits(call: BlackBoxCall, key: Key) -> bool:
    pairs = zip(call.signature, key[1], strict=False)
    literals = all(kind.key == part for kind, part in pairs if isinstance(kind, Literal))
    return key[0] == call.box.name and len(key[1]) == len(call.signature) and literals


def _invoke(box: BlackBox, calls: list[tuple[Any, ...]]) -> Outcome:
    if box.vectorized:
        return _invoke_on_arrays(box, calls)
    try:
        with np.errstate(all="ignore"):
            result = box.function(*calls[0])
        return [math.nan if isinstance(result, complex) else _finite(float(result))], None
    except Exception as error:
        return [math.nan], error


def _invoke_on_arrays(box: BlackBox, calls: list[tuple[Any, ...]]) -> Outcome:
    function: Any = box.function
    columns = [np.array(c) if isinstance(c[0], Real) else c[0] for c in zip(*calls, strict=True)]
    try:
        with np.errstate(all="ignore"):
            results = np.asarray(function.on_arrays(*columns), dtype=np.float64)
    except Exception as error:
        if len(calls) == 1:
            return [math.nan], error
        # One bad point must not spoil the others.
        singles = [_invoke_on_arrays(box, [call]) for call in calls]
        return [values[0] for values, _ in singles], error
    if results.size != len(calls):
        raise ModelError(
            f"The vectorized black box '{box.name}' returned shape {results.shape} "
            f"for {len(calls)} points; it must return one number for each."
        )
    return [_finite(value) for value in results.ravel().tolist()], None


def _invoke_remotely(box: BlackBox, calls: list[tuple[Any, ...]]) -> tuple[list[float], bytes]:
    values, error = _invoke(box, calls)
    try:
        packed = cloudpickle.dumps(error)
        cloudpickle.loads(packed)
    except Exception:
        packed = cloudpickle.dumps(RuntimeError(repr(error)))
    return values, packed


def _finite(value: float) -> float:
    return value if math.isfinite(value) else math.nan
