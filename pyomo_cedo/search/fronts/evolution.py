"""Multi-objective differential evolution on whole populations, which finds a front's shape.

Survival is by non-dominated rank and crowding, as in Deb and others' NSGA-II.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass

import moocore
import numpy as np
from scipy.spatial import KDTree

from ...core.moves import Move, neighbours, usual_chances
from ...core.sampling import search_box
from ...local.repair import Repair
from ...problem.model import Floats, Indices
from .state import FrontSearch


@dataclass(frozen=True)
class FrontEvolutionParameters:
    population: int = 120
    scale_range: tuple[float, float] = (0.2, 0.9)
    crossover_rates: tuple[float, ...] = (0.1, 0.5, 1.0)
    # The chance that a trial point starts from one of the archive, and that one gene is mutated
    elitism: float = 0.5
    mutation_chance: float = 0.3
    # A mutation's size is between these powers of ten of the variable's range.
    mutation_decades: tuple[float, float] = (-2.0, 0.3)
    # The chance that a trial point is a move of its parent's choices instead
    move_chance: float = 0.4
    # Newton steps towards the constraints, within these modelled seconds for a batch's gradients
    repair_steps: int = 6
    repair_work: float = 1e-3
    # A point that uses more of the tolerance might pass those that are exactly on the front.
    tolerance_share: float = 1e-3
    # Points between each design and so many of its neighbours
    partners: int = 5
    between: int = 24
    # This share of those has one variable changed instead, which reaches the front's edges.
    mutated_share: float = 0.5


class FrontEvolution:
    def __init__(self, search: FrontSearch, evaluate: Callable[[Floats], Floats]) -> None:
        self._search, self._evaluate, self._random = search, evaluate, search.random
        self._parameters = search.parameters(FrontEvolutionParameters)
        problem, evaluator = search.problem, search.evaluator
        furthest = np.abs(search.archive.points).max(axis=0) if len(search.archive) else None
        self._box = search_box(evaluator, 0, furthest)
        has_limits = len(problem.constraints) > len(search.rows)
        can_repair = has_limits and not (search.is_discrete or evaluator.calls_users_functions)
        self._repair = Repair(evaluator) if can_repair else None

    def run(self, evaluations: float) -> None:
        search, size = self._search, self._parameters.population
        size = int(min(size, evaluations // 2))
        if size < 4:
            return
        points = np.vstack(
            [search.archive.points[: size // 2], self._box.sample(self._random, size)]
        )
        points, costs, violations = self._scored(points[:size])
        last = search.budget.evaluations + evaluations - 2 * size
        for _ in range(int(evaluations // size) - 1):
            if search.budget.evaluations > last:
                break
            trials = self._scored(self._trials(points))
            parts = [
                np.concatenate(pair)
                for pair in zip((points, costs, violations), trials, strict=True)
            ]
            kept = _survivors(parts[1], parts[2], size)
            points, costs, violations = (part[kept] for part in parts)

    def interpolate(self, designs: Indices) -> None:
        """Tries points around and between neighbours, since a front is mostly continuous."""
        archive, parameters, random = self._search.archive, self._parameters, self._random
        count = int(
            min(parameters.between * len(designs), self._search.budget.evaluations_left / 4)
        )
        if len(designs) < 2 or count < 1:
            return
        places, points = archive.places[designs], archive.points[designs]
        nearest = KDTree(places).query(places, min(parameters.partners + 1, len(designs)))[1]
        own = random.integers(len(designs), size=count)
        partners = nearest[own[:, None], random.integers(1, nearest.shape[1], size=(count, 2))]
        shares = random.uniform(-0.1, 0.5, (count, 2, 1)) * (random.random((count, 2, 1)) < 0.7)
        steps = (shares * (points[partners] - points[own, None])).sum(axis=1)
        trials = points[own] + np.where(self._search.problem.unordered, 0.0, steps)
        rows = np.flatnonzero(random.random(count) < parameters.mutated_share)
        trials[rows] = points[own[rows]]
        self._mutate(trials, rows)
        self._scored(np.clip(trials, self._box.low, self._box.high))

    def _scored(self, points: Floats) -> tuple[Floats, Floats, Floats]:
        """Repairs and evaluates them, and offers them to the archive."""
        search, parameters = self._search, self._parameters
        problem, evaluator = search.problem, search.evaluator
        points = problem.snap(np.clip(points, evaluator.lower, evaluator.upper))
        if self._repair is not None:
            count = math.ceil(parameters.repair_work / evaluator.gradient_cost)
            scale = np.where(problem.integer, 0.0, self._box.high - self._box.low)
            self._repair(
                points[:count], evaluator.lower, evaluator.upper, scale, parameters.repair_steps
            )
        values = self._evaluate(points)
        search.offer(points, values, tolerance_share=parameters.tolerance_share)
        return (
            points,
            search.costs_of(values),
            search.violations(values, parameters.tolerance_share),
        )

    def _trials(self, parents: Floats) -> Floats:
        search, parameters, random = self._search, self._parameters, self._random
        (size, width), (low, high, _) = parents.shape, self._box
        own = parents.copy()
        if len(search.archive):
            elite = np.flatnonzero(random.random(size) < parameters.elitism)
            own[elite] = random.choice(search.archive.points, len(elite))
        base, plus, minus = parents[random.integers(size, size=(3, size))]
        base = np.where(random.random((size, 1)) < 0.5, own, base)
        mutants = base + random.uniform(*parameters.scale_range, (size, 1)) * (plus - minus)
        crosses = random.random((size, width)) < random.choice(
            parameters.crossover_rates, (size, 1)
        )
        rows, columns = np.arange(size), random.integers(width, size=size)
        crosses[rows, columns] = True
        trials = np.where(crosses, np.where(search.problem.unordered, base, mutants), own)
        self._mutate(trials, rows[random.random(size) < parameters.mutation_chance])
        if search.problem.unordered.any():
            self._move_choices(own, trials)
        return np.asarray(np.clip(trials, low, high))

    def _mutate(self, trials: Floats, rows: Indices) -> None:
        """Moves one variable in each of these rows, by any order of magnitude."""
        random, (low, high, _) = self._random, self._box
        columns = random.integers(len(low), size=len(rows))
        steps = (high - low)[columns] * 10 ** random.uniform(
            *self._parameters.mutation_decades, len(rows)
        )
        steps = np.where(self._search.problem.integer[columns], np.ceil(steps), steps)
        trials[rows, columns] += random.choice([-1, 1], len(rows)) * steps

    def _move_choices(self, parents: Floats, trials: Floats) -> None:
        """The moves go to a few parents, since each parent costs a call."""
        problem, random = self._search.problem, self._random
        rows = np.flatnonzero(random.random(len(trials)) < self._parameters.move_chance)
        for group in np.array_split(rows, 6):
            if len(group):
                kinds = random.choice(len(Move), len(group), p=usual_chances(problem))
                trials[group] = neighbours(problem, parents[group[0]], kinds, random)


def _survivors(costs: Floats, violations: Floats, count: int) -> Indices:
    """Feasible points by rank and crowding, and then the others by violation."""
    ranks, crowding = np.zeros(len(costs)), np.zeros(len(costs))
    if (feasible := violations == 0).any():
        own = costs[feasible]
        ranks[feasible] = moocore.pareto_rank(own)
        gaps = np.zeros(len(own))
        for column in own.T:
            order = np.lexsort((column, ranks[feasible]))
            spans = np.diff(column[order]) / (np.ptp(column) or 1.0)
            spans = np.r_[
                np.inf, np.where(np.diff(ranks[feasible][order]) == 0, spans, np.inf), np.inf
            ]
            gaps[order] += spans[:-1] + spans[1:]
        crowding[feasible] = gaps
    return np.asarray(np.lexsort((-crowding, ranks, violations))[:count])
