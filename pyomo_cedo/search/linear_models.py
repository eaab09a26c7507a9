"""Strategies that let HiGHS choose the integers, on a linear model of the problem."""

from typing import NamedTuple

import numpy as np

from ..evaluate.propagation import propagate
from ..linear.highs import Highs
from ..problem.model import Floats
from ..refine.landscape import Candidate
from ..refine.pieces import Pieces
from ..refine.relaxation import Relaxation, cuts_at, exclusion
from .episode import Episode
from .regions import region
from .sampling import search_box, with_start

_MOST_CUTS = 1500
_MOST_EXCLUSIONS = 60


class _Choice(NamedTuple):
    tried: int
    # HiGHS reached its gap before any limit
    finished: bool
    # It proved that the linear model holds no rival
    exhausted: bool


def pieces_of(episode: Episode) -> Pieces:
    analyses, landscape = episode.workshop.analyses, episode.landscape
    if Pieces not in analyses:
        random = np.random.default_rng(0)
        points = np.vstack([search_box(landscape, k, None).sample(random, 100) for k in (0, 1)])
        analyses[Pieces] = Pieces(
            episode.problem, np.clip(points, landscape.lower, landscape.upper)
        )
    return analyses[Pieces]


def _reference(episode: Episode) -> Floats:
    best = episode.best
    if best is not None:
        return best.point
    return with_start(episode.problem, episode.box(0).sample(episode.random, 1)[0])


def _model(episode: Episode, lower: Floats, upper: Floats, reference: Floats) -> Relaxation:
    pieces, best, problem = pieces_of(episode), episode.best, episode.problem
    size = 1 + (abs(best.objective) if best is not None and best.objective < np.inf else 0.0)
    stiffness = size * 10 ** episode.random.uniform(-1, 2)
    local = episode.task.turn > 0 and episode.random.random() < 0.35
    model = Relaxation(pieces, lower, upper, np.clip(reference, lower, upper), stiffness, local)
    episode.learn("cuts", cuts_at(pieces, reference))
    cuts = list(episode.recall("cuts").values())
    model.add(cuts[-_MOST_CUTS:])
    binary = problem.binary
    if (binary == problem.integer).all() and binary.any() and episode.random.random() < 0.8:
        inside = [
            x
            for x in episode.recall("tried").values()
            if ((lower <= x) & (x <= upper))[binary].all()
        ]
        model.add(exclusion(problem, x) for x in inside[-_MOST_EXCLUSIONS:])
    episode.landscape.budget.work += 2e-5 * len(pieces.nodes) + 5e-6 * (
        len(cuts) + len(pieces.forms)
    )
    return model


def _tighten(episode: Episode, model: Relaxation, rounds: int) -> None:
    """Kelley's cutting planes on the continuous model, far cheaper than on the mixed one."""
    pieces, n = pieces_of(episode), len(episode.problem.inputs)
    for _ in range(rounds):
        vertex = Highs(episode.landscape.budget).linear(model.program())
        cuts = {} if vertex is None else cuts_at(pieces, vertex.point[:n], vertex.point[n:])
        if not cuts:
            break
        model.add(cuts.values())
        episode.learn("cuts", cuts)


def _choose(
    episode: Episode,
    model: Relaxation,
    best: Candidate | None,
    nodes: int,
    gap: float,
    time_share: float,
) -> _Choice:
    """Tries HiGHS's rivals to `best` on the real problem."""
    pieces, n = pieces_of(episode), len(episode.problem.inputs)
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
            episode.learn("tried", {key: point})
            episode.learn(
                "cuts", cuts_at(pieces, point, solution[n:]) | cuts_at(pieces, reached.point)
            )
    return _Choice(len(seen), found.finished, not seen and found.bound >= cutoff)


def outer_approximation(episode: Episode) -> None:
    """After Duran and Grossmann: on a convex model this ends at the optimum."""
    landscape, turn = episode.landscape, episode.task.turn
    reference = _reference(episode)
    if turn == 0:
        reference = episode.local.relax(reference, landscape.lower, landscape.upper, 30)
    while True:
        model = _model(episode, landscape.lower, landscape.upper, reference)
        if turn == 0:
            _tighten(episode, model, 8)
        nodes, gap = 30 * 2 ** min(turn, 8), max(0.05 / 3 ** min(turn, 8), 1e-5)
        choice = _choose(episode, model, episode.best, nodes, gap, 0.2)
        if choice.exhausted:
            episode.learn("exhausted", {outer_approximation: model.valid})
        if not choice.tried or episode.work_left <= 0:
            return
        reference, turn = _reference(episode), max(turn, 1)


def _search_around(episode: Episode, centre: Candidate) -> None:
    """Searches one neighbourhood, and sizes the next so that HiGHS just about finishes it."""
    landscape = episode.landscape
    share = episode.recall("neighbourhood").get("share", 0.5)
    lower, upper = region(episode, pieces_of(episode), centre.point, share)
    before, easy = landscape.budget.work, True
    landscape.budget.work += 5e-4
    if propagate(landscape.linear, lower, upper):
        model = _model(episode, lower, upper, centre.point)
        easy = _choose(episode, model, centre, 50, 1e-4, 0.06).finished
    easy &= landscape.budget.work - before < 0.1
    share = min(share * 1.15, 0.9) if easy else max(share * 0.75, 0.03)
    episode.learn("neighbourhood", {"share": share})


def neighbourhood_search(episode: Episode) -> None:
    while (centre := episode.centre()) is not None:
        _search_around(episode, centre)
        if episode.work_left <= 0:
            return


def relink(episode: Episode) -> None:
    """Repairs and improves this episode's own point where linear constraints tie its binaries.

    Evolution moves one variable at a time, and such constraints allow only moves of many.
    """
    landscape, own = episode.landscape, episode.landscape.best
    if own is None or episode.local.expensive:
        return
    rows = landscape.linear
    in_shared_row = np.repeat(np.diff(rows.start) > 1, np.diff(rows.start))
    if not episode.problem.binary[rows.columns[in_shared_row]].any():
        return
    if not own.feasible:
        _choose(
            episode,
            _model(episode, landscape.lower, landscape.upper, own.point),
            own,
            50,
            0.01,
            0.2,
        )
    failures = 0
    while failures < 3 and (own := landscape.best) is not None:
        _search_around(episode, own)
        failures = 0 if landscape.best and landscape.best.beats(own, 1e-6) else failures + 1
