"""A mixed-integer linear model of a problem within a box.

Each nonlinear piece is a column, held by tangents where it is convex, by McCormick's inequalities
where it is a product, by a secant where it is concave in one number, and otherwise by an elastic
tangent at a reference point. The smaller the box, the truer the model.
"""

import math
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array

from ..limits import paced
from ..presolve.intervals import Interval
from ..presolve.tighten import enclose, narrow_from_rows
from ..problem.model import Flags, Floats, Problem
from ..problem.operators import compute
from .highs import LinearProgram
from .pieces import Form, Piece, Pieces

_LARGE = 1e9  # keeps the program bounded
_LARGEST_COEFFICIENT = 1e7
_MOST_BITS = 6


class Cut(NamedTuple):
    """`weights . columns >= limit`"""

    columns: list[int]
    weights: list[float]
    limit: float


def _tangent(
    pieces: Pieces, at: int, side: int, point: Floats, slopes: tuple[Floats, Floats]
) -> Cut | None:
    span = slice(*pieces.sweeps.row_start[at : at + 2])
    columns, gradient = pieces.sweeps.columns[span], slopes[1][span]
    intercept = float(slopes[0][at] - gradient @ point[columns])
    if not (abs(intercept) < _LARGE and np.abs(gradient).max(initial=0.0) < _LARGEST_COEFFICIENT):
        return None
    own = len(point) + at
    return Cut([*columns.tolist(), own], [*(-side * gradient).tolist(), side], side * intercept)


def cuts_at(
    pieces: Pieces, point: Floats, estimates: Floats | None = None
) -> dict[tuple[float, ...], Cut]:
    """Tangents of the convex pieces; with `estimates` of them, only those that cut these off."""
    slopes, cuts = pieces.tangents(point), {}
    for at, piece in paced(enumerate(pieces.pieces.values())):
        side, value = piece.curvature, slopes[0][at]
        if side not in piece.sides:
            continue
        if estimates is not None and side * (value - estimates[at]) <= 1e-7 * (1 + abs(value)):
            continue
        if (cut := _tangent(pieces, at, side, point, slopes)) is not None:
            cuts[at, float(f"{cut.limit:.7g}"), float(f"{sum(cut.weights[::2]):.7g}")] = cut
    return cuts  # type: ignore[return-value]


def exclusion(problem: Problem, point: Floats) -> Cut:
    """Demands that at least one of the binaries differs from `point`."""
    columns = np.flatnonzero(problem.binary)
    away = np.where(point[columns] > problem.lower[columns] + 0.5, -1.0, 1.0)
    return Cut(columns.tolist(), away.tolist(), 1.0 + float(away @ point[columns]))


