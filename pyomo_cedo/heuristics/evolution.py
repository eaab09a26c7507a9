"""A run of an evolutionary algorithm, and a local solve from its best point."""

from dataclasses import dataclass

import numpy as np

from ..core.sampling import with_start
from ..problem.model import Floats
from .applicability import weight_without_milp
from .call import Call, Heuristic
from .context import SearchContext
from .evolution_run import Convergence, Plan, effort_of


@dataclass(frozen=True)
class EvolutionParameters:
    weight: float = 1.0
    # On a smooth model the weight is full up to so many variables, and this share up to so many.
    tiny: int = 12
    medium_share: float = 0.3
    medium: int = 60
    # With kinks, where gradients mislead, it falls off only beyond so many.
    large_with_kinks: int = 100

    # Relative precision. A local solve finishes what is smooth, and evolution all else.
    smooth_precision: float = 1e-4
    nonsmooth_precision: float = 1e-11
    # Generations without a gain: at first, and more with each call up to so many calls
    patience: int = 24
    patience_growth: int = 8
    growing_calls: int = 12
    # Of the evaluations that are left
    evaluation_share: float = 0.8
    # Without equalities or integers evolution alone can finish a search, given this much more work.
    unaided_work: float = 5
    # Modelled seconds that integer moves get at least
    least_move_work: float = 5e-3


def evolve_and_polish(call: Call) -> None:
    parameters, request, problem = call.parameters(EvolutionParameters), call.request, call.problem
    seeds = _start_values(call)
    context, box = call.context, call.box(request.turn)
    effort = effort_of(call.parameters, request.turn)
    run = call.start_evolution(Plan(context.algorithm, context.settings, box, effort, seeds=seeds))
    is_smooth = call.local.is_smooth
    is_unaided = request.turn > 0 and not (problem.equality.any() or problem.integer.any())
    growth = parameters.patience_growth * min(request.turn, parameters.growing_calls)
    convergence = Convergence(
        patience=parameters.patience + growth,
        precision=parameters.smooth_precision if is_smooth else parameters.nonsmooth_precision,
        evaluations=parameters.evaluation_share * call.budget.evaluations_left,
        work=request.work * (parameters.unaided_work if is_unaided else 1),
    )
    if (found := call.evolve_and_solve(run, convergence)) is not None:
        work = min(max(call.budget.work, parameters.least_move_work), request.work / 2)
        found = call.improve_integers(found, work)
        call.result.samples.append(call.add_optimum(found))
    if seeds:
        call.local.improve(seeds[0])


def _start_values(call: Call) -> tuple[Floats, ...]:
    """The user's start values, which join the first call's population."""
    if call.request.turn or np.isnan(call.problem.start).all():
        return ()
    return (with_start(call.problem, call.box(0).sample(call.random, 1)[0]),)


def _weight(context: SearchContext) -> float:
    """Falls with the model's size: evolving raw points earns nothing past a few dozen variables."""
    parameters = context.evaluator.parameters(EvolutionParameters)
    size = len(context.problem.variables)
    if not context.problem.is_smooth:
        share = min(1.0, parameters.large_with_kinks / size)
    elif size <= parameters.tiny:
        share = 1.0
    else:
        share = parameters.medium_share if size <= parameters.medium else 0.0
    return parameters.weight * weight_without_milp(context) * share


HEURISTIC = Heuristic("evolution", evolve_and_polish, _weight)
