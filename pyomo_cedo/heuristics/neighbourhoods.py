"""The neighbourhoods of LNS: boxes around a point, small enough for HiGHS to search well."""

from dataclasses import dataclass
from enum import Enum, auto

import numpy as np

from ..base.limits import paced
from ..core import costs
from ..core.candidate import Candidate
from ..core.propagation import fix_and_propagate, propagate
from ..core.sampling import log_uniform
from ..problem.model import Flags, Floats, Indices
from .call import Call


@dataclass(frozen=True)
class NeighbourhoodParameters:
    # Linked neighbourhoods spread from up to so many seeds, over so many rows.
    most_seeds: int = 4
    spreading_steps: int = 6
    # A choice that is on says more about a design, so with this chance the seeds are among those.
    seeds_on_chance: float = 0.7
    # The priority of a variable that nothing links to the seeds
    least_priority: float = 1e-12
    # A trust region's radius, in typical steps, is between these powers of ten.
    radius_decades: tuple[float, float] = (-1.5, 0)
    # A cover prices each variable by a random power of its uses, times a random factor.
    use_powers: tuple[float, float] = (-1.5, 1)
    price_factors: tuple[float, float] = (0.7, 1)
    # Modelled seconds for fixing variables around an infeasible point
    fixing_work: float = 0.3


class Treatment(Enum):
    """What becomes of the nonconvex terms."""

    # Variables are fixed until all are linear.
    COVER = auto()
    # Their continuous variables stay near the centre.
    TRUST_REGION = auto()
    # They keep their envelopes over the whole range.
    RELAX = auto()


def linked_priority(call: Call, point: Floats) -> Floats:
    """How near each variable is to a few random seeds, by diffusion along the constraint graph."""
    parameters, evaluator = call.parameters(NeighbourhoodParameters), call.evaluator
    random, size = call.random, len(point)
    in_rows = evaluator.entry_rows > 0
    rows, columns = evaluator.entry_rows[in_rows], evaluator.sweeps.columns[in_rows]
    if len(rows) == 0:
        return random.random(size)
    integer = call.problem.integer
    eligible = np.flatnonzero(integer if integer.any() else ~integer)
    on = eligible[point[eligible] > evaluator.lower[eligible]]
    if len(on) and random.random() < parameters.seeds_on_chance:
        eligible = on
    heat = np.zeros(size)
    heat[random.choice(eligible, random.integers(1, parameters.most_seeds + 1))] = 1
    lengths = np.bincount(rows)[rows]
    uses = np.maximum(np.bincount(columns, minlength=size), 1)
    for _ in range(parameters.spreading_steps):
        passed = np.bincount(rows, heat[columns])[rows] / lengths
        heat = heat + np.bincount(columns, passed, size) / uses
    call.budget.charge(costs.neighbourhood(len(rows)))
    return (heat + parameters.least_priority) * (0.5 + random.random(size))


def highest_priority(call: Call, priority: Floats, share: float) -> Flags:
    """The variables at least as wanted as the top `share` of the integers."""
    integer = call.problem.integer
    return priority >= np.quantile(priority[integer], 1 - share) if integer.any() else integer


def neighbourhood(
    call: Call, centre: Candidate, free: Flags, treatment: Treatment
) -> tuple[Floats, Floats]:
    """The bounds of a box around the centre, with the integers fixed that are not `free`."""
    problem, point, covers = call.problem, centre.point, call.context.terms.covers
    lower, upper = call.evaluator.lower.copy(), call.evaluator.upper.copy()
    fixed = problem.integer & ~free
    if treatment is Treatment.COVER:
        powers = call.parameters(NeighbourhoodParameters).use_powers
        fixed |= random_cover(call, call.random.uniform(*powers))
    elif treatment is Treatment.TRUST_REGION:
        near = (_uses(covers, len(point)) > 0) & ~problem.integer
        decades = call.parameters(NeighbourhoodParameters).radius_decades
        radius = log_uniform(call.random, decades) * call.local.scale_at(point)
        lower[near] = np.maximum(lower, point - radius)[near]
        upper[near] = np.minimum(upper, point + radius)[near]
    if not centre.feasible:
        if call.random.random() < 0.5:  # a flow that is off seldom breaks a constraint
            point = np.where(problem.integer, point, 0.0)
        return fix_what_fits(call, point, np.flatnonzero(fixed), lower, upper)
    lower[fixed] = upper[fixed] = point[fixed]
    return lower, upper


def fix_what_fits(
    call: Call, point: Floats, columns: Indices, lower: Floats, upper: Floats
) -> tuple[Floats, Floats]:
    """Fixes them as near `point` as propagation allows. A group that fails is halved."""
    groups = [call.random.permutation(columns)]
    last_work = call.budget.work + call.parameters(NeighbourhoodParameters).fixing_work
    has_points = propagate(call.evaluator, lower, upper)
    while has_points and groups and call.budget.work < last_work:
        group = groups.pop()
        bounds = fix_and_propagate(call.evaluator, lower, upper, group, point[group])
        if bounds is not None:
            lower, upper = bounds
        elif len(group) > 1:
            groups += np.array_split(group, 2)
    return lower, upper


def _uses(covers: list[list[list[int]]], size: int) -> Indices:
    """For each variable, how many of the terms' covers hold it."""
    return np.bincount([j for options in covers for option in options for j in option], None, size)


def random_cover(call: Call, use_power: float) -> Flags:
    """Variables whose fixing leaves no nonconvex term (Berthold and Gleixner, "Undercover")."""
    parameters, random = call.parameters(NeighbourhoodParameters), call.random
    size, covers = len(call.problem.inputs), call.context.terms.covers
    by_use = np.maximum(_uses(covers, size), 1) ** use_power
    prices = (by_use * random.uniform(*parameters.price_factors, size)).tolist()
    for at in paced(random.permutation(len(covers)).tolist()):
        for j in min(covers[at], key=lambda option: sum(map(prices.__getitem__, option))):
            prices[j] = 0.0
    call.budget.charge(costs.cover(len(covers)))
    return np.array(prices) == 0
