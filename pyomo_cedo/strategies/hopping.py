"""Basin hopping: shakes a part of a good point, and descends again."""

import numpy as np

from .dive import descend, fix_integer
from .episode import Episode, Strategy
from .linear_choice import blind_share


def hop(episode: Episode) -> None:
    landscape, integer, random = episode.landscape, episode.problem.integer, episode.random
    for _ in range(30):
        centre = episode.centre()
        if centre is None or episode.work_left <= 0:
            return
        box, n = episode.box(int(random.integers(8))), len(centre.point)
        moved = random.random(n) < n ** -random.random()
        moved[random.integers(n)] = True
        point = np.where(moved, box.sample(random, 1)[0], centre.point)
        if random.random() < 0.4:
            size = 10 ** random.uniform(-1.5, -0.3) * episode.local.scale_at(centre.point)
            point = centre.point + size * random.normal(size=n)
        lower, upper = landscape.lower.copy(), landscape.upper.copy()
        point = np.clip(point, lower, upper)
        if integer.any():
            # One or two integers must change, some stay, and the dive settles the rest.
            for j in random.choice(np.flatnonzero(integer), random.integers(1, 3)).tolist():
                step = (
                    1
                    if centre.point[j] == lower[j]
                    else -1
                    if centre.point[j] == upper[j]
                    else random.choice([-1, 1])
                )
                fix_integer(episode, j, centre.point[j] + step, lower, upper)
            for j in random.permutation(
                np.flatnonzero(integer & (random.random(n) < random.random()))
            ).tolist():
                if lower[j] < upper[j]:
                    fix_integer(episode, j, centre.point[j], lower, upper)
        descend(episode, point, lower, upper)


STRATEGY = Strategy("hopping", hop, blind_share, needs_point=True)
