"""Models with their algebra hidden in one vectorized function, each on its budget of evaluations.

    python -m benchmarks.cheap_boxes FOLDER [NAME ...] [--seed N] [--workers N] [--algebra SECONDS]
    python -m benchmarks.cheap_boxes --overhead

FOLDER holds `.nl` files, and an `index.csv` with each one's `name`, `budget` and `best` value.
docs/benchmarks.md has the method.
"""

import argparse
import csv
import logging
import math
import time
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pyomo.environ as pyo

from pyomo_cedo import Simulation, compile_model, read_nl, vectorized
from pyomo_cedo.evaluate.machine import NativeFunction
from pyomo_cedo.evaluate.tape import Program

from .minlplib import load_kernels

# The competition's room for an equality; ours for any other constraint; and the gap that counts
ROOM, TOLERANCE, GAP = 1e-4, 1e-6, 1e-4
# An equality is widened by a little less, as a solution may end just outside.
USED_ROOM = 0.999 * ROOM
# With exact equalities, a solve gets this share of the budget. The rest is for wider ones.
EXACT_SHARE = 0.9


def hidden(compiled: Any, room: float, start: Any = None) -> Any:
    problem = compiled._problem  # its tape gives the same values as NumPy, in far less time
    function = NativeFunction(Program(problem.graph, problem.inputs, problem.outputs))

    def run(*columns: Any) -> Any:
        return function(np.column_stack(columns)).T

    m, rows = pyo.ConcreteModel(), len(compiled.constraint_names)
    m.x = pyo.Var(range(len(compiled.names)))
    for at, x in m.x.items():
        x.domain = pyo.Reals if compiled.kinds[at] == "continuous" else pyo.Integers
        x.bounds = compiled.lower[at], compiled.upper[at]
        x.value = None if start is None else start[at]
    m.run = Simulation(vectorized(run), outputs=[("y", 1 + rows)])
    objective, *bodies = m.run(*m.x.values())["y"]
    m.goal, m.rows = pyo.Objective(expr=objective), pyo.ConstraintList()
    limits = zip(compiled.constraint_lower, compiled.constraint_upper, strict=True)
    for body, (lower, upper) in zip(bodies, limits, strict=True):
        wider = room * (lower == upper)
        m.rows.add((lower - wider, body, upper + wider))
    return m


def as_algebra(path: Path, names: list[str], room: float, start: Any = None) -> Any:
    m = read_nl(path)
    for name, value in zip(names, start, strict=True) if start else ():
        m.find_component(name).value = value
    for row in m.component_data_objects(pyo.Constraint):
        if row.equality and room:
            row.set_value((row.lb - room, row.body, row.ub + room))
    return m


def attempt(
    folder: Path, seed: int, seconds: float | None, entry: dict[str, str]
) -> tuple[float, int, float]:
    """The relative gap, which is infinite without a feasible point; evaluations; and seconds."""
    logging.getLogger("pyomo").setLevel(logging.ERROR)
    logging.getLogger("pyomo_cedo").setLevel(logging.ERROR)
    path = folder / f"{entry['name']}.nl"
    compiled = compile_model(read_nl(path))
    lower, upper = compiled.constraint_lower, compiled.constraint_upper
    allowed = np.where(lower == upper, ROOM, TOLERANCE)
    budget, best, began = int(entry["budget"]), float(entry["best"]), time.perf_counter()
    gap, used, point = math.inf, 0, None
    for room in (0.0, USED_ROOM) if (lower == upper).any() else (0.0,):
        if gap <= GAP:
            break
        share = EXACT_SHARE if point is None and (lower == upper).any() else 1.0
        if seconds is None:
            m = hidden(compiled, room, point)
            variables, options = m.x.values(), {"max_evaluations": int(share * budget) - used}
        else:
            m = as_algebra(path, compiled.names, room, point)
            variables = map(m.find_component, compiled.names)
            options = {"time_limit": max(share * seconds - (time.perf_counter() - began), 0.0)}
        used += (
            pyo.SolverFactory("cedo").solve(m, options=options | {"seed": seed}).solver.evaluations
        )
        point = [x.value for x in variables]
        bodies = compiled.constraints(point)
        if (np.maximum(lower - bodies, bodies - upper) <= allowed).all():
            gap = min(gap, (float(compiled.objective(point)) - best) / (abs(best) or ROOM))
    return gap, used, time.perf_counter() - began


def seconds_for_a_point(size: int, outputs: int, evaluations: int = 20_000) -> float:
    """Of a whole solve, less the time within the function."""
    inside = 0.0

    def run(*x: Any) -> Any:
        nonlocal inside
        began, x = time.process_time(), np.array(x)
        result = [np.cos(9 * x).sum(axis=0), *(0.2 - x[: outputs - 1])]
        inside += time.process_time() - began
        return result

    m = pyo.ConcreteModel()
    m.x = pyo.Var(range(size), bounds=(0, 2))
    m.run = Simulation(vectorized(run), outputs=[("y", outputs)])
    objective, *bodies = m.run(*m.x.values())["y"]
    m.goal = pyo.Objective(expr=objective)
    m.rows = pyo.Constraint(range(len(bodies)), rule=lambda _, at: bodies[at] <= 0)
    began, options = time.process_time(), {"max_evaluations": evaluations}
    results = pyo.SolverFactory("cedo").solve(m, options=options, load_solutions=False)
    return float((time.process_time() - began - inside) / results.solver.evaluations)


def overhead() -> None:
    load_kernels()
    one, many = np.median([[seconds_for_a_point(100, k) for k in (1, 100)] for _ in range(5)], 0)
    print(f"100 arguments: {1e6 * one:.0f} us a point with 1 output, {1e6 * many:.0f} us with 100")


def main() -> None:
    parser = argparse.ArgumentParser(usage=__doc__)
    parser.add_argument("folder", type=Path, nargs="?")
    parser.add_argument("names", nargs="*")
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--workers", type=int, default=1)
    parser.add_argument("--overhead", action="store_true")
    parser.add_argument("--algebra", type=float, metavar="SECONDS", help="do not hide the model")
    arguments = parser.parse_args()
    if arguments.overhead:
        overhead()
        return
    entries = list(csv.DictReader((arguments.folder / "index.csv").read_text().splitlines()))
    entries = [own for own in entries if own["name"] in (arguments.names or [own["name"]])]
    solved = 0
    with ProcessPoolExecutor(arguments.workers, initializer=load_kernels) as pool:
        results = pool.map(
            partial(attempt, arguments.folder, arguments.seed, arguments.algebra), entries
        )
        for entry, (gap, used, seconds) in zip(entries, results, strict=True):
            solved += gap <= GAP
            print(
                f"{entry['name']}: gap {gap:.1e}, {used} evaluations, {seconds:.1f} s", flush=True
            )
    print(f"{solved} of {len(entries)} at the best known value")


if __name__ == "__main__":
    main()
