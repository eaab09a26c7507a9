"""HiGHS searches boxes around good points, where the linear model is nearly exact."""

import numpy as np

from ..evaluate.propagation import propagate
from ..landscape import costs
from ..landscape.landscape import Candidate
from .episode import Episode, Strategy
from .linear_choice import choose, linear_model, suits_highs
from .regions import region


def _search_around(episode: Episode, centre: Candidate) -> None:
    """Searches one neighbourhood, and sizes the next so that HiGHS just about finishes it."""
    landscape = episode.landscape
    share = episode.known.neighbourhood or 0.5
    lower, upper = region(episode, episode.workshop.pieces, centre.point, share)
    before, easy = landscape.budget.work, True
    landscape.budget.charge(costs.neighbourhood())
    if propagate(landscape.linear, lower, upper):
        model = linear_model(episode, lower, upper, centre.point)
        easy = choose(episode, model, centre, 50, 1e-4, 0.06).finished
    easy &= landscape.budget.work - before < 0.1
    share = min(share * 1.15, 0.9) if easy else max(share * 0.75, 0.03)
    episode.learned.neighbourhood = share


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
    if own is None:
        return
    rows = landscape.linear
    in_shared_row = np.repeat(np.diff(rows.start) > 1, np.diff(rows.start))
    if not episode.problem.binary[rows.columns[in_shared_row]].any():
        return
    if not own.feasible:
        choose(
            episode,
            linear_model(episode, landscape.lower, landscape.upper, own.point),
            own,
            50,
            0.01,
            0.2,
        )
    failures = 0
    while failures < 3 and (own := landscape.best) is not None:
        _search_around(episode, own)
        failures = 0 if landscape.best and landscape.best.beats(own, 1e-6) else failures + 1


STRATEGY = Strategy(
    "neighbourhoods", neighbourhood_search, lambda p: 3.0 * suits_highs(p), needs_point=True
)
