"""Whether a value is one that a variable can take."""

from typing import Any

from pyomo.core.base.set import SetData
from pyomo.core.expr.numvalue import value


def _is_listed(var: Any, number: Any) -> bool:
    """Whether its domain is a finite Set that holds the number.

    This is quick, where `var.bounds` and `var.is_integer()` read the whole Set.
    """
    domain = getattr(var, "domain", None)
    return isinstance(domain, SetData) and domain.isfinite() and number in domain


def bounds_of(var: Any, number: Any) -> tuple[Any, Any]:
    """The bounds that this number could break."""
    if _is_listed(var, number):
        return value(var._lb), value(var._ub)
    return var.bounds


def distance_from_domain(var: Any, number: Any) -> float:
    """From the nearest value of a discrete domain. Bounds are judged apart."""
    if _is_listed(var, number) or var.is_continuous():
        return 0.0
    if var.is_integer():
        return abs(number - round(number))
    domain = var.domain
    if number in domain:
        return 0.0
    first, last, step = domain.get_interval()
    if step:
        return abs((number - (last if first is None else first) + step / 2) % step - step / 2)
    return min(abs(number - member) for member in domain) if domain.isfinite() else 0.0
