"""The peers. Each gives the best feasible value that it finds."""

import math
import time
from collections.abc import Callable
from typing import Any

import numba
import numpy as np

from .problems import Beam

# pymoo's default of 100 leaves few generations, so the better of these counts.
POPULATIONS = (20, 100)


@numba.njit
def _anneal(flow: Any, moves: int, seed: int) -> float:
    np.random.seed(seed)
    size = len(flow)
    places = np.random.permutation(size).astype(np.float64)
    cost = best = (flow * np.abs(places.reshape(-1, 1) - places)).sum() / 2
    temperature, cooling = flow.sum() / size, (1e-3) ** (1 / moves)
    for _ in range(moves):
        i, j, change = np.random.randint(size), np.random.randint(size), 0.0
        for k in range(size):
            if k != i and k != j:
                gap = abs(places[j] - places[k]) - abs(places[i] - places[k])
                change += (flow[i, k] - flow[j, k]) * gap
        if change <= 0 or np.random.random() < math.exp(-change / temperature):
            places[i], places[j], cost = places[j], places[i], cost + change
            best = min(best, cost)
        temperature *= cooling
    return float(best)


def annealing(flow: Any, seconds: float, seed: int) -> float:
    """One cooling with swaps, whose length a trial run fits to the time."""
    _anneal(flow, 10, seed)
    began, trial = time.perf_counter(), 1_000_000
    _anneal(flow, trial, seed)
    return float(_anneal(flow, int(trial * seconds / (time.perf_counter() - began)), seed))


class _Record:
    """Keeps the best feasible value among the first `calls`."""

    def __init__(self, calls: int) -> None:
        self.left, self.best = calls, math.inf

    def __call__(self, value: float, excess: Any = (0.0,)) -> float:
        if self.left > 0 and max(excess) <= 1e-6:
            self.best = min(self.best, value)
        self.left -= 1
        return value


def _by_pymoo(problem: Any, algorithm: Any, calls: int, seed: int) -> None:
    from pymoo.optimize import minimize

    minimize(problem, algorithm, ("n_eval", calls), seed=seed)


def ga_on_ordering(cost: Callable[[Any], float], size: int, calls: int, seed: int) -> float:
    from pymoo.algorithms.soo.nonconvex.ga import GA
    from pymoo.operators.crossover.ox import OrderCrossover
    from pymoo.operators.mutation.inversion import InversionMutation
    from pymoo.operators.sampling.rnd import PermutationRandomSampling
    from pymoo.problems.functional import FunctionalProblem

    def run(population: int) -> float:
        record = _Record(calls)
        problem = FunctionalProblem(size, lambda x: record(cost(x)), xl=0, xu=size - 1)
        operators = {"crossover": OrderCrossover(), "mutation": InversionMutation()}
        _by_pymoo(problem, GA(population, PermutationRandomSampling(), **operators), calls, seed)
        return record.best

    return min(map(run, POPULATIONS))


def ga_on_beam(beam: Beam, calls: int, seed: int) -> float:
    from pymoo.core.mixed import MixedVariableGA
    from pymoo.core.problem import ElementwiseProblem
    from pymoo.core.variable import Choice, Real

    each = range(beam.segments)
    variables = {f"m{k}": Choice(options=list(beam.materials)) for k in each}
    variables |= {f"s{k}": Real(bounds=beam.sides) for k in each}

    def run(population: int) -> float:
        record = _Record(calls)

        class Problem(ElementwiseProblem):  # type: ignore[misc]
            def _evaluate(self, x: Any, out: Any, *_: Any, **__: Any) -> None:
                cost, out["G"] = beam([x[f"m{k}"] for k in each], [x[f"s{k}"] for k in each])
                out["F"] = record(cost, out["G"])

        problem = Problem(vars=variables, n_ieq_constr=beam.segments + 1)
        _by_pymoo(problem, MixedVariableGA(population), calls, seed)
        return record.best

    return min(map(run, POPULATIONS))


def _by_optuna(objective: Callable[[Any], float], calls: int, **sampler: Any) -> None:
    import optuna

    optuna.logging.set_verbosity(optuna.logging.ERROR)
    optuna.create_study(sampler=optuna.samplers.TPESampler(**sampler)).optimize(objective, calls)


def optuna_on_ordering(cost: Callable[[Any], float], size: int, calls: int, seed: int) -> float:
    """By random keys, since it has no type for a permutation."""
    record = _Record(calls)

    def objective(trial: Any) -> float:
        return record(cost(np.argsort([trial.suggest_float(f"k{k}", 0, 1) for k in range(size)])))

    _by_optuna(objective, calls, seed=seed)
    return record.best


def optuna_on_beam(beam: Beam, calls: int, seed: int) -> float:
    record, each = _Record(calls), range(beam.segments)

    def objective(trial: Any) -> float:
        names = [trial.suggest_categorical(f"m{k}", list(beam.materials)) for k in each]
        cost, excess = beam(names, [trial.suggest_float(f"s{k}", *beam.sides) for k in each])
        trial.set_user_attr("excess", excess)
        return record(cost, excess)

    _by_optuna(objective, calls, seed=seed, constraints_func=lambda t: t.user_attrs["excess"])
    return record.best
