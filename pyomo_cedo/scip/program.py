"""A MINLP in the terms that SCIP knows: variables, a few smooth operators, rows and indicators."""

import math
from typing import Any

from ..linear.forms import Form
from ..presolve.intervals import EVERYTHING, Interval

ONE = Form({}, 1.0)
# SCIP gets trees. One with more operators than this becomes a variable, and so is not repeated.
_LARGEST_TREE = 1000


def total(*summands: tuple[float, Form]) -> Form:
    weights: dict[int, float] = {}
    for factor, form in summands:
        for entry, weight in form.weights.items():
            weights[entry] = weights.get(entry, 0.0) + factor * weight
    offset = sum(factor * form.offset for factor, form in summands)
    return Form({entry: float(w) for entry, w in weights.items() if w}, float(offset))


def difference(one: Form, other: Form) -> Form:
    return total((1.0, one), (-1.0, other))


class Program:
    """A form's columns are its `entries`: variables, and operators on earlier forms."""

    def __init__(self) -> None:
        self.entries: list[tuple[Any, ...]] = []
        self.rows: list[tuple[Form, float, float]] = []
        # A binary, and a linear form that is at most 0 where that is 1
        self.indicators: list[tuple[int, Form]] = []
        # For each entry, the operators in its tree
        self._sizes: list[int] = []

    def add_column(self, bounds: Interval, integer: bool = False) -> int:
        self.entries.append(("variable", float(bounds[0]), float(bounds[1]), bool(integer)))
        self._sizes.append(0)
        return len(self.entries) - 1

    def add_row(self, summands: list[tuple[float, Form]], lower: float, upper: float) -> None:
        if lower > -math.inf or upper < math.inf:
            self.rows.append((total(*summands), float(lower), float(upper)))

    def variable(self, bounds: Interval = EVERYTHING, integer: bool = False) -> Form:
        return Form({self.add_column(bounds, integer): 1.0}, 0.0)

    def binary(self) -> Form:
        return self.variable((0.0, 1.0), integer=True)

    def apply(self, operator: str, *arguments: Form, exponent: float | None = None) -> Form:
        """One of `product`, `power`, `abs`, `exp`, `log`, `sin` and `cos`."""
        size = 1 + sum(self._sizes[entry] for form in arguments for entry in form.weights)
        self.entries.append((operator, arguments, exponent))
        self._sizes.append(size)
        result = Form({len(self.entries) - 1: 1.0}, 0.0)
        if size <= _LARGEST_TREE:
            return result
        self.equate(stand_in := self.variable(), result)
        return stand_in

    def equate(self, one: Form, other: Form) -> None:
        self.add_row([(1.0, one), (-1.0, other)], 0.0, 0.0)

    def is_linear(self, form: Form) -> bool:
        return not any(self._sizes[entry] for entry in form.weights)

    def require_if(
        self, condition: Form, body: Form, limits: Interval, reach: Interval = EVERYTHING
    ) -> None:
        """Keeps `body` within `limits` where the whole-valued condition is 1.

        It is within `reach` in any case, from which SCIP makes a big-M.
        """
        binary = self._binary_at_least(condition)
        for sign, limit, end in ((1.0, limits[1], reach[1]), (-1.0, limits[0], reach[0])):
            if not math.isfinite(limit):
                continue
            excess = total((sign, body), (-sign * limit, ONE))
            if not (excess.weights and self.is_linear(excess)):
                slack = self.variable((0.0, max(sign * (end - limit), 0.0)))
                self.add_row([(1.0, excess), (-1.0, slack)], -math.inf, 0.0)
                excess = slack
            self.indicators.append((binary, excess))

    def plain(self) -> dict[str, Any]:
        """For a process that knows none of our classes."""
        return {
            "entries": [
                entry if entry[0] == "variable" else (entry[0], [*map(tuple, entry[1])], entry[2])
                for entry in self.entries
            ],
            "rows": [(tuple(form), lower, upper) for form, lower, upper in self.rows],
            "indicators": [(binary, tuple(form)) for binary, form in self.indicators],
        }

    def _binary_at_least(self, condition: Form) -> int:
        for entry in condition.weights:
            is_binary = self.entries[entry] == ("variable", 0.0, 1.0, True)
            if is_binary and condition == Form({entry: 1.0}, 0.0):
                return entry
        binary = self.binary()
        self.add_row([(1.0, binary), (-1.0, condition)], 0.0, math.inf)
        return next(iter(binary.weights))
