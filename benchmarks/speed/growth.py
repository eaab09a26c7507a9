"""How time and memory grow with ten times the model, and with ten times the `.nl` file."""

import gc
import multiprocessing
import re
import statistics
import tempfile
import time
import tracemalloc
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pyomo.environ as pyo

from pyomo_cedo import read_nl
from pyomo_cedo.evaluate.hessian import hessian_of
from pyomo_cedo.evaluate.nodes import nodes_of
from pyomo_cedo.options.catalog import SOLVERS
from pyomo_cedo.presolve.pipeline import encode, presolve
from pyomo_cedo.translate.model import translate

from ..smooth import pounce


def chain(size: int) -> Any:
    """`size` variables and nearly as many constraints, a third of them equalities."""
    m = pyo.ConcreteModel()
    m.x = x = pyo.Var(range(size), bounds=(0.1, 10))
    m.cost = pyo.Objective(expr=sum((x[i] - 1 - i % 3) ** 2 for i in range(size)))

    def link(_: Any, i: int) -> Any:
        return x[i] * x[i + 1] + x[i + 2] == 6 if i % 3 == 0 else x[i] + pyo.sqrt(x[i + 1]) <= 4

    m.links = pyo.Constraint(range(size - 2), rule=link)
    return m


def _seconds(work: Callable[[], Any]) -> float:
    gc.collect()
    began = time.perf_counter()
    work()
    return time.perf_counter() - began


def _megabytes(work: Callable[[], Any]) -> float:
    tracemalloc.start()
    work()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak / 1e6


def _generation_seconds(solver: str, model: Any) -> float:
    stamps: list[float] = []
    options: dict[str, Any] = {"paper": True, "population": 100, "generations": 30}
    options["callback"] = lambda progress: stamps.append(progress.seconds)
    pyo.SolverFactory(solver).solve(model, options=options, load_solutions=False)
    return (stamps[-1] - stamps[0]) / (len(stamps) - 1)


def _presolve_seconds(model: Any) -> float:
    problem = translate(model).problem
    return _seconds(lambda: presolve(encode(problem), 1e-6, lambda: True))


def _hessian(model: Any) -> Callable[[], Any]:
    """Builds the structure from the graph, and evaluates it ten times."""
    problem = translate(model).problem
    point, weights = np.ones(len(problem.inputs)), np.ones(len(problem.outputs))

    def work() -> None:
        nodes = nodes_of(problem.graph, problem.inputs, problem.outputs)
        hessian = hessian_of(nodes, len(point))
        for _ in range(10):
            hessian(point, weights)

    return work


def _solve_megabytes(model: Any) -> float:
    solve = partial(pyo.SolverFactory("mde").solve, model, load_solutions=False)
    return _megabytes(lambda: solve(options={"max_evaluations": 300}))


def _peak() -> float:
    """Megabytes. Not `getrusage`, whose peak a new process inherits from its parent."""
    return int(re.findall(r"VmHWM:\s*(\d+)", Path("/proc/self/status").read_text())[0]) / 1024


def _limited(solver: str) -> str:
    model, began = chain(10_000), time.perf_counter()
    results = pyo.SolverFactory(solver).solve(model, timelimit=5, load_solutions=False)
    seconds = time.perf_counter() - began
    feasible = "feasible" if results.extra_info.feasible else "infeasible"
    return f"{solver}, timelimit=5: {seconds:.2f} s, {feasible}, process peak {_peak():.0f} MB"


def _compare(name: str, measure: Callable[[Any], float], pair: list[Any], turns: int = 1) -> None:
    """The two take turns, because a machine's speed drifts. The median counts, not the best,
    because only the shorter one can fit into a lucky moment.
    """
    readings = [[measure(subject) for subject in pair] for _ in range(turns)]
    small, large = map(statistics.median, zip(*readings, strict=True))
    print(f"{name:<32}{small:10.4g}{large:10.4g}{large / small:7.1f} x", flush=True)


def run() -> None:
    for solver in SOLVERS:
        pyo.SolverFactory(solver).solve(chain(12))
        with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as fresh:
            print(fresh.submit(_limited, solver).result())
    pair = [chain(1000), chain(10_000)]
    _compare("translation (s)", lambda model: _seconds(partial(translate, model)), pair, 99)
    _compare("presolve (s)", _presolve_seconds, pair, 9)
    for solver in (name for name in SOLVERS if name != "cedo"):
        _compare(f"generation of {solver} (s)", partial(_generation_seconds, solver), pair, 9)
    _compare("memory of a solve (MB)", _solve_megabytes, pair)


def run_hessian() -> None:
    pair = [_hessian(chain(size)) for size in (1000, 10_000)]
    pair[0]()
    _compare("Hessian (s)", _seconds, pair, 19)
    _compare("Hessian (MB)", _megabytes, pair)
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as fresh:
        print(fresh.submit(_very_large).result())


def _very_large() -> str:
    """The chain has many local optima, so `cedo` runs only until it is as good as POUNCE."""
    pyo.SolverFactory("cedo").solve(chain(300))
    lines, options = [], {}
    for name, solver in (("POUNCE", pounce()), ("cedo", pyo.SolverFactory("cedo"))):
        model, began = chain(100_000), time.perf_counter()
        results = solver.solve(model, options=options)
        seconds, status = time.perf_counter() - began, results.solver.termination_condition
        lines.append(f"100,000 variables, {name}: {seconds:.1f} s, {status}, {model.cost():.8g}")
        options = {"target": model.cost() * (1 + 1e-4)}
    return "\n".join(lines) + f", peak {_peak():.0f} MB"


def run_reader() -> None:
    with tempfile.TemporaryDirectory() as folder:
        pair = []
        for size in (11_500, 108_000):
            pair.append(Path(folder, f"{size}.nl"))
            chain(size).write(str(pair[-1]))
        _compare("file (MB)", lambda path: path.stat().st_size / 1e6, pair)
        _compare("reading (s)", lambda path: _seconds(partial(read_nl, path)), pair, 3)
        _compare("memory (MB)", lambda path: _megabytes(partial(read_nl, path)), pair)
