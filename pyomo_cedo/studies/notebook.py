"""Tables as Jupyter shows them."""

from collections.abc import Iterable, Sequence
from dataclasses import fields
from html import escape
from typing import Any, TypeVar

from ..base.text import printable
from .output import number

T = TypeVar("T")


def html_table(
    headers: Sequence[str], rows: Iterable[Sequence[str]], text_columns: Sequence[int] = ()
) -> str:
    def line(tag: str, cells: Sequence[str]) -> str:
        sides = ["left" if at in text_columns else "right" for at in range(len(cells))]
        parts = (
            f'<{tag} style="text-align: {side}">{escape(printable(cell))}</{tag}>'
            for cell, side in zip(cells, sides, strict=True)
        )
        return f"<tr>{''.join(parts)}</tr>"

    head, body = line("th", headers), "".join(line("td", row) for row in rows)
    # MathJax would read names between dollar signs as mathematics.
    opening = '<table class="tex2jax_ignore mathjax_ignore">'
    return f"{opening}<thead>{head}</thead><tbody>{body}</tbody></table>"


class Records(list[T]):
    """A list of dataclasses that shows as a table."""

    def _repr_html_(self) -> str | None:
        if not self:
            return None
        first: Any = self[0]
        names = [field.name for field in fields(first) if field.repr]
        rows = [[getattr(record, name) for name in names] for record in self]
        texts = [at for at in range(len(names)) if any(isinstance(r[at], str) for r in rows)]
        return html_table(names, ([_cell(value) for value in row] for row in rows), texts)


def _cell(value: Any) -> str:
    return number(value, ".8g") if value is None or isinstance(value, float) else str(value)
