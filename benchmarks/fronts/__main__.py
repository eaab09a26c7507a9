"""python -m benchmarks.fronts {algebra,simulations,growth} [NAME ...]

docs/benchmarks.md has the method.
"""

import argparse
import logging
import time
from collections.abc import Callable
from functools import cache, partial
from typing import Any

import moocore
import numpy as np
import pyomo.environ as pyo

from pyomo_cedo import Simulation, compile_model, pareto

from ..minlplib import load_kernels
from .problems import PROBLEMS

DESIGNS, PEERS_POINTS, CALLS_EACH, SEEDS, REFERENCE = 30, 6000, 60, (0, 1, 2), 1.1


class Arrays:
    """A problem as a NumPy function: its objectives, and what must not be positive."""

    def __init__(self, name: str) -> None:
        m, objectives = PROBLEMS[name]()
        m.values_ = pyo.Constraint(range(len(objectives)), rule=lambda _, k: objectives[k] <= 1e30)
        self.compiled, self.count = compile_model(m), len(objectives)
        self.is_integer = np.array(self.compiled.kinds) != "continuous"
        self.rows = self(self.compiled.upper[None])[1].shape[1]

    def __call__(self, points: Any) -> tuple[Any, Any]:
        compiled, count = self.compiled, self.count
        bodies = compiled.constraints(np.where(self.is_integer, np.rint(points), points))
        lower, upper = compiled.constraint_lower[:-count], compiled.constraint_upper[:-count]
        sides = np.hstack([bodies[:, :-count] - upper, lower - bodies[:, :-count]])
        return bodies[:, -count:], sides[:, np.isfinite(np.r_[upper, lower])]


def by_pymoo(arrays: Arrays, kind: str, evaluations: int, seed: int) -> tuple[Any, Any]:
    """The last population's front, and all feasible points that were evaluated."""
    from pymoo.algorithms.moo.nsga2 import NSGA2
    from pymoo.algorithms.moo.nsga3 import NSGA3
    from pymoo.algorithms.moo.sms import SMSEMOA
    from pymoo.core.problem import Problem
    from pymoo.optimize import minimize

    compiled, seen = arrays.compiled, []

    class Wrapped(Problem):  # type: ignore[misc]
        def _evaluate(self, x: Any, out: Any, *_: Any, **__: Any) -> None:
            out["F"], out["G"] = arrays(x)
            seen.append(out["F"][(out["G"] <= 1e-6).all(axis=1)])

    problem = Wrapped(
        len(compiled.names), arrays.count, arrays.rows, xl=compiled.lower, xu=compiled.upper
    )
    kinds = {"SMS-EMOA": SMSEMOA, "NSGA-II": NSGA2}
    algorithm = kinds[kind](DESIGNS) if kind in kinds else NSGA3(_directions(arrays.count))
    last = minimize(problem, algorithm, ("n_eval", evaluations), seed=seed).pop
    return last.get("F")[last.get("feas")], np.vstack(seen)


@cache
def _directions(count: int) -> Any:
    from pymoo.util.ref_dirs import get_reference_directions

    return get_reference_directions("energy", count, DESIGNS, seed=1)


def on_algebra(name: str, seed: int, points: int = DESIGNS) -> Any:
    return np.array(
        [d.objectives for d in pareto(*PROBLEMS[name](), points, options={"seed": seed})]
    )


def on_simulation(arrays: Arrays, seed: int) -> Any:
    compiled, m = arrays.compiled, pyo.ConcreteModel()
    m.x = pyo.Var(range(len(compiled.names)))
    for at, x in m.x.items():
        x.domain = pyo.Integers if arrays.is_integer[at] else pyo.Reals
        x.bounds = compiled.lower[at], compiled.upper[at]
    outputs = [("y", arrays.count + arrays.rows)]
    m.run = Simulation(lambda *x: np.hstack(arrays(np.array([x])))[0], outputs=outputs)
    y = m.run(*m.x.values())["y"]
    m.rows = pyo.Constraint(range(arrays.rows), rule=lambda _, k: y[arrays.count + k] <= 0)
    calls = CALLS_EACH * len(m.x)
    front = pareto(m, y[: arrays.count], DESIGNS, options={"seed": seed}, max_evaluations=calls)
    return np.array([design.objectives for design in front])


