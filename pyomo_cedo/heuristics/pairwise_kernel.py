"""Simulated annealing on an ordering whose cost is a sum over pairs, as in a layout or a tour.

Each pair's term is a table by the two slots, so a move reads only a few numbers for each
variable that it shifts. That is some twenty times quicker than evaluating the graph.
"""

import math
from collections import defaultdict
from typing import Any, NamedTuple

import numpy as np

from ..algorithms.random import Stream, below, uniform
from ..base.limits import paced
from ..evaluate.nodes import Places
from ..native.kernels import hot_helper, kernel
from ..problem.model import Floats, Problem
from ..problem.operators import Op
from .reordering import Orderings, Rates, draw_kind, flattened, new_rates, plan_reordering, slot_of

# Entries of the tables: that are computed, and that are distinct and so kept
_MOST_COMPUTED, _MOST_KEPT = 6e7, 1e7
# Places in `Pairs.numbers`
_NUMBERS = 2
COST, BEST = range(_NUMBERS)


class Pairs(NamedTuple):
    orderings: Orderings
    rates: Rates
    # By variable: its terms, each with the other variable, a weight and where its table starts
    start: Places
    partners: Places
    weights: Floats
    table_start: Places
    # Where the same table starts as the other variable has it
    reversed_start: Places
    # Each by the other variable's slot, and then by the own one
    tables: Floats
    # (variable, slot): the terms in one variable
    alone: Floats
    values: Floats
    slots: Places
    best: Floats
    # Costs, relative to that of the point where the walk began
    numbers: Floats


def pairs_of(problem: Problem) -> Pairs | None:
    """None unless the problem is one ordering and nothing else, with at most two in each term."""
    graph, orderings = problem.graph, problem.orderings
    is_plain = len(problem.constraints) == len(orderings) == 1 and problem.in_ordering.all()
    if not is_plain or Op.FUNCTION in problem.operators:
        return None
    (ordering,), size = orderings, len(problem.variables)
    settings = ordering.settings[np.argsort(ordering.columns)]
    tables = _Tables(problem, settings)
    alone = np.zeros(settings.shape)
    # By two variables and the number of a table: its weight
    merged: dict[tuple[int, int, int], float] = defaultdict(float)
    for term, weight in paced(graph.linear_form(problem.objective)[0].items()):
        if (found := tables.of(term)) is None:
            return None
        own, number = found
        if len(own) == 1:
            alone[own[0]] += weight * tables.alone[number]
        else:
            merged[own[0], own[1], number] += weight
    links = defaultdict(list)
    for (i, j, number), weight in merged.items():
        links[i].append((j, weight, tables.transposed[number], number))
        links[j].append((i, weight, number, tables.transposed[number]))
    listed = np.reshape([x for i in range(size) for x in links[i]], (-1, 4)).T
    return Pairs(
        flattened(problem),
        new_rates(),
        np.cumsum([0, *(len(links[i]) for i in range(size))]).astype(np.uint32),
        listed[0].astype(np.uint32),
        listed[1].copy(),
        (listed[2] * ordering.slots**2).astype(np.uint32),
        (listed[3] * ordering.slots**2).astype(np.uint32),
        np.frombuffer(b"".join(tables.numbers)).copy(),
        alone,
        np.zeros(size),
        np.zeros(size, dtype=np.uint32),
        np.zeros(size),
        np.zeros(_NUMBERS),
    )


