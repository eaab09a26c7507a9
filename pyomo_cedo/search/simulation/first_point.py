"""The search for a point at which the black boxes work."""

from collections.abc import Iterator

import numpy as np

from ...calls.evaluator import MOST_FAILURES, SimulatedEvaluator
from ...core.sampling import with_start
from ...problem.model import Floats

# Of a search from the start, as a share of the space
FIRST_RADIUS = 0.2


def first_guess(evaluator: SimulatedEvaluator) -> Floats:
    """The start values, or else the middle of the space."""
    space = evaluator.space
    return with_start(evaluator.problem, space.points(np.full(len(space.low), 0.5)))


def first_tries(evaluator: SimulatedEvaluator, batch: int, seed: int) -> Iterator[Floats]:
    """Batches that the algebra allows: the start and points beside it, which a first model needs
    anyway; then points from all of the space, and some from near the start.
    """
    space, screen, random = evaluator.space, evaluator.screen, np.random.default_rng([seed, 2])
    start = first_guess(evaluator)
    origin, size = space.of(start), len(start)
    axes = np.diag(np.where(origin <= 0.5, 1.0, -1.0))
    others = random.choice([-1, 1], (batch, size)) / np.sqrt(max(size, 1))
    steps = FIRST_RADIUS * np.concatenate([axes, -axes, others])[: batch - 1]
    points = np.vstack([start, np.where(steps == 0, start, space.points(origin + steps))])
    for _ in range(MOST_FAILURES // batch + 1):
        points = np.where(screen.passes(points)[:, None], points, screen.mended(points))
        if (passes := screen.passes(points)).any():
            yield points[passes]
        is_near = random.random((batch, 1)) < 0.15
        shares = np.where(is_near, 10 ** random.uniform(-3, 0, (batch, 1)), 1.0)
        points = space.points(origin + shares * (space.sample(random, batch) - origin))
