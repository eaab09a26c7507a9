"""A few calls that show in which scales the outputs are simplest, and which integers are codes."""

from ...calls.asks import Steps
from ...surrogate.codes import find_codes
from ...surrogate.scales import choose_scales
from .state import SimulatedSolve, Strategy


def probe(solve: SimulatedSolve) -> Steps[None]:
    assert solve.first is not None
    with solve.search.events.stage("probes"):
        solve.are_powers = yield from choose_scales(solve.archive, solve.first)
        if solve.archive.problem.constraints:  # without, the scans try each integer
            yield from find_codes(solve.archive, solve.first)


def _applies(solve: SimulatedSolve) -> bool:
    return solve.is_cedo and solve.uses_surrogates and solve.first is not None


STRATEGY = Strategy("probes", _applies, probe)
