"""Variables that must all differ: a permutation, or a selection without repeats.

Searches move among the points that meet such a constraint, since hardly any other point does.
"""

from collections.abc import Iterable, Mapping
from contextlib import suppress
from typing import Any

import numpy as np

from .graph import Graph
from .operators import Op

# Variables times values. With more values, a repeat is too rare to need moves of its own.
_MOST_SETTINGS = 2_000_000


class Ordering:
    """Each variable takes one of the slots, which stand for the values in ascending order."""

    def __init__(self, node: int, columns: list[int], lower: Any, values: list[Any], taken: Any):
        """`values` has what each variable stands for, from its lower bound up."""
        # Its count of repeats
        self.node = node
        self.columns, self.lower = np.array(columns), np.asarray(lower, dtype=float)
        pool = np.setdiff1d(np.concatenate(values), taken)
        self.slots = len(pool)
        # (variable, slot): the value that puts it there, or NaN
        self.settings = np.full((len(columns), self.slots), np.nan)
        # (variable, value above its lower bound): the slot, or the next one if that is taken
        self.slot_table = np.zeros((len(columns), max(map(len, values))), dtype=np.int64)
        for at, own in enumerate(values):
            slots = np.minimum(np.searchsorted(pool, own), self.slots - 1)
            self.slot_table[at, : len(own)] = slots
            is_free = np.isin(own, pool)
            self.settings[at, slots[is_free]] = self.lower[at] + np.flatnonzero(is_free)
        self._each = np.arange(len(columns))

    def slots_of(self, values: Any) -> Any:
        """For whole values of its variables, within their bounds."""
        return self.slot_table[self._each, (values - self.lower).astype(np.int64)]

    def values_at(self, slots: Any) -> Any:
        """NaN where a variable cannot take its slot."""
        return self.settings[self._each, slots]

    def without_repeats(self, values: Any, ties: Any) -> Any:
        """Rows of whole values, each moved apart in its own order. `ties` are below 1 in size.

        For a permutation this is Bean's decoding of random keys.
        """
        slots, count = self.slots_of(values), len(self.columns)
        keys = slots + ties
        order = np.argsort(keys, axis=1, kind="stable")
        gaps = np.take_along_axis(slots, order, axis=1) - self._each
        apart = np.minimum(np.maximum.accumulate(gaps, axis=1), self.slots - count) + self._each
        np.put_along_axis(slots, order, apart, axis=1)
        found = self.values_at(slots)
        for row in np.flatnonzero(np.isnan(found).any(axis=1)):
            found[row] = self._nearest_assignment(keys[row], values[row])
        return found

    def _nearest_assignment(self, keys: Any, values: Any) -> Any:
        """Where domains differ. The values stay as they are if no assignment exists."""
        from scipy.optimize import linear_sum_assignment

        distances = (keys[:, None] - np.arange(self.slots)) ** 2
        with suppress(ValueError):
            costs = np.where(np.isnan(self.settings), np.inf, distances)
            return self.values_at(linear_sum_assignment(costs)[1])
        return values


def orderings_of(
    graph: Graph, counts: Iterable[int], integers: Mapping[int, tuple[int, float, float]]
) -> list[Ordering]:
    """For REPEATS nodes that must be 0. `integers` has each integer's column and bounds, by node.

    A variable is in one ordering at most, and constraints on plain variables come first.
    """
    found, free = [], dict(integers)
    for node in sorted(counts, key=lambda n: sum(bool(graph.args[a]) for a in graph.args[n])):
        taken = [graph.data[arg] for arg in graph.args[node] if graph.is_constant(arg)]
        varying = [arg for arg in graph.args[node] if not graph.is_constant(arg)]
        variables = [_variable_behind(graph, arg) for arg in varying]
        if len(free.keys() & variables) < max(len(variables), 1):
            continue
        columns, lower, upper = zip(*(free[variable] for variable in variables), strict=True)
        if not len(columns) * (max(upper) - min(lower) + 1) <= _MOST_SETTINGS:
            continue
        values = [_values(graph, *own) for own in zip(varying, lower, upper, strict=True)]
        is_one_to_one = all(np.isfinite(v).all() and len(np.unique(v)) == len(v) for v in values)
        if is_one_to_one and len(np.setdiff1d(np.concatenate(values), taken)) >= len(columns):
            found.append(Ordering(node, list(columns), lower, values, taken))
            free = {key: own for key, own in free.items() if own[0] not in columns}
    return found


def _variable_behind(graph: Graph, node: int) -> int:
    """Passes through look-ups and sums of one term."""
    while graph.ops[node] in (Op.LOOKUP, Op.LINEAR) and len(graph.args[node]) == 1:
        node = graph.args[node][0]
    return node


def _values(graph: Graph, node: int, lower: float, upper: float) -> Any:
    return graph.values_over([node], {_variable_behind(graph, node): np.arange(lower, upper + 1)})[
        0
    ]
