"""Whether calls are dear enough to plan each by a surrogate, or cheap enough for populations."""

from dataclasses import dataclass

import numpy as np

from ...options.settings import Settings
from ...surrogate.archive import Archive


@dataclass(frozen=True)
class PriceParameters:
    # With more variables, quadratic surrogates cost more of our own time than they save in calls.
    most_modelled: int = 100
    # Calls with no more different arguments are soon all known, and then evolution is free.
    few_choices: int = 30


def is_cheap(archive: Archive, settings: Settings) -> bool:
    """Whether the user has said so, and there are too many points to soon know them all."""
    is_vectorized = all(box.vectorized for box in archive.problem.boxes.values())
    has_population = settings.population is not None
    return (is_vectorized or has_population) and _has_many_points(archive)


def is_dear(archive: Archive) -> bool:
    """Whether calls are worth planning. A function that takes whole populations is cheap."""
    problem, parameters = archive.problem, archive.parameters(PriceParameters)
    if problem.in_ordering.all():  # its search fits no surrogate, and evolution is poor there
        return True
    if all(box.vectorized for box in problem.boxes.values()):
        return False
    modelled = archive.stepped | ~problem.integer
    return modelled.sum() <= parameters.most_modelled and _has_many_points(archive)


def _has_many_points(archive: Archive) -> bool:
    problem = archive.problem
    values = np.where(problem.integer, problem.upper - problem.lower + 1, np.inf)
    return bool(
        values[archive.algebra.read].prod() > archive.parameters(PriceParameters).few_choices
    )
