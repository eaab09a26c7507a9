"""Ipopt's options: each is one of ours, is passed on to POUNCE, or is ignored."""

import logging
import math
import re
import shlex
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from ..base.errors import OptionError
from ..base.text import decode
from ..options.kinds import FLAG, NON_NEGATIVE, PATH, POSITIVE, Kind, Option, whole
from ..options.settings import IpoptSettings
from .ipopt_names import CONSOLE, LINEAR_SOLVER, REAL, UNIMPLEMENTED, WHOLE, WORD

logger = logging.getLogger("pyomo_cedo")
_ignored_so_far: set[str] = set()

# Other names for an option, of Ipopt's or of ours
SYNONYMS = {
    "timelimit": "time_limit",
    "max_cpu_time": "time_limit",
    "max_wall_time": "time_limit",
    "constr_viol_tol": "feasibility_tolerance",
    "maxit": "max_iter",
    "outlev": "print_level",
}
# Options of ours that Ipopt has under the same name
_SHARED = ("tol", "max_iter")
_FILE_PREFIX, _OPTION_FILE = "OF_", "option_file_name"
# Ipopt takes any of its options after this, for its restoration phase.
_RESTORATION = "resto."
# A number with the exponent of Fortran, such as 1d-8
_FORTRAN_NUMBER = re.compile(r"([-+]?(?:\d+\.?\d*|\.\d+))[dD]([-+]?\d+)")
_OUTPUT = {
    "output_file": Option("output_file", None, PATH, ""),
    "file_append": Option("file_append", False, FLAG, ""),
    "file_print_level": Option("file_print_level", 5, whole(0, 12), ""),
}
NAMES = REAL | WHOLE | WORD | CONSOLE | LINEAR_SOLVER | UNIMPLEMENTED | _OUTPUT.keys()
# These print whatever the print level, so POUNCE gets them only with an `output_file`.
_PRINTING = frozenset({"print_user_options", "print_timing_statistics", "derivative_test"})
_UNIMPLEMENTED_VALUES = {"line_search_method": "cg-penalty"}
_YES_OR_NO = {True: "yes", False: "no"}
_KINDS = {
    **dict.fromkeys(REAL, Kind("a number", NON_NEGATIVE.convert, lambda x: not math.isnan(x))),
    **dict.fromkeys(WHOLE, whole(-2, 2**31 - 1)),
    **dict.fromkeys(WORD, Kind("a word", lambda given: str(_YES_OR_NO.get(given, given)).lower())),
    # With a negative one Ipopt maximises, against the model's own sense.
    "obj_scaling_factor": POSITIVE,
}


def by_usual_names(options: Mapping[str, Any]) -> dict[str, Any]:
    """Without Pyomo's `OF_` and without synonyms, after those of an option file that they name."""
    named = {str(name).removeprefix(_FILE_PREFIX): value for name, value in options.items()}
    if path := named.pop(_OPTION_FILE, None):
        named = _read_option_file(path) | named
    usual = {SYNONYMS.get(name, name): value for name, value in named.items()}
    return {name: _without_fortran(name, value) for name, value in usual.items()}


def is_ipopts(name: str) -> bool:
    if name.startswith(_RESTORATION):
        name = name.removeprefix(_RESTORATION)
        return name in NAMES or name in _SHARED or name in SYNONYMS
    return name in NAMES


def _without_fortran(name: str, value: Any) -> Any:
    is_number = name in REAL or name in _SHARED or name in SYNONYMS.values()
    if is_number and isinstance(value, str) and (number := _FORTRAN_NUMBER.fullmatch(value)):
        return "e".join(number.groups())
    return value


def _read_option_file(path: Any) -> dict[str, Any]:
    try:
        lexer = shlex.shlex(decode(Path(path).read_bytes()), posix=True)
        lexer.whitespace_split, lexer.escape, lexer.quotes = True, "", '"'
        words = list(lexer)
    except (OSError, ValueError, TypeError) as error:
        cause = getattr(error, "strerror", None) or error
        raise OptionError(f"Cannot read the option file '{path}': {cause}.") from None
    if len(words) % 2:
        raise OptionError(f"The option file '{path}' has an option without a value.")
    return dict(zip(words[::2], words[1::2], strict=True))


def ipopt_settings(given: Mapping[str, Any]) -> IpoptSettings:
    """What POUNCE gets of these options, which may have others among them."""
    output = {name: option.validate(given.get(name)) for name, option in _OUTPUT.items()}
    given = {name: value for name, value in given.items() if value is not None}
    passed = {
        name: Option(name, None, _KINDS[name], "").validate(value)
        for name, value in given.items()
        if name in _KINDS and (output["output_file"] or name not in _PRINTING)
    }
    lacking = {name for name, value in _UNIMPLEMENTED_VALUES.items() if passed.get(name) == value}
    lacking |= {name for name in given if name.startswith(_RESTORATION)}
    if ignored := lacking | (given.keys() & (LINEAR_SOLVER | UNIMPLEMENTED)):
        _warn_once(ignored)
    return IpoptSettings({name: passed[name] for name in passed if name not in lacking}, **output)


def _warn_once(ignored: set[str]) -> None:
    """Tools pass the same options to hundreds of solves, so a process hears of them once."""
    if not _ignored_so_far:
        logger.warning(
            "Ipopt's options that POUNCE lacks are ignored, from here on without notice: %s.",
            ", ".join(sorted(ignored)),
        )
    _ignored_so_far.update(ignored)
