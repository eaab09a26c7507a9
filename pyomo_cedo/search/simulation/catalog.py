"""The search on a model with black boxes: by surrogates where calls are dear, else by evolution."""

import math
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from ...calls.black_boxes import BlackBoxes
from ...calls.earlier import guiding_points
from ...calls.evaluator import SimulatedEvaluator
from ...core.candidate import Candidate
from ...heuristics.call import Call
from ...heuristics.context import SearchContext
from ...heuristics.evolution_run import Convergence, Plan, effort_of, evolve
from ...options.settings import Settings
from ...presolve.pipeline import encode
from ...problem.model import Floats
from ...proofs.unbounded import UnboundednessTest
from ...surrogate.archive import Archive, ArchiveParameters
from ...surrogate.choices import descent_from
from ...surrogate.codes import find_codes
from ...surrogate.scales import choose_scales
from ..algebra.restarts import RestartParameters, restart_until_confirmed, run_as_published
from ..presolving import evaluate_constant_problem, prepare, stop_at_contradiction
from ..state import Search
from .descents import SurrogateSearch
from .differences import SimulatedLocalSolver
from .estimates import Estimator
from .evolution_run import SimulatedRun, as_genes, box_of_genes
from .first_point import FIRST_RADIUS, first_guess, first_tries
from .noisy import NoisySearch
from .planned import can_plan, search_by_plan

# Further digits of an objective near 0 are not worth more runs of a black box.
_RESTARTS = RestartParameters(agreeing_runs=2, failed_runs=3, first_work=math.inf, negligible=1e-5)
# Of the earlier runs, so many of the best join a first population.
_MOST_SEEDS = 10


@dataclass(frozen=True)
class SimulationParameters:
    # With more variables, quadratic surrogates cost more of our own time than they save in calls.
    most_modelled: int = 100
    # From so many, SLSQP on differences makes the first descent. A trust region goes on from there.
    fewest_differenced: int = 25
    radius_after_differences: float = 0.01
    # Calls with no more different arguments are soon all known, and then evolution is free.
    few_choices: int = 30

    restarts: RestartParameters = _RESTARTS
    # After the surrogates, no run starts once so many calls for each variable have gained nothing.
    second_opinion: int = 50
    # The population, as a share of that on algebra: for `cedo`, and for the papers' solvers
    own_effort: float = 0.5
    papers_effort: float = 0.3
    # A run's generations: at first, and more with each restart; and its share of the evaluations
    generations: int = 20
    generations_growth: int = 10
    evaluation_share: float = 0.8
    # It ends after so many generations without this relative gain, and one more with each restart.
    patience: int = 4
    precision: float = 1e-3
    # The local search from its best point: a first trust region, or the least work on integers
    radius: float = 0.05
    least_move_work: float = 1e-3


def search_simulation(search: Search, boxes: BlackBoxes) -> None:
    settings = search.settings
    presolved, contradiction = prepare(search, encode(search.problem))
    evaluator = SimulatedEvaluator(
        presolved, settings, search.budget, boxes, search.pool, search.events
    )
    search.pool.attach(evaluator)
    search.trials = evaluator.trials
    local = SimulatedLocalSolver(evaluator, search.pool, settings)
    context = SearchContext(local, search.events, search.algorithm, SimulatedRun)
    if contradiction is not None:
        stop_at_contradiction(search, local, contradiction, lambda _: None)
    if not (evaluator.problem.variables or settings.noisy):
        evaluate_constant_problem(local)
    elif settings.paper:
        run_as_published(context)
    else:
        _search(search, context, Archive(evaluator, settings, search.events))


def _search(search: Search, context: SearchContext, archive: Archive) -> None:
    settings, evaluator = search.settings, archive.evaluator
    with search.events.stage("first point"):
        guides = _earlier_runs(archive, settings.noisy)
        first = _first_point(archive, settings.seed, guides)
    if settings.noisy and first is not None:
        announce = partial(archive.announce, Estimator(search, evaluator).choose)
        NoisySearch(archive, settings, announce).run(first)
        return
    is_cedo, record = search.solver == "cedo", None
    uses_surrogates = _is_dear(archive) and not (is_cedo and settings.population)
    radius, are_powers = FIRST_RADIUS, False
    if uses_surrogates and is_cedo and first is not None:
        with search.events.stage("probes"):
            are_powers = choose_scales(archive, first)
            if archive.problem.constraints:  # without, the scans try each integer
                find_codes(archive, first)
    if is_cedo and first is not None and not are_powers and _suits_differences(archive):
        with search.events.stage("differences"):
            reached = context.local.improve(archive.candidates[first].point, thorough=True)
        if (at := archive.add(reached.point[None])[0]) != first and archive.worked[at]:
            first, radius = at, settings.parameters(SimulationParameters).radius_after_differences
            search.pool.add_optima([reached])
    if uses_surrogates and is_cedo and first is not None:
        has_agreed = SurrogateSearch(archive, search.termination).run(first, radius)
        UnboundednessTest(evaluator).stop_if_unbounded(search.pool.incumbent)
        if has_agreed and not search.termination.has_target:
            return
        # What is left is a second opinion, with finite differences unless they break the algebra.
        record = search.pool.incumbent
        uses_surrogates = bool(evaluator.screen.rows.any())
    elif not uses_surrogates and _is_cheap(archive, settings) and can_plan(evaluator):
        starts = dict.fromkeys([] if first is None else [first, *guides[::-1][:_MOST_SEEDS]])
        search_by_plan(search, context, [archive.candidates[at].point for at in starts])
        return
    if uses_surrogates:
        context.local = _SurrogateLocalSolver(archive, context)
    start = None if first is None else archive.candidates[first].point
    run = partial(_evolve_and_polish, evaluator, start)
    restarts = settings.parameters(SimulationParameters).restarts
    if record is not None and record.feasible:
        idle = settings.parameters(SimulationParameters).second_opinion * (archive.size + 1)
        restarts = replace(restarts, idle_evaluations=idle)
    restart_until_confirmed(search, context, run, restarts, record)


