"""`compile_model`: a Pyomo model as NumPy callables."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..base.errors import CedoError
from ..calls.black_boxes import BlackBoxes
from ..calls.runners import Runner
from ..evaluate.arrays import ArrayFunction, Uses
from ..problem.model import Floats, Problem, Variable
from ..translate.model import translate


class CompiledModel:
    """A snapshot of a model. A point holds the free variables' values, in the order of `names`.

    The callables take one point, or a population with one point in each row. They give NaN
    where the model is undefined.
    """

    def __init__(self, problem: Problem) -> None:
        variables = problem.variables
        self.names = tuple(variable.name for variable in variables)
        self.kinds = tuple(_kind(variable) for variable in variables)
        self.lower, self.upper = problem.lower, problem.upper
        self.members = {v.name: _members(v) for v in variables if _kind(v) == "discrete"}
        self.members |= {v.name: v.intervals for v in variables if v.intervals}
        self.sense = "minimize" if problem.sign > 0 else "maximize"
        self.constraint_names = tuple(row.name for row in problem.constraints)
        self.constraint_lower, self.constraint_upper = problem.row_lower, problem.row_upper
        self._problem = problem
        self._objective = ArrayFunction(problem.graph, problem.inputs, problem.outputs[:1], _call)
        self._bodies = ArrayFunction(problem.graph, problem.inputs, problem.outputs[1:], _call)

    def objective(self, points: ArrayLike) -> Any:
        """The objective as the model states it, whether that is minimised or maximised."""
        return self._problem.sign * self._apply(self._objective, points)[..., 0]

    def constraints(self, points: ArrayLike) -> Floats:
        """Each constraint's body, to be held against `constraint_lower` and `constraint_upper`."""
        return self._apply(self._bodies, points)

    def violation(self, points: ArrayLike) -> Any:
        """The largest violation of a constraint; infinite where one is undefined."""
        return self._problem.excess(self.constraints(points)).max(axis=-1, initial=0.0)

    def _apply(self, function: ArrayFunction, points: ArrayLike) -> Floats:
        table = np.asarray(points, dtype=float)
        if table.ndim not in (1, 2) or table.shape[-1] != len(self.names):
            size = len(self.names)
            raise CedoError(f"Expected shape ({size},) or (points, {size}), not {table.shape}.")
        return function(table) if table.ndim == 2 else function(table[None])[0]


def compile_model(model: Any) -> CompiledModel:
    """The model's objective and constraints as NumPy callables, with its variables' bounds."""
    return CompiledModel(translate(model).problem)


def _call(uses: Uses) -> list[Floats]:
    return BlackBoxes(Runner({call.box.name: call.box for call, _ in uses})).many(uses)


def _kind(variable: Variable) -> str:
    if variable.intervals:
        return "union"
    if variable.members or variable.names or variable.step > 1:
        return "discrete"
    if variable.integer:
        return "binary" if (variable.lower, variable.upper) == (0, 1) else "integer"
    return "continuous"


def _members(variable: Variable) -> Any:
    """None for evenly spaced values without end."""
    if variable.members or variable.names:
        return variable.members or variable.names
    if np.isfinite([variable.lower, variable.upper]).all():
        return range(int(variable.lower), int(variable.upper) + 1, variable.step)
    return None
