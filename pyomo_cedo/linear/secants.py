"""Secants: piecewise-linear bounds on a convex or concave function of one number.

Breakpoints go where a relaxation's solution was wrong, after Burlacu and others, "Solving
mixed-integer nonlinear programmes using adaptively refined mixed-integer linear programmes".
"""

import math
from dataclasses import dataclass

import numpy as np

from ..presolve.intervals import Interval
from ..problem.graph import Graph
from ..problem.model import Flags, Floats
from ..problem.operators import compute
from .forms import LARGEST_COEFFICIENT, Form
from .tables import LinearModel
from .terms import NonlinearTerms, Term

# By the term's column, newest last
Breakpoints = dict[int, tuple[float, ...]]

# No piece is shorter than this share of the range.
_SHORTEST_PIECE = 1e-4


@dataclass(frozen=True)
class SecantParameters:
    enabled: bool = True
    # For each term, so many of the newest are kept.
    most_breakpoints: int = 3
    # Until it has any, these shares of its range serve. The reference point is always one more.
    first_breakpoints: tuple[float, ...] = (0.1,)
    # A term gets one if the relaxation was off by this share of the term's size,
    least_error: float = 1e-4
    # and is among so many that were off the most.
    refined_at_once: int = 40


def add_secants(
    model: LinearModel,
    terms: NonlinearTerms,
    term: Term,
    breakpoints: Breakpoints | None,
    reference: Floats,
) -> bool:
    """Bounds the term by chords, with a binary for each. False if the numbers are too large."""
    assert term.argument is not None
    graph, (low, high) = terms.problem.graph, model.range_of(term.argument)
    inner = [low]
    for at in sorted(_wanted(terms, term, breakpoints, reference, (low, high))):
        if min(at - inner[-1], high - at) > _SHORTEST_PIECE * (high - low):
            inner.append(at)
    ends = np.array([*inner, high])
    heights = heights_at(graph, term, ends)
    slopes = np.diff(heights) / np.diff(ends)
    if not np.abs(np.r_[slopes, ends]).max() < LARGEST_COEFFICIENT:
        return False
    intercepts = heights[:-1] - slopes * ends[:-1]
    side = -term.curvature
    summands = [(float(side), Form({term.column: 1.0}, 0.0))]
    pieces = _pieces(model, terms.inner[term.argument], ends)
    for slope, intercept, (chosen, part) in zip(slopes, intercepts, pieces, strict=True):
        summands += [(-side * slope, part), (-side * intercept, chosen)]
    model.add_row(summands, 0.0, math.inf)
    return True


def _wanted(
    terms: NonlinearTerms, term: Term, known: Breakpoints | None, reference: Floats, ends: Interval
) -> list[float]:
    """The term's breakpoints. With `known` as None it has none, and so one secant."""
    parameters, (low, high) = terms.parameters(SecantParameters), ends
    if known is None or not parameters.most_breakpoints or term.argument is None:
        return []
    first = [low + share * (high - low) for share in parameters.first_breakpoints]
    return [*known.get(term.column, first), _argument_at(terms, term.argument, reference)]


def heights_at(graph: Graph, term: Term, arguments: Floats) -> Floats:
    args = [arguments if at == term.argument else graph.data[at] for at in graph.args[term.node]]
    return compute(graph.ops[term.node], args, graph.data[term.node])


def _pieces(model: LinearModel, argument: Form, ends: Floats) -> list[tuple[Form, Form]]:
    """For each piece: whether it holds the argument, and the argument if it does, or else 0."""
    if len(ends) == 2:
        return [(Form({}, 1.0), argument)]
    pieces = []
    for low, high in zip(ends[:-1].tolist(), ends[1:].tolist(), strict=True):
        chosen = Form({model.add_column((0.0, 1.0), integer=True): 1.0}, 0.0)
        part = Form({model.add_column((min(low, 0.0), max(high, 0.0))): 1.0}, 0.0)
        model.add_row([(1.0, part), (-low, chosen)], 0.0, math.inf)
        model.add_row([(1.0, part), (-high, chosen)], -math.inf, 0.0)
        pieces.append((chosen, part))
    model.add_row([(1.0, chosen) for chosen, _ in pieces], 1.0, 1.0)
    model.add_row([(-1.0, argument), *((1.0, part) for _, part in pieces)], 0.0, 0.0)
    return pieces


def refined(
    terms: NonlinearTerms, among: Flags, solution: Floats, known: Breakpoints
) -> Breakpoints:
    """The breakpoints of those terms that get one more, at a relaxation's `solution`."""
    parameters, size = terms.parameters(SecantParameters), len(terms.problem.inputs)
    wanted = np.flatnonzero(among & terms.has_secants)
    if not (len(wanted) and parameters.most_breakpoints):
        return {}
    values = terms.linearise(solution[:size])[0][wanted]
    curvatures = np.array([terms.listed[at].curvature for at in wanted])
    errors = curvatures * (solution[size + wanted] - values) / (1 + np.abs(values))
    found = {}
    for k in np.argsort(-errors)[: parameters.refined_at_once]:
        term = terms.listed[wanted[k]]
        if errors[k] > parameters.least_error and term.argument is not None:
            at = _argument_at(terms, term.argument, solution)
            found[term.column] = (*known.get(term.column, ()), at)[-parameters.most_breakpoints :]
    return found


def _argument_at(terms: NonlinearTerms, argument: int, point: Floats) -> float:
    weights, offset = terms.inner[argument]
    return offset + float(point[list(weights)] @ list(weights.values()))
