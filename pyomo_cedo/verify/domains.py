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
    """From the nearest value of a domain with gaps. Bounds are judged apart."""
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
    if domain.isfinite():
        return min(abs(number - member) for member in domain)
    return min(_distance_from_range(part, number) for part in domain.ranges())


def _distance_from_range(part: Any, number: float) -> float:
    first, last, _ = part.normalize_bounds()
    inside = min(max(number, first), last)
    if part.step:
        inside = part.start + round((inside - part.start) / part.step) * part.step
    return float(abs(number - inside))
