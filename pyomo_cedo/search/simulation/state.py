"""What the searches of one solve on black boxes share, and what each tells those after it."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ...calls.asks import Steps, as_steps
from ...calls.black_boxes import BlackBoxes
from ...calls.evaluator import SimulatedEvaluator
from ...core.candidate import Candidate
from ...heuristics.context import SearchContext
from ...presolve.pipeline import encode
from ...surrogate.archive import Archive
from ..driver import Driver
from ..presolving import prepare
from ..state import Search
from .evolution_run import SimulatedRun
from .local_solver import SimulatedLocalSolver
from .prices import suits_surrogates

# Of a search from the start, as a share of the space
FIRST_RADIUS = 0.2
# A descent on a Jacobian makes one call at a time, so other workers must leave it this share.
_KEPT_FOR_JACOBIANS = 0.7


class SimulatedSolve:
    def __init__(self, search: Search, boxes: BlackBoxes) -> None:
        self.search, self.boxes, self.settings = search, boxes, search.settings
        settings, pool, events = search.settings, search.pool, search.events
        self.parameters, self.is_cedo = settings.parameters, search.solver == "cedo"
        presolved, self.contradiction = prepare(search, encode(search.problem))
        self.evaluator = SimulatedEvaluator(presolved, settings, search.budget, boxes, pool, events)
        pool.attach(self.evaluator)
        search.trials = self.evaluator.trials
        local = SimulatedLocalSolver(self.evaluator, pool, settings)
        self.context = SearchContext(local, events, search.algorithm, SimulatedRun)
        self.archive = archive = Archive(self.evaluator, settings, events)
        own = (pool, "call_best"), (search.budget, "work"), (events, "current_stage")
        self.driver = Driver(boxes, [*own, (archive, "asked")])
        if boxes.is_asynchronous and self.evaluator.has_jacobians and settings.max_evaluations:
            self.driver.reserve = max(_KEPT_FOR_JACOBIANS * settings.max_evaluations, 1)
        # The archive's numbers of earlier runs, best last, and of the point to start from
        self.guides: list[int] = []
        self.first: int | None = None
        self.radius = FIRST_RADIUS
        # Whether local searches run on surrogates, and not on differences
        self.uses_surrogates = suits_surrogates(archive) and not (
            self.is_cedo and settings.population
        )
        # Whether the outputs are mostly powers of the variables
        self.are_powers = False
        # Where the surrogates' search has ended, for a second opinion to confirm
        self.record: Candidate | None = None
        # Whether the planned rounds have begun, which need no search beside them
        self.is_planned = False
        # No further search is to run.
        self.is_settled = False

    @property
    def first_point(self) -> np.ndarray | None:
        return None if self.first is None else self.archive.candidates[self.first].point

    def add_optimum(self, at: int) -> Steps[None]:
        """Where several solutions are wanted, it takes calls to tell whether it is a new one."""
        return as_steps(self.search.pool.add_optima, [self.archive.optimum(at)])


class Strategy(NamedTuple):
    """A search on black boxes. Whether it applies is asked when its turn has come."""

    name: str
    applies: Callable[[SimulatedSolve], bool]
    run: Callable[[SimulatedSolve], Steps[None]]
