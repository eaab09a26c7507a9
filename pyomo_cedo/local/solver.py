"""The local NLP solver: SLSQP on small subproblems, and interior-point methods on others."""

import math
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import cached_property
from typing import Any

import numpy as np

from ..core import costs
from ..core.candidate import Candidate
from ..core.evaluator import Evaluator
from ..core.pool import SolutionPool
from ..core.propagation import propagate
from ..options.settings import Settings
from ..problem.model import Floats
from ..problem.tolerance import TINY
from . import barrier, interior, nelder_mead, sqp
from .interior import KktPoint
from .near_misses import NearMiss
from .parameters import (
    BOUND_RELAXATION,
    LEAST_VIOLATION,
    SEARCH_OPTIONS,
    VIOLATION_SHARE,
    WARM_START_OPTIONS,
    Effort,
    Goal,
    LocalParameters,
    NlpMethod,
)
from .repair import Repair
from .restoration import can_restore, restore
from .screening import linear_rows_exclude
from .subproblem import Subproblem


class LocalSolver:
    """Offers the points that it meets to the solution pool."""

    # Integer neighbours that are evaluated at once, for each variable
    neighbours_each = math.inf
    # Neighbours that are solved whatever the work, so that a lone either-or is tried both ways
    fewest_neighbours = 3

    def __init__(self, evaluator: Evaluator, pool: SolutionPool, settings: Settings) -> None:
        self.evaluator, self.pool, self.settings = evaluator, pool, settings
        self.parameters = evaluator.parameters(LocalParameters)
        self.is_smooth = evaluator.problem.is_smooth
        # Whether its last interior-point solve needed more work than the time limit has room for
        self.is_too_dear = False
        # Set for a heuristic's call: what solves large subproblems, and the objective that one
        # must be able to reach to be solved to its end
        self.method, self.to_beat = NlpMethod.POUNCE, math.inf
        # Where the interior-point method last converged
        self._converged_at: Candidate | None = None

    @cached_property
    def repair(self) -> Repair:
        return Repair(self.evaluator)

    def assess(self, point: Floats) -> Candidate:
        """Evaluates the nearest point of the domain, and offers it."""
        return self.pool.offer(self.evaluator.assess(point))

    def subproblem(self, lower: Floats, upper: Floats) -> Subproblem:
        return Subproblem(self.evaluator, self.pool, lower, upper)

    def scale_at(self, point: Floats) -> Floats:
        """A typical step for each variable."""
        width = self.evaluator.upper - self.evaluator.lower
        stated = 1 / self.evaluator.problem.variable_scales
        guessed = np.minimum(width, self.parameters.widest_range) ** 0.5
        least = np.where(np.isnan(stated), guessed, stated)
        return np.maximum(np.minimum(width, np.maximum(np.abs(point), least)), TINY)

    def is_small(self, sub: Subproblem) -> bool:
        """Whether it goes to SLSQP, which is dense."""
        price = costs.slsqp_iteration(len(sub.free), len(sub.rows))
        return price < self.parameters.dearest_dense_iteration

    def bounds_given(self, point: Floats) -> tuple[Floats, Floats] | None:
        """The bounds with the integers fixed as in `point`; None if linear rows rule that out."""
        evaluator, integer = self.evaluator, self.evaluator.problem.integer
        lower = np.where(integer, point, evaluator.lower)
        upper = np.where(integer, point, evaluator.upper)
        return (lower, upper) if propagate(evaluator, lower, upper) else None

    def improve(self, point: Floats, thorough: bool = False) -> Candidate:
        """Solves the NLP with the integers fixed as in `point`. Gives the best point on the way."""
        if thorough and self._converged_at is not None and point is self._converged_at.point:
            return self._converged_at
        problem = self.evaluator.problem
        point = problem.snap(point)
        bounds = self.bounds_given(point)
        if bounds is None or problem.integer.all():
            return self.assess(point)
        sub, point = self.subproblem(*bounds), np.clip(point, *bounds)
        if problem.integer.any() and not self.is_small(sub) and linear_rows_exclude(sub, point):
            return sub.assess(point)
        if not thorough and (found := self._improve_by_barrier(sub, point)) is not None:
            return found
        return self._descend(sub, point, thorough)

    def solve_relaxation(self, point: Floats, lower: Floats, upper: Floats, steps: int) -> Floats:
        """A local optimum within these bounds, with the integers taken as continuous."""
        sub, point = self.subproblem(lower, upper), np.clip(point, lower, upper)
        if len(sub.free) == 0 or not np.isfinite(sub.values(point)).all():
            return point
        goal = self.parameters.barrier_relaxation
        iterations = max(goal.iterations, self.parameters.interior_iterations_for_a_step * steps)
        goal = goal._replace(iterations=iterations)
        if (reached := self._by_barrier(sub, point, goal)) is not None:
            return reached[0]
        return self._solve(sub, point, self.parameters.relaxed_accuracy, steps)[0]

    def relaxed_feasible_point(self, point: Floats, lower: Floats, upper: Floats) -> Floats | None:
        """A point nearby that meets the constraints within these bounds, integers or not."""
        sub, point = self.subproblem(lower, upper), np.clip(point, lower, upper)
        if len(sub.free):
            point = self._project(sub, point)
        excess = self.evaluator.problem.excess(self.evaluator.values(point[None])[0, 1:])
        return point if (excess[sub.rows] < self.parameters.relaxed_tolerance).all() else None

    def projected(self, point: Floats) -> Floats:
        """A point nearby that meets the constraints better, with the integers as in `point`."""
        bounds = self.bounds_given(point)
        return point if bounds is None else self._project(self.subproblem(*bounds), point)

    def by_pounce(
        self,
        sub: Subproblem,
        point: Floats,
        effort: Effort,
        options: dict[str, Any],
        report: Callable[[], None] | None = None,
        log: Callable[[str], None] | None = None,
    ) -> KktPoint:
        with self._watching_work():
            return interior.solve(sub, point, effort, options, None, report, log)

    def pounce_options(self, accuracy: float) -> dict[str, Any]:
        return {
            "tol": self.settings.tol or accuracy,
            "constr_viol_tol": max(VIOLATION_SHARE * self.evaluator.tolerance, LEAST_VIOLATION),
            "bound_relax_factor": BOUND_RELAXATION,
        }

    def iterations(self, usual: int) -> int:
        return usual if self.settings.max_iter is None else min(usual, self.settings.max_iter)

    def settle(self, sub: Subproblem, point: Floats, converged: bool) -> Floats:
        """Offers a solver's last iterate, and its projection if it misses the constraints."""
        if self._uses_tolerance(reached := sub.assess(point)):
            point = self._project(sub, point)
            reached = sub.assess(point)
        if converged:
            sub.note_convergence(reached)
        return point

    def _by_barrier(
        self, sub: Subproblem, point: Floats, goal: Goal
    ) -> tuple[Floats, barrier.Ending] | None:
        """None where another method has to take the subproblem."""
        is_wanted = self.method is not NlpMethod.POUNCE and self.parameters.optimises
        is_large = len(sub.free) > 0 and not self.is_small(sub)
        if not (is_wanted and is_large) or self.evaluator.calls_users_functions:
            return None
        goal = goal._replace(iterations=self.iterations(goal.iterations))
        with self._watching_work():
            return barrier.solve(sub, point, self.scale_at(point), goal)

    def _improve_by_barrier(self, sub: Subproblem, point: Floats) -> Candidate | None:
        """It gives up on integers that cannot win. Other optima count for the stall rule."""
        own, rival = self.pool.call_best, self.to_beat
        if own is not None and own.feasible and rival < math.inf:
            rival = min(rival, own.objective)
        goal = self.parameters.barrier_search
        goal = goal._replace(is_warm=self.method is NlpMethod.WARM_BARRIER)
        if self.evaluator.problem.integer.any():
            goal = goal._replace(rival=rival)
        if (reached := self._by_barrier(sub, point, goal)) is None:
            return None
        sub.assess(point)
        end, ending = reached
        if ending is barrier.Ending.HOPELESS and rival < math.inf:
            sub.assess(end)
            return sub.best
        self.settle(sub, end, ending is barrier.Ending.CONVERGED)
        best = sub.best
        is_near = not best.feasible and best.violation < self.parameters.near_miss
        if is_near and best.objective < rival:
            return self._descend(sub, best.point, thorough=False)
        self._note_optimum(sub)
        return sub.optimum

    def _note_optimum(self, sub: Subproblem) -> None:
        """Spares the call's best point a polish, if a large subproblem has converged there."""
        found = sub.optimum
        is_best = self.pool.call_best is None or not self.pool.call_best.beats(found)
        if found.is_converged and is_best and self.is_smooth and not self.is_small(sub):
            self._converged_at = found

    @contextmanager
    def _watching_work(self) -> Iterator[None]:
        """Notes whether the solve in the block was too dear to repeat in a search."""
        parameters, budget = self.parameters, self.evaluator.budget
        before = budget.work
        yield
        affordable = parameters.too_dear * parameters.time_share * budget.time_limit
        self.is_too_dear = budget.work - before > affordable

    def _descend(self, sub: Subproblem, point: Floats, thorough: bool) -> Candidate:
        """Solves by derivatives, and then finishes what those leave."""
        start = sub.assess(point)
        if len(sub.free) == 0 or not (start.objective < np.inf and start.violation < np.inf):
            return sub.optimum
        converged = self._solve_while_gaining(sub, point, thorough)
        if self._uses_tolerance(sub.best):
            self._finish_near_miss(sub)
        if not sub.best.feasible:
            return sub.best
        self._note_optimum(sub)
        if thorough and len(sub.free) <= self.parameters.most_nelder_mead_variables:
            self._finish_without_derivatives(sub, converged)
        return sub.optimum

    def _solve_while_gaining(self, sub: Subproblem, point: Floats, thorough: bool) -> bool:
        """Gives whether the last solve converged. SLSQP gains from a fresh Hessian and scaling."""
        parameters = self.parameters
        accuracy = parameters.thorough_accuracy if thorough else parameters.usual_accuracy
        rounds = parameters.thorough_rounds if thorough else parameters.usual_rounds
        for attempt in range(rounds if self.is_small(sub) else 1):
            before = sub.best
            point, converged = self._solve(sub, point, accuracy, parameters.steps)
            point = self.settle(sub, point, converged)
            gain = parameters.least_gain if sub.best.feasible else parameters.least_violation_gain
            has_stalled = attempt > 0 and not sub.best.beats(before, gain)
            if has_stalled or (converged and not thorough):
                break
            if sub.best.feasible:
                point = sub.best.point
        return converged

    def _finish_near_miss(self, sub: Subproblem) -> None:
        miss = NearMiss(sub, sub.best.point, self.scale_at(sub.best.point))
        if not (miss.is_inconsistent if sub.best.feasible else miss.is_near):
            return
        miss.mend(sub.best.point)
        if self.evaluator.calls_users_functions:
            return
        accuracy, steps = self.parameters.usual_accuracy, self.parameters.steps
        wider = miss.widened(sub.best.point)
        if self.is_small(wider):
            point, _ = sqp.solve(
                wider, sub.best.point, miss.scale, self.iterations(steps), accuracy
            )
        else:
            point, _ = self._solve(wider, sub.best.point, accuracy, steps)
        sub.assess(point)
        miss.mend(point)

    def _finish_without_derivatives(self, sub: Subproblem, converged: bool) -> None:
        """Goes on by Nelder-Mead where derivatives may have misled, as at a kink."""
        if not (converged and self.is_smooth):
            nelder_mead.solve(sub, sub.best, self.scale_at(sub.best.point)[sub.free])

    def _uses_tolerance(self, found: Candidate) -> bool:
        return found.violation > self.parameters.exact_enough * self.evaluator.tolerance

    def _solve(
        self, sub: Subproblem, point: Floats, accuracy: float, steps: int
    ) -> tuple[Floats, bool]:
        """One run of SLSQP or POUNCE: its last iterate, and whether it converged."""
        parameters = self.parameters
        if not parameters.optimises:
            return point, True
        if self.is_small(sub):
            point = self._project(sub, point)
            return self._by_slsqp(sub, point, steps + 2 * len(sub.free), accuracy)
        is_polish = accuracy <= parameters.thorough_accuracy
        if not (is_polish or self.evaluator.calls_users_functions) and can_restore(sub):
            point = restore(sub, point, self.scale_at, parameters.restoration_time_share)
            if not sub.is_relaxation:
                sub.assess(point)
        tolerance = max(parameters.interior_looseness * accuracy, parameters.usual_accuracy)
        options = self.pounce_options(tolerance) | SEARCH_OPTIONS
        if is_polish:
            options |= WARM_START_OPTIONS
        options["obj_scaling_factor"] = self._objective_scaling(sub, point)
        effort = Effort(
            self.iterations(parameters.interior_iterations_for_a_step * steps),
            parameters.patience[len(sub.free) > parameters.many_variables],
            parameters.time_share,
        )
        reached = self.by_pounce(sub, point, effort, options)
        return reached.point, reached.converged

    def _objective_scaling(self, sub: Subproblem, point: Floats) -> float:
        """Brings a flat objective's change over a typical step up to 1."""
        _, entries = sub.linearise(point)
        in_objective = sub.entry_rows == 0
        steps = self.scale_at(point)[sub.free][sub.entry_columns[in_objective]]
        steepest = np.abs(entries[in_objective] * steps).max(initial=0.0)
        return 1 / min(steepest or 1.0, 1.0)

    def _by_slsqp(
        self, sub: Subproblem, point: Floats, iterations: int, accuracy: float
    ) -> tuple[Floats, bool]:
        accuracy = self.settings.tol or accuracy
        return sqp.solve(sub, point, self.scale_at(point), self.iterations(iterations), accuracy)

    def _project(self, sub: Subproblem, point: Floats) -> Floats:
        """Moves towards the constraints: by restoration on a large subproblem, else by repair."""
        if len(sub.rows) == 0:
            return point
        if not self.is_small(sub) and can_restore(sub):
            return restore(sub, point, self.scale_at, self.parameters.projection_time_share)
        scale = np.zeros(len(point))
        scale[sub.free] = self.scale_at(point)[sub.free]
        points = point[None].copy()
        self.repair(points, sub.lower, sub.upper, scale, self.parameters.projection_steps)
        return points[0]
