"""Outer approximation, after Duran and Grossmann: on a convex model it ends at the optimum."""

from ..landscape.sampling import with_start
from ..linear.highs import Highs
from ..linear.relaxation import Relaxation, cuts_at
from ..problem.model import Floats
from .episode import Episode, Exhaustion, Strategy
from .linear_choice import choose, linear_model, suits_highs


def _reference(episode: Episode) -> Floats:
    best = episode.best
    if best is not None:
        return best.point
    return with_start(episode.problem, episode.box(0).sample(episode.random, 1)[0])


def _tighten(episode: Episode, model: Relaxation, rounds: int) -> None:
    """Kelley's cutting planes on the continuous model, far cheaper than on the mixed one."""
    pieces, n = episode.workshop.pieces, len(episode.problem.inputs)
    for _ in range(rounds):
        vertex = Highs(episode.landscape.budget).linear(model.program())
        cuts = {} if vertex is None else cuts_at(pieces, vertex.point[:n], vertex.point[n:])
        if not cuts:
            break
        model.add(cuts.values())
        episode.learned.cuts |= cuts


def outer_approximation(episode: Episode) -> None:
    landscape, turn = episode.landscape, episode.task.turn
    reference = _reference(episode)
    if turn == 0:
        reference = episode.local.relax(reference, landscape.lower, landscape.upper, 30)
    while True:
        model = linear_model(episode, landscape.lower, landscape.upper, reference)
        if turn == 0:
            _tighten(episode, model, 8)
        nodes, gap = 30 * 2 ** min(turn, 8), max(0.05 / 3 ** min(turn, 8), 1e-5)
        choice = choose(episode, model, episode.best, nodes, gap, 0.2)
        if choice.exhausted:
            episode.exhaustion = Exhaustion.PROBLEM if model.valid else Exhaustion.OWN
        if not choice.tried or episode.work_left <= 0:
            return
        reference, turn = _reference(episode), max(turn, 1)


STRATEGY = Strategy("outer approximation", outer_approximation, lambda p: 2.0 * suits_highs(p))
