"""Solves a folder of `.nl` files, and judges each point by Pyomo's own evaluation.

    python -m benchmarks.minlplib FOLDER

The folder's `index.csv` has the columns name, variables, sense, best and, optionally, scip_seconds.
"""

import argparse
import csv
import logging
import math
import time
from collections import deque
from collections.abc import Iterator
from concurrent.futures import ProcessPoolExecutor
from concurrent.futures.process import BrokenProcessPool
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import pyomo.environ as pyo

import pyomo_cedo
from pyomo_cedo import models

from .stages import STAGES, stages, without

SMALL = 100
FEASIBILITY, GAP = 1e-6, 1e-4


class Result(NamedTuple):
    name: str
    small: bool
    scip: bool
    status: str
    feasible: bool = False
    # How much worse than the best known value, relative to max(1, |best|)
    gap: float = math.inf
    seconds: float = 0.0
    # How far a reported bound passes the best known value, in the same measure
    excess: float = -math.inf
    # Whether the solver claims a proof, within any gap that was asked for
    proven: bool = False

    @property
    def solved(self) -> bool:
        return self.feasible and self.gap <= GAP


def _within(number: float, lower: float | None, upper: float | None) -> bool:
    return (lower is None or number >= lower - FEASIBILITY * max(1, abs(lower))) and (
        upper is None or number <= upper + FEASIBILITY * max(1, abs(upper))
    )


def is_feasible(model: Any) -> bool:
    for var in model.component_data_objects(pyo.Var):
        if var.value is not None and not var.stale:
            whole = not var.is_integer() or var.value == round(var.value)
            if not (whole and _within(var.value, var.lb, var.ub)):
                return False
    rows = model.component_data_objects(pyo.Constraint, active=True)
    return all(_within(pyo.value(row.body), row.lb, row.ub) for row in rows)


def _known(entry: dict[str, str]) -> tuple[str, bool, bool]:
    return entry["name"], int(entry["variables"]) <= SMALL, bool(entry.get("scip_seconds"))


def solve(arguments: argparse.Namespace, entry: dict[str, str]) -> Result:
    known = _known(entry)
    model = pyomo_cedo.read_nl(arguments.folder / f"{entry['name']}.nl")
    best, sign = float(entry["best"]), -1 if entry["sense"] == "max" else 1
    ours = arguments.solver != "scip_direct"
    # SCIP holds the interpreter while it prints, so a long log fills Pyomo's pipe for good.
    options: dict[str, Any] = {"seed": arguments.seed} if ours else {"display/verblevel": 0}
    if arguments.rel_gap is not None:
        options["rel_gap" if ours else "limits/gap"] = arguments.rel_gap
    if arguments.until_best:
        options["target" if ours else "limits/primal"] = best + sign * 0.99 * GAP * max(
            1, abs(best)
        )
    began = time.perf_counter()
    try:
        with without(arguments.without):
            results = pyo.SolverFactory(arguments.solver).solve(
                model, timelimit=arguments.time_limit, options=options, load_solutions=False
            )
            if len(results.solution):
                model.solutions.load_from(results)
    except Exception as error:
        return Result(*known, f"crash: {error!r}")
    seconds, status = time.perf_counter() - began, str(results.solver.termination_condition)
    try:
        feasible = is_feasible(model)
        value = pyo.value(next(model.component_data_objects(pyo.Objective, active=True)))
    except (ValueError, ArithmeticError, TypeError):
        return Result(*known, status, seconds=seconds)
    bound = results.problem.lower_bound if sign > 0 else results.problem.upper_bound
    gap, excess = (sign * (number - best) / max(1, abs(best)) for number in (value, bound))
    proven = results.extra_info.proven if ours else status == "optimal" and not arguments.until_best
    return Result(*known, status, feasible, gap, seconds, excess, proven)


