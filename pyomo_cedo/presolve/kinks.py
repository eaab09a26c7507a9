"""Kinks and jumps as linear structure: new variables and rows, on which each piece is smooth.

Points of the lifted problem are judged on the user's own, so only its bounds need to be trusted.
"""

from dataclasses import replace

import numpy as np

from ..base.garbage import without_collection
from ..base.limits import paced
from ..problem.model import Constraint, Problem
from ..problem.operators import COMPARISONS, TABULAR, Op
from .comparisons import Comparisons
from .lifting import Lifting
from .pipeline import Jumps, Presolved
from .pressure import KINKS, Pressure, Pressures
from .products import factors_of, restate_product
from .spacing import Spacing


@without_collection()
def without_kinks(encoded: Presolved, tolerance: float) -> Presolved:
    """The lifted problem; or `encoded` itself, if it has nothing to restate."""
    problem = encoded.problem
    if not _may_have_kinks(problem):
        return encoded
    rows = (row for row in problem.constraints if not _is_switched_off(problem, row))
    problem = replace(problem, constraints=tuple(rows))
    lifting = Lifting(problem, tolerance)
    restated = _Restatement(problem, lifting).problem
    if restated.objective == problem.objective and restated.constraints == problem.constraints:
        return encoded
    lifted = lifting.added_to(restated)
    has_margins = lifting.rows != lifting.closed_rows
    jumps = Jumps(lifted, lifting.sides, encoded.postsolved, lifted.inputs)
    return replace(
        encoded,
        problem=lifted,
        listed=np.r_[encoded.listed, np.zeros(len(lifting.variables), dtype=bool)],
        exact=False,
        derived=lifting.derived,
        jumps=jumps if lifting.sides else None,
        closure=lifting.added_to(restated, with_margins=False) if has_margins else None,
    )


def _may_have_kinks(problem: Problem) -> bool:
    graph = problem.graph
    if not problem.is_smooth and not KINKS.isdisjoint(problem.operators):
        return True
    rows = problem.constraints if Op.MUL in problem.operators else ()
    return any(_is_one_term(problem, row.body) and factors_of(graph, row) for row in paced(rows))


def _is_switched_off(problem: Problem, row: Constraint) -> bool:
    graph, condition = problem.graph, row.condition
    return condition is not None and graph.is_constant(condition) and graph.data[condition] < 0.5


def _is_one_term(problem: Problem, node: int) -> bool:
    """A quick test that spares most rows a closer look."""
    return problem.graph.ops[node] is not Op.LINEAR or len(problem.graph.args[node]) == 1


