"""Finite differences that call no simulation with a `jacobian`, but step along its tangent.

So the chain rule needs no code of its own, also where one black box feeds another.
"""

import numpy as np

from ..evaluate.arrays import ArrayFunction, Uses
from ..problem.black_boxes import BlackBoxCall
from ..problem.model import Floats, Problem
from .asks import Simulator
from .black_boxes import BlackBoxes
from .orders import Order

# A Jacobian is an evaluation of its own, so it is booked on another row than the function.
_JACOBIANS_ROW = 0


class Tangents:
    """The simulator of a batch whose last point is the one that the others lie beside."""

    def __init__(self, problem: Problem, boxes: BlackBoxes, plain: Simulator) -> None:
        self._jacobians, self._boxes, self._order = problem.jacobians, boxes, Order()
        self._values = ArrayFunction(problem.graph, problem.inputs, problem.outputs, self._call)
        self.begin = plain.begin

    def table(self, points: Floats, order: Order) -> Floats:
        self._order = order
        return self._values(points)

    def end(self, points: Floats, table: Floats, order: Order) -> None:
        """Its points were not simulated, so there is nothing to keep."""

    def _call(self, uses: Uses) -> list[Floats]:
        # By the table of a site's numbers: that with its last point alone, and its Jacobian's use
        sites: dict[tuple[int, str], tuple[Floats, tuple[BlackBoxCall, Floats]]] = {}
        own = []
        for call, numbers in uses:
            jacobian, key = (
                self._jacobians.get((call.box.name, call.signature)),
                (id(numbers), call.box.name),
            )
            if jacobian is not None and key not in sites:
                alone, aside = np.full((2, *numbers.shape), np.nan)
                alone[-1] = aside[_JACOBIANS_ROW] = numbers[-1]
                sites[key] = alone, (jacobian, aside)
            own.append((call, numbers if jacobian is None else sites[key][0]))
        found = self._boxes.many([*own, *(use for _, use in sites.values())], self._order)
        slopes = {
            key: self._boxes.outputs_at(*use)[_JACOBIANS_ROW] for key, (_, use) in sites.items()
        }
        for at, (call, numbers) in enumerate(uses):
            if (key := (id(numbers), call.box.name)) in slopes:
                steps = (numbers - numbers[-1])[:, call.slopes]
                row = slopes[key][call.output * steps.shape[1] :][: steps.shape[1]]
                # A slope by a number that stays as it is may be anything.
                found[at] = found[at][-1] + np.where(steps != 0, steps * row, 0.0).sum(axis=1)
        return found[: len(uses)]
