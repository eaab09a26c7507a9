"""Solves each kind of model as first written and as reformulated by hand, both with `cedo`.

python -m benchmarks.first_models [KIND...]
"""

import argparse
import logging
import time
from statistics import median
from typing import Any, NamedTuple

import numpy as np
import pyomo.environ as pyo

from pyomo_cedo.presolve.kinks import without_kinks
from pyomo_cedo.presolve.pipeline import encode
from pyomo_cedo.translate.model import translate

from .problems import KINDS, pumping

SECONDS, SAME = 20.0, 1e-5
# For reading and reformulating, and ten times as many
PERIODS, REPEATS = 200, 5


class Run(NamedTuple):
    objective: float
    proven: bool
    seconds: float


def run(model: Any, **options: Any) -> Run:
    began = time.perf_counter()
    results = pyo.SolverFactory("cedo").solve(model, options=options)
    seconds, info = time.perf_counter() - began, results.extra_info
    return Run(pyo.value(model.cost) if info.feasible else np.inf, info.proven, seconds)


def compare(name: str, seeds: int) -> None:
    build, sizes = KINDS[name]
    for size in sizes:
        pairs = [
            [
                run(build(np.random.default_rng(seed), size, by_hand), time_limit=SECONDS)
                for by_hand in (False, True)
            ]
            for seed in range(seeds)
        ]
        as_good = sum(a.objective <= b.objective + SAME * abs(b.objective) for a, b in pairs)
        proofs = [sum(own.proven for own in runs) for runs in zip(*pairs, strict=True)]
        seconds = [sum(own.seconds for own in runs) for runs in zip(*pairs, strict=True)]
        print(
            f"{name:28}{size:>4}  as good {as_good}/{seeds}  proven {proofs[0]}, by hand "
            f"{proofs[1]}  {seconds[0] / seeds:6.2f} s, by hand {seconds[1] / seeds:6.2f} s  "
            f"ratio {seconds[0] / seconds[1]:.2f}",
            flush=True,
        )


def reading_seconds(name: str, size: int) -> float:
    model, times = KINDS[name][0](np.random.default_rng(0), size, False), []
    for _ in range(REPEATS):
        began = time.perf_counter()
        without_kinks(encode(translate(model, 1e-6).problem), 1e-6)
        times.append(time.perf_counter() - began)
    return min(times)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("kinds", nargs="*", default=list(KINDS))
    parser.add_argument("--seeds", type=int, default=5)
    arguments = parser.parse_args()
    logging.disable(logging.WARNING)
    for build, sizes in KINDS.values():  # loads the kernels, and starts HiGHS's process
        run(build(np.random.default_rng(0), sizes[0], False))
    for name in arguments.kinds:
        compare(name, arguments.seeds)
    for name in arguments.kinds:
        ratio = reading_seconds(name, 10 * PERIODS) / reading_seconds(name, PERIODS)
        print(f"{name:28}ten times the size takes {ratio:.1f} times as long to read")
    spline, polynomial = (
        median(run(pumping(48, with_spline), patience=0).seconds for _ in range(REPEATS))
        for with_spline in (True, False)
    )
    print(f"spline {spline:.3f} s, polynomial {polynomial:.3f} s, ratio {spline / polynomial:.2f}")


if __name__ == "__main__":
    main()
