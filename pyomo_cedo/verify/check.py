"""The final check of a point: all that the model demands, read from the model itself."""

import math
from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from itertools import accumulate
from typing import Any

from pyomo.core import expr as E
from pyomo.core.base import Block, BooleanVar
from pyomo.core.base.block import BlockData
from pyomo.core.base.external import AMPLExternalFunction
from pyomo.gdp import Disjunct
from pyomo.mpec.complementarity import ComplementarityData

from ..base.errors import ModelError
from ..base.garbage import without_collection
from ..modelling import grey_boxes
from ..modelling.containers import Filled
from ..modelling.libraries import imported_function
from ..modelling.names import compares_names
from ..modelling.operands import is_known
from ..problem.tolerance import cancels, rounding_of_terms
from .domains import bounds_of, distance_from_domain
from .in_force import DisjunctTree, in_force
from .numbers import Call, Numbers, undefined, without_cancellation
from .readings import Check, Reading
from .truth import Truths

INF = math.inf
# Other solvers leave integers this far from whole.
_INTEGRALITY = 1e-5


def call_directly(expression: Any, args: Sequence[Any]) -> float:
    if isinstance(expression._fcn, AMPLExternalFunction):
        numbers = [argument for argument in args if not isinstance(argument, str)]
        constant = [is_known(argument) for argument in expression.args]
        return imported_function(expression._fcn, args, constant)(numbers).value
    return expression._apply_operation([a.opened() if isinstance(a, Filled) else a for a in args])


@without_collection()
def check(
    model: Any,
    values: Iterable[tuple[Any, Any]],
    tolerance: float,
    call: Call = call_directly,
    goal: Any = None,
    extra: Sequence[tuple[str, Any, float, float]] = (),
    boxes: Mapping[int, grey_boxes.GreyBox] | None = None,
) -> Check:
    """Judges `values`, given as (variable, value), without touching the model.

    `goal` replaces the model's objectives. `extra` adds (name, body, lower, upper) at the end.
    `boxes` has, by the block's id, the grey boxes whose expressions `call` knows.
    """
    given = {id(var): number for var, number in values}
    judge = _Judge(Numbers(given, call), tolerance)
    tree = DisjunctTree(model, judge.is_on)
    for kind, item in in_force(model, tree):
        if kind == grey_boxes.KIND:
            judge.read_grey_box(boxes[id(item)] if boxes else grey_boxes.GreyBox(item))
        else:
            judge.read(kind, item)
    idle = tree.idle(given)
    judge.read_sets_of_suffixes()
    goals = judge.objectives if goal is None else [goal]
    objective = float(judge.numbers(goals[0].expr)) if goals else 0.0
    objective += judge.grey_objective if goal is None else 0.0
    added = [judge.compared(*row) for row in extra]
    judge.read_booleans(model, given)
    relaxed = judge.read_variables()
    readings = judge.with_exact_sums() + added
    objective = objective if math.isfinite(objective) else math.nan
    return Check(objective, readings, tolerance, judge.numbers.variables, relaxed, idle)


