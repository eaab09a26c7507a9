"""Lets HiGHS choose the integers, on a linear model of the problem."""

from typing import NamedTuple

import numpy as np

from ..landscape import costs
from ..landscape.landscape import Candidate
from ..linear.highs import Highs
from ..linear.relaxation import Relaxation, cuts_at, exclusion
from ..problem.model import Floats, Problem
from ..problem.operators import Op
from .episode import Episode

_MOST_CUTS = 1500
_MOST_EXCLUSIONS = 60


class Choice(NamedTuple):
    tried: int
    # HiGHS reached its gap before any limit
    finished: bool
    # It proved that the linear model holds no rival
    exhausted: bool


def suits_highs(problem: Problem) -> bool:
    """With integers alone, a model of many products is too large and too weak for it."""
    if not problem.integer.all():
        return bool(problem.integer.any())
    pieces = sum(problem.graph.ops[node] >= Op.MUL for node in problem.nodes)
    return pieces < 100 + 3 * len(problem.variables)


def linear_model(episode: Episode, lower: Floats, upper: Floats, reference: Floats) -> Relaxation:
    pieces, best, problem = episode.workshop.pieces, episode.best, episode.problem
    size = 1 + (abs(best.objective) if best is not None and best.objective < np.inf else 0.0)
    stiffness = size * 10 ** episode.random.uniform(-1, 2)
    local = episode.task.turn > 0 and episode.random.random() < 0.35
    model = Relaxation(pieces, lower, upper, np.clip(reference, lower, upper), stiffness, local)
    episode.learned.cuts |= cuts_at(pieces, reference)
    cuts = list(episode.known.cuts.values())
    model.add(cuts[-_MOST_CUTS:])
    binary = problem.binary
    if (binary == problem.integer).all() and binary.any() and episode.random.random() < 0.8:
        inside = [
            x for x in episode.known.tried.values() if ((lower <= x) & (x <= upper))[binary].all()
        ]
        model.add(exclusion(problem, x) for x in inside[-_MOST_EXCLUSIONS:])
    episode.landscape.budget.charge(
        costs.linear_model(len(pieces.nodes), len(cuts) + len(pieces.forms))
    )
    return model


def choose(
    episode: Episode,
    model: Relaxation,
    best: Candidate | None,
    nodes: int,
    gap: float,
    time_share: float,
) -> Choice:
    """Tries HiGHS's rivals to `best` on the real problem."""
    pieces, n = episode.workshop.pieces, len(episode.problem.inputs)
    cutoff = np.inf
    if best is not None and best.feasible and model.valid:
        cutoff = best.objective - 2e-6 * abs(best.objective) - 1e-9
    highs = Highs(episode.landscape.budget, int(episode.random.integers(2**31)))
    found = highs.mixed(model.program(), model.integer, nodes, gap, cutoff, time_share)
    seen = set()
    spent = episode.landscape.budget.work
    for solution in found.solutions[:4]:
        if episode.landscape.budget.work > 1.5 * spent + 0.02:
            break
        point = episode.problem.snap(solution[:n])
        key = (point[episode.problem.integer] + 0.0).tobytes()
        if key not in seen:
            seen.add(key)
            reached = episode.note(episode.local.improve(point))
            episode.learned.tried[key] = point
            episode.learned.cuts |= cuts_at(pieces, point, solution[n:]) | cuts_at(
                pieces, reached.point
            )
    return Choice(len(seen), found.finished, not seen and found.bound >= cutoff)
