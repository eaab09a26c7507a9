"""With `rel_gap`, SCIP's spatial branch and bound goes on from our best point until the gap closes.

Its points are polished and judged like any others, and its bounds are claims for the referee.
"""

import math
import os
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from importlib import import_module
from pathlib import Path
from typing import Any

import numpy as np

from ... import scip
from ...base.errors import OptionError
from ...base.limits import Reason, Stopped
from ...core.sampling import search_box
from ...local.solver import LocalSolver
from ...options.settings import Settings
from ...problem.model import Floats, Problem
from ...proofs.referee import Argument, Claim
from ...scip.blind_spots import open_blind_spot
from ...scip.statement import Statement, Unsupported
from ...scip.units import rescaled
from ...workers import hosts
from ..state import Search

_JOB = str(Path(scip.__file__).with_name("job.py"))
_SEEDS = 2**31
_CONTAINER_MEMORY = Path("/sys/fs/cgroup/memory.max")
# The statuses with which its dual bound holds
_SOUND = ("optimal", "infeasible", "gaplimit", "duallimit", "timelimit", "memlimit")


@dataclass(frozen=True)
class ProvingParameters:
    # SCIP's points may gain by missing constraints. If the gap stays open, or SCIP fails, the
    # second one is tried.
    tolerances: tuple[float, float] = (1e-6, 1e-9)
    # What it cannot see of the objective, in the unit in which it gets that
    resolution: float = 1e-6
    # In that unit the objective is at most this.
    largest_objective: float = 1e7
    # Within that, faint costs are magnified so many times.
    magnification: float = 100.0
    # Random points that show the objective's usual size
    samples: int = 20
    # It aims at this share of the gap, and stops this many seconds before the time limit.
    aim: float = 0.9
    reserve: float = 0.05
    # Its tree may take this share of the machine's memory, or so many MB where that is not known.
    memory_share: float = 0.4
    fallback_memory: float = 3000.0


def require_provable(problem: Problem, settings: Settings) -> None:
    if settings.paper:
        raise OptionError("Option 'rel_gap' asks for a proof, which paper=True rules out.")
    if problem.has_black_box or problem.functions:
        culprit = f"'{next(iter(problem.boxes))}'" if problem.boxes else "an external function"
        raise OptionError(
            f"Option 'rel_gap' needs a model that is all algebra, but {culprit} is a black box: "
            "nothing can be proven of values that have not been computed."
        )
    if problem.curves:
        raise OptionError(
            f"Option 'rel_gap' uses SCIP, which cannot take the curve '{problem.curves[0].name}'. "
            "Use a PiecewiseLinearFunction or a polynomial in its place."
        )
    try:
        import_module("pyscipopt")
    except ImportError as error:
        raise OptionError(
            "Option 'rel_gap' needs SCIP, which comes with the extra 'prove': "
            'pip install "pyomo-cedo[prove]"'
        ) from error


def start_ahead() -> None:
    hosts.start_ahead(_JOB)


def prove(search: Search, local: LocalSolver, encoded: Problem) -> None:
    """Ends the solve with a proof or at a limit. Else `search.unproven` says what went wrong.

    SCIP gets the `encoded` problem, since our eliminations would raise the degree of its terms.
    """
    search.referee.stop_if_proven(local)
    for tolerance in local.evaluator.parameters(ProvingParameters).tolerances:
        try:
            status = _Run(search, local, encoded).solve(tolerance)
        except Unsupported as obstacle:
            search.unproven = str(obstacle)
            break
        if status not in _SOUND or status == "memlimit":
            search.unproven = f"SCIP ended with the status '{status}'"
        else:
            search.unproven = "SCIP's result did not pass our checks"
        if status == "memlimit" or search.referee.has_discredited(Argument.SCIP):
            break
    search.events.notice(f"No proof: {search.unproven}.")


