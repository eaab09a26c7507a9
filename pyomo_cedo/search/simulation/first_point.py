"""The search for a point to start from: among earlier runs, at the start values, or anywhere."""

from collections.abc import Iterator
from functools import partial

import numpy as np

from ...calls.asks import Steps
from ...calls.earlier import guiding_points
from ...calls.evaluator import MOST_FAILURES, SimulatedEvaluator
from ...core.sampling import with_start
from ...problem.model import Floats
from ...surrogate.archive import Archive, ArchiveParameters
from .state import FIRST_RADIUS, SimulatedSolve, Strategy


def find_first_point(solve: SimulatedSolve) -> Steps[None]:
    archive = solve.archive
    solve.driver.spare = partial(sample, archive)
    if not solve.settings.noisy:
        solve.driver.learn = partial(learn_earlier_runs, archive)
    with solve.search.events.stage("first point"):
        solve.guides = yield from _earlier_runs(archive, solve.settings.noisy)
        solve.first = yield from _first_point(archive, solve.settings.seed, solve.guides)


def learn_earlier_runs(archive: Archive) -> int:
    """For runs that have turned up since the search began. Gives how many points they make."""
    evaluator = archive.evaluator
    points = guiding_points(evaluator.problem, evaluator.boxes.stores, first_guess(evaluator))
    return archive.learn(points)


def sample(archive: Archive) -> Steps[None]:
    """A random point, for a worker that no search has a use for yet."""
    archive.events.current_stage = "first point"
    yield from archive.add(
        archive.allowed(archive.space.points(archive.space.sample(archive.random, 1)))
    )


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


def _earlier_runs(archive: Archive, is_noisy: bool) -> Steps[list[int]]:
    """Adds the points that are paid for already. The best come last, and so are remembered."""
    evaluator, problem = archive.evaluator, archive.problem
    if not any(store.guides for store in evaluator.boxes.stores.values()):
        return []
    points = guiding_points(problem, evaluator.boxes.stores, first_guess(evaluator))
    values = evaluator.recall(points)
    worked = np.asarray(np.isfinite(values).all(axis=1))
    if not worked.any():
        return []
    excess = np.maximum(problem.excess(values[:, 1:]) - evaluator.allowance, 0.0).sum(axis=1)
    order = np.lexsort((values[:, 0], excess))
    # With noise each point would be drawn anew, so only the best serves, as the start.
    most = 1 if is_noisy else archive.parameters(ArchiveParameters).remembered
    return (yield from archive.add(points[order[worked[order]][:most][::-1]]))


def _first_point(archive: Archive, seed: int, guides: list[int]) -> Steps[int | None]:
    """Looks for a point at which the model is defined. Beside guides, only the user's start."""
    has_start = not np.isnan(archive.problem.start).all()
    if guides and not has_start:
        return archive.best_of(guides)
    for points in first_tries(archive.evaluator, archive.batch, seed):
        numbers = yield from archive.add(points[:1] if guides else points, first=has_start)
        if working := archive.working(numbers)[:1] + guides:
            return archive.best_of(working)
    archive.evaluator.boxes.raise_if_never_worked()
    return None


STRATEGY = Strategy("first point", lambda solve: True, find_first_point)
