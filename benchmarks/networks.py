"""What the methods for concave costs earn, on made-up supply networks.

    python -m benchmarks.networks [--seeds N]

Each seed draws an instance and seeds the solver. A cell is the mean excess over the best of a row.
"""

import argparse
import math
from concurrent.futures import ProcessPoolExecutor
from itertools import product
from typing import Any

import numpy as np
import pyomo.environ as pyo

from .minlplib import load_kernels
from .stages import without

SECONDS = 5
VARIANTS = (None, "slope_scaling", "breakpoints", "secants")
PLANTS, MARKETS, MODULE = 15, 30, 25


def _supply(seed: int) -> tuple[Any, Any]:
    """A model in which the plants' flows meet each market's demand, and their distances."""
    random = np.random.default_rng(seed)
    plants, markets = random.uniform(0, 10, (PLANTS, 1, 2)), random.uniform(0, 10, (MARKETS, 2))
    demand = random.integers(5, 40, MARKETS).tolist()
    m = pyo.ConcreteModel()
    m.plants, m.markets = pyo.RangeSet(0, PLANTS - 1), pyo.RangeSet(0, MARKETS - 1)
    m.flow = pyo.Var(m.plants, m.markets, bounds=lambda m, i, j: (0, demand[j]))
    m.served = pyo.Constraint(m.markets, rule=lambda m, j: sum(m.flow[:, j]) == demand[j])
    return m, np.linalg.norm(plants - markets, axis=2)


def pipes(seed: int) -> Any:
    """A pipe's cost grows with the 0.6th power of its flow, and each plant's output is limited."""
    m, distance = _supply(seed)
    m.output = pyo.Constraint(m.plants, rule=lambda m, i: sum(m.flow[i, :]) <= 3 * MODULE)
    m.cost = pyo.Objective(expr=sum(distance[at] * (m.flow[at] + 1e-3) ** 0.6 for at in m.flow))
    return m


def modules(seed: int) -> Any:
    """A plant is a whole number of modules, each cheaper than the last, and a route has a fee."""
    m, distance = _supply(seed)
    m.modules = pyo.Var(m.plants, within=pyo.Integers, bounds=(0, 12))
    m.is_used = pyo.Var(m.plants, m.markets, within=pyo.Binary)
    m.output = pyo.Constraint(
        m.plants, rule=lambda m, i: sum(m.flow[i, :]) <= MODULE * m.modules[i]
    )
    m.route = pyo.Constraint(
        m.plants, m.markets, rule=lambda m, *at: m.flow[at] <= m.flow[at].ub * m.is_used[at]
    )
    built = sum(120 * (count + 1e-3) ** 0.6 for count in m.modules.values())
    hauled = sum(distance[at] * (0.3 * m.flow[at] + 5 * m.is_used[at]) for at in m.flow)
    m.cost = pyo.Objective(expr=built + hauled)
    return m


def cost(job: tuple[Any, int, str | None]) -> float:
    build, seed, stage = job
    with without(stage):
        results = pyo.SolverFactory("cedo").solve(
            build(seed), timelimit=SECONDS, options={"seed": seed}, load_solutions=False
        )
    return float(results.problem.upper_bound) if results.extra_info.feasible else math.inf


def main() -> None:
    parser = argparse.ArgumentParser(usage=__doc__)
    parser.add_argument("--seeds", type=int, default=3)
    parser.add_argument("--workers", type=int, default=1)
    arguments = parser.parse_args()
    with ProcessPoolExecutor(arguments.workers, initializer=load_kernels) as pool:
        for build in (pipes, modules):
            jobs = product([build], range(arguments.seeds), VARIANTS)
            costs = np.reshape(list(pool.map(cost, jobs)), (-1, len(VARIANTS)))
            excess = (costs / costs.min(axis=1, keepdims=True) - 1).mean(axis=0)
            cells = [
                f"without {v or 'nothing'} {e:.2%}" for v, e in zip(VARIANTS, excess, strict=True)
            ]
            print(f"{build.__name__}: {', '.join(cells)}", flush=True)


if __name__ == "__main__":
    main()
