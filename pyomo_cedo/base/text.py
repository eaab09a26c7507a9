"""Users' text: decoded as it was saved, and kept plain text wherever it is written."""

import codecs
from collections.abc import Sequence
from typing import Any

_LONGEST_QUOTE = 300  # characters
_MOST_NAMES = 5
# Shares above the first are shown to fewer decimals, and those above the second not as numbers.
_SMALL_SHARE, _LARGEST_SHARE = 0.01, 9.99


def printable(text: str) -> str:
    """Control characters are spelt out, so that no name can steer a terminal or forge a line."""
    if text.isprintable():
        return text
    return "".join(c if c.isprintable() else repr(c)[1:-1] for c in text)


def exception_text(error: BaseException) -> str:
    """An exception's type and message, on one line of moderate length."""
    message = shortened(" ".join(str(error).split())).rstrip(".")
    return printable(f"{type(error).__name__}: {message}" if message else type(error).__name__)


def listed(names: Sequence[str]) -> str:
    """The first few in quotes, and how many more there are."""
    shown = ", ".join(f"'{name}'" for name in names[:_MOST_NAMES])
    return shown + (f" and {len(names) - _MOST_NAMES} more" if len(names) > _MOST_NAMES else "")


def counted(count: int, noun: str, plural: str = "") -> str:
    return f"{count:,} {noun if count == 1 else plural or noun + 's'}"


def percentage(share: float) -> str:
    return f"{share:.{2 if share > _SMALL_SHARE else 4}%}" if share < _LARGEST_SHARE else "large"


def shortened(text: str) -> str:
    return text if len(text) <= _LONGEST_QUOTE else f"{text[:_LONGEST_QUOTE]}[...]"


def encodable(text: str, stream: Any) -> str:
    """Letters that the stream lacks are spelt out: on Windows a redirected one has a code page."""
    encoding = getattr(stream, "encoding", None) or "utf-8"
    return text.encode(encoding, "backslashreplace").decode(encoding)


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


def without_mark(content: bytes) -> bytes:
    """Drops a byte-order mark, and turns the UTF-16 or UTF-32 that one announces into UTF-8."""
    for marks, encoding in (
        ((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE), "utf-32"),
        ((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE), "utf-16"),
    ):
        if content.startswith(marks):
            return content.decode(encoding, "replace").encode()
    return content.removeprefix(codecs.BOM_UTF8)


def decode(text: bytes) -> str:
    """Names only label things, so a guess at a legacy code page does no harm."""
    try:
        return text.decode()
    except UnicodeDecodeError:
        return text.decode("cp1252", "replace")
