"""One run of HiGHS. A host process loads this file alone, so jobs and results are plain dicts."""

from collections.abc import Callable
from typing import Any

import numpy as np

Job = dict[str, Any]
_FEASIBLE = 2  # HiGHS's `kSolutionStatusFeasible`


class Runner:
    """Keeps the last linear program, for a later one of the same series."""

    def __init__(self) -> None:
        self._series, self._basis = None, None
        self._solver: Any = None

    def run(self, job: Job, report: Callable[[Any], None]) -> Job:
        """`report` gets each improving solution of a mixed-integer program."""
        if (solver := self._loaded(job)) is None:
            return {"status": "kError"}
        # An LP's clock goes on from run to run.
        options = {"time_limit": solver.getRunTime() + job["seconds"]}
        for name, value in (options | job["options"]).items():
            solver.setOptionValue(name, value)
        if (start := job["start"]) is not None:
            solver.setSolution(len(start), np.arange(len(start), dtype=np.int32), start)

        def improved(event: Any) -> None:
            report(np.array(event.data_out.mip_solution))

        if job["mixed"]:
            solver.cbMipImprovingSolution.subscribe(improved)
        solver.run()
        if job["mixed"]:
            solver.cbMipImprovingSolution.unsubscribe(improved)
        status, info = solver.getModelStatus().name, solver.getInfo()
        if status == "kOptimal" and job["series"] is not None:
            self._series, self._basis, self._solver = job["series"], solver.getBasis(), solver
        result = {"status": status, "iterations": max(info.simplex_iteration_count, 0)}
        result["bound"] = info.mip_dual_bound
        if info.primal_solution_status == _FEASIBLE or status == "kOptimal":
            solution = solver.getSolution()
            result["point"] = np.array(solution.col_value)
            result["duals"] = None if job["mixed"] else np.array(solution.row_dual)
        return result

    def _loaded(self, job: Job) -> Any:
        """If only bounds have changed, the last solver goes on with its factors and its weights."""
        import highspy  # many models never need it

        is_sequel = job["series"] is not None and job["series"] == self._series
        if is_sequel and self._solver is not None and (bounds := job.get("only_bounds")):
            count = len(bounds[0])
            self._solver.changeColsBounds(count, np.arange(count, dtype=np.int32), *bounds)
            return self._solver
        self._solver, solver = None, highspy.Highs()
        solver.setOptionValue("output_flag", False)
        solver.setOptionValue("threads", 1)
        if solver.passModel(*job["model"]).name == "kError":
            return None
        if is_sequel:
            solver.setBasis(self._basis)
        return solver


# What a host serves
run = Runner().run
