"""Tables, CSV and JSON in which users' text stays text."""

import csv
import json
import math
import os
import sys
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from rich import box
from rich.console import Console
from rich.table import Table
from rich.text import Text

from ..base.errors import CedoError
from ..base.text import encodable, printable, spreadsheet_cell

PathLike = str | os.PathLike[str]


def console(stderr: bool = False) -> Console:
    """Piped output has no width to keep to, so its numbers are never cut."""
    plain = {"stderr": stderr, "markup": False, "emoji": False, "highlight": False}
    found = Console(**plain)  # type: ignore[arg-type]
    return found if found.is_terminal else Console(width=240, **plain)  # type: ignore[arg-type]


def number(value: float | str | None, form: str = ".10g") -> str:
    """A variable's value may be a name."""
    if isinstance(value, str):
        return value
    return "-" if value is None else format(value, form)


def table(
    headers: Sequence[str], rows: Iterable[Sequence[str]], text_columns: Sequence[int] = (0,)
) -> Table:
    result = Table(box=box.SIMPLE_HEAD, pad_edge=False, show_edge=False, collapse_padding=True)
    for at, header in enumerate(headers):
        side = "left" if at in text_columns else "right"
        result.add_column(Text(printable(header)), justify=side, overflow="fold")  # type: ignore[arg-type]
    for row in rows:
        result.add_row(*(Text(printable(cell)) for cell in row))
    return result


def as_text(renderable: Any) -> str:
    recorder = Console(width=240, color_system=None)
    with recorder.capture() as capture:
        recorder.print(renderable)
    text = "\n".join(line.rstrip() for line in capture.get().splitlines())
    return encodable(text, sys.stdout)


@contextmanager
def writing(path: PathLike) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise CedoError(f"Cannot write '{os.fspath(path)}': {error.strerror}.") from error


def write_csv(path: PathLike, headers: Sequence[str], rows: Iterable[Sequence[Any]]) -> None:
    with writing(path), open(path, "w", newline="", encoding="utf-8") as file:
        csv.writer(file).writerows(
            [spreadsheet_cell(cell) for cell in row] for row in (headers, *rows)
        )


def as_json(content: Any) -> str:
    """Strict JSON: what is undefined or infinite is null."""
    return json.dumps(_strict(content), indent=1, allow_nan=False, default=float)


def write_json(path: PathLike, content: Any) -> None:
    with writing(path):
        Path(path).write_text(as_json(content) + "\n", encoding="utf-8")


def _strict(item: Any) -> Any:
    if isinstance(item, dict):
        return {key: _strict(value) for key, value in item.items()}
    if isinstance(item, list | tuple):
        return [_strict(value) for value in item]
    return None if isinstance(item, float) and not math.isfinite(item) else item
