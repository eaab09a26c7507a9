"""Simulated annealing on an ordering whose cost is a sum over pairs, as in a layout or a tour.

Each pair's term is a table by the two slots, so a move reads only a few numbers for each
variable that it shifts. That is some twenty times quicker than evaluating the graph.
"""

import math
from collections import defaultdict
from typing import NamedTuple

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
    terms = graph.linear_form(problem.objective)[0]
    if len(terms) * ordering.slots**2 > _MOST_COMPUTED:
        return None
    columns = {node: at for at, node in enumerate(problem.inputs)}
    settings = ordering.settings[np.argsort(ordering.columns)]
    alone, is_allowed = np.zeros(settings.shape), ~np.isnan(settings)
    starts: dict[bytes, int] = {}
    links = defaultdict(list)
    for term, weight in paced(terms.items()):
        own = [columns[node] for node in graph.variables_of([term])]
        if (table := _table(problem, term, settings[own], is_allowed[own])) is None:
            return None
        if len(own) == 1:
            alone[own[0]] += weight * table
            continue
        for (i, j), oriented in ((own, table.T), (own[::-1], table)):
            links[i].append((j, weight, starts.setdefault(oriented.tobytes(), len(starts))))
        if len(starts) * table.size > _MOST_KEPT:
            return None
    partners, weights, numbers = np.reshape([x for i in range(size) for x in links[i]], (-1, 3)).T
    return Pairs(
        flattened(problem),
        new_rates(),
        np.cumsum([0, *(len(links[i]) for i in range(size))]).astype(np.uint32),
        partners.astype(np.uint32),
        weights.copy(),
        (numbers * ordering.slots**2).astype(np.uint32),
        np.frombuffer(b"".join(starts)).copy(),
        alone,
        np.zeros(size),
        np.zeros(size, dtype=np.uint32),
        np.zeros(size),
        np.zeros(_NUMBERS),
    )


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
