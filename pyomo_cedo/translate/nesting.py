"""When each Disjunct binds, with the meaning that Pyomo's transformations give to nested ones.

A nested Disjunct binds only while its parent does. Elsewhere its indicator is free. Holding that
indicator at 0 gives a tighter relaxation, and loses nothing unless the model fixes it at 1 or gains
from its being 1. Such a Disjunct is "loose": a switch, and not its indicator, says when it binds.
"""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any

from ..problem.graph import Graph
from ..problem.model import Constraint
from .rows import INF, Row, new_switch


class Nesting:
    """The tree of Disjuncts. `loose` has the ids of the indicators that need a switch."""

    def __init__(self, loose: frozenset[int] = frozenset()) -> None:
        self._loose = loose
        # By the id of a Disjunct: what is 1 while it binds
        self._switches: dict[int, Any] = {}
        # By the id of a nested indicator that is its own switch: the switch of its parent
        self._parents: dict[int, Any] = {}

    def switch_of(self, disjunct: Any) -> Any:
        return self._switches.get(id(disjunct), disjunct.binary_indicator_var)

    def nest(self, disjunct: Any, parent: Any) -> list[Row]:
        """Gives it a switch under its parent's, and the rows that tie that to its indicator."""
        indicator = disjunct.binary_indicator_var
        if _is_fixed_on(disjunct):
            self._switches[id(disjunct)] = parent
            return []
        if id(indicator) not in self._loose:
            self._parents[id(indicator)] = parent
            return []
        switch = self._switches[id(disjunct)] = new_switch(disjunct.name, 0)
        return [
            Row(disjunct.name, indicator - switch, 0, INF),
            Row(disjunct.name, indicator + parent - switch, -INF, 1),
        ]

    def conditions_of_stray(self, disjunct: Any, conditions: tuple[Any, ...]) -> tuple[Any, ...]:
        """When a Disjunct binds that no Disjunction names, given when its block does."""
        if conditions and _is_fixed_on(disjunct):
            self._switches.setdefault(id(disjunct), conditions[-1])
            return conditions
        return (*conditions, disjunct.binary_indicator_var)

    def find_loose(
        self,
        graph: Graph,
        variables: Mapping[int, tuple[Any, int]],
        objective: int,
        stated: Iterable[tuple[Row, Constraint]],
    ) -> frozenset[int]:
        """The ids of the indicators that something outside their parents may want to be 1.

        `variables` has each variable and its node, by id. The `objective` is minimised.
        """
        nested = {variables[key][1]: key for key in self._parents if key in variables}
        if not nested:
            return frozenset()
        loose = {key for key in nested.values() if (variables[key][0].lb or 0) > 0}
        goal = Constraint("objective", objective, -INF, INF)
        uses = [(row.conditions, own) for row, own in stated if not row.is_disjunction]
        for conditions, constraint in [((), goal), *uses]:
            for node in _may_want_higher(graph, constraint) & nested.keys():
                if not self._implies(conditions, self._parents[nested[node]]):
                    loose.add(nested[node])
        return frozenset(loose)

    def _implies(self, conditions: Sequence[Any], switch: Any) -> bool:
        """Whether one of the conditions is that switch, or lies below it in the tree."""
        pending, met = list(conditions), set()
        while pending:
            if (key := id(pending.pop())) not in met:
                met.add(key)
                pending += [self._parents[key]] if key in self._parents else []
        return id(switch) in met


def _is_fixed_on(disjunct: Any) -> bool:
    return bool(disjunct.indicator_var.fixed and disjunct.indicator_var.value)


def _may_want_higher(graph: Graph, constraint: Constraint) -> set[int]:
    """The variables whose fall may break it. Without limits, it is an objective to minimise."""
    has_floor = constraint.lower > -INF
    has_cap = constraint.upper < INF or not has_floor
    weights, _ = graph.linear_form(constraint.body)
    linear = {node: weight for node, weight in weights.items() if not graph.args[node]}
    locked = {node for node, w in linear.items() if (has_floor and w > 0) or (has_cap and w < 0)}
    return locked.union(graph.variables_of(weights.keys() - linear.keys()))