class Relaxation:
    """`stiffness` is the cost of leaving an elastic tangent by the size of its piece.

    A `local` model has such tangents in place of every envelope that is not exact.
    """

    def __init__(
        self,
        pieces: Pieces,
        lower: Floats,
        upper: Floats,
        reference: Floats,
        stiffness: float,
        local: bool,
    ) -> None:
        problem = pieces.problem
        self._pieces, self._local = pieces, local
        box = zip(problem.inputs, lower.tolist(), upper.tolist(), strict=True)
        self._known = {node: (_open(low), _open(high)) for node, low, high in box}
        enclose(problem.graph, problem.nodes, self._known)
        narrowed = dict(self._known)
        if narrow_from_rows(problem, 0.0, narrowed):
            self._known = narrowed
        enclose(problem.graph, pieces.nodes, self._known)
        self._bounds = [self._known[node] for node in (*problem.inputs, *pieces.pieces)]
        self._integer = problem.integer.tolist() + [False] * len(pieces.pieces)
        self._cost = dict(pieces.forms[0].weights)
        self._bits: dict[int, list[Form]] = {}
        self._start, self._limits = [0], list[Interval]()
        self._columns: list[int] = []
        self._weights: list[float] = []
        self._offset = pieces.forms[0].offset
        # Whether no feasible point of the box is cut off, as far as curvature was judged rightly
        self.valid = True

        for form, row in paced(zip(pieces.forms[1:], problem.constraints, strict=True)):
            self._row([(1.0, form)], row.lower, row.upper)
        slopes = pieces.tangents(reference)
        for at, piece in paced(enumerate(pieces.pieces.values())):
            for side in sorted(self._bound(piece)):
                self.valid = False
                if (cut := _tangent(pieces, at, side, reference, slopes)) is not None:
                    slack = self._column((0.0, math.inf))
                    self._cost[slack] = stiffness / (1 + abs(slopes[0][at]))
                    self.add([Cut([*cut.columns, slack], [*cut.weights, 1.0], cut.limit)])

    @property
    def integer(self) -> Flags:
        return np.array(self._integer)

    def add(self, cuts: Iterable[Cut]) -> None:
        for columns, weights, limit in cuts:
            self._columns += columns
            self._weights += weights
            self._start.append(len(self._columns))
            self._limits.append((limit, math.inf))

    def program(self) -> LinearProgram:
        cost = np.zeros(len(self._bounds))
        cost[list(self._cost)] = list(self._cost.values())
        matrix = csr_array(
            (np.array(self._weights, dtype=float), self._columns, self._start),
            shape=(len(self._limits), len(cost)),
        )
        row_lower, row_upper = np.array(self._limits, dtype=float).reshape(-1, 2).T.copy()
        lower, upper = np.array(self._bounds, dtype=float).T.copy()
        lower, upper = (
            np.maximum(lower, np.minimum(upper, 0) - _LARGE),
            np.minimum(upper, np.maximum(lower, 0) + _LARGE),
        )
        return LinearProgram(cost, matrix, row_lower, row_upper, lower, upper, self._offset)

    def _column(self, bounds: Interval, integer: bool = False) -> int:
        self._bounds.append(bounds)
        self._integer.append(integer)
        return len(self._bounds) - 1

    def _row(self, terms: list[tuple[float, Form]], lower: float, upper: float) -> None:
        weights: dict[int, float] = {}
        offset = 0.0
        for factor, form in terms:
            offset += factor * form.offset
            for column, weight in form.weights.items():
                weights[column] = weights.get(column, 0.0) + factor * weight
        self._columns += weights
        self._weights += weights.values()
        self._start.append(len(self._columns))
        self._limits.append((lower - offset, upper - offset))

    def _bound(self, piece: Piece) -> set[int]:
        """Adds the piece's envelope, and gives the sides that are left without one."""
        sides = piece.sides - {piece.curvature}
        low, high = self._known[piece.node]
        if not sides or high - low <= 1e-11 * (1 + abs(low)) < math.inf:
            return set()
        if piece.product is not None:
            a, b, c = piece.product
            forms, is_product = self._pieces.inner, c == piece.node
            factors = [(forms[a], self._known[a]), (forms[b], self._known[b])]
            if self._expand(factors, forms[c]):
                return set()
            if self._local and min(self._digits(forms[a]), self._digits(forms[b])) > 1:
                return sides
            held = self._mccormick(factors, forms[c], sides if is_product else {1, -1})
            return sides - held if is_product else set() if len(held) == 2 else sides
        if piece.argument is not None and not self._local and self._secant(piece, piece.argument):
            return set()
        return sides

    def _mccormick(
        self, factors: list[tuple[Form, Interval]], product: Form, sides: set[int]
    ) -> set[int]:
        (a, a_ends), (b, b_ends) = factors
        held = set()
        for i, a_end in enumerate(a_ends):
            for k, b_end in enumerate(b_ends):
                side = 1 if i == k else -1
                if side in sides and max(abs(a_end), abs(b_end)) < _LARGEST_COEFFICIENT:
                    terms = [(side, product), (-side * a_end, b), (-side * b_end, a)]
                    self._row(terms, -side * a_end * b_end, math.inf)
                    held.add(side)
        return held

    def _expand(self, factors: list[tuple[Form, Interval]], product: Form) -> bool:
        """States a product exactly, if one factor is fixed or is a sum of a few binary digits."""
        for (_, (least, most)), (other, _) in (factors, factors[::-1]):
            if most - least <= 1e-11 * (1 + abs(least)) < math.inf:
                self._row([(1.0, product), (-(least + most) / 2, other)], 0.0, 0.0)
                return True
        (a, _), (b, ends) = sorted(factors, key=lambda factor: self._digits(factor[0]))
        # For a single binary, McCormick's inequalities are exact already.
        if not 1 < self._digits(a) <= _MOST_BITS or max(map(abs, ends)) > _LARGEST_COEFFICIENT:
            return False
        terms = [(-1.0, product), (a.offset, b)]
        for column, weight in a.weights.items():
            terms.append((weight * self._bounds[column][0], b))
            for k, bit in enumerate(self._bits_of(column)):
                share = Form({self._column((min(ends[0], 0), max(ends[1], 0))): 1.0}, 0.0)
                self._mccormick([(bit, (0, 1)), (b, ends)], share, {1, -1})
                terms.append((weight * 2**k, share))
        self._row(terms, 0.0, 0.0)
        return True

    def _digits(self, form: Form) -> float:
        """How many binary digits decide the form's value."""
        spans = [self._bounds[column][1] - self._bounds[column][0] for column in form.weights]
        if not all(self._integer[column] for column in form.weights) or math.inf in spans:
            return math.inf
        return sum(int(span).bit_length() for span in spans)

    def _bits_of(self, column: int) -> list[Form]:
        """The digits of how far an integer is above its lower bound."""
        if column not in self._bits:
            low, high = self._bounds[column]
            rise, count = Form({column: 1.0}, -low), int(high - low).bit_length()
            bits = [rise] * count
            if count > 1:
                bits = [Form({self._column((0, 1), True): 1.0}, 0.0) for _ in range(count)]
                self._row([(-1.0, rise), *((2.0**k, bit) for k, bit in enumerate(bits))], 0.0, 0.0)
            self._bits[column] = bits
        return self._bits[column]

    def _secant(self, piece: Piece, argument: int) -> bool:
        graph, ends = self._pieces.problem.graph, np.array(self._known[argument])
        args = [ends if arg == argument else graph.data[arg] for arg in graph.args[piece.node]]
        first, last = compute(graph.ops[piece.node], args, graph.data[piece.node])
        slope = (last - first) / (ends[1] - ends[0])
        if not (abs(slope) < _LARGEST_COEFFICIENT and np.abs(ends).max() < _LARGEST_COEFFICIENT):
            return False
        side, own = -piece.curvature, Form({piece.column: 1.0}, 0.0)
        terms = [(side, own), (-side * slope, self._pieces.inner[argument])]
        self._row(terms, side * (first - slope * ends[0]), math.inf)
        return True


def _open(bound: float) -> float:
    return bound if abs(bound) < 1e19 else math.copysign(math.inf, bound)
