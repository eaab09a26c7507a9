"""The tuned numbers of the local NLP solver, and the options that it gives POUNCE."""

import math
from dataclasses import dataclass
from enum import Enum, auto
from typing import NamedTuple


class NlpMethod(Enum):
    """What solves the large subproblems of a search. Each reaches optima that the others miss."""

    # Restoration, and then POUNCE
    POUNCE = auto()
    # The elastic barrier method: from well inside the bounds, or keeping near its start
    COLD_BARRIER = auto()
    WARM_BARRIER = auto()


class Effort(NamedTuple):
    """The limits of one interior-point solve."""

    iterations: int
    # After this many without halving a violation that is far from small, it gives up
    patience: int
    # Of the time limit, after which it gives up
    time_share: float
    # Whether it goes on past that share once it is nearly feasible
    finishes: bool = False


class Goal(NamedTuple):
    """The limits of one solve by the elastic barrier method."""

    # The duality gap at which it has converged, as a share of the objective
    gap: float
    iterations: int
    # Of the time limit
    time_share: float
    # The objective to beat
    rival: float = math.inf
    is_warm: bool = False


@dataclass(frozen=True)
class LocalParameters:
    # Without it, a local solve only projects its start onto the constraints.
    optimises: bool = True
    # Modelled seconds for one SLSQP iteration, beyond which the interior-point method is quicker
    dearest_dense_iteration: float = 4e-4
    # Near 0, a typical step is the root of the variable's range, or of this if that is less.
    widest_range: float = 1e3

    # SLSQP's tolerances: for a relaxation, within a search, and for the polish of an incumbent
    relaxed_accuracy: float = 1e-7
    usual_accuracy: float = 1e-9
    thorough_accuracy: float = 1e-13
    # POUNCE's tolerance is this many times looser, and never tighter than the usual accuracy.
    interior_looseness: float = 10
    # SLSQP's iterations, beside two for each variable. POUNCE gets this many times as many.
    steps: int = 60
    interior_iterations_for_a_step: int = 3
    # SLSQP starts afresh while it gains these shares: of the objective, or of the violation.
    usual_rounds: int = 2
    thorough_rounds: int = 6
    least_gain: float = 1e-9
    least_violation_gain: float = 0.5
    # A point that uses more than this share of the feasibility tolerance is projected.
    exact_enough: float = 1e-4
    # The violation up to which a relaxed point counts as feasible
    relaxed_tolerance: float = 1e-4
    # Evaluations for a projection by repair
    projection_steps: int = 40
    most_nelder_mead_variables: int = 20

    # Shares of the time limit for restoration: before a solve, and for a projection
    restoration_time_share: float = 0.06
    projection_time_share: float = 0.3
    # With more variables than this, other starts are dear, so POUNCE has more patience.
    many_variables: int = 300
    # POUNCE within a search: its patience on fewer and on more variables, and its time share
    patience: tuple[int, int] = (25, 50)
    time_share: float = 0.12
    # The elastic barrier method: with the integers fixed, and on a relaxation
    barrier_search: Goal = Goal(gap=1e-8, iterations=180, time_share=0.12)  # noqa: RUF009
    barrier_relaxation: Goal = Goal(gap=1e-5, iterations=100, time_share=0.12)  # noqa: RUF009
    # If it misses the constraints by less than this, POUNCE goes on from there.
    near_miss: float = 1e-3
    # A solve is too dear if it takes this part of POUNCE's share, in modelled time.
    too_dear: float = 0.5

    # The first solve: Ipopt's own limit, and a lower one where SLSQP or kinks make that needless
    first_iterations: int = 3000
    first_iterations_if_small: int = 150
    first_patience: tuple[int, int] = (60, 300)
    # Its share of the time limit; less if the start is feasible, so that others can improve that
    first_time_shares: tuple[float, float] = (0.4, 0.2)
    # Ipopt's `tol` and `bound_push`
    first_accuracy: float = 1e-8
    bound_push: float = 0.01
    # A refinement multiplies the objective by at least this, but not past this gradient or factor.
    least_magnification: float = 10
    steepest_magnified: float = 1e8
    largest_magnification: float = 1e100
    refinement: Effort = Effort(iterations=60, patience=30, time_share=1.0)  # noqa: RUF009


# POUNCE meets the constraints to this share of the feasibility tolerance, but no closer than this.
VIOLATION_SHARE, LEAST_VIOLATION = 0.1, 1e-12
# Ipopt widens bounds by 1e-8, and its point would use up our tolerance.
BOUND_RELAXATION = 1e-10
# Within a search, another start is worth more than POUNCE's second tries at this one.
SEARCH_OPTIONS = {
    "mu_strategy": "adaptive",
    # Rows that depend on each other are common here, and cost factorisations to discover.
    "perturb_always_cd": "yes",
    # With stricter pivots, one factorisation of a degenerate model can outlast any time limit.
    "feral_increase_quality": "no",
    "dual_divergence_retry": "no",
    "feral_infeasibility_scaling_retry": "no",
    "infeasibility_mu_strategy_retry": "no",
    "infeasibility_perturbed_start_retry": "no",
}
# These keep a start that is nearly optimal where it is.
WARM_START_OPTIONS = {
    "mu_strategy": "monotone",
    "mu_init": 1e-6,
    **dict.fromkeys(("bound_push", "bound_frac", "slack_bound_push", "slack_bound_frac"), 1e-9),
    **{f"warm_start_{kind}": 1e-12 for kind in ("bound_push", "bound_frac", "mult_bound_push")},
    **{f"warm_start_slack_bound_{kind}": 1e-12 for kind in ("push", "frac")},
}
