"""Finds second-order cones that are written with products, as `x**2 <= y * z` is.

As a norm, such a constraint has tangents, which are far tighter than envelopes of its products.
"""

from dataclasses import dataclass

import numpy as np

from ..presolve.quadratic import Product, matrix_of
from ..problem.graph import Graph
from ..problem.model import Floats, Problem
from ..problem.operators import Op

_MOST_VARIABLES = 150
# An eigenvalue below this share of the largest is rounding.
_ZERO_EIGENVALUE = 1e-11
# So many sampled points must meet the constraint.
_FEWEST_INSIDE = 4
# Stands for the number 1 among the variables, which makes the quadratic homogeneous
_ONE = -1


@dataclass(frozen=True)
class ConeParameters:
    enabled: bool = True


def as_cone(problem: Problem, body: int, sign: int, limit: float, samples: Floats) -> int | None:
    """A convex node that is at most 0 where `sign * (body - limit)` is; None if there is none.

    A quadratic with one negative eigenvalue holds on two opposite cones. The node is that in which
    all the samples that meet the constraint lie. That is no proof that the other is empty.
    """
    graph = problem.graph
    if not (products := _products(graph, body, sign, limit)):
        return None
    matrix, nodes = matrix_of(products)
    if len(nodes) > _MOST_VARIABLES or not np.isfinite(matrix.data).all():
        return None
    dense, is_variable = matrix.toarray(), np.array(nodes) != _ONE
    sizes, axes = np.linalg.eigh(dense)
    zero = _ZERO_EIGENVALUE * np.abs(sizes).max()
    if (sizes < -zero).sum() != 1 or not (sizes > zero).any():
        return None
    if np.linalg.eigvalsh(dense[is_variable][:, is_variable])[0] >= -zero:  # convex as it is
        return None
    points = np.ones((len(samples), len(nodes)))
    points[:, is_variable] = samples[:, [problem.column_of[n] for n in nodes if n != _ONE]]
    along = points @ axes
    sides = np.sign(along[along**2 @ sizes < 0, 0])
    if len(sides) < _FEWEST_INSIDE or np.ptp(sides):
        return None
    terms = [graph.constant(1) if node == _ONE else node for node in nodes]
    axis, *others = (
        graph.linear(zip((abs(size / sizes[0]) ** 0.5 * own).tolist(), terms, strict=True))
        for size, own in zip(sizes, axes.T, strict=True)
        if abs(size) > zero
    )
    squares = graph.linear((1.0, graph.apply(Op.MUL, node, node)) for node in others)
    return graph.linear([(1.0, graph.apply(Op.SQRT, squares)), (-sides[0], axis)])


def _products(graph: Graph, body: int, sign: int, limit: float) -> list[Product]:
    """`sign * (body - limit)` as a homogeneous quadratic; none if it is not one, or convex."""

    def homogeneous(weights: dict[int, float], offset: float) -> tuple[dict[int, float], float]:
        return weights | ({_ONE: offset} if offset else {}), 0.0

    weights, offset = graph.linear_form(body)
    curved = [node for node in weights if graph.args[node]]
    if any(graph.ops[node] is not Op.MUL for node in curved):
        return []
    if all(len(set(graph.args[node])) == 1 and sign * weights[node] > 0 for node in curved):
        return []
    products = []
    for node in curved:
        left, right = map(graph.linear_form, graph.args[node])
        if any(graph.args[term] for term in (*left[0], *right[0])):
            return []
        products.append((sign * weights.pop(node), homogeneous(*left), homogeneous(*right)))
    return [*products, (sign, homogeneous(weights, offset - limit), homogeneous({}, 1.0))]
