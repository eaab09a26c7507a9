"""`cedo` against POUNCE, a port of Ipopt, on a folder of smooth continuous `.nl` files.

    python -m benchmarks.smooth FOLDER

Whole `solve` calls are timed, on fresh copies of one Pyomo model. `cedo` runs three times: until it
is as good as `best` in the folder's `index.csv`, with default options, and with `patience=0`. Each
run has a cap of 10 s.
"""

import argparse
import csv
import gc
import math
import os
import statistics
import time
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from importlib.util import find_spec
from pathlib import Path
from typing import Any, NamedTuple

import pyomo.environ as pyo

import pyomo_cedo

from .minlplib import GAP, is_feasible, load_kernels

CAP = 10.0


class Timed(NamedTuple):
    seconds: float
    # How much worse than `best`, relative to max(1, |best|); infinite without a feasible point
    gap: float
    status: str


def pounce() -> Any:
    """Its native program: the launcher on the PATH takes a second to start."""
    os.environ["FERAL_PARALLEL"] = "0"
    program = Path(find_spec("pounce").origin).parent / "bin" / "pounce"
    return pyo.SolverFactory("asl", solver="pounce", executable=str(program))


def timed(solver: Any, path: Path, best: float, sign: int, **keywords: Any) -> Timed:
    model = pyomo_cedo.read_nl(path)
    gc.collect()
    began = time.perf_counter()
    results = solver.solve(model, **keywords)
    seconds, status = time.perf_counter() - began, str(results.solver.termination_condition)
    status = "global" if "is global" in str(results.solver.message) else status
    try:
        value = pyo.value(next(model.component_data_objects(pyo.Objective, active=True)))
        gap = sign * (value - best) / max(1, abs(best)) if is_feasible(model) else math.inf
    except (ValueError, ArithmeticError, TypeError):
        gap = math.inf
    return Timed(seconds, gap, status)


def compare(folder: Path, entry: dict[str, str]) -> tuple[str, Timed, Timed, Timed, Timed]:
    best, sign = float(entry["best"]), -1 if entry["sense"] == "max" else 1
    given = folder / f"{entry['name']}.nl", best, sign
    target = best + sign * 0.99 * GAP * max(1, abs(best))
    cedo = pyo.SolverFactory("cedo")
    return (
        entry["name"],
        timed(pounce(), *given),
        timed(cedo, *given, timelimit=CAP, options={"target": target}),
        timed(cedo, *given, timelimit=CAP),
        timed(cedo, *given, timelimit=CAP, options={"patience": 0}),
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("names", nargs="*", help="default: all")
    parser.add_argument("--every", type=int, default=1, help="take every n-th instance")
    parser.add_argument("--workers", type=int, default=1, help="instances at a time")
    arguments = parser.parse_args()
    with open(arguments.folder / "index.csv", newline="", encoding="utf-8-sig") as index:
        entries = [
            e for e in csv.DictReader(index) if e["name"] in (arguments.names or [e["name"]])
        ]
    load_kernels()
    rows = []
    with ProcessPoolExecutor(arguments.workers, initializer=load_kernels) as pool:
        for row in pool.map(partial(compare, arguments.folder), entries[:: arguments.every]):
            cells = (f"{run.seconds:6.2f} s {run.gap:8.0e} {run.status:<13}" for run in row[1:])
            print(f"{row[0]:<17}", *cells, flush=True)
            rows.append(row[1:])
    as_good = sum(default.gap <= GAP for _, _, default, _ in rows)
    better = sum(default.gap < -GAP for _, _, default, _ in rows)
    proven = sum(default.status == "global" for _, _, default, _ in rows)
    print(f"as good: {as_good} of {len(rows)}; better: {better}; proven global: {proven}")
    print(f"as good with patience=0: {sum(row[3].gap <= GAP for row in rows)}")
    for label, column in (("to be as good", 1), ("to return", 2), ("with patience=0", 3)):
        ratio = statistics.geometric_mean(row[column].seconds / row[0].seconds for row in rows)
        print(f"time {label}: {ratio:.2f} times POUNCE's")
    print(f"latest return: {max(row[2].seconds for row in rows) - CAP:+.2f} s")


if __name__ == "__main__":
    main()
