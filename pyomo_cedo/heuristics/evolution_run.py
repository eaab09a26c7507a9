"""One run of an evolutionary algorithm, which returns to Python for limits, repair and reports."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from importlib import import_module
from typing import NamedTuple

import numpy as np

from ..algorithms import batch as shared
from ..algorithms.batch import COUNT, EVALUATIONS, FINISHED, GENERATION, Batch, Context
from ..algorithms.random import new_stream
from ..algorithms.scoring import Scoring
from ..base.limits import Reason, Stopped
from ..core import costs
from ..core.candidate import Candidate
from ..core.sampling import Box
from ..evaluate.sections import Route, single_section
from ..evaluate.tape import Tape
from ..local.solver import LocalSolver
from ..options.parameters import Parameters
from ..options.settings import Settings
from ..problem.model import Floats

# Stands for no limit on evaluations, in arithmetic on whole numbers
_UNLIMITED = 1e18
# Keeps half a step from being rounded to the next value
_INSIDE_A_STEP = 0.999


@dataclass(frozen=True)
class RunParameters:
    # With each restart the population grows by this factor, so many times, up to this in all.
    effort_growth: float = 1.3
    growing_restarts: int = 8
    most_effort: float = 8.0
    # The kernel returns to Python after so many modelled seconds.
    slice_seconds: float = 0.02
    # Generations with fewer offspring are counted in groups that have so many.
    full_generation: int = 20
    # Finding a tape's sections takes about as long as evaluating this many points.
    sections_cost: int = 10_000

    # Repair runs every so many generations, on one in so many trial points, within these modelled
    # seconds for a gradient of each, and with so many evaluations for each.
    repair_period: int = 4
    repaired_one_in: int = 5
    repair_work: float = 2e-4
    repair_steps: int = 8
    # With the same period, this share of the trial points gets one choice drawn anew.
    redrawn_share: float = 0.3

    # Rows are weighted by their range between these two ranks of so many random points, if that
    # is above this, and so many evaluations are left.
    weighting_ranks: tuple[int, int] = (3, 12)
    weighting_samples: int = 16
    least_row_spread: float = 1e-12
    evaluations_for_weighting: int = 1000

    # The share of the remaining time that is kept for the local solve afterwards
    reserved_time: float = 0.25
    # Convergence is tested so many times within one patience.
    tests_in_a_patience: int = 4
    # An infeasible point's precision is this many times looser.
    infeasible_looseness: float = 10


def effort_of(parameters: Parameters, restart: int) -> float:
    """The factor on the default population."""
    own = parameters(RunParameters)
    return min(own.effort_growth ** min(restart, own.growing_restarts), own.most_effort)


class Convergence(NamedTuple):
    """When a run ends."""

    # Generations without a gain of this relative precision
    patience: int
    precision: float
    # Its limits; the work is in modelled seconds of the whole call
    evaluations: float
    work: float = math.inf


@dataclass(frozen=True)
class Plan:
    """What is to be run, and where."""

    algorithm: str
    settings: Settings
    box: Box
    effort: float = 1.0
    paper: bool = False
    # Points that join the initial population
    seeds: tuple[Floats, ...] = ()
    # The budget that an algorithm with a schedule should plan for
    evaluations: int | None = None


class EvolutionRun:
    """Drives an algorithm's kernel, and offers its best points.

    `report` is told how many generations have passed. With `stepwise` that is always one, and the
    run is otherwise the same.
    """

    can_repair = True

    def __init__(
        self,
        local: LocalSolver,
        plan: Plan,
        random: np.random.Generator,
        report: Callable[..., None],
        stepwise: bool,
    ) -> None:
        self.local, self.plan, self.random, self.report = local, plan, random, report
        self.evaluator = evaluator = local.evaluator
        self.parameters = evaluator.parameters(RunParameters)
        problem, settings, box = evaluator.problem, plan.settings, plan.box
        context = Context(
            problem,
            plan.paper,
            plan.effort,
            box.high - box.low,
            evaluator.presolved.listed,
            settings.max_evaluations,
            evaluator.tolerance,
            plan.evaluations,
        )
        algorithm = import_module(f"..algorithms.{plan.algorithm}", __package__)
        self.evolution: shared.Evolution = algorithm.setup(settings, context)
        self.batch = self._first_batch()
        self.scoring = self._scoring()
        self.best: Candidate | None = None
        self._best_score = (math.nan, math.nan)
        offspring = self.evolution.offspring
        self._generation_cost = costs.generation(offspring, evaluator.point_cost, context.size)
        self._longest = math.ceil(self.parameters.slice_seconds / self._generation_cost)
        self._is_stepwise = stepwise
        # Generations that count as one: a lone parent needs more of them.
        self.stretch = math.ceil(self.parameters.full_generation / offspring)
        self._repairs = not (plan.paper or problem.integer.all())
        self._repairs &= self.can_repair and bool(problem.equality.any())
        self._redrawn = problem.unordered & ~problem.in_ordering & (not plan.paper)

    @property
    def generation(self) -> int:
        """The generation that is next. The initial population is generation 0."""
        return int(self.batch.counters[GENERATION])

    @property
    def evaluations(self) -> int:
        """A count that grows with each point that it evaluates."""
        return self.evaluator.budget.evaluations

    @property
    def finished(self) -> bool:
        return bool(self.batch.counters[FINISHED]) or self.generation > self.evolution.generations

    def advance(self, generations: int) -> None:
        last = min(self.generation + generations, self.evolution.generations + 1)
        period = self.parameters.repair_period * self.stretch
        while self.generation < last and not self.finished:
            # Early slices are short, so that the history shows the early progress.
            count = min(last - self.generation, self._longest, 1 + self.generation // 2)
            if self._repairs:
                if self.generation % period == 0:
                    self._repair()
                count = min(count, period - self.generation % period)
            if self._redrawn.any():
                if self.generation % period == 1:
                    self._redraw_choices()
                count = min(count, period - (self.generation - 1) % period)
            if self.evaluator.problem.orderings:
                self._decode_orderings()
                count = 1
            self._slice(count)

    def _slice(self, generations: int) -> None:
        """Runs the kernel for these generations, or for as many points as the budget allows."""
        budget, counters = self.evaluator.budget, self.batch.counters
        if budget.evaluations:  # a solve always evaluates something, however late it is
            budget.check_time()
        left = budget.evaluations_left
        if left < 1:
            raise Stopped(Reason.EVALUATIONS)
        cut_short = left < counters[COUNT]
        if cut_short:
            counters[COUNT] = left
        further = (min(left, _UNLIMITED) - counters[COUNT]) // self.evolution.offspring
        generations = int(min(generations, 1 + further))
        first = unreported = self.generation
        last = first + generations
        while True:
            budget.evaluations += self._run_kernel(1 if self._is_stepwise else generations)
            if self.generation >= last or counters[FINISHED]:
                break
            self._report_within_slice(self.generation - max(unreported, 1))
            unreported = self.generation
        self._charge(self.generation - first)
        self._take_best()
        if cut_short:
            raise Stopped(Reason.EVALUATIONS)
        self.report(self.generation - max(unreported, 1))

    def _report_within_slice(self, generations: int) -> None:
        """The best point is shown, but offered only if the run ends here."""
        try:
            self.report(generations, (self._judged_best(), self.evaluator))
            self.evaluator.budget.check_time()
        except BaseException:
            self._take_best()
            raise

    def _run_kernel(self, generations: int) -> int:
        """Runs these generations, and gives the number of points that were scored."""
        self.batch.counters[EVALUATIONS] = 0
        self.evolution.advance(self.evolution.state, self.batch, self.scoring, generations)
        return int(self.batch.counters[EVALUATIONS])

    def _charge(self, generations: int) -> None:
        self.evaluator.budget.charge(costs.generations(generations, self._generation_cost))

    def _take_best(self) -> None:
        """Offers the kernel's best point, if that has changed."""
        objective, violation, _ = self.batch.best_score.tolist()
        if (objective, violation) != self._best_score:
            self._best_score = objective, violation
            if (found := self._judged_best()).beats(self.best):
                self.best = found
                self.local.pool.offer(found)

    def _judged_best(self) -> Candidate:
        """In paper mode, the paper's own rule says what is best and what is feasible."""
        found, (objective, violation, _) = self._best_found(), self.batch.best_score.tolist()
        if not self.plan.paper:
            return found
        return found._replace(feasible=violation == 0, merit=violation or objective)

    def _best_found(self) -> Candidate:
        return self.evaluator.revisit(self.batch.best_genes)

    def _repair(self) -> None:
        """Projects some trial points onto the constraints, with their integers held."""
        problem, batch = self.evaluator.problem, self.batch
        count = int(batch.counters[COUNT])
        affordable = math.ceil(self.parameters.repair_work / self.evaluator.gradient_cost)
        wanted = count // self.parameters.repaired_one_in + 1
        picked = self.random.permutation(count)[: min(wanted, affordable)]
        points = problem.snap(batch.trials.genes[picked])
        scale = np.where(problem.integer, 0.0, batch.high - batch.low)
        self.local.repair(points, batch.low, batch.high, scale, self.parameters.repair_steps)
        batch.trials.genes[picked] = points

    def _redraw_choices(self) -> None:
        """Gives some trial points any name or row, since a difference of two means nothing."""
        batch = self.batch
        count = int(batch.counters[COUNT])
        rows = np.flatnonzero(self.random.random(count) < self.parameters.redrawn_share)
        columns = self.random.choice(np.flatnonzero(self._redrawn), len(rows))
        batch.trials.genes[rows, columns] = self.random.uniform(
            batch.low[columns], batch.high[columns]
        )
        self.evaluator.budget.charge(costs.decoding(0))

    def _decode_orderings(self) -> None:
        """Makes the genes, taken as random keys, round to values that all differ."""
        problem, genes = (
            self.evaluator.problem,
            self.batch.trials.genes[: self.batch.counters[COUNT]],
        )
        keys = genes[:, problem.in_ordering]
        fractions = _INSIDE_A_STEP * (keys - np.rint(keys))
        genes[:, problem.in_ordering] = problem.snap(genes)[:, problem.in_ordering] + fractions
        self.evaluator.budget.charge(costs.decoding(keys.size))

    def _first_batch(self) -> Batch:
        box, settings, problem = self.plan.box, self.plan.settings, self.evaluator.problem
        size = len(self.evolution.population.genes)
        trials = shared.new_population(max(size, self.evolution.offspring), len(box.low))
        trials.genes[:size] = box.sample(self.random, size)
        for at, seed in enumerate(self.plan.seeds[:size]):
            trials.genes[at] = seed
        target = -math.inf if settings.target is None else problem.sign * settings.target
        return Batch(
            trials,
            box.low,
            box.high,
            new_stream(self.random),
            np.array([size, 0, 0, 0], dtype=np.int64),
            trials.genes[0].copy(),
            np.array([math.inf, math.inf, target]),
        )

    def _scoring(self) -> Scoring:
        problem, evolution = self.evaluator.problem, self.evolution
        slack = np.where(problem.equality, evolution.equality_tolerance, 0.0)
        return Scoring(
            *self._tape(),
            problem.integer,
            problem.lower,
            problem.upper,
            problem.row_lower - slack,
            problem.row_upper + slack,
            self._row_weights(),
            float(evolution.mean_tolerance or 0.0),
        )

    def _tape(self) -> tuple[Tape, Route]:
        evaluator, problem, program = self.evaluator, self.evaluator.problem, self.evaluator.program
        width = len(self.batch.trials.genes)
        route = single_section(problem, program.instructions)
        price = self.parameters.sections_cost * evaluator.point_cost
        affordable = evaluator.budget.seconds_left > price
        if width > program.cached_width and affordable and evaluator.sectioned is not None:
            program, route = evaluator.sectioned
        if not self.evolution.reads_rows:
            width = min(width, program.cached_width)
        return program.tape(width), route

    def _row_weights(self) -> Floats:
        """The weight of each constraint's violation."""
        problem = self.evaluator.problem
        weights = np.ones(len(problem.constraints))
        if self.evolution.mean_tolerance is not None:
            # The paper states a range as two inequalities.
            ranges = np.isfinite(problem.row_upper - problem.row_lower) & ~problem.equality
            return weights / max(len(weights) + ranges.sum(), 1)
        return weights if self.plan.paper or not len(weights) else self._scaled_weights()

    def _scaled_weights(self) -> Floats:
        """Weights by which each row counts relative to how much it varies over the box."""
        parameters, problem, budget = self.parameters, self.evaluator.problem, self.evaluator.budget
        if (
            budget.evaluations_left < parameters.evaluations_for_weighting
            or budget.seconds_left <= 0
        ):
            return np.ones(len(problem.constraints))
        points = problem.snap(self.plan.box.sample(self.random, parameters.weighting_samples))
        bodies = np.sort(self.evaluator.values(points)[:, 1:], axis=0)
        low, high = parameters.weighting_ranks
        spread = bodies[high] - bodies[low]
        varies = np.isfinite(spread) & (spread > parameters.least_row_spread)
        return 1 / np.where(varies, spread, 1.0)


