"""Which way the objective and the constraints press each node, and which kinks to restate.

A `maximum` that is only pressed down needs no binary: a variable above its terms will do.
"""

from collections import Counter, defaultdict
from collections.abc import Sequence
from enum import IntFlag

from ..base.limits import paced
from ..problem.model import Problem
from ..problem.operators import BRANCHING, COMPARISONS, Op
from .conditions import possibly_undefined
from .intervals import RISING
from .lifting import Ranges

KINKS = frozenset({Op.MIN, Op.MAX, Op.ABS, Op.CEIL, Op.FLOOR, Op.IF, *COMPARISONS})
# Below these, pieces would only add integers to what no relaxation describes.
_OPAQUE = frozenset({Op.SIN, Op.COS, Op.TAN, Op.FUNCTION, Op.LOOKUP, Op.REPEATS})
_MONOTONE = frozenset({Op.MIN, Op.MAX, Op.CEIL, Op.FLOOR, *RISING})


class Pressure(IntFlag):
    """DOWN where a smaller value can serve the objective or a constraint, and UP for a larger."""

    NONE = 0
    DOWN = 1
    UP = 2
    BOTH = 3

    def times(self, sign: float) -> "Pressure":
        """On a node whose rise has this sign of effect. 0 stands for either."""
        if sign > 0 or self in (Pressure.NONE, Pressure.BOTH):
            return self
        return ~self if sign < 0 else Pressure.BOTH


class Pressures:
    def __init__(self, problem: Problem, ranges: Ranges) -> None:
        self._graph, self._ranges = problem.graph, ranges
        self.on: dict[int, Pressure] = defaultdict(lambda: Pressure.NONE)
        # The name of a constraint that uses each node, and how many uses it has
        self.owners = {problem.objective: "the objective"}
        self.uses = Counter([problem.objective, *(row.body for row in problem.constraints)])
        # Nodes that a feasible point must define
        self._needed = {problem.objective}
        # Nodes with a path from a root that passes no opaque operator; and none that turns round
        self._visible, self._steady = set(self.uses), set(self.uses)
        self.on[problem.objective] = Pressure.DOWN
        for row in problem.constraints:
            self.on[row.body] |= Pressure.DOWN if row.upper < float("inf") else Pressure.NONE
            self.on[row.body] |= Pressure.UP if row.lower > -float("inf") else Pressure.NONE
            self.owners.setdefault(row.body, row.name)
            if row.condition is None:
                self._needed.add(row.body)
        self.nodes = self._graph.reachable(self.uses)
        for node in problem.nodes:
            ranges(node)
        self.partial = possibly_undefined(problem, ranges.known)
        for node in paced(reversed(self.nodes)):
            self._pass_down(node)

    def is_restated(self, node: int) -> bool:
        """Whether it is a kink that gains by that, and whose rows would be defined when needed.

        An `abs` whose effect changes sign is left, since `flow * abs(flow)` is smooth as it is.
        """
        op = self._graph.ops[node]
        gains = node in (self._steady if op is Op.ABS else self._visible)
        return op in KINKS and gains and (node in self._needed or node not in self.partial)

    def _pass_down(self, node: int) -> None:
        op, args = self._graph.ops[node], self._graph.args[node]
        if not args:
            return
        self.uses.update(args)
        if node in self._needed:
            self._needed.update(args[: 1 if op in BRANCHING else None])
        pressure = Pressure.BOTH if op in COMPARISONS else self.on[node]
        for at, (arg, sign) in enumerate(zip(args, self._signs(node), strict=True)):
            self.owners.setdefault(arg, self.owners[node])
            is_choice = at == 0 and op in BRANCHING
            # A restated branch presses its own comparison, once the size of its jump is known.
            if not (is_choice and self._graph.ops[arg] in COMPARISONS and self.is_restated(node)):
                self.on[arg] |= pressure.times(sign)
            is_hidden = op in _OPAQUE or (is_choice and not self.is_restated(node))
            if node in self._visible and not is_hidden:
                self._visible.add(arg)
                if node in self._steady and (sign or op in KINKS or args == (arg, arg)):
                    self._steady.add(arg)

    def _signs(self, node: int) -> Sequence[float]:
        """For each argument, the sign of its effect on the node; 0 if that may change."""
        graph, sign = self._graph, self._ranges.sign
        op, args = graph.ops[node], graph.args[node]
        if op is Op.LINEAR:
            return list(graph.data[node][1])
        if op in _MONOTONE:
            return [1] * len(args)
        if op in BRANCHING:
            return [0] + [1] * (len(args) - 1)
        if op in (Op.MUL, Op.ABS):
            return [sign(arg) for arg in reversed(args)]
        if op is Op.DIV:
            return [sign(args[1]), -sign(args[0]) * abs(sign(args[1]))]
        if op is Op.POW:
            return [sign(args[1]) * (sign(args[0]) > 0), self._ranges(args[0])[0] >= 1]
        return [0] * len(args)
