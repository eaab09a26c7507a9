"""Whether a value is one that a variable can take."""

from typing import Any


def distance_from_domain(var: Any, number: Any) -> float:
    """From the nearest value of a discrete domain. Bounds are judged apart."""
    if var.is_continuous():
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
