"""An append-only expression graph in which equal subexpressions are one node."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np

from ..base.limits import check_deadline
from .operators import Op, compute


class Graph:
    """Nodes are integers, and a node's arguments are always smaller than the node.

    Construction keeps the order of floating-point operations, because `floor(n / 49)` and
    `floor(n * (1 / 49))` differ. Nothing here recurses, so depth is no concern.
    """

    def __init__(self) -> None:
        self.ops: list[Op] = []
        self.args: list[tuple[int, ...]] = []
        self.data: list[Any] = []
        self._known: dict[tuple[Op, tuple[int, ...], Any], int] = {}

    def _intern(self, op: Op, args: tuple[int, ...], data: Any) -> int:
        node = self._known.setdefault((op, args, data), len(self.ops))
        if node == len(self.ops):
            self._append(op, args, data)
        return node

    def _append(self, op: Op, args: tuple[int, ...], data: Any) -> None:
        self.ops.append(op)
        self.args.append(args)
        self.data.append(data)

    def variable(self) -> int:
        self._append(Op.VARIABLE, (), None)
        return len(self.ops) - 1

    def constant(self, value: float) -> int:
        return self._intern(Op.CONSTANT, (), float(value))

    def is_constant(self, node: int) -> bool:
        return self.ops[node] is Op.CONSTANT

    def linear(self, terms: Iterable[tuple[float, int]], offset: float = 0.0) -> int:
        """The node of `offset + sum(weight * node)`."""
        weights: list[float] = []
        nodes: list[int] = []
        for weight, node in terms:
            if self.ops[node] is Op.LINEAR and abs(weight) == 1 and len(self.args[node]) == 1:
                inner_offset, (inner_weight,) = self.data[node]
                if inner_offset == 0:
                    weight, node = weight * inner_weight, self.args[node][0]
            if self.ops[node] is Op.CONSTANT:
                offset += weight * self.data[node]
            elif weight != 0 or self.ops[node] is not Op.VARIABLE:  # 0 * log(-1) is undefined
                weights.append(float(weight))
                nodes.append(node)
        if not nodes:
            return self.constant(offset)
        if weights == [1.0] and offset == 0:
            return nodes[0]
        return self._intern(Op.LINEAR, tuple(nodes), (float(offset), tuple(weights)))

    def affine(self, node: int, weight: float, offset: float = 0.0) -> int:
        return self.linear([(weight, node)], offset)

    def apply(self, op: Op, *args: int, data: Any = None) -> int:
        """The node of an operator, folded as far as its constant arguments allow."""
        if op is Op.LINEAR:
            return self.linear(zip(data[1], args, strict=True), data[0])
        known = [self.data[arg] if self.ops[arg] is Op.CONSTANT else None for arg in args]
        if None not in known and op is not Op.CALL:
            with np.errstate(all="ignore"):
                return self.constant(compute(op, [np.float64(value) for value in known], data))
        if op is Op.MUL:
            if known[0] is not None:
                return self.affine(args[1], known[0])
            if known[1] is not None:
                return self.affine(args[0], known[1])
            args = (min(args), max(args))
        elif op is Op.POW and known[1] == 1:
            return args[0]
        elif op is Op.POW and known[1] == 2:
            return self._intern(Op.MUL, (args[0], args[0]), None)
        elif op is Op.IF and known[0] is not None and not np.isnan(known[0]):
            return args[1] if known[0] else args[2]
        elif op is Op.SELECT and known[0] in range(len(args) - 1):
            return args[1 + int(known[0] or 0)]
        return self._intern(op, args, data)

    def reachable(self, roots: Iterable[int]) -> list[int]:
        """The roots and all that they depend on, arguments first."""
        seen = set(roots)
        pending = list(seen)
        args = self.args
        while pending:
            for arg in args[pending.pop()]:
                if arg not in seen:
                    seen.add(arg)
                    pending.append(arg)
        if len(seen) > 1000:
            check_deadline()
        return sorted(seen)

    def variables_of(self, roots: Iterable[int]) -> list[int]:
        return [node for node in self.reachable(roots) if self.ops[node] is Op.VARIABLE]

    def values_over(self, roots: Sequence[int], variables: Mapping[int, Any]) -> list[Any]:
        """The values of roots without calls, given arrays of values for all of their variables."""
        values = dict(variables)
        with np.errstate(all="ignore"):
            for node in self.reachable(roots):
                op, data = self.ops[node], self.data[node]
                if op is Op.CONSTANT:
                    values[node] = np.float64(data)
                elif op is not Op.VARIABLE:
                    values[node] = compute(op, [values[arg] for arg in self.args[node]], data)
        return [values[root] for root in roots]

    def substitute(self, roots: Sequence[int], replacements: Mapping[int, int]) -> list[int]:
        """The roots with nodes replaced. A replacement may hold replaced nodes, without cycles."""
        done: dict[int, int] = {}
        pending = list(roots)
        while pending:
            node = pending[-1]
            if node in done:
                pending.pop()
                continue
            needs = (replacements[node],) if node in replacements else self.args[node]
            missing = [need for need in needs if need not in done]
            if missing:
                pending.extend(missing)
                continue
            if len(done) % 1024 == 1023:
                check_deadline()
            args = tuple(done[need] for need in needs)
            if node in replacements:
                done[node] = args[0]
            elif args == needs:
                done[node] = node
            else:
                done[node] = self.apply(self.ops[node], *args, data=self.data[node])
        return [done[root] for root in roots]

    def linear_form(self, root: int) -> tuple[dict[int, float], float]:
        """`root` as weights on variables and nonlinear nodes, and an offset."""
        parts: dict[int, tuple[float, list[tuple[float, int]]]] = {}
        pending = [root]
        while pending:
            node = pending.pop()
            if node not in parts and (part := self._linear_part(node)) is not None:
                parts[node] = part
                pending.extend(arg for _, arg in part[1])
        weights = {root: 1.0}
        offset = 0.0
        for node in sorted(parts, reverse=True):
            factor = weights.pop(node)
            offset += factor * parts[node][0]
            for weight, arg in parts[node][1]:
                weights[arg] = weights.get(arg, 0.0) + factor * weight
        return weights, offset

    def keeps_whole(self, node: int) -> bool:
        """Whether it is defined, and a whole number, wherever all of its arguments are."""
        op, data = self.ops[node], self.data[node]
        if op is Op.CONSTANT:
            return bool(data % 1 == 0)
        if op is Op.LOOKUP:
            return not (data.array % 1 != 0).any()
        if op is Op.LINEAR:
            return all(number % 1 == 0 for number in (data[0], *data[1]))
        return op in (Op.MUL, Op.ABS, Op.MIN, Op.MAX, Op.IF, Op.SELECT)

    def is_linear_step(self, node: int) -> bool:
        """Whether `linear_form` looks through it."""
        return self._linear_part(node) is not None

    def _linear_part(self, node: int) -> tuple[float, list[tuple[float, int]]] | None:
        op, args, data = self.ops[node], self.args[node], self.data[node]
        if op is Op.CONSTANT:
            return data, []
        if op is Op.LINEAR:
            return data[0], list(zip(data[1], args, strict=True))
        if op is Op.DIV and self.is_constant(args[1]) and self.data[args[1]] != 0:
            return 0.0, [(1 / self.data[args[1]], args[0])]
        return None
