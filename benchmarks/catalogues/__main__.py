"""python -m benchmarks.catalogues [PART ...] [--seeds N] [--without NAME ...]

The parts are truss, machines, boxes and rows. Each seed draws an instance and seeds the solvers.
A row gives each solver's mean excess over the best of them, and how often cedo was no worse.
"""

import argparse
import math
import time
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
import pyomo.environ as pyo

from pyomo_cedo.core.budget import Budget
from pyomo_cedo.core.evaluator import Evaluator
from pyomo_cedo.presolve.pipeline import encode
from pyomo_cedo.translate.model import translate

from ..minlplib import load_kernels
from . import peers, problems

# By name: from a seed to the best value
Solvers = dict[str, Callable[[int], float]]
SAME = 1e-6


def cedo(m: Any, seed: int, **options: Any) -> float:
    results = pyo.SolverFactory("cedo").solve(
        m, options={"seed": seed, **options}, load_solutions=False
    )
    return float(results.problem.upper_bound) if results.extra_info.feasible else math.inf


def scip(m: Any, seconds: float) -> float:
    results = pyo.SolverFactory("scip_direct").solve(m, timelimit=seconds, load_solutions=False)
    return float(results.problem.upper_bound)


def truss() -> dict[str, Solvers]:
    return {
        "truss of 50 bars, 10 s": {
            "cedo": lambda seed: cedo(problems.truss(seed), seed, time_limit=10),
            "scip": lambda seed: scip(problems.truss(seed, with_binaries=True), 10),
        }
    }


def machines() -> dict[str, Solvers]:
    def solvers(size: int) -> Solvers:
        flow = partial(problems.flows, size=size)
        return {
            "cedo": lambda seed: cedo(problems.machines(flow(seed)), seed, time_limit=5),
            "annealing": lambda seed: peers.annealing(flow(seed), 5, seed),
        }

    return {f"{size} machines, 5 s": solvers(size) for size in (20, 50)}


def _on_ordering(drawn: Callable[[int, int], Any], size: int) -> Solvers:
    def own(seed: int) -> float:
        m, cost = problems.ordering(size), drawn(seed, size)
        m.run = pyo.ExternalFunction(lambda *x: cost(x))
        m.cost = pyo.Objective(expr=m.run(*m.x.values()))
        return cedo(m, seed, max_evaluations=100 * size)

    return {
        "cedo": own,
        "ga": lambda seed: peers.ga_on_ordering(drawn(seed, size), size, 100 * size, seed),
        "optuna": lambda seed: peers.optuna_on_ordering(drawn(seed, size), size, 100 * size, seed),
    }


def boxes() -> dict[str, Solvers]:
    beam = problems.Beam.drawn
    return {
        "5 materials and sizes, 1000 calls": {
            "cedo": lambda seed: cedo(beam(seed).model(), seed, max_evaluations=1000),
            "ga": lambda seed: peers.ga_on_beam(beam(seed), 1000, seed),
            "optuna": lambda seed: peers.optuna_on_beam(beam(seed), 1000, seed),
        },
        "row of 12, 1200 calls": _on_ordering(problems.row_cost, 12),
        "tour of 12, 1200 calls": _on_ordering(problems.tour_cost, 12),
        "row of 30, 3000 calls": _on_ordering(problems.row_cost, 30),
        "tour of 30, 3000 calls": _on_ordering(problems.tour_cost, 30),
    }


def compare(label: str, solvers: Solvers, seeds: int) -> None:
    values = np.array([[solve(seed) for solve in solvers.values()] for seed in range(seeds)])
    best = values.min(axis=1, keepdims=True)
    excess = (values - best) / np.abs(best)
    cells = [f"{name} {mean:.3%}" for name, mean in zip(solvers, excess.mean(axis=0), strict=True)]
    print(
        f"{label}: {', '.join(cells)}; no worse {(excess[:, 0] <= SAME).sum()} of {seeds}",
        flush=True,
    )


def rows() -> None:
    """The least time of 50 batches of 1,000 random points, with the two sizes taking turns."""
    batches = {}
    for count in (100, 1000):
        encoded = encode(translate(problems.truss(0, rows=count)).problem)
        points = np.random.default_rng(0).integers(count, size=(1000, 50)).astype(float)
        batches[count] = partial(Evaluator(encoded, 1e-6, Budget(None, None)).evaluate, points)
    least = dict.fromkeys(batches, math.inf)
    for count in [*batches] * 50:
        began = time.perf_counter()
        batches[count]()
        least[count] = min(least[count], time.perf_counter() - began)
    print(f"a point of the truss, with 1,000 rows against 100: {least[1000] / least[100]:.2f}")


def main() -> None:
    parts = {"truss": truss, "machines": machines, "boxes": boxes}
    parser = argparse.ArgumentParser(usage=__doc__)
    parser.add_argument("parts", nargs="*", default=[*parts, "rows"])
    parser.add_argument("--seeds", type=int, default=5)
    parser.add_argument("--without", nargs="*", default=[], help="peers to leave out")
    arguments = parser.parse_args()
    load_kernels()
    for part in arguments.parts:
        if part == "rows":
            rows()
            continue
        for label, solvers in parts[part]().items():
            kept = {name: run for name, run in solvers.items() if name not in arguments.without}
            compare(label, kept, arguments.seeds)


if __name__ == "__main__":
    main()
