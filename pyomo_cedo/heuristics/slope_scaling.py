"""Slope scaling: LPs in which each concave or fixed cost is spread over the amount last bought.

After Kim and Pardalos, "A solution approach to the fixed charge network flow problem using a
dynamic slope scaling procedure". Small flows grow dearer and large ones cheaper, until the LP's
prices are the true costs of its own solution. Random changes of the prices then start it again.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array, diags_array, eye_array, vstack

from ..core import costs
from ..core.candidate import Candidate
from ..linear.highs import Highs, MilpLimits
from ..linear.program import LinearProgram
from ..linear.relaxation import Relaxation
from ..linear.secants import heights_at
from ..linear.terms import Rows, stacked
from ..problem.model import Floats
from ..problem.tolerance import INTEGRALITY
from .applicability import has_concave_costs
from .call import Call, Exhaustion, Heuristic
from .context import SearchContext
from .sub_mip import build_relaxation, solve_sub_mip

_ROUNDING_LIMITS = MilpLimits(nodes=20, gap=1e-3, time_share=0.05)


@dataclass(frozen=True)
class SlopeScalingParameters:
    weight: float = 5.0
    # The prices have settled after so many LPs, if not before.
    most_lps: int = 15
    lp_time_share: float = 0.1
    # A new start multiplies this share of the prices by factors with that deviation of logarithms.
    changed_share: float = 0.5
    deviation: float = 0.7
    # For the sub-MIP that rounds an LP's solution, where rounding up is infeasible
    rounding_limits: MilpLimits = _ROUNDING_LIMITS


class _Prices(NamedTuple):
    # Of the lines that stand in for the concave terms
    slopes: Floats
    # Of all columns
    costs: Floats


def scale_slopes(call: Call) -> None:
    linear, best = _PricedProgram(call), call.incumbent
    prices = start = linear.first_prices()
    if call.request.turn and best is not None:
        prices = linear.prices_at(best.point, prices)
        start = _changed(call, prices)
    while (settled := _settle(call, linear, start)) is not None:
        if (found := _rounded(call, settled[0])) is not None and found.beats(best):
            best, prices = call.add_optimum(found), settled[1]
        if call.work_left <= 0:
            return
        start = _changed(call, prices)
    call.result.exhaustion = Exhaustion.OWN


def _changed(call: Call, prices: _Prices) -> _Prices:
    parameters, random = call.parameters(SlopeScalingParameters), call.random

    def factors(count: int) -> Floats:
        is_changed = random.random(count) < parameters.changed_share
        return np.where(is_changed, random.lognormal(0.0, parameters.deviation, count), 1.0)

    changed_costs, integer = prices.costs.copy(), np.flatnonzero(call.problem.integer)
    changed_costs[integer] *= factors(len(integer))
    return _Prices(prices.slopes * factors(len(prices.slopes)), changed_costs)


def _settle(call: Call, linear: "_PricedProgram", prices: _Prices) -> tuple[Floats, _Prices] | None:
    """The point and the prices at which the LPs come to rest; None if one has no solution."""
    parameters, size = call.parameters(SlopeScalingParameters), len(call.problem.inputs)
    point = np.full(size, np.nan)
    for _ in range(parameters.most_lps):
        if (vertex := linear.highs.solve_lp(linear.at(prices), parameters.lp_time_share)) is None:
            return None
        before, point = point, vertex.point[:size]
        if np.allclose(before, point):
            break
        prices = linear.prices_at(point, prices)
    return point, prices


def _rounded(call: Call, point: Floats) -> Candidate | None:
    """Rounds the integers up. If that is infeasible, a sub-MIP rounds each either way."""
    integer, evaluator = call.problem.integer, call.evaluator
    down, up = np.floor(point + INTEGRALITY), np.ceil(point - INTEGRALITY)
    if (found := call.local.assess(np.where(integer, up, point))).feasible:
        return found
    lower, upper = np.where(integer, down, evaluator.lower), np.where(integer, up, evaluator.upper)
    limits = call.parameters(SlopeScalingParameters).rounding_limits
    solve_sub_mip(call, build_relaxation(call, lower, upper, point), call.incumbent, limits)
    return call.own_best


class _PricedProgram:
    """The LP relaxation, with each concave term held by a line from its argument's lower end."""

    def __init__(self, call: Call) -> None:
        terms, lower, upper = call.context.terms, call.evaluator.lower, call.evaluator.upper
        self._problem, self._budget, self.highs = call.problem, call.budget, Highs(call.budget)
        model = Relaxation(terms, lower, upper, np.clip(0.0, lower, upper), breakpoints=None)
        call.budget.charge(costs.relaxation(len(terms.listed), 0, terms.rows.matrix.nnz))
        program, width = model.program(), len(model.integer)
        pairs = [(term, term.argument) for term in terms.listed if term.argument is not None]
        pairs = [(term, at) for term, at in pairs if 0 < np.ptp(model.range_of(at)) < np.inf]
        self._terms = [term for term, _ in pairs]
        self._low, self._high = np.array([model.range_of(at) for _, at in pairs]).reshape(-1, 2).T
        self._arguments, self._offsets = stacked([terms.inner[at] for _, at in pairs], width)
        self._is_whole = abs(self._arguments) @ ~model.integer == 0
        self._at_low = self._heights(self._low)
        columns = [term.column for term in self._terms]
        self._own = csr_array(eye_array(width, format="csr")[columns])
        self._is_concave = np.array([term.curvature < 0 for term in self._terms], dtype=bool)
        program.lower[columns], program.upper[columns] = -np.inf, np.inf
        # A big-M would let the LP escape the cost of a unit that is only a little on.
        matrix, row_lower, row_upper = terms.conditional
        wide = csr_array((matrix.data, matrix.indices, matrix.indptr), (len(row_lower), width))
        has_cost = abs(wide[:, columns]).sum(axis=1) > 0
        self._program = _with(
            program, Rows(wide[has_cost], row_lower[has_cost], row_upper[has_cost])
        )

    def first_prices(self) -> _Prices:
        slopes = (self._heights(self._high) - self._at_low) / (self._high - self._low)
        return _Prices(slopes, self._program.cost)

    def prices_at(self, point: Floats, before: _Prices) -> _Prices:
        """Those at which the point pays its true costs. What it does not use keeps its price."""
        problem, size, costs = self._problem, len(point), before.costs.copy()
        arguments = np.clip(
            self._arguments[:, :size] @ point + self._offsets, self._low, self._high
        )
        paid_for = np.where(self._is_whole, np.ceil(arguments - INTEGRALITY), arguments)
        used = arguments - self._low
        slopes = (self._heights(paid_for) - self._at_low) / used
        slopes = np.where((used > INTEGRALITY) & np.isfinite(slopes), slopes, before.slopes)
        true_costs, amounts = self._program.cost[:size], point - problem.lower
        bought = problem.integer & (true_costs > 0) & (amounts > INTEGRALITY) & (amounts < np.inf)
        costs[:size][bought] = (true_costs * np.ceil(amounts - INTEGRALITY) / amounts)[bought]
        return _Prices(slopes, costs)

    def at(self, prices: _Prices) -> LinearProgram:
        lines = self._own - diags_array(prices.slopes) @ self._arguments
        limits = self._at_low + prices.slopes * (self._offsets - self._low)
        ends = (
            np.where(self._is_concave, limits, -np.inf),
            np.where(self._is_concave, np.inf, limits),
        )
        return _with(self._program, Rows(lines, *ends))._replace(cost=prices.costs)

    def _heights(self, arguments: Floats) -> Floats:
        pairs = zip(self._terms, arguments, strict=True)
        return np.array([heights_at(self._problem.graph, term, at) for term, at in pairs])


def _with(program: LinearProgram, rows: Rows) -> LinearProgram:
    return program._replace(
        matrix=vstack([program.matrix, rows.matrix], format="csr"),
        row_lower=np.r_[program.row_lower, rows.lower],
        row_upper=np.r_[program.row_upper, rows.upper],
    )


def _weight(context: SearchContext) -> float:
    weight = context.evaluator.parameters(SlopeScalingParameters).weight
    return weight if has_concave_costs(context) else 0.0


HEURISTIC = Heuristic("slope scaling", scale_slopes, _weight)
