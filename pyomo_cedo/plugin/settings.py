"""From what users pass, in any of Pyomo's ways, to the settings of one solve."""

import math
import shlex
from collections.abc import Mapping
from typing import Any

from ..base.errors import OptionError
from ..options.catalog import SOLVERS
from ..options.kinds import ALL_CORES
from ..options.settings import Settings
from ..workers.cores import usable_cores
from .ipopt_options import by_usual_names, ipopt_settings, is_ipopts
from .option_hints import unknown_option


def parse_options(text: str) -> dict[str, str]:
    """Reads `a=1 b = 2 c 3`, as Pyomo and AMPL write options."""
    lexer = shlex.shlex(text, posix=True)
    lexer.whitespace += "="
    lexer.whitespace_split, lexer.commenters, lexer.escape = True, "", ""
    try:
        words = list(lexer)
    except ValueError as error:
        raise OptionError(f"Cannot read the options {text!r}: {error}.") from None
    if len(words) % 2:
        raise OptionError(
            f"Options go in pairs, as in seed=1, but {text!r} has one without a value."
        )
    return dict(zip(words[::2], words[1::2], strict=True))


def as_mapping(options: Any) -> dict[str, Any]:
    if options is None or isinstance(options, str):
        return dict(parse_options(options or ""))
    if not hasattr(options, "items"):
        raise OptionError(f"Options must be a dict or a string such as 'seed=1', not {options!r}.")
    return dict(options.value() if hasattr(type(options), "value") else options.items())


def settings_for(solver: str, *layers: Mapping[str, Any]) -> Settings:
    """Later layers take precedence."""
    given = {name: value for layer in layers for name, value in by_usual_names(layer).items()}
    declared = SOLVERS[solver].options
    for name in given:
        if name not in declared and not is_ipopts(name):
            raise unknown_option(solver, name, declared)
    values = {name: option.validate(given.get(name)) for name, option in declared.items()}
    capped = any(values[name] is not None for name in ("time_limit", "max_evaluations", "callback"))
    if values.get("patience") == math.inf and not capped:
        raise OptionError("With patience=inf the search needs a time_limit or max_evaluations.")
    if values["workers"] == ALL_CORES:
        values["workers"] = 1 if values["executor"] else usable_cores()
        values["deterministic"] = bool(values["deterministic"])
    return SOLVERS[solver].settings(**values, ipopt=ipopt_settings(given))
