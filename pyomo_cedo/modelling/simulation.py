"""Black boxes as users declare them: `Simulation` and `vectorized`."""

import math
from collections.abc import Callable, Iterable, Mapping, Sequence
from itertools import starmap
from numbers import Real
from types import GeneratorType
from typing import Any

from pyomo.core.base.external import PythonCallbackFunction
from pyomo.core.expr.numvalue import value

from ..base.errors import ModelError, suggestion
from ..base.text import shortened
from .containers import Container, Filled, with_arrays_wrapped
from .known import known_runs, plain
from .outputs import Outputs


def _at_present_values(argument: Any) -> Filled | None:
    """Pyomo's `value()` passes a container with its variables still in it."""
    if (container := Container.around(argument)) is None:
        return None
    return Filled(container.template, [value(member) for member in container.args])


class _Vectorized:
    # Where a solve has passed arrays of names. Pyomo's `value()` gives those like any other text.
    named_positions: frozenset[int] = frozenset()

    def __init__(self, function: Callable[..., Any]) -> None:
        self.on_arrays = function
        self.__qualname__ = getattr(function, "__qualname__", type(function).__name__)

    def on_one_point(self, *arguments: Any) -> Any:
        import numpy as np

        def as_arrays(at: int, argument: Any) -> Any:
            if (filled := _at_present_values(argument)) is not None:
                return Filled(filled.template, [np.array([x]) for x in filled.numbers]).opened()
            varies = isinstance(argument, Real) or at in self.named_positions
            return np.array([argument]) if varies else argument

        return self.on_arrays(*starmap(as_arrays, enumerate(arguments)))

    def __call__(self, *arguments: Any) -> float:
        """As Pyomo's `value()` asks for it."""
        import numpy as np

        return float(np.asarray(self.on_one_point(*arguments)).item())


def vectorized(function: Callable[..., Any]) -> Callable[..., float]:
    """Declare that a black box takes one array for each argument and returns one array.

    Use it as `ExternalFunction(vectorized(function))`, or as a decorator.
    """
    return _Vectorized(function)


def is_vectorized(function: Callable[..., Any]) -> bool:
    return isinstance(function, _Vectorized)


def run_elsewhere(*arguments: Any) -> Any:
    """Stands for the function of `Simulation(None, ...)`."""
    raise ModelError(
        f"A Simulation without a function has no outputs at {shortened(repr(arguments))}. "
        "Its values come from a Campaign, which knows only the runs that it was told."
    )


class Simulation(PythonCallbackFunction):
    """A black box with several outputs, all from one run of `function`.

    It returns them as a mapping by name, or as a sequence in the order of `outputs`. Calling the
    component gives an expression for each: `m.beam(m.width, m.height)["stress"]`.
    An output `("stress", 25)` is an array of that length, and gives a list of expressions.
    `known` has earlier `(arguments, outputs)` pairs, which guide a search and are not run again.
    `jacobian` takes the function's arguments, and gives a row of derivatives for each output, with
    a column for each number passed; arrays and containers are spelt out.
    With `None` as its function, its runs are made elsewhere, and a `Campaign` asks for them.
    """

    def __init__(
        self,
        function: Callable[..., Any] | None,
        outputs: Sequence[str | tuple[str, int]],
        *,
        known: Iterable[tuple[Any, Any]] | None = None,
        jacobian: Callable[..., Any] | None = None,
        **keywords: Any,
    ) -> None:
        function = run_elsewhere if function is None else function
        if not callable(function):
            raise ModelError(f"A Simulation needs a function, not {function!r}.")
        if not (jacobian is None or callable(jacobian)):
            raise ModelError(f"A Simulation's jacobian must be a function, not {jacobian!r}.")
        super().__init__(_LatestRun(function, Outputs.of(outputs), known), **keywords)
        self._fcn.jacobian = jacobian

    def __call__(self, *arguments: Any) -> Mapping[str, Any]:
        # Pyomo opens generators, but each output needs the arguments again.
        given = [x for a in arguments for x in (a if isinstance(a, GeneratorType) else [a])]
        expression, outputs = super().__call__, self._fcn.outputs
        calls = (expression(name, *given) for name in outputs)
        return _Expressions(outputs.nested(map(with_arrays_wrapped, calls)))


class _NoSuchOutput(ModelError, KeyError):
    __str__ = ModelError.__str__


class _Expressions(dict[str, Any]):
    def __missing__(self, name: Any) -> Any:
        raise _NoSuchOutput(f"The Simulation has no output {name!r}. {suggestion(str(name), self)}")


class _LatestRun:
    """One output, as Pyomo's `value()` asks for it. The outputs of one point share a run."""

    jacobian: Callable[..., Any] | None = None

    def __init__(self, function: Any, outputs: Outputs, known: Any) -> None:
        self.function, self.outputs = function, outputs
        self.__qualname__ = getattr(function, "__qualname__", type(function).__name__)
        self.known = known_runs(known, outputs, self.__qualname__)
        # Among runs with the same arguments, failed ones come first and so are replaced.
        runs = sorted(self.known, key=lambda run: -sum(map(math.isnan, run.values)))
        self._known_values = {plain(run.arguments): run.values for run in runs}
        self.forget()

    def learn(self, runs: Iterable[tuple[Any, Any]]) -> None:
        """Runs from elsewhere, so that `value()` can give their outputs. No search gets them."""
        told = known_runs(runs, self.outputs, self.__qualname__)
        self._known_values.update((plain(run.arguments), run.values) for run in told)
        self.forget()

    def forget(self) -> None:
        self._latest: tuple[Any, Any] = (None, ())

    def __call__(self, output: str, *arguments: Any) -> float:
        filled = [_at_present_values(argument) for argument in arguments]
        key: list[Any] = [(type(a), a if isinstance(a, Real | str) else id(a)) for a in arguments]
        key += [container.numbers for container in filled if container]
        latest, results = self._latest
        if key != latest:
            pairs = zip(filled, arguments, strict=True)
            opened = [container.opened() if container else a for container, a in pairs]
            results = self._known_values.get(plain(opened)) if self._known_values else None
            if results is None:
                is_on_arrays = is_vectorized(self.function)
                found = (
                    self.function.on_one_point(*arguments)
                    if is_on_arrays
                    else self.function(*opened)
                )
                results = self.outputs.flat(found, self.__qualname__)
            self._latest = key, results
        result = results[self.outputs.positions[output]]
        return float(result.item() if hasattr(result, "item") else result)
