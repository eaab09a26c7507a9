"""Crossover: what two parents agree on is kept, and HiGHS chooses the rest.

After Rothberg, "An evolutionary algorithm for polishing mixed integer programming solutions". The
second parent may be the optimum with the integers taken as continuous.
"""

import numpy as np

from .episode import Episode, Strategy
from .linear_choice import search_part, suits_highs
from .regions import nearness


def crossover(episode: Episode) -> None:
    while (centre := episode.centre()) is not None:
        parents, mate = episode.parents(), episode.known.relaxed
        if parents and (mate is None or episode.random.random() < 0.7):
            mate = parents[parents[0] is centre].point
        differs = np.abs(centre.point - (centre.point if mate is None else mate)) > 0.01
        # Where the parents differ in too much or too little, a linked part decides.
        order = np.argsort(np.argsort(nearness(episode, centre.point))) / len(differs)
        search_part(episode, centre, differs + order, "crossed")
        if episode.work_left <= 0:
            return


STRATEGY = Strategy(
    "crossover", crossover, lambda w: 2.0 * suits_highs(w.problem), needs_point=True
)
