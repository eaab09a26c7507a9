"""A front's subproblems, which each have one objective (Pascoletti and Serafini)."""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ...problem.model import Constraint, Floats, Indices, Problem, Variable
from ...problem.operators import Op

# How far a solve may move along its direction, in ranges of the objectives
FURTHEST = 10.0
# The weight of the objectives' sum, which keeps a solve from ending at a dominated point
AUGMENTATION = 1e-4


class Aim(NamedTuple):
    """Minimise `t + weights . f / ranges`, with `f <= reference + t * direction * ranges`."""

    reference: Floats
    ranges: Floats
    direction: Floats
    weights: Floats

    @classmethod
    def through(cls, reference: Floats, ranges: Floats) -> "Aim":
        """Along the diagonal, to the front."""
        return cls(reference, ranges, np.ones(len(ranges)), np.full(len(ranges), AUGMENTATION))

    @classmethod
    def within(cls, limits: Floats, ranges: Floats, weights: Floats) -> "Aim":
        """The least weighted sum within limits, which may be infinite."""
        return cls(limits, ranges, np.zeros(len(ranges)), weights)

    def step_to(self, costs: Floats) -> Floats:
        """The least t at these points."""
        moves = (self.direction > 0) & np.isfinite(self.reference)
        if not moves.any():
            return np.zeros(costs.shape[:-1])
        steps = ((costs - self.reference) / self.ranges)[..., moves] / self.direction[moves]
        return np.asarray(np.clip(np.nan_to_num(steps.max(axis=-1)), -FURTHEST, FURTHEST))

    def merits(self, costs: Floats) -> Floats:
        """Infinite beyond a limit."""
        merits = self.step_to(costs) + (costs / self.ranges) @ self.weights
        is_beyond = ((costs > self.reference) & (self.direction == 0)).any(axis=-1)
        return np.where(is_beyond, np.inf, merits)


def objective_rows(problem: Problem) -> Indices:
    """A problem with several objectives has each as a constraint without limits."""
    return np.flatnonzero(np.isinf(problem.row_lower) & np.isinf(problem.row_upper))


def scalarised(problem: Problem, aim: Aim, start: Floats | None = None) -> Problem:
    """Where the aim has a direction, t is a last variable. `start` includes it."""
    graph, nodes = problem.graph, _objectives(problem)
    limited = np.flatnonzero(np.isfinite(aim.reference))
    steps = [_step_variable(problem)] if aim.direction[limited].any() else []
    origins = np.where(np.isfinite(aim.reference), aim.reference, 0.0)
    places = [
        graph.affine(node, 1 / size, -origin / size)
        for node, size, origin in zip(nodes, aim.ranges.tolist(), origins.tolist(), strict=True)
    ]
    bodies = [
        graph.linear([(1.0, places[at]), *((-aim.direction[at], t.node) for t in steps)])
        for at in limited
    ]
    terms = [(w, place) for w, place in zip(aim.weights.tolist(), places, strict=True) if w]
    scalar = _extended(
        problem, steps, bodies, graph.linear([*terms, *((1.0, t.node) for t in steps)])
    )
    if start is None:
        return scalar
    pairs = zip(scalar.variables, start.tolist(), strict=False)
    return replace(scalar, variables=tuple(replace(variable, start=x) for variable, x in pairs))


def parametric(problem: Problem) -> Problem:
    """For any aim with a finite reference: t comes next, and then `parameters_of` it."""
    graph, nodes, step = problem.graph, _objectives(problem), _step_variable(problem)
    parameters = [Variable("aim", graph.variable(), -math.inf, math.inf) for _ in nodes * 4]
    references, factors, directions, weights = np.reshape(
        [p.node for p in parameters], (4, -1)
    ).tolist()
    places = [
        graph.apply(Op.MUL, factor, graph.linear([(1.0, node), (-1.0, reference)]))
        for node, factor, reference in zip(nodes, factors, references, strict=True)
    ]
    bodies = [
        graph.linear([(1.0, place), (-1.0, graph.apply(Op.MUL, direction, step.node))])
        for place, direction in zip(places, directions, strict=True)
    ]
    terms = [graph.apply(Op.MUL, *pair) for pair in zip(weights, places, strict=True)]
    objective = graph.linear((1.0, node) for node in (step.node, *terms))
    return _extended(problem, [step, *parameters], bodies, objective)


def parameters_of(aim: Aim) -> Floats:
    return np.concatenate([aim.reference, 1 / aim.ranges, aim.direction, aim.weights])


def _objectives(problem: Problem) -> list[int]:
    return [problem.constraints[at].body for at in objective_rows(problem)]


def _step_variable(problem: Problem) -> Variable:
    return Variable("step towards the front", problem.graph.variable(), -FURTHEST, FURTHEST)


def _extended(
    problem: Problem, variables: Sequence[Variable], bodies: Sequence[int], objective: int
) -> Problem:
    rows = [Constraint("the aim on the front", body, -math.inf, 0.0) for body in bodies]
    return replace(
        problem,
        variables=(*problem.variables, *variables),
        constraints=(*problem.constraints, *rows),
        objective=objective,
    )
