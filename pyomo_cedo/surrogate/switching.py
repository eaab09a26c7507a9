"""What another choice is worth, once the continuous variables have been adjusted to it."""

import copy
from dataclasses import dataclass

import numpy as np

from ..calls.asks import Steps
from ..core.moves import single_changes
from ..problem.model import Floats
from .archive import Archive
from .geometry import geometry_points
from .merit import Merit
from .model import Surrogate
from .subproblem import Step, basis_of, solve_subproblem


@dataclass(frozen=True)
class SwitchingParameters:
    # As shares of the search space: the region of the first model, and the longest step
    radius: float = 0.03
    reach: float = 0.25
    roughness: float = 1e-3
    # Secant steps for one value
    most_steps: int = 5


class Switches:
    """Ranks the other values of one variable by a few secant steps from each.

    The steps start with the slopes at the centre, so that no value needs a model of its own.
    """

    def __init__(self, archive: Archive, centre: int) -> None:
        self._archive, self._parameters = archive, archive.parameters(SwitchingParameters)
        self._centre, self._merit = centre, Merit(archive)
        self._model: Surrogate | None = None

    def ranked(self, column: int, most: float) -> Steps[list[tuple[int, bool]]]:
        """For at most so many values: its best point, and whether that may beat the centre."""
        archive = self._archive
        if self._model is None and not archive.problem.integer.all():
            self._model = yield from self._linear_model()
        points = single_changes(archive.problem, archive.candidates[self._centre].point, [column])
        points = archive.random.permutation(points[archive.screen.allows_integers(points)])
        points = archive.allowed(points[: int(min(most, len(points)))], hold_integers=True)
        numbers = archive.working((yield from archive.add(points)))
        if self._model is None:
            centre = archive.candidates[self._centre]
            numbers.sort(key=archive.rank)
            return [(at, archive.candidates[at].beats(centre)) for at in numbers]
        level, found = self._merit_of(self._centre), []
        for at in numbers:
            found.append((yield from self._adjusted(self._model, at, level)))
        return [(at, merit < level) for merit, at in sorted(found)]

    def _linear_model(self) -> Steps[Surrogate]:
        archive, parameters = self._archive, self._parameters
        moving = np.flatnonzero(archive.algebra.read & ~archive.problem.integer)
        axes = parameters.radius * np.eye(len(moving))
        model = Surrogate(archive, self._centre, moving, axes, None, parameters.roughness)
        if (missing := len(moving) - model.count_within(2)) > 0:
            count = archive.whole_batches(missing)
            yield from archive.add(geometry_points(model, model.origin, 1.0, count))
            model = Surrogate(archive, self._centre, moving, axes, None, parameters.roughness)
        model.models = model.models._replace(curvature=0 * model.models.curvature)
        multipliers = self._step(model, parameters.radius).multipliers
        self._merit.update_penalties(model, basis_of(model), multipliers)
        return model

    def _adjusted(self, first: Surrogate, at: int, level: float) -> Steps[tuple[float, int]]:
        """The least merit that the steps reach, and its point. They end once `level` is far off."""
        archive, model = self._archive, _moved(first, at, first.models.gradient)
        best, error = (self._merit_of(at), at), np.inf
        for _ in range(self._parameters.most_steps):
            place = self._step(model, self._parameters.reach).place
            points = archive.allowed(archive.space.points(place[None]), hold_integers=True)
            if not len(points):
                break
            predicted = float(self._merit(model.predict(points))[0])
            if predicted - error > level or best[0] + error < level:
                break
            (reached,) = yield from archive.add(points)
            if reached == model.centre or not archive.worked[reached]:
                break
            error = abs(self._merit_of(reached) - predicted)
            best = min(best, (self._merit_of(reached), reached))
            model = _moved(model, reached, _by_broyden(model, reached))
        return best

    def _step(self, model: Surrogate, reach: float) -> Step:
        basis, size = basis_of(model), len(model.moving)
        basis[:, :size] *= reach / self._parameters.radius
        return solve_subproblem(model, model.origin, basis, size)

    def _merit_of(self, at: int) -> float:
        return float(self._merit(self._archive.values[[at]])[0])


def _moved(model: Surrogate, centre: int, gradient: Floats) -> Surrogate:
    """A linear model with these slopes, through another simulated point."""
    moved, archive = copy.copy(model), model.archive
    vars(moved).pop("jacobians", None)
    moved.centre, moved.origin = centre, archive.places[centre].copy()
    value = np.nan_to_num(archive.outputs[centre, model.algebra.outputs])
    moved.models = model.models._replace(value=value, gradient=gradient)
    return moved


def _by_broyden(model: Surrogate, reached: int) -> Floats:
    """The slopes, changed as little as will make the model meet that point."""
    step = model.steps_to(model.archive.places[reached])
    error = np.nan_to_num(
        model.archive.outputs[reached, model.algebra.outputs] - model.models.at(step[None])[0]
    )
    return model.models.gradient + np.outer(error, step) / (step @ step or 1.0)