class _Tables:
    """The distinct tables of the terms. Terms of one shape, as most are, are computed once."""

    def __init__(self, problem: Problem, settings: Floats) -> None:
        self._problem, self._settings = problem, settings
        self._domains = [row.tobytes() for row in settings]
        self._by_shape: dict[tuple[Any, ...], int] = {}
        self._computed = 0
        # Of one variable
        self.alone: list[Floats] = []
        # Of two: each one's number, by its entries; and by that, the number of its transpose
        self.numbers: dict[bytes, int] = {}
        self.transposed: dict[int, int] = {}

    def of(self, term: int) -> tuple[list[int], int] | None:
        """Its variables and the number of its table. None if it has none, or there is no room."""
        graph = self._problem.graph
        nodes = graph.reachable([term])
        own = [self._problem.column_of[n] for n in nodes if graph.ops[n] is Op.VARIABLE]
        place = {node: at for at, node in enumerate(nodes)}
        steps = ((graph.ops[n], graph.data[n], *map(place.get, graph.args[n])) for n in nodes)
        shape = (*steps, *(self._domains[column] for column in own))
        if shape not in self._by_shape:
            settings = self._settings[own]
            table = _table(self._problem, term, settings, ~np.isnan(settings))
            if table is None:
                return None
            self._computed += table.size
            if self._computed > _MOST_COMPUTED or len(self.numbers) * table.size > _MOST_KEPT:
                return None
            self._by_shape[shape] = self._number(table)
        return own, self._by_shape[shape]

    def _number(self, table: Floats) -> int:
        if table.ndim == 1:
            self.alone.append(table)
            return len(self.alone) - 1
        own, other = (
            self.numbers.setdefault(t.tobytes(), len(self.numbers)) for t in (table, table.T)
        )
        self.transposed[own] = other
        return own


def _table(problem: Problem, term: int, settings: Floats, is_allowed: Floats) -> Floats | None:
    """The term by its variables' slots, with 0 where no ordering is. None if it is undefined."""
    variables = problem.graph.variables_of([term])
    if len(variables) > 2:
        return None
    grid = np.meshgrid(*settings, indexing="ij", sparse=True)
    (table,) = problem.graph.values_over([term], dict(zip(variables, grid, strict=True)))
    matters = is_allowed[0]
    if len(variables) == 2:
        matters = np.outer(*is_allowed) & ~np.eye(settings.shape[1], dtype=bool)
    table = np.where(matters, table, 0.0)
    return table if np.isfinite(table).all() else None


@hot_helper
def _shift(p: Pairs, i: int, slot: int) -> float:
    """Moves one variable, and gives the change of the cost."""
    old, new, width = np.uint64(p.slots[i]), np.uint64(slot), np.uint64(p.alone.shape[1])
    change = p.alone[i, new] - p.alone[i, old]
    for link in range(p.start[i], p.start[i + 1]):
        row = p.table_start[link] + p.slots[p.partners[link]] * width
        change += p.weights[link] * (p.tables[row + new] - p.tables[row + old])
    p.slots[i] = slot
    return change


@kernel
def anneal_pairs(p: Pairs, stream: Stream, moves: int, hot: float, cold: float) -> None:
    """Goes on from `p.values`."""
    o, size, numbers, rates = p.orderings, len(p.values), p.numbers, p.rates
    for i in range(size):
        p.slots[i] = slot_of(o, p.values, i)
    temperature, cooling = hot, (cold / hot) ** (1 / moves)
    for _ in range(moves):
        kind, change = draw_kind(rates, stream), 0.0
        temperature *= cooling
        rates.spent[kind] += size
        if not plan_reordering(o, p.values, below(stream, size), kind, stream):
            continue
        for at in range(o.length[0]):
            i = o.shifted[at]
            change += _shift(p, i, slot_of(o, o.planned, i))
            rates.spent[kind] += p.start[i + 1] - p.start[i]
        is_accepted = change <= 0 or change < -temperature * math.log(uniform(stream))
        for at in range(o.length[0]):
            i = o.shifted[at]
            p.values[i] = o.planned[i] if is_accepted else p.values[i]
            p.slots[i] = slot_of(o, p.values, i)
        if is_accepted:
            rates.changed[kind] += abs(change)
            rates.accepted[kind] += 1
            numbers[COST] += change
            if numbers[COST] < numbers[BEST]:
                numbers[BEST] = numbers[COST]
                for i in range(size):
                    p.best[i] = p.values[i]
