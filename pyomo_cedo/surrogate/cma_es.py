"""CMA-ES in which the surrogates rank most of each generation.

After Hansen, "A Global Surrogate Assisted CMA-ES", with a surrogate for each output.
"""

import math
from dataclasses import dataclass

import numpy as np

from ..calls.asks import Steps
from ..core.candidate import Candidate
from ..problem.model import Flags, Floats, Indices
from ..problem.tolerance import TINY
from .archive import Archive
from .distribution import Distribution
from .model import Curvature, Surrogate
from .subproblem import solve_subproblem

# The tutorial's default population is this, and so many for each e-fold of the variables.
_LEAST_POPULATION, _POPULATION_GROWTH = 4, 3


@dataclass(frozen=True)
class CmaEsParameters:
    # An error of the surrogates, against the differences in a generation, at which they may rank it
    trusted_error: float = 0.5
    # One such error is clipped to this range, and needs so many defined predictions.
    error_range: tuple[float, float] = (0.03, 10)
    fewest_predictions: int = 3
    # The surrogates are to show the trend across a generation, not each point's detail.
    roughness: float = 0.15
    error_at_centre: float = 0.5
    # Their best point within this multiple of a usual step is injected into the next generation.
    injection_reach: float = 1.5
    # So many recent points tell where the simulation fails.
    failure_memory: int = 300
    # The least deviation: of an integer, in its steps, and of any variable
    least_integer_deviation: float = 0.25
    least_deviation: float = 1e-14

    # It stalls without this gain in so many generations, and so many more calls for each variable.
    least_gain: float = 1e-12
    stall_generations: int = 10
    stall_calls: int = 30
    # Below this spread it gives up on a rival that is this many times its recent gain ahead.
    settled_spread: float = 0.02
    hopeless_lag: float = 10


def default_population(size: int) -> int:
    return _LEAST_POPULATION + int(_POPULATION_GROWTH * math.log(max(size, 1)))


