"""Linear programs (LP) and mixed-integer linear programs (MILP), solved by HiGHS within the budget.

SciPy's `milp` wraps the same solver, but can neither keep a basis nor return earlier solutions.
"""

import math
import uuid
from collections.abc import Callable
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from ..core import costs
from ..core.budget import Budget
from ..problem.model import Flags, Floats
from .conditioning import Conditioned, Ranges
from .highs_job import Job, Runner
from .placement import LATE, run_in_process, run_in_thread
from .program import LinearProgram, dual_bound

SEEDS = 2**31  # HiGHS's options are 32-bit integers
_HUGE = 1e14  # HiGHS refuses matrix entries from 1e15
_QUICK_SIZE = 1500  # an LP up to this size cannot run for long
# An LP's limit on simplex iterations: for each row and column, and beside those
_ITERATIONS_EACH, _FEWEST_ITERATIONS = 20, 1000
_LEAST_SECONDS = 1e-3
# Presolve soon removes fixed columns. This share of their work stays: in an LP, and in a MILP.
_FIXED_LP_WORK, _FIXED_MILP_WORK = 0.2, 0.04
# For the many small sub-MIPs of a search
_SUB_MIP_OPTIONS = {
    "mip_detect_symmetry": False,
    "mip_allow_restart": False,
    "mip_find_analytic_centre": False,
    "mip_heuristic_run_root_reduced_cost": False,
    "mip_heuristic_run_rins": False,
    "mip_allow_cut_separation_at_nodes": False,
    "mip_pscost_minreliable": 0,
    "mip_pool_soft_limit": 50,
}


class MilpLimits(NamedTuple):
    nodes: int
    gap: float  # relative
    time_share: float  # of the time limit
    # For integrality and rows, in place of HiGHS's own
    tolerance: float | None = None


class Vertex(NamedTuple):
    point: Floats
    duals: Floats


class MilpResult(NamedTuple):
    """What branch and bound found below its cutoff."""

    solutions: list[Floats]  # best first
    # The dual bound: no solution is below this
    bound: float
    # Whether it ended by its gap, which may be loose, and not by a limit
    finished: bool
    # The size of objective that was 1 to HiGHS, and the sizes of the numbers that it got
    cost_unit: float
    ranges: Ranges


