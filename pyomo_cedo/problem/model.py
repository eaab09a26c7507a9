"""An optimisation problem, free of Pyomo."""

from __future__ import annotations

import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..base.limits import paced
from ..modelling.smooth_functions import SmoothFunction
from .black_boxes import BlackBox, BlackBoxCall, Signature
from .curves import Curve
from .graph import Graph
from .operators import BRANCHING, IS_AT, NONSMOOTH, PARTIAL, Op, Table
from .orderings import Ordering, orderings_of
from .tolerance import ROUNDING

Floats = NDArray[np.float64]
Flags = NDArray[np.bool_]
Indices = NDArray[np.int64]
_NO_MEMBERS = Table()
# Rounding leaves less than half, so what is left can only break ties between equal values.
_LARGEST_TIE = 0.49


@dataclass(frozen=True, slots=True)
class Variable:
    name: str
    node: int
    lower: float
    upper: float
    integer: bool = False
    start: float = math.nan
    # A discrete set's values, ascending
    members: Table = _NO_MEMBERS
    # An integer variable takes `origin + k * step`
    origin: int = 0
    step: int = 1
    # Here and below, the user's `scaling_factor`
    scale: float = math.nan
    # The members of a set of names. The variable is an integer: the position of one.
    names: tuple[Any, ...] = ()
    # Whether it picks a row of a table
    is_index: bool = False
    # Whether presolve has sorted its rows, so that a value between two means something
    is_sorted: bool = False
    # A domain with gaps: its closed intervals, ascending. A single number is one too.
    intervals: tuple[tuple[float, float], ...] = ()

    def nearest(self, number: float) -> float:
        """The nearest value within its `intervals`."""
        inside = (min(max(number, low), high) for low, high in self.intervals)
        return min(inside, key=lambda value: abs(value - number))


@dataclass(frozen=True, slots=True)
class Constraint:
    name: str
    body: int
    lower: float
    upper: float
    # A sum of integer variables: 1 where the constraint must hold, and less where it need not
    condition: int | None = None
    scale: float = math.nan
    # Set where it only stands in for a conditional constraint: until this condition is decided
    stands_in_until: int | None = None


