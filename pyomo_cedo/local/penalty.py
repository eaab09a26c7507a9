"""A rough local solve in native code: projected L-BFGS on a quadratic penalty function.

It ends near a local optimum, and slightly outside the constraints. That is enough to tell one basin
from another, at a small part of the price of SLSQP or POUNCE.
"""

import math
from typing import NamedTuple

import numpy as np

from ..core import costs
from ..core.evaluator import Evaluator
from ..evaluate.nodes import Nodes, evaluate_point
from ..evaluate.rules import pass_down
from ..native.kernels import compact_helper, helper, kernel
from ..problem.model import Floats

# Pairs of a step and the change of the gradient, from which L-BFGS learns the curvature
_MEMORY = 8
# In units of `scale`: the first step's length, and the longest
_FIRST_STEP, _LONGEST_STEP = 0.02, 0.3
# Armijo's rule: the share of the predicted decrease that is enough. Else the step is divided.
_ENOUGH_DECREASE, _BACKTRACKING, _SHORTEST_SHARE = 1e-4, 3, 1e-6
# It has converged when so many steps in a row gain less than this. It takes that many at most.
_IDLE_STEPS, _PRECISION, _MOST_STEPS = 4, 1e-8, 400
_STEEPEST = 1e100  # a larger derivative counts as 0, as an undefined one does
# A row whose gradient is smaller than this share of the median is weighted as if it were not.
_FLATTEST_ROW = 1e-3
# The objective's gradient is measured at so many points, this far from an optimum.
_POINTS_BESIDE, _BESIDE = 3, 0.05


class Descent(NamedTuple):
    """The kernel's data and work arrays."""

    nodes: Nodes
    adjoints: Floats
    # By output, so the first is the objective's
    row_lower: Floats
    row_upper: Floats
    weights: Floats
    values: Floats
    # By variable, and in units of `scale`
    scale: Floats
    gradient: Floats
    direction: Floats
    trial: Floats
    # By pair
    steps: Floats
    changes: Floats
    curvatures: Floats
    shares: Floats


@helper
def _excess(d: Descent, row: int) -> float:
    value = d.values[row]
    return value - min(max(value, d.row_lower[row]), d.row_upper[row])


@helper
def _penalised(d: Descent, point: Floats) -> float:
    """NaN where the model is undefined."""
    evaluate_point(d.nodes, point, d.values)
    total = d.weights[0] * d.values[0]
    for row in range(1, len(d.values)):
        excess = _excess(d, row)
        total += 0.5 * d.weights[row] * excess * excess
    return total


@compact_helper
def _differentiate(d: Descent, pair: int) -> None:
    """One reverse sweep at the point last evaluated. The gradient's change goes into `pair`."""
    adjoints, outputs, n = d.adjoints, d.nodes.outputs, len(d.gradient)
    adjoints[outputs[0]] += d.weights[0]
    for row in range(1, len(d.values)):
        adjoints[outputs[row]] += d.weights[row] * _excess(d, row)
    for node in range(len(adjoints) - 1, n - 1, -1):
        adjoint, adjoints[node] = adjoints[node], 0.0
        if adjoint != 0:
            pass_down(d.nodes, np.uint32(node), adjoint, adjoints)
    for j in range(n):
        derivative, adjoints[j] = adjoints[j] * d.scale[j], 0.0
        derivative = derivative if abs(derivative) < _STEEPEST else 0.0
        d.changes[pair, j] = derivative - d.gradient[j]
        d.gradient[j] = derivative


@helper
def _dot(one: Floats, other: Floats) -> float:
    total = 0.0
    for j in range(len(one)):
        total += one[j] * other[j]
    return total


@helper
def _add(total: Floats, factor: float, other: Floats) -> None:
    for j in range(len(total)):
        total[j] += factor * other[j]


@compact_helper
def _choose_direction(d: Descent, point: Floats, lower: Floats, upper: Floats, pairs: int) -> float:
    """The two-loop recursion, for the variables that no bound holds. Gives the first step size."""
    direction, kept, is_free = d.direction, min(pairs, _MEMORY), d.trial
    for j in range(len(point)):
        bound = lower[j] if d.gradient[j] > 0 else upper[j]
        is_free[j] = point[j] != bound
        direction[j] = -d.gradient[j] * is_free[j]
    for age in range(kept):
        k = (pairs - 1 - age) % _MEMORY
        d.shares[k] = _dot(d.steps[k], direction) / d.curvatures[k]
        _add(direction, -d.shares[k], d.changes[k])
    newest = (pairs - 1) % _MEMORY
    size = d.curvatures[newest] / _dot(d.changes[newest], d.changes[newest]) if kept else 1.0
    for j in range(len(point)):
        direction[j] *= size * is_free[j]
    for k in range(pairs - kept, pairs):
        k %= _MEMORY
        _add(direction, d.shares[k] - _dot(d.changes[k], direction) / d.curvatures[k], d.steps[k])
    longest = 0.0
    for j in range(len(point)):
        direction[j] *= is_free[j]
        longest = max(longest, abs(direction[j]))
    if not longest > 0:
        return 0.0
    return min(1.0, _LONGEST_STEP / longest) if kept else _FIRST_STEP / longest


