"""The user's algebra, as a function of the variables and of what the black boxes return."""

import copy
from typing import NamedTuple

import numpy as np

from ..evaluate.derivatives import differentiate, sweeps_of
from ..evaluate.nodes import evaluate_points
from ..problem.graph import Graph
from ..problem.model import Flags, Floats, Problem
from ..problem.operators import Op


class Warp(NamedTuple):
    """An output's model may be of `asinh((output - offset) / knee)`, as a logarithm with a sign."""

    is_warped: Flags
    offsets: Floats
    knees: Floats

    def of(self, outputs: Floats) -> Floats:
        return np.where(self.is_warped, np.arcsinh((outputs - self.offsets) / self.knees), outputs)


class Algebra:
    """Gives the objective and then the constraints' bodies, from points and simulated outputs."""

    def __init__(self, problem: Problem, warp: Warp | None = None) -> None:
        graph, self.warp = problem.graph, warp
        results = {node: graph.variable() for node in problem.call_nodes}
        roots = graph.substitute(problem.outputs, results)
        used = set(graph.variables_of(roots))
        # Among the calls: not those that only feed another
        self.calls = np.flatnonzero([result in used for result in results.values()])
        inputs = [*problem.inputs, *(result for result in results.values() if result in used)]
        if warp is not None:
            inputs, roots = _unwarped(graph, inputs, roots, warp)
        self._problem, self._size, self._whole = problem, len(problem.inputs), (inputs, roots)
        # The constraints that it states, and among `calls` the outputs that it reads
        self.stated = np.ones(len(problem.constraints), dtype=bool)
        self.outputs = np.arange(len(self.calls))
        self._compile(inputs, roots)
        # The variables that some black box reads
        self.read = np.isin(problem.inputs, graph.variables_of(problem.call_nodes))
        self.has_linear_objective = bool(self._sweeps.linear[0])

    def only(self, rows: Flags) -> "Algebra":
        """With the other constraints as constants that hold, so that it reads fewer outputs."""
        part, problem, (inputs, roots) = copy.copy(self), self._problem, self._whole
        holding = np.clip(0.0, problem.row_lower, problem.row_upper).tolist()
        bodies = zip(roots[1:], rows, holding, strict=True)
        roots = [roots[0], *(body if own else problem.graph.constant(x) for body, own, x in bodies)]
        part.stated = rows
        part.outputs = np.flatnonzero(
            np.isin(inputs[self._size :], problem.graph.variables_of(roots))
        )
        part._compile(
            inputs[: self._size] + [inputs[self._size + at] for at in part.outputs], roots
        )
        return part

    def _compile(self, inputs: list[int], roots: list[int]) -> None:
        self._sweeps = sweeps = sweeps_of(self._problem.graph, inputs, roots)
        self._shape = len(roots), len(inputs)
        self._rows = np.repeat(np.arange(len(roots)), np.diff(sweeps.row_start))

    def is_mixed_with(self, variables: Flags) -> bool:
        """Whether any of these appears outside a black box."""
        columns = self._sweeps.columns
        return bool(variables[columns[columns < self._size]].any())

    def values(self, points: Floats, outputs: Floats) -> Floats:
        return evaluate_points(self._sweeps.nodes, np.concatenate([points, outputs], axis=1))

    def linearise(self, point: Floats, outputs: Floats) -> tuple[Floats, Floats, Floats]:
        """The values, and their Jacobians by the variables and by the outputs."""
        values, entries = differentiate(self._sweeps, np.concatenate([point, outputs]))
        jacobian = np.zeros(self._shape)
        jacobian[self._rows, self._sweeps.columns] = np.where(np.isfinite(entries), entries, 0.0)
        return values, jacobian[:, : self._size], jacobian[:, self._size :]


def _unwarped(
    graph: Graph, inputs: list[int], roots: list[int], warp: Warp
) -> tuple[list[int], list[int]]:
    """The same roots, of inputs in which the last ones are warped outputs."""
    inputs, first, replacements = list(inputs), len(inputs) - len(warp.offsets), {}
    for at in np.flatnonzero(warp.is_warped).tolist():
        output, inputs[first + at] = inputs[first + at], graph.variable()
        unwarped = graph.apply(Op.SINH, inputs[first + at])
        replacements[output] = graph.affine(unwarped, warp.knees[at], warp.offsets[at])
    return inputs, graph.substitute(roots, replacements)
