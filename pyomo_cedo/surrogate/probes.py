"""A few calls before a search, which tell how to measure a variable better than its bounds can."""

from dataclasses import dataclass

import numpy as np

from ..core.moves import single_changes
from ..problem.model import Floats, Indices
from ..problem.tolerance import TINY
from .archive import Archive


@dataclass(frozen=True)
class ProbeParameters:
    # Up to so many variables over magnitudes are probed one by one, and more all together.
    most_apart: int = 3
    # The probe's points, as shares of a stretch of so many powers of ten
    shares: tuple[float, ...] = (1 / 3, 2 / 3, 1.0)
    decades: float = 2.0
    # Errors below this share of an output's change are equal. Plain units must win by this factor.
    least_error: float = 1e-4
    margin: float = 10.0
    # An integer with so many values may be a code for names. It is, if an output turns so often.
    code_values: tuple[int, int] = (4, 12)
    turns: int = 2


def choose_scales(archive: Archive, centre: int) -> None:
    """Measures variables in plain units again, where that predicts better than magnitudes do.

    A tiny lower bound often only keeps a logarithm defined, and magnitudes bend straight balances.
    """
    parameters, problem = archive.parameters(ProbeParameters), archive.problem
    columns = np.flatnonzero(archive.space.by_bounds & archive.algebra.read & ~problem.integer)
    groups = columns[:, None] if len(columns) <= parameters.most_apart else columns[None]
    plain = np.zeros(archive.size, dtype=bool)
    for group in groups:
        plain[group] = _is_plain_better(archive, centre, group)
    if plain.any():
        archive.events.decided("Plain units predict better for %d variables", plain.sum())
        archive.measure_plainly(plain)


def _is_plain_better(archive: Archive, centre: int, group: Indices) -> bool:
    """Scales the variables by one factor, which is a straight line in either measure."""
    parameters, problem = archive.parameters(ProbeParameters), archive.problem
    point = archive.candidates[centre].point
    ratios = np.abs([problem.lower[group], problem.upper[group]] / point[group])
    down, up = np.log10(ratios.min(axis=0).max()), np.log10(ratios.max(axis=0).min())
    reach = np.clip(down if -down > up else up, -parameters.decades, parameters.decades)
    factors = 10 ** (reach * np.r_[0.0, parameters.shares])
    points = np.tile(point, (len(factors), 1))
    points[:, group] *= factors[:, None]
    points = problem.snap(points)
    if abs(reach) < 1 or not archive.screen.passes(points).all():
        return False
    outputs = archive.outputs[archive.add(points)]
    outputs = outputs[:, np.isfinite(outputs).all(axis=0) & (np.ptp(outputs, axis=0) > 0)]
    plain, by_magnitude = (
        _errors(along, outputs) + parameters.least_error for along in (factors, np.log(factors))
    )
    return bool(outputs.size and np.log(by_magnitude / plain).mean() > np.log(parameters.margin))


def _errors(along: Floats, outputs: Floats) -> Floats:
    """Of a parabola through the other points, at the second, against the change around that."""
    others = [0, 2, 3]
    predicted = np.polyval(np.polyfit(along[others], outputs[others], 2), along[1])
    return np.asarray(np.abs(predicted - outputs[1]) / (np.ptp(outputs[:3], axis=0) + TINY))


def find_codes(archive: Archive, centre: int) -> None:
    """Takes a small integer for a choice among names, if the outputs jump about along it."""
    parameters, problem = archive.parameters(ProbeParameters), archive.problem
    fewest, most = parameters.code_values
    values, point = problem.upper - problem.lower + 1, archive.candidates[centre].point
    may_be_code = archive.stepped & archive.algebra.read & (fewest <= values) & (values <= most)
    codes = np.zeros(archive.size, dtype=bool)
    for column in np.flatnonzero(may_be_code).tolist():
        points = np.vstack([point, single_changes(problem, point, [column])])
        points = points[np.argsort(points[:, column])]
        numbers = archive.add(points[archive.screen.passes(points)])
        signs = np.sign(np.diff(archive.outputs[numbers], axis=0))
        codes[column] = ((signs[1:] * signs[:-1] < 0).sum(axis=0) >= parameters.turns).any()
    if codes.any():
        archive.events.decided("%d integers have no order", codes.sum())
        archive.take_as_names(codes)