class Highs:
    def __init__(self, budget: Budget, seed: int = 0) -> None:
        self._budget, self._seed = budget, seed % SEEDS
        # Marks the LPs that share a basis
        self._series = uuid.uuid4().int
        # The first LP of the series, as long as the later ones differ from it in their bounds alone
        self._first: LinearProgram | None = None
        # Of the last run, by HiGHS's name for it
        self.status = ""

    def solve_lp(
        self, program: LinearProgram, time_share: float = 1.0, fresh: bool = False, **options: Any
    ) -> Vertex | None:
        """The optimum. Unless `fresh` it starts from the last basis, which needs the same shape."""
        if fresh:
            self._series, self._first = uuid.uuid4().int, program
        elif self._first is not None and not program.shares_rows_and_costs(self._first):
            self._first = None
        limit = _ITERATIONS_EACH * sum(program.matrix.shape) + _FEWEST_ITERATIONS
        presolve = "on" if fresh else "off"
        options = {"presolve": presolve, "simplex_iteration_limit": limit, **options}
        result = self._run(program, None, options, time_share, lambda _: None)
        return Vertex(result["point"], result["duals"]) if self.status == "kOptimal" else None

    def solve_lp_relaxation(self, program: LinearProgram, time_share: float) -> Floats | None:
        """The optimum with all columns taken as continuous, whatever the scale of the numbers."""
        conditioned = Conditioned(program, np.zeros(len(program.cost), dtype=bool))
        vertex = self.solve_lp(conditioned.program, time_share, fresh=True)
        return None if vertex is None else conditioned.unscaled(vertex.point)

    def solve_sub_mip(
        self,
        program: LinearProgram,
        integer: Flags,
        limits: MilpLimits,
        cutoff: float,
        seeks_feasibility: bool,
    ) -> MilpResult:
        """A quick branch and bound. `seeks_feasibility` adds HiGHS's start heuristics."""
        options = _SUB_MIP_OPTIONS | {
            "mip_heuristic_run_feasibility_jump": seeks_feasibility,
            "mip_heuristic_run_rens": seeks_feasibility,
        }
        return self._branch_and_bound(program, integer, limits, options, cutoff)

    def solve_milp(
        self,
        program: LinearProgram,
        integer: Flags,
        limits: MilpLimits,
        watch: Callable[[Floats], None],
        start: Floats | None = None,
    ) -> MilpResult:
        """Branch and bound with HiGHS's own settings. `watch` sees each better solution at once."""
        return self._branch_and_bound(program, integer, limits, {}, math.inf, watch, start)

    def _branch_and_bound(
        self,
        program: LinearProgram,
        integer: Flags,
        limits: MilpLimits,
        options: dict[str, Any],
        cutoff: float,
        watch: Callable[[Floats], None] | None = None,
        start: Floats | None = None,
    ) -> MilpResult:
        conditioned = Conditioned(program, integer)
        scaled, unit = conditioned.program, conditioned.cost_unit
        options = options | {
            "mip_max_nodes": limits.nodes,
            "mip_rel_gap": limits.gap,
            "mip_abs_gap": 0.0,
            "objective_bound": cutoff / unit,
        }
        if limits.tolerance is not None:
            options["mip_feasibility_tolerance"] = limits.tolerance
        met: list[Floats] = []

        def improved(solution: Floats) -> None:
            (watch or met.append)(conditioned.unscaled(solution))

        result: Job = {}
        if integer.any():
            start = None if start is None else conditioned.scaled(start)
            result = self._run(scaled, integer, options, limits.time_share, improved, start)
        elif (vertex := self.solve_lp(scaled, limits.time_share, fresh=True)) is not None:
            result = {"point": vertex.point, "bound": dual_bound(scaled, vertex.duals)}
        found = [conditioned.unscaled(result["point"])] if "point" in result else []
        found = [x for x in found + met[::-1] if program.cost @ x + program.offset <= cutoff]
        if self.status in ("kInfeasible", "kObjectiveBound") and not found:
            return MilpResult([], cutoff, True, unit, conditioned.ranges)
        sound = self.status in ("kOptimal", "kSolutionLimit", "kTimeLimit") and "bound" in result
        bound = min(unit * float(result["bound"]), cutoff) if sound else -math.inf
        return MilpResult(found, bound, self.status == "kOptimal", unit, conditioned.ranges)

    @cached_property
    def _runner(self) -> Runner:
        return Runner()

    def _run(
        self,
        program: LinearProgram,
        integer: Flags | None,
        options: dict[str, Any],
        time_share: float,
        improved: Callable[[Floats], None],
        start: Floats | None = None,
    ) -> Job:
        """Runs HiGHS where it can be ended if need be, and charges for the work."""
        budget = self._budget
        self.status = "kError"
        budget.check_time()
        if not _is_acceptable(program):
            return {}
        allotted = time_share * budget.time_limit
        job: Job = {
            "model": _model_arguments(program, integer),
            "options": {"random_seed": self._seed, **options},
            "seconds": max(min(budget.seconds_left, allotted), _LEAST_SECONDS),
            "start": start,
            "mixed": integer is not None,
            "series": self._series if integer is None else None,
        }
        if integer is None and self._first is not None:
            job["only_bounds"] = program.lower, program.upper
        free = (program.lower < program.upper).sum()
        staying = _FIXED_LP_WORK if integer is None else _FIXED_MILP_WORK
        size = program.size * (staying + (1 - staying) * free / max(len(program.cost), 1))
        if integer is None and size <= _QUICK_SIZE:
            result = run_in_thread(self._runner, job, improved)
            if result["status"] == LATE:
                del self._runner  # it is still at work
        else:
            result = run_in_process(job, improved)
        self.status = result["status"]
        price = costs.lp if integer is None else costs.milp
        work = job["seconds"] if self.status == LATE else price(size, result.get("iterations", 0))
        budget.charge(min(work, allotted))
        return result


def _is_acceptable(program: LinearProgram) -> bool:
    """Whether HiGHS takes these numbers."""
    limits = program.lower, program.upper, program.row_lower, program.row_upper, program.offset
    is_moderate = all((np.abs(part) < _HUGE).all() for part in (program.matrix.data, program.cost))
    return is_moderate and not any(np.isnan(part).any() for part in limits)


def _model_arguments(program: LinearProgram, integer: Flags | None) -> tuple[Any, ...]:
    """The arguments of HiGHS's `passModel`."""
    matrix, (rows, columns) = program.matrix, program.matrix.shape
    by_rows, minimise = 2, 1
    integrality = np.zeros(columns, np.int32) if integer is None else integer.astype(np.int32)
    return (
        *(columns, rows, matrix.nnz, by_rows, minimise, program.offset, program.cost),
        *(program.lower, program.upper, program.row_lower, program.row_upper),
        *(matrix.indptr, matrix.indices, matrix.data, integrality),
    )
