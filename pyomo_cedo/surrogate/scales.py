"""Chooses the scales in which the surrogates predict best, from four calls along a ray.

On a ray from the origin, all variables of a group grow by one factor. That is a straight line both
in plain units and in magnitudes, so the same calls test both.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ..calls.asks import Steps
from ..problem.model import Flags, Floats
from ..problem.tolerance import TINY
from .algebra import Warp
from .archive import Archive

_POINTS = 4


@dataclass(frozen=True)
class ScaleParameters:
    # A ray spans this share of the narrowest range, in powers of ten, and lies within these.
    ray_share: float = 0.8
    ray_decades: tuple[float, float] = (0.4, 2.0)
    # An output is a power of the factor if the ray's two halves agree on which, to this share.
    same_power: float = 0.15
    # A quadratic in plain units serves for powers within these, and below that it is no power.
    quadratic_powers: tuple[float, float] = (0.0, 2.5)
    least_power: float = 0.3
    # A power's warp is logarithmic beyond this share of its offset, or without one of its values.
    knee_share: float = 0.3
    least_offset: float = 0.01
    # Up to so many variables over magnitudes are tested one by one, and more all together.
    most_apart: int = 3
    # Errors below this share of an output's change are equal. Plain units must win by this factor.
    least_error: float = 1e-4
    margin: float = 10.0


class _Ray(NamedTuple):
    factors: Floats
    # (point, output)
    outputs: Floats
    varies: Flags


def choose_scales(archive: Archive, centre: int) -> Steps[bool]:
    """Gives whether the outputs are mostly powers of the variables, as a structure's are.

    Their logarithms are then nearly linear in the variables' magnitudes, as in geometric
    programming. Else a tiny lower bound may only keep 0 away, and magnitudes bend a balance.
    """
    parameters, problem, space = archive.parameters(ScaleParameters), archive.problem, archive.space
    positive = archive.algebra.read & ~problem.integer & (problem.lower > 0)
    positive &= problem.upper < np.inf
    is_all = positive.any() and (positive | problem.integer | ~archive.algebra.read).all()
    ray = (yield from _ray(archive, centre, positive)) if is_all else None
    if ray is not None and (warp := _warp_of_powers(ray, parameters)) is not None:
        archive.events.decided("%d outputs are powers of the variables", warp.is_warped.sum())
        archive.rescale(space.warped | positive, warp)
        return True
    wide = space.by_bounds & positive
    groups = np.diag(wide)[wide] if wide.sum() <= parameters.most_apart else [wide]
    plain = np.zeros(archive.size, dtype=bool)
    for group in groups:
        ray = yield from _ray(archive, centre, group)
        plain |= group & (ray is not None and _is_plain_better(ray, parameters))
    if plain.any():
        archive.events.decided("Plain units predict better for %d variables", plain.sum())
        archive.rescale(space.warped & ~plain)
    return False


def _ray(archive: Archive, centre: int, group: Flags) -> Steps[_Ray | None]:
    """Through the middle of their magnitudes. None if it is short, or breaks an algebraic row."""
    parameters, problem = archive.parameters(ScaleParameters), archive.problem
    lower, upper = problem.lower[group], problem.upper[group]
    shortest, longest = parameters.ray_decades
    length = min(parameters.ray_share * np.log10(upper / lower).min(), longest)
    factors = np.logspace(-length / 2, length / 2, _POINTS)
    points = np.tile(archive.candidates[centre].point, (_POINTS, 1))
    points[:, group] = np.sqrt(lower * upper) * factors[:, None]
    if length < shortest or not archive.screen.passes(points).all():
        return None
    numbers = yield from archive.add(points)
    outputs = archive.outputs[numbers]
    varies = np.isfinite(outputs).all(axis=0) & (np.ptp(outputs, axis=0) > 0)
    return _Ray(factors, outputs, varies) if varies.any() else None


def _warp_of_powers(ray: _Ray, parameters: ScaleParameters) -> Warp | None:
    """For the outputs that are `offset + weight * factor**power`, if most of them are."""
    steps = np.diff(ray.outputs, axis=0)
    ratios = steps[1:] / steps[:-1]
    powers, later_powers = np.log(ratios) / np.log(ray.factors[1] / ray.factors[0])
    is_power = ray.varies & (np.abs(later_powers / powers - 1) < parameters.same_power)
    is_power &= np.abs(powers) > parameters.least_power
    low, high = parameters.quadratic_powers
    is_steep = is_power & ~((low < powers) & (powers < high))
    if 2 * is_power.sum() < ray.varies.sum() or not is_steep.any():
        return None
    # The ratio at the end where the power is small says the most about the offset.
    rising = ray.outputs[0] - steps[0] / (ratios[0] - 1)
    falling = ray.outputs[-1] + steps[-1] * ratios[-1] / (1 - ratios[-1])
    offsets = np.where(powers > 0, rising, falling)
    least = np.abs(ray.outputs - offsets).min(axis=0)
    sizes = np.where(np.abs(offsets) > parameters.least_offset * least, np.abs(offsets), least)
    return Warp(
        is_power,
        np.where(is_power, offsets, 0),
        np.where(is_power, parameters.knee_share * sizes, 1),
    )


def _is_plain_better(ray: _Ray, parameters: ScaleParameters) -> bool:
    plain, by_magnitude = (
        _errors(along, ray.outputs[:, ray.varies]) + parameters.least_error
        for along in (ray.factors, np.log(ray.factors))
    )
    return bool(np.log(by_magnitude / plain).mean() > np.log(parameters.margin))


def _errors(along: Floats, outputs: Floats) -> Floats:
    """Of a parabola through the other points, at the second, against the change around that."""
    others = [0, 2, 3]
    predicted = np.polyval(np.polyfit(along[others], outputs[others], 2), along[1])
    return np.asarray(np.abs(predicted - outputs[1]) / (np.ptp(outputs[:3], axis=0) + TINY))