class _Restatement:
    """`problem` is the given one over the lifted variables, without the lifting's own rows."""

    def __init__(self, problem: Problem, lifting: Lifting) -> None:
        self._lifting, self._graph = lifting, problem.graph
        self._pressures, self._spacing = Pressures(problem, lifting.ranges), Spacing(problem)
        self._lifted: dict[int, int] = {}
        self._comparisons = Comparisons(lifting, self._pressures, self._spacing, self._lifted)
        self._merged = self._inner_extremes()
        for node in paced(self._pressures.nodes):
            if node not in self._merged:
                self._lifted[node] = self._restated(node)
        self._comparisons.add_rows()
        rows = tuple(
            replace(row, body=self._lifted[row.body])
            for row in paced(problem.constraints)
            if not restate_product(lifting, self._spacing, self._lifted, row)
        )
        self.problem = replace(problem, objective=self._lifted[problem.objective], constraints=rows)

    def _restated(self, node: int) -> int:
        graph = self._graph
        op, args = graph.ops[node], graph.args[node]
        if not self._pressures.is_restated(node) or self._gains_nothing(node):
            lifted = tuple(self._lifted[arg] for arg in args)
            return node if lifted == args else graph.apply(op, *lifted, data=graph.data[node])
        self._lifting.owner = self._pressures.owners[node]
        if op in COMPARISONS:
            return self._comparisons.truth(node)
        if op is Op.IF:
            return self._comparisons.branch(node)
        if op in (Op.CEIL, Op.FLOOR):
            return self._rounded(node, 1 if op is Op.CEIL else -1)
        if op is Op.ABS:
            opposite = graph.affine(args[0], -1.0)
            self._lifted[opposite] = graph.affine(self._lifted[args[0]], -1.0)
            return self._extreme(node, 1, [args[0], opposite])
        return self._extreme(node, 1 if op is Op.MAX else -1, self._terms_of(node))

    def _gains_nothing(self, node: int) -> bool:
        """Whether it is the `abs` of a curved function, and is only pressed up.

        No local solve comes to rest on that kink, and one of its pieces is never convex. A binary
        would only keep the heuristics for continuous models away.
        """
        graph = self._graph
        if graph.ops[node] is not Op.ABS or self._pressures.on[node] != Pressure.UP:
            return False
        (argument,) = graph.args[node]
        lifted = self._lifted[argument]
        if self._lifting.ranges.sign(argument) or self._lifting.is_linear(lifted):
            return False
        return TABULAR.isdisjoint(graph.ops[part] for part in graph.reachable([lifted]))

    def _inner_extremes(self) -> set[int]:
        """The nodes that only make a maximum or a minimum of many terms out of pairs."""
        graph, pressures = self._graph, self._pressures
        return {
            arg
            for node in pressures.nodes
            if graph.ops[node] in (Op.MIN, Op.MAX) and pressures.is_restated(node)
            for arg in graph.args[node]
            if graph.ops[arg] is graph.ops[node] and pressures.uses[arg] == 1
        }

    def _terms_of(self, extreme: int) -> list[int]:
        terms, pending = [], list(self._graph.args[extreme])
        while pending:
            if (node := pending.pop()) in self._merged:
                pending += self._graph.args[node]
            else:
                terms.append(node)
        return list(dict.fromkeys(reversed(terms)))

    def _extreme(self, node: int, sign: int, terms: list[int]) -> int:
        """The maximum of the terms, or with a negative sign their minimum."""
        graph, lifting = self._graph, self._lifting
        terms = self._undominated(sign, terms)
        parts = [self._lifted[term] for term in terms]
        if len(parts) == 1:
            return parts[0]
        pressure, ends = self._pressures.on[node].times(sign), lifting.reach(node)
        if self._spacing.is_whole(node) and all(map(self._is_truth, terms)):
            return self._logical(node, sign, parts)
        value = lifting.continuous(node, ends, parts)
        excesses = [graph.linear([(sign, part), (-sign, value)]) for part in parts]
        if Pressure.DOWN in pressure:
            for excess in excesses:
                lifting.require(excess)
        if Pressure.UP in pressure:
            reaches = [sorted(sign * end for end in lifting.reach(term)) for term in terms]
            second, first = sorted(high for _, high in reaches)[-2:]
            chosen = lifting.one_of([graph.apply(Op.EQUAL, term, node) for term in terms])
            for excess, when, (low, high) in zip(excesses, chosen, reaches, strict=True):
                most = max((second if high == first else first) - low, 0.0)
                lifting.require(graph.affine(excess, -1.0), when, most)
        return value

    def _undominated(self, sign: int, terms: list[int]) -> list[int]:
        """Without those that the bounds keep behind another."""
        ends = {term: sorted(sign * end for end in self._lifting.ranges(term)) for term in terms}
        surest = max(terms, key=lambda term: ends[term][0])
        return [term for term in terms if term == surest or ends[term][1] > ends[surest][0]]

    def _is_truth(self, node: int) -> bool:
        low, high = self._lifting.ranges(node)
        return low > -1 and high < 2

    def _logical(self, node: int, sign: int, parts: list[int]) -> int:
        """An "or" of truths, or with a negative sign an "and". It needs no further binaries."""
        graph, lifting = self._graph, self._lifting
        truth = lifting.integer(node)
        for part in parts:
            lifting.require(graph.linear([(sign, part), (-sign, truth)]))
        terms = [(sign, truth), *((-sign, part) for part in parts)]
        lifting.require(graph.linear(terms, 0.0 if sign > 0 else 1.0 - len(parts)))
        return truth

    def _rounded(self, node: int, sign: int) -> int:
        """`ceil`, or with a negative sign `floor`."""
        graph, lifting, (argument,) = self._graph, self._lifting, self._graph.args[node]
        lifted = self._lifted[argument]
        if self._spacing.is_whole(argument):
            return lifted
        ends = [sign * np.ceil(sign * end) + 0.0 for end in lifting.reach(argument)]
        whole = lifting.integer(node, (float(ends[0]), float(ends[1])))
        excess = graph.linear([(sign, lifted), (-sign, whole)])
        pressure = self._pressures.on[node].times(sign)
        if Pressure.DOWN in pressure:
            lifting.require(excess)
            lifting.keep_exactly(graph.linear([(sign, argument), (-sign, whole)]))
        if Pressure.UP in pressure:
            spacing = self._spacing.past_whole(argument, sign)
            is_spaced = spacing > lifting.margin(excess)
            shortfall = graph.affine(excess, -1.0, spacing * is_spaced - 1)
            lifting.require(shortfall, strictly=not is_spaced)
        return whole
