"""The search on a model with black boxes: by models where calls are dear, and else by evolution."""

import math
from functools import partial

import numpy as np

from ..landscape.landscape import Candidate
from ..presolve.pipeline import encode
from ..problem.model import Floats
from ..proofs.unbounded import UnboundednessTest
from ..search.job import Search
from ..search.opening import end_at_contradiction, prepare, settles_at_once
from ..search.restarts import Restarts, restart_until_confirmed
from ..simulation.calls import BlackBoxes
from ..simulation.estimates import Estimator
from ..simulation.first_point import first_tries
from ..simulation.landscape import SimulatedLandscape
from ..simulation.local import SimulatedLocalSolver
from ..simulation.run import SimulatedRun, as_genes, box_of_genes
from ..strategies.episode import Episode, Workshop
from ..strategies.run import Plan, evolve
from ..surrogate.archive import Archive
from ..surrogate.descent import Descent
from ..surrogate.noise import NoisySearch
from ..surrogate.search import ModelSearch

# With more variables, quadratic models cost more of our own time than they save in calls.
_MOST_MODELLED = 100
# Calls with no more different arguments are soon all known, and then evolution is free.
_FEW_CHOICES = 30


def search_simulation(search: Search, boxes: BlackBoxes) -> None:
    settings, monitor = search.settings, search.monitor
    presolved, contradiction = prepare(search, encode(search.problem))
    landscape = SimulatedLandscape(presolved, settings, search.budget, boxes)
    monitor.watch(landscape)
    local = SimulatedLocalSolver(landscape, settings)
    workshop = Workshop(local, settings, search.algorithm, monitor.passed, True, SimulatedRun)
    if contradiction is not None:
        end_at_contradiction(search, workshop, contradiction, lambda _: None)
    is_noisy = getattr(settings, "noisy", False)
    if not is_noisy and settles_at_once(workshop, monitor):
        return
    archive = Archive(landscape, settings, monitor.passed)
    with monitor.stage("first point"):
        first = _first_point(archive, settings.seed)
    if is_noisy and first is not None:
        announce = partial(archive.announce, Estimator(search, landscape).choose)
        NoisySearch(archive, monitor, settings, announce).run(first)
        return
    is_cedo, record = search.solver == "cedo", None
    is_dear = _is_dear(archive) and not (is_cedo and settings.population)
    if is_dear and is_cedo and first is not None:
        agreed = ModelSearch(archive, monitor, settings).run(first)
        UnboundednessTest(landscape).stop_if_unbounded(monitor.best)
        if agreed and settings.target is None:
            return
        # What is left is a second opinion. Only differences would break the algebra.
        record, is_dear = monitor.best, bool(landscape.screen.rows.any())
    workshop.local = _ModelledLocalSolver(archive, local) if is_dear else local
    start = None if first is None else archive.candidates[first].point
    # Further digits of an objective near 0 are not worth more runs of a black box.
    rule = Restarts(partial(_evolve_and_polish, landscape, start), 2, 3, math.inf, 1e-5)
    restart_until_confirmed(workshop, monitor, rule, record)


def _is_dear(archive: Archive) -> bool:
    """Whether calls are worth planning. A function that takes whole populations is cheap."""
    problem, read = archive.problem, archive.algebra.read
    choices = np.where(problem.integer, problem.upper - problem.lower + 1, np.inf)[read].prod()
    is_vectorized = all(box.vectorized for box in problem.boxes.values())
    return archive.size <= _MOST_MODELLED and choices > _FEW_CHOICES and not is_vectorized


def _first_point(archive: Archive, seed: int) -> int | None:
    """One at which the model is defined."""
    for points in first_tries(archive.landscape, archive.batch, seed):
        numbers = archive.add(points)
        if working := [at for at in numbers if archive.worked[at]]:
            return working[0]
    archive.landscape.boxes.raise_if_never_worked()
    return None


def _evolve_and_polish(
    landscape: SimulatedLandscape, start: Floats | None, episode: Episode
) -> None:
    turn, workshop, budget = episode.task.turn, episode.workshop, landscape.budget
    box = box_of_genes(landscape, episode.box(turn))
    seeds = () if turn or start is None else (as_genes(landscape, start),)
    effort = min(1.3 ** min(turn, 8), 8.0) * (0.5 if workshop.algorithm == "shade" else 0.3)
    run = episode.start(Plan(workshop.algorithm, workshop.settings, box, effort, seeds=seeds))
    most = min(0.8 * budget.evaluations_left, (20 + 10 * turn) * run.evolution.offspring)
    episode.learned.typical_objective = evolve(run, 4 + turn, 1e-3, most, math.inf)
    if run.best is not None:
        found = episode.local.improve(run.best.point)
        if not isinstance(episode.local, _ModelledLocalSolver):
            found = episode.climb(found, max(budget.work, 1e-3))
        episode.samples.append(found)


class _ModelledLocalSolver(SimulatedLocalSolver):
    """Its descents move the integers too."""

    def __init__(self, archive: Archive, plain: SimulatedLocalSolver) -> None:
        super().__init__(plain.landscape, plain.settings)
        self._archive, self._reached = archive, set[int]()

    def improve(self, point: Floats, thorough: bool = False) -> Candidate:
        archive = self._archive
        if not archive.screen.passes(point[None])[0]:
            return self.landscape.assess(point)
        (at,) = archive.add(point[None])
        if archive.worked[at] and at not in self._reached:
            self._reached.add(at := Descent(archive, at, 0.05).finish())
        return self.landscape.keep(archive.candidates[at])
