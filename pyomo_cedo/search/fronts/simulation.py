"""A front of a model with black boxes. Every call of every descent joins the one archive.

Short descents on surrogates go to each objective's best, and then to the widest hole, in turn with
descents that push the chosen designs on.
"""

import math
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from ...base.limits import Reason, Stopped
from ...calls.asks import Ask, Steps, as_steps
from ...calls.earlier import guiding_points
from ...calls.evaluator import SimulatedEvaluator
from ...calls.trials import Trials
from ...core.pool import SolutionPool
from ...core.stopping import Termination
from ...presolve.pipeline import Presolved
from ...problem.model import Floats, Indices
from ...problem.points import all_points, point_count
from ...surrogate.archive import Archive
from ...surrogate.choices import descent_from
from ...surrogate.scales import choose_scales
from ..driver import Driver
from ..simulation.first_point import first_guess, first_tries, learn_earlier_runs
from .evolution import FrontEvolution
from .holes import Holes
from .scalarising import Aim, scalarised
from .state import FrontSearch


@dataclass(frozen=True)
class SimulatedFrontParameters:
    # Without a cap: so many calls for each variable and for each design, times the patience. A
    # vectorized function gets so many more for evolution, or this share of a cap.
    calls_for_a_variable: int = 100
    calls_for_a_design: int = 15
    cheap_calls: int = 20_000
    evolution_share: float = 0.8
    # A larger patience, such as inf, plans for no more calls than this one.
    most_patience: float = 100
    # Shares of the calls: for random points, and for the descents to the ends
    sampling_share: float = 0.1
    ends_share: float = 0.25
    # An end's descent gives the other objectives this weight.
    other_weight: float = 1e-3
    # Later descents share the rest so that each design gets so many, but each has at least so many.
    descents_for_a_design: float = 1.5
    fewest_calls: int = 2
    # With many workers, a descent still spreads its calls over so many rounds.
    fewest_rounds: int = 8
    # Of every so many, one is to an end, and so many are to holes.
    period: int = 8
    hole_turns: int = 4
    # With less than this share of the designs, each turn varies a design and aims at a hole.
    sparse_share: float = 0.5
    # The chance that a varied variable is drawn anew, and not taken from another design
    redraw_chance: float = 0.5
    # Radii, as shares of the space: at first, and at least
    first_radius: float = 0.2
    least_radius: float = 0.01
    # A descent knows so many of the nearest calls for each variable, and at least so many.
    known_for_a_variable: int = 8
    fewest_known: int = 150
    # The search ends after so many descents in a row that needed no call, for each design.
    idle_descents: int = 2


