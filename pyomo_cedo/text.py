"""Keeps users' text (names, paths) plain text wherever it is written."""

from typing import Any


def printable(text: str) -> str:
    """Control characters are spelt out, so that no name can steer a terminal or forge a line."""
    if text.isprintable():
        return text
    return "".join(c if c.isprintable() else repr(c)[1:-1] for c in text)


def spreadsheet_cell(value: Any) -> Any:
    """An apostrophe keeps a spreadsheet from reading text as a formula."""
    if isinstance(value, str) and (
        value.lstrip()[:1] in tuple("=+-@") or value[:1] in ("\t", "\r")
    ):
        return "'" + value
    return value


def plot_label(text: str) -> str:
    """Matplotlib reads text between dollar signs as mathematics."""
    return printable(text).replace("$", r"\$")
