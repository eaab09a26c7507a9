"""Linear and mixed-integer linear programs, solved by HiGHS within the budget.

SciPy's `milp` wraps the same solver, but can neither keep a basis nor return earlier solutions.
"""

import math
import uuid
from collections.abc import Callable
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from ..landscape import costs
from ..landscape.budget import Budget
from ..problem.model import Flags, Floats
from .conditioning import Conditioned, Ranges
from .highs_job import Job, Runner
from .placement import LATE, run_in_process, run_in_thread
from .program import LinearProgram, dual_bound

_HUGE = 1e14  # HiGHS refuses matrix entries from 1e15
_QUICK_SIZE = 1500  # a linear program up to this size cannot run for long
# For the many small programs of a search
_QUICK_OPTIONS = {
    "mip_detect_symmetry": False,
    "mip_allow_restart": False,
    "mip_find_analytic_centre": False,
    "mip_heuristic_run_root_reduced_cost": False,
    "mip_heuristic_run_rins": False,
    "mip_allow_cut_separation_at_nodes": False,
    "mip_pscost_minreliable": 0,
    "mip_pool_soft_limit": 50,
}


class Vertex(NamedTuple):
    point: Floats
    duals: Floats


class Branched(NamedTuple):
    """What branch and bound found below its cutoff."""

    solutions: list[Floats]  # best first
    # No solution is below this
    bound: float
    # Whether it ended by its gap, which may be loose, and not by a limit
    finished: bool
    # The size of objective that was 1 to HiGHS, and the sizes of the numbers that it got
    cost_unit: float
    ranges: Ranges


class Highs:
    def __init__(self, budget: Budget, seed: int = 0) -> None:
        self._budget, self._seed = budget, seed
        self._series = uuid.uuid4().int
        self.status = ""

    def linear(
        self, program: LinearProgram, time_share: float = 1.0, fresh: bool = False, **options: Any
    ) -> Vertex | None:
        """Unless `fresh` it starts from the last basis, so the shape must stay the same."""
        if fresh:
            self._series = uuid.uuid4().int
        limit = 20 * sum(program.matrix.shape) + 1000
        presolve = "on" if fresh else "off"
        options = {"presolve": presolve, "simplex_iteration_limit": limit, **options}
        result = self._run(program, None, options, time_share, lambda _: None)
        return Vertex(result["point"], result["duals"]) if self.status == "kOptimal" else None

    def continuous(self, program: LinearProgram, time_share: float) -> Floats | None:
        """The optimum with all columns taken as continuous, whatever the scale of the numbers."""
        conditioned = Conditioned(program, np.zeros(len(program.cost), dtype=bool))
        vertex = self.linear(conditioned.program, time_share, fresh=True)
        return None if vertex is None else conditioned.unscaled(vertex.point)

    def mixed(
        self,
        program: LinearProgram,
        integer: Flags,
        nodes: int,
        gap: float,
        cutoff: float,
        time_share: float,
        searching: bool = False,
        watch: Callable[[Floats], None] | None = None,
        start: Floats | None = None,
        **overrides: Any,
    ) -> Branched:
        """`searching` asks for more work on a first solution. With `watch`, which sees each better
        solution at once, the program is the whole problem and HiGHS keeps its own settings.
        """
        conditioned, met = Conditioned(program, integer), list[Floats]()
        scaled, unit = conditioned.program, conditioned.cost_unit
        options = {
            **({} if watch else _QUICK_OPTIONS),
            "mip_heuristic_run_feasibility_jump": searching or watch is not None,
            "mip_heuristic_run_rens": searching or watch is not None,
            "mip_max_nodes": nodes,
            "mip_rel_gap": gap,
            "mip_abs_gap": 0.0,
            "objective_bound": cutoff / unit,
            **overrides,
        }

        def improved(solution: Floats) -> None:
            (watch or met.append)(conditioned.unscaled(solution))

        result: Job = {}
        if integer.any():
            start = None if start is None else conditioned.scaled(start)
            result = self._run(scaled, integer, options, time_share, improved, start)
        elif (vertex := self.linear(scaled, time_share, fresh=True)) is not None:
            result = {"point": vertex.point, "bound": dual_bound(scaled, vertex.duals)}
        found = [conditioned.unscaled(result["point"])] if "point" in result else []
        found = [x for x in found + met[::-1] if program.cost @ x + program.offset <= cutoff]
        if self.status in ("kInfeasible", "kObjectiveBound") and not found:
            return Branched([], cutoff, True, unit, conditioned.ranges)
        sound = self.status in ("kOptimal", "kSolutionLimit", "kTimeLimit") and "bound" in result
        bound = min(unit * float(result["bound"]), cutoff) if sound else -math.inf
        return Branched(found, bound, self.status == "kOptimal", unit, conditioned.ranges)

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
        budget, matrix, self.status = self._budget, program.matrix, "kError"
        budget.check_time()
        limits = (program.lower, program.upper, program.row_lower, program.row_upper)
        moderate = all((np.abs(numbers) < _HUGE).all() for numbers in (matrix.data, program.cost))
        if not moderate or any(np.isnan(numbers).any() for numbers in (*limits, program.offset)):
            return {}
        by_rows, minimise, columns = 2, 1, len(program.cost)
        whole = np.zeros(columns, np.int32) if integer is None else integer.astype(np.int32)
        job: Job = {
            "model": (
                *(columns, matrix.shape[0], matrix.nnz, by_rows, minimise, program.offset),
                *(program.cost, *limits, matrix.indptr, matrix.indices, matrix.data, whole),
            ),
            "options": {"random_seed": self._seed, **options},
            "seconds": max(min(budget.seconds_left, time_share * budget.time_limit), 1e-3),
            "start": start,
            "mixed": integer is not None,
            "series": self._series if integer is None else None,
        }
        # Its presolve soon removes the columns that are fixed.
        size = program.size * (0.2 + 0.8 * (program.lower < program.upper).sum() / max(columns, 1))
        quick = integer is None and size <= _QUICK_SIZE
        result = (
            run_in_thread(self._runner, job, improved) if quick else run_in_process(job, improved)
        )
        self.status = result["status"]
        if quick and self.status == LATE:
            del self._runner  # it is still at work
        price = costs.linear_program if integer is None else costs.mixed_program
        work = price(size, result.get("iterations", 0))
        share = time_share * budget.time_limit
        budget.charge(min(job["seconds"] if self.status == LATE else work, share))
        return result
