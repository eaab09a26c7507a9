"""Time until a feasible point is within 1e-6 of the optimum, on the papers' problems."""

import math
import statistics
import time
from typing import Any

import pyomo.environ as pyo
from matplotlib.figure import Figure

from pyomo_cedo import models

from .peers import Arrays, pymoo_de, scipy_de

SEEDS = range(3)
CAP = 3.0  # seconds for one run


def _cedo(name: str, arrays: Arrays, seed: int) -> float:
    model = models.build(name)
    options = {"seed": seed, "target": arrays.sign * arrays.target, "time_limit": CAP}
    began = time.perf_counter()
    results = pyo.SolverFactory("cedo").solve(model, options=options)
    return time.perf_counter() - began if pyo.check_optimal_termination(results) else math.inf


def _scipy(name: str, arrays: Arrays, seed: int) -> float:
    began, reached = time.perf_counter(), math.inf

    def stop(intermediate_result: Any) -> bool:
        nonlocal reached
        seconds = time.perf_counter() - began
        if intermediate_result.fun <= arrays.target and intermediate_result.get("maxcv", 0) == 0:
            reached = seconds
        return seconds > CAP or reached < math.inf

    scipy_de(arrays, seed, 10**6, callback=stop)
    return reached


def _pymoo(name: str, arrays: Arrays, seed: int) -> float:
    began, algorithm = time.perf_counter(), pymoo_de(arrays, seed)
    while (seconds := time.perf_counter() - began) < CAP:
        if (
            algorithm.opt is not None
            and algorithm.opt[0].feas
            and algorithm.opt[0].f <= arrays.target
        ):
            return seconds
        algorithm.next()
    return math.inf


def _scip(name: str, arrays: Arrays, seed: int) -> float:
    """It stops at the target, as the others do, and need not prove anything."""
    model = models.build(name)
    pyo.TransformationFactory("cedo.discrete_to_binary").apply_to(model)
    options = {"limits/primal": arrays.sign * arrays.target, "randomization/randomseedshift": seed}
    began = time.perf_counter()
    try:
        results = pyo.SolverFactory("scip_direct").solve(
            model, timelimit=CAP, options=options, load_solutions=False
        )
    except Exception:  # it has no minimum(), which g12 needs
        return math.inf
    found = results.problem.upper_bound if arrays.sign > 0 else results.problem.lower_bound
    return (
        time.perf_counter() - began
        if found is not None and arrays.sign * found <= arrays.target
        else math.inf
    )


def _median(solve: Any, name: str, arrays: Arrays) -> float:
    times: list[float] = []
    for seed in SEEDS:
        if times.count(math.inf) > len(SEEDS) // 2:
            return math.inf
        times.append(solve(name, arrays, seed))
    return statistics.median(times)


def draw(table: list[dict[str, float]], path: str) -> None:
    figure = Figure(figsize=(6.4, 3.4), layout="constrained")
    axes = figure.add_subplot()
    for solver in table[0]:
        times = sorted(row[solver] for row in table if row[solver] < math.inf)
        counts = [0, *range(1, len(times) + 1), len(times)]
        axes.step([1e-3, *times, CAP], counts, where="post", label=solver)
    axes.set(xscale="log", xlabel="seconds to within 1e-6 of the optimum")
    axes.set(ylabel=f"problems solved, of {len(table)}", xlim=(2e-3, CAP))
    axes.spines[["top", "right"]].set_visible(False)
    axes.legend(frameon=False)
    figure.savefig(path, dpi=120)


def run(plot: str | None = None) -> None:
    solvers = {"cedo": _cedo, "SciPy": _scipy, "pymoo": _pymoo, "SCIP": _scip}
    for name in ("pressure_vessel", "g13", "gear_train"):
        pyo.SolverFactory("cedo").solve(models.build(name))
    table = []
    for name in (name for name in models.PAPERS if name not in ("g04", "g10")):  # both are repeats
        arrays = Arrays(name)
        table.append({label: _median(solve, name, arrays) for label, solve in solvers.items()})
        print(
            f"{name:<22}" + "".join(f"{k} {1000 * v:7.1f} ms   " for k, v in table[-1].items()),
            flush=True,
        )
    if plot:
        draw(table, plot)
    print(f"cedo solves {sum(row['cedo'] < math.inf for row in table)} of {len(table)}")
    for peer in list(solvers)[1:]:
        ratios = [row[peer] / min(row["cedo"], CAP) for row in table if row[peer] < math.inf]
        print(
            f"{peer} solves {len(ratios)}; "
            f"on those cedo is {statistics.geometric_mean(ratios):.1f} x as fast"
        )
