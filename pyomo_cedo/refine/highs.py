"""Linear and mixed-integer linear programs, solved by HiGHS within the budget.

SciPy's `milp` wraps the same solver, but can neither keep a basis nor return earlier solutions.
"""

import signal
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any, NamedTuple

import numpy as np
from scipy.sparse import csr_array

from ..budget import Budget
from ..problem.model import Flags, Floats

_HUGE = 1e14  # HiGHS refuses matrix entries from 1e15
_MIP_OPTIONS = {
    "mip_detect_symmetry": False,
    "mip_allow_restart": False,
    "mip_find_analytic_centre": False,
    "mip_heuristic_run_feasibility_jump": False,
    "mip_heuristic_run_root_reduced_cost": False,
    "mip_pscost_minreliable": 1,
    "mip_pool_soft_limit": 50,
    "mip_improving_solution_save": True,
}


class LinearProgram(NamedTuple):
    cost: Floats
    matrix: csr_array
    row_lower: Floats
    row_upper: Floats
    lower: Floats
    upper: Floats


@contextmanager
def _interruptible(solver: Any) -> Iterator[None]:
    """Lets Ctrl-C end a run. HiGHS would swallow a KeyboardInterrupt raised in its callback."""
    in_main_thread = threading.current_thread() is threading.main_thread()
    if not in_main_thread or signal.getsignal(signal.SIGINT) is not signal.default_int_handler:
        yield
        return
    pressed: list[bool] = []

    def poll(event: Any) -> None:
        if pressed:
            event.interrupt()

    solver.cbMipInterrupt.subscribe(poll)
    signal.signal(signal.SIGINT, lambda *_: pressed.append(True))
    try:
        yield
    finally:
        signal.signal(signal.SIGINT, signal.default_int_handler)
        solver.cbMipInterrupt.unsubscribe(poll)
    if pressed:
        raise KeyboardInterrupt


class Highs:
    def __init__(self, budget: Budget, seed: int = 0) -> None:
        import highspy  # many models never need it

        self._budget = budget
        self._solver = highspy.Highs()
        self._basis: Any = None
        self._set(output_flag=False, random_seed=seed, threads=1)

    def linear(self, program: LinearProgram) -> Floats | None:
        """Starts from the last basis, so successive programs must have the same shape."""
        if not self._load(program, np.zeros(len(program.cost), dtype=bool)):
            return None
        self._set(presolve="off", simplex_iteration_limit=20 * sum(program.matrix.shape) + 1000)
        if self._basis is not None:
            self._solver.setBasis(self._basis)
        self._run(program, 1.0, 4e-4, 0.6)
        solved = self._solver.getModelStatus().name == "kOptimal"
        self._basis = self._solver.getBasis() if solved else None
        return np.array(self._solver.getSolution().col_value) if solved else None

    def mixed(
        self,
        program: LinearProgram,
        integer: Flags,
        nodes: int,
        gap: float,
        cutoff: float,
        time_share: float,
    ) -> tuple[list[Floats], bool]:
        """The solutions that it met below `cutoff`, best first, and whether it saw all."""
        if not self._load(program, integer):
            return [], False
        self._set(**_MIP_OPTIONS)
        self._set(mip_max_nodes=nodes, mip_rel_gap=gap, mip_abs_gap=0.0, objective_bound=cutoff)
        self._run(program, time_share, 1.2e-2, 4.0)
        found = [np.array(saved.col_value) for saved in self._solver.getSavedMipSolutions()[::-1]]
        if self._solver.getInfo().primal_solution_status == 2:
            found.insert(0, np.array(self._solver.getSolution().col_value))
        complete = self._solver.getModelStatus().name in (
            "kOptimal",
            "kInfeasible",
            "kObjectiveBound",
        )
        return [x for x in found if program.cost @ x <= cutoff], complete

    def _set(self, **options: Any) -> None:
        for name, value in options.items():
            self._solver.setOptionValue(name, value)

    def _load(self, program: LinearProgram, integer: Flags) -> bool:
        matrix = program.matrix
        numbers = (program.row_lower, program.row_upper, program.lower, program.upper)
        if not all((np.abs(a) < _HUGE).all() for a in (matrix.data, program.cost)):
            return False
        if any(np.isnan(a).any() for a in numbers):
            return False
        by_rows, minimise = 2, 1
        status = self._solver.passModel(
            *(matrix.shape[1], matrix.shape[0], matrix.nnz, by_rows, minimise, 0.0),
            *(program.cost, program.lower, program.upper, program.row_lower, program.row_upper),
            *(matrix.indptr, matrix.indices, matrix.data, integer.astype(np.int32)),
        )
        return status.name != "kError"

    def _run(self, program: LinearProgram, time_share: float, overhead: float, rate: float) -> None:
        budget, solver = self._budget, self._solver
        budget.check_time()
        allowed = min(budget.seconds_left, time_share * budget.time_limit)
        self._set(time_limit=solver.getRunTime() + max(allowed, 1e-3))  # its clock runs on
        # HiGHS keeps one thread pool for all its users, which fixes their thread count and does
        # not survive a fork. We neither inherit one nor leave one behind.
        solver.resetGlobalScheduler(False)
        with _interruptible(solver):
            solver.run()
        solver.resetGlobalScheduler(False)
        size = sum(program.matrix.shape) + program.matrix.nnz / 5
        iterations = max(solver.getInfo().simplex_iteration_count, 0)
        work = overhead * (1 + size / 400) + rate * iterations * (1e-5 + 8e-9 * size)
        budget.work += min(work, time_share * budget.time_limit)
