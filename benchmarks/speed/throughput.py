"""Time for each evaluated point, search included."""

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


def _nanoseconds(run: Callable[[], int]) -> float:
    """The best of three; `run` gives the number of points that it evaluated."""
    times = []
    for _ in range(3):
        began = time.perf_counter()
        points = run()
        times.append((time.perf_counter() - began) / points * 1e9)
    return min(times)


def _ours(name: str, solver: str) -> int:
    """A whole call of `solve`, at about the papers' own budgets."""
    options: dict[str, Any] = {"paper": True, "population": POPULATION}
    options |= {
        "mde": {"generations": 2000, "spread_tolerance": 0},
        "comde": {"generations": 2000},
        "diversity_de": {"generations": 400},
        "ves": {"generations": 200_000},
    }[solver]
    return pyo.SolverFactory(solver).solve(models.build(name), options=options).solver.evaluations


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
    for name in ("g04", "g07", "g10"):
        scipy, sade = (
            _nanoseconds(partial(_scipy, Arrays(name))),
            _nanoseconds(partial(_pygmo, name)),
        )
        print(f"{name}: SciPy {scipy:.0f} ns, pygmo {sade:.0f} ns")
        for solver in ("comde", "diversity_de", "mde", "ves"):
            ours = _nanoseconds(partial(_ours, name, solver))
            print(
                f"  {solver:<13}{ours:5.0f} ns  "
                f"{scipy / ours:6.1f} x SciPy  {sade / ours:4.1f} x pygmo"
            )
