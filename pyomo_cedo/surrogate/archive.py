"""The archive: every point that was simulated, with all of its outputs."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from ..calls.evaluator import SimulatedEvaluator
from ..core.candidate import NOT_SIMULATED, Candidate
from ..core.events import EventStream
from ..options.settings import Settings
from ..problem.model import Flags, Floats, Indices
from .algebra import Algebra, Warp

_FIRST_CAPACITY = 64


@dataclass(frozen=True)
class ArchiveParameters:
    # Surrogates look no further back, so that their cost does not grow with the number of calls.
    remembered: int = 1200
    # What the options `batch` and `tol` are by default
    batch: int = 2
    finest_radius: float = 1e-11


class Archive:
    """Simulates points, which are then known by their numbers. A round of calls is a generation.

    With `noisy`, each draw is a point of its own, and none is offered as the best.
    """

    def __init__(
        self, evaluator: SimulatedEvaluator, settings: Settings, events: EventStream
    ) -> None:
        self.evaluator, self.pool, self.events = evaluator, evaluator.pool, events
        self.parameters = evaluator.parameters
        self._own = own = evaluator.parameters(ArchiveParameters)
        self.size = len(evaluator.lower)
        self.batch = settings.batch or own.batch
        self.random = np.random.default_rng([settings.seed, 1])
        # Where a trust region ends: its radius, and its rounds
        self.finest = settings.tol or own.finest_radius
        self.most_rounds = np.inf if settings.max_iter is None else settings.max_iter
        self._is_noisy = settings.noisy
        self.problem, self.space, self.screen = evaluator.problem, evaluator.space, evaluator.screen
        self.algebra = Algebra(self.problem)
        # The integers along which a surrogate may fit a curve
        self.stepped = self.problem.stepped
        # By the values of the integers: the best point of a search over the other variables
        self.sized: dict[bytes, int] = {}
        # The points of trust regions that `max_iter` has cut short
        self.unfinished: set[int] = set()
        self.candidates: list[Candidate] = []
        # The points in scaled coordinates
        self.places = np.zeros((_FIRST_CAPACITY, len(evaluator.lower)))
        # The objective and the constraints' bodies
        self.values = np.zeros((_FIRST_CAPACITY, len(self.problem.outputs)))
        self._calls = np.zeros((_FIRST_CAPACITY, len(self.problem.call_nodes)))
        # The values of the calls that the algebra reads, in the scales of their models
        self.outputs = np.zeros((_FIRST_CAPACITY, len(self.algebra.calls)))
        # Whether the model is defined there
        self.worked = np.zeros(_FIRST_CAPACITY, dtype=bool)
        self._numbers: dict[bytes, int] = {}

    def __len__(self) -> int:
        return len(self.candidates)

    def __contains__(self, point: Floats) -> bool:
        return (point + 0.0).tobytes() in self._numbers

    def rescale(self, by_magnitude: Flags, warp: Warp | None = None) -> None:
        """Measures these variables in magnitudes, and no others. Every place changes."""
        self.space.rescale(by_magnitude)
        points = np.reshape([found.point for found in self.candidates], (-1, self.size))
        self.places[: len(self)] = self.space.of(points)
        if warp is not None:
            self.algebra = Algebra(self.problem, warp)
            self.outputs[: len(self)] = warp.of(self.outputs[: len(self)])

    def take_as_names(self, integers: Flags) -> None:
        """From now on, the search sees no order in these."""
        variables = tuple(
            replace(v, names=tuple(range(int(v.lower), int(v.upper) + 1))) if is_code else v
            for v, is_code in zip(self.problem.variables, integers, strict=True)
        )
        self.problem, self.stepped = (
            replace(self.problem, variables=variables),
            self.stepped & ~integers,
        )

    def recent(self) -> Indices:
        return np.arange(max(len(self) - self._own.remembered, 0), len(self))

    def rank(self, at: int) -> tuple[bool, bool, float]:
        """A key that sorts points best first."""
        found = self.candidates[at]
        return not self.worked[at], not found.feasible, found.merit

    def optimum(self, at: int) -> Candidate:
        """A point at which a descent has ended."""
        return self.candidates[at]._replace(is_converged=at not in self.unfinished)

    def best_of(self, numbers: list[int]) -> int:
        return min(numbers, key=self.rank)

    def whole_batches(self, count: int) -> int:
        """The count, rounded up to whole batches."""
        return -(-count // self.batch) * self.batch

    def allowed(self, points: Floats, hold_integers: bool = False) -> Floats:
        """The points, moved to where the algebra allows them, less those that cannot be."""
        points = self.screen.mended(points, hold_integers)
        return points[self.screen.passes(points)]

    def add(self, points: Floats) -> list[int]:
        """Simulates the new ones together, and gives the numbers of all."""
        evaluator = self.evaluator
        if self._is_noisy:
            numbers = self._store(points, evaluator.simulate(points, draws=True))
            self.events.generations_ended()
            return list(numbers)
        keys = [point.tobytes() for point in points + 0.0]
        new = {key: at for at, key in enumerate(keys) if key not in self._numbers}
        if new:
            points = points[list(new.values())]
            try:
                table = evaluator.simulate(points)
            except BaseException:
                evaluator.offer_known(points)
                raise
            self._numbers.update(zip(new, self._store(points, table), strict=True))
            for found in self.candidates[-len(new) :]:
                self.pool.offer(found)
            self.events.generations_ended()
        else:
            evaluator.budget.check_time()
        return [self._numbers[key] for key in keys]

    def announce(self, choose: Callable[[Floats, Floats, Floats], None], draws: list[int]) -> None:
        """Hands the draws of one point to `Estimator.choose`."""
        choose(self.candidates[draws[0]].point, self.values[draws, 0], self._calls[draws])

    def _store(self, points: Floats, table: Floats) -> range:
        first, last, width = len(self), len(self) + len(points), self.values.shape[1]
        if last > len(self.places):
            parts = self.places, self.values, self._calls, self.outputs, self.worked
            grown = (np.resize(part, (2 * last, *part.shape[1:])) for part in parts)
            self.places, self.values, self._calls, self.outputs, self.worked = grown
        self.places[first:last] = self.space.of(points)
        self.values[first:last], self._calls[first:last] = table[:, :width], table[:, width:]
        outputs, warp = table[:, width + self.algebra.calls], self.algebra.warp
        self.outputs[first:last] = outputs if warp is None else warp.of(outputs)
        self.worked[first:last] = (np.abs(table[:, :width]) < NOT_SIMULATED).all(axis=1)
        judge = self.evaluator.judge_draw if self._is_noisy else self.evaluator.judge
        self.candidates += map(judge, points, table[:, :width])
        return range(first, last)
