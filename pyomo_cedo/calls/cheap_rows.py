"""Constraints on vectorized functions, evaluated outside the budget as algebra is."""

import numpy as np

from ..evaluate.arrays import ArrayFunction, Uses
from ..problem.model import Floats, Problem
from .invoke import Invoker, Step

# Of a forward difference, as a share of a typical step
_DIFFERENCE = 1e-7
# A Newton step is at most this share of a typical step, and aims this share further inside.
_LONGEST_STEP, _OVERSHOOT = 0.3, 1e-6
# What is left of an equality's violation, against its change over a typical step
_SETTLED = 1e-13


class CheapRows:
    def __init__(self, problem: Problem) -> None:
        self._problem, self._invoker = problem, Invoker(problem.boxes)
        self.values = ArrayFunction(problem.graph, problem.inputs, problem.outputs, self._call)

    def project(
        self, point: Floats, lower: Floats, upper: Floats, scale: Floats, steps: int
    ) -> None:
        """Moves the one row of `point` onto the constraints that it breaks, by Newton steps."""
        problem, x, moving = self._problem, point[0], np.flatnonzero(scale)
        has_broken = np.zeros(len(problem.constraints), dtype=bool)
        for _ in range(steps):
            shifts = np.where(x + _DIFFERENCE * scale <= upper, _DIFFERENCE, -_DIFFERENCE)[moving]
            points = np.tile(x, (len(moving) + 1, 1))
            points[np.arange(len(moving)), moving] += shifts * scale[moving]
            table = self.values(np.clip(points, lower, upper))[:, 1:]
            slopes = (table[:-1] - table[-1]).T / shifts
            misses = np.clip(table[-1], problem.row_lower, problem.row_upper) - table[-1]
            least = _SETTLED * np.linalg.norm(slopes, axis=1) * problem.equality
            if not (np.isfinite(slopes).all() and (np.abs(misses) > least).any()):
                return
            has_broken |= misses != 0
            wanted = (misses * np.where(problem.equality, 1, 1 + _OVERSHOOT))[has_broken]
            slopes = slopes[has_broken]
            step = np.linalg.lstsq(slopes, wanted)[0]
            is_held = np.where(step > 0, (x >= upper)[moving], (x <= lower)[moving])
            step = np.linalg.lstsq(slopes * ~is_held, wanted)[0]
            if not step.any():
                return
            x[moving] += step * min(1, _LONGEST_STEP / np.abs(step).max()) * scale[moving]
            np.clip(x, lower, upper, out=x)

    def _call(self, uses: Uses) -> list[Floats]:
        """The outputs of one run come with the very same table of numbers."""
        tables: dict[tuple[int, str], Floats] = {}
        for call, numbers in uses:
            if (key := (id(numbers), call.box.name)) not in tables:
                tables[key] = np.full((len(numbers), len(call.box.outputs) or 1), np.nan)
                if (is_defined := np.isfinite(numbers).all(axis=1)).any():
                    outcome = self._invoker(
                        Step(call.box.name, call.signature, numbers[is_defined], 0)
                    )
                    if outcome.is_misuse and outcome.error is not None:
                        raise outcome.error
                    tables[key][is_defined] = outcome.values
        return [tables[id(numbers), call.box.name][:, call.output] for call, numbers in uses]
