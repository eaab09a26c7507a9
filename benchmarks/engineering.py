"""Engineering problems as expensive simulations: the share of targets reached in few calls.

    python -m benchmarks.engineering FOLDER [NAME ...] [--seeds 0 1 2] [--workers N]

In FOLDER, `benchmark.py` has `designs()`, whose problems have a `name`, a `kind`, `domains`, a
function `run`, their number of `equalities` and the `best` value. `results.csv` has the peers'
best values at both budgets. docs/benchmarks.md has the method.
"""

import argparse
import csv
import logging
import math
import runpy
from collections import defaultdict
from concurrent.futures import ProcessPoolExecutor
from functools import cache, partial
from pathlib import Path
from typing import Any

import numpy as np
import pyomo.environ as pyo

from pyomo_cedo import Simulation

GAPS = np.logspace(-1, -6, 11)
# Calls for each variable at the two readings, and the most in all
EARLY, LATE, MOST_CALLS = 20, 100, 1200
TOLERANCE = 1e-6


@cache
def problems_in(folder: Path) -> dict[str, Any]:
    return {own.name: own for own in runpy.run_path(str(folder / "benchmark.py"))["designs"]()}


class Trial:
    """One problem with its budget. A domain is a pair of bounds, or a sequence of values."""

    def __init__(self, problem: Any) -> None:
        self.problem, self.size = problem, len(problem.domains)
        self.budget = min(LATE * self.size, MOST_CALLS)
        # The outputs of each distinct point, in the order of the calls
        self.seen: dict[tuple[float, ...], Any] = {}

    def outputs(self, point: tuple[float, ...]) -> Any:
        found = self.problem.run(np.array(point))
        return np.array(found, float) if found is not None and np.isfinite(found).all() else None

    def call(self, *point: float) -> Any:
        if point not in self.seen:
            self.seen[point] = self.outputs(point)
        return self.seen[point]

    def working_start(self, random: np.random.Generator) -> tuple[float, ...]:
        domains = self.problem.domains
        ends = [own if isinstance(own, tuple) else (0, len(own) - 1) for own in domains]
        while True:
            drawn = zip(domains, random.uniform(*np.transpose(ends)).tolist(), strict=True)
            point = tuple(x if isinstance(own, tuple) else own[round(x)] for own, x in drawn)
            if self.outputs(point) is not None:
                return point

    def model(self, start: tuple[float, ...]) -> Any:
        m = pyo.ConcreteModel()
        m.x = pyo.Var(range(self.size), initialize=dict(enumerate(start)))
        for at, domain in enumerate(self.problem.domains):
            if isinstance(domain, tuple):
                m.x[at].bounds = domain
            else:
                m.add_component(f"values{at}", values := pyo.Set(initialize=list(domain)))
                m.x[at].domain = values
        m.run = Simulation(self.call, outputs=[("y", len(self.call(*start)))])
        first, *others = y = m.run(*m.x.values())["y"]
        is_fit, equalities = self.problem.kind == "fit", self.problem.equalities
        m.goal = pyo.Objective(expr=sum(residual**2 for residual in y) if is_fit else first)
        m.rows = pyo.ConstraintList()
        for at, body in enumerate([] if is_fit else others):
            m.rows.add(body == 0 if at < equalities else body <= 0)
        return m

    def best(self, calls: int) -> float:
        worked = [y for y in list(self.seen.values())[:calls] if y is not None]
        if self.problem.kind == "fit":
            return float(min(y @ y for y in worked))
        equalities = slice(1, 1 + self.problem.equalities)
        feasible = [y for y in worked if (np.r_[y[1:], -y[equalities]] <= TOLERANCE).all()]
        return float(min((y[0] for y in feasible), default=math.inf))


def best_values(folder: Path, job: tuple[str, int]) -> tuple[float, float]:
    """At both budgets. A solve that stops early starts again from another point."""
    logging.getLogger("pyomo_cedo").setLevel(logging.ERROR)
    name, seed = job
    trial, random = Trial(problems_in(folder)[name]), np.random.default_rng([seed, 7])
    for count in range(1, 201):
        m = trial.model(trial.working_start(random))
        if (left := trial.budget - len(trial.seen)) <= 0:
            break
        options = {"max_evaluations": left, "seed": 1000 * seed + count}
        pyo.SolverFactory("cedo").solve(m, options=options, load_solutions=False)
    return trial.best(EARLY * trial.size), trial.best(trial.budget)


def scores(problem: Any, values: Any) -> Any:
    gaps = (np.array(values, dtype=float) - problem.best) / abs(problem.best)
    return 100 * (gaps[..., None] <= GAPS).mean(axis=(0, 2))


def best_peer(folder: Path, problem: Any) -> Any:
    values = defaultdict(list)
    for row in csv.DictReader((folder / "results.csv").read_text().splitlines()):
        if row["problem"] == problem.name and row["solver"] not in ("cedo", "mde"):
            values[row["solver"]].append((row["early"], row["late"]))
    return np.max([scores(problem, own) for own in values.values()], axis=0)


def main() -> None:
    parser = argparse.ArgumentParser(usage=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("names", nargs="*")
    parser.add_argument("--seeds", nargs="+", type=int, default=[0, 1, 2])
    parser.add_argument("--workers", type=int, default=1)
    arguments = parser.parse_args()
    problems, table = problems_in(arguments.folder), []
    names = arguments.names or list(problems)
    jobs = [(name, seed) for name in names for seed in arguments.seeds]
    with ProcessPoolExecutor(arguments.workers) as pool:
        results = pool.map(partial(best_values, arguments.folder), jobs)
        for name in names:
            problem, values = problems[name], [next(results) for _ in arguments.seeds]
            table.append([*scores(problem, values), *best_peer(arguments.folder, problem)])
            gaps = [f"{(x - problem.best) / abs(problem.best):.0e}" for x in np.ravel(values, "F")]
            print(f"{name:16}", _shown(table[-1]), "; gaps", *gaps, flush=True)
    print(f"{'all':16}", _shown(np.mean(table, axis=0)))


def _shown(row: Any) -> str:
    return "{:5.1f} / {:5.1f}; best peer {:5.1f} / {:5.1f}".format(*row)


if __name__ == "__main__":
    main()