class _Run:
    def __init__(self, search: Search, local: LocalSolver, encoded: Problem) -> None:
        self._search, self._local, self._encoded = search, local, encoded
        self._parameters = local.evaluator.parameters(ProvingParameters)
        self._problem, self._variable_units = rescaled(encoded)
        # No point that SCIP leaves out has an objective below this, in SCIP's unit.
        self._cleared = -math.inf
        for unit in self._objective_units():
            self._unit, self._statement = unit, Statement(self._problem, unit)
            self._ranges = self._statement.ranges
            if search.referee.trusts(Claim(0.0, Argument.SCIP, ranges=self._ranges)):
                break
        else:
            raise Unsupported("the model's numbers are too far apart for SCIP's tolerances")
        self._obstacle = self._clear_blind_spots()
        # Without a point, SCIP may yet find one whose objective rules the blind spots out.
        if self._obstacle and search.pool.has_feasible:
            raise Unsupported(self._obstacle)

    def solve(self, tolerance: float) -> str:
        """Gives SCIP's status."""
        search, statement = self._search, self._statement
        options = {
            "numerics/feastol": tolerance,
            "limits/dual": min(self._enough, 1e20),
            "randomization/randomseedshift": search.settings.seed % _SEEDS,
            "heuristics/completesol/maxunknownrate": 1.0,
            "limits/memory": self._memory,
            # Signals are for the user's program to handle.
            "misc/catchctrlc": False,
            # Beside a cutoff, these have lost an optimum.
            "misc/allowstrongdualreds": False,
        }
        cutoff = self._incumbent + self._parameters.resolution
        job = statement.plain() | {
            "objective": tuple(statement.objective),
            "size": len(self._encoded.variables),
            "start": self._start(),
            "cutoff": cutoff,
            "options": options,
            "seconds": search.budget.seconds_left - self._parameters.reserve,
        }
        result = _run(job, self._hear, search.budget.check_time)
        status = str(result["status"])
        if status == "userinterrupt":
            raise Stopped(Reason.INTERRUPTED)
        if status == "infeasible" and not search.pool.has_feasible:
            if not self._obstacle:
                search.referee.stop_if_infeasible(self._claim(math.inf), lambda: None)
        elif status in _SOUND:
            claim = self._claim(min(result["bound"], cutoff))
            search.referee.weigh([claim], self._local, is_unrestricted=True)
            search.referee.stop_if_proven(self._local)
        if status == "timelimit":
            raise Stopped(Reason.TIME)
        if self._obstacle:
            raise Unsupported(self._obstacle)
        return status

    def _clear_blind_spots(self) -> str:
        """Up to the incumbent, or else as far as the gap needs. Gives what is in the way."""
        for cutoff in dict.fromkeys([self._incumbent, self._enough]):
            if (spot := open_blind_spot(self._problem, cutoff * self._unit)) is None:
                self._cleared = cutoff
                return ""
        assert spot is not None
        return f"{spot.described(self._problem)}, where SCIP does not look. Give it tighter bounds"

    @property
    def _memory(self) -> float:
        """In MB."""
        try:
            whole = os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE")
        except (AttributeError, OSError, ValueError):
            return self._parameters.fallback_memory
        with suppress(OSError, ValueError):
            whole = min(whole, int(_CONTAINER_MEMORY.read_text()))
        return self._parameters.memory_share * whole / 2**20

    @property
    def _incumbent(self) -> float:
        """In SCIP's unit, as is `_enough`."""
        best = self._search.pool.incumbent
        return best.objective / self._unit if best is not None and best.feasible else math.inf

    @property
    def _enough(self) -> float:
        """The dual bound that would close the gap."""
        best, parameters = self._incumbent, self._parameters
        gap = max((self._search.settings.rel_gap or 0.0) * abs(best), parameters.resolution)
        return best - parameters.aim * gap if best < math.inf else best

    def _claim(self, bound: float) -> Claim:
        resolution = self._parameters.resolution * self._unit
        return Claim(
            min(bound, self._cleared) * self._unit, Argument.SCIP, resolution, self._ranges
        )

    def _hear(self, point: list[float] | None, bound: float) -> float:
        search, local = self._search, self._local
        if point is not None:
            encoded = self._encoded.snap(self._variable_units * point)
            found = local.assess(local.evaluator.carried_over(self._encoded, encoded))
            if found.objective / self._unit < self._incumbent + self._parameters.resolution:
                search.pool.add_optima([local.improve(found.point, thorough=True)])
                self._obstacle = self._obstacle and self._clear_blind_spots()
        search.referee.weigh([self._claim(bound)], local, is_unrestricted=True)
        search.events.generations_ended()
        return self._enough

    def _start(self) -> dict[int, float] | None:
        best, evaluator = self._search.pool.incumbent, self._local.evaluator
        if best is None or not best.feasible:
            return None
        encoded, definitions = self._encoded, evaluator.presolved.definitions
        nodes = encoded.graph.substitute(encoded.inputs, definitions)
        point: Floats = evaluator.function(evaluator.problem, nodes)(best.point[None])[0]
        start = dict(
            enumerate((encoded.snap(np.nan_to_num(point)) / self._variable_units).tolist())
        )
        if self._statement.epigraph is not None:
            start[self._statement.epigraph] = self._incumbent
        return start

    def _objective_units(self) -> list[float]:
        """SCIP's tolerance is absolute, so a small objective is scaled up, unless it is 0.

        A finer unit follows, for an objective with costs that SCIP would not see in the first.
        """
        evaluator, parameters = self._local.evaluator, self._parameters
        points = search_box(evaluator, 0, None).sample(np.random.default_rng(0), parameters.samples)
        sizes = np.abs(evaluator.evaluate(evaluator.problem.snap(points))[:, 0])
        sizes = sizes[np.isfinite(sizes) & (sizes > 0)]
        usual = min(float(np.median(sizes)), 1.0) if len(sizes) else 1.0
        best = self._search.pool.incumbent
        size = abs(best.objective) if best is not None and best.feasible else 0.0
        if size <= parameters.resolution * usual:
            return [usual]
        finest = size / parameters.largest_objective
        unit = max(min(size, 1.0), finest)
        return [unit, max(unit / parameters.magnification, finest)]


def _run(
    job: dict[str, Any], hear: Callable[..., float], interrupt: Callable[[], None]
) -> dict[str, Any]:
    """In a host, which can be ended at any time; or here, where no process can be started."""
    with suppress(hosts.NoHost):
        return hosts.run_on_host(_JOB, job, hear, interrupt) or {"status": "crashed"}
    from ...scip.job import run

    raised: list[BaseException] = []

    def ask(*report: Any) -> float | None:
        try:
            return hear(*report)
        except BaseException as error:  # SCIP would swallow it
            raised.append(error)
            return None

    result = run(job, ask)
    if raised:
        raise raised[0]
    return result
