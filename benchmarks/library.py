"""How often, and how fast, default options reach the optimum of the library's models.

python -m benchmarks.library
"""

import argparse
import statistics

import pyomo_cedo
from pyomo_cedo import models

PRECISION = 1e-6


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("solvers", nargs="*", default=["cedo", "mde"])
    parser.add_argument("--seeds", type=int, default=10)
    arguments = parser.parse_args()
    for solver in arguments.solvers:
        pyomo_cedo.study(["pressure_vessel", "g13", "gear_train"], solver, 1)  # loads the kernels
        runs = pyomo_cedo.study(models.PAPERS, solver, arguments.seeds).runs
        misses = []
        for run in runs:
            best = models.get(run.model).BEST_KNOWN
            if not (run.status == "optimal" and abs(run.objective - best) <= PRECISION * abs(best)):
                misses.append(run.model)
        seconds = [run.seconds for run in runs]
        print(
            f"{solver}: {len(runs) - len(misses)} of {len(runs)} runs within {PRECISION:g}; "
            f"median {statistics.median(seconds):.3f} s, longest {max(seconds):.2f} s; misses: "
            + (
                ", ".join(f"{name} ({misses.count(name)})" for name in dict.fromkeys(misses))
                or "none"
            )
        )


if __name__ == "__main__":
    main()
