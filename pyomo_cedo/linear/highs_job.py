"""One run of HiGHS. A host process loads this file alone, so jobs and results are plain dicts."""

from collections.abc import Callable
from typing import Any

import numpy as np

Job = dict[str, Any]
_FEASIBLE = 2  # HiGHS's `kSolutionStatusFeasible`


class Runner:
    """Keeps the last optimal basis, for a later linear program of the same series."""

    def __init__(self) -> None:
        self._series, self._basis = None, None

    def run(self, job: Job, report: Callable[[Any], None]) -> Job:
        """`report` gets each improving solution of a mixed-integer program."""
        import highspy  # many models never need it

        # A new one for each run: from run to run its LP clock goes on, but its MIP clock does not.
        solver = highspy.Highs()
        options = {"output_flag": False, "threads": 1, "time_limit": job["seconds"]}
        for name, value in (options | job["options"]).items():
            solver.setOptionValue(name, value)
        if solver.passModel(*job["model"]).name == "kError":
            return {"status": "kError"}
        if job["series"] is not None and job["series"] == self._series:
            solver.setBasis(self._basis)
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
            self._series, self._basis = job["series"], solver.getBasis()
        result = {"status": status, "iterations": max(info.simplex_iteration_count, 0)}
        result["bound"] = info.mip_dual_bound
        if info.primal_solution_status == _FEASIBLE or status == "kOptimal":
            solution = solver.getSolution()
            result["point"] = np.array(solution.col_value)
            result["duals"] = None if job["mixed"] else np.array(solution.row_dual)
        return result


# What a host serves
run = Runner().run
