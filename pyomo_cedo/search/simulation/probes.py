"""A few calls that show in which scales the outputs are simplest, and which integers are codes."""

from ...calls.asks import Steps
from ...surrogate.archive import Archive
from ...surrogate.codes import find_codes
from ...surrogate.scales import choose_scales
from .state import SimulatedSolve, Strategy


def probe(solve: SimulatedSolve) -> Steps[None]:
    assert solve.first is not None
    with solve.search.events.stage("probes"):
        solve.are_powers = yield from choose_scales(solve.archive, solve.first)
        if solve.archive.problem.constraints:  # without, the scans try each integer
            codes = yield from find_codes(solve.archive, solve.first, solve.archive.stepped)
            solve.archive.take_as_names(codes)


def probe_codes_again(archive: Archive, optimum: int) -> Steps[bool]:
    """An integer gets its order back unless it jumps about here too. Gives whether any has."""
    codes = archive.evaluator.problem.stepped & ~archive.stepped
    confirmed = yield from find_codes(archive, optimum, codes)
    if has_changed := bool((confirmed != codes).any()):
        archive.take_as_names(confirmed)
    return has_changed


def _applies(solve: SimulatedSolve) -> bool:
    return solve.is_cedo and solve.uses_surrogates and solve.first is not None


STRATEGY = Strategy("probes", _applies, probe)
