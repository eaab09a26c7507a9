"""How time and memory grow with ten times the model, and with ten times the `.nl` file."""

import gc
import multiprocessing
import resource
import tempfile
import time
import tracemalloc
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from itertools import pairwise
from pathlib import Path
from typing import Any

import pyomo.environ as pyo

from pyomo_cedo import read_nl
from pyomo_cedo.presolve.pipeline import presolve
from pyomo_cedo.translate.model import translate


def chain(size: int) -> Any:
    """`size` variables and nearly as many constraints, a third of them equalities."""
    m = pyo.ConcreteModel()
    m.x = x = pyo.Var(range(size), bounds=(0.1, 10))
    m.cost = pyo.Objective(expr=sum((x[i] - 1 - i % 3) ** 2 for i in range(size)))

    def link(_: Any, i: int) -> Any:
        return x[i] * x[i + 1] + x[i + 2] == 6 if i % 3 == 0 else x[i] + pyo.sqrt(x[i + 1]) <= 4

    m.links = pyo.Constraint(range(size - 2), rule=link)
    return m


def _seconds(work: Callable[[], Any], repeats: int = 5) -> float:
    times = []
    for _ in range(repeats):
        gc.collect()
        began = time.perf_counter()
        work()
        times.append(time.perf_counter() - began)
    return min(times)


def _megabytes(work: Callable[[], Any]) -> float:
    tracemalloc.start()
    work()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak / 1e6


def _generation_seconds(model: Any) -> float:
    stamps: list[float] = []
    options = {"paper": True, "generations": 30, "callback": lambda p: stamps.append(p.seconds)}
    pyo.SolverFactory("mde").solve(model, options=options, load_solutions=False)
    return min(later - earlier for earlier, later in pairwise(stamps))


def _measures(size: int) -> dict[str, float]:
    model = chain(size)
    problems = [translate(model).problem for _ in range(5)]
    solve = partial(pyo.SolverFactory("mde").solve, model, load_solutions=False)
    return {
        "translation (s)": _seconds(lambda: translate(model)),
        "presolve (s)": _seconds(lambda: presolve(problems.pop(), 1e-6, lambda: True)),
        "one generation (s)": _generation_seconds(model),
        "memory of a solve (MB)": _megabytes(lambda: solve(options={"max_evaluations": 300})),
    }


def _limited(solver: str) -> str:
    model, began = chain(10_000), time.perf_counter()
    results = pyo.SolverFactory(solver).solve(model, timelimit=5, load_solutions=False)
    seconds, peak = time.perf_counter() - began, resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    feasible = "feasible" if results.extra_info.feasible else "infeasible"
    return f"{solver}, timelimit=5: {seconds:.2f} s, {feasible}, process peak {peak / 1024:.0f} MB"


def _compare(small: dict[str, float], large: dict[str, float]) -> None:
    for name in small:
        print(f"{name:<24}{small[name]:10.4g}{large[name]:10.4g}{large[name] / small[name]:7.1f} x")


def run() -> None:
    for solver in ("mde", "cedo"):
        pyo.SolverFactory(solver).solve(chain(12))
        with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as fresh:
            print(fresh.submit(_limited, solver).result())
    _compare(_measures(1000), _measures(10_000))


def run_reader() -> None:
    measures = []
    with tempfile.TemporaryDirectory() as folder:
        for size in (11_500, 108_000):
            path = Path(folder, f"{size}.nl")
            chain(size).write(str(path))
            read = partial(read_nl, path)
            measures.append(
                {
                    "file (MB)": path.stat().st_size / 1e6,
                    "reading (s)": _seconds(read, 2),
                    "memory (MB)": _megabytes(read),
                }
            )
    _compare(*measures)