class _Judge:
    def __init__(self, numbers: Numbers, tolerance: float) -> None:
        self.numbers, self._tolerance = numbers, tolerance
        self.objectives: list[Any] = []
        self.grey_objective = 0.0
        self._truths = Truths(numbers, tolerance)
        self._readings: list[Reading] = []
        # The expressions behind the readings of constraints, by position
        self._bodies: dict[int, Any] = {}
        self._suffixes: dict[str, dict[int, tuple[Any, Any]]] = defaultdict(dict)

    def is_on(self, disjunct: Any) -> bool:
        state = self.numbers(disjunct.indicator_var)
        return bool(state) and not undefined(state)

    def read(self, kind: str, item: Any) -> None:
        if kind == "Constraint":
            self._constraint(item)
        elif kind == "Objective":
            self.objectives.append(item)
        elif kind == "LogicalConstraint":
            self._add(item, self._truths.holds(item.expr), 1, INF)
        elif kind == "Disjunction":
            on = [disjunct for disjunct in item.disjuncts if self.is_on(disjunct)]
            self._add(item, len(on), 1, 1 if item.xor else INF)
            for disjunct in (d for d in on if not d.active and not d.indicator_var.fixed):
                self._add(disjunct, 1, 0, 0)
        elif kind == "SOSConstraint":
            pairs = item.get_items() if hasattr(item, "get_items") else item.items()
            self._ordered_set(item, pairs, item.level)
        elif kind == "Complementarity" or (kind == "Block" and _is_marked_pair(item)):
            self._complementarity(item)
        elif kind == "Suffix" and item.export_enabled():
            self._suffixes[item.local_name].update((id(k), (k, v)) for k, v in item.items())
        elif kind not in ("Block", "Disjunct", "Port", "Suffix"):
            raise ModelError(f"{kind} '{item.name}' cannot be checked.")

    def read_grey_box(self, box: grey_boxes.GreyBox) -> None:
        self._readings += [self.compared(name, body, 0, 0) for name, body in box.equations]
        if box.objective is not None:
            self.grey_objective += float(self.numbers(box.objective))

    def compared(self, owner: Any, body: Any, lower: Any, upper: Any) -> Reading:
        numbers = self.numbers
        lower = -INF if lower is None else float(numbers(lower))
        upper = INF if upper is None else float(numbers(upper))
        found = float(numbers(body))
        if numbers.has_infinity and math.isinf(found) and found in (lower, upper):
            return Reading(owner, found, lower, upper, 0.0)
        return Reading.of(owner, found, lower, upper)

    def _add(self, owner: Any, body: float, lower: float, upper: float) -> None:
        self._readings.append(Reading.of(owner, float(body), lower, upper))

    def _constraint(self, item: Any) -> None:
        # 'mpec.nl' marks a Constraint whose limits its solvers ignore.
        if hasattr(item, "_complementarity") and _is_marked_pair(item.parent_block()):
            return
        expression: Any = getattr(item, "_expr", None)
        if compares_names(expression):
            self._add(item, self._truths.holds(expression), 1, INF)
            return
        if type(expression) is E.RangedExpression and not all(map(is_known, expression.args[::2])):
            lower, body, upper = expression.args
            sides = [(0, body - lower, None), (0, upper - body, None)]
        elif expression is None:  # the row of a matrix, or a kernel constraint
            sides = [(item.lower, item.body, item.upper)]
        else:
            sides = [item.to_bounded_expression()]
        for lower, body, upper in sides:
            if lower is not None or upper is not None:
                reading = self.compared(item, body, lower, upper)
                if reading.lower > -INF or reading.upper < INF:
                    self._bodies[len(self._readings)] = body
                    self._readings.append(reading)

    def _ordered_set(self, owner: Any, weighted: Iterable[tuple[Any, Any]], width: int) -> None:
        """It is missed by the largest member outside the window that fits best."""
        ordered = sorted(weighted, key=lambda pair: self.numbers(pair[1]))
        if len(ordered) > width:
            sizes = [abs(self.numbers(var)) for var, _ in ordered]
            before = [0.0, *accumulate(sizes, max)]
            after = [0.0, *accumulate(reversed(sizes), max)][::-1]
            outside = min(map(max, before, after[width:]))
            self._add(owner, math.nan if any(map(undefined, sizes)) else outside, 0, 0)

    def read_sets_of_suffixes(self) -> None:
        for numbering, ordering in (("sosno", "ref"), ("sos", "sosref")):
            weights = {key: weight for key, (_, weight) in self._suffixes[ordering].items()}
            members = defaultdict(list)
            for key, (var, number) in self._suffixes[numbering].items():
                if number and var.is_variable_type():
                    members[number].append((var, weights.get(key, 0)))
            for number, weighted in members.items():
                is_type_1 = numbering == "sosno" and number > 0
                self._ordered_set(f"{numbering}[{number:g}]", weighted, 1 if is_type_1 else 2)

    def _complementarity(self, item: Any) -> None:
        sides = []
        for parts in map(item._canonical_expression, item._args):
            lower, body, upper = parts if len(parts) == 3 else (*parts, parts[0])
            sides.append(self.compared(item, body, lower, upper))
        if equalities := [side for side in sides if side.lower == side.upper]:
            self._readings.append(equalities[0])
            return
        free = [side for side in sides if side.lower == -INF and side.upper == INF]
        if free:
            held, force = sides[sides[0] is free[0]], free[0].body
            gap = min(held.body - held.lower, force) if force > 0 else 0.0
            gap = min(held.upper - held.body, -force) if force < 0 else gap
        else:
            gap = min(min(side.body - side.lower, side.upper - side.body) for side in sides)
        self._add(item, max(*(side.violation for side in sides), gap), 0, 0)

    def read_booleans(self, model: Any, given: dict[int, Any]) -> None:
        """Each agrees with its binary."""
        booleans = {id(var): var for var in self.numbers.variables if var.is_logical_type()}
        if isinstance(model, BlockData):
            for var in model.component_data_objects(BooleanVar, descend_into=(Block, Disjunct)):
                if id(var.get_associated_binary()) in given:
                    booleans[id(var)] = var
        for var in booleans.values():
            twin, truth = var.get_associated_binary(), self.numbers(var)
            if twin is not None and truth is not None:
                gap = abs(self.numbers(twin) - truth)
                if not gap <= _INTEGRALITY:
                    self._add(var, gap, 0, 0)

    def read_variables(self) -> list[Any]:
        """Adds what is outside its bounds or domain, and gives the variables of the second kind."""
        relaxed = []
        for var, number in self._numeric_variables():
            lower, upper = bounds_of(var, number)
            if (lower is not None and number < lower) or (upper is not None and number > upper):
                self._readings.append(self.compared(var, number, lower, upper))
            distance = distance_from_domain(var, number)
            if distance and distance > _INTEGRALITY * (
                1 if var.is_integer() else max(1, abs(number))
            ):
                self._add(var, distance, 0, 0)
                relaxed.append(var)
        return relaxed

    def _numeric_variables(self) -> Iterator[tuple[Any, Any]]:
        for var in self.numbers.variables:
            if not var.is_logical_type() and not undefined(number := self.numbers(var)):
                yield var, number

    def with_exact_sums(self) -> list[Reading]:
        """1e20 + 1 - 1e20 is 0 in floating point, which must not hide a violation."""
        readings = self._readings
        if cancels(self.numbers.largest_term, self._tolerance):
            for at, body in self._bodies.items():
                reading = readings[at]
                if reading.holds(self._tolerance) and math.isfinite(reading.body):
                    total, size = without_cancellation(body, self.numbers)
                    exact = Reading.of(reading.owner, float(total), reading.lower, reading.upper)
                    if not exact.holds(self._tolerance + rounding_of_terms(size)):
                        readings[at] = exact
        return readings


def _is_marked_pair(block: Any) -> bool:
    """Whether a transformation made a Block of a Complementarity, and left it to the solver."""
    if not isinstance(block, ComplementarityData) or (mark := block.component("c")) is None:
        return False
    return mark.active and bool({"_complementarity", "_complementarity_type"} & vars(mark).keys())
