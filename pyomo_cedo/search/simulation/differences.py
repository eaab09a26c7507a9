"""A first descent by SLSQP: on a simulation's Jacobian, or in many variables on differences."""

from dataclasses import dataclass

import numpy as np

from ...calls.asks import Steps, as_steps
from ...surrogate.round_off import fit_differences_to_noise
from .prices import PriceParameters
from .state import SimulatedSolve, Strategy


@dataclass(frozen=True)
class DifferenceParameters:
    fewest_variables: int = 25
    # A trust region goes on from where it ends, with this radius.
    next_radius: float = 0.01


def descend_by_differences(solve: SimulatedSolve) -> Steps[None]:
    archive, search = solve.archive, solve.search
    with search.events.stage("jacobian" if solve.evaluator.has_jacobians else "differences"):
        assert solve.first is not None
        if not solve.evaluator.has_jacobians:
            yield from fit_differences_to_noise(archive, solve.first)
        reached = yield from as_steps(solve.context.local.improve, solve.first_point, True)
    (at,) = yield from archive.add(reached.point[None])
    if at != solve.first and archive.worked[at]:
        solve.first, solve.radius = at, solve.parameters(DifferenceParameters).next_radius
        yield from as_steps(search.pool.add_optima, [reached])


def _applies(solve: SimulatedSolve) -> bool:
    """Not where its steps may break algebraic rows, unless surrogates would be too large."""
    archive, problem = solve.archive, solve.archive.problem
    if not solve.is_cedo or solve.first is None or problem.integer.all():
        return False
    if solve.evaluator.has_jacobians or solve.are_powers:
        return solve.evaluator.has_jacobians
    size = int(np.count_nonzero(~problem.integer & archive.algebra.read))
    if size > solve.parameters(PriceParameters).most_modelled:
        return True
    is_plain = not (archive.screen.rows.any() or problem.integer.any())
    return is_plain and size >= solve.parameters(DifferenceParameters).fewest_variables


STRATEGY = Strategy("differences", _applies, descend_by_differences)
