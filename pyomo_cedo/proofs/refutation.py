"""A short search for a point that beats the incumbent, which a claim of optimality must survive.

It shares no step with the arguments that it tests: it samples at every scale, uses no linear
model, and starts its local solves elsewhere. Like the final check, it counts no evaluations.
"""

import copy
from dataclasses import dataclass

import numpy as np

from ..core.budget import Budget
from ..core.candidate import Candidate
from ..core.evaluator import Evaluator
from ..core.pool import SolutionPool
from ..local.solver import LocalSolver
from ..problem.model import Floats


@dataclass(frozen=True)
class _Parameters:
    # Sampled points: at most so many, and so many numbers in them and their values
    probes: int = 200
    probe_numbers: int = 1_000_000
    # The shortest and the longest step, in powers of ten of a variable's size
    decades: tuple[float, float] = (-5.0, 4.0)
    # Local solves from the most promising probes, on models of up to so many variables
    local_solves: int = 3
    most_variables: int = 30
    # A point must be better by this share, since the incumbent has rounding errors too.
    margin: float = 1e-7


_PARAMETERS = _Parameters()
# Of every so many probes, two go along an axis, one in any direction and one through the origin.
_KINDS = 4


def look_for_better(local: LocalSolver, incumbent: Candidate) -> Candidate | None:
    if len(incumbent.point) == 0:
        return None
    evaluator = _scratch_copy(local.evaluator)
    pool = SolutionPool.detached(evaluator)
    probes = _probes(local, incumbent.point)
    values = evaluator.values(probes)
    excess = np.maximum(evaluator.problem.excess(values[:, 1:]) - evaluator.allowance, 0.0)
    violations, objectives = excess.sum(axis=1), np.nan_to_num(values[:, 0], nan=np.inf)
    # What gains only by using up the tolerance refutes nothing.
    is_inside = evaluator.problem.excess(values[:, 1:]).max(axis=1, initial=0.0) == 0
    best = np.lexsort((objectives, ~is_inside))[0]
    if is_inside[best]:
        pool.offer(evaluator.judge(probes[best], values[best]))
    if len(incumbent.point) <= _PARAMETERS.most_variables:
        solver = LocalSolver(evaluator, pool, local.settings)
        order = np.lexsort((violations, objectives >= incumbent.objective))
        for start in _distinct_in_integers(evaluator, probes[order]):
            solver.improve(start)
    found = pool.incumbent
    is_better = found is not None and found.feasible and found.beats(incumbent, _PARAMETERS.margin)
    return found if is_better else None


def _scratch_copy(evaluator: Evaluator) -> Evaluator:
    """One with the same time limit, whose evaluations are not counted."""
    scratch = copy.copy(evaluator)
    scratch.budget = Budget(evaluator.budget.seconds_left, None)
    return scratch


def _probes(local: LocalSolver, centre: Floats) -> Floats:
    """Steps of every length: along one axis, in any direction, and to or from the origin."""
    evaluator, size, random = local.evaluator, len(centre), np.random.default_rng(0)
    affordable = _PARAMETERS.probe_numbers // len(evaluator.nodes.ops)
    count = max(min(_PARAMETERS.probes, affordable), _KINDS)
    kinds, signs = np.arange(count)[:, None] % _KINDS, random.choice([-1.0, 1.0], (count, 1))
    on_axis = np.arange(size) == random.integers(size, size=(count, 1))
    scale = local.scale_at(centre)
    directions = np.select(
        [kinds < 2, kinds == 2],
        [on_axis * signs, random.standard_normal((count, size))],
        signs * centre / scale,
    )
    steps = directions * scale * 10 ** random.uniform(*_PARAMETERS.decades, (count, 1))
    whole_steps = np.where(kinds < 2, np.sign(steps) * np.ceil(np.abs(steps)), steps)
    points = centre + np.where(evaluator.problem.integer, whole_steps, steps)
    return evaluator.problem.snap(np.clip(points, evaluator.lower, evaluator.upper))


def _distinct_in_integers(evaluator: Evaluator, points: Floats) -> list[Floats]:
    """The first few points that differ in their integers."""
    firsts: dict[bytes, Floats] = {}
    for point in points:
        firsts.setdefault(evaluator.problem.assignment_of(point), point)
        if len(firsts) == _PARAMETERS.local_solves:
            break
    return list(firsts.values())