def measure_on(fronts: list[Any]) -> Callable[[Any], float]:
    """Hypervolume, with each objective scaled to its range on the non-dominated points of all."""
    best = moocore.filter_dominated(np.vstack(fronts))
    # A point that wins one objective by a rounding error must not stretch the range of another.
    places = (best - best.min(axis=0)) / np.ptp(best, axis=0)
    best = best[moocore.is_nondominated(places + 1e-4 * places.sum(axis=1, keepdims=True))]
    low, reference = best.min(axis=0), np.full(best.shape[1], REFERENCE)
    return lambda front: moocore.hypervolume((front - low) / np.ptp(best, axis=0), ref=reference)


def best_designs(points: Any, volume: Callable[[Any], float]) -> Any:
    """By greedy hypervolume."""
    points, chosen = moocore.filter_dominated(points), list[int]()
    for _ in range(min(DESIGNS, len(points))):
        chosen.append(max(range(len(points)), key=lambda at: volume(points[[*chosen, at]])))
    return points[chosen]


def timed(run: Callable[[], Any]) -> tuple[Any, float]:
    began = time.perf_counter()
    return run(), time.perf_counter() - began


def algebra(name: str) -> list[float]:
    """Our hypervolume and our time, each against those of the peer with the most hypervolume."""
    arrays = Arrays(name)
    _directions(arrays.count)
    runs = {"cedo": [timed(partial(on_algebra, name, seed)) for seed in SEEDS]}
    for kind in ("SMS-EMOA", "NSGA-II", "NSGA-III"):
        results = [timed(partial(by_pymoo, arrays, kind, PEERS_POINTS, seed)) for seed in SEEDS]
        runs[kind] = [(last, seconds) for (last, _), seconds in results]
    volume = measure_on([front for own in runs.values() for front, _ in own])
    ours, *peers = (np.median([(volume(f), t) for f, t in own], axis=0) for own in runs.values())
    with np.errstate(divide="ignore"):
        return list(ours / max(peers, key=lambda peer: peer[0]))


def simulations(name: str) -> list[float]:
    arrays = Arrays(name)
    calls = CALLS_EACH * len(arrays.compiled.names)
    ours = [on_simulation(arrays, seed) for seed in SEEDS]
    theirs = [by_pymoo(arrays, "NSGA-II", calls, seed)[1] for seed in SEEDS]
    volume = measure_on([on_algebra(name, 0), *ours, *theirs])
    theirs = [best_designs(points, volume) for points in theirs]
    return [float(np.median(list(map(volume, fronts)))) for fronts in (ours, theirs)]


def growth(name: str) -> list[float]:
    few, many = (timed(partial(on_algebra, name, 0, count))[1] for count in (DESIGNS, 10 * DESIGNS))
    return [many / few]


def main() -> None:
    parts = {"algebra": algebra, "simulations": simulations, "growth": growth}
    parser = argparse.ArgumentParser(usage=__doc__)
    parser.add_argument("part", choices=parts)
    parser.add_argument("names", nargs="*", default=list(PROBLEMS))
    arguments = parser.parse_args()
    logging.getLogger("pyomo_cedo").setLevel(logging.ERROR)
    load_kernels()
    on_algebra("binh_korn", 0)
    rows = []
    for name in arguments.names:
        rows.append(parts[arguments.part](name))
        print(f"{name:16}", *(f"{number:10.4g}" for number in rows[-1]), flush=True)
    if arguments.part != "simulations":
        print(f"geometric mean of the time ratios: {np.exp(np.log(rows)[:, -1].mean()):.3g}")


if __name__ == "__main__":
    main()
