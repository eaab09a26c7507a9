"""The `.sol` file through which a solver answers AMPL."""

from collections.abc import Mapping, Sequence
from pathlib import Path

from ..base.text import printable
from .header import Header

_REAL_ON_VARIABLES = 4


def write_sol(
    path: Path,
    header: Header,
    message: str,
    code: int,
    primals: Sequence[float],
    duals: Sequence[float],
    objective: int,
    suffixes: Mapping[str, Mapping[int, float]],
) -> None:
    """`code` is AMPL's `solve_result_num`. Either sequence is whole or empty.

    Each suffix has numbers by variable.
    """
    lines: list[object] = [printable(message), ""]
    if header.options:
        tolerance = [] if header.bound_tolerance is None else [header.bound_tolerance]
        lines += ["Options", len(header.options) + 2 * len(tolerance), *header.options]
        lines += [header.constraints, len(duals), header.variables, len(primals), *tolerance]
    elif not duals and primals:
        duals = [0.0] * header.constraints  # without counts, a reader expects both
    lines += [repr(float(number)) for number in (*duals, *primals)]
    lines.append(f"objno {objective} {code}")
    for name, numbers in suffixes.items():
        lines += [f"suffix {_REAL_ON_VARIABLES} {len(numbers)} {len(name) + 1} 0 0", name]
        lines += [f"{at} {number!r}" for at, number in numbers.items()]
    path.write_text(
        "".join(f"{line}\n" for line in lines), encoding="ascii", errors="backslashreplace"
    )
