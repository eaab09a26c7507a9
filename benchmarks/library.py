"""How often, and how fast, default options reach the optimum of the library's models.

python -m benchmarks.library
"""

import argparse
import statistics

import pyomo.environ as pyo

import pyomo_cedo
from pyomo_cedo import models

PRECISION, PROOF_SECONDS = 1e-6, 10


def _count_proofs(solver: str, rel_gap: float) -> None:
    options, unproven = {"rel_gap": rel_gap, "time_limit": PROOF_SECONDS}, []
    for name in models.PAPERS:
        results = pyo.SolverFactory(solver).solve(models.build(name), options=options)
        best, problem = models.get(name).BEST_KNOWN, results.problem
        margin = PRECISION * abs(best)
        assert problem.lower_bound - margin <= best <= problem.upper_bound + margin, name
        unproven += [name] * (not results.extra_info.proven)
    total = len(models.PAPERS)
    print(f"{solver}: {total - len(unproven)} of {total} proven; not: {', '.join(unproven)}")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("solvers", nargs="*", default=["cedo", "mde"])
    parser.add_argument("--seeds", type=int, default=10)
    parser.add_argument("--rel-gap", type=float, help="ask for proofs, with 10 s for each")
    arguments = parser.parse_args()
    for solver in arguments.solvers:
        pyomo_cedo.study(["pressure_vessel", "g13", "gear_train"], solver, 1)  # loads the kernels
        if arguments.rel_gap is not None:
            _count_proofs(solver, arguments.rel_gap)
            continue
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
