"""Pyomo's `.dat` files as editors and word processors save them."""

import locale
import logging
import re
import tempfile
import unicodedata
from pathlib import Path
from typing import Any

from ..base.errors import ModelError
from ..base.text import decode, printable, without_mark

_COMMENT = r"#[^\n]*|/\*.*?\*/"
_QUOTED = r"\"[^\"]*\"|'[^']*'"
_CURLY = "[\u201c\u201e][^\n\u201c\u201d]*[\u201c\u201d]|\u2018[^\n\u2019]*\u2019"
_TOKEN = re.compile(f"({_COMMENT})|({_QUOTED})|({_CURLY})|[^ -~\t\n]", re.DOTALL)
# Characters that look like these, or like nothing
_LOOKALIKES = {"\u2212": "-", "\u2013": "-", **dict.fromkeys("\ufeff\u200b\u2060\x1a", "")}


def load_data(portal: Any, file: str) -> None:
    path = Path(file)
    try:
        with tempfile.TemporaryDirectory() as folder:
            if path.suffix.lower() == ".dat":
                # Pyomo reads only files, and only in the locale's encoding.
                text, path = _plain_text(path), Path(folder, "data.dat")
                path.write_text(text, encoding=locale.getpreferredencoding(False))
            elif path.suffix != path.suffix.lower():
                content, path = path.read_bytes(), Path(folder, f"data{path.suffix.lower()}")
                path.write_bytes(content)
            portal.load(filename=str(path))
    except Exception as error:
        cause = str(error).replace(str(path), file)
        raise ModelError(f"Cannot read the data in {file}: {cause}") from error


def _plain_text(path: Path) -> str:
    content = without_mark(path.read_bytes())
    if b"\0" in content:
        raise ValueError("it holds NUL bytes. If it is UTF-16, save it with a byte-order mark.")
    text = unicodedata.normalize("NFC", re.sub(r"\r\n?", "\n", decode(content)))

    if not text.strip():
        raise ValueError("it is empty.")

    def plain(match: re.Match[str]) -> str:
        comment, quoted, curly = match.groups()
        found = match.group()
        if comment:
            return " " + "\n" * found.count("\n")
        if quoted or curly:
            return (quoted or f'"{curly[1:-1]}"').replace("\xa0", " ")
        if found in _LOOKALIKES:
            return _LOOKALIKES[found]
        before, after = text[match.start() - 1 : match.start()], text[match.end() : match.end() + 1]
        if found.isspace() and not (before.isdigit() and after.isdigit()):
            return " "
        advice = "Write numbers without separators." if found.isspace() else "Put names in quotes."
        line = text.count("\n", 0, match.start()) + 1
        raise ValueError(f"line {line} has {unicodedata.name(found, repr(found))}. {advice}")

    cleaned = _TOKEN.sub(plain, text) + "\n"
    if not cleaned.isascii() and decode(content).encode() != content:
        warning = f"{printable(str(path))} is not UTF-8; read as Windows-1252."
        logging.getLogger("pyomo_cedo").warning("%s", warning)
    return cleaned
