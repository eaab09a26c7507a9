"""The MILP relaxation of a problem within a box.

Each nonlinear term is a column, held by tangents where it is convex, by McCormick's inequalities
where it is a product, by secants where it is concave in one number, and otherwise by an elastic
tangent at a reference point. Tables are exact. The smaller the box, the tighter the relaxation.
"""

import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.sparse import csr_array, diags_array, vstack

from ..base.limits import paced
from ..presolve.intervals import Interval
from ..presolve.tighten import enclose, narrow_from_rows
from ..problem.model import Flags, Floats
from .big_m import big_m_rows
from .cuts import Cut, tangent
from .forms import LARGEST_COEFFICIENT, Form
from .program import LinearProgram
from .secants import Breakpoints, SecantParameters, add_secants
from .tables import TableRows
from .terms import NonlinearTerms, Rows, Term

_NO_BOUND = 1e19
# A range this narrow, as a share of its size, is one value.
_FIXED = 1e-11


@dataclass(frozen=True)
class RelaxationParameters:
    # A product with an integer of up to so many binary digits is stated exactly.
    most_bits: int = 6
    # With fewer nodes than this, bounds are tightened again for each box.
    quick_to_tighten: int = 1500
    # Artificial bounds lie this far out.
    artificial_bound: float = 1e9
    # A term whose weight is this many times the size of its row is measured in a smaller unit.
    huge_weight: float = 1e3


