"""The errors that bad input causes. Anything else that escapes the package is a bug."""

import difflib
from collections.abc import Iterable

from .text import printable


class CedoError(ValueError):
    """Input that cannot be used; the message names the cause."""

    def __str__(self) -> str:
        """Messages quote users' names, which must not steer a terminal."""
        return "\n".join(map(printable, super().__str__().split("\n")))


class ModelError(CedoError):
    """A model that cannot be solved as it is written."""


class OptionError(CedoError):
    """An unknown option, or a value that it cannot take."""


class NLError(CedoError):
    """An `.nl` file that is corrupt, or that holds something unsupported."""


def suggestion(word: str, known: Iterable[str], cutoff: float = 0.5, otherwise: str = "") -> str:
    """A sentence that offers the known word nearest to a mistyped one."""
    known = sorted(known)
    nearest = difflib.get_close_matches(word.lower(), known, n=1, cutoff=cutoff)
    if nearest:
        return f"Did you mean '{nearest[0]}'?"
    return otherwise or f"Choose from: {', '.join(known)}."
