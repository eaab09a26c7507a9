"""NLP diving: from any point to a local optimum, by solving NLP relaxations and rounding."""

import math
from dataclasses import dataclass

import numpy as np

from ..core.candidate import Candidate
from ..core.propagation import fix_and_propagate, propagate
from ..problem.model import Flags, Floats, Indices
from .call import Call


@dataclass(frozen=True)
class NlpDivingParameters:
    # Relaxations in one dive. Dear ones mean fewer, so that they fit into the call's work, or this.
    depth: int = 8
    least_work: float = 0.4
    least_price: float = 1e-9
    # Steps of the local solver: on the first relaxation, and on each later one
    first_steps: int = 30
    later_steps: int = 12
    # An integer this near a whole number is whole. An interior-point method stays off its bounds.
    whole: float = 1e-4
    # Each dive draws one of these sizes for the noise on its roundings.
    noise: tuple[float, ...] = (0.0, 0.15, 0.4)
    # Rounding up settles more, as one chosen binary rules out its rivals.
    upward_bias: float = 0.2
    # Work for checking roundings against the nonlinear constraints, in prices of the first
    # relaxation: while there is no feasible point, and afterwards. It is at most so many seconds.
    checks_if_infeasible: float = 40
    checks_if_feasible: float = 4
    most_checking_work: float = 2.5
    # After a dive that has failed, these are tried as factors on the relaxed general integers.
    margins: tuple[float, ...] = (1.0, 1.1, 1.5)
    # Integer moves then get the dive's work, up to so many modelled seconds, divided by this.
    most_move_work: float = 0.1
    move_work_divisor: float = 3


def dive(call: Call, point: Floats, held: Flags | None = None) -> Candidate:
    """A local optimum from this point. The `held` integers stay as they are."""
    if not call.problem.integer.any():
        return call.add_optimum(call.local.improve(point))
    parameters, before = call.parameters(NlpDivingParameters), call.budget.work
    unordered = call.problem.has_no_relaxation
    point = np.where(unordered, call.problem.snap(point), point)
    node = _Node(call, point, unordered if held is None else held | unordered)
    problem = call.problem
    # A disjunct's rows say nothing of the general integers until it is chosen.
    if problem.has_conditions and problem.general_integer.any():
        node.descend(problem.binary)
        node.fix_the_rest(problem.binary)
    node.descend(problem.integer)
    found = call.local.improve(np.clip(node.point, node.lower, node.upper))
    if not found.feasible and node.root is not None:
        found = _oversized(call, node.root, found.point) or found
    if found.feasible or not call.has_feasible:
        work = min(call.budget.work - before, parameters.most_move_work)
        found = call.improve_integers(found, work / parameters.move_work_divisor)
    return call.add_optimum(found)


def _oversized(call: Call, relaxed: Floats, rounded: Floats) -> Candidate | None:
    """Rounds the general integers up, with growing margins, until the point is feasible.

    Where they are sizes, each changes the loads on the others, so rounding up alone may not do.
    """
    parameters, problem = call.parameters(NlpDivingParameters), call.problem
    is_size = problem.general_integer & (problem.lower >= 0) & ~problem.has_no_relaxation
    for margin in parameters.margins if is_size.any() else ():
        sizes = np.ceil(margin * relaxed - parameters.whole)
        start = call.local.assess(np.where(is_size, sizes, rounded))
        best = call.incumbent
        if best is not None and best.feasible and start.objective > best.objective:
            break
        if (found := call.local.improve(start.point)).feasible:
            return found
    return None


