"""A derivative-free trust-region method, in an ellipsoid that the surrogates' curvature shapes."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ..calls.asks import Steps
from ..core.candidate import Candidate
from ..problem.model import Flags, Floats
from .archive import Archive
from .edge import Edge
from .geometry import geometry_points
from .merit import Merit
from .model import Curvature, Surrogate
from .subproblem import basis_of, solve_subproblem, solve_within_wall


@dataclass(frozen=True)
class TrustRegionParameters:
    """Lengths of steps are shares of the radius, and n is the number of variables that move."""

    # A step's ratio is its gain over the predicted gain. It is poor, or good, from these.
    poor_ratio: float = 0.1
    good_ratio: float = 0.35
    largest_radius: float = 0.5
    # The error that a surrogate may have at its points
    roughness: float = 1e-3

    # The radius halves within about n of these calls, but at most so many times in a round.
    halving_pace: float = 0.8
    fastest_halving: float = 1.5
    # After a short step that is not good, it is multiplied by no less than this.
    least_factor: float = 0.85
    # After a good step it is this many step lengths, but at least this share of what it was.
    good_step_lengths: float = 2.6
    least_after_good: float = 0.7

    # The axes follow the curvature at this rate for each call and variable, up to that in a round.
    shape_rate: float = 0.35
    fastest_shape_rate: float = 0.4
    # The gradient counts as this much curvature in each direction.
    gradient_weight: float = 0.3
    shortest_axis: float = 1e-6

    # For each so many points of a batch, the next of these multiples of the region gets a step too.
    points_for_a_step: int = 6
    step_regions: tuple[float, ...] = (1.0, 0.3, 3.0, 0.1)
    # Geometry points lie at least this far out, or that far where the batch has points to spare.
    nearest_geometry: float = 0.35
    nearest_spare_geometry: float = 0.15
    # Every so many rounds a step may keep inside the constraints, if the incumbent lags behind
    # the centre by this many times what the surrogates' errors would cost.
    cautious_period: int = 3
    cautious_lag: float = 3

    # A predicted gain below this share of the merit is none.
    least_predicted_gain: float = 1e-13
    # It ends after so many idle rounds and so many idle calls for each variable,
    idle_rounds: int = 20
    idle_calls: int = 12
    # or after so many rounds and so many more for each variable.
    most_rounds: int = 50
    rounds_for_a_variable: int = 200
    # It cannot beat a rival that is this many times its recent gains ahead.
    hopeless_lag: float = 2.5
    # After so many steps have failed, steps keep to the edge of what works. They give up this share
    # of their gain to stay inside it.
    failed_steps: int = 3
    edge_caution: float = 0.5
    # There, the radius grows by this after a gain by a step of that length. It shrinks by this in n
    # calls without one.
    edge_growth: float = 1.5
    long_step: float = 0.7
    edge_shrinkage: float = 0.7


class _Steps(NamedTuple):
    """The trial steps of one round. The first is the solution of the trust-region subproblem."""

    points: Floats
    places: Floats
    predicted_gains: Floats
    lengths: Floats
    # Whether each promises a gain, passes the algebra, and is new
    is_worth: Flags


class TrustRegion:
    """Each round calls for the surrogates' best point, and for points that aid their geometry."""

    def __init__(self, archive: Archive, centre: int, radius: float) -> None:
        self._archive, self._parameters = archive, archive.parameters(TrustRegionParameters)
        self._centre, self.radius = centre, radius
        self._moving = np.flatnonzero(archive.algebra.read & ~archive.problem.integer)
        self._merit = Merit(archive)
        # The axes, and their lengths, as shares of the radius
        self._shape = np.eye(len(self._moving))
        self._lengths = np.ones(len(self._moving))
        self._curvature: Curvature | None = None
        # Of the last round: its ratio, its predicted gain, and the constraints' errors
        self._ratio = -1.0
        self._predicted_gain = np.inf
        self._errors = np.zeros(len(archive.problem.constraints))
        # The centre's, after each round
        self._objectives: list[float] = []
        # Rounds in a row that promised nothing, and that did not move the centre
        self._hopeless_rounds = self._idle_rounds = 0
        self._failed_steps = 0
        # The points that it has called for: those that are back, and the others
        self.numbers = [centre]
        self._late: list[int] = []

    @property
    def has_ended(self) -> bool:
        archive, parameters, size = self._archive, self._parameters, len(self._moving)
        is_flat = self._hopeless_rounds > 2 + size // archive.batch
        most_idle = parameters.idle_rounds + parameters.idle_calls * size // archive.batch
        most = parameters.most_rounds + parameters.rounds_for_a_variable * size / archive.batch**0.5
        is_spent = self.is_cut_short or len(self._objectives) >= most
        return is_flat or self._idle_rounds > most_idle or self.radius < archive.finest or is_spent

    @property
    def is_cut_short(self) -> bool:
        return len(self._objectives) >= self._archive.most_rounds

    def cannot_beat(self, rival: Candidate) -> bool:
        """Whether its gains have become small beside the way that is left."""
        span = 2 + 2 * len(self._moving) // self._archive.batch
        if len(self._objectives) <= span or not rival.feasible:
            return False
        recent = abs(self._objectives[-span - 1] - self._objectives[-1])
        recent += max(self._predicted_gain, 0.0)
        return self._objectives[-1] - rival.merit > self._parameters.hopeless_lag * recent

    def advance(self) -> Steps[None]:
        """One round: fit, step, call, and update the region."""
        surrogate = yield from self._fit_with_enough_points()
        steps = self._trial_steps(surrogate)
        if (edge := self._edge_in_the_way(surrogate, steps)) is not None:
            yield from self._follow(edge, surrogate)
            return
        points = np.concatenate([steps.points[steps.is_worth], self._filling(surrogate, steps)])
        numbers = yield from self._call(points, int(steps.is_worth[0]))
        self._failed_steps += bool(steps.is_worth[0]) and not self._archive.worked[numbers[0]]
        merit_before = float(self._merit(self._archive.values[[surrogate.centre]])[0])
        length = self._measure(surrogate, steps, numbers, merit_before)
        self._count_stalls(surrogate, steps, merit_before)
        # Where the points settle all of the curvature, an older one would only mislead.
        self._curvature = None if surrogate.is_determined else surrogate.curvature
        self._resize(length)
        self._reshape(surrogate)

    def _edge_in_the_way(self, surrogate: Surrogate, steps: _Steps) -> Edge | None:
        if self._failed_steps < self._parameters.failed_steps or not len(self._moving):
            return None
        edge = Edge.around(surrogate)
        is_beyond = edge and edge.likeliest().at(surrogate.steps_to(steps.places[0])) > 0
        return edge if is_beyond else None

    def _follow(self, edge: Edge, surrogate: Surrogate) -> Steps[None]:
        """A round of steps along the edge, each of which also shows where that lies."""
        archive, parameters = self._archive, self._parameters
        places = np.array([self._step_within(edge, surrogate) for _ in range(archive.batch)])
        yield from self._call(archive.allowed(archive.space.points(places), hold_integers=True))
        length = np.linalg.norm(surrogate.steps_to(archive.places[self._centre]))
        if length == 0:
            self._scale(parameters.edge_shrinkage ** (archive.batch / len(self._moving)))
        elif length > parameters.long_step:
            self._scale(parameters.edge_growth)
        self._idle_rounds = 0 if length else self._idle_rounds + 1
        self._objectives.append(archive.values[self._centre, 0])

    def _step_within(self, edge: Edge, surrogate: Surrogate) -> Floats:
        archive, basis = self._archive, basis_of(surrogate)
        wall = edge.drawn(archive.random)
        step = solve_within_wall(surrogate, basis, wall)
        reached = surrogate.predict(archive.space.points(step.place[None]))[0, 0]
        self._predicted_gain = gain = archive.values[surrogate.centre, 0] - reached
        if not (gain > 0 and step.wall_price > 0):
            return step.place
        room = min(self._parameters.edge_caution * gain / step.wall_price, 0.5)
        return solve_within_wall(surrogate, basis, wall._replace(offset=wall.offset + room)).place

    def _fit(self) -> Surrogate:
        axes, roughness = self.radius * self._shape, self._parameters.roughness
        return Surrogate(
            self._archive, self._centre, self._moving, axes, self._curvature, roughness
        )

    def _fit_with_enough_points(self) -> Steps[Surrogate]:
        """Fits the surrogates. The first round calls for what a linear model still lacks."""
        surrogate = self._fit()
        missing = len(self._moving) - surrogate.count_within(2) if len(self.numbers) == 1 else 0
        if missing <= 0:
            return surrogate
        count = self._archive.whole_batches(missing)
        yield from self._call(geometry_points(surrogate, surrogate.origin, 1.0, count))
        return self._fit()

    def _trial_steps(self, surrogate: Surrogate) -> _Steps:
        """The best point of the region; in a large batch, of wider and narrower ones too."""
        archive, parameters, basis = self._archive, self._parameters, basis_of(surrogate)
        regions = parameters.step_regions[: 1 + archive.batch // parameters.points_for_a_step]
        solutions = [
            solve_subproblem(surrogate, surrogate.origin, factor * basis, len(self._moving))
            for factor in regions
        ]
        self._merit.update_penalties(surrogate, basis, solutions[0].multipliers)
        points = archive.space.points(np.array([solution.place for solution in solutions]))
        points = archive.screen.mended(points, hold_integers=True)
        points = np.array(list({point.tobytes(): point for point in points}.values()))
        centre = archive.candidates[surrogate.centre].point
        predicted = self._merit(surrogate.predict(np.vstack([centre, points])))
        gains, places = predicted[0] - predicted[1:], archive.space.of(points)
        is_worth = (gains > 0) & archive.screen.passes(points) & [x not in archive for x in points]
        lengths = np.linalg.norm(surrogate.steps_to(places), axis=1)
        return _Steps(points, places, gains, lengths, is_worth)

    def _filling(self, surrogate: Surrogate, steps: _Steps) -> Floats:
        """Geometry points, and at times a cautious step, that fill up the batch."""
        parameters, batch = self._parameters, self._archive.batch
        # After a success the step will probably be the next centre. A batch with points to spare
        # can count on that from the start, and look closer.
        has_spare = batch > max(len(self._moving), 2)
        expects_success = self._ratio > parameters.poor_ratio or (
            has_spare and not self._objectives
        )
        around = steps.places[0] if steps.is_worth[0] and expects_success else surrogate.origin
        nearest = parameters.nearest_spare_geometry if has_spare else parameters.nearest_geometry
        reach = float(np.clip(steps.lengths[0] / 2, nearest, 0.5))
        count = batch - int(steps.is_worth.sum())
        points = geometry_points(surrogate, around, reach, count)
        if len(points) and self._needs_a_feasible_point:
            points = np.concatenate([self._cautious_step(surrogate), points])[:count]
        return points

    @property
    def _needs_a_feasible_point(self) -> bool:
        """Whether the incumbent lags, as steps end just outside as often as not."""
        archive, parameters, best = self._archive, self._parameters, self._archive.pool.call_best
        centre = archive.candidates[self._centre]
        is_due = (len(self._objectives) + 1) % parameters.cautious_period == 0
        if centre.feasible or not is_due or archive.problem.equality.any():
            return False
        lag = best.objective - centre.objective if best is not None and best.feasible else np.inf
        return bool(lag > parameters.cautious_lag * self._errors @ self._merit.penalties > 0)

    def _cautious_step(self, surrogate: Surrogate) -> Floats:
        """A step in half the region that keeps inside each constraint by its last error."""
        basis, size = basis_of(surrogate) / 2, len(self._moving)
        place = solve_subproblem(surrogate, surrogate.origin, basis, size, self._errors).place
        return self._archive.allowed(self._archive.space.points(place[None]), hold_integers=True)

    def _call(self, points: Floats, first: int = 0) -> Steps[list[int]]:
        """Simulates them, and moves the centre to the best one. It waits for so many first ones."""
        numbers = yield from self._archive.add(points, first)
        back, self._late = self._archive.arrived(self._late + numbers)
        self.numbers += back
        self._centre = self._merit.best([self._centre, *back])
        return numbers

    def _measure(
        self, surrogate: Surrogate, steps: _Steps, numbers: list[int], merit_before: float
    ) -> float:
        """Notes the best step's ratio and the constraints' errors. Gives that step's length."""
        values, taken = self._archive.values, steps.is_worth
        if not taken.any():
            self._ratio = -1.0
            return float(steps.lengths[0])
        gains = merit_before - self._merit(values[numbers[: taken.sum()]])
        best = int(gains.argmax())
        predicted = surrogate.predict(steps.points[taken][:1])[0]
        self._errors = np.nan_to_num(np.abs(values[numbers[0]] - predicted)[1:])
        self._ratio = gains[best] / steps.predicted_gains[taken][best]
        return steps.lengths[taken][best]

    def _count_stalls(self, surrogate: Surrogate, steps: _Steps, merit_before: float) -> None:
        archive = self._archive

        def is_at_origin(place: Floats) -> bool:
            return bool(np.abs(place - surrogate.origin).max() < archive.finest)

        self._predicted_gain = float(steps.predicted_gains[0])
        least = self._parameters.least_predicted_gain * abs(merit_before)
        has_hope = self._predicted_gain > least and not is_at_origin(steps.places[0])
        self._hopeless_rounds = 0 if has_hope else self._hopeless_rounds + 1
        is_idle = is_at_origin(archive.places[self._centre])
        self._idle_rounds = self._idle_rounds + 1 if is_idle else 0
        self._objectives.append(archive.values[self._centre, 0])

    def _resize(self, length: float) -> None:
        """Updates the radius, by the ratio and the length of the last step."""
        parameters, batch = self._parameters, self._archive.batch
        factor = np.clip(2 * length, parameters.least_factor, 1.0)
        if self._ratio < parameters.poor_ratio:
            # The surrogates are renewed in about n calls, and the region should not outrun them.
            pace = parameters.halving_pace * batch / max(len(self._moving), 1)
            factor *= 0.5 ** min(pace, parameters.fastest_halving)
        elif not self._ratio < parameters.good_ratio:
            least = parameters.least_after_good ** max(batch / parameters.points_for_a_step, 1)
            factor = max(parameters.good_step_lengths * length, least)
        self._scale(factor)

    def _scale(self, factor: float) -> None:
        self._set_axes(self._shape / self._lengths, self._lengths * self.radius * factor)

    def _reshape(self, surrogate: Surrogate) -> None:
        """Shortens the axes where the curvature is great, unless the gradient outweighs it."""
        parameters, size = self._parameters, len(self._moving)
        hessian = surrogate.hessian(self._merit.multipliers)
        if size < 2 or not np.isfinite(hessian).all():
            return
        curvatures, directions = np.linalg.eigh(hessian)
        steepness = np.linalg.norm(surrogate.jacobians[0][0, self._moving] @ surrogate.axes)
        sizes = np.abs(curvatures) + parameters.gradient_weight * steepness
        if not 0 < sizes.min() <= sizes.max() < np.inf:
            return
        rate = min(
            parameters.shape_rate * self._archive.batch / size, parameters.fastest_shape_rate
        )
        change = np.clip(rate * (np.log(sizes).mean() - np.log(sizes)), -0.5, 0.5)
        changed = self._shape @ (directions * np.exp(change - change.mean()))
        rotation, lengths, _ = np.linalg.svd(changed)
        self._set_axes(rotation, self.radius * lengths)

    def _set_axes(self, rotation: Floats, lengths: Floats) -> None:
        """Each axis is cut to the largest radius alone, so that a long one holds no other back."""
        if len(lengths):
            self.radius = min(float(lengths.max()), self._parameters.largest_radius)
            self._lengths = np.clip(lengths / self.radius, self._parameters.shortest_axis, 1.0)
            self._shape = rotation * self._lengths
