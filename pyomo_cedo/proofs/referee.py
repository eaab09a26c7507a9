"""The one place that grants bounds on the objective, and proofs of optimality or infeasibility.

The arguments are sound, but they are carried out in floating point, partly by other solvers. So a
claim counts only within the numerical ranges stated here, and only after a short search has failed
to refute it. A feasible point that passes a bound voids it, and all later claims by that argument.
"""

import math
from collections.abc import Callable, Iterable
from contextlib import suppress
from enum import Enum, auto
from typing import NamedTuple

from ..base.limits import Reason, Stopped
from ..core.candidate import Candidate
from ..core.events import EventStream
from ..core.pool import SolutionPool
from ..core.stopping import Termination
from ..linear.conditioning import Ranges
from ..local.solver import LocalSolver
from .refutation import look_for_better

# The relative gap that counts as closed
_GAP = 3e-6
# A point may pass a bound by this share of the objective, as it may use the feasibility tolerance.
_OVERSHOOT = 1e-5

# HiGHS and SCIP are believed where the entries of what they got are within these sizes,
_SMALLEST_ENTRY, _LARGEST_ENTRY = 1e-8, 1e10
# where no cost is larger than this,
_LARGEST_COST = 1e12
# and where the costs that they take for 0 cannot add up to more than this, in their units.
_LARGEST_UNSEEN_COST = 1e-7


class Argument(Enum):
    # Weak duality at a KKT point of a model that is proven convex
    DUALITY = auto()
    # HiGHS's bound on a linear model, or on an outer approximation of a convex one
    HIGHS = auto()
    # Interval arithmetic or a Farkas certificate, which carry their own rounding errors along
    ARITHMETIC = auto()
    # Every point of an integer model was evaluated
    ENUMERATION = auto()
    # SCIP's spatial branch and bound
    SCIP = auto()


class Claim(NamedTuple):
    """No feasible point has an objective below `bound`. If that is infinite, there is none."""

    bound: float
    argument: Argument
    # Differences of the objective that are too small for the argument to see
    resolution: float = 0.0
    # Of the program that HiGHS or SCIP solved
    ranges: Ranges | None = None


class Certificate(NamedTuple):
    """What is left of the claims once the final check has judged the point."""

    proven: bool
    # On the objective that is minimised
    bound: float | None


class Referee:
    def __init__(self, pool: SolutionPool, termination: Termination, events: EventStream) -> None:
        self._pool, self._termination, self._events = pool, termination, events
        self._granted: Claim | None = None
        self._discredited: set[Argument] = set()
        # The incumbent that the last short search could not improve
        self._unrefuted: Candidate | None = None

    @property
    def has_bound(self) -> bool:
        return self._granted is not None

    def has_discredited(self, argument: Argument) -> bool:
        return argument in self._discredited

    def trusts(self, claim: Claim) -> bool:
        """Whether its argument is valid for these numbers, and has not been shown wrong."""
        if claim.argument in self._discredited or not claim.bound > -math.inf:
            return False
        if claim.argument not in (Argument.HIGHS, Argument.SCIP):
            return True
        ranges = claim.ranges
        return (
            ranges is not None
            and ranges.smallest_entry >= _SMALLEST_ENTRY
            and ranges.largest_entry <= _LARGEST_ENTRY
            and ranges.largest_cost <= _LARGEST_COST
            and ranges.unseen_cost <= _LARGEST_UNSEEN_COST
        )

    def weigh(
        self, claims: Iterable[Claim], local: LocalSolver, is_unrestricted: bool = False
    ) -> None:
        """Takes in any finite bounds, and ends the search if the gap has closed.

        Margins at jumps cut off points, so there a claim must be on a problem without them.
        """
        if local.evaluator.presolved.closure is not None and not is_unrestricted:
            claims = ()
        for claim in (c for c in claims if c.bound < math.inf and self.trusts(c)):
            if self._granted is None:
                self._try_to_refute(local)
            if self._granted is None or claim.bound > self._granted.bound:
                self._granted = claim
                self._events.decided("Dual bound by %s: %.10g", claim.argument.name, claim.bound)
                self._events.new_bound(claim.bound)
        self._void_if_passed()
        if self._termination.stops_at_proof:
            self.stop_if_proven(local)

    def stop_if_proven(self, local: LocalSolver) -> None:
        if self._is_closed(self._incumbent):
            self._try_to_refute(local)
            self._void_if_passed()
        if self._granted is not None and self._is_closed(self._incumbent):
            is_convex = self._granted.argument is Argument.DUALITY
            raise Stopped(Reason.CONVEX if is_convex else Reason.PROVEN)

    def stop_if_infeasible(self, claim: Claim, look_for_feasible: Callable[[], object]) -> None:
        if self.trusts(claim):
            with suppress(Stopped):
                look_for_feasible()
            if self._incumbent == math.inf:
                raise Stopped(Reason.CONTRADICTION)
            self._discredited.add(claim.argument)

    def forget(self) -> None:
        """For a search that judges points anew."""
        self._granted = self._unrefuted = None
        self._events.new_bound(None)

    def certify(self, reason: Reason, objective: float) -> Certificate:
        """`objective` is the checked point's: minimised, and infinite if it is not feasible."""
        claim = self._granted
        if reason is Reason.CONTRADICTION:
            return Certificate(objective == math.inf, None)
        best = min(objective, self._incumbent)
        if claim is None or reason is Reason.UNBOUNDED or _passes(best, claim):
            return Certificate(False, None)
        # The check may have refused the point that closed the gap.
        is_proven = reason in (Reason.CONVEX, Reason.PROVEN) and self._is_closed(objective)
        return Certificate(bool(is_proven), float(min(claim.bound, objective)))

    @property
    def _incumbent(self) -> float:
        best = self._pool.incumbent
        return best.objective if best is not None and best.feasible else math.inf

    def _is_closed(self, objective: float) -> bool:
        claim = self._granted
        if claim is None or objective == math.inf:
            return False
        gap, asked = objective - claim.bound, self._termination.rel_gap
        if asked is not None:
            return gap <= max(asked * abs(objective), claim.resolution)
        return gap <= _GAP * abs(objective) + claim.resolution

    def _try_to_refute(self, local: LocalSolver) -> None:
        best = self._pool.incumbent
        if best is not None and best is not self._unrefuted:
            if (better := look_for_better(local, best)) is not None:
                self._pool.offer(better)
            self._unrefuted = self._pool.incumbent

    def _void_if_passed(self) -> None:
        if self._granted is not None and _passes(self._incumbent, self._granted):
            self._events.decided("A feasible point voids the bound %.10g", self._granted.bound)
            self._discredited.add(self._granted.argument)
            self._granted = None
            self._events.new_bound(None)


def _passes(objective: float, claim: Claim) -> bool:
    return objective < claim.bound - _OVERSHOOT * abs(claim.bound) - claim.resolution
