"""Each step's real time against its price in `pyomo_cedo/core/costs.py`.

    python -m benchmarks.costs FOLDER

The time since the last charge goes to the step that is charged next, so a step that is charged
before it runs shares its time with its neighbour.
"""

import argparse
import inspect
import time
from collections import defaultdict
from pathlib import Path

import pyomo.environ as pyo

import pyomo_cedo
from pyomo_cedo.core import costs
from pyomo_cedo.core.budget import Budget

from .minlplib import load_kernels


class Ledger:
    def __init__(self) -> None:
        self.step, self.since = "", time.perf_counter()
        self.totals: dict[str, list[float]] = defaultdict(lambda: [0.0, 0.0])
        for name, price in inspect.getmembers(costs, inspect.isfunction):
            setattr(costs, name, self._noting(name, price))
        charge = Budget.charge

        def timed(budget: Budget, work: float) -> None:
            before, self.since = self.since, time.perf_counter()
            self.totals[self.step][0] += self.since - before
            self.totals[self.step][1] += work
            charge(budget, work)

        Budget.charge = timed

    def _noting(self, name, price):
        def noted(*arguments):
            self.step = name
            return price(*arguments)

        return noted


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--every", type=int, default=8, help="take every n-th instance")
    parser.add_argument("--time-limit", type=float, default=3.0)
    arguments = parser.parse_args()
    load_kernels()
    ledger = Ledger()
    for path in sorted(arguments.folder.glob("*.nl"))[:: arguments.every]:
        model = pyomo_cedo.read_nl(path)
        ledger.since = time.perf_counter()
        pyo.SolverFactory("cedo").solve(model, timelimit=arguments.time_limit)
    print(f"{'step':<22}{'real':>9}{'modelled':>10}{'ratio':>7}")
    for step, (real, modelled) in sorted(ledger.totals.items(), key=lambda pair: -pair[1][0]):
        print(f"{step:<22}{real:>9.2f}{modelled:>10.2f}{real / modelled:>7.1f}")


if __name__ == "__main__":
    main()
