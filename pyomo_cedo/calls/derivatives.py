"""Python functions that give their derivatives, made into smooth parts of the algebra."""

import math
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np

from ..evaluate.arrays import ArrayFunction, Uses
from ..modelling.smooth_functions import UNDEFINED, Derivatives, SmoothFunction, triangle
from ..options.settings import Settings
from ..presolve.functions import with_confined_functions
from ..problem.black_boxes import BlackBoxCall, Literal, Names, Shape
from ..problem.model import Floats, Problem
from ..problem.operators import Op
from .failures import Failures
from .interpolants import with_interpolants

# Points at which a function that has failed so far is asked which derivatives it has
_PROBES = 12
# With more entries in all Hessians together, quasi-Newton steps are cheaper.
_MOST_SECOND_DERIVATIVES = 2_000_000


class PythonFunction(SmoothFunction):
    price = 2e-5

    def __init__(self, call: BlackBoxCall, has_hessian: bool, failures: Failures) -> None:
        kinds = call.signature
        self._numeric = [at for at, kind in enumerate(kinds) if not isinstance(kind, Literal)]
        super().__init__(len(self._numeric), has_hessian)
        self._site, self._failures = call, failures

    def _call(self, numbers: Sequence[float], order: int) -> Derivatives:
        try:
            found, error = self.attempt(numbers, order), None
        except Exception as raised:
            found, error = UNDEFINED, raised
        # A function of integers need not be defined between them, where a relaxation looks.
        if not math.isfinite(found.value) and self._is_whole_where_typed(numbers):
            self._failures.add_call(self._site.box.name, tuple(self._arguments(numbers)), error)
        return found

    def attempt(self, numbers: Sequence[float], order: int) -> Derivatives:
        """Raises if the function does, or if it gives no derivatives of that order."""
        site, numeric = self._site, self._numeric
        assert site.box.derivatives is not None
        with np.errstate(all="ignore"):
            value, first, second = site.box.derivatives(
                self._arguments(numbers), site.output, order
            )
        if order == 0:
            return Derivatives(float(value))
        gradient = [float(first[at]) for at in numeric]
        if order == 1:
            return Derivatives(float(value), gradient)
        if second is None:  # which NumPy would take for one NaN
            raise TypeError("there are no second derivatives")
        if self.size < len(site.signature):
            second = [second[i + triangle(j)] for j in numeric for i in numeric if i <= j]
        hessian = np.array(second, dtype=float).reshape(triangle(self.size)).tolist()
        return Derivatives(float(value), gradient, hessian)

    def _arguments(self, numbers: Sequence[float]) -> list[Any]:
        if self._site.signature.is_all_floats:
            return list(map(float, numbers))
        pending = iter(numbers)
        return [
            kind.value if isinstance(kind, Literal) else _typed(next(pending), kind)
            for kind in self._site.signature
        ]

    def _is_whole_where_typed(self, numbers: Sequence[float]) -> bool:
        pairs = zip(self._numeric, numbers, strict=True)
        return all(self._site.signature[at] is float or x % 1 == 0 for at, x in pairs)


def _typed(number: float, kind: type) -> Any:
    return kind(number) if number % 1 == 0 else float(number)


def with_derivatives(problem: Problem, settings: Settings, failures: Failures) -> Problem:
    """The problem with each function that has derivatives ready for a search.

    With the options that are about calls to black boxes, Python functions stay black boxes.
    """
    is_about_calls = settings.checkpoint or settings.call_timeout or settings.noisy
    if problem.has_black_box and not is_about_calls:
        problem = _as_algebra(with_interpolants(problem), failures)
    return with_confined_functions(problem)


def _as_algebra(problem: Problem, failures: Failures) -> Problem:
    """The problem as algebra alone, if all of its black boxes turn out to give gradients."""
    if not problem.has_black_box or not all(map(_may_give, problem.calls)):
        return problem
    orders = _highest_orders(problem)
    if not all(orders.get(call, 0) for call in problem.calls):
        return problem
    graph = problem.graph
    entries = sum(triangle(len(graph.args[node])) for node in problem.call_nodes)
    has_hessians = min(orders.values()) == 2 and entries <= _MOST_SECOND_DERIVATIVES
    functions = {call: PythonFunction(call, has_hessians, failures) for call in orders}
    return problem.substituted(
        {
            node: graph.apply(Op.FUNCTION, *graph.args[node], data=functions[graph.data[node]])
            for node in problem.call_nodes
        }
    )


def _may_give(call: BlackBoxCall) -> bool:
    is_plain = not any(isinstance(kind, Shape | Names) for kind in call.signature)
    return call.box.derivatives is not None and is_plain


def _highest_orders(problem: Problem) -> dict[BlackBoxCall, int]:
    """Asks each function once, where it is defined: `fgh` may give None for what it lacks."""
    orders: dict[BlackBoxCall, int] = {}

    def probe(call: BlackBoxCall, numbers: Floats) -> float:
        function = PythonFunction(call, False, Failures())
        value = function(numbers.tolist()).value
        if math.isfinite(value) and not orders.get(call):
            orders[call] = 0
            with suppress(Exception):
                for order in (1, 2):
                    function.attempt(numbers.tolist(), order)
                    orders[call] = order
        return value

    def probe_all(uses: Uses) -> list[Floats]:
        return [np.array([probe(call, table[0])]) for call, table in uses]

    evaluate = ArrayFunction(problem.graph, problem.inputs, problem.call_nodes, probe_all)
    point = start = problem.nearest_to_start()
    random, reach = np.random.default_rng(0), np.maximum(np.abs(start), 1.0)
    low = np.where(np.isfinite(problem.lower), problem.lower, start - reach)
    high = np.where(np.isfinite(problem.upper), problem.upper, start + reach)
    for _ in range(_PROBES):
        evaluate(point[None])
        if all(call in orders for call in problem.calls):
            break
        drawn = zip(problem.variables, random.uniform(low, high).tolist(), strict=True)
        moved = tuple(replace(variable, start=x) for variable, x in drawn)
        point = replace(problem, variables=moved).nearest_to_start()
    return orders
