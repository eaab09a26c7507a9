"""Tables in a linear model, stated exactly: a binary for each row of a choice, and each piece.

All the columns of a catalogue share the binaries of the variable that picks its row.
"""

import math
from collections import defaultdict
from collections.abc import Iterable, Mapping
from itertools import combinations, product
from typing import Protocol

from ..presolve.intervals import Interval, covers, positions
from ..problem.graph import Graph
from ..problem.model import Problem
from ..problem.operators import IS_AT, Op
from .forms import LARGEST_COEFFICIENT, Form
from .table_sizes import MOST_ROWS, chooser_of

# With more values than this for each variable, pairs of variables are kept apart instead.
_WIDE_DOMAINS = 50
_ZERO, _ONE = Form({}, 0.0), Form({}, 1.0)

# For each value that a node can take, the form that is 1 where it does, and else 0
Outcomes = dict[float, Form]


class LinearModel(Protocol):
    """What the rows are added to."""

    def add_column(self, bounds: Interval, integer: bool = False) -> int: ...

    def add_row(self, summands: list[tuple[float, Form]], lower: float, upper: float) -> None:
        """Adds `lower <= sum(factor * form) <= upper`."""

    def form_of(self, node: int) -> Form: ...

    def range_of(self, node: int) -> Interval: ...