def load_kernels() -> None:
    """The one-time compilation is no part of any solve."""
    logging.getLogger("pyomo").setLevel(logging.CRITICAL)
    for name in ("pressure_vessel", "g13", "gear_train"):
        pyo.SolverFactory("cedo").solve(models.build(name))


def solve_all(arguments: argparse.Namespace, entries: list[dict[str, str]]) -> Iterator[Result]:
    """A solver that kills its process costs the first unfinished instance."""
    pending = deque(entries)
    while pending:
        with ProcessPoolExecutor(arguments.workers, initializer=load_kernels) as pool:
            try:
                for result in pool.map(partial(solve, arguments), list(pending)):
                    pending.popleft()
                    yield result
            except BrokenProcessPool:
                yield Result(*_known(pending.popleft()), "crash: the process died")


def report(results: list[Result], time_limit: float) -> None:
    for label, small in (("small", True), ("large", False)):
        group = [result for result in results if result.small == small]
        if group:
            print(
                f"{label}: {sum(r.solved for r in group)} of {len(group)} solved "
                f"(SCIP: {sum(r.scip for r in group)}), "
                f"{sum(r.feasible and r.gap <= 0.01 for r in group)} within 1%, "
                f"{sum(r.feasible for r in group)} feasible, "
                f"{sum(r.proven for r in group)} proven, "
                f"median {sorted(r.seconds for r in group)[len(group) // 2]:.2f} s, "
                f"in all {sum(r.seconds for r in group):.0f} s"
            )
    print("false successes:", [r.name for r in results if r.status == "optimal" and not r.feasible])
    print("proven but not solved:", [r.name for r in results if r.proven and not r.solved])
    bounded = [r for r in results if r.excess > -math.inf]
    passing = [r.name for r in bounded if r.excess > 1e-6]
    print(f"bounds: {len(bounded)}, of which past the best known: {passing}")
    print("crashes:", [r.name for r in results if r.status.startswith("crash")])
    print("better than the best known:", [r.name for r in results if r.feasible and r.gap < -GAP])
    print(f"latest return: {max(r.seconds for r in results) - time_limit:+.2f} s")


def parser_for(description: str) -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(description=description)
    parser.add_argument("folder", type=Path)
    parser.add_argument("names", nargs="*", help="default: all")
    parser.add_argument("--time-limit", type=float, default=5.0)
    parser.add_argument("--small", action="store_true", help=f"only up to {SMALL} variables")
    parser.add_argument("--every", type=int, default=1, help="take every n-th instance")
    parser.add_argument(
        "--workers", type=int, default=1, help="instances at a time, each on one core"
    )
    return parser


def entries_of(arguments: argparse.Namespace) -> list[dict[str, str]]:
    with open(arguments.folder / "index.csv", newline="", encoding="utf-8-sig") as index:
        entries = list(csv.DictReader(index))[:: arguments.every]
    entries = [e for e in entries if not arguments.small or int(e["variables"]) <= SMALL]
    return [entry for entry in entries if entry["name"] in (arguments.names or [entry["name"]])]


def main() -> None:
    parser = parser_for(__doc__)
    parser.add_argument("--solver", default="cedo")
    parser.add_argument("--rel-gap", type=float, help="ask for a proof within this gap")
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--without", type=stages, help=f"switch off some of {STAGES}, joined by +")
    parser.add_argument(
        "--until-best",
        action="store_true",
        help="stop at the best known value, not by the solver's own rule",
    )
    arguments = parser.parse_args()
    entries = entries_of(arguments)
    load_kernels()
    results = []
    for result in solve_all(arguments, entries):
        mark = "solved" if result.solved else "missed" if result.feasible else "infeasible"
        print(
            f"{result.name:<28}{mark:<11}{result.gap:>10.1e}"
            f"{result.seconds:>7.2f} s  {result.status}{', proven' * result.proven}",
            flush=True,
        )
        results.append(result)
    report(results, arguments.time_limit)


if __name__ == "__main__":
    main()
