"""Where a front may have designs that are not found yet."""

from typing import NamedTuple

import numpy as np
from scipy.spatial import KDTree

from ...problem.model import Floats, Indices
from .archive import FrontArchive

# Each design is paired with so many of its nearest neighbours for each objective.
_PARTNERS = 4


class Hole(NamedTuple):
    # In the objectives' own units
    middle: Floats
    width: float
    # The designs on either side
    sides: Indices


class Holes:
    """Midpoints between designs. Distances are across the diagonal, along which solves aim."""

    def __init__(self, archive: FrontArchive) -> None:
        self._archive = archive
        self._tried = np.zeros((0, archive.costs.shape[1]))

    def widest(self, designs: Indices, known: Indices) -> Hole | None:
        """Between two of `designs`, and the furthest from all that are `known` or were tried."""
        archive = self._archive
        if len(designs) < 2:
            return None
        flat = _across(archive.places)
        pairs = designs[_pairs(flat[designs])]
        taken = np.vstack([flat[known], _across(archive.places_of(self._tried))])
        widths = KDTree(taken, balanced_tree=False).query(flat[pairs].mean(axis=1))[0]
        sides = pairs[widths.argmax()]
        self._tried = np.vstack([self._tried, archive.costs[sides].mean(axis=0)])
        return Hole(self._tried[-1], float(widths.max()), sides)


def _across(places: Floats) -> Floats:
    return np.asarray(places - places.mean(axis=1, keepdims=True))


def _pairs(places: Floats) -> Indices:
    """Near neighbours, and the neighbours along each objective, which span the gaps."""
    count = min(_PARTNERS * places.shape[1], len(places) - 1)
    nearest = KDTree(places).query(places, count + 1)[1][:, 1:]
    orders = np.argsort(places, axis=0)
    firsts = np.r_[np.repeat(np.arange(len(places)), count), orders[:-1].ravel()]
    return np.column_stack([firsts, np.r_[nearest.ravel(), orders[1:].ravel()]])


def open_zones(costs: Floats) -> Floats:
    """The corners below which any further non-dominated point must lie, in every objective.

    After Klamroth, Lacour and Vanderpooten, "On the representation of the search region in
    multi-objective optimization".
    """
    corners, axes = np.full((1, costs.shape[1]), np.inf), np.eye(costs.shape[1], dtype=bool)
    for cost in costs:
        is_cut = (cost < corners).all(axis=1)
        parts = np.where(axes, cost, corners[is_cut][:, None]).reshape(-1, len(cost))
        parts, corners = np.unique(parts, axis=0), corners[~is_cut]
        is_inside = (parts[:, None] <= np.vstack([parts, corners])).all(axis=2).sum(axis=1) > 1
        corners = np.vstack([corners, parts[~is_inside]])
    return corners
