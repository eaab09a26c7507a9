"""Outer approximation, after Duran and Grossmann: on a convex model it ends at the optimum."""

import math

import numpy as np

from ..landscape.sampling import with_start
from ..linear.diving import WORTHWHILE_SIZE, dive
from ..linear.highs import Highs
from ..linear.relaxation import Relaxation
from ..linear.tangents import cuts_at
from ..problem.model import Floats
from .episode import Episode, Exhaustion, Strategy
from .linear_choice import choose, linear_model, suits_highs

# With more variables, linear programs find the first tangents sooner than a local solve.
_MOST_RELAXED = 800


def _reference(episode: Episode) -> Floats:
    best = episode.best
    if best is not None:
        return best.point
    return with_start(episode.problem, episode.box(0).sample(episode.random, 1)[0])


def _spread_cuts(episode: Episode) -> None:
    """Tangents along the diagonal of the box, so that no piece starts out far underrated."""
    landscape, pieces = episode.landscape, episode.workshop.pieces
    low, high, _ = episode.box(0)
    alone = pieces.widths == 1
    if alone.sum() <= 300:
        for share in (0.02, 0.1, 0.3, 0.5, 0.7, 0.85, 0.95):
            point = np.clip(low + share * (high - low), landscape.lower, landscape.upper)
            episode.learned.cuts |= cuts_at(pieces, point, alone)


def _tighten(episode: Episode, model: Relaxation, rounds: int) -> None:
    """Kelley's cutting planes on the continuous model, far cheaper than on the mixed one."""
    pieces, n = episode.workshop.pieces, len(episode.problem.inputs)
    highs, budget, value = Highs(episode.landscape.budget), episode.landscape.budget, -math.inf
    until = budget.work + 0.05 * min(budget.time_limit, 20.0)
    for _ in range(rounds):
        program = model.program()
        if (vertex := highs.continuous(program, 0.1)) is None:
            break
        cuts = cuts_at(pieces, vertex[:n], None, vertex)
        model.add(cuts.values())
        episode.learned.cuts |= cuts
        before, value = value, float(program.cost @ vertex) + program.offset
        if not cuts or budget.work > until or 0 < value - before < 1e-4 * abs(value):
            break


def _dive(episode: Episode, model: Relaxation) -> None:
    program, problem = model.program(), episode.problem
    if program.size > WORTHWHILE_SIZE:
        point = dive(program, model.integer, episode.landscape.budget, 0.08)
        if point is not None:
            episode.note(episode.local.improve(point[: len(problem.inputs)]))


def outer_approximation(episode: Episode) -> None:
    landscape, turn, pieces = episode.landscape, episode.task.turn, episode.workshop.pieces
    reference = _reference(episode)
    if turn == 0 and pieces.listed:
        if len(reference) <= _MOST_RELAXED:
            reference = episode.local.relax(reference, landscape.lower, landscape.upper, 30)
        _spread_cuts(episode)
    if episode.best is None:
        landscape.assess(reference)
    while True:
        rival = episode.last_wanted
        proving = pieces.is_proven and rival is episode.best
        model = linear_model(episode, landscape.lower, landscape.upper, reference, not proving)
        # A proof needs the true bounds, and a point keeps the model from running away.
        model.is_clipped = not (proving and rival is not None and rival.feasible)
        if turn == 0:
            _tighten(episode, model, 15)
            _dive(episode, model)
        nodes, gap = 200 * 2 ** min(turn, 10), 1e-6 if turn else 0.05
        share = 0.2 if episode.best and episode.best.feasible else 0.3
        choice = choose(episode, model, rival, nodes, gap, share)
        if model.valid and not model.is_clipped:
            episode.claims.append(choice.claim)
        if choice.exhausted:
            episode.exhaustion = Exhaustion.PROBLEM if model.valid else Exhaustion.OWN
        if not choice.tried or episode.work_left <= 0:
            return
        reference, turn = _reference(episode), max(turn, 1)


STRATEGY = Strategy(
    "outer approximation", outer_approximation, lambda w: 2.0 * suits_highs(w.problem)
)
