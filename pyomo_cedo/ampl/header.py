"""The ten header lines of an `.nl` file, as in Gay, "Writing .nl files"."""

import re
from dataclasses import dataclass

from ..base.errors import NLError
from .scanner import BinaryScanner, Scanner, TextScanner

_LINES = 10
# The least and the most numbers that matter in each of lines 2 to 10
_FIELDS = ((3, 6), (2, 6), (2, 2), (2, 3), (2, 4), (2, 5), (2, 2), (2, 2), (5, 5))
_HAS_BOUND_TOLERANCE = 3
_BIG_ENDIAN = 2


@dataclass(frozen=True)
class Header:
    # A `.sol` file repeats these two.
    options: list[int]
    bound_tolerance: float | None
    variables: int
    constraints: int
    objectives: int
    logical_constraints: int
    defined_variables: int
    jacobian_entries: int
    gradient_entries: int
    binaries: range
    integers: list[range]


def read_header(path: str, content: bytes) -> tuple[Header, Scanner]:
    """The header, and a scanner that stands after it."""
    content = content if content[:1] == b"b" else content.lstrip(b" \t") or content
    binary = content[:1] == b"b"
    if binary:
        found = re.match(rb"(?:[^\n]*\n){%d}" % _LINES, content)
        end = found.end() if found else len(content)
        lines = content[:end].splitlines()
    else:
        lines = content.splitlines()
    text = TextScanner(path, lines)
    if text.at_end():
        raise NLError(f"{path}, line 1: the file is empty.")
    form = text.key()
    if form not in ("b", "g"):
        raise text.error(f"this is no .nl file in text or binary form: it starts with {form!r}")
    options, tolerance = _options(text)
    sizes, _, _, nonlinear, machine, discrete, entries, _, shared = (
        _numbers(text, *n) for n in _FIELDS
    )
    scanner = BinaryScanner(path, content, end, machine[2] == _BIG_ENDIAN) if binary else text
    if binary and machine[2] > _BIG_ENDIAN:
        raise NLError(f"{path}, line 6: binary arithmetic of kind {machine[2]} is not supported.")

    claims = {
        "variables": (2, sizes[0]),
        "constraints": (2, sizes[1] + sizes[5]),
        "objectives": (2, sizes[2]),
        "nonzeros": (8, sum(entries)),
        "defined variables": (10, sum(shared)),
    }
    for what, (line, claimed) in claims.items():
        if claimed > scanner.capacity:
            raise NLError(
                f"{path}, line {line}: the header claims {claimed} {what}, more than the file "
                "can hold; it may be truncated."
            )
    binaries, integers = _discrete_ranges(path, sizes[0], nonlinear, discrete)
    header = Header(
        options,
        tolerance,
        variables=sizes[0],
        constraints=sizes[1],
        objectives=sizes[2],
        logical_constraints=sizes[5],
        defined_variables=sum(shared),
        jacobian_entries=entries[0],
        gradient_entries=entries[1],
        binaries=binaries,
        integers=integers,
    )
    return header, scanner


def _options(text: TextScanner) -> tuple[list[int], float | None]:
    count = text.integer() if text.fields_left else 0
    if not 0 <= count <= 9:
        raise text.error(f"the header claims {count} options, but at most 9 are possible")
    options = [text.integer() for _ in range(min(count, text.fields_left))]
    tolerance = None
    if options[1:2] == [_HAS_BOUND_TOLERANCE]:
        tolerance = text.real() if text.fields_left else 0.0
    text.skip_fields()
    return options, tolerance


def _numbers(text: TextScanner, least: int, most: int) -> list[int]:
    text.record()
    numbers = [text.integer() for _ in range(max(least, min(most, text.fields_left)))]
    text.skip_fields()
    if min(numbers) < 0:
        raise text.error("a count in the header is negative")
    return numbers + [0] * (most - len(numbers))


def _discrete_ranges(
    path: str, variables: int, nonlinear: list[int], discrete: list[int]
) -> tuple[range, list[range]]:
    """Variables come in groups, with the integers last in each: nonlinear in both constraints and
    objectives, in constraints only, in objectives only, and linear.
    """
    in_constraints, in_objectives, in_both = nonlinear
    binary, integer, *nonlinear_integers = discrete
    edges = [0, in_both, in_constraints, max(in_constraints, in_objectives), variables]
    counts = [*nonlinear_integers, binary + integer]
    groups = list(zip(edges, edges[1:], counts, strict=False))
    if any(count > end - start for start, end, count in groups):
        raise NLError(
            f"{path}, line 7: the counts of nonlinear and of discrete variables do not fit "
            f"{variables} variables."
        )
    ranges = [range(end - count, end) for _, end, count in groups]
    return ranges[-1][:binary], ranges
