"""A mixed-integer linear model of a problem within a box.

Each nonlinear piece is a column, held by tangents where it is convex, by McCormick's inequalities
where it is a product, by a secant where it is concave in one number, and otherwise by an elastic
tangent at a reference point. The smaller the box, the truer the model.
"""

import math
from collections.abc import Iterable

import numpy as np
from scipy.sparse import csr_array, diags_array, vstack

from ..limits import paced
from ..presolve.intervals import Interval
from ..presolve.tighten import enclose, narrow_from_rows
from ..problem.model import Flags, Floats
from ..problem.operators import compute
from .big_m import big_m_rows
from .pieces import Form, Piece, Pieces, Rows
from .program import LinearProgram
from .tangents import LARGEST_COEFFICIENT, Cut, tangent

_LARGE = 1e9  # keeps the program bounded
_MOST_BITS = 6
_HUGE_WEIGHT = 1e3  # against the size of its row
_QUICK_TO_NARROW = 1500  # nodes


class Relaxation:
    """`stiffness` is the cost of leaving an elastic tangent by the size of its piece.

    A `local` model has such tangents in place of every envelope that is not exact. The work of
    building one grows with the pieces that the box leaves free.
    """

    def __init__(
        self,
        pieces: Pieces,
        lower: Floats,
        upper: Floats,
        reference: Floats,
        stiffness: float = 0.0,
        local: bool = False,
    ) -> None:
        self._pieces, self._local = pieces, local
        self.moving = pieces.moved_by(lower < upper)
        moving, slopes = np.flatnonzero(self.moving).tolist(), pieces.tangents(reference)
        self._known = self._ranges(lower, upper, [pieces.listed[at].node for at in moving])
        at_reference = np.nan_to_num(slopes[0][: len(self.moving)])
        self._bounds = [self._known[node] for node in pieces.problem.inputs]
        self._bounds += zip(at_reference.tolist(), at_reference.tolist(), strict=True)
        for at in moving:
            self._bounds[len(lower) + at] = self._known[pieces.listed[at].node]
        self._integer = pieces.problem.integer.tolist() + [False] * len(pieces.listed)
        self._cost = dict(pieces.objective.weights)
        self._bits: dict[int, list[Form]] = {}
        self._start, self._limits = [0], list[Interval]()
        self._columns: list[int] = []
        self._weights: list[float] = []
        self.is_clipped = True
        ends = np.array(self._bounds, dtype=float).reshape(-1, 2).T
        self._reference = np.r_[reference, at_reference]
        # Whether no feasible point of the box is cut off, as far as curvature was judged rightly
        self._switched, self.valid = big_m_rows(pieces, ends[0], ends[1], self._reference)
        for at in paced(moving):
            unheld = self._bound(pieces.listed[at])
            # A tangent on the wrong side would tie a unit to its values at the reference, where it
            # may be off. So an equality is relaxed to its convex side, after Kocis and Grossmann.
            if not local and pieces.has_tangents[at] and pieces.is_conditional[at]:
                continue
            for side in sorted(unheld):
                self.valid = False
                if (cut := tangent(pieces, at, side, reference, slopes)) is not None:
                    slack = self._column((0.0, math.inf))
                    self._cost[slack] = stiffness / (1 + abs(slopes[0][at]))
                    self.add([Cut([*cut.columns, slack], [*cut.weights, 1.0], cut.limit)])

    @property
    def integer(self) -> Flags:
        return np.array(self._integer, dtype=bool)

    def add(self, cuts: Iterable[Cut]) -> None:
        for columns, weights, limit in cuts:
            self._columns += columns
            self._weights += weights
            self._start.append(len(self._columns))
            self._limits.append((limit, math.inf))

    def program(self) -> LinearProgram:
        cost = np.zeros(len(self._bounds))
        cost[list(self._cost)] = list(self._cost.values())
        parts = np.array(self._weights, dtype=float), self._columns, self._start
        limits = np.array(self._limits, dtype=float).reshape(-1, 2).T
        own = Rows(csr_array(parts, shape=(len(self._limits), len(cost))), *limits)
        own.matrix.sum_duplicates()
        blocks = self._pieces.rows, self._switched, own
        widened = [
            csr_array((m.data, m.indices, m.indptr), (m.shape[0], len(cost))) for m, _, _ in blocks
        ]
        lower, upper = np.array(self._bounds, dtype=float).T.copy()
        if self.is_clipped:
            lower, upper = (
                np.maximum(lower, np.minimum(upper, 0) - _LARGE),
                np.minimum(upper, np.maximum(lower, 0) + _LARGE),
            )
        return LinearProgram(
            cost,
            vstack(widened, format="csr"),
            np.concatenate([block.lower for block in blocks]),
            np.concatenate([block.upper for block in blocks]),
            lower,
            upper,
            self._pieces.objective.offset,
            self._units(cost),
        )

    def _units(self, cost: Floats) -> Floats:
        """Small ones for pieces that count only by a huge weight, as 1 / q does in 1e10 / q."""
        pieces, sizes, units = self._pieces, np.abs(self._reference), np.ones(len(cost))
        own = slice(len(pieces.problem.inputs), len(sizes))
        if pieces.largest_weight > _HUGE_WEIGHT:
            weights = abs(
                vstack(
                    [
                        csr_array(cost[None, : len(sizes)]),
                        pieces.rows.matrix,
                        pieces.conditional.matrix,
                    ],
                    "csr",
                )
            )
            shares = diags_array(1 / np.maximum(weights @ sizes, 1.0)) @ weights
            largest = shares.max(axis=0).toarray().ravel()[own]
            units[own] = 1 / np.where(largest > _HUGE_WEIGHT, largest, 1.0)
        return units

    def _ranges(self, lower: Floats, upper: Floats, moving: list[int]) -> dict[int, Interval]:
        problem, known = self._pieces.problem, dict(self._pieces.ranges)
        low, high = (np.where(np.abs(end) < 1e19, end, end * np.inf) for end in (lower, upper))
        # Presolve's bounds leave room for the tolerance, which HiGHS takes for whole intervals.
        least, most = self._pieces.variable_ranges
        low, high = np.clip(least, low, high), np.clip(most, low, high)
        known.update(
            zip(problem.inputs, zip(low.tolist(), high.tolist(), strict=True), strict=True)
        )
        if moving and self._pieces.remedies and len(problem.nodes) < _QUICK_TO_NARROW:
            narrowed = dict(known)
            enclose(problem.graph, problem.nodes, narrowed)
            known = narrowed if narrow_from_rows(problem, 0.0, narrowed) else known
        enclose(problem.graph, problem.graph.reachable(moving), known)
        return known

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
                if side in sides and max(abs(a_end), abs(b_end)) < LARGEST_COEFFICIENT:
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
        if not 1 < self._digits(a) <= _MOST_BITS or max(map(abs, ends)) > LARGEST_COEFFICIENT:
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
        if not (abs(slope) < LARGEST_COEFFICIENT and np.abs(ends).max() < LARGEST_COEFFICIENT):
            return False
        side, own = -piece.curvature, Form({piece.column: 1.0}, 0.0)
        terms = [(side, own), (-side * slope, self._pieces.inner[argument])]
        self._row(terms, side * (first - slope * ends[0]), math.inf)
        return True
