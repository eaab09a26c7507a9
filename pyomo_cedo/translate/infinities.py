"""Infinite entries and constants, restated in finite numbers.

A tariff without a cap has the cap `inf`, and a part that is not sold has the price `inf`. All later
steps take an infinity for an overflow. So each node is split into a finite part, and flags that are
1 where the node is infinite instead. A flag ends at an operator that gives a finite value again, as
`min` does, or else it makes its constraint hold or rules its entries out.
"""

import math
from dataclasses import replace
from functools import reduce
from typing import NamedTuple

import numpy as np

from ..base.errors import ModelError
from ..presolve.conditions import LARGEST_M
from ..presolve.tighten import box_of, enclose
from ..problem.model import Constraint, Problem
from ..problem.operators import OPERATORS, PARTIAL, Op, Table, compute

_COMPARISONS = (Op.LESS, Op.LESS_EQUAL, Op.EQUAL)


class _Flag(NamedTuple):
    """A node is infinite, with this sign, where `node` is 1."""

    node: int
    sign: float
    # False if it may then be undefined instead, as 0 * inf is
    is_sure: bool = True


class _Split(NamedTuple):
    finite: int
    flags: tuple[_Flag, ...] = ()


class _Unclear(Exception):
    """Completes the sentence "... uses an infinite number ..."."""


def without_infinities(problem: Problem, objective_name: str) -> Problem:
    splitter, name = _Splitter(problem), objective_name
    try:
        objective = splitter.objective(problem.objective)
        rows = []
        for row in problem.constraints:
            name = row.name
            rows.append(splitter.constraint(row))
    except _Unclear as cause:
        raise ModelError(
            f"'{name}' uses an infinite number {cause}. Write a large finite one in its place."
        ) from None
    return replace(problem, objective=objective, constraints=tuple(rows))


