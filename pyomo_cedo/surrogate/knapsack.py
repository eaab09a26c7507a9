"""Tabu search on a multiple-choice knapsack problem with many rows.

The weight of a row grows while it is broken, and all weights shrink while none is. So the search
moves to and fro across the edge of what is feasible, where the best choices lie. On these dense
rows HiGHS takes several times as long.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ..problem.model import Floats, Indices
from ..problem.tolerance import TINY


@dataclass(frozen=True)
class KnapsackParameters:
    # Its moves, for each group
    moves: int = 12
    # Factors on the weights: of a row that is broken, and of all while none is
    growth: float = 1.25
    decay: float = 0.7
    # An option that was left is barred for so many moves, at least and at most.
    tenures: tuple[int, int] = (3, 12)


class Knapsack(NamedTuple):
    """Take at most one option of each group, at least cost, so that `loads` stay in `slack`."""

    groups: Indices
    costs: Floats
    # (option, row)
    loads: Floats
    slack: Floats
    # Only a choice that costs less is of use.
    cutoff: float


def choose(
    knapsack: Knapsack,
    start: Indices,
    barred: set[frozenset[int]],
    random: np.random.Generator,
    parameters: KnapsackParameters,
) -> Indices | None:
    """The best choice below the cutoff that is not barred: feasible, or else least broken."""
    count = len(knapsack.groups)
    # Each group gets one more option, which is to take none.
    names, groups = np.unique(knapsack.groups, return_inverse=True)
    groups = np.r_[groups, np.arange(len(names))]
    costs = np.r_[knapsack.costs, np.zeros(len(names))]
    sizes = np.abs(knapsack.loads).max(axis=0) + TINY
    loads = np.vstack([knapsack.loads / sizes, np.zeros((len(names), len(sizes)))])
    taken = count + np.arange(len(names))
    taken[groups[start]] = start
    excess, cost = loads[taken].sum(axis=0) - knapsack.slack / sizes, costs[taken].sum()
    weights = np.full(len(sizes), np.abs(costs).mean() + TINY)
    moves = parameters.moves * len(names)
    tenures, free_from = random.integers(*parameters.tenures, moves), np.zeros(len(costs))
    # By moving from the option that is taken to each other one
    changes, prices = loads - loads[taken[groups]], costs - costs[taken[groups]]
    best, record = None, (np.inf, -np.inf)
    for move in range(moves):
        broken = np.maximum(excess + changes, 0.0)
        violations = np.where(cost + prices < knapsack.cutoff, broken.sum(axis=1), np.inf)
        for at in np.lexsort((prices, violations))[:2].tolist():
            if (rank := (violations[at], cost + prices[at])) < record:
                choice = np.where(np.arange(len(names)) == groups[at], at, taken)
                if frozenset((choice := choice[choice < count]).tolist()) not in barred:
                    best, record = choice, rank
        scores = np.where(free_from > move, np.inf, prices + broken @ weights)
        scores[taken] = np.inf
        if not scores[at := int(scores.argmin())] < np.inf:
            continue
        excess, cost, own = excess + changes[at], cost + prices[at], groups == groups[at]
        free_from[taken[groups[at]]], taken[groups[at]] = move + tenures[move], at
        changes[own], prices[own] = loads[own] - loads[at], costs[own] - costs[at]
        is_broken = (excess > 0) & (cost < knapsack.cutoff)
        weights *= (
            np.where(is_broken, parameters.growth, 1) if is_broken.any() else parameters.decay
        )
        np.clip(weights, TINY, 1 / TINY**0.25, out=weights)
    return best
