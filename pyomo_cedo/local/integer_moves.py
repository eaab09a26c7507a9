"""1-opt and 2-opt local search over the integers, with the continuous part solved again.

A name or a row moves to any other, and an ordering by swaps, insertions and reversals.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from ..core import costs
from ..core.candidate import Candidate
from ..core.moves import Move, neighbours, single_changes, usual_chances
from ..problem.model import Floats, Problem
from .solver import LocalSolver


@dataclass(frozen=True)
class IntegerMoveParameters:
    enabled: bool = True
    # Of one neighbourhood: the most points, and the most numbers in them
    most_neighbours: int = 3000
    most_numbers: int = 2_000_000
    least_gain: float = 1e-9
    # The whole search may take this many times the work that is allowed between gains.
    total_work: float = 10


def improve_integers(
    local: LocalSolver, start: Candidate, random: np.random.Generator, work: float
) -> Candidate:
    """Moves to better neighbours until there is none, or `work` has been spent without a gain."""
    evaluator, budget = local.evaluator, local.evaluator.budget
    parameters = evaluator.parameters(IntegerMoveParameters)
    if not (parameters.enabled and evaluator.problem.integer.any()):
        return start
    current = start
    solved = {start.point[evaluator.problem.integer].tobytes()}
    last_work = budget.work + parameters.total_work * work
    while budget.work < last_work:
        until = budget.work + work
        for points in _neighbours(local, current.point, random):
            budget.charge(costs.neighbours(len(points), len(evaluator.allowance)))
            if (found := _better_neighbour(local, current, points, solved, until)) is not None:
                current = found
                break
        else:
            break
    return current


def _neighbours(local: LocalSolver, point: Floats, random: np.random.Generator) -> Iterator[Floats]:
    """First the points one step away, and then those that take two steps at once."""
    problem = local.evaluator.problem
    parameters = local.evaluator.parameters(IntegerMoveParameters)
    most = min(parameters.most_neighbours, parameters.most_numbers // len(point))
    if problem.unordered.any():
        yield from _other_choices(problem, point, most, random)
    up = np.flatnonzero(problem.stepped & (point < problem.upper))
    down = np.flatnonzero(problem.stepped & (point > problem.lower))
    columns, signs = np.r_[up, down], np.r_[np.ones(len(up)), -np.ones(len(down))]
    steps = len(columns)
    if steps * (steps - 1) <= 2 * most:
        first, second = np.triu_indices(steps, 1)
    else:
        first, second = random.integers(steps, size=(2, most))
    distinct = columns[first] != columns[second]
    for moves in ([random.permutation(steps)[:most]], [first[distinct], second[distinct]]):
        points = np.tile(point, (len(moves[0]), 1))
        for move in moves:
            points[np.arange(len(points)), columns[move]] += signs[move]
        if len(points):
            yield points


def _other_choices(
    problem: Problem, point: Floats, most: int, random: np.random.Generator
) -> Iterator[Floats]:
    """All other values of each choice, if those are few; and a sample of all kinds of move."""
    columns = np.flatnonzero(problem.unordered & ~problem.in_ordering)
    changes = (problem.upper - problem.lower)[columns].sum()
    if 0 < changes <= most:
        yield random.permutation(single_changes(problem, point, columns.tolist()))
    if problem.orderings or changes > most:
        reorderings = sum(len(Move) * len(own.columns) * own.slots for own in problem.orderings)
        count = int(min(changes + reorderings, most))
        yield neighbours(
            problem, point, random.choice(len(Move), count, p=usual_chances(problem)), random
        )


def _better_neighbour(
    local: LocalSolver, current: Candidate, points: Floats, solved: set[bytes], until: float
) -> Candidate | None:
    """Evaluates all of the points, and solves the NLPs of the most promising until `until`."""
    evaluator, problem = local.evaluator, local.evaluator.problem
    least_gain = evaluator.parameters(IntegerMoveParameters).least_gain
    affordable = max(evaluator.budget.evaluations_left, 1)
    points = points[: int(min(len(points), local.neighbours_each * len(current.point), affordable))]
    values = evaluator.batch(points)
    violation = np.maximum(problem.excess(values[:, 1:]) - evaluator.allowance, 0.0).sum(axis=1)
    first = np.lexsort((values[:, 0], violation))[0]
    best = local.pool.offer(evaluator.judge(points[first], values[first]))
    if problem.integer.all():
        return best if best.beats(current) else None
    if best.beats(current, least_gain):
        return local.improve(best.point)
    # Moves that look best while the continuous part stays are tried first.
    for at in np.lexsort((violation, ~(values[:, 0] < current.objective))):
        if evaluator.budget.work > until and len(solved) > local.fewest_neighbours:
            break
        assignment = points[at, problem.integer].tobytes()
        if assignment not in solved and local.bounds_given(points[at]) is not None:
            solved.add(assignment)
            if (found := local.improve(points[at])).beats(current, least_gain):
                return found
    return None