class SurrogateCmaEs:
    """One run, which the caller advances a generation at a time."""

    def __init__(self, archive: Archive, mean: Floats, deviation: float, count: int) -> None:
        self._archive, size = archive, archive.size
        self._parameters = parameters = archive.parameters(CmaEsParameters)
        self.distribution = Distribution(
            mean, deviation * np.eye(size), archive.whole_batches(count)
        )
        self.best: int | None = None
        self._window = parameters.stall_generations + parameters.stall_calls * size // count
        # The best point after each generation
        self._history: list[int | None] = []
        self._curvature: Curvature | None = None
        self._injected: Floats | None = None
        self._error = 1.0
        self._is_flat = False

    @property
    def spread(self) -> float:
        """The widest deviation of a continuous variable; infinite if there is none."""
        own = self.distribution.spread[~self._archive.problem.integer]
        return float(own.max()) if len(own) else math.inf

    def beats(self, rival: Candidate) -> bool:
        return self.best is not None and self._archive.candidates[self.best].beats(rival)

    def has_ended(self, finest: float, rival: Candidate | None) -> bool:
        """Whether it has converged; or, with a `rival`, gains too little ever to beat that."""
        history, window, found = self._history, self._window, self._archive.candidates
        if self._is_flat or self.spread < finest:
            return True
        if len(history) <= window // 2 or self.best is None or rival is None:
            return len(history) > window and self.best is None
        best, before = found[self.best], history[-window // 2]
        if before is not None and self.spread < self._parameters.settled_spread:
            gain = found[before].merit - best.merit
            lag = best.merit - rival.merit
            if self._parameters.hopeless_lag * gain < lag and not best.beats(rival):
                return True
        before = history[-window] if len(history) > window else None
        return before is not None and not best.beats(found[before], self._parameters.least_gain)

    def advance(self) -> Steps[None]:
        """One generation."""
        archive, distribution, space = self._archive, self.distribution, self._archive.space
        integer, places = archive.problem.integer, distribution.sample(archive.random)
        if self._injected is not None:
            places[0] = self._injected
        plain = space.points(places)
        points = archive.screen.mended(plain)
        # An integer's sample stays as it was drawn, or its spread would collapse.
        step = np.where(integer, 1 / space.derivatives(points[0]), 0.0)
        drawn = np.clip(places, space.low - step / 2, space.high + step / 2)
        places = np.where(integer & (points == plain), drawn, space.of(points))
        order, surrogate = yield from self._ranked(points)
        parameters = self._parameters
        least = step * min(parameters.least_integer_deviation, 1.0 / max(integer.sum(), 1) ** 0.5)
        distribution.learn(places[order], np.maximum(least, parameters.least_deviation))
        self._history.append(self.best)
        self._injected = None
        if surrogate is not None:
            self._curvature = surrogate.curvature
            axes = distribution.axes * math.sqrt(len(integer)) * parameters.injection_reach
            mean = np.clip(distribution.mean, space.low, space.high)
            self._injected = solve_subproblem(surrogate, mean, axes, len(integer)).place

    def _ranked(self, points: Floats) -> Steps[tuple[Indices, Surrogate | None]]:
        """Orders a generation. The most promising get calls, until the surrogates are trusted."""
        archive = self._archive
        refusal = archive.screen.violation(points)
        values = np.full((len(points), archive.values.shape[1]), np.nan)
        # The points that are allowed, and not yet simulated
        is_open = refusal == 0
        surrogate = self._surrogate()
        count = archive.batch
        trusted = self._parameters.trusted_error
        is_known = np.array([point in archive for point in points]) & is_open
        if is_known.any():
            yield from self._call(points, np.flatnonzero(is_known), values, is_open)
        while is_open.any():
            if surrogate is not None:
                values[is_open] = self._predicted(surrogate, points[is_open])
            order = self._order(values, refusal)
            chosen = order[is_open[order]][: count if surrogate is not None else None]
            predicted = values.copy()
            yield from self._call(points, chosen, values, is_open)
            error = self._prediction_error(predicted, chosen, values[chosen])
            self._error = math.sqrt(self._error * error)
            is_trusted = self._error < trusted
            if not is_open.any() or self._error < 2 * trusted:
                surrogate = self._surrogate()
            if is_trusted and surrogate is not None and is_open.any():
                values[is_open] = self._predicted(surrogate, points[is_open])
                break
            count += archive.batch
        self._is_flat = not np.ptp(values, axis=0).any()
        return self._order(values, refusal), surrogate

    def _call(self, points: Floats, chosen: Indices, values: Floats, is_open: Flags) -> Steps[None]:
        archive = self._archive
        numbers = yield from archive.add(points[chosen])
        values[chosen] = archive.values[numbers]
        is_open[chosen] = False
        self.best = archive.best_of(numbers if self.best is None else [self.best, *numbers])

    def _surrogate(self) -> Surrogate | None:
        """Fits one around the point nearest the mean, if there are enough points."""
        archive, distribution = self._archive, self.distribution
        known, size = archive.recent(), len(distribution.mean)
        known = known[archive.worked[known]]
        if len(known) < size + 2:
            return None
        axes = distribution.axes * math.sqrt(size)
        steps = (archive.places[known] - distribution.mean) @ np.linalg.inv(axes).T
        centre = int(known[(steps * steps).sum(axis=1).argmin()])
        errors = self._parameters.roughness, self._parameters.error_at_centre
        return Surrogate(archive, centre, np.arange(size), axes, self._curvature, *errors)

    def _predicted(self, surrogate: Surrogate, points: Floats) -> Floats:
        """The predicted values; NaN for a point whose nearest neighbour failed."""
        archive, values = self._archive, surrogate.predict(points)
        known = archive.recent()[-self._parameters.failure_memory :]
        if not archive.worked[known].all():
            own, theirs = map(surrogate.steps_to, (archive.space.of(points), archive.places[known]))
            nearest = ((theirs * theirs).sum(axis=1) - 2 * own @ theirs.T).argmin(axis=1)
            values[~archive.worked[known[nearest]]] = np.nan
        return values

    def _order(self, values: Floats, refusal: Floats) -> Indices:
        """Sorts by the ranks of objective and violation, so both guide among infeasible points."""
        evaluator, score = self._archive.evaluator, values[:, 0]
        failed = np.isnan(values.sum(axis=1) * 0)
        if values.shape[1] > 1 and not failed.all():
            excess = evaluator.problem.excess(values[:, 1:])
            excess = np.where(failed[:, None], 0.0, np.maximum(excess - evaluator.allowance, 0.0))
            violation = (excess / (excess.max(axis=0) + TINY)).sum(axis=1)
            score = _ranks(score) + 2 * (_ranks(violation) + (violation > 0))
        return np.lexsort((score, failed, refusal))

    def _prediction_error(self, predicted: Floats, chosen: Indices, found: Floats) -> float:
        """The error of the worst predicted output, against its spread in the generation."""
        defined = predicted[np.isfinite(predicted).all(axis=1)]
        if len(defined) < self._parameters.fewest_predictions:
            return 1.0
        ordered = np.sort(defined, axis=0)
        spread = ordered[len(ordered) // 2] - ordered[0]
        errors = np.abs(found - predicted[chosen]).mean(axis=0) / (spread + TINY)
        return float(np.clip(np.nan_to_num(errors, nan=2.0).max(), *self._parameters.error_range))


def _ranks(numbers: Floats) -> Indices:
    return np.searchsorted(np.sort(numbers), numbers)
