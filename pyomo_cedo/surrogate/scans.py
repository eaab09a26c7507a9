"""Line scans: tests for ridges and for separability, and the best of each variable on its own."""

from dataclasses import dataclass

import numpy as np

from ..calls.asks import Steps
from ..problem.tolerance import TINY
from .archive import Archive

_SAME_PLACE = 1e-12
_HIGHEST = 1e100  # stands for a failed call


@dataclass(frozen=True)
class ScanParameters:
    """Distances are shares of the search space."""

    # The probe for ridges: its points, and the distance between them
    probe_points: int = 8
    probe_step: float = 0.025
    # Effects add up if they do so to this share, which leaves room for round-off.
    separability: float = 1e-6
    # A line ends after so many calls that find no better valley at least this far away.
    most_idle: int = 50
    other_valley: float = 0.02
    # The gain that is looked for, as a share of the median rise
    wanted_gain: float = 1e-2
    # Every so many calls split an interval, even where a parabola promises a gain.
    splitting_period: int = 4
    # An interval is not split below so many steps of an integer, or below this width.
    narrowest_steps: float = 1.5
    narrowest: float = 1e-9


def has_ridges(archive: Archive, centre: int) -> Steps[bool]:
    """Whether the objective rises and falls again along a short line, or has a flat step."""
    space, origin = archive.space, archive.places[centre]
    parameters = archive.parameters(ScanParameters)
    distances = parameters.probe_step * np.arange(1, parameters.probe_points + 1)
    direction = archive.random.standard_normal(len(origin))
    direction /= np.linalg.norm(direction)
    end = origin + distances[-1] * direction
    direction[(end < space.low) | (end > space.high)] *= -1
    points = archive.allowed(space.points(origin + distances[:, None] * direction))
    numbers = list(dict.fromkeys([centre, *(yield from archive.add(points, first=0))]))
    changes = np.diff(archive.values[numbers, 0][archive.worked[numbers]])
    return bool((np.maximum.accumulate(changes >= 0)[:-1] & (changes[1:] <= 0)).any())


def is_separable(archive: Archive, centre: int) -> Steps[bool]:
    """Whether the effects of the variables seem to add up, so that each can be chosen alone."""
    space, base = archive.space, archive.candidates[centre].point
    other = space.points(space.sample(archive.random, 1)[0])
    halves = archive.random.permutation(len(base)) % 2 == 0
    parts = np.stack([np.where(halves, other, base), np.where(halves, base, other), other])
    numbers = yield from archive.add(parts)
    first, second, both = archive.values[numbers, 0] - archive.values[centre, 0]
    tolerance = archive.parameters(ScanParameters).separability
    return bool(abs(first + second - both) <= tolerance * min(abs(first), abs(second)))


class _Line:
    """The objective's changes along one variable."""

    def __init__(self, place: float, step: float, parameters: ScanParameters) -> None:
        # The objective at each place, less that at the best one
        self._rises = {place: 0.0}
        self._best, self._step, self._parameters = place, step, parameters
        self._idle = self._turn = 0

    def add(self, place: float, change: float) -> None:
        is_elsewhere = abs(place - self._best) > self._parameters.other_valley
        self._idle = 0 if change < 0 and is_elsewhere else self._idle + 1
        self._rises[place] = change
        if change < 0:
            self._best = place
            self._rises = {x: y - change for x, y in self._rises.items()}

    def next(self) -> float | None:
        """The next place to try, after Baudiš and Pošík's Brent-STEP; None at the end.

        That is the minimum of the lowest parabola that brackets one, if it promises a gain, and
        else the middle of the interval that could most easily hide one.
        """
        parameters = self._parameters
        if self._idle > parameters.most_idle:
            return None
        for end in (0.0, 1.0):
            if all(abs(end - place) > _SAME_PLACE for place in self._rises):
                return end
        x, y = np.minimum(sorted(self._rises.items()), _HIGHEST).T
        widths = np.diff(x)
        gain = parameters.wanted_gain * float(np.median(y)) + TINY
        slopes = np.diff(y) / widths
        self._turn += 1
        is_bracket = (slopes[:-1] < 0) & (slopes[1:] > 0)
        if is_bracket.any() and self._turn % parameters.splitting_period and not self._step:
            bends = np.where(is_bracket, np.diff(slopes) / (x[2:] - x[:-2]), 1.0)
            tilts = slopes[:-1] + bends * widths[:-1]
            lows = np.where(is_bracket, y[1:-1] - (tilts / 2) ** 2 / bends, np.inf)
            if lows[at := int(lows.argmin())] < -gain:
                return float(x[at + 1] - tilts[at] / (2 * bends[at]))
        needed = np.sqrt(y + gain)
        narrowest = max(parameters.narrowest_steps * self._step, parameters.narrowest)
        difficulty = np.where(widths > narrowest, (needed[:-1] + needed[1:]) / widths, np.inf)
        at = int(difficulty.argmin())
        return float(x[at] + widths[at] / 2) if difficulty[at] < np.inf else None


def scan_each_variable(archive: Archive, centre: int, most: float) -> Steps[int]:
    """Minimises a separable objective. Each round tries every variable, with the others at best."""
    space, base = archive.space, archive.candidates[centre].point.copy()
    steps = np.where(archive.problem.integer, 1 / space.derivatives(base), 0.0)
    parameters = archive.parameters(ScanParameters)
    starts = zip(archive.places[centre].tolist(), steps.tolist(), strict=True)
    lines = {j: _Line(place, step, parameters) for j, (place, step) in enumerate(starts)}
    level, last = archive.values[centre, 0], archive.asked + most
    while lines and archive.asked < last:
        wanted = {j: line.next() for j, line in lines.items()}
        lines = {j: lines[j] for j, place in wanted.items() if place is not None}
        places = space.of(base)
        places[list(lines)] = [wanted[j] for j in lines]
        points = np.where(np.eye(len(base), dtype=bool)[list(lines)], space.points(places), base)
        numbers = yield from archive.add(points)
        changes = np.where(archive.worked[numbers], archive.values[numbers, 0] - level, np.inf)
        for (j, line), at, change in zip(lines.items(), numbers, changes.tolist(), strict=True):
            line.add(archive.places[at, j], change)
            if change < 0:
                base[j] = archive.candidates[at].point[j]
                level += change
    return archive.best_of([centre, *(yield from archive.add(base[None]))])
