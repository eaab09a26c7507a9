"""Cutting planes: tangents (outer approximation cuts), perspective cuts and no-good cuts."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ..base.limits import paced
from ..problem.model import Flags, Floats, Problem
from .forms import LARGEST_COEFFICIENT
from .terms import NonlinearTerms, Term

_LARGEST_INTERCEPT = 1e9


@dataclass(frozen=True)
class CutParameters:
    perspective: bool = True
    # A perspective cut is separated as if its indicator were at least this.
    least_indicator: float = 1e-3
    # A cut must cut off the LP solution by this share of the term's size.
    least_depth: float = 1e-7
    # Cuts of one term that agree to so many digits are one.
    digits: int = 7


class Cut(NamedTuple):
    """`weights . columns >= limit`"""

    columns: list[int]
    weights: list[float]
    limit: float


# By the term's position, and two numbers that tell its cuts apart
CutPool = dict[tuple[int, float, float], Cut]


def tangent(
    terms: NonlinearTerms, at: int, side: int, point: Floats, linearised: tuple[Floats, Floats]
) -> Cut | None:
    """The tangent cut of term `at` on that side. `linearised` is `terms.linearise(point)`."""
    values, gradients = linearised
    span = slice(*terms.sweeps.row_start[at : at + 2])
    columns, gradient = terms.sweeps.columns[span], gradients[span]
    intercept = float(values[at] - gradient @ point[columns])
    steepest = np.abs(gradient).max(initial=0.0)
    if not (abs(intercept) < _LARGEST_INTERCEPT and steepest < LARGEST_COEFFICIENT):
        return None
    own = len(point) + at
    return Cut([*columns.tolist(), own], [*(-side * gradient).tolist(), side], side * intercept)


def cuts_at(
    terms: NonlinearTerms, point: Floats, among: Flags | None = None, solution: Floats | None = None
) -> CutPool:
    """Tangents of the convex terms. Given a relaxation's `solution`, only those that cut it off."""
    wanted = terms.has_tangents if among is None else terms.has_tangents & among
    if not wanted.any():
        return {}
    parameters = terms.parameters(CutParameters)
    if solution is not None and parameters.perspective:
        # Where an indicator is a fraction, the deepest cut touches as if it were 1.
        fractions = np.clip(point[terms.indicators], parameters.least_indicator, 1.0)
        point = point / np.where(terms.indicators >= 0, fractions, 1.0)
        point = np.clip(point, terms.problem.lower, terms.problem.upper)
    linearised = terms.linearise(point)
    cuts: CutPool = {}
    for at in paced(np.flatnonzero(wanted).tolist()):
        term = terms.listed[at]
        if (cut := tangent(terms, at, term.curvature, point, linearised)) is None:
            continue
        marks = (float(f"{x:.{parameters.digits}g}") for x in (cut.limit, sum(cut.weights[::2])))
        key = at, next(marks), next(marks)
        if parameters.perspective:
            cut = _perspective_cut(term, cut)
        if solution is not None:
            depth = cut.limit - solution[cut.columns] @ cut.weights
            if depth <= parameters.least_depth * (1 + abs(linearised[0][at])):
                continue
        cuts[key] = cut
    return cuts


def _perspective_cut(term: Term, cut: Cut) -> Cut:
    """Frangioni and Gentile's perspective cut, for a term that an indicator turns off."""
    if term.indicator is None:
        return cut
    when_off = term.curvature * term.indicator.value_when_off
    return Cut(
        [*cut.columns, term.indicator.column], [*cut.weights, when_off - cut.limit], when_off
    )


def no_good_cut(problem: Problem, point: Floats) -> Cut:
    """Demands that at least one of the binaries differs from `point`."""
    columns = np.flatnonzero(problem.binary)
    away = np.where(point[columns] > problem.lower[columns] + 0.5, -1.0, 1.0)
    return Cut(columns.tolist(), away.tolist(), 1.0 + float(away @ point[columns]))
