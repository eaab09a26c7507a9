"""Which of a problem's tables a linear model should state exactly, by the columns that takes."""

from collections import defaultdict
from dataclasses import dataclass
from typing import NamedTuple

from ..problem.graph import Graph
from ..problem.model import Problem
from ..problem.operators import TABULAR, Op

# A longer table is not stated, and nor is a choice among more values.
MOST_ROWS = 20_000


@dataclass(frozen=True)
class TableParameters:
    most_columns: int = 150_000
    # HiGHS's time grows fast with the length of a choice. Several choices with more rows than this
    # may have only so many columns.
    long_choice: int = 300
    most_long_columns: int = 5000
    # Of those with a weak LP relaxation: for several choices at once, and for products whose other
    # factor is shared among choices, as the displacements of a redundant truss are
    most_joint_columns: int = 2000
    most_shared_columns: int = 200


class Exact(NamedTuple):
    nodes: frozenset[int]
    # Whether none was left out for its size
    is_complete: bool


def stated_exactly(problem: Problem, parameters: TableParameters) -> Exact:
    """The tables unless they are too large, and on the same terms the products with them."""
    if TABULAR.isdisjoint(problem.operators):
        return Exact(frozenset(), True)
    graph = problem.graph
    tables = [node for node in problem.nodes if _is_table(graph, node)]
    rows = {
        graph.args[node][0]: len(graph.data[node])
        for node in tables
        if graph.ops[node] is Op.LOOKUP and graph.data[node].is_irregular
    }
    joint = sum(count for position, count in rows.items() if len(graph.args[position]) > 1)
    columns = sum(rows.values()) + sum(_other_columns(graph, node) for node in tables)
    long = [count for count in rows.values() if count > parameters.long_choice]
    if (
        columns > parameters.most_columns
        or joint > parameters.most_joint_columns
        or (len(long) > 1 and sum(long) > parameters.most_long_columns)
    ):
        return Exact(frozenset(), False)
    products = _products(problem)
    choosers = defaultdict(set)
    for position, _, variables in products.values():
        for variable in variables:
            choosers[variable].add(position)
    shared = 0
    for _, count, variables in products.values():
        columns += count
        shared += count * any(len(choosers[variable]) > 1 for variable in variables)
    fits = columns <= parameters.most_columns and shared <= parameters.most_shared_columns
    has_long_table = sum(graph.ops[node] in TABULAR for node in problem.nodes) > len(tables)
    return Exact(frozenset([*tables, *(products if fits else ())]), fits and not has_long_table)


def chooser_of(graph: Graph, node: int) -> int | None:
    """The position that alone decides the node, if that is a sum of look-ups without gaps."""
    terms = graph.linear_form(node)[0]
    if not all(graph.ops[term] is Op.LOOKUP and _is_table(graph, term) for term in terms):
        return None
    found = {graph.args[term][0] for term in terms}
    has_gaps = any(graph.data[term].has_gaps for term in terms)
    return found.pop() if len(found) == 1 and not has_gaps else None


def _is_table(graph: Graph, node: int) -> bool:
    op = graph.ops[node]
    return op in TABULAR and (op is not Op.LOOKUP or len(graph.data[node]) <= MOST_ROWS)


def _other_columns(graph: Graph, node: int) -> int:
    op, count = graph.ops[node], len(graph.args[node])
    if op is Op.PIECEWISE:
        return int(graph.data[node].heights.size)
    return {Op.SELECT: 2 * count, Op.REPEATS: count**2}.get(op, 0)


def _products(problem: Problem) -> dict[int, tuple[int, int, list[int]]]:
    """Where a choice decides a factor: its position and rows, and the other factor's variables."""
    graph, found = problem.graph, {}
    for node in problem.nodes:
        if graph.ops[node] in (Op.MUL, Op.DIV):
            a, b = graph.args[node]
            for decided, other in [(b, a), (a, b)][: 1 if graph.ops[node] is Op.DIV else 2]:
                if (position := chooser_of(graph, decided)) is not None:
                    rows = len(graph.data[next(iter(graph.linear_form(decided)[0]))])
                    found[node] = position, rows, graph.variables_of([other])
    return found
