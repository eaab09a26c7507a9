"""The search on a cheap black box, planned for its budget of evaluations.

It makes independent rounds, each longer than the last. A round evolves a population that shrinks
to the end of its share, as in Tanabe and Fukunaga's L-SHADE. That of `cedo` also descends from
random points, and hops from its best one.
"""

import itertools
import math
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from ...base.limits import Reason
from ...calls.asks import Steps, as_steps
from ...calls.evaluator import SimulatedEvaluator
from ...core.agreement import is_same_optimum
from ...core.candidate import Candidate
from ...core.sampling import log_uniform
from ...heuristics.call import Call, Request, perform
from ...heuristics.context import SearchContext
from ...heuristics.evolution_run import Convergence
from ...problem.model import Floats
from ...proofs.unbounded import UnboundednessTest
from ...surrogate.round_off import fit_differences_to_noise
from .evolution_run import start_run
from .prices import affordable_calls, is_cheap
from .state import SimulatedSolve, Strategy


@dataclass(frozen=True)
class PlanParameters:
    # A budget is planned for from so many evaluations for each variable, and a round has as many.
    fewest_evaluations: int = 100
    # The rounds' shares of the budget. The last one's is kept for any further rounds.
    round_shares: tuple[float, ...] = (0.05, 0.1, 0.25, 0.58)
    # Of the earlier runs, so many of the best join the first population.
    seeds: int = 10
    # So many rounds must end at the best point. Once the budget is spent, so many are a success.
    agreeing_rounds: int = 3
    agreeing_at_the_end: int = 2
    # It also stops after so many rounds without a gain, which only a time limit has room for.
    fruitless_rounds: int = 6
    # Shares of one of `cedo`'s rounds: for descents from random points, for evolution, and for hops
    multistart_share: float = 0.15
    evolution_share: float = 0.45
    hopping_share: float = 0.35
    # Of a round of the papers' solvers
    lone_evolution_share: float = 0.9
    # The first population is this many times the root of the evaluations, but at most so many.
    population_factor: float = 0.8
    most_individuals: int = 400
    # A run of the papers' solvers ends after so many generations without this relative gain.
    patience: int = 60
    precision: float = 1e-7
    # A hop redraws a variable or a few, or with this chance moves all by a share in these decades.
    shaking_chance: float = 0.4
    shaking_decades: tuple[float, float] = (-2, -0.5)
    mean_redrawn: float = 2.0
    # Descents call for few points at a time, so each kind has at most so many for each variable.
    # That doubles with each round.
    most_descents: int = 1
    # Without constraints evolution can do their work, and so each batch that a descent asks for
    # counts as so many calls, which is what it costs us in time.
    batch_price: int = 30
    # Results that differ by this share of the objective's usual size are the same.
    negligible: float = 1e-12


def _applies(solve: SimulatedSolve) -> bool:
    if not is_cheap(solve) or (solve.uses_surrogates and solve.archive.problem.in_ordering.all()):
        return False
    fewest = solve.parameters(PlanParameters).fewest_evaluations * solve.archive.size
    return fewest <= affordable_calls(solve) < math.inf


def search_by_plan(solve: SimulatedSolve) -> Steps[None]:
    search, context, budget = solve.search, solve.context, solve.search.budget
    parameters, total = solve.parameters(PlanParameters), affordable_calls(solve)
    solve.is_planned = True
    stall, turns = _Agreement(context), itertools.count()
    starts = [] if solve.first is None else [solve.first, *solve.guides[::-1][: parameters.seeds]]
    seeds = [solve.archive.candidates[at].point for at in dict.fromkeys(starts)]

    if solve.first is not None and not solve.evaluator.has_jacobians:
        yield from fit_differences_to_noise(solve.archive, solve.first)

    def play_round() -> None:
        turn = next(turns)
        share = parameters.round_shares[min(turn, len(parameters.round_shares) - 1)]
        length = max(share * total, parameters.fewest_evaluations * solve.archive.size)
        run = partial(_round, min(length, budget.evaluations_left), [] if turn else seeds)
        result = perform(context, Request(run, turn, turn, search.pool.incumbent, math.inf))
        search.events.searches_ended([result.best] if result.best else [])
        search.pool.add_optima(result.samples)
        stall.add(result.best, parameters.negligible * result.learned.typical_objective)
        if (stop := result.stopped) is not None:
            stall.is_budget_spent = stop.reason is Reason.EVALUATIONS and search.pool.has_feasible
            if not (stall.is_budget_spent and search.termination.should_stop(stall)):
                raise stop
        UnboundednessTest(solve.evaluator).stop_if_unbounded(search.pool.incumbent)

    yield from solve.driver.repeat(partial(as_steps, play_round), lambda: search.should_stop(stall))
    solve.is_settled = True


