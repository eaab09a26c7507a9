"""Comparisons as binaries, and `Expr_if` as rows on those.

A branch is stated by its convex hull where it differs from the other by a multiple of the compared
quantity and a constant, as fixed charges and tiers of prices do. Any other is a conditional row.
"""

import math
from dataclasses import dataclass
from functools import partial

import numpy as np

from ..problem.operators import Op
from .lifting import Lifting
from .pressure import Pressure, Pressures
from .spacing import Spacing

# Weights that agree to this share are the same, as are two branches at their threshold.
_SAME = 1e-13


@dataclass
class _Comparison:
    """The truth `holds` is 1 where `gap <= 0`, and 0 where `gap > 0`."""

    holds: int
    # Its weight on its binary, which is 1 on the side of larger values, as a switch that is on is
    sign: int
    # Over the lifted variables, and as the problem has it
    gap: int
    exact_gap: int
    least_positive: float
    owner: str
    # DOWN if the search could gain by calling a gap of 0 positive
    pressure: Pressure = Pressure.NONE
    # The variable for `min(gap, 0)`
    negative_part: int | None = None


class Comparisons:
    """`lifted` has the node that stands for each of the problem's, as far as they are restated."""

    def __init__(
        self, lifting: Lifting, pressures: Pressures, spacing: Spacing, lifted: dict[int, int]
    ) -> None:
        self._lifting, self._graph = lifting, lifting.graph
        self._pressures, self._spacing, self._lifted = pressures, spacing, lifted
        self._by_sides: dict[tuple[int, int], _Comparison] = {}
        self._by_binary: dict[int, _Comparison] = {}

    def truth(self, node: int) -> int:
        """Restates a comparison."""
        op, (left, right) = self._graph.ops[node], self._graph.args[node]
        if op is Op.EQUAL:
            truth = self._equal(left, right)
        elif op is Op.LESS:
            truth = self._lifting.negated(self._at_most(right, left))
        else:
            truth = self._at_most(left, right)
        self._press(truth, self._pressures.on[node])
        return truth

    def branch(self, node: int) -> int:
        """Restates an IF."""
        graph, lifting, lifted = self._graph, self._lifting, self._lifted
        condition, then, otherwise = graph.args[node]
        truth, pressure = self._as_truth(condition), self._pressures.on[node]
        if graph.is_constant(truth):
            return lifted[then if graph.data[truth] else otherwise]
        (binary, weight), *others = graph.linear_form(truth)[0].items()
        comparison = None if others else self._by_binary.get(binary)
        if comparison is None:
            self._press(truth, self._pressure_by_jump(pressure, then, otherwise, None))
        else:
            closed, opened = (then, otherwise) if weight == comparison.sign else (otherwise, then)
            comparison.pressure |= self._pressure_by_jump(pressure, closed, opened, comparison)
            if (hull := self._hull(comparison, closed, opened)) is not None:
                return hull
        if self._is_total(then, otherwise) and (step := self._step(then, otherwise)) is not None:
            return graph.linear([(1.0, lifted[otherwise]), (step[1], truth)])
        value = lifting.continuous(node, lifting.reach(node), [lifted[then], lifted[otherwise]])
        for own, when in ((then, truth), (otherwise, lifting.negated(truth))):
            if Pressure.DOWN in pressure:
                lifting.require(lifting.difference(lifted[own], value), when)
            if Pressure.UP in pressure:
                lifting.require(lifting.difference(value, lifted[own]), when)
        return value

    def add_rows(self) -> None:
        """Ties each binary to its gap, once all that presses on it is known."""
        lifting = self._lifting
        for own in self._by_binary.values():
            lifting.owner = own.owner
            lifting.require(own.gap, own.holds)
            lifting.keep_exactly(own.exact_gap, own.holds)
            is_spaced = own.least_positive > lifting.margin(own.gap)
            shortfall = self._graph.affine(own.gap, -1.0, own.least_positive * is_spaced)
            strictly = Pressure.DOWN in own.pressure and not is_spaced
            lifting.require(shortfall, lifting.negated(own.holds), strictly=strictly)

    def _at_most(self, left: int, right: int) -> int:
        graph, lifting, lifted = self._graph, self._lifting, self._lifted
        (least, most), (low, high) = lifting.ranges(left), lifting.ranges(right)
        if most <= low or least > high:
            return graph.constant(most <= low)
        if (left, right) not in self._by_sides:
            sign = 1 if graph.is_constant(left) else -1
            exact = graph.apply(Op.LESS_EQUAL, left, right)
            binary = lifting.integer(exact if sign > 0 else lifting.negated(exact))
            self._by_sides[left, right] = self._by_binary[binary] = _Comparison(
                binary if sign > 0 else lifting.negated(binary),
                sign,
                lifting.difference(lifted[left], lifted[right]),
                lifting.difference(left, right),
                self._spacing.above(left, right),
                lifting.owner,
            )
        return self._by_sides[left, right].holds

    def _equal(self, left: int, right: int) -> int:
        both = [(1.0, self._at_most(left, right)), (1.0, self._at_most(right, left))]
        truth = self._graph.linear(both, -1.0)
        if not any(self._graph.is_constant(part) for _, part in both):
            self._lifting.require(self._graph.affine(truth, -1.0))
        return truth

    def _as_truth(self, condition: int) -> int:
        """A sum of integer variables that is 1 where the condition is not 0, and else 0."""
        graph, truth = self._graph, self._lifted[condition]
        low, high = self._lifting.ranges(condition)
        is_binary = self._spacing.is_whole(condition) and low > -1 and high < 2
        if is_binary and self._lifting.is_linear(truth):
            return truth
        zero = graph.constant(0)
        self._lifted[zero] = zero
        return self._lifting.negated(self._equal(condition, zero))

    def _press(self, truth: int, pressure: Pressure) -> None:
        for binary, weight in self._graph.linear_form(truth)[0].items():
            if (comparison := self._by_binary.get(binary)) is not None:
                comparison.pressure |= pressure.times(weight * comparison.sign)

    def _pressure_by_jump(
        self, pressure: Pressure, one: int, other: int, comparison: _Comparison | None
    ) -> Pressure:
        """On a truth that chooses the branch `one`, where the two branches meet."""
        if comparison is not None and (at := self._threshold(comparison, one, other)) is not None:
            values = self._values_at(at, one, other)
            jump = values[0] - values[1]
            if abs(jump) <= _SAME * max(map(abs, values)):
                return Pressure.NONE
            return pressure.times(np.nan_to_num(jump))
        if (step := self._step(one, other, comparison)) is not None:
            return pressure.times(step[1]) if step[1] else Pressure.NONE
        return pressure.times(self._lifting.ranges.sign(self._lifting.difference(one, other)))

    def _hull(self, comparison: _Comparison, closed: int, opened: int) -> int | None:
        """The branch `closed` applies where the comparison holds, and `opened` elsewhere."""
        graph, lifted, holds = self._graph, self._lifted, comparison.holds
        at = self._threshold(comparison, closed, opened)
        if at is not None and self._holds_only_at(comparison, *at):
            at_rest, limit = self._values_at(at, closed, opened)
            if math.isfinite(at_rest - limit):
                return graph.linear([(1.0, lifted[opened]), (at_rest - limit, holds)])
        if not self._is_total(closed, opened):
            return None
        beside = partial(self._resolved, comparison)
        if (step := self._step(closed, beside(opened, -1), comparison)) is not None:
            terms = [(1.0, lifted[opened]), (step[1], holds)]
            slope = step[0]
        elif (step := self._step(opened, beside(closed, 1), comparison)) is not None:
            terms = [(1.0, lifted[closed]), (step[1], self._lifting.negated(holds))]
            terms += [(step[0], comparison.gap)] if step[0] else []
            slope = -step[0]
        else:
            return None
        return graph.linear(terms + ([(slope, self._negative_part(comparison))] if slope else []))

    def _resolved(self, comparison: _Comparison, node: int, sign: int) -> int:
        """The node without the inner branches that are never taken where the gap has this sign."""
        graph, own = self._graph, self._threshold(comparison)
        while own is not None and graph.ops[node] is Op.IF:
            condition, then, otherwise = graph.args[node]
            if graph.ops[condition] not in (Op.LESS, Op.LESS_EQUAL):
                break
            inner = self._root(self._lifting.difference(*graph.args[condition]))
            slope = graph.linear_form(comparison.exact_gap)[0][own[0]]
            if inner is None or inner[0] != own[0] or sign * slope * (own[1] - inner[1]) <= 0:
                break
            if math.isclose(own[1], inner[1]):
                break
            node = then if self._values_at(own, condition)[0] else otherwise
        return node

    def _step(
        self, one: int, other: int, comparison: _Comparison | None = None
    ) -> tuple[float, float] | None:
        """The numbers for which `one - other = slope * gap + jump`, if there are such."""
        graph, lifted = self._graph, self._lifted
        weights, offset = graph.linear_form(self._lifting.difference(lifted[one], lifted[other]))
        weights = {term: weight for term, weight in weights.items() if weight}
        if not weights:
            return 0.0, offset
        if comparison is None or not self._lifting.is_linear(comparison.gap):
            return None
        own, own_offset = graph.linear_form(comparison.gap)
        if own.keys() != weights.keys() or not all(own.values()):
            return None
        slope, *others = (weights[term] / own[term] for term in own)
        if not all(math.isclose(slope, other, rel_tol=_SAME) for other in others):
            return None
        is_continuous = math.isclose(offset, slope * own_offset, rel_tol=_SAME)
        return slope, 0.0 if is_continuous else offset - slope * own_offset

    def _negative_part(self, comparison: _Comparison) -> int:
        graph, lifting, gap = self._graph, self._lifting, comparison.gap
        if comparison.negative_part is None:
            low, high = lifting.reach(comparison.exact_gap)
            exact = graph.apply(Op.MIN, comparison.exact_gap, graph.constant(0))
            part = comparison.negative_part = lifting.continuous(exact, (min(low, 0), 0.0), [gap])
            lifting.require(lifting.difference(part, gap))
            lifting.require(lifting.difference(gap, part), comparison.holds, max(high, 0))
            is_positive = lifting.negated(comparison.holds)
            lifting.require(graph.affine(part, -1.0), is_positive, max(-low, 0))
        return comparison.negative_part

    def _threshold(self, comparison: _Comparison, *nodes: int) -> tuple[int, float] | None:
        """The variable and its value at a gap of 0, if the gap and these nodes have no other."""
        root, sole = self._root(comparison.exact_gap), self._spacing.sole_variables
        varying = (node for node in nodes if not self._graph.is_constant(node))
        return root if root and all(sole.get(node) == root[0] for node in varying) else None

    def _root(self, gap: int) -> tuple[int, float] | None:
        weights, offset = self._graph.linear_form(gap)
        if len(weights) != 1:
            return None
        ((term, weight),) = weights.items()
        return (term, -offset / weight) if weight and not self._graph.args[term] else None

    def _holds_only_at(self, comparison: _Comparison, variable: int, value: float) -> bool:
        """Whether that value is the bound on the side where it holds, as 0 is in `flow <= 0`."""
        slope = self._graph.linear_form(comparison.exact_gap)[0][variable]
        return value == self._lifting.ranges(variable)[slope < 0]

    def _values_at(self, at: tuple[int, float], *nodes: int) -> list[float]:
        return [float(x) for x in self._graph.values_over(nodes, {at[0]: np.float64(at[1])})]

    def _is_total(self, *nodes: int) -> bool:
        return self._pressures.partial.isdisjoint(nodes)