@kernel
def _descend(d: Descent, point: Floats, lower: Floats, upper: Floats, most: int) -> int:
    """Moves the point in place, and leaves its outputs in `values`. Gives the evaluations used."""
    value, used, pairs, idle = _penalised(d, point), 1, 0, 0
    if math.isnan(value):
        return used
    _differentiate(d, np.int64(0))
    length = first_length = _choose_direction(d, point, lower, upper, np.int64(0))
    while used < most - 1 and idle < _IDLE_STEPS and length > 0:
        predicted = 0.0
        for j in range(len(point)):
            free = point[j] + length * d.scale[j] * d.direction[j]
            d.trial[j] = min(max(free, lower[j]), upper[j])
            predicted += d.gradient[j] * (d.trial[j] - point[j]) / d.scale[j]
        reached = _penalised(d, d.trial)
        used += 1
        if reached < value + _ENOUGH_DECREASE * min(predicted, 0.0):
            idle = idle + 1 if value - reached < _PRECISION else 0
            value, k = reached, pairs % _MEMORY
            for j in range(len(point)):
                d.steps[k, j] = (d.trial[j] - point[j]) / d.scale[j]
                point[j] = d.trial[j]
            _differentiate(d, k)
            d.curvatures[k] = _dot(d.steps[k], d.changes[k])
            pairs = pairs + 1 if d.curvatures[k] > 0 else 0
        elif length > _SHORTEST_SHARE * first_length:
            length /= _BACKTRACKING
            continue
        elif pairs:
            pairs = 0
        else:
            break
        length = first_length = _choose_direction(d, point, lower, upper, pairs)
    _penalised(d, point)
    return used + 1


class RoughOptimum(NamedTuple):
    point: Floats
    # The objective once the constraints hold, to first order; infinite where it is undefined
    estimate: float


class Penalty(NamedTuple):
    # A long step for each variable
    scale: Floats
    # Of the objective, and of each constraint's squared excess
    weights: Floats


def penalty_at(
    evaluator: Evaluator,
    optimum: Floats,
    scale: Floats,
    stiffness: float,
    random: np.random.Generator,
) -> Penalty:
    """Weights for which an active constraint is missed by about `scale / stiffness`.

    The objective's gradient is taken beside the optimum, where it does not vanish.
    """

    def gradient_lengths(point: Floats) -> Floats:
        entries = evaluator.linearise(point)[1] * scale[evaluator.sweeps.columns]
        entries = np.where(np.abs(entries) < _STEEPEST, entries, 0.0)
        return np.sqrt(np.bincount(evaluator.entry_rows, entries**2, len(evaluator.nodes.outputs)))

    steps = _BESIDE * scale * random.uniform(-1, 1, (_POINTS_BESIDE, len(scale)))
    beside = np.clip(optimum + steps, evaluator.lower, evaluator.upper)
    steepness = float(np.median([gradient_lengths(point)[0] for point in beside])) or 1.0
    lengths = gradient_lengths(optimum)[1:]
    usual = np.median(lengths[lengths > 0]) if lengths.any() else 1.0
    lengths = np.maximum(lengths, _FLATTEST_ROW * usual)
    return Penalty(scale, np.r_[1 / steepness, stiffness / lengths**2])


class PenaltySolver:
    """Calls the kernel within the budget."""

    def __init__(self, evaluator: Evaluator, penalty: Penalty) -> None:
        self._evaluator = evaluator
        problem, nodes, n = evaluator.problem, evaluator.nodes, len(penalty.scale)
        self._price = costs.penalty_step(evaluator.point_cost, n)
        self._descent = Descent(
            nodes,
            np.zeros(len(nodes.ops)),
            np.r_[-np.inf, problem.row_lower],
            np.r_[np.inf, problem.row_upper],
            penalty.weights,
            values=np.zeros(len(penalty.weights)),
            scale=penalty.scale,
            gradient=np.zeros(n),
            direction=np.zeros(n),
            trial=np.zeros(n),
            steps=np.zeros((_MEMORY, n)),
            changes=np.zeros((_MEMORY, n)),
            curvatures=np.zeros(_MEMORY),
            shares=np.zeros(_MEMORY),
        )

    def solve(self, start: Floats) -> RoughOptimum:
        evaluator, budget, descent = self._evaluator, self._evaluator.budget, self._descent
        point = np.clip(start, evaluator.lower, evaluator.upper)
        # The kernel cannot look at the clock.
        most = min(_MOST_STEPS, budget.evaluations_left, budget.seconds_left / self._price)
        used = _descend(descent, point, evaluator.lower, evaluator.upper, int(most))
        budget.take(used, costs.HOP + used * self._price)
        excess = evaluator.problem.excess(descent.values[1:])
        estimate = descent.values[0] + descent.weights[1:] @ excess**2 / descent.weights[0]
        return RoughOptimum(point, estimate if estimate < math.inf else math.inf)
