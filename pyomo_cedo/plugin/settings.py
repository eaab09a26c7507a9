"""From what users pass, in any of Pyomo's ways, to the settings of one solve."""

import logging
import math
import shlex
from collections.abc import Mapping
from typing import Any

from ..algorithms.catalog import SOLVERS
from ..errors import OptionError, suggestion
from ..settings import Settings

logger = logging.getLogger("pyomo_cedo")

# Other solvers' names for options that we have too
_SYNONYMS = {
    "timelimit": "time_limit",
    "max_cpu_time": "time_limit",
    "max_wall_time": "time_limit",
    "constr_viol_tol": "feasibility_tolerance",
}
# Common Ipopt options that mean nothing to an evolutionary search
_IPOPT_ONLY = frozenset(
    [
        "print_level",
        "print_user_options",
        "print_timing_statistics",
        "output_file",
        "sb",
        "file_print_level",
        "linear_solver",
        "hessian_approximation",
        "mu_strategy",
        "mu_init",
        "nlp_scaling_method",
        "acceptable_tol",
        "acceptable_iter",
        "acceptable_constr_viol_tol",
        "dual_inf_tol",
        "compl_inf_tol",
        "bound_push",
        "bound_frac",
        "bound_relax_factor",
        "honor_original_bounds",
        "halt_on_ampl_error",
        "warm_start_init_point",
        "warm_start_bound_push",
        "warm_start_mult_bound_push",
    ]
)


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
    given = {_SYNONYMS.get(name, name): value for layer in layers for name, value in layer.items()}
    ignored = sorted(_IPOPT_ONLY.intersection(given))
    if ignored:
        logger.warning("Solver '%s' ignores Ipopt's options: %s.", solver, ", ".join(ignored))
    declared = SOLVERS[solver].options
    for name in given:
        if name not in declared and name not in ignored:
            owners = ", ".join(other for other, entry in SOLVERS.items() if name in entry.options)
            hint = f"It is for {owners}." if owners else suggestion(str(name), declared)
            raise OptionError(f"Solver '{solver}' has no option '{name}'. {hint}")
    values = {name: option.validate(given.get(name)) for name, option in declared.items()}
    capped = any(values[name] is not None for name in ("time_limit", "max_evaluations", "callback"))
    if values.get("patience") == math.inf and not capped:
        raise OptionError("With patience=inf the search needs a time_limit or max_evaluations.")
    return SOLVERS[solver].settings(**values)
