"""Look-ups by a variable, and comparisons of names, as graph nodes."""

import math
from collections import defaultdict
from collections.abc import Callable, Sequence
from itertools import product
from typing import Any, NamedTuple

import numpy as np

from ..base.limits import paced
from ..base.text import listed
from ..modelling.cells import MOST_IMPLIED_ENTRIES, plain_cell, stored_entries
from ..modelling.names import MOST_MEMBERS
from ..problem.graph import Graph
from ..problem.hashed import Hashed
from ..problem.model import Variable
from ..problem.operators import IS_AT, Op, Table, compute
from ..problem.pieces import Pieces
from .walk import Unsupported

# Two choices of names are compared by a table with up to so many entries, which is linear.
_MOST_PAIRS = 10_000
# Comparisons of one choice with a name get a column of its table up to so many times.
_MOST_COLUMNS_OF_TRUTHS = 16


class Choice(NamedTuple):
    """An operand that is one of `options`: the one at the position that `node` gives."""

    node: int
    options: tuple[Any, ...]


class Choices:
    """`read` gives the node of a table's entry, or its `Choice` if that is a name."""

    def __init__(
        self, graph: Graph, read: Callable[[Any], int | Choice], variable: Callable[[int], Variable]
    ) -> None:
        self._graph, self._read, self._variable = graph, read, variable
        # The variables that pick a row of a table
        self.indices: set[int] = set()
        # Those that were read
        self.tables: list[Any] = []
        self._options: dict[bytes, Hashed[Any]] = {}
        self._numeric: dict[int, Choice] = {}
        # By the table's id and the options of its indices: its entries, and the names that they are
        self._columns: dict[Any, tuple[Table | list[int], tuple[Any, ...]]] = {}
        self._tables: dict[Table, Table] = {}
        # By a choice's node: the names that it was compared with; and by its options, their places
        self._compared: defaultdict[int, set[Any]] = defaultdict(set)
        self._places: dict[tuple[Any, ...], dict[Any, int]] = {}
        # By a table's name: the keys of the blank cells that an index can reach
        self._blanks: defaultdict[str, dict[Any, None]] = defaultdict(dict)
        self.has_names = self.has_infinity = False

    def warnings(self) -> list[str]:
        return [
            f"The table '{name}' has no number for {listed([str(key) for key in keys])}, so no "
            "design can use that."
            for name, keys in self._blanks.items()
        ]

    def named(self, name: Any) -> Choice:
        return Choice(self._graph.constant(0), (name,))

    def look_up(self, table: Any, indices: Sequence[int | Choice], texts: Sequence[Any]) -> Any:
        """The node of `table[indices]`, or its `Choice`. `texts` are the indices as written."""
        graph = self._graph
        choices = [
            index if isinstance(index, Choice) else self._enumerated(index, table, text)
            for index, text in zip(indices, texts, strict=True)
        ]
        distinct = list(dict.fromkeys(choices))
        axes = tuple(map(distinct.index, choices))
        key = id(table), axes, *(choice.options for choice in distinct)
        if key not in self._columns:
            self._columns[key] = self._column(table, distinct, axes, texts)
            self.tables.append(table)
        entries, names = self._columns[key]
        position = self._position(distinct)
        self.indices.update(graph.variables_of([position]))
        if isinstance(entries, Table):
            node = graph.apply(Op.LOOKUP, position, data=entries)
        else:
            node = graph.apply(Op.SELECT, position, *entries)
        self.has_names |= bool(names)
        return Choice(node, names) if names else node

    def equal(self, one: Choice, other: Choice) -> int:
        """The node that is 1 where they are the same name, and else 0."""
        for choice, (name, *others) in ((one, other.options[:2]), (other, one.options[:2])):
            if not others and not self._gets_a_column(choice, name):
                return self._is_at(choice, name)
        if len(one.options) * len(other.options) > _MOST_PAIRS:
            return self._graph.apply(Op.EQUAL, *self.in_common([one, other])[0])
        truths = [float(a == b) for a, b in product(one.options, other.options)]
        return self._looked_up(self._position([one, other]), truths)

    def in_common(self, choices: Sequence[Choice]) -> tuple[list[int], tuple[Any, ...]]:
        """Each one's position among all of their options, and those."""
        options = Hashed(dict.fromkeys(name for choice in choices for name in choice.options))
        places = {name: float(at) for at, name in enumerate(options)}
        nodes = [
            choice.node
            if choice.options == options[: len(choice.options)]
            else self._looked_up(choice.node, [places[name] for name in choice.options])
            for choice in choices
        ]
        return nodes, options

    def _gets_a_column(self, choice: Choice, name: Any) -> bool:
        """A column of truths lets presolve sort the rows, but takes as much room as the table."""
        names = self._compared[choice.node]
        if len(names) < _MOST_COLUMNS_OF_TRUTHS and len(choice.options) <= _MOST_PAIRS:
            names.add(name)
        return name in names

    def _is_at(self, choice: Choice, name: Any) -> int:
        """Counts the repeats among its position and the name's, which is linear too."""
        if choice.options not in self._places:
            self._places[choice.options] = {own: at for at, own in enumerate(choice.options)}
        place = self._graph.constant(self._places[choice.options].get(name, -1))
        return self._graph.apply(Op.REPEATS, choice.node, place, data=IS_AT)

    def _looked_up(self, position: int, values: Sequence[float]) -> int:
        table = Table(values)
        return self._graph.apply(Op.LOOKUP, position, data=self._tables.setdefault(table, table))

    def _position(self, choices: Sequence[Choice]) -> int:
        """Counts through all their combinations, the last one fastest."""
        strides = np.cumprod([1, *(len(choice.options) for choice in choices[:0:-1])])[::-1]
        return self._graph.linear(zip(strides.tolist(), (c.node for c in choices), strict=True))

    def _column(
        self, table: Any, choices: list[Choice], axes: tuple[int, ...], texts: Sequence[Any]
    ) -> tuple[Table | list[int], tuple[Any, ...]]:
        """The entries that the indices reach, as numbers or as nodes."""
        count = math.prod(len(choice.options) for choice in choices)
        if count > stored_entries(table) + MOST_IMPLIED_ENTRIES:
            raise Unsupported(
                f"'{table.name}' with indices that have {count:,} combinations, which are too many "
                "to list. Split the table, or narrow the indices' domains"
            )
        graph, entries, keys = self._graph, list[Any](), list[Any]()
        for combination in paced(product(*(choice.options for choice in choices))):
            index = tuple(combination[axis] for axis in axes)
            keys.append(key := index if len(index) > 1 else index[0])
            entry = plain_cell(_entry(table, key, texts))
            entries.append(float(entry) if isinstance(entry, int | float) else self._read(entry))
        if all(type(entry) is float for entry in entries):
            return self._numbers(table, keys, entries), ()
        nodes = [graph.constant(entry) if type(entry) is float else entry for entry in entries]
        names: tuple[Any, ...] = ()
        if any(isinstance(node, Choice) for node in nodes):
            if not all(isinstance(node, Choice) or graph.is_constant(node) for node in nodes):
                raise Unsupported(f"'{table.name}', whose variables are both names and numbers")
            named = [n if isinstance(n, Choice) else self._as_name(graph.data[n]) for n in nodes]
            nodes, names = self.in_common(named)
        numbers = [graph.data[node] if graph.is_constant(node) else 0.0 for node in nodes]
        column = self._numbers(table, keys, numbers)
        return column if all(map(graph.is_constant, nodes)) else nodes, names

    def _as_name(self, number: float) -> Choice:
        """All blanks among names are one object, and so one option."""
        return self.named(math.nan if math.isnan(number) else number)

    def _numbers(self, table: Any, keys: list[Any], numbers: list[float]) -> Table:
        """Notes the blank and the infinite ones."""
        column = Table(math.nan if math.isnan(x) else x for x in numbers)
        for at in np.flatnonzero(np.isnan(column.array)).tolist():
            self._blanks[table.name][keys[at]] = None
        self.has_infinity |= bool(np.isinf(column.array).any())
        return column

    def _enumerated(self, node: int, table: Any, text: Any) -> Choice:
        """A numeric index, as a choice among the values that it can take."""
        if node not in self._numeric:
            graph, values = self._graph, self._values(node, table, text)
            if len(values) == 1:
                position = graph.constant(0)
            elif values[0] % 1 == 0 and (np.diff(values) == 1).all():
                position = graph.affine(node, 1.0, -values[0])
            else:
                steps = Pieces.through(values, np.arange(len(values)) + 0.5)
                position = graph.apply(Op.FLOOR, graph.apply(Op.PIECEWISE, node, data=steps))
            if (key := values.tobytes()) not in self._options:
                self._options[key] = Hashed(int(x) if x % 1 == 0 else x for x in values.tolist())
            self._numeric[node] = Choice(position, self._options[key])
        return self._numeric[node]

    def _values(self, root: int, table: Any, text: Any) -> Any:
        """In ascending order. With several variables there may be more than it can really take."""
        graph, refusal = self._graph, f"'{table.name}' at the index '{text}'"
        nodes = graph.reachable([root])
        if any(graph.ops[node] in (Op.CALL, Op.FUNCTION) for node in nodes):
            raise Unsupported(f"{refusal}, which comes from a function")
        domains = {
            node: _domain(self._variable(node), refusal)
            for node in nodes
            if graph.ops[node] is Op.VARIABLE
        }
        if math.prod(map(len, domains.values())) <= MOST_MEMBERS:
            grid = np.meshgrid(*domains.values(), sparse=True)
            found = np.unique(graph.values_over([root], dict(zip(domains, grid, strict=True)))[0])
        else:
            found = _by_operands(graph, nodes, domains, refusal)
        if not np.isfinite(found).all():
            raise Unsupported(f"{refusal}, which can be undefined or infinite")
        return found