def evolve(run: EvolutionRun, convergence: Convergence) -> float:
    """Advances until the population agrees, stalls, or reaches a limit.

    Gives the objective's usual size in the first population.
    """
    parameters, evolution, budget = run.parameters, run.evolution, run.evaluator.budget
    population = evolution.population
    last_evaluation = min(run.evaluations + convergence.evaluations, _UNLIMITED)
    reserve = parameters.reserved_time * budget.seconds_left
    interval = run.stretch * max(convergence.patience // parameters.tests_in_a_patience, 1)
    run.advance(1)
    defined = population.objective[np.isfinite(population.objective)]
    first_spread = float(np.ptp(defined)) if len(defined) > 1 else math.inf
    typical = float(np.median(np.abs(defined))) if len(defined) else 0.0
    last_gain, generation_of_gain = run.best, 0
    while not run.finished:
        affordable = (last_evaluation - run.evaluations) // run.evolution.offspring
        if affordable < 1 or budget.work > convergence.work or budget.seconds_left < reserve:
            break
        run.advance(int(min(interval, affordable)))
        best = run.best
        if best is None or last_gain is None or evolution.scheduled:
            continue
        # Relative to the objective's size or to its variation, so neither scale nor offset matters
        size = min(abs(best.merit), first_spread)
        if not best.feasible:
            size = parameters.infeasible_looseness * best.merit
        negligible = convergence.precision * size
        if best.feasible != last_gain.feasible or last_gain.merit - best.merit > negligible:
            last_gain, generation_of_gain = best, run.generation
        agrees = len(population.genes) > 1 and np.ptp(population.objective) <= negligible
        has_stalled = run.generation - generation_of_gain >= convergence.patience * run.stretch
        if (best.feasible and agrees) or has_stalled:
            break
    return typical
