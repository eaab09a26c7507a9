"""Paper mode: the algorithm alone, as it was published."""

import numpy as np

from ..base.errors import ModelError
from ..core.sampling import stated_box
from ..heuristics.context import SearchContext
from ..heuristics.evolution_run import Plan


def run_as_published(context: SearchContext) -> None:
    """Runs the algorithm alone, with its paper's stopping rule; with a target, again and again."""
    problem, settings, events = context.problem, context.settings, context.events
    for variable in problem.variables:
        if not np.isfinite(variable.upper - variable.lower):
            raise ModelError(
                f"Variable '{variable.name}' needs finite bounds: with paper=True the algorithm "
                "samples between them. Give it bounds, or drop that option."
            )
    random = np.random.default_rng(settings.seed)
    plan = Plan(context.algorithm, settings, stated_box(problem), paper=True)
    with events.stage("evolution"):
        while True:
            report = events.generations_ended
            run = context.run_class(context.local, plan, random, report, events.is_stepwise)
            run.advance(run.evolution.generations + 1)
            if settings.target is None:
                return
