"""Finds integers that are codes for names, such as a material's row in a simulation's table."""

from dataclasses import dataclass

import numpy as np

from ..calls.asks import Steps
from ..core.moves import single_changes
from .archive import Archive


@dataclass(frozen=True)
class CodeParameters:
    # An integer with so many values may be a code for names. It is, if an output turns so often.
    code_values: tuple[int, int] = (4, 12)
    turns: int = 2


def find_codes(archive: Archive, centre: int) -> Steps[None]:
    """Takes a small integer for a choice among names, if the outputs jump about along it."""
    parameters, problem = archive.parameters(CodeParameters), archive.problem
    fewest, most = parameters.code_values
    values, point = problem.upper - problem.lower + 1, archive.candidates[centre].point
    may_be_code = archive.stepped & archive.algebra.read & (fewest <= values) & (values <= most)
    codes = np.zeros(archive.size, dtype=bool)
    lines = {}
    for column in np.flatnonzero(may_be_code).tolist():
        points = np.vstack([point, single_changes(problem, point, [column])])
        points = points[np.argsort(points[:, column])]
        lines[column] = points[archive.screen.passes(points)]
    if lines:
        yield from archive.add(np.concatenate(list(lines.values())))
    for column, points in lines.items():
        numbers = yield from archive.add(points)
        signs = np.sign(np.diff(archive.outputs[numbers], axis=0))
        codes[column] = ((signs[1:] * signs[:-1] < 0).sum(axis=0) >= parameters.turns).any()
    if codes.any():
        archive.events.decided("%d integers have no order", codes.sum())
        archive.take_as_names(codes)
