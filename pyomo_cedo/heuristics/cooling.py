"""The cooling schedule of both annealers, in slices between which they return to Python."""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from ..base.limits import Reason, Stopped
from .call import Call


@dataclass(frozen=True)
class CoolingParameters:
    # A kernel returns to Python at least this often, and after so many modelled seconds.
    slices: int = 20
    slice_seconds: float = 0.02


# Makes so many moves, from one temperature to another, out of so many slices. Gives a move's price.
Slice = Callable[[int, float, float, int], float]


def cool(
    call: Call,
    run: Slice,
    temperatures: tuple[float, float],
    moves_for_a_variable: tuple[int, int],
    move_cost: float,
) -> None:
    """Spends the call's work, within the fewest and the most moves, on a geometric schedule."""
    parameters, size = call.parameters(CoolingParameters), len(call.problem.variables)
    fewest, most = (moves * size * move_cost for moves in moves_for_a_variable)
    work = min(max(call.request.work, fewest), most)
    slices = max(parameters.slices, math.ceil(work / parameters.slice_seconds))
    steps = np.geomspace(*temperatures, slices + 1).tolist()
    for step in range(slices):
        moves = take_moves(call, work / slices / move_cost, slices - step)
        move_cost = run(moves, steps[step], steps[step + 1], slices)
        call.budget.charge(moves * move_cost)


def take_moves(call: Call, wanted: float, slices_left: int = 1) -> int:
    """Counts as many as the budget allows, keeping one evaluation for the best point."""
    budget = call.budget
    if budget.evaluations_left < 2:
        raise Stopped(Reason.EVALUATIONS)
    moves = max(int(min(wanted, (budget.evaluations_left - 1) / slices_left)), 1)
    budget.take(moves)
    return moves
