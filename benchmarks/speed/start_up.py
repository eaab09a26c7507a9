"""Whole processes: importing, solving, and solving for the first time ever."""

import os
import statistics
import subprocess
import sys
import tempfile
import time

BASELINE = "import pyomo.environ, numba, scipy.optimize"
SOLVE = (
    "import pyomo.environ as pyo; from pyomo_cedo import models; "
    "pyo.assert_optimal_termination(pyo.SolverFactory('{}').solve(models.build('pressure_vessel')))"
)
IMPORT = (
    "import time; a = time.perf_counter(); import pyomo.environ; b = time.perf_counter(); "
    "import pyomo_cedo; print((time.perf_counter() - b) / (b - a))"
)


def _process(code: str, **environment: str) -> tuple[float, str]:
    began = time.perf_counter()
    finished = subprocess.run(
        [sys.executable, "-c", code],
        env=os.environ | environment,
        capture_output=True,
        text=True,
        check=True,
    )
    return time.perf_counter() - began, finished.stdout


def run() -> None:
    share = statistics.median(float(_process(IMPORT)[1]) for _ in range(5))
    print(f"import pyomo_cedo: {share:.2f} of Pyomo's own import")
    for solver in ("mde", "cedo"):
        solve = SOLVE.format(solver)
        baselines, firsts, laters = [], [], []
        for _ in range(3):  # in turns, because a machine's speed drifts
            with tempfile.TemporaryDirectory() as cache:
                firsts.append(_process(solve, NUMBA_CACHE_DIR=cache)[0])
                for _ in range(7):
                    baselines.append(_process(BASELINE)[0])
                    laters.append(_process(solve, NUMBA_CACHE_DIR=cache)[0])
        baseline, first, later = map(statistics.median, (baselines, firsts, laters))
        print(
            f"{solver}: imports alone {baseline:.2f} s; "
            f"a solve {later:.2f} s ({later / baseline:.2f} x); "
            f"the first ever {first:.1f} s ({first / baseline:.1f} x)"
        )
