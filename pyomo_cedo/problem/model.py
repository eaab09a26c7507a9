"""An optimisation problem, free of Pyomo."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .graph import Graph
from .operators import Op

Floats = NDArray[np.float64]
Flags = NDArray[np.bool_]
Indices = NDArray[np.int64]


@dataclass(frozen=True, slots=True)
class Variable:
    name: str
    node: int
    lower: float
    upper: float
    integer: bool = False
    start: float = math.nan
    # A discrete set's values, ascending
    members: tuple[float, ...] = ()
    # An integer variable takes `origin + k * step`
    origin: int = 0
    step: int = 1


@dataclass(frozen=True, slots=True)
class Constraint:
    name: str
    body: int
    lower: float
    upper: float
    # A whole-valued node: 1 where the constraint must hold, and less where it need not
    condition: int | None = None


@dataclass(frozen=True)
class BlackBox:
    """A user's Python function. Its name identifies it within one problem."""

    name: str
    function: Callable[..., Any] = field(compare=False)
    vectorized: bool = False


@dataclass(frozen=True)
class BlackBoxCall:
    box: BlackBox
    # For each argument: `float` or `int` takes the node's next argument; a 1-tuple is a literal.
    signature: tuple[Any, ...]


@dataclass(frozen=True)
class Problem:
    """Minimise `objective`; `sign * objective` is the user's."""

    graph: Graph
    variables: tuple[Variable, ...]
    constraints: tuple[Constraint, ...]
    objective: int
    sign: float = 1.0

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
    def start(self) -> Floats:
        return np.array([variable.start for variable in self.variables], dtype=float)

    @cached_property
    def row_lower(self) -> Floats:
        return np.array([row.lower for row in self.constraints], dtype=float)

    @cached_property
    def row_upper(self) -> Floats:
        return np.array([row.upper for row in self.constraints], dtype=float)

    @cached_property
    def equality(self) -> Flags:
        return self.row_lower == self.row_upper

    @cached_property
    def inputs(self) -> list[int]:
        return [variable.node for variable in self.variables]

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

    @property
    def has_black_box(self) -> bool:
        return Op.CALL in self.operators

    def _guarded(self, row: Constraint) -> int:
        if row.condition is None:
            return row.body
        graph = self.graph
        applies = graph.apply(Op.LESS, graph.constant(0.5), row.condition)
        return graph.apply(
            Op.IF, applies, row.body, graph.constant(min(max(0, row.lower), row.upper))
        )

    def excess(self, bodies: Floats) -> Floats:
        """How far each constraint is outside its limits; infinite where it is undefined."""
        with np.errstate(invalid="ignore", over="ignore"):
            outside = np.maximum(np.maximum(self.row_lower - bodies, bodies - self.row_upper), 0.0)
        return np.where(np.isfinite(bodies), outside, np.inf)

    def snap(self, point: Floats) -> Floats:
        """The nearest point that is within the bounds and whole where it must be."""
        return np.clip(np.where(self.integer, np.rint(point), point), self.lower, self.upper)

    def substituted(self, replacements: Mapping[int, int]) -> Problem:
        """This problem with nodes replaced in its objective and constraints."""
        rows = self.constraints
        conditions = [row.condition for row in rows if row.condition is not None]
        roots = [self.objective, *(row.body for row in rows), *conditions]
        new = dict(zip(roots, self.graph.substitute(roots, replacements), strict=True))
        constraints = tuple(
            Constraint(
                row.name,
                new[row.body],
                row.lower,
                row.upper,
                None if row.condition is None else new[row.condition],
            )
            for row in rows
        )
        return replace(self, objective=new[self.objective], constraints=constraints)