class TableRows:
    """No row that it adds cuts off a feasible point.

    `needed_under` is the problem's, for the tables that are undefined somewhere.
    """

    def __init__(
        self, problem: Problem, model: LinearModel, needed_under: Mapping[int, set[int | None]]
    ) -> None:
        self._graph, self._model, self._needed_under = problem.graph, model, needed_under
        self._integers = {variable.node for variable in problem.variables if variable.integer}
        self._outcomes: dict[int, Outcomes | None] = {}
        # By a position and a factor: for each row, the factor's value if it is chosen, and else 0
        self._shares: dict[tuple[int, int], Outcomes] = {}

    def add(self, node: int) -> bool:
        """Ties a tabular node's own form to its arguments'. Gives whether that was possible."""
        adders = {
            Op.LOOKUP: self._add_lookup,
            Op.SELECT: self._add_select,
            Op.PIECEWISE: self._add_piecewise,
            Op.REPEATS: self._add_repeats,
        }
        return adders[self._graph.ops[node]](node)

    def add_product(self, a: int, b: int, result: int) -> bool:
        """States `a * b = result` by the convex hull, if a choice decides one of the factors."""
        graph, model = self._graph, self._model
        for decided, other in ((a, b), (b, a)):
            position, (low, high) = chooser_of(graph, decided), model.range_of(other)
            if position is None or not max(-low, high) < LARGEST_COEFFICIENT:
                continue
            if (rows := self._outcomes_of(position)) is None:
                continue
            if (position, other) not in self._shares:
                self._shares[position, other] = self._split(other, rows)
            weights, offset = graph.linear_form(decided)
            summands = [
                (offset + sum(w * _entry(graph, term, row) for term, w in weights.items()), share)
                for row, share in self._shares[position, other].items()
            ]
            self._equate(result, summands)
            return True
        return False

    def _add_lookup(self, node: int) -> bool:
        graph, (position,) = self._graph, self._graph.args[node]
        table = graph.data[node]
        if not table.is_irregular:
            step = (table[-1] - table[0]) / max(len(table) - 1, 1)
            self._equate(node, [(table[0], _ONE), (step, self._model.form_of(position))])
            return True
        if (rows := self._outcomes_of(position)) is None:
            return False
        entries = [(_entry(graph, node, row), chosen) for row, chosen in rows.items()]
        gaps = [chosen for entry, chosen in entries if math.isnan(entry)]
        summands = [pair for pair in entries if not math.isnan(pair[0])]
        if gaps:
            summands.append((1.0, self._where_undefined(node, gaps)))
        self._equate(node, summands)
        return True

    def _add_select(self, node: int) -> bool:
        model, (position, *options) = self._model, self._graph.args[node]
        rows = self._outcomes_of(position)
        if rows is None or not all(self._is_bounded(options[int(row)]) for row in rows):
            return False
        shares = []
        for row, chosen in rows.items():
            option = options[int(row)]
            rest = Form({c: -w for c, w in chosen.weights.items()}, 1.0 - chosen.offset)
            shares.append((1.0, self._split(option, {1.0: chosen, 0.0: rest})[1.0]))
        model.add_row([(-1.0, model.form_of(node)), *shares], 0.0, 0.0)
        return True

    def _add_piecewise(self, node: int) -> bool:
        """The disaggregated convex combination, which needs no continuity and no regular grid."""
        model, args, pieces = self._model, self._graph.args[node], self._graph.data[node]
        box = [model.range_of(arg) for arg in args]
        may_leave = None not in self._needed_under[node] and not covers(pieces, box)
        if may_leave and not all(map(self._is_bounded, args)):
            return False
        met = pieces.meeting(box).tolist()
        chosen = self._one_of(len(met) + may_leave)
        # For the value and for each argument
        sums: list[list[tuple[float, Form]]] = [[] for _ in range(1 + len(args))]
        for piece, is_chosen in zip(met, chosen, strict=False):
            weights = [self._column((0.0, 1.0)) for _ in range(1 + len(args))]
            model.add_row([(-1.0, is_chosen), *((1.0, weight) for weight in weights)], 0.0, 0.0)
            numbers = [pieces.heights[piece].tolist(), *pieces.corners[piece].T.tolist()]
            for total, at_corners in zip(sums, numbers, strict=True):
                total += zip(at_corners, weights, strict=True)
        if may_leave:
            sums[0].append((1.0, self._where_undefined(node, chosen[-1:])))
            for total, ends in zip(sums[1:], box, strict=True):
                total.append((1.0, self._switched(ends, chosen[-1])))
        for own, total in zip((node, *args), sums, strict=True):
            self._equate(own, total)
        return True

    def _add_repeats(self, node: int) -> bool:
        """For all_different, its form is only held from below, which is all that this asks."""
        model, args = self._model, self._graph.args[node]
        count = model.form_of(node)
        if not all(map(self._is_bounded, args)):
            return False
        if self._graph.data[node] == IS_AT:
            if (outcomes := self._outcomes_of(args[0])) is not None:
                self._equate(node, [(1.0, outcomes.get(self._graph.data[args[1]], _ZERO))])
                return True
            return False
        are_whole = all(self._is_whole(arg) for arg in args)
        widest = max(high - low for low, high in map(model.range_of, args))
        if are_whole and widest > _WIDE_DOMAINS * len(args):
            for pair in combinations(args, 2):
                self._keep_apart(*pair, count)
            return True
        takers = defaultdict(list)
        for arg in args:
            if (outcomes := self._outcomes_of(arg)) is None:
                return False
            for value, taken in outcomes.items():
                takers[value].append((1.0, taken))
        for rivals in takers.values():
            model.add_row([(-1.0, count), *rivals], -math.inf, 1.0)
        return True

    def _keep_apart(self, a: int, b: int, count: Form) -> None:
        model = self._model
        for (low, high), is_so in zip(((a, b), (b, a)), self._one_of(2), strict=True):
            big_m = max(model.range_of(low)[1] - model.range_of(high)[0] + 1, 0.0)
            gap = [(1.0, model.form_of(high)), (-1.0, model.form_of(low)), (1.0, count)]
            model.add_row([*gap, (-big_m, is_so)], 1.0 - big_m, math.inf)

    def _outcomes_of(self, node: int) -> Outcomes | None:
        """For a node whose values are whole, or are a table's. None if they are too many."""
        if node not in self._outcomes:
            self._outcomes[node] = self._new_outcomes(node)
        return self._outcomes[node]

    def _new_outcomes(self, node: int) -> Outcomes | None:
        graph = self._graph
        op, args, data = graph.ops[node], graph.args[node], graph.data[node]
        if op is Op.CONSTANT:
            return {data: _ONE}
        if op is Op.LOOKUP:
            rows = None if data.has_gaps else self._outcomes_of(args[0])
            return rows and _merged((_entry(graph, node, row), z) for row, z in rows.items())
        low, high = self._model.range_of(node)
        if not high - low < MOST_ROWS:
            return None
        if op is Op.LINEAR and (joint := self._combined(node, high - low + 1)) is not None:
            return joint
        if not self._is_whole(node):
            return None
        first = math.floor(low)
        values = [float(first + at) for at in positions((low - first, high - first), MOST_ROWS)]
        outcomes = dict(zip(values, self._one_of(len(values)), strict=True))
        self._equate(node, list(outcomes.items()))
        return outcomes

    def _combined(self, node: int, values: float) -> Outcomes | None:
        """A sum's outcomes from those of its terms, unless many combinations share a value."""
        args, (offset, weights) = self._graph.args[node], self._graph.data[node]
        spans = (high - low + 1 for low, high in map(self._model.range_of, args))
        if len(args) > 1 and not math.prod(spans) < 2 * values:
            return None
        parts = [outcomes for arg in args if (outcomes := self._outcomes_of(arg)) is not None]
        if len(parts) < len(args):
            return None
        if len(args) == 1:
            return _merged((offset + weights[0] * x, z) for x, z in parts[0].items())
        joint = {values: self._column((0.0, 1.0)) for values in product(*parts)}
        for axis, part in enumerate(parts):
            margins = _merged((values[axis], both) for values, both in joint.items())
            for value, taken in part.items():
                self._model.add_row([(1.0, margins.get(value, _ZERO)), (-1.0, taken)], 0, 0)
        return _merged(
            (offset + sum(w * x for w, x in zip(weights, values, strict=True)), both)
            for values, both in joint.items()
        )

    def _where_undefined(self, node: int, cases: list[Form]) -> Form:
        """Rules these cases out where the node is needed. Gives its value in them, which is any."""
        model, undefined = self._model, _merged((0.0, case) for case in cases)[0.0]
        for condition in self._needed_under[node]:
            on = _ONE if condition is None else model.form_of(condition)
            model.add_row([(1.0, undefined), (1.0, on)], -math.inf, 1.0)
        if not self._is_bounded(node):
            return self._column((-math.inf, math.inf))
        return self._switched(model.range_of(node), undefined)

    def _split(self, node: int, cases: Outcomes) -> Outcomes:
        """For each case, the node's value where that holds, and else 0."""
        ends = self._model.range_of(node)
        shares = {value: self._switched(ends, holds) for value, holds in cases.items()}
        self._equate(node, [(1.0, share) for share in shares.values()])
        return shares

    def _switched(self, ends: Interval, on: Form) -> Form:
        """A new column that is within these ends where `on` is 1, and else 0."""
        share = self._column((min(ends[0], 0.0), max(ends[1], 0.0)))
        if ends[0]:
            self._model.add_row([(1.0, share), (-ends[0], on)], 0.0, math.inf)
        if ends[1]:
            self._model.add_row([(1.0, share), (-ends[1], on)], -math.inf, 0.0)
        return share

    def _one_of(self, count: int) -> list[Form]:
        """New binaries, of which exactly one is 1."""
        binaries = [self._column((0.0, 1.0), integer=True) for _ in range(count)]
        self._model.add_row([(1.0, binary) for binary in binaries], 1.0, 1.0)
        return binaries

    def _column(self, bounds: Interval, integer: bool = False) -> Form:
        return Form({self._model.add_column(bounds, integer): 1.0}, 0.0)

    def _equate(self, node: int, summands: list[tuple[float, Form]]) -> None:
        self._model.add_row([(-1.0, self._model.form_of(node)), *summands], 0.0, 0.0)

    def _is_whole(self, node: int) -> bool:
        """Whether it is always defined, and a whole number."""
        graph = self._graph
        if graph.ops[node] is Op.VARIABLE:
            return node in self._integers
        return graph.keeps_whole(node) and all(map(self._is_whole, graph.args[node]))

    def _is_bounded(self, node: int) -> bool:
        return max(map(abs, self._model.range_of(node))) < LARGEST_COEFFICIENT


def _entry(graph: Graph, lookup: int, row: float) -> float:
    table = graph.data[lookup]
    return float(table[min(max(round(row), 0), len(table) - 1)])


def _merged(pairs: Iterable[tuple[float, Form]]) -> Outcomes:
    """Adds up the forms of equal values."""
    weights: dict[float, dict[int, float]] = defaultdict(dict)
    offsets: dict[float, float] = defaultdict(float)
    for value, form in pairs:
        own = weights[value]
        own.update({column: own.get(column, 0.0) + w for column, w in form.weights.items()})
        offsets[value] += form.offset
    return {value: Form(own, offsets[value]) for value, own in weights.items()}
