"""Monotonic basin hopping: perturbs a local optimum, solves again, and keeps the better of the two.

After Grosso and others, "Solving the problem of packing equal and unequal circles in a circular
container". It takes thousands of hops, so where a penalty function can tell basins apart, a hop is
a rough solve in native code, and only the end of a chain of hops is solved exactly.
"""

from dataclasses import dataclass

import numpy as np

from ..core.candidate import Candidate
from ..core.sampling import BoxParameters, log_uniform
from ..local.penalty import PenaltySolver, penalty_at
from ..problem.model import Floats
from .applicability import suits_milp
from .call import Call, Heuristic
from .context import SearchContext
from .shared_data import Chain

# With fewer distinct local optima there is no sign of a rugged model.
_FEWEST_OPTIMA = 3


@dataclass(frozen=True)
class HoppingParameters:
    weight: float = 10.0
    # It applies to continuous models of so many variables.
    fewest_variables: int = 9
    # A penalty crawls along equalities. With more than this many for each variable, hops are exact,
    most_equalities: float = 0.35
    # and get this share of the weight, up to so many variables. So does a model with a tight MILP.
    exact_share: float = 0.2
    most_variables_if_exact: int = 300
    # Each chain draws the penalty's stiffness from these powers of ten.
    stiffness_decades: tuple[float, float] = (2.2, 3.7)
    # A chain ends after so many hops that gain less than this share of its objective.
    idle_hops: int = 100
    least_gain: float = 1e-4


def hop(call: Call) -> None:
    if _suits_a_penalty(call.context):
        _hop_roughly(call)
    elif (centre := call.centre()) is not None:
        _hop_exactly(call, centre)


def _hop_exactly(call: Call, centre: Candidate) -> None:
    while call.work_left > 0:
        start = call.context.perturbations(centre.point, _ranges(call, centre.point), call.random)
        if (found := call.add_optimum(call.local.improve(start))).beats(centre):
            centre = found


def _hop_roughly(call: Call) -> None:
    """Goes on with the chain that the last call left, and starts others as they end."""
    parameters = call.parameters(HoppingParameters)
    chain = call.shared.chain or _new_chain(call, from_incumbent=True)
    while call.work_left > 0:
        before, chain = chain.end, _extended(call, chain)
        if chain.idle_hops >= parameters.idle_hops:
            found = call.add_optimum(call.local.improve(chain.end.point))
            call.result.samples += [found] * chain.is_independent
            chain = _new_chain(call, from_incumbent=False)
        elif _may_be_best(call, chain, before.estimate):
            call.add_optimum(call.local.improve(chain.end.point))
        call.result.learned.chain = chain


def _may_be_best(call: Call, chain: Chain, earlier_estimate: float) -> bool:
    """Whether it has gained since, and passed the incumbent. A long chain may never end."""
    assert call.incumbent is not None
    estimate, least_gain = chain.end.estimate, call.parameters(HoppingParameters).least_gain
    return estimate + least_gain * abs(estimate) < min(earlier_estimate, call.incumbent.objective)


def _new_chain(call: Call, from_incumbent: bool) -> Chain:
    assert call.incumbent is not None
    centre, random = call.incumbent.point, call.random
    stiffness = log_uniform(random, call.parameters(HoppingParameters).stiffness_decades)
    penalty = penalty_at(call.evaluator, centre, _ranges(call, centre), stiffness, random)
    start = centre
    if not from_incumbent:
        start = call.context.perturbations.in_order(call.box(0).sample(random, 1)[0])
    return Chain(penalty, PenaltySolver(call.evaluator, penalty).solve(start), not from_incumbent)


def _extended(call: Call, chain: Chain) -> Chain:
    """The chain after more hops: up to its end, or as many as this call has work for."""
    parameters, (penalty, end, _, idle_hops) = call.parameters(HoppingParameters), chain
    solver = PenaltySolver(call.evaluator, penalty)
    while idle_hops < parameters.idle_hops and call.work_left > 0:
        found = solver.solve(call.context.perturbations(end.point, penalty.scale, call.random))
        is_gain = found.estimate + parameters.least_gain * abs(found.estimate) < end.estimate
        idle_hops = 0 if is_gain else idle_hops + 1
        end = found if found.estimate < end.estimate else end
    return chain._replace(end=end, idle_hops=idle_hops)


def _ranges(call: Call, point: Floats) -> Floats:
    """Each variable's range, or two typical steps if that is too wide to mean anything."""
    widths = call.problem.upper - call.problem.lower
    is_moderate = (widths > 0) & (widths <= call.parameters(BoxParameters).wide)
    return np.where(is_moderate, widths, 2 * call.local.scale_at(point))


def _suits_a_penalty(context: SearchContext) -> bool:
    problem, parameters = context.problem, context.evaluator.parameters(HoppingParameters)
    most = parameters.most_equalities * len(problem.variables)
    return bool(problem.is_smooth and problem.equality.sum() <= most)


def _weight(context: SearchContext) -> float:
    problem, parameters = context.problem, context.evaluator.parameters(HoppingParameters)
    if problem.integer.any() or len(problem.variables) < parameters.fewest_variables:
        return 0.0
    if _suits_a_penalty(context) and not suits_milp(context):
        return parameters.weight
    is_small = len(problem.variables) <= parameters.most_variables_if_exact
    return parameters.weight * parameters.exact_share if is_small else 0.0


HEURISTIC = Heuristic("basin hopping", hop, _weight, fewest_optima=_FEWEST_OPTIMA)