class _Agreement:
    """Counts the rounds that have ended at the best point."""

    def __init__(self, context: SearchContext) -> None:
        self._evaluator, self._agreed, self._fruitless = context.evaluator, 0, 0
        self._record: Candidate | None = None
        self.is_budget_spent = False

    def add(self, found: Candidate | None, negligible: float) -> None:
        record = self._record
        self._fruitless += 1
        if (
            found is not None
            and record
            and is_same_optimum(self._evaluator, found, record, negligible)
        ):
            self._agreed += 1
        elif found is not None and found.beats(record):
            self._record, self._agreed, self._fruitless = found, 1, 0

    def has_stalled(self, patience: float) -> bool:
        own = self._evaluator.parameters(PlanParameters)
        needed = own.agreeing_at_the_end if self.is_budget_spent else own.agreeing_rounds
        return (
            self._agreed >= patience * needed or self._fruitless >= patience * own.fruitless_rounds
        )


def _round(length: float, seeds: list[Floats], call: Call) -> None:
    parameters, stage = call.parameters(PlanParameters), call.context.events.stage
    descends = call.context.algorithm == "shade" and not call.problem.integer.all()
    if descends:
        with stage("multistart"):
            _descend(call, parameters.multistart_share * length, seeds[:1], is_hopping=False)
    with stage("evolution"):
        share = parameters.evolution_share if descends else parameters.lone_evolution_share
        _evolve(call, share * length, seeds)
    if descends:
        with stage("hops"):
            _descend(call, parameters.hopping_share * length, [], is_hopping=True)
    if call.own_best is not None:
        call.result.samples.append(call.local.improve(call.own_best.point, thorough=True))


def _evolve(call: Call, evaluations: float, seeds: list[Floats]) -> None:
    parameters, context = call.parameters(PlanParameters), call.context
    size = min(parameters.population_factor * math.sqrt(evaluations), parameters.most_individuals)
    settings = context.settings
    if context.algorithm == "shade" and settings.population is None:
        settings = replace(settings, population=max(round(size), len(seeds), 8))
    run = start_run(call, settings, seeds, evaluations=int(evaluations))
    convergence = Convergence(parameters.patience, parameters.precision, evaluations)
    if (found := call.evolve_and_solve(run, convergence)) is not None:
        call.improve_integers(found, call.budget.work / 20)


def _descend(call: Call, evaluations: float, starts: list[Floats], is_hopping: bool) -> None:
    """Local solves by differences, until they have used these evaluations."""
    evaluator, budget, parameters = call.evaluator, call.budget, call.parameters(PlanParameters)
    assert isinstance(evaluator, SimulatedEvaluator)
    price = 0 if call.problem.constraints else parameters.batch_price

    def spent() -> float:
        return budget.evaluations + price * evaluator.batches

    last, starts = spent() + evaluations, list(starts)
    doublings = min(call.request.turn, len(parameters.round_shares))
    for _ in range(parameters.most_descents * len(evaluator.lower) * 2**doublings):
        if spent() >= last:
            return
        space = evaluator.space
        places = space.sample(call.random, 1)[0]
        if is_hopping and call.own_best is not None:
            places = _hop(call, space.of(call.own_best.point), places)
        start = starts.pop() if starts else evaluator.screen.mended(space.points(places[None]))[0]
        call.result.samples.append(call.local.improve(start))
        call.context.pool.add_optima(call.result.samples[-1:])


def _hop(call: Call, centre: Floats, drawn: Floats) -> Floats:
    parameters, random = call.parameters(PlanParameters), call.random
    if random.random() < parameters.shaking_chance:
        return random.normal(centre, log_uniform(random, parameters.shaking_decades))
    redrawn = random.permutation(len(centre)) < random.geometric(1 / parameters.mean_redrawn)
    return np.where(redrawn, drawn, centre)


STRATEGY = Strategy("planned rounds", _applies, search_by_plan)
