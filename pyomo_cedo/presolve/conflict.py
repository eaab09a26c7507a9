"""A few constraints that suffice for a contradiction which tightening has found."""

from collections.abc import Callable
from dataclasses import replace
from typing import TypeVar

from ..problem.model import Constraint, Problem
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