class SimulatedFront:
    def __init__(self, search: FrontSearch, evaluator: SimulatedEvaluator) -> None:
        self._search, self._evaluator, self._archive = search, evaluator, search.archive
        self._parameters = search.parameters(SimulatedFrontParameters)
        self._size = len(search.problem.variables)
        # All calls that the descents may learn from
        self._trials = Trials(self._size, len(search.problem.outputs))
        self._scales = Archive(evaluator, search.settings, search.new_events(lambda x: x))
        self._scales.listener = self._remember
        self._driver = Driver(evaluator.boxes)
        self._driver.learn = partial(learn_earlier_runs, self._scales)
        self._holes = Holes(self._archive)
        # The costs of the designs that descents have pushed on
        self._pushed = np.zeros((0, len(search.rows)))
        # Descents that have begun, and those in a row that needed no call
        self._turn = self._idle = 0

    def run(self) -> None:
        self._driver.run(self._in_turn())

    def _in_turn(self) -> Steps[None]:
        search, parameters, budget = self._search, self._parameters, self._search.budget
        self._recall_earlier_runs()
        calls = self._calls()
        if point_count(search.problem) <= calls:
            batches = all_points(search.problem, self._scales.batch)
            self._driver.spare = lambda: self._call(next(batches, np.zeros((0, self._size))))
            for points in batches:
                yield from self._call(points)
            return
        self._driver.spare = partial(self._sample, 1)
        yield from self._find_first_point()
        if search.problem.is_vectorized:
            wanted = min(
                parameters.cheap_calls, parameters.evolution_share * budget.evaluations_left
            )
            yield from as_steps(FrontEvolution(search, self._evaluator.screened).run, wanted)
            self._remember(self._archive.points, self._evaluator.recall(self._archive.points))
            calls = self._calls()
        last = budget.evaluations + calls
        calls = min(calls, budget.seconds_left * max(budget.evaluations, 1) / budget.seconds)
        yield from self._sample(int(parameters.sampling_share * calls))
        left = calls * (1 - parameters.sampling_share - parameters.ends_share)
        each = max(
            left / (parameters.descents_for_a_design * search.wanted), parameters.fewest_calls
        )
        self._driver.spare = spread = lambda: self._spread(min(each, last - budget.evaluations))
        for objective in range(len(search.rows)):
            yield from self._descend_to_end(
                objective, parameters.ends_share * calls / len(search.rows)
            )
        most_idle = parameters.idle_descents * search.wanted
        yield from self._driver.repeat(
            spread, lambda: budget.evaluations >= last or self._idle >= most_idle
        )
        search.stop_at_a_cap()

    def _sample(self, count: int) -> Steps[None]:
        space = self._evaluator.space
        return self._call(space.points(space.sample(self._search.random, count)))

    def _calls(self) -> float:
        """How many the descents should plan for."""
        search, parameters, settings = self._search, self._parameters, self._search.settings
        usual = parameters.calls_for_a_variable * self._size
        usual += parameters.calls_for_a_design * search.wanted
        calls = search.budget.evaluations_left
        if calls == math.inf or search.problem.is_vectorized:
            calls = min(calls, usual * min(settings.patience or 1.0, parameters.most_patience))
        return min(
            calls, (settings.max_evaluations or math.inf) * (search.wanted + len(search.rows))
        )

    def _recall_earlier_runs(self) -> None:
        evaluator = self._evaluator
        points = guiding_points(evaluator.problem, evaluator.boxes.stores, first_guess(evaluator))
        values = evaluator.recall(points)
        worked = np.isfinite(values).all(axis=1)
        self._remember(points[worked], values[worked])

    def _find_first_point(self) -> Steps[None]:
        """And from there, the scales for the surrogates."""
        archive = self._scales
        for points in first_tries(self._evaluator, archive.batch, self._search.settings.seed):
            if working := archive.working((yield from archive.add(points, first=0))):
                yield from choose_scales(archive, working[0])
                break
        self._evaluator.boxes.raise_if_never_worked()

    def _spread(self, calls: float) -> Steps[None]:
        """One more descent: to an end, to the widest hole, or on from a design."""
        search, parameters, archive = self._search, self._parameters, self._archive
        before, few = search.budget.evaluations, parameters.sparse_share * search.wanted
        self._turn = turn = self._turn + 1
        rounds, phase = divmod(turn, parameters.period)
        designs = search.designs()
        if len(designs) and (phase == 0 or len(designs) < few):
            yield from self._redraw_variables(designs, calls)
            designs = search.designs()
        if phase == 0 or len(designs) < 2:
            objective = (rounds if phase == 0 else turn) % len(search.rows)
            yield from self._descend_to_end(objective, calls)
        elif phase <= parameters.hole_turns or len(designs) < few:
            hole = self._holes.widest(designs, designs)
            assert hole is not None
            sides = self._evaluator.space.of(archive.points[hole.sides])
            aim = Aim.through(hole.middle, archive.ranges)
            yield from self._descend(aim, calls, math.dist(*sides))
        else:
            pushed = archive.places_of(self._pushed)
            gaps = np.linalg.norm(archive.places[designs, None] - pushed, axis=2)
            costs = archive.costs[designs[gaps.min(axis=1, initial=np.inf).argmax()]]
            self._pushed = np.vstack([self._pushed, costs])
            aim = Aim.through(costs, archive.ranges)
            yield from self._descend(aim, calls, parameters.first_radius / 2)
        self._idle = 0 if search.budget.evaluations > before else self._idle + 1

    def _redraw_variables(self, designs: Indices, calls: float) -> Steps[None]:
        """Tries the best compromise with one variable drawn anew, or taken from another design.

        That reaches parts that no descent does, and mends designs that are far from the front.
        """
        random, space, archive = self._search.random, self._evaluator.space, self._archive
        ordered = np.flatnonzero(~self._search.problem.unordered)
        if not len(ordered):
            return
        columns = random.permutation(ordered)[: math.ceil(calls / 2)]
        rows = np.arange(len(columns))
        parent = archive.points[archive.places.sum(axis=1).argmin()]
        donors = archive.points[random.choice(designs, len(rows))]
        is_drawn = random.random(len(rows)) < self._parameters.redraw_chance
        is_drawn |= donors[rows, columns] == parent[columns]
        donors[is_drawn] = space.points(space.sample(random, len(rows)))[is_drawn]
        points = np.tile(parent, (len(rows), 1))
        points[rows, columns] = donors[rows, columns]
        yield from self._call(points)

    def _descend_to_end(self, objective: int, calls: float) -> Steps[None]:
        parameters, costs = self._parameters, self._search.costs_of(self._trials.values)
        costs = costs[np.isfinite(costs).all(axis=1)]
        if not len(costs):
            return
        ranges = self._archive.ranges if len(self._archive) > 2 else np.ptp(costs, axis=0)
        weights = np.where(np.arange(len(ranges)) == objective, 1.0, parameters.other_weight)
        aim = Aim.within(np.full(len(ranges), np.inf), np.where(ranges > 0, ranges, 1.0), weights)
        yield from self._descend(aim, calls, parameters.first_radius)

    def _descend(self, aim: Aim, calls: float, radius: float) -> Steps[None]:
        """From the best call for this aim, knowing the calls around that."""
        search, parameters = self._search, self._parameters
        costs = search.costs_of(self._trials.values)
        order = np.lexsort(
            (np.nan_to_num(aim.merits(costs), nan=np.inf), search.violations(self._trials.values))
        )
        places = self._evaluator.space.of(self._trials.points)
        count = max(parameters.fewest_known, parameters.known_for_a_variable * self._size)
        distances = np.linalg.norm(places - places[order[0]], axis=1)
        nearest = np.argsort(distances, kind="stable")[:count]
        archive = self._archive_for(aim, calls)
        points = np.column_stack([self._trials.points[nearest], aim.step_to(costs[nearest])])
        start, *_ = yield from archive.add(points[:, : archive.size])
        archive.listener = self._remember
        share = search.budget_for_a_solve(1.0)
        last = archive.evaluator.evaluations + min(calls, share.evaluations_left)
        radius = float(np.clip(radius, parameters.least_radius, 2 * parameters.first_radius))
        descent = descent_from(archive, start, radius)
        try:
            while (yield from descent.advance()):
                if archive.evaluator.evaluations >= last or share.seconds_left <= 0:
                    break
        except Stopped as stop:
            if stop.reason is not Reason.CALLBACK:
                raise

    def _archive_for(self, aim: Aim, calls: float) -> Archive:
        search, scales = self._search, self._scales
        presolved = Presolved.unchanged(scalarised(search.problem, aim))
        events = search.new_events(lambda x: x[: self._size])
        pool = SolutionPool(Termination(), events)
        evaluator = SimulatedEvaluator(
            presolved, search.settings, search.budget, self._evaluator.boxes, pool, events
        )
        pool.attach(evaluator)
        settings, parameters = search.settings, self._parameters
        if settings.batch is None and evaluator.boxes.is_asynchronous:
            batch = min(
                max(calls // parameters.fewest_rounds, parameters.fewest_calls), scales.batch
            )
            settings = replace(settings, batch=int(batch))
        archive = Archive(evaluator, settings, events)
        archive.random = search.random
        by_magnitude = np.r_[scales.space.warped, False][: archive.size]
        archive.rescale(by_magnitude, scales.algebra.warp)
        return archive

    def _call(self, points: Floats) -> Steps[None]:
        """Those that the algebra allows. The calls that finish count, whatever ends the others."""
        evaluator = self._evaluator
        points = evaluator.screen.mended(points, hold_integers=self._search.is_discrete)
        points = points[evaluator.screen.passes(points)]
        yield Ask(
            evaluator, points, deliver=lambda rows, table: self._remember(points[rows], table)
        )

    def _remember(self, points: Floats, values: Floats) -> None:
        first, trials = len(self._trials), self._trials
        trials.add(points, values)
        self._search.offer(trials.points[first:], trials.values[first:])
