"""Branch and prune, for nonlinear equalities in integers, on which a blind step never lands.

Propagation solves for the last variable of each. Restarts bisect the objective.
"""

import math
from dataclasses import dataclass

import numpy as np

from ..algorithms.random import new_stream
from ..core import costs
from ..core.candidate import Candidate
from . import pruning_kernel as kernel
from .call import Call, Exhaustion, Heuristic
from .context import SearchContext


@dataclass(frozen=True)
class PruningParameters:
    weight: float = 8.0
    # With more integers, or with continuous variables too, it has this share of that weight.
    few: int = 30
    share_otherwise: float = 0.1
    most_variables: int = 1000
    # Modelled seconds between returns to Python
    slice_seconds: float = 0.02
    # A point must beat the incumbent by this share.
    least_gain: float = 1e-9
    # The chance that a restart aims at so many decades of the objective's size below the incumbent
    bold_chance: float = 0.5
    bold_decades: tuple[float, float] = (-1.5, 0)


def branch_and_prune(call: Call) -> None:
    parameters, tree = call.parameters(PruningParameters), call.context.tree
    # No point is left below this.
    floor = -math.inf
    while call.work_left > 0:
        to_beat, cutoff = call.last_wanted, math.inf
        if to_beat is not None and to_beat.feasible:
            cutoff = to_beat.objective - parameters.least_gain * (1 + abs(to_beat.objective))
        aim = cutoff
        if cutoff < math.inf and call.random.random() < parameters.bold_chance:
            step = abs(cutoff) * 10 ** call.random.uniform(*parameters.bold_decades)
            aim = max(cutoff - step, (floor + cutoff) / 2)
        tree.most[0] = aim
        if _search(call, to_beat) != kernel.EXHAUSTED:
            continue
        if aim == cutoff:
            is_complete = call.problem.integer.all()
            call.result.exhaustion = Exhaustion.PROBLEM if is_complete else Exhaustion.CHOICES
            return
        floor = max(floor, aim)


def _search(call: Call, to_beat: Candidate | None) -> int:
    """One tree, up to its first better point. Gives how it ended."""
    parameters, tree, problem = call.parameters(PruningParameters), call.context.tree, call.problem
    stream, price = new_stream(call.random), costs.pruning_pass(len(tree.nodes.args))
    tree.boxes[0], tree.counts[kernel.DEPTH] = (problem.lower, problem.upper), 1
    while call.work_left > 0:
        passes = math.ceil(min(parameters.slice_seconds, call.work_left) / price)
        status = kernel.search_tree(tree, stream, passes)
        call.budget.take(1, costs.evaluation(0, 0.0) + price * tree.counts[kernel.PASSES])
        if status == kernel.EXHAUSTED:
            return status
        if status == kernel.FOUND:
            best = call.incumbent
            start = np.zeros(len(problem.variables)) if best is None else best.point
            point = np.clip(start, *tree.boxes[tree.counts[kernel.DEPTH]])
            found = call.add_optimum(call.local.improve(point))
            if found.feasible and found.beats(to_beat):
                return status
    return kernel.UNFINISHED


def _weight(context: SearchContext) -> float:
    problem, evaluator = context.problem, context.evaluator
    parameters, sweeps = evaluator.parameters(PruningParameters), evaluator.sweeps
    if problem.orderings or problem.functions or len(problem.inputs) > parameters.most_variables:
        return 0.0
    is_wide = problem.general_integer
    continuous, wide = (
        np.bincount(evaluator.entry_rows, kind[sweeps.columns], len(sweeps.linear))[1:]
        for kind in (~problem.integer, is_wide)
    )
    is_plain = np.array([row.condition is None for row in problem.constraints], dtype=bool)
    if not (
        problem.equality & is_plain & ~sweeps.linear[1:] & (continuous == 0) & (wide > 0)
    ).any():
        return 0.0
    is_small = problem.integer.all() and len(problem.inputs) <= parameters.few
    return parameters.weight * (1.0 if is_small else parameters.share_otherwise)


HEURISTIC = Heuristic("branch and prune", branch_and_prune, _weight)
