"""Switches one stage of the solver off, to measure what it contributes."""

from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from typing import Any
from unittest.mock import patch

from pyomo_cedo.strategies.catalog import STRATEGIES

# By stage: what to replace, and with what
STAGES: dict[str, tuple[str, Any]] = {
    "tightening": ("presolve.pipeline.tighten", lambda problem, *_: problem),
    "elimination": ("presolve.pipeline.eliminate", lambda problem, _: (problem, {})),
    "repair": ("local.repair.Repair.__call__", lambda *_: None),
    "polish": ("local.continuous.LocalSolver._solve", lambda _, sub, point, *a: (point, True)),
    "integer_moves": ("strategies.episode.climb", lambda local, start, *_: start),
    **{
        off.name.replace(" ", "_"): (
            "search.portfolio.STRATEGIES",
            [s for s in STRATEGIES if s is not off],
        )
        for off in STRATEGIES
    },
}


@contextmanager
def without(stage: str | None) -> Iterator[None]:
    with ExitStack() as stack:
        if stage is not None:
            target, replacement = STAGES[stage]
            stack.enter_context(patch(f"pyomo_cedo.{target}", replacement))
        yield
