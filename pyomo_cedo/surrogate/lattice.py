"""A local search over the integers, whose neighbours the surrogates rank before any is paid for."""

from collections import Counter
from dataclasses import dataclass

import numpy as np

from ..calls.asks import Steps
from ..problem.model import Floats
from .archive import Archive
from .merit import Merit
from .model import Curvature, Surrogate
from .subproblem import Step, solve_subproblem


@dataclass(frozen=True)
class LatticeParameters:
    # The region reaches at least so many steps of an integer, and this share of any other range.
    integer_reach: float = 1.5
    continuous_reach: float = 0.1
    # Its radius is multiplied by this after a round without a gain.
    shrinkage: float = 0.7
    # The first points lie at this share of the reach.
    stencil: float = 0.7
    # The surrogates take one point from each cell, of which so many span the reach.
    cells: int = 10
    roughness: float = 0.03
    # Neighbours that are drawn, and the chance that one starts at the centre and not at the
    # relaxed optimum. Then it takes a step with each of these chances.
    neighbours: int = 400
    from_centre: float = 0.6
    step_chances: tuple[float, ...] = (0.95, 0.7, 0.4, 0.2)
    # Their continuous parts are solved for so many times the batch, and so many more.
    completions: int = 4


class Lattice:
    """One such search, which the caller advances a round at a time."""

    def __init__(self, archive: Archive, centre: int, radius: float) -> None:
        self._archive, self.centre = archive, centre
        self._radius, self._integer = radius, archive.stepped
        self._continuous = ~archive.problem.integer
        # Names and orderings stay as they are.
        self._free = self._integer | self._continuous
        self._moving = np.flatnonzero(archive.algebra.read & self._free)
        self._merit, self._parameters = Merit(archive), archive.parameters(LatticeParameters)
        # The points that it has called for: those that are back, and the others
        self.numbers = [centre]
        self._late: list[int] = []
        self._curvature: Curvature | None = None
        self._tries = Counter[bytes]()
        self._misses = 0
        self.has_ended = False

    def runners_up(self) -> list[int]:
        """The best point of each other choice of the integers, best first."""
        archive, firsts = self._archive, dict[bytes, int]()
        numbers = np.array(self.numbers)[archive.worked[self.numbers]]
        for at in [self.centre, *numbers[self._merit(archive.values[numbers]).argsort()].tolist()]:
            firsts.setdefault(self._key(archive.candidates[at].point), at)
        return list(firsts.values())[1:]

    def advance(self) -> Steps[None]:
        """One round of calls."""
        archive, integer, parameters = self._archive, self._integer, self._parameters
        point = archive.candidates[self.centre].point
        step = 1 / archive.space.derivatives(point)
        least = np.where(integer, parameters.integer_reach * step, parameters.continuous_reach)
        reach = np.maximum(self._radius, least)
        surrogate = self._surrogate(reach)
        if len(self.numbers) == 1 and len(surrogate.steps) <= len(self._moving):
            yield from self._call(self._stencil(surrogate.origin, reach))
            surrogate = self._surrogate(reach)
        self._curvature = surrogate.curvature
        relaxed = self._best_step(surrogate, surrogate.origin, np.diag(reach)[:, self._free])
        self._merit.update_penalties(surrogate, np.diag(reach * self._free), relaxed.multipliers)
        points = self._completed(surrogate, self._choices(surrogate, relaxed.place, reach), reach)
        before = self.centre
        self._tries.update(map(self._key, points))
        yield from self._call(points)
        if self.centre != before:
            self._misses = 0
        elif self._radius > step[integer].min():
            self._radius *= parameters.shrinkage
        else:
            self._misses += len(points)
        self.has_ended = not len(points) or self._misses >= 2 * integer.sum() + 2

    def _key(self, point: Floats) -> bytes:
        return (point[self._integer] + 0.0).tobytes()

    def _surrogate(self, reach: Floats) -> Surrogate:
        archive, moving = self._archive, self._moving
        known, held = archive.recent(), ~self._free
        known = known[
            (archive.places[known][:, held] == archive.places[self.centre, held]).all(axis=1)
        ]
        # The many points of a local search say little more than its best one.
        grid = np.rint(self._parameters.cells * archive.places[known][:, moving] / reach[moving])
        cells = grid @ np.log(np.arange(len(moving)) + np.pi)
        known = known[::-1][np.unique(cells[::-1], return_index=True)[1]]
        axes = np.diag(reach[moving])
        roughness = self._parameters.roughness
        return Surrogate(
            archive, self.centre, moving, axes, self._curvature, roughness, known=known
        )

    def _stencil(self, origin: Floats, reach: Floats) -> Floats:
        """A step along each axis, for a first linear model."""
        space = self._archive.space
        moves = np.where(origin < 0.5, reach, -reach) * self._parameters.stencil
        return self._archive.allowed(space.points(origin + np.diag(moves)[self._moving]))

    def _choices(self, surrogate: Surrogate, relaxed: Floats, reach: Floats) -> Floats:
        """Points with other integers, the most promising first."""
        archive, integer, random = self._archive, self._integer, self._archive.random
        space, columns = archive.space, np.flatnonzero(integer)
        here, there = archive.candidates[self.centre].point, space.points(relaxed)
        count = self._parameters.neighbours
        points = np.where(random.random((count, 1)) < self._parameters.from_centre, here, there)
        rows = np.arange(count)
        for share in self._parameters.step_chances:
            moves = random.choice([-1.0, 1.0], count) * (random.random(count) < share)
            points[rows, random.choice(columns, count)] += moves
        points = archive.problem.snap(points)
        points = points[np.unique(points[:, integer] @ random.random(len(columns)), True)[1]]
        tries = np.array([self._tries[self._key(point)] for point in points])
        is_new = (points != here)[:, integer].any(axis=1) & (tries < 1 + self._continuous.any())
        is_new &= archive.screen.allows_integers(points)
        points = points[is_new]
        values = surrogate.predict(points)
        score = self._merit.with_slack(values) if self._continuous.any() else self._merit(values)
        return points[np.lexsort((score, tries[is_new]))]

    def _completed(self, surrogate: Surrogate, choices: Floats, reach: Floats) -> Floats:
        """The first few that are new, with their best continuous variables."""
        archive, space, free = self._archive, self._archive.space, self._continuous
        found: list[Floats] = []
        basis = np.diag(np.where(archive.algebra.read, reach, 1.0))[:, free]
        most = self._parameters.completions * (archive.batch + 1)
        for tried, point in enumerate(choices):
            if len(found) == archive.batch or (free.any() and tried > most):
                break
            if free.any():
                place = self._best_step(surrogate, space.of(point), basis).place
                point = archive.screen.mended(space.points(place[None]), hold_integers=True)[0]
            if point in archive or not archive.screen.passes(point[None])[0]:
                self._tries[self._key(point)] += 2
            else:
                found.append(point)
        return np.reshape(found, (len(found), len(free)))

    def _best_step(self, surrogate: Surrogate, origin: Floats, basis: Floats) -> Step:
        """Solves the subproblem in a ball, which is quicker; with constraints, in a cube."""
        in_ball = 0 if self._archive.problem.constraints else basis.shape[1]
        return solve_subproblem(surrogate, origin, basis, in_ball)

    def _call(self, points: Floats) -> Steps[None]:
        numbers = yield from self._archive.add(points, first=0)
        back, self._late = self._archive.arrived(self._late + numbers)
        self.numbers += back
        self.centre = self._merit.best([self.centre, *back])
