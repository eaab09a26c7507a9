"""The archive: every point that was simulated, with all of its outputs."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from ..calls.asks import Ask, Steps
from ..calls.evaluator import SimulatedEvaluator
from ..core.candidate import NOT_SIMULATED, Candidate
from ..core.events import EventStream
from ..options.settings import Settings
from ..problem.model import Flags, Floats, Indices
from ..problem.tolerance import TINY
from .algebra import Algebra, Warp

_FIRST_CAPACITY = 64


@dataclass(frozen=True)
class ArchiveParameters:
    # Surrogates look no further back, so that their cost does not grow with the number of calls.
    remembered: int = 1200
    # Of very many simulated constraints, surrogates model so many for each variable, or so many.
    rows_for_a_variable: int = 3
    fewest_rows: int = 40
    # What the options `batch` and `tol` are by default
    batch: int = 2
    finest_radius: float = 1e-11
    # In an asynchronous solve, a batch has at most so many points for each variable and so many
    # more, and this share of the workers. A search may go on once that share of a batch is back.
    batch_for_a_variable: float = 2
    further_batch: int = 4
    share_of_workers: float = 0.75
    quorum: float = 0.5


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
        self._batch = settings.batch
        self.random = np.random.default_rng([settings.seed, 1])
        # Where a trust region ends: its radius, and its rounds
        self.finest = settings.tol or own.finest_radius
        self.most_rounds = np.inf if settings.max_iter is None else settings.max_iter
        self._is_noisy = settings.noisy
        self.problem, self.space, self.screen = evaluator.problem, evaluator.space, evaluator.screen
        self.algebra = Algebra(self.problem)
        self._part: Algebra | None = None
        # The user's variables by name, unless some have no name of their own
        stated = evaluator.presolved.original.variables
        self._stated = {v.name: v for v in stated}
        if len(self._stated) < len(stated):
            self._stated = {}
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
        # The points whose runs are out
        self.pending: set[int] = set()
        # How many points the search that is running has asked for
        self.asked = 0
        # Hears of points and their values, as they arrive
        self.listener: Callable[[Floats, Floats], None] | None = None

    @property
    def batch(self) -> int:
        """How many points a search asks for at a time. More workers go to further searches."""
        own, boxes = self._own, self.evaluator.boxes
        if self._batch is not None or not boxes.is_asynchronous:
            return self._batch or own.batch
        useful = own.batch_for_a_variable * self.size + own.further_batch
        return max(int(min(useful, own.share_of_workers * boxes.width)), own.batch)

    def __len__(self) -> int:
        return len(self.candidates)

    def __contains__(self, point: Floats) -> bool:
        return self.number_of(point) is not None

    def rescale(self, by_magnitude: Flags, warp: Warp | None = None) -> None:
        """Measures these variables in magnitudes, and no others. Every place changes."""
        self.space.rescale(by_magnitude)
        points = np.reshape([found.point for found in self.candidates], (-1, self.size))
        self.places[: len(self)] = self.space.of(points)
        if warp is not None:
            self.algebra, self._part = Algebra(self.problem, warp), None
            self.outputs[: len(self)] = warp.of(self.outputs[: len(self)])

    def take_as_names(self, integers: Flags) -> None:
        """From now on the search sees no order in these, and in all others their own."""
        stated = self.evaluator.problem
        variables = tuple(
            replace(v, names=tuple(range(int(v.lower), int(v.upper) + 1))) if is_code else v
            for v, is_code in zip(stated.variables, integers, strict=True)
        )
        self.problem = replace(stated, variables=variables) if integers.any() else stated
        self.stepped = stated.stepped & ~integers
        self.events.decided("%d integers have no order", integers.sum())

    def algebra_near(self, centre: int, around: Indices) -> Algebra:
        """Of very many constraints, it states those that the points `around` show to be near."""
        problem, own = self.problem, self._own
        most = max(own.rows_for_a_variable * self.size, own.fewest_rows)
        is_open = ~(problem.equality | self.screen.rows)
        if np.count_nonzero(is_open) <= 2 * most:
            return self.algebra
        bodies = self.values[centre, 1:]
        slack = np.minimum(bodies - problem.row_lower, problem.row_upper - bodies)
        spread = np.abs(self.values[around, 1:] - bodies).max(axis=0, initial=0.0) + TINY
        nearest = np.argsort(np.where(is_open, slack / spread, np.inf), kind="stable")[:most]
        # The last choice serves while it has the most pressing half.
        if self._part is None or not self._part.stated[nearest[: most // 2]].all():
            self._part = self.algebra.only(~is_open | np.isin(np.arange(len(slack)), nearest))
        return self._part

    def magnitudes(self, column: int, values: Floats) -> Floats:
        """The numbers that an integer's values stand for; as logarithms, if those are sizes."""
        variable, sizes = self.problem.variables[column], values
        stated = self._stated.get(variable.name, variable)
        if stated.members and not variable.is_sorted:
            sizes = stated.members.array[values.astype(int)]
        has_sizes = stated.lower > 0 and stated.step == 1 and not variable.is_sorted
        return np.log(sizes) if has_sizes else sizes

    def recent(self) -> Indices:
        """The latest points that are back."""
        latest = np.arange(max(len(self) - self._own.remembered, 0), len(self))
        return np.setdiff1d(latest, list(self.pending), True) if self.pending else latest

    def rank(self, at: int) -> tuple[bool, bool, float]:
        """A key that sorts points best first."""
        found = self.candidates[at]
        return not self.worked[at], not found.feasible, found.merit

    def optimum(self, at: int) -> Candidate:
        """A point at which a descent has ended."""
        return self.candidates[at]._replace(is_converged=at not in self.unfinished)

    def working(self, numbers: list[int]) -> list[int]:
        return [at for at in numbers if self.worked[at]]

    def best_of(self, numbers: list[int]) -> int:
        return min(numbers, key=self.rank)

    def whole_batches(self, count: int) -> int:
        """The count, rounded up to whole batches."""
        return -(-count // self.batch) * self.batch

    def allowed(self, points: Floats, hold_integers: bool = False) -> Floats:
        """The points, moved to where the algebra allows them, less those that cannot be."""
        points = self.screen.mended(points, hold_integers)
        return points[self.screen.passes(points)]

    def add(self, points: Floats, first: int | None = None) -> Steps[list[int]]:
        """Simulates the new ones together, and gives the numbers of all.

        With `first`, an asynchronous search goes on once that many leading points are back, and
        half of all. The others are pending until they arrive, and count as failed until then.
        """
        numbers = self._numbers_of(points)
        wanted = np.array([at for at in dict.fromkeys(numbers) if at in self.pending], dtype=int)
        if not len(wanted):
            self.evaluator.budget.check_time()
            return numbers
        self.asked += len(wanted)
        leading = sum(at in self.pending for at in numbers[:first]) if first else 0

        def is_enough(is_back: Flags) -> bool:
            return bool(is_back[:leading].all() and is_back.mean() >= self._own.quorum)

        yield Ask(
            self.evaluator,
            np.array([self.candidates[at].point for at in wanted.tolist()]),
            self._is_noisy,
            lambda rows, table: self._store(wanted[rows], table),
            None if first is None else is_enough,
        )
        self.events.generations_ended()
        return numbers

    def learn(self, points: Floats) -> int:
        """Adds those that are paid for already, best last. Gives how many of them were new."""
        points, table = self.evaluator.known_table(points[[x not in self for x in points]])
        order = np.argsort(-np.nan_to_num(table[:, 0], nan=np.inf), kind="stable")
        before = len(self)
        numbers, firsts = np.unique(self._numbers_of(points[order]), return_index=True)
        if len(numbers):
            self._store(numbers, table[order][firsts])
        return len(self) - before

    def arrived(self, numbers: list[int]) -> tuple[list[int], list[int]]:
        """Those that are back, and those that are still pending."""
        late = [at for at in numbers if at in self.pending]
        return [at for at in numbers if at not in self.pending] if late else numbers, late

    def number_of(self, point: Floats) -> int | None:
        return self._numbers.get((point + 0.0).tobytes())

    def announce(self, choose: Callable[[Floats, Floats, Floats], None], draws: list[int]) -> None:
        """Hands the draws of one point to `Estimator.choose`."""
        choose(self.candidates[draws[0]].point, self.values[draws, 0], self._calls[draws])

    def _numbers_of(self, points: Floats) -> list[int]:
        """A new point gets a row at once, so that no other search asks for it again."""
        first = len(self)
        if self._is_noisy:
            self._add_pending(points)
            return list(range(first, len(self)))
        keys = [point.tobytes() for point in points + 0.0]
        if new := {key: at for at, key in enumerate(keys) if key not in self._numbers}:
            self._add_pending(points[list(new.values())])
            self._numbers.update(zip(new, range(first, len(self)), strict=True))
        return [self._numbers[key] for key in keys]

    def _add_pending(self, points: Floats) -> None:
        first, last = len(self), len(self) + len(points)
        if last > len(self.places):
            parts = self.places, self.values, self._calls, self.outputs, self.worked
            grown = (np.resize(part, (2 * last, *part.shape[1:])) for part in parts)
            self.places, self.values, self._calls, self.outputs, self.worked = grown
        self.places[first:last] = self.space.of(points)
        self.values[first:last] = self.outputs[first:last] = np.nan
        self.worked[first:last] = False
        self.candidates += (Candidate(point, np.inf, np.inf, False, np.inf) for point in points)
        self.pending.update(range(first, last))

    def _store(self, numbers: Indices, table: Floats) -> None:
        """Of those that two searches have asked for, the first delivery counts."""
        if not self.pending.issuperset(rows := numbers.tolist()):
            is_new = [at in self.pending for at in rows]
            numbers, table = numbers[is_new], table[is_new]
            rows = numbers.tolist()
        self.pending.difference_update(rows)
        width, warp = self.values.shape[1], self.algebra.warp
        values, outputs = table[:, :width], table[:, width + self.algebra.calls]
        self.values[numbers], self._calls[numbers] = values, table[:, width:]
        self.outputs[numbers] = outputs if warp is None else warp.of(outputs)
        self.worked[numbers] = (np.abs(values) < NOT_SIMULATED).all(axis=1)
        judge = self.evaluator.judge_draw if self._is_noisy else self.evaluator.judge
        for at, own in zip(rows, values, strict=True):
            self.candidates[at] = judge(self.candidates[at].point, own)
        if self.listener is not None and rows:
            self.listener(np.array([self.candidates[at].point for at in rows]), values)
        for at in () if self._is_noisy else rows:
            self.pool.offer(self.candidates[at])
