"""Lets HiGHS choose the integers, on a linear model of the problem."""

import math
from typing import NamedTuple

import numpy as np

from ..landscape import costs
from ..landscape.landscape import Candidate
from ..linear.highs import Highs
from ..linear.relaxation import Relaxation
from ..linear.tangents import cuts_at, exclusion
from ..problem.model import Floats, Problem
from ..problem.operators import Op
from ..proofs.referee import Argument, Claim
from .dive import descend
from .episode import Episode, Workshop

_MOST_EXCLUSIONS = 60
# Tangents close in slowly on a term of more variables than this.
_WIDE_PIECE = 12
_QUICK_DIVES = 60  # variables
# A rival must be better by this share of the objective.
_MARGIN = 2e-6


class Choice(NamedTuple):
    tried: int
    # HiGHS reached its gap before any limit
    finished: bool
    # It proved that the linear model holds no rival
    exhausted: bool
    # Of the linear model
    claim: Claim
    # HiGHS's own
    work: float
    # What an inexact linear model promised turned out worse than the point to beat
    misled: bool


def suits_highs(problem: Problem) -> bool:
    """With integers alone, a model of many products is too large and too weak for it."""
    if not problem.integer.all():
        return bool(problem.integer.any())
    pieces = sum(problem.graph.ops[node] >= Op.MUL for node in problem.nodes)
    return pieces < 100 + 3 * len(problem.variables)


def blind_share(workshop: Workshop) -> float:
    """The weight of searches that do not see the linear model: less, the more that says."""
    problem = workshop.problem
    if not suits_highs(problem) or len(problem.variables) <= 12:
        return 1.0
    pieces = workshop.pieces
    widest = pieces.widths.max(initial=0)
    if len(problem.variables) <= _QUICK_DIVES and (pieces.remedies or widest > _WIDE_PIECE):
        return 1.5
    if len(pieces.remedies) > len(problem.variables) / 4:
        return 2.5
    return 0.7 if pieces.remedies else 0.15


def linear_model(
    episode: Episode, lower: Floats, upper: Floats, reference: Floats, excluding: bool = True
) -> Relaxation:
    """`excluding` may cut off the choices of binaries that have been tried."""
    pieces, best, problem = episode.workshop.pieces, episode.best, episode.problem
    size = 1 + (abs(best.objective) if best is not None and best.objective < np.inf else 0.0)
    stiffness = size * 10 ** episode.random.uniform(-1, 2)
    local = episode.task.turn > 0 and episode.random.random() < 0.35
    model = Relaxation(pieces, lower, upper, np.clip(reference, lower, upper), stiffness, local)
    episode.learned.cuts |= cuts_at(pieces, reference, model.moving)
    known, moving = episode.known, model.moving.tolist()
    cuts = [cut for key, cut in known.cuts.items() if moving[key[0]]]
    cuts = cuts[-max(400, 8 * sum(moving)) :]
    model.add(cuts)
    binary = problem.binary
    if excluding and (binary == problem.integer).all() and binary.any():
        inside = [x for x in known.tried.values() if ((lower <= x) & (x <= upper))[binary].all()]
        if episode.random.random() < 0.8:
            model.add(exclusion(problem, x) for x in inside[-_MOST_EXCLUSIONS:])
    price = costs.linear_model(sum(moving), len(cuts), len(lower) + pieces.rows.matrix.nnz)
    episode.landscape.budget.charge(price)
    return model


def _recount(episode: Episode, point: Floats) -> None:
    """An inexact linear model may choose the right units, but too few or too small ones."""
    integer, binary = episode.problem.integer, episode.problem.binary
    # With no binaries to hold, this would only repeat the dives of multistart.
    if episode.workshop.pieces.remedies and binary.any() and (integer & ~binary).any():
        descend(episode, point, held=binary)


def _try_out(episode: Episode, model: Relaxation, solution: Floats, promised: float) -> Candidate:
    """The local optimum with this solution's integers. Both points give new cuts."""
    pieces, problem = episode.workshop.pieces, episode.problem
    point = problem.snap(solution[: len(problem.inputs)])
    reached = episode.landscape.assess(point)
    # Where the linear model was exact, HiGHS has done what a local solve would.
    error = abs(promised - reached.objective)
    exact = reached.violation < 1e-9 and error <= 1e-9 * abs(reached.objective)
    # Where that is slow, linear programs in turn serve for products too.
    is_final = not pieces.remedies or episode.local.is_slow
    if not (exact and is_final):
        reached = episode.local.improve(point)
    episode.learned.cuts |= cuts_at(pieces, point, model.moving, solution)
    episode.learned.cuts |= cuts_at(pieces, reached.point, model.moving)
    return episode.note(reached)


def choose(
    episode: Episode,
    model: Relaxation,
    best: Candidate | None,
    nodes: int,
    gap: float,
    time_share: float,
) -> Choice:
    """Tries HiGHS's rivals to `best` on the real problem."""
    problem, budget = episode.problem, episode.landscape.budget
    program, cutoff = model.program(), math.inf
    if best is not None and best.feasible and model.valid:
        cutoff = best.objective - _MARGIN * abs(best.objective) - 1e-9 * program.unit
    highs, before = Highs(budget, int(episode.random.integers(2**31))), budget.work
    searching = not (episode.best and episode.best.feasible)
    found = highs.mixed(program, model.integer, nodes, gap, cutoff, time_share, searching)
    rivals, work = dict[bytes, Candidate](), budget.work - before
    latest = budget.work + work / 2 + 0.02
    for solution in found.solutions[:4]:
        point = problem.snap(solution[: len(problem.inputs)])
        key = (point[problem.integer] + 0.0).tobytes()
        if key not in rivals and budget.work <= latest:
            promised = float(program.cost @ solution) + program.offset
            rival = rivals[key] = _try_out(episode, model, solution, promised)
            episode.learned.tried[key] = point
            if len(rivals) == 1 and not (rival.feasible and rival.beats(best)):
                _recount(episode, point)
    lost = [best is not None and best.feasible and best.beats(r, 1e-6) for r in rivals.values()]
    return Choice(
        len(rivals),
        found.finished,
        not rivals and found.bound >= cutoff,
        Claim(found.bound, Argument.HIGHS, 2e-9 * found.cost_unit, found.ranges),
        work,
        bool(episode.workshop.pieces.remedies and lost) and all(lost),
    )
