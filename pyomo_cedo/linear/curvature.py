"""Detects which terms are convex or concave, alone or together. It samples, and so is no proof."""

from functools import partial

import numpy as np

from ..evaluate.nodes import evaluate_points, nodes_of
from ..presolve.quadratic import Product, matrix_of
from ..problem.graph import Graph
from ..problem.model import Floats, Problem
from ..problem.operators import Op

BELOW, ABOVE = 1, -1  # the side from which a term has to be estimated
_MOST_DECOMPOSED = 150  # variables of one quadratic form
# Shares that are rounding: of the largest eigenvalue, and of the values at a chord's ends
_ZERO_EIGENVALUE, _NOISE = 1e-13, 1e-10
# Every other chord is cut to this share, so that it sees a bend which long ones average out.
_SHORT_CHORD = 0.1
_FEWEST_CHORDS = 8


def clusters(problem: Problem, weights: dict[int, float], binary: set[int]) -> dict[int, set[int]]:
    """Sums of the nonlinear terms that share variables, unless those are all binary."""
    graph = problem.graph
    groups: dict[int, tuple[set[int], set[int]]] = {}
    owner: dict[int, int] = {}
    for term in (node for node in weights if graph.args[node]):
        support = set(graph.variables_of([term]))
        linked = sorted({owner[v] for v in support if v in owner}, key=lambda g: -len(groups[g][0]))
        key = linked[0] if linked else term
        members, variables = groups.setdefault(key, (set(), set()))
        members.add(term)
        for other in linked[1:]:
            members |= groups[other][0]
            support |= groups.pop(other)[1]
        variables |= support
        owner.update(dict.fromkeys(support, key))
    return {
        graph.linear((weights[m], m) for m in sorted(members)): members
        for members, variables in groups.values()
        if len(members) > 1 and not variables <= binary
    }


def as_squares(graph: Graph, terms: dict[int, float]) -> dict[int, float] | None:
    """A quadratic form as a sum of squares, whose tangents are far tighter than its own."""
    products: list[Product] = []
    for term, weight in terms.items():
        args = graph.args[term]
        if graph.ops[term] is not Op.MUL:
            return None
        left, right = map(graph.linear_form, args)
        if left[1] or right[1] or any(graph.args[node] for node in (*left[0], *right[0])):
            return None
        products.append((weight, left, right))
    matrix, nodes = matrix_of(products)
    if len(nodes) > _MOST_DECOMPOSED:
        return None
    sizes, axes = np.linalg.eigh(matrix.toarray() / 2)
    squares = {}
    for size, axis in zip(sizes.tolist(), axes.T.tolist(), strict=True):
        if abs(size) > _ZERO_EIGENVALUE * np.abs(sizes).max():
            along = graph.linear(zip(axis, nodes, strict=True))
            squares[graph.apply(Op.MUL, along, along)] = size
    return squares


def curvatures(problem: Problem, nodes: list[int], samples: Floats) -> dict[int, int]:
    """Each node's curvature, from its value at the middle of many chords and at their ends."""
    half = len(samples) // 2
    one, other = samples[:half], samples[half : 2 * half]
    other = one + (other - one) * np.where(np.arange(half) % 2, 1.0, _SHORT_CHORD)[:, None]
    function = partial(evaluate_points, nodes_of(problem.graph, problem.inputs, nodes))
    ends, middle = (function(one), function(other)), function((one + other) / 2)
    sag = (ends[0] + ends[1]) / 2 - middle
    noise = _NOISE * (np.abs(ends[0]) + np.abs(ends[1]))
    convex, concave = ~(sag < -noise).any(axis=0), ~(sag > noise).any(axis=0)
    known = np.isfinite(sag).sum(axis=0) >= _FEWEST_CHORDS
    verdicts = np.where(known & convex, BELOW, np.where(known & concave, ABOVE, 0))
    return dict(zip(nodes, verdicts.tolist(), strict=True))