class _Node:
    """A relaxed point, in a box that shrinks as integers are fixed."""

    def __init__(self, call: Call, point: Floats, held: Flags) -> None:
        self._call, self._parameters = call, call.parameters(NlpDivingParameters)
        self.point = point
        # Where the first relaxation of the latest descent ended
        self.root: Floats | None = None
        self.lower = np.where(held, point, call.evaluator.lower)
        self.upper = np.where(held, point, call.evaluator.upper)
        self._noise = call.random.choice(self._parameters.noise)
        # The work that is left for checking roundings against the nonlinear constraints
        self._checking_work = 0.0

    def descend(self, among: Flags) -> None:
        """Solves the relaxation, fixes the integers that are surest, and repeats."""
        call, parameters = self._call, self._parameters
        if not propagate(call.evaluator, self.lower, self.upper):
            return
        levels_left, steps = parameters.depth, parameters.first_steps
        while levels_left and len(free := self._free(among)):
            before = call.budget.work
            self.point = call.local.solve_relaxation(self.point, self.lower, self.upper, steps)
            price = call.budget.work - before + parameters.least_price
            if levels_left == parameters.depth:
                self._allow_checks(price)
                self.root = self.point
            affordable = max(call.request.work, parameters.least_work) / price + 2
            levels_left = int(min(levels_left, affordable))
            if not self._round_some(free, levels_left):
                return
            levels_left -= 1
            steps = parameters.later_steps

    def fix_the_rest(self, among: Flags) -> None:
        """Those that were whole without being fixed."""
        self._fix(self._free(among), np.zeros(len(self.point)))

    def _free(self, among: Flags) -> Indices:
        return np.flatnonzero(among & (self.lower < self.upper))

    def _allow_checks(self, price: float) -> None:
        """Sets work aside for checks, which tell nothing unless the relaxation itself passes."""
        parameters, has_feasible = self._parameters, self._call.has_feasible
        point = self._call.local.relaxed_feasible_point(self.point, self.lower, self.upper)
        if point is not None:
            self.point = point
            checks = (
                parameters.checks_if_feasible if has_feasible else parameters.checks_if_infeasible
            )
            self._checking_work = min(price * checks, parameters.most_checking_work)

    def _round_some(self, free: Indices, levels_left: int) -> bool:
        """Fixes this level's share of the fractional integers. Gives whether the dive goes on."""
        is_fractional = np.abs(self.point - np.rint(self.point)) > self._parameters.whole
        fractional = free[is_fractional[free]]
        if len(fractional) == 0:
            return False
        noise = self._noise * self._call.random.uniform(-1, 1, len(self.point)) * is_fractional
        nearest_up = np.argsort((np.ceil(self.point) - self.point - noise)[fractional])
        chosen = fractional[nearest_up][: math.ceil(len(fractional) / levels_left)]
        if levels_left == 1:
            chosen = np.r_[chosen, free[~is_fractional[free]]]
        return self._fix(chosen, noise + self._parameters.upward_bias * is_fractional)

    def _fix(self, columns: Indices, bias: Floats) -> bool:
        """Rounds them in their order. A group that leaves no feasible point is halved."""
        groups = [columns]
        while groups:
            group = groups.pop()
            group = group[self.lower[group] < self.upper[group]]
            wanted = np.rint(self.point[group] + bias[group])
            if len(group) == 0 or self._try(group, wanted):
                continue
            if len(group) > 1:
                groups += np.array_split(group, 2)[::-1]
            elif not self._backtrack(group, wanted):
                return False
        return True

    def _backtrack(self, column: Indices, failed: Floats) -> bool:
        """Tries the values beside the one that failed, and then all three without checks."""
        low, high = self.lower[column], self.upper[column]
        beside = [value for value in (failed + 1, failed - 1) if low <= value <= high]
        if any(self._try(column, value) for value in beside):
            return True
        self._checking_work = 0.0
        return any(self._try(column, value) for value in (failed, *beside))

    def _try(self, group: Indices, values: Floats) -> bool:
        """Fixes them, if propagation and the check of the nonlinear constraints allow it."""
        call = self._call
        call.budget.check_time()
        bounds = fix_and_propagate(call.evaluator, self.lower, self.upper, group, values)
        if bounds is None:
            return False
        if self._checking_work > 0:
            before = call.budget.work
            point = call.local.relaxed_feasible_point(self.point, *bounds)
            self._checking_work -= call.budget.work - before
            if point is None:
                return False
            self.point = point
        self.lower, self.upper = bounds
        return True
