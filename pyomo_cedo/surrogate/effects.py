"""An additive model of a discrete design: what each variable's other values do, each on its own.

A member's stress and a pipe's loss follow powers of its size, and such effects nearly add up. So
two calls for each variable give a model that holds over several steps of a catalogue.
"""

from typing import NamedTuple

import numpy as np

from ..problem.model import Floats, Indices
from ..problem.tolerance import TINY
from .archive import Archive

# An output may change its slope by this factor between the two sides of the middle call, at most.
_MOST_BEND = 30.0
# A curve that is as good as straight
_LEAST_EXPONENT = 1e-6


class Effects(NamedTuple):
    """Each option is one variable at another value than the centre's."""

    columns: Indices
    values: Floats
    # Each option's step, as a share of the step that was measured
    steps: Floats
    # (option, objective and then each constraint's body)
    changes: Floats

    def correct(self, taken: Indices, error: Floats) -> None:
        """Broyden's update: the least change of the slopes that explains this error of a design."""
        direction = np.zeros(self.columns.max() + 1)
        direction[self.columns[taken]] = self.steps[taken]
        shares = np.maximum(self.steps * direction[self.columns], 0.0) / (direction @ direction)
        self.changes[:] += np.outer(shares, error)


def measured_values(archive: Archive, point: Floats, column: int, reach: int) -> list[float]:
    """Two values beside the point's own: one on each side, or at a bound both on the other."""
    own, lower, upper = point[column], archive.problem.lower[column], archive.problem.upper[column]
    wanted = dict.fromkeys(own + reach * np.array([-1, 1, -2, 2]))
    return [x for x in dict.fromkeys(np.clip(list(wanted), lower, upper).tolist()) if x != own][:2]


def effects_around(
    archive: Archive, centre: int, lines: dict[int, list[int]], offsets: dict[int, Floats]
) -> Effects:
    """By variable: `lines` has the calls that differ in it alone, and `offsets` its options."""
    point, problem = archive.candidates[centre].point, archive.problem
    columns, values, steps, outputs = [], [], [], []
    for column, own in offsets.items():
        wanted = np.unique(
            np.clip(point[column] + own, problem.lower[column], problem.upper[column])
        )
        wanted = wanted[wanted != point[column]]
        predicted = np.tile(archive.outputs[centre], (len(wanted), 1))
        if column in lines:
            numbers = sorted([centre, *lines[column]], key=lambda at: archive.places[at, column])
            known = np.array([archive.candidates[at].point[column] for at in numbers])
            # A side on which the call has failed has no options.
            is_open = (known[0] < point[column], known[-1] > point[column])
            wanted = wanted[np.where(wanted < point[column], *is_open)]
            if not len(wanted):
                continue
            at, to = (archive.magnitudes(column, x) for x in (known, wanted))
            predicted = _along(at, archive.outputs[numbers], to)
        columns += [column] * len(wanted)
        values += wanted.tolist()
        steps += ((wanted - point[column]) / np.abs(own).max()).tolist()
        outputs.append(predicted)
    points = np.tile(point, (len(columns), 1))
    points[np.arange(len(columns)), columns] = values
    table = archive.algebra.values(points, np.concatenate([archive.outputs[:0], *outputs]))
    keep = np.isfinite(table).all(axis=1)
    parts = (
        np.array(columns, int),
        np.array(values),
        np.array(steps),
        table - archive.values[centre],
    )
    return Effects(*(part[keep] for part in parts))


def _along(known: Floats, outputs: Floats, wanted: Floats) -> Floats:
    """Through two points a line. Through three, `a + b exp(p t)`, or two lines if it turns."""
    if len(known) == 2:
        return outputs[0] + np.outer(
            (wanted - known[0]) / (known[1] - known[0]), outputs[1] - outputs[0]
        )
    spans, rises = known[[0, 2]] - known[1], outputs[[0, 2]] - outputs[1]
    slopes = rises / spans[:, None]
    ratios = np.clip(np.abs(slopes[1]) / (np.abs(slopes[0]) + TINY), 1 / _MOST_BEND, _MOST_BEND)
    exponents = 2 * np.log(ratios) / (spans[1] - spans[0])
    is_curved = (slopes[0] * slopes[1] > 0) & (np.abs(exponents * spans[1]) > _LEAST_EXPONENT)
    exponents = np.where(is_curved, exponents, _LEAST_EXPONENT / spans[1])
    side = (wanted > known[1]).astype(int)
    shares = np.expm1(np.outer(wanted - known[1], exponents)) / np.expm1(
        np.outer(spans[side], exponents)
    )
    return outputs[1] + rises[side] * shares
