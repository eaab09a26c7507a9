"""A few constraints that suffice for a contradiction which tightening has found."""

from collections.abc import Callable
from dataclasses import replace

from ..problem.model import Problem
from .tighten import tighten

_EFFORT = 6  # how many times over the constraints may be tested


def conflicting_rows(problem: Problem, tolerance: float, in_time: Callable[[], bool]) -> list[str]:
    """Drops ever smaller runs of constraints, as long as the others still contradict."""
    rows, length = problem.constraints, len(problem.constraints)
    allowed = _EFFORT * length + 5000
    while length:
        length, at = (length + 1) // 2 if length > 1 else 1, 0
        while at < len(rows) and allowed > 0 and in_time():
            others = rows[:at] + rows[at + length :]
            allowed -= len(others) + 1
            if tighten(_part(replace(problem, constraints=others)), tolerance, in_time) is None:
                rows = others
            else:
                at += length
        length = 0 if length == 1 else length
    return list(dict.fromkeys(row.name for row in rows))


def _part(problem: Problem) -> Problem:
    used = set(problem.nodes)
    return replace(problem, variables=tuple(v for v in problem.variables if v.node in used))
