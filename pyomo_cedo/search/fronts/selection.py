"""Chooses the designs of a front: they leave no wide hole, and else have the most hypervolume.

All functions take places: objectives from 0 at their best to 1 at their worst.
"""

from dataclasses import dataclass
from functools import cache

import numpy as np
from scipy.spatial import KDTree
from scipy.spatial.distance import cdist
from scipy.special import ndtri
from scipy.stats import qmc

from ...problem.model import Floats, Indices


@dataclass(frozen=True)
class SelectionParameters:
    # No point may be further from a design than this many times what even spacing would leave:
    # with two objectives, and with more. An earlier choice may pass that by this factor.
    unevenness: tuple[float, float] = (1.5, 1.7)
    kept_slack: float = 1.1
    # Hypervolume is measured up to this place, along 2 to this power of rays from there: with two
    # objectives, and with more.
    reference: float = 1.1
    ray_bits: tuple[int, int] = (11, 13)
    # A design may change places with so many points around it or that add the most, in sweeps.
    neighbours: int = 32
    promising: int = 12
    # One more is made for each objective beyond three.
    sweeps: int = 1
    # With more designs, their spacing alone leaves next to no hypervolume to gain.
    most_tuned: int = 100


def farthest_first(places: Floats, count: int, resolution: float) -> tuple[Indices, Floats]:
    """Each objective's best, and then always the point that is farthest from those before.

    Also gives how far any point is from the chosen ones, after each choice.
    """
    ends = [np.lexsort((places.sum(axis=1), column))[0] for column in places.T]
    chosen, radii, distances = list[int](), list[float](), np.full(len(places), np.inf)
    while len(chosen) < count and distances.max() > resolution:
        ends = [end for end in ends if distances[end] > resolution]
        chosen.append(int(ends.pop(0) if ends else distances.argmax()))
        distances = np.minimum(distances, np.linalg.norm(places - places[chosen[-1]], axis=1))
        radii.append(float(distances.max()))
    return np.array(chosen), np.array(radii)


def select(
    places: Floats,
    count: int,
    resolution: float,
    parameters: SelectionParameters,
    earlier: Floats | None = None,
) -> Indices:
    """An `earlier` choice is improved on, as long as it leaves no wide hole."""
    even, radii = farthest_first(places, count, resolution)
    ends = len({int(at) for at in even[: places.shape[1]] if places[at].min() == 0})
    if radii[-1] <= resolution or not ends < count <= parameters.most_tuned:
        return even
    reach = parameters.unevenness[places.shape[1] > 2] * radii[-1]
    volumes = _volumes(places, parameters)
    chosen = even[: max(int((radii <= reach).argmax()) + 1, ends)].tolist()
    if earlier is not None:
        distances = cdist(earlier, places)
        replaced = distances[:, even[:ends]].argmin(axis=0)
        kept = np.r_[even[:ends], np.delete(distances.argmin(axis=1), replaced)].tolist()
        kept = list(dict.fromkeys(kept))[:count]
        if cdist(places[kept], places).min(axis=0).max() <= parameters.kept_slack * reach:
            chosen = kept
    covered = volumes[chosen].max(axis=0)
    gains = np.maximum(volumes, covered).sum(axis=1) - covered.sum()
    while len(chosen) < count:  # lazily, since a gain can only shrink
        best = int(gains.argmax())
        gains[best] = np.maximum(volumes[best] - covered, 0).sum()
        if gains[best] == gains.max():
            best = best if gains[best] > 0 else next(at for at in even.tolist() if at not in chosen)
            chosen.append(best)
            covered = np.maximum(covered, volumes[best])
    return _exchanged(places, np.array(chosen), ends, reach, volumes, parameters)


def knee(places: Floats) -> int:
    """The point with the least sum. If that is an end, the one whose worst place is best."""
    worst = np.round(places.max(axis=1), 6)
    furthest = np.lexsort((worst, np.round(places.sum(axis=1), 6)))[0]
    return int(furthest if worst[furthest] < 1 else worst.argmin())


def _exchanged(
    places: Floats,
    chosen: Indices,
    ends: int,
    reach: float,
    volumes: Floats,
    parameters: SelectionParameters,
) -> Indices:
    """Moves each design but the ends to the best point nearby that leaves all within `reach`."""
    tree, count = KDTree(places), min(parameters.neighbours, len(places))
    is_within = cdist(places[chosen], places) <= reach
    for _ in range(parameters.sweeps + max(places.shape[1] - 3, 0)):
        before = chosen.copy()
        gains = np.maximum(volumes, volumes[chosen].max(axis=0)).sum(axis=1)
        promising = np.argsort(-gains)[: parameters.promising]
        for at in range(ends, len(chosen)):
            others = np.arange(len(chosen)) != at
            orphans = places[is_within[at] & ~is_within[others].any(axis=0)]
            nearby = np.r_[chosen[at], tree.query(places[chosen[at]], count)[1], promising]
            is_allowed = (cdist(places[nearby], orphans) <= reach).all(axis=1)
            nearby = nearby[is_allowed & ~np.isin(nearby, chosen[others])]
            covered = volumes[chosen[others]].max(axis=0)
            chosen[at] = nearby[np.maximum(volumes[nearby], covered).sum(axis=1).argmax()]
            is_within[at] = np.linalg.norm(places - places[chosen[at]], axis=1) <= reach
        if (chosen == before).all():
            break
    return chosen


def _volumes(places: Floats, parameters: SelectionParameters) -> Floats:
    """For each point and ray, the volume that it dominates there. A set's is the sum of the maxima.

    After Shang and others, "A new R2 indicator for better hypervolume approximation".
    """
    rays = _rays(places.shape[1], parameters.ray_bits[places.shape[1] > 2])
    room = (parameters.reference - places).astype(np.float32)
    lengths = room[:, :1] / rays[:, 0]
    for axis in range(1, places.shape[1]):
        np.minimum(lengths, room[:, axis : axis + 1] / rays[:, axis], out=lengths)
    volumes = lengths.copy()
    for _ in range(1, places.shape[1]):
        volumes *= lengths
    return np.asarray(volumes)


@cache
def _rays(objectives: int, bits: int) -> Floats:
    """Unit vectors, spread evenly over the positive part of the sphere."""
    shares = qmc.Sobol(objectives, rng=0).random_base2(bits)
    rays = ndtri(0.5 + np.clip(shares, 1e-9, 1 - 1e-9) / 2)
    if objectives == 2:
        angles = (np.arange(2**bits) + 0.5) * np.pi / 2 ** (bits + 1)
        rays = np.column_stack([np.cos(angles), np.sin(angles)])
    return np.asarray(rays / np.linalg.norm(rays, axis=1)[:, None], dtype=np.float32)
