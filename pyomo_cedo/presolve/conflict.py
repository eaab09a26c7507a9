"""A few constraints that suffice for a contradiction which tightening has found."""

from collections.abc import Callable
from dataclasses import replace
from typing import TypeVar

from ..problem.model import Constraint, Problem
from .tables import confining_tables
from .tighten import tighten

# How many times over the constraints may be tested, and how many more tests of one are allowed
_EFFORT, _LEAST_EFFORT = 6, 5000

T = TypeVar("T")


def conflicting_rows(problem: Problem, tolerance: float, in_time: Callable[[], bool]) -> list[str]:
    allowed = _EFFORT * len(problem.constraints) + _LEAST_EFFORT

    def contradict(rows: list[Constraint]) -> bool:
        nonlocal allowed
        allowed -= len(rows) + 1
        return tighten(_part(replace(problem, constraints=tuple(rows))), tolerance, in_time) is None

    rows = deletion_filter(list(problem.constraints), contradict, lambda: allowed > 0 and in_time())
    return list(dict.fromkeys(row.name for row in rows))


def with_their_tables(original: Problem, names: list[str]) -> list[str]:
    """Adds the constraints whose interpolants confine a variable of the named ones.

    The contradiction was found within those functions' ranges, and need not hold without them.
    """
    graph, stated = original.graph, {variable.node: variable for variable in original.variables}
    named = [row.body for row in original.constraints if row.name in names]
    used, present, added = set(graph.variables_of(named)), set(graph.reachable(named)), []
    for node in (node for node in confining_tables(original) if node not in present):
        own_range = f"the range of {graph.data[node].name}"
        ends = zip(graph.args[node], graph.data[node].domain, strict=True)
        if own_range in names or any(
            arg in used and (stated[arg].lower < low or high < stated[arg].upper)
            for arg, (low, high) in ends
        ):
            rows = (r for r in original.constraints if r.condition is None)
            owners = (row.name for row in rows if node in graph.reachable([row.body]))
            added.append(next(owners, own_range))
    return list(dict.fromkeys([*names, *added]))


def deletion_filter(
    rows: list[T], contradict: Callable[[list[T]], bool], may_go_on: Callable[[], bool]
) -> list[T]:
    """Drops ever smaller runs of constraints, as long as the others still contradict."""
    length = len(rows)
    while length:
        length, at = (length + 1) // 2 if length > 1 else 1, 0
        while at < len(rows) and may_go_on():
            if contradict(others := rows[:at] + rows[at + length :]):
                rows = others
            else:
                at += length
        length = 0 if length == 1 else length
    return rows


def _part(problem: Problem) -> Problem:
    used = set(problem.nodes)
    return replace(problem, variables=tuple(v for v in problem.variables if v.node in used))