def _suits_differences(archive: Archive) -> bool:
    """Whether gradients are the quicker way down. Their steps may break the algebraic rows."""
    parameters, problem = archive.parameters(SimulationParameters), archive.problem
    size = int(np.count_nonzero(~problem.integer & archive.algebra.read))
    if size > parameters.most_modelled:
        return True
    return size >= parameters.fewest_differenced and not (
        archive.screen.rows.any() or problem.integer.any()
    )


def _is_cheap(archive: Archive, settings: Settings) -> bool:
    """Whether the user has said so, and there are too many points to soon know them all."""
    is_vectorized = all(box.vectorized for box in archive.problem.boxes.values())
    has_population = settings.population is not None
    return (is_vectorized or has_population) and _has_many_points(archive)


def _is_dear(archive: Archive) -> bool:
    """Whether calls are worth planning. A function that takes whole populations is cheap."""
    problem, parameters = archive.problem, archive.parameters(SimulationParameters)
    if problem.in_ordering.all():  # its search fits no surrogate, and evolution is poor there
        return True
    if all(box.vectorized for box in problem.boxes.values()):
        return False
    modelled = archive.stepped | ~problem.integer
    return modelled.sum() <= parameters.most_modelled and _has_many_points(archive)


def _has_many_points(archive: Archive) -> bool:
    problem = archive.problem
    values = np.where(problem.integer, problem.upper - problem.lower + 1, np.inf)
    return bool(
        values[archive.algebra.read].prod() > archive.parameters(SimulationParameters).few_choices
    )


def _earlier_runs(archive: Archive, is_noisy: bool) -> list[int]:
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
    return archive.add(points[order[worked[order]][:most][::-1]])


def _first_point(archive: Archive, seed: int, guides: list[int]) -> int | None:
    """Looks for a point at which the model is defined. Beside guides, only the user's start."""
    if guides and np.isnan(archive.problem.start).all():
        return archive.best_of(guides)
    for points in first_tries(archive.evaluator, archive.batch, seed):
        numbers = archive.add(points[:1] if guides else points)
        if working := [at for at in numbers if archive.worked[at]][:1] + guides:
            return archive.best_of(working)
    archive.evaluator.boxes.raise_if_never_worked()
    return None


def _evolve_and_polish(evaluator: SimulatedEvaluator, start: Floats | None, call: Call) -> None:
    parameters, turn, context = (
        call.parameters(SimulationParameters),
        call.request.turn,
        call.context,
    )
    box = box_of_genes(evaluator, call.box(turn))
    seeds = () if turn or start is None else (as_genes(evaluator, start),)
    share = parameters.own_effort if context.algorithm == "shade" else parameters.papers_effort
    effort = effort_of(call.parameters, turn) * share
    run = call.start_evolution(Plan(context.algorithm, context.settings, box, effort, seeds=seeds))
    generations = parameters.generations + parameters.generations_growth * turn
    affordable = parameters.evaluation_share * call.budget.evaluations_left
    evaluations = min(affordable, generations * run.evolution.offspring)
    convergence = Convergence(
        parameters.patience + turn, parameters.precision, evaluations, math.inf
    )
    call.result.learned.typical_objective = evolve(run, convergence)
    if run.best is not None:
        found = call.local.improve(run.best.point)
        if not isinstance(call.local, _SurrogateLocalSolver):
            found = call.improve_integers(found, max(call.budget.work, parameters.least_move_work))
        call.result.samples.append(found)


class _SurrogateLocalSolver(SimulatedLocalSolver):
    """A local solver whose descents run on surrogates, and move the integers too."""

    def __init__(self, archive: Archive, context: SearchContext) -> None:
        super().__init__(archive.evaluator, context.pool, context.settings)
        self._archive = archive
        # Where descents have ended
        self._reached: set[int] = set()

    def improve(self, point: Floats, thorough: bool = False) -> Candidate:
        archive = self._archive
        if not archive.screen.passes(point[None])[0]:
            return self.assess(point)
        (at,) = archive.add(point[None])
        if archive.worked[at] and at not in self._reached:
            at = descent_from(archive, at, archive.parameters(SimulationParameters).radius).finish()
            self._reached.add(at)
        return self.pool.offer(archive.optimum(at))
