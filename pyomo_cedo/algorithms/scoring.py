"""The objective and the total violation of points, from the tape."""

import math
from typing import Any, NamedTuple

import numpy as np

from ..evaluate.machine import execute
from ..evaluate.sections import BLOCK, Route
from ..evaluate.tape import LANES, Tape
from ..native.kernels import hot_helper
from ..native.prefetch import prefetch
from ..problem.model import Flags, Floats

# The violation of one undefined value: beyond any real one, yet such points can still be ordered.
UNDEFINED = 1e200


class Scoring(NamedTuple):
    """Violation is the weighted sum of the rows' excesses, and counts as 0 up to `threshold`."""

    tape: Tape
    route: Route
    integer: Flags
    lower: Floats
    upper: Floats
    row_lower: Floats
    row_upper: Floats
    weight: Floats
    threshold: float


@hot_helper
def ignore_row(state: Any, row: int, registers: Floats, source: int) -> None:
    """The `read_row` of an algorithm that needs only the total violation."""


def evaluator(read_row: Any) -> Any:
    """`read_row` is built in: Numba cannot keep a kernel that passes functions as arguments."""

    @hot_helper
    def evaluate(
        state: Any, scoring: Scoring, genes: Floats, objective: Floats, violation: Floats
    ) -> None:
        """For as many points as the registers hold, or fewer."""
        registers, outputs, count = scoring.tape.registers, scoring.tape.outputs, len(genes)
        loads, rows, starts = scoring.route
        for i in range(count):
            violation[i] = 0.0
        for section in range(len(starts) - 1):
            for load in range(starts[section, 0], starts[section + 1, 0]):
                if count > 1 and load + BLOCK < len(loads):
                    # The variables that share cache lines each fetch a part of the next block's.
                    ahead = loads[load + BLOCK, 0]
                    for i in range(ahead % LANES, count, LANES):
                        prefetch(genes, i, ahead)
                j, register = loads[load, 0], loads[load, 1]
                for i in range(count):
                    registers[register, i] = genes[i, j]
                if scoring.integer[j]:
                    lower, upper = scoring.lower[j], scoring.upper[j]
                    for i in range(count):
                        whole = np.rint(registers[register, i])
                        registers[register, i] = min(max(whole, lower), upper)
            execute(scoring.tape, starts[section, 1], starts[section + 1, 1], count)
            for at in range(starts[section, 2], starts[section + 1, 2]):
                row = rows[at]
                lower, upper = scoring.row_lower[row], scoring.row_upper[row]
                weight, source = scoring.weight[row], outputs[row + 1]
                for i in range(count):
                    body = registers[source, i]
                    excess = lower - body if body < lower else body - upper if body > upper else 0.0
                    violation[i] += weight * excess if abs(body) < math.inf else UNDEFINED
                read_row(state, row, registers, source)
        source = outputs[0]
        for i in range(count):
            defined = abs(registers[source, i]) < math.inf
            objective[i] = registers[source, i] if defined else math.inf
            violation[i] += 0.0 if defined else UNDEFINED

    return evaluate