class _Splitter:
    def __init__(self, problem: Problem) -> None:
        self._graph, self._ranges = problem.graph, box_of(problem)
        enclose(problem.graph, problem.nodes, self._ranges)
        self._splits: dict[int, _Split] = {}

    def objective(self, root: int) -> int:
        finite, flags = self._split(root)
        if any(flag.sign < 0 for flag in flags):
            raise _Unclear("that would make it infinitely good")
        return self._undefined_at(flags, finite)

    def constraint(self, row: Constraint) -> Constraint:
        body, flags = self._split(row.body)
        if row.lower == -math.inf and row.upper == math.inf:  # an objective of a front
            return replace(row, body=self.objective(row.body))
        lifting = [f for f in flags if math.isinf(row.upper if f.sign > 0 else row.lower)]
        if not lifting:
            return replace(row, body=self._undefined_at(flags, body))
        self._require_one_sign(flags)
        if math.isinf(row.upper):
            return replace(row, body=self._lifted(body, lifting, row.lower, 1.0))
        return replace(row, body=self._lifted(body, lifting, row.upper, -1.0))

    def _lifted(self, body: int, flags: list[_Flag], limit: float, sign: float) -> int:
        """A body that meets its limit where a flag is 1: by a big-M if it can, which is linear."""
        graph, nodes = self._graph, self._graph.reachable([body])
        enclose(graph, nodes, self._ranges)
        big_m = max(sign * (limit - end) for end in self._ranges[body])
        is_defined = all(
            graph.ops[node] not in PARTIAL or graph.is_linear_step(node) for node in nodes
        )
        if big_m <= LARGEST_M and is_defined:
            relief = sign * 2 * max(big_m, 0.0)
            return graph.linear([(1.0, body), *((relief, flag.node) for flag in flags)])
        return graph.apply(Op.IF, self._any(flags), graph.constant(limit), body)

    def _split(self, root: int) -> _Split:
        for node in self._graph.reachable([root]):
            if node not in self._splits:
                self._splits[node] = self._new_split(node)
        return self._splits[root]

    def _new_split(self, node: int) -> _Split:
        graph = self._graph
        op, data = graph.ops[node], graph.data[node]
        args = [self._splits[arg] for arg in graph.args[node]]
        if op is Op.CONSTANT:
            return self._constant(data)
        if op is Op.LINEAR:
            return self._sum(args, *data)
        if op is Op.LOOKUP and np.isinf(data.array).any():
            return self._look_up(args[0].finite, data.array)
        finite = graph.apply(op, *(arg.finite for arg in args), data=data) if args else node
        if not any(arg.flags for arg in args):
            return _Split(finite)
        if op is Op.MUL or (op is Op.DIV and not args[1].flags):
            return _Split(finite, self._flags_of_product(node, args))
        if op in (Op.IF, Op.SELECT) and not args[0].flags:
            return _Split(finite, self._flags_of_branches(op, args))
        return self._limit(node, finite, args)

    def _constant(self, number: float) -> _Split:
        if not math.isinf(number):
            return _Split(self._graph.constant(number))
        one = self._graph.constant(1)
        return _Split(one, (_Flag(one, math.copysign(1, number)),))

    def _look_up(self, position: int, entries: np.ndarray) -> _Split:
        def column(values: np.ndarray) -> int:
            return self._graph.apply(Op.LOOKUP, position, data=Table(values.astype(float).tolist()))

        stand_in = max(entries[np.isfinite(entries)].tolist(), default=1.0)
        signs = [sign for sign in (1.0, -1.0) if sign * math.inf in entries]
        flags = tuple(_Flag(column(entries == sign * math.inf), sign) for sign in signs)
        return _Split(column(np.where(np.isinf(entries), stand_in, entries)), flags)

    def _sum(self, args: list[_Split], offset: float, weights: tuple[float, ...]) -> _Split:
        if any(map(math.isinf, weights)):
            raise _Unclear("as a factor")
        terms = [(1.0, self._constant(offset)), *zip(weights, args, strict=True)]
        flags = tuple(
            _Flag(flag.node, flag.sign * math.copysign(1, weight), flag.is_sure and weight != 0)
            for weight, term in terms
            for flag in term.flags
        )
        return _Split(self._graph.linear((weight, term.finite) for weight, term in terms), flags)

    def _flags_of_product(self, node: int, args: list[_Split]) -> tuple[_Flag, ...]:
        flags = []
        for own, other in zip(args, reversed(self._graph.args[node]), strict=True):
            low, high = self._ranges[other]
            if own.flags and low < 0 < high:
                raise _Unclear("with a factor that may have either sign")
            sign, is_sure = (-1 if low < 0 else 1), not low <= 0 <= high
            flags += [_Flag(f.node, sign * f.sign, f.is_sure and is_sure) for f in own.flags]
        return tuple(flags)

    def _flags_of_branches(self, op: Op, args: list[_Split]) -> tuple[_Flag, ...]:
        graph, (chooser, *branches) = self._graph, args
        flags = []
        for sign in sorted({flag.sign for branch in branches for flag in branch.flags}):
            own = [[flag for flag in branch.flags if flag.sign == sign] for branch in branches]
            taken = graph.apply(op, chooser.finite, *map(self._any, own))
            flags.append(_Flag(taken, sign, all(f.is_sure for part in own for f in part)))
        return tuple(flags)

    def _limit(self, node: int, finite: int, args: list[_Split]) -> _Split:
        """Any other operator, by its value at infinity. Only one argument may have that."""
        graph = self._graph
        at, *others = (at for at, arg in enumerate(args) if arg.flags)
        if others:
            raise _Unclear(f"in both arguments of {graph.ops[node].name.lower()}")
        self._require_one_sign(flags := args[at].flags)
        value = self._at_infinity(node, args, at, flags[0].sign * math.inf)
        if graph.is_constant(value) and math.isinf(number := graph.data[value]):
            return _Split(finite, tuple(f._replace(sign=math.copysign(1, number)) for f in flags))
        return _Split(graph.apply(Op.IF, self._any(list(flags)), value, finite))

    def _at_infinity(self, node: int, args: list[_Split], at: int, infinity: float) -> int:
        graph, op = self._graph, self._graph.ops[node]
        other = args[at - 1].finite
        if op in (Op.MIN, Op.MAX):
            return other if (op is Op.MIN) == (infinity > 0) else graph.constant(infinity)
        if op is Op.DIV:
            return graph.affine(other, 0.0)
        if op in _COMPARISONS:
            numbers = [infinity, 0.0] if at == 0 else [0.0, infinity]
            return graph.linear([(0.0, other)], float(compute(op, numbers)))
        if op not in OPERATORS or not (len(args) == 1 or graph.is_constant(other)):
            raise _Unclear("as the argument of a function")
        numbers = [graph.data[arg.finite] for arg in args]
        numbers[at] = infinity
        with np.errstate(all="ignore"):
            return graph.constant(float(OPERATORS[op].value(*numbers)))

    def _require_one_sign(self, flags: tuple[_Flag, ...]) -> None:
        if not all(flag.is_sure for flag in flags):
            raise _Unclear("with a factor that may be 0")
        if len({flag.sign for flag in flags}) > 1:
            raise _Unclear("that may meet another of the opposite sign")

    def _any(self, flags: list[_Flag]) -> int:
        graph, nodes = self._graph, [flag.node for flag in flags]
        return reduce(lambda a, b: graph.apply(Op.MAX, a, b), nodes or [graph.constant(0)])

    def _undefined_at(self, flags: tuple[_Flag, ...], finite: int) -> int:
        """Adds a term for each flag that is 0 or undefined. A table stays a table."""
        graph, gaps = self._graph, []
        for flag in (flag.node for flag in flags):
            if graph.ops[flag] is Op.LOOKUP:
                table = Table(np.where(graph.data[flag].array, math.nan, 0.0).tolist())
                gaps.append(graph.apply(Op.LOOKUP, *graph.args[flag], data=table))
            else:
                gaps.append(graph.apply(Op.IF, flag, graph.constant(math.nan), graph.constant(0)))
        return graph.linear((1.0, term) for term in (finite, *gaps))