class Relaxation:
    """Builds the program. The work grows with the terms that the box leaves free.

    `penalty` is the cost of leaving an elastic tangent by the size of its term. A `local` model has
    such tangents in place of every envelope that is not exact, and so is no relaxation. Nor is one
    with a `grid`, which gives some variables only so many binary digits.
    """

    def __init__(
        self,
        terms: NonlinearTerms,
        lower: Floats,
        upper: Floats,
        reference: Floats,
        penalty: float = 0.0,
        local: bool = False,
        breakpoints: Breakpoints | None = None,
        grid: Mapping[int, int] | None = None,
    ) -> None:
        self._terms, self._local = terms, local
        self._breakpoints, self._grid = breakpoints, grid or {}
        self._parameters = terms.parameters(RelaxationParameters)
        # The terms that the box does not fix
        self.moving = terms.moved_by(lower < upper)
        moving = np.flatnonzero(self.moving).tolist()
        linearised = terms.linearise(reference)
        at_reference = np.nan_to_num(linearised[0][: len(self.moving)])
        self._reference = np.r_[reference, at_reference]
        self._known = self._ranges(lower, upper, [terms.listed[at].node for at in moving])
        self._bounds = [self._known[node] for node in terms.problem.inputs]
        self._bounds += zip(at_reference.tolist(), at_reference.tolist(), strict=True)
        for at in moving:
            self._bounds[len(lower) + at] = self._known[terms.listed[at].node]
        self._integer = terms.problem.integer.tolist() + [False] * len(terms.listed)
        self._cost = dict(terms.objective.weights)
        self._bits: dict[int, list[Form]] = {}
        # Its own rows, in compressed sparse row form
        self._start = [0]
        self._columns: list[int] = []
        self._weights: list[float] = []
        self._limits: list[Interval] = []
        ends = np.array(self._bounds, dtype=float).reshape(-1, 2).T
        # Whether no feasible point of the box is cut off, as far as curvature was judged rightly
        self._big_m_rows, self.is_valid = big_m_rows(terms, ends[0], ends[1], self._reference)
        for column in self._grid:
            self._bits_of(column)
        for at in paced(moving):
            unheld = self._add_envelope(terms.listed[at])
            # A tangent on the wrong side would tie a unit to its values at the reference, where it
            # may be off. So an equality is relaxed to its convex side, after Kocis and Grossmann.
            if not local and terms.has_tangents[at] and terms.is_conditional[at]:
                continue
            for side in sorted(unheld):
                self.is_valid = False
                if (cut := tangent(terms, at, side, reference, linearised)) is not None:
                    self._add_elastic(cut, penalty / (1 + abs(linearised[0][at])))

    @property
    def integer(self) -> Flags:
        return np.array(self._integer, dtype=bool)

    def add(self, cuts: Iterable[Cut]) -> None:
        for columns, weights, limit in cuts:
            self._columns += columns
            self._weights += weights
            self._start.append(len(self._columns))
            self._limits.append((limit, math.inf))

    def program(self, bounded: bool = True) -> LinearProgram:
        """With `bounded`, columns get artificial bounds, so that no dual bound is valid."""
        cost = np.zeros(len(self._bounds))
        cost[list(self._cost)] = list(self._cost.values())
        parts = np.array(self._weights, dtype=float), self._columns, self._start
        limits = np.array(self._limits, dtype=float).reshape(-1, 2).T
        own = Rows(csr_array(parts, shape=(len(self._limits), len(cost))), *limits)
        own.matrix.sum_duplicates()
        blocks = self._terms.rows, self._big_m_rows, own
        widened = [
            csr_array((m.data, m.indices, m.indptr), (m.shape[0], len(cost))) for m, _, _ in blocks
        ]
        lower, upper = np.array(self._bounds, dtype=float).T.copy()
        if bounded:
            far = self._parameters.artificial_bound
            lowest, highest = np.minimum(upper, 0) - far, np.maximum(lower, 0) + far
            lower, upper = np.maximum(lower, lowest), np.minimum(upper, highest)
        return LinearProgram(
            cost,
            vstack(widened, format="csr"),
            np.concatenate([block.lower for block in blocks]),
            np.concatenate([block.upper for block in blocks]),
            lower,
            upper,
            self._terms.objective.offset,
            self._units(cost),
        )

    def _units(self, cost: Floats) -> Floats:
        """The columns' units: small for terms with a huge weight, as 1 / q has in 1e10 / q."""
        terms, sizes, units = self._terms, np.abs(self._reference), np.ones(len(cost))
        own = slice(len(terms.problem.inputs), len(sizes))
        if terms.largest_weight > self._parameters.huge_weight:
            weights = abs(
                vstack(
                    [
                        csr_array(cost[None, : len(sizes)]),
                        terms.rows.matrix,
                        terms.conditional.matrix,
                    ],
                    "csr",
                )
            )
            shares = diags_array(1 / np.maximum(weights @ sizes, 1.0)) @ weights
            largest = shares.max(axis=0).toarray().ravel()[own]
            units[own] = 1 / np.where(largest > self._parameters.huge_weight, largest, 1.0)
        return units

    def _ranges(self, lower: Floats, upper: Floats, moving: list[int]) -> dict[int, Interval]:
        """The intervals of the variables and of these nodes, within the box."""
        problem, known = self._terms.problem, dict(self._terms.ranges)
        box = np.array([lower, upper])
        low, high = np.where(np.abs(box) < _NO_BOUND, box, np.copysign(np.inf, box))
        # Presolve's bounds leave room for the tolerance, which HiGHS takes for whole intervals.
        least, most = self._terms.variable_ranges
        low, high = np.clip(least, low, high), np.clip(most, low, high)
        known.update(
            zip(problem.inputs, zip(low.tolist(), high.tolist(), strict=True), strict=True)
        )
        if moving and self._terms.covers and len(problem.nodes) < self._parameters.quick_to_tighten:
            narrowed = dict(known)
            enclose(problem.graph, problem.nodes, narrowed)
            known = narrowed if narrow_from_rows(problem, 0.0, narrowed) else known
        enclose(problem.graph, problem.graph.reachable(moving), known)
        return known

    def add_column(self, bounds: Interval, integer: bool = False) -> int:
        self._bounds.append(bounds)
        self._integer.append(integer)
        return len(self._bounds) - 1

    def form_of(self, node: int) -> Form:
        return self._terms.form_of(node)

    def range_of(self, node: int) -> Interval:
        return self._known[node]

    @cached_property
    def _tables(self) -> TableRows:
        return TableRows(self._terms.problem, self, self._terms.needed_under)

    def _add_elastic(self, cut: Cut, price: float) -> None:
        """Adds a cut that may be broken, at this price for each unit."""
        slack = self.add_column((0.0, math.inf))
        self._cost[slack] = price
        self.add([Cut([*cut.columns, slack], [*cut.weights, 1.0], cut.limit)])

    def add_row(self, summands: list[tuple[float, Form]], lower: float, upper: float) -> None:
        """Adds `lower <= sum(factor * form) <= upper`."""
        weights: dict[int, float] = {}
        offset = 0.0
        for factor, form in summands:
            offset += factor * form.offset
            for column, weight in form.weights.items():
                weights[column] = weights.get(column, 0.0) + factor * weight
        self._columns += weights
        self._weights += weights.values()
        self._start.append(len(self._columns))
        self._limits.append((lower - offset, upper - offset))

    def _add_envelope(self, term: Term) -> set[int]:
        """Adds the term's envelope, and gives the sides that are left without one."""
        if term.is_tabular and term.product is None:
            self._tables.add(term.node)  # else its interval is all that holds it
            return set()
        if term.is_tabular and term.product is not None and self._tables.add_product(*term.product):
            return set()
        sides = term.sides - {term.curvature}
        low, high = self._known[term.node]
        if not sides or high - low <= _FIXED * (1 + abs(low)) < math.inf:
            return set()
        if term.product is not None:
            a, b, c = term.product
            forms, is_product = self._terms.inner, c == term.node
            factors = [(forms[a], self._known[a]), (forms[b], self._known[b])]
            if self._add_exact_product(factors, forms[c]):
                return set()
            if self._local and min(self._digits(forms[a]), self._digits(forms[b])) > 1:
                return sides
            held = self._add_mccormick(factors, forms[c], sides if is_product else {1, -1})
            if is_product:
                return sides - held
            return set() if len(held) == 2 else sides
        wants_secants = self._terms.parameters(SecantParameters).enabled and not self._local
        if wants_secants and term.argument is not None:
            is_held = add_secants(self, self._terms, term, self._breakpoints, self._reference)
            return set() if is_held else sides
        return sides

    def _add_mccormick(
        self, factors: list[tuple[Form, Interval]], product: Form, sides: set[int]
    ) -> set[int]:
        """Adds McCormick's inequalities on these sides, and gives the sides that got one."""
        (a, a_ends), (b, b_ends) = factors
        held = set()
        for i, a_end in enumerate(a_ends):
            for k, b_end in enumerate(b_ends):
                side = 1 if i == k else -1
                if side in sides and max(abs(a_end), abs(b_end)) < LARGEST_COEFFICIENT:
                    summands = [(side, product), (-side * a_end, b), (-side * b_end, a)]
                    self.add_row(summands, -side * a_end * b_end, math.inf)
                    held.add(side)
        return held

    def _add_exact_product(self, factors: list[tuple[Form, Interval]], product: Form) -> bool:
        """States a product exactly, if one factor is fixed or is a sum of a few binary digits."""
        for (_, (least, most)), (other, _) in (factors, factors[::-1]):
            if most - least <= _FIXED * (1 + abs(least)) < math.inf:
                self.add_row([(1.0, product), (-(least + most) / 2, other)], 0.0, 0.0)
                return True
        (a, _), (b, ends) = sorted(factors, key=lambda factor: self._digits(factor[0]))
        # For a single binary, McCormick's inequalities are exact already.
        if (
            not 1 < self._digits(a) <= self._parameters.most_bits
            or max(map(abs, ends)) > LARGEST_COEFFICIENT
        ):
            return False
        summands = [(-1.0, product), (a.offset, b)]
        for column, weight in a.weights.items():
            summands.append((weight * self._bounds[column][0], b))
            for k, bit in enumerate(self._bits_of(column)):
                share = Form({self.add_column((min(ends[0], 0), max(ends[1], 0))): 1.0}, 0.0)
                self._add_mccormick([(bit, (0, 1)), (b, ends)], share, {1, -1})
                summands.append((weight * self._step(column) * 2**k, share))
        self.add_row(summands, 0.0, 0.0)
        return True

    def _digits(self, form: Form) -> float:
        """How many binary digits decide the form's value."""
        return sum(map(self._digits_of, form.weights))

    def _step(self, column: int) -> float:
        """Between the values of an integer, or of a variable on a grid."""
        low, high = self._bounds[column]
        return (high - low) / (2 ** self._grid[column] - 1) if column in self._grid else 1.0

    def _digits_of(self, column: int) -> float:
        span = self._bounds[column][1] - self._bounds[column][0]
        if self._integer[column] and span < math.inf:
            return int(span).bit_length()
        return self._grid.get(column, math.inf)

    def _bits_of(self, column: int) -> list[Form]:
        """The binary digits of how many steps it is above its lower bound."""
        if column not in self._bits:
            rise, count = (
                Form({column: 1.0}, -self._bounds[column][0]),
                int(self._digits_of(column)),
            )
            bits = [rise] * count
            if count > 1 or column in self._grid:
                bits = [Form({self.add_column((0, 1), True): 1.0}, 0.0) for _ in range(count)]
                places = [(self._step(column) * 2**k, bit) for k, bit in enumerate(bits)]
                self.add_row([(-1.0, rise), *places], 0.0, 0.0)
            self._bits[column] = bits
        return self._bits[column]
