"""Switches one stage of the solver off, to measure what it contributes."""

from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from typing import Any
from unittest.mock import patch

from pyomo_cedo.search import portfolio


def _without_strategy(name: str) -> tuple[str, Any]:
    choose = portfolio._arms
    return (
        "search.portfolio._arms",
        lambda landscape: [arm for arm in choose(landscape) if arm.strategy.__name__ != name],
    )


_STRATEGIES = (
    "evolve_and_polish",
    "multistart",
    "hop",
    "anneal",
    "outer_approximation",
    "neighbourhood_search",
)
# By stage: what to replace, and with what
STAGES: dict[str, tuple[str, Any]] = {
    "tightening": ("presolve.pipeline.tighten", lambda problem, *_: problem),
    "elimination": ("presolve.pipeline.eliminate", lambda problem, _: (problem, {})),
    "repair": ("refine.repair.Repair.__call__", lambda *_: None),
    "polish": ("refine.continuous.LocalSolver._solve", lambda _, sub, point, *a: (point, True)),
    "integer_moves": ("search.episode.climb", lambda local, start, *_: start),
    **{name: _without_strategy(name) for name in _STRATEGIES},
}


@contextmanager
def without(stage: str | None) -> Iterator[None]:
    with ExitStack() as stack:
        if stage is not None:
            target, replacement = STAGES[stage]
            stack.enter_context(patch(f"pyomo_cedo.{target}", replacement))
        yield
