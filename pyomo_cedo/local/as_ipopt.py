"""The solve that Ipopt would make, and its refinement where Ipopt's tolerance is too loose."""

from collections.abc import Callable
from functools import partial

import numpy as np

from ..problem.model import Floats
from ..problem.tolerance import TINY
from . import interior
from .interior import KktPoint
from .output_file import add_output
from .parameters import WARM_START_OPTIONS, Effort
from .solver import LocalSolver
from .subproblem import Subproblem


class AsIpopt:
    def __init__(self, local: LocalSolver) -> None:
        self._local = local
        # The factor on the objective, which each refinement raises
        self._magnification = 1.0

    def solve(self, sub: Subproblem, point: Floats, report: Callable[[], None] | None) -> KktPoint:
        """Runs POUNCE with Ipopt's defaults and the user's options, and so along Ipopt's path."""
        local, parameters = self._local, self._local.parameters
        if local.settings.max_iter is not None:
            iterations = local.settings.max_iter
        elif local.is_smooth and not local.is_small(sub):
            iterations = parameters.first_iterations
        else:
            iterations = parameters.first_iterations_if_small
        if not all(np.isfinite(part).all() for part in local.evaluator.linearise(point)):
            # Gradients at the start decide the scaling, and on a bound they may be undefined.
            size = np.minimum(np.maximum(np.abs(point), 1.0), sub.upper - sub.lower)
            margin = parameters.bound_push * size
            point = np.clip(point, sub.lower + margin, sub.upper - margin)
        patience = parameters.first_patience[len(sub.free) > parameters.many_variables]
        share = parameters.first_time_shares[local.pool.has_feasible]
        effort = Effort(iterations, patience, share, finishes=True)
        ipopt, log = local.settings.ipopt, None
        options = local.pounce_options(parameters.first_accuracy) | ipopt.options
        if ipopt.output_file is not None:
            options["print_level"], log = ipopt.file_print_level, partial(add_output, ipopt)
        reached = local.by_pounce(sub, point, effort, options, report, log)
        local.settle(sub, reached.point, reached.converged)
        return reached

    def refine(self, sub: Subproblem, reached: KktPoint, share: float) -> KktPoint:
        """Goes on from a KKT point, with the objective scaled up, to this relative error."""
        local, parameters = self._local, self._local.parameters
        _, entries = sub.linearise(reached.point)
        steepest = np.abs(entries[sub.entry_rows == 0]).max(initial=0.0)
        self._magnification = min(
            self._magnification / min(share, 1 / parameters.least_magnification),
            parameters.steepest_magnified / (steepest or TINY),
            parameters.largest_magnification,
        )
        options = local.pounce_options(parameters.first_accuracy) | WARM_START_OPTIONS
        options["obj_scaling_factor"] = self._magnification
        effort = parameters.refinement
        effort = effort._replace(iterations=local.iterations(effort.iterations))
        closer = interior.solve(sub, reached.point, effort, options, reached)
        local.settle(sub, closer.point, closer.converged)
        return closer