@dataclass(frozen=True)
class Problem:
    """Minimise `objective`; `sign * objective` is the user's."""

    graph: Graph
    variables: tuple[Variable, ...]
    constraints: tuple[Constraint, ...]
    objective: int
    sign: float = 1.0
    objective_scale: float = math.nan

    @cached_property
    def lower(self) -> Floats:
        return np.array([variable.lower for variable in self.variables], dtype=float)

    @cached_property
    def upper(self) -> Floats:
        return np.array([variable.upper for variable in self.variables], dtype=float)

    @cached_property
    def integer(self) -> Flags:
        return np.array([variable.integer for variable in self.variables], dtype=bool)

    @cached_property
    def binary(self) -> Flags:
        """Integers with no more than two values, which need not be 0 and 1."""
        return self.integer & (self.upper - self.lower <= 1)

    @cached_property
    def general_integer(self) -> Flags:
        """Integers with more than two values."""
        return self.integer & ~self.binary

    @cached_property
    def named(self) -> Flags:
        return np.array([bool(variable.names) for variable in self.variables], dtype=bool)

    @cached_property
    def unordered(self) -> Flags:
        """Integers whose next value may be no more alike than any other: names, rows, places."""
        found = self.named | np.array([v.is_index for v in self.variables], dtype=bool)
        return (found & self.integer) | self.in_ordering

    def assignment_of(self, point: Floats) -> bytes:
        """A key for the point's integers, in which -0.0 and 0.0 are the same."""
        return (point[self.integer] + 0.0).tobytes()

    @cached_property
    def stepped(self) -> Flags:
        """Integers that a local search moves up or down by one."""
        return self.integer & ~self.named & ~self.in_ordering

    @cached_property
    def has_no_relaxation(self) -> Flags:
        return self.unordered & ~np.array([v.is_sorted for v in self.variables], dtype=bool)

    @cached_property
    def in_ordering(self) -> Flags:
        found = np.zeros(len(self.variables), dtype=bool)
        for ordering in self.orderings:
            found[ordering.columns] = True
        return found

    @cached_property
    def orderings(self) -> list[Ordering]:
        ops = self.graph.ops
        if Op.REPEATS not in ops:
            return []
        rows = (row for row in self.constraints if row.condition is None and row.upper == 0)
        bodies = (row.body for row in rows if ops[row.body] is Op.REPEATS)
        counts = dict.fromkeys(body for body in bodies if self.graph.data[body] != IS_AT)
        numbered = enumerate(self.variables)
        integers = {
            v.node: (at, v.lower, v.upper) for at, v in numbered if v.integer and v.step == 1
        }
        return orderings_of(self.graph, counts, integers)

    @cached_property
    def start(self) -> Floats:
        return np.array([variable.start for variable in self.variables], dtype=float)

    @cached_property
    def row_lower(self) -> Floats:
        return np.array([row.lower for row in self.constraints], dtype=float)

    @cached_property
    def row_upper(self) -> Floats:
        return np.array([row.upper for row in self.constraints], dtype=float)

    @cached_property
    def variable_scales(self) -> Floats:
        return np.array([variable.scale for variable in self.variables], dtype=float)

    @cached_property
    def row_scales(self) -> Floats:
        return np.array([row.scale for row in self.constraints], dtype=float)

    @cached_property
    def is_scaled(self) -> bool:
        return not np.isnan(
            np.r_[self.objective_scale, self.variable_scales, self.row_scales]
        ).all()

    @cached_property
    def equality(self) -> Flags:
        return self.row_lower == self.row_upper

    @cached_property
    def inputs(self) -> list[int]:
        return [variable.node for variable in self.variables]

    @cached_property
    def column_of(self) -> dict[int, int]:
        """Each variable's position, by its node."""
        return {node: at for at, node in enumerate(self.inputs)}

    @cached_property
    def outputs(self) -> list[int]:
        """The objective, then each constraint's body (within its limits where it need not hold)."""
        return [self.objective, *(self._guarded(row) for row in self.constraints)]

    @cached_property
    def nodes(self) -> list[int]:
        return self.graph.reachable(self.outputs)

    @cached_property
    def operators(self) -> frozenset[Op]:
        return frozenset(self.graph.ops[node] for node in self.nodes)

    @cached_property
    def in_partial_operator(self) -> Flags:
        """The variables that reach an operator which is undefined somewhere, such as a root."""
        roots = (node for node in self.nodes if self.graph.ops[node] in PARTIAL)
        return np.isin(self.inputs, self.graph.variables_of(roots))

    def needed_under(self, nodes: Iterable[int]) -> dict[int, set[int | None]]:
        """The conditions under which each of these must be defined. None stands for always."""
        graph, found = self.graph, {node: set[int | None]() for node in nodes}
        roots: dict[int | None, list[int]] = {None: [self.objective]}
        for row in self.constraints if found else ():
            if row.stands_in_until is None:
                roots.setdefault(row.condition, []).append(row.body)
        for condition, pending in roots.items():
            seen = set(pending)
            while pending:
                node = pending.pop()
                if node in found and None not in found[node]:
                    found[node].add(condition)
                needed = graph.args[node][: 1 if graph.ops[node] in BRANCHING else None]
                pending += set(needed) - seen
                seen.update(needed)
        return found

    @cached_property
    def has_black_box(self) -> bool:
        return Op.CALL in self.graph.ops and Op.CALL in self.operators

    @cached_property
    def functions(self) -> list[SmoothFunction]:
        """One for each node that calls a function with derivatives."""
        return self._data_of(Op.FUNCTION)

    @cached_property
    def curves(self) -> list[Curve]:
        return self._data_of(Op.CURVE)

    def _data_of(self, op: Op) -> list[Any]:
        ops, nodes = self.graph.ops, self.nodes if op in self.graph.ops else []
        return [self.graph.data[node] for node in nodes if ops[node] is op]

    @cached_property
    def has_conditions(self) -> bool:
        return any(row.condition is not None for row in self.constraints)

    @cached_property
    def is_smooth(self) -> bool:
        """Once its conditions are decided."""
        if not all(own.is_smooth for own in self._data_of(Op.FUNCTION) + self.curves):
            return False
        if NONSMOOTH.isdisjoint(self.graph.ops):
            return True
        bodies = [row.body for row in self.constraints if row.stands_in_until is None]
        nodes = self.graph.reachable([self.objective, *bodies])
        return NONSMOOTH.isdisjoint(self.graph.ops[node] for node in nodes)

    @cached_property
    def call_nodes(self) -> list[int]:
        nodes = self.nodes if self.has_black_box else []
        return [node for node in nodes if self.graph.ops[node] is Op.CALL]

    @property
    def calls(self) -> list[BlackBoxCall]:
        return [self.graph.data[node] for node in self.call_nodes]

    @property
    def boxes(self) -> dict[str, BlackBox]:
        return {call.box.name: call.box for call in self.calls}

    @cached_property
    def jacobians(self) -> dict[tuple[str, Signature], BlackBoxCall]:
        """By a simulation's name and the form of its arguments: the call for its Jacobian."""
        found: dict[tuple[str, Signature], BlackBoxCall] = {}
        for call in self.calls:
            if call.box.jacobian is not None and (call.box.name, call.signature) not in found:
                others = sum(name == call.box.name for name, _ in found)
                name = f"{call.box.name}.jacobian" + f"#{others}" * bool(others)
                found[call.box.name, call.signature] = call.jacobian_call(name)
        return found

    @property
    def callables(self) -> dict[str, BlackBox]:
        """The black boxes and their Jacobians."""
        return self.boxes | {call.box.name: call.box for call in self.jacobians.values()}

    @cached_property
    def is_vectorized(self) -> bool:
        """Whether every black box takes whole populations."""
        return all(box.vectorized for box in self.boxes.values())

    def _guarded(self, row: Constraint) -> int:
        if row.condition is None:
            return row.body
        graph = self.graph
        applies = graph.apply(Op.LESS, graph.constant(0.5), row.condition)
        return graph.apply(
            Op.IF, applies, row.body, graph.constant(min(max(0, row.lower), row.upper))
        )

    def allowances(self, tolerance: float) -> Floats:
        """`allowance` for each constraint."""
        size = np.minimum(np.abs(self.row_lower), np.abs(self.row_upper))
        return tolerance + ROUNDING * np.where(np.isfinite(size), size, 0.0)

    def excess(self, bodies: Floats) -> Floats:
        """How far each constraint is outside its limits; infinite where it is undefined."""
        with np.errstate(invalid="ignore", over="ignore"):
            outside = np.maximum(np.maximum(self.row_lower - bodies, bodies - self.row_upper), 0.0)
        return np.where(np.isfinite(bodies), outside, np.inf)

    def snap(self, point: Floats) -> Floats:
        """The nearest point within the bounds, whole where it must be, and without repeats."""
        snapped = np.clip(np.where(self.integer, np.rint(point), point), self.lower, self.upper)
        for ordering in self.orderings:
            given, rows = np.atleast_2d(point), np.atleast_2d(snapped)
            values = np.fmax(rows[:, ordering.columns], ordering.lower)
            ties = np.clip(given[:, ordering.columns] - values, -_LARGEST_TIE, _LARGEST_TIE)
            rows[:, ordering.columns] = ordering.without_repeats(values, np.nan_to_num(ties))
        return snapped

    @cached_property
    def with_gaps(self) -> list[int]:
        """The positions of the variables whose domains are unions."""
        return [at for at, variable in enumerate(self.variables) if variable.intervals]

    def within_bounds(self, point: Floats) -> Floats:
        """The nearest point within the bounds, and outside the gaps of unions."""
        point = np.clip(point, self.lower, self.upper)
        for at in self.with_gaps:
            point[at] = self.variables[at].nearest(point[at])
        return point

    def nearest_to_start(self) -> Floats:
        """The start values, or else 0, each moved to the nearest value of its domain."""
        point = self.within_bounds(self.snap(np.nan_to_num(self.start)))
        for at, variable in enumerate(self.variables):
            if variable.members:
                point[at] = variable.members[np.abs(variable.members.array - point[at]).argmin()]
            elif variable.step > 1:
                point[at] -= (point[at] - variable.origin) % variable.step
        return point

    def substituted(self, replacements: Mapping[int, int]) -> Problem:
        """This problem with nodes replaced in its objective and constraints."""
        rows = self.constraints
        conditions = [
            c for row in rows for c in (row.condition, row.stands_in_until) if c is not None
        ]
        roots = [self.objective, *(row.body for row in rows), *conditions]
        new = dict(zip(roots, self.graph.substitute(roots, replacements), strict=True))
        constraints = tuple(
            Constraint(
                row.name,
                new[row.body],
                row.lower,
                row.upper,
                None if row.condition is None else new[row.condition],
                row.scale,
                None if row.stands_in_until is None else new[row.stands_in_until],
            )
            for row in paced(rows)
        )
        return replace(self, objective=new[self.objective], constraints=constraints)