def _domain(variable: Variable, refusal: str) -> Any:
    if variable.members:
        return variable.members.array
    if not variable.integer:
        raise Unsupported(
            f"{refusal}, but '{variable.name}' is continuous. Make it an integer, or give it the "
            "table's Set as its domain"
        )
    if not (variable.upper - variable.lower) / variable.step < MOST_MEMBERS:
        raise Unsupported(
            f"{refusal}, but the domain of '{variable.name}' reaches outside the table. Give it "
            "bounds, or the table's Set as its domain"
        )
    return np.arange(variable.lower, variable.upper + 1, variable.step)


def _by_operands(graph: Graph, nodes: list[int], domains: dict[int, Any], refusal: str) -> Any:
    """The last node's values, as if the operands of each node were independent."""
    values = dict(domains)

    def combined(parts: list[Any]) -> Any:
        if math.prod(map(len, parts)) > MOST_MEMBERS:
            raise Unsupported(f"{refusal}, which has too many values. Use a variable for it")
        return np.meshgrid(*parts, sparse=True)

    for node in (node for node in nodes if node not in domains):
        op, args, data = graph.ops[node], graph.args[node], graph.data[node]
        if op is Op.SELECT:
            found = np.concatenate([values[arg] for arg in args[1:]])
        elif op is Op.LINEAR:
            found = np.array([data[0]])
            for weight, arg in zip(data[1], args, strict=True):
                found = np.unique(np.add(*combined([found, weight * values[arg]])))
        elif op is Op.CONSTANT:
            found = data
        else:
            with np.errstate(all="ignore"):
                found = compute(op, combined([values[arg] for arg in args]), data)
        values[node] = np.unique(found)
    return values[nodes[-1]]


def _entry(table: Any, key: Any, texts: Sequence[Any]) -> Any:
    """Refuses an index that the table lacks."""
    is_inside = key in table.index_set()
    if is_inside:
        try:
            return table[key]
        except ValueError:
            pass
    written = ", ".join(repr(text) if isinstance(text, str) else str(text) for text in texts)
    if is_inside:
        cause = "where the table has no value. Give it one, or a default"
    else:
        cause = "outside the table. Narrow the variable's domain, or add that row"
    raise Unsupported(f"'{table.name}[{written}]', whose index can be {key!r}, {cause}")
