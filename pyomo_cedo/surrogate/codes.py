"""Finds integers that are codes for names, such as a material's row in a simulation's table."""

from dataclasses import dataclass

import numpy as np

from ..calls.asks import Steps
from ..core.moves import single_changes
from ..problem.model import Flags, Floats
from .archive import Archive


@dataclass(frozen=True)
class CodeParameters:
    # An integer with so many values may be a code for names.
    code_values: tuple[int, int] = (4, 12)
    # It is, if this share of the outputs that it changes turn so often along it.
    turning_share: float = 0.25
    turns: int = 2
    # A change is round-off below this share of the output's size, or below that share of the
    # largest change of any output.
    round_off: float = 1e-5
    round_off_among_outputs: float = 1e-7
    # A change below this share of the output's own largest is no turn.
    least_turn: float = 0.02


def find_codes(archive: Archive, centre: int, among: Flags) -> Steps[Flags]:
    """Those of these integers along which the outputs jump about."""
    parameters, problem = archive.parameters(CodeParameters), archive.problem
    fewest, most = parameters.code_values
    values, point = problem.upper - problem.lower + 1, archive.candidates[centre].point
    may_be_code = among & archive.algebra.read & (fewest <= values) & (values <= most)
    # Nobody would number names as 12, 16, 20, 24 and 30.
    may_be_code &= ~archive.evaluator.presolved.listed
    codes, lines = np.zeros(archive.size, dtype=bool), {}
    for column in np.flatnonzero(may_be_code).tolist():
        points = np.vstack([point, single_changes(problem, point, [column])])
        points = points[np.argsort(points[:, column])]
        lines[column] = points[archive.screen.passes(points)]
    if lines:
        yield from archive.add(np.concatenate(list(lines.values())))
    for column, points in lines.items():
        numbers = archive.working((yield from archive.add(points)))
        codes[column] = _jumps_about(np.nan_to_num(archive.outputs[numbers]), parameters)
    return codes


def _jumps_about(outputs: Floats, parameters: CodeParameters) -> bool:
    changes = np.diff(outputs, axis=0)
    largest = np.abs(changes).max(axis=0, initial=0.0)
    noise = parameters.round_off * np.abs(outputs).max(axis=0, initial=0.0)
    noise = np.maximum(noise, parameters.round_off_among_outputs * largest.max(initial=0.0))
    least = np.maximum(noise, parameters.least_turn * largest)
    turning = 0
    for line, floor in zip(changes.T, least, strict=True):
        signs = np.sign(line[np.abs(line) > floor])
        turning += int(np.count_nonzero(np.diff(signs)) >= parameters.turns)
    return bool(turning >= max(parameters.turning_share * np.count_nonzero(largest > noise), 1))
