"""Measures a simulation's round-off, so that finite differences can take steps that rise above it.

After Moré and Wild, "Estimating computational noise" and "Estimating derivatives of noisy
simulations".
"""

import math

import numpy as np

from ..calls.asks import Steps
from ..problem.tolerance import TINY
from .archive import Archive

# The probe: its points along a line, and their distance as a share of the space
_POINTS, _DISTANCE = 6, 1e-4
# Differences of this order show the noise alone. Their variance is this multiple of the noise's.
_ORDER = 4
_GAIN = math.comb(2 * _ORDER, _ORDER)
_LONGEST_DIFFERENCE = 1e-2
# Less than this is the round-off of any arithmetic, for which the usual step is made.
_EXACT = 1e-13


def fit_differences_to_noise(archive: Archive, centre: int) -> Steps[None]:
    """The best step is about the root of the noise, as a share of the output's change."""
    origin, moves = archive.places[centre], ~archive.problem.integer & archive.algebra.read
    direction = np.where(origin < 0.5, 1.0, -1.0) * moves * np.linspace(0.5, 1, archive.size)
    points = archive.space.points(origin + np.outer(_DISTANCE * np.arange(1, _POINTS), direction))
    if not (moves.any() and archive.screen.passes(points).all()):
        return
    numbers = [centre, *(yield from archive.add(points))]
    outputs = np.nan_to_num(archive.outputs[numbers])
    varies = np.ptp(outputs, axis=0) > 0
    if not archive.worked[numbers].all():
        return
    noise = np.sqrt((np.diff(outputs, _ORDER, axis=0) ** 2).mean(axis=0) / _GAIN)
    sizes = np.maximum(np.abs(outputs[0]), np.ptp(outputs, axis=0) / (_POINTS * _DISTANCE)) + TINY
    # Outputs that do not move at all have too few digits for this distance.
    share = float(np.median((noise / sizes)[varies])) if varies.any() else _DISTANCE
    if share > _EXACT:
        archive.evaluator.noisy_difference = min(2 * share**0.5, _LONGEST_DIFFERENCE)
        archive.events.decided("The outputs have round-off of %.1e", share)
