"""Time for each evaluated point, search included."""

import math
import time
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
import pygmo
import pyomo.environ as pyo

from pyomo_cedo import models

from .peers import Arrays, scipy_de

POPULATION = 100


def _nanoseconds(runs: dict[str, Callable[[], int]]) -> dict[str, float]:
    """The best of five turns each; a run gives the number of points that it evaluated."""
    best = dict.fromkeys(runs, math.inf)
    for _ in range(5):
        for label, run in runs.items():
            began = time.perf_counter()
            points = run()
            best[label] = min(best[label], (time.perf_counter() - began) / points * 1e9)
    return best


def _ours(model: Any, solver: str) -> int:
    """A whole call of `solve`, at about the papers' own budgets."""
    options: dict[str, Any] = {"paper": True, "population": POPULATION}
    options |= {
        "mde": {"generations": 2000, "spread_tolerance": 0},
        "comde": {"generations": 2000},
        "diversity_de": {"generations": 400},
        "ves": {"generations": 200_000},
    }[solver]
    return pyo.SolverFactory(solver).solve(model, options=options).solver.evaluations


def _scipy(arrays: Arrays) -> int:
    start = np.random.default_rng(0).uniform(
        arrays.lower, arrays.upper, (POPULATION, len(arrays.lower))
    )
    return POPULATION * (scipy_de(arrays, 0, 300, init=start).nit + 1)


def _pygmo(name: str) -> int:
    """`sade` takes no constraints, so pagmo's own C++ penalty wraps the problem."""
    problem = pygmo.unconstrain(pygmo.cec2006(int(name[1:])), method="kuri")
    sade = pygmo.algorithm(pygmo.sade(gen=2000, ftol=0, xtol=0, seed=0))
    return sade.evolve(pygmo.population(problem, POPULATION, seed=0)).problem.get_fevals()


def run() -> None:
    solvers = ("comde", "diversity_de", "mde", "ves")
    for name in ("g04", "g07", "g10"):
        peers = {"SciPy": partial(_scipy, Arrays(name)), "pygmo": partial(_pygmo, name)}
        times = _nanoseconds(
            peers | {solver: partial(_ours, models.build(name), solver) for solver in solvers}
        )
        print(f"{name}: " + ", ".join(f"{peer} {times[peer]:.0f} ns" for peer in peers))
        for solver in solvers:
            ratios = "".join(f"{times[peer] / times[solver]:7.1f} x {peer}" for peer in peers)
            print(f"  {solver:<13}{times[solver]:5.0f} ns{ratios}")
