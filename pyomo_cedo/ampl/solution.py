"""The `.sol` file through which a solver answers AMPL."""

from collections.abc import Sequence
from pathlib import Path

from ..text import printable
from .header import Header


def write_sol(
    path: Path,
    header: Header,
    message: str,
    code: int,
    primals: Sequence[float] = (),
    duals: Sequence[float] = (),
    objective: int = 0,
) -> None:
    """`code` is AMPL's `solve_result_num`. Either sequence is whole or empty."""
    lines: list[object] = [printable(message), ""]
    if header.options:
        tolerance = [] if header.bound_tolerance is None else [header.bound_tolerance]
        lines += ["Options", len(header.options) + 2 * len(tolerance), *header.options]
        lines += [header.constraints, len(duals), header.variables, len(primals), *tolerance]
    elif not duals and primals:
        duals = [0.0] * header.constraints  # without counts, a reader expects both
    lines += [repr(float(number)) for number in (*duals, *primals)]
    lines.append(f"objno {objective} {code}")
    path.write_text(
        "".join(f"{line}\n" for line in lines), encoding="ascii", errors="backslashreplace"
    )
