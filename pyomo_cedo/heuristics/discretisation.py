"""Discretisation: restricts one factor of each product to a few values, which leaves an exact MILP.

After Dey and Gupte, "Analysis of MILP techniques for the pooling problem". For a large model that
MILP is too hard, so a few factors get a grid and the others keep the incumbent's values. LPs that
fix either factor in turn then move the point off the grid.
"""

import math
from dataclasses import dataclass

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import connected_components

from ..core import costs
from ..core.candidate import Candidate
from ..linear.highs import SEEDS, Highs, MilpLimits
from ..linear.relaxation import Relaxation
from ..problem.model import Flags, Floats, Indices
from .applicability import is_bilinear
from .call import Call, Heuristic
from .context import SearchContext

_LIMITS = MilpLimits(nodes=20, gap=1e-3, time_share=0.08)


@dataclass(frozen=True)
class DiscretisationParameters:
    weight: float = 12.0
    # It applies to continuous models with so many products, where local solves are dear, if no
    # variable is on both sides of them.
    fewest_products: int = 300
    limits: MilpLimits = _LIMITS
    # Blocks of factors get a grid until their values take a number of binaries between these.
    binaries: tuple[int, int] = (4, 16)
    # Binary digits for a factor that no equality ties to others. The others take only their bounds.
    digits_alone: int = 3
    # The LPs end after so many, or when one gains less than this share.
    most_lps: int = 8
    least_gain: float = 1e-4


def discretise(call: Call) -> None:
    factors, cofactors = _sides(call.context)
    call.budget.charge(costs.cover(len(call.context.terms.covers)))
    blocks = _blocks(call, factors)
    if call.request.turn == 0:
        _start_from_relaxation(call, factors, cofactors)
    while call.work_left > 0 and (centre := call.incumbent) is not None:
        grid = _random_grid(call, blocks)
        held = factors.copy()
        held[list(grid)] = False
        if (found := _solve_restricted(call, centre.point, held, grid)) is not None:
            call.add_optimum(_alternate(call, found, cofactors, factors))


def _start_from_relaxation(call: Call, factors: Flags, cofactors: Flags) -> None:
    assert call.incumbent is not None
    nothing = np.zeros_like(factors)
    relaxed = _solve_restricted(call, call.incumbent.point, nothing, {})
    if relaxed is not None:
        call.add_optimum(_alternate(call, relaxed, factors, cofactors))


def _sides(context: SearchContext) -> tuple[Flags, Flags]:
    """The factors with the smaller ranges, as shares and qualities have, and the other factors."""
    widths = context.problem.upper - context.problem.lower
    factors, cofactors = np.zeros((2, len(widths)), dtype=bool)
    for options in context.terms.covers:
        narrow, wide = sorted(options, key=lambda columns: widths[columns].max())
        factors[narrow] = cofactors[wide] = True
    return factors, cofactors


def _blocks(call: Call, factors: Flags) -> list[Indices]:
    """Bounded factors that can only move together, as shares that add up to 1."""
    rows, problem = call.evaluator.linear, call.problem
    shape = len(rows.lower), len(factors)
    pattern = csr_array((np.ones(len(rows.columns)), rows.columns, rows.start), shape)
    ties = pattern[(pattern @ ~factors == 0) & problem.equality[rows.constraint]]
    labels = connected_components(ties.T @ ties, directed=False)[1]
    can_move = factors & np.isfinite(problem.upper - problem.lower)
    return [np.flatnonzero(can_move & (labels == label)) for label in np.unique(labels[can_move])]


def _random_grid(call: Call, blocks: list[Indices]) -> dict[int, int]:
    """For some columns, the binary digits of their grids."""
    parameters, grid = call.parameters(DiscretisationParameters), dict[int, int]()
    wanted = call.random.integers(*parameters.binaries)
    for at in call.random.permutation(len(blocks)):
        digits = parameters.digits_alone if len(blocks[at]) == 1 else 1
        grid |= dict.fromkeys(blocks[at].tolist(), digits)
        if sum(grid.values()) >= wanted:
            break
    return grid


def _solve_restricted(
    call: Call, point: Floats, held: Flags, grid: dict[int, int]
) -> Candidate | None:
    """The best point with the `held` variables as they are, and those of the `grid` on it."""
    evaluator, terms = call.evaluator, call.context.terms
    lower, upper = np.where(held, point, evaluator.lower), np.where(held, point, evaluator.upper)
    model = Relaxation(terms, lower, upper, point, grid=grid)
    call.budget.charge(costs.relaxation(model.moving.sum(), 0, len(lower) + terms.rows.matrix.nnz))
    highs = Highs(call.budget, int(call.random.integers(SEEDS)))
    limits = call.parameters(DiscretisationParameters).limits
    found = highs.solve_sub_mip(model.program(), model.integer, limits, math.inf, False)
    return call.local.assess(found.solutions[0][: len(point)]) if found.solutions else None


def _alternate(call: Call, best: Candidate, *sides: Flags) -> Candidate:
    """Fixes each side of the products in turn, for as long as the LP that is left gains."""
    parameters = call.parameters(DiscretisationParameters)
    for turn in range(parameters.most_lps):
        found = _solve_restricted(call, best.point, sides[turn % len(sides)], {})
        if found is None or not found.beats(best, parameters.least_gain):
            break
        best = found
    return best


def _weight(context: SearchContext) -> float:
    parameters = context.evaluator.parameters(DiscretisationParameters)
    if context.problem.integer.any() or not is_bilinear(context):
        return 0.0
    covers = context.terms.covers
    if len(covers) < parameters.fewest_products or any(len(options) < 2 for options in covers):
        return 0.0
    return 0.0 if np.logical_and(*_sides(context)).any() else parameters.weight


HEURISTIC = Heuristic("discretisation", discretise, _weight, needs_point=True)
