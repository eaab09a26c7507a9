"""One run of HiGHS. Run as a script, this file serves such runs from its standard input.

So it imports nothing of this package, and jobs and their results are plain dicts.
"""

import os
import pickle
import queue
import signal
import sys
import threading
from collections.abc import Callable
from typing import Any

Job = dict[str, Any]


class Runner:
    def __init__(self) -> None:
        import highspy  # many models never need it

        self._solver = highspy.Highs()
        # The last optimal basis, and the series of programs that it belongs to
        self._series, self._basis = None, None

    def run(self, job: Job, report: Callable[[Any], None]) -> Job:
        """`report` gets each improving solution of a mixed-integer program."""
        import numpy as np

        solver = self._solver
        solver.resetOptions()
        options = {"output_flag": False, "threads": 1, **job["options"]}
        options["time_limit"] = solver.getRunTime() + job["seconds"]  # its clock runs on
        for name, value in options.items():
            solver.setOptionValue(name, value)
        if solver.passModel(*job["model"]).name == "kError":
            return {"status": "kError"}
        if job["series"] is not None and job["series"] == self._series:
            solver.setBasis(self._basis)
        if job["start"] is not None:
            solver.setSolution(
                len(job["start"]), np.arange(len(job["start"]), dtype=np.int32), job["start"]
            )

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
        if info.primal_solution_status == 2 or status == "kOptimal":
            solution = solver.getSolution()
            result["point"] = np.array(solution.col_value)
            result["duals"] = None if job["mixed"] else np.array(solution.row_dual)
        return result


def send(stream: Any, message: Any) -> None:
    stream.write(pickle.dumps(message, pickle.HIGHEST_PROTOCOL))
    stream.flush()


def _serve() -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # Ctrl-C is the parent's to handle
    answers = os.fdopen(os.dup(1), "wb")
    os.dup2(os.open(os.devnull, os.O_WRONLY), 1)
    sys.path[:] = pickle.load(sys.stdin.buffer)
    runner, jobs = Runner(), queue.SimpleQueue[Job]()

    def listen() -> None:
        try:
            while True:
                jobs.put(pickle.load(sys.stdin.buffer))
        finally:
            os._exit(0)  # with the parent, however busy HiGHS is

    threading.Thread(target=listen, daemon=True).start()
    while True:
        job = jobs.get()
        send(answers, ("started", None))
        send(answers, ("ended", runner.run(job, lambda x: send(answers, ("improved", x)))))


if __name__ == "__main__":
    _serve()
