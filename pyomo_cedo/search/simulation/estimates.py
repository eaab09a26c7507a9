"""Where values are random, the point that a solve returns is judged by the means of its draws."""

import math

import numpy as np

from ...calls.evaluator import SimulatedEvaluator
from ...evaluate.nodes import evaluate_points, nodes_of
from ...problem.model import Floats
from ..state import Estimate, Search


class Estimator:
    def __init__(self, search: Search, evaluator: SimulatedEvaluator) -> None:
        self._search, self._evaluator = search, evaluator
        problem, graph = evaluator.problem, evaluator.problem.graph
        results = {node: graph.variable() for node in problem.call_nodes}
        arguments = graph.substitute([a for node in results for a in graph.args[node]], results)
        self._arguments = nodes_of(graph, [*problem.inputs, *results.values()], arguments)
        self._ends = np.cumsum([len(graph.args[node]) for node in results])[:-1]

    def choose(self, point: Floats, objectives: Floats, calls: Floats) -> None:
        """Makes this the solve's best point. There is one row of `calls` for each draw."""
        evaluator, count = self._evaluator, len(objectives)
        means = calls.mean(axis=0)
        arguments = evaluate_points(self._arguments, np.concatenate([point, means])[None])[0]
        parts = np.split(arguments, self._ends)
        evaluator.boxes.estimates = list(zip(evaluator.problem.calls, parts, means, strict=True))
        error = float(objectives.std(ddof=1)) / math.sqrt(count) if count > 1 else math.inf
        self._search.estimate = Estimate(count, error)
        self._search.pool.clear()
        self._search.pool.offer(evaluator.revisit(point))
