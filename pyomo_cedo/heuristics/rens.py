"""RENS: a sub-MIP finds the best rounding of a relaxed point.

Rounding one integer after another fails where equalities tie them, as those of a stock do. The
variables of a cover stay near the point, so that the sub-MIP is nearly exact. After Berthold,
"RENS", and Berthold and Gleixner, "Undercover".
"""

import math
from dataclasses import dataclass

import numpy as np

from ..core.propagation import propagate
from ..linear.highs import MilpLimits
from ..problem.model import Flags, Floats
from .call import Call
from .neighbourhoods import random_cover
from .sub_mip import build_relaxation, solve_sub_mip

_LIMITS = MilpLimits(nodes=50, gap=0.01, time_share=0.08)


@dataclass(frozen=True)
class RensParameters:
    # Of the local solver, on the relaxation
    steps: int = 80
    limits: MilpLimits = _LIMITS
    # An integer this near a whole number is fixed there.
    whole: float = 1e-3
    # In typical steps. The point meets its constraints too loosely for the cover to be fixed.
    radius: float = 1e-3
    # The cover prefers variables that are in many terms, by this power of their number.
    use_power: float = -1.0


def relax_and_round(
    call: Call, start: Floats, lower: Floats, upper: Floats, cutoff: float = math.inf
) -> None:
    """Solves the NLP relaxation within the bounds, and rounds it if it is below the cutoff."""
    steps = call.parameters(RensParameters).steps
    relaxed = call.local.solve_relaxation(start, lower, upper, steps)
    if call.evaluator.values(relaxed[None])[0, 0] < cutoff:
        round_by_sub_mip(call, relaxed, free=np.zeros(len(relaxed), dtype=bool))


def round_by_sub_mip(call: Call, point: Floats, free: Flags) -> None:
    """The `free` integers may take any value, and the others the two beside the point."""
    parameters, integer = call.parameters(RensParameters), call.problem.integer
    is_covered = random_cover(call, parameters.use_power) & ~integer
    radius = np.where(is_covered, parameters.radius * call.local.scale_at(point), np.inf)
    least = np.where(integer & ~free, np.floor(point + parameters.whole), point - radius)
    most = np.where(integer & ~free, np.ceil(point - parameters.whole), point + radius)
    lower, upper = np.maximum(call.evaluator.lower, least), np.minimum(call.evaluator.upper, most)
    if propagate(call.evaluator, lower, upper):
        model = build_relaxation(call, lower, upper, point)
        solve_sub_mip(call, model, call.own_best, parameters.limits)
