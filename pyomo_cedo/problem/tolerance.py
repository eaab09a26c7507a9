"""What "feasible" means."""

import math

# Beside a limit of 1e12, doubles are further apart than any usual tolerance.
_ROUNDING = 1e-14


def allowance(lower: float, upper: float, tolerance: float) -> float:
    """By how much, in its own units, a constraint with these limits may be missed."""
    size = min(abs(lower), abs(upper))
    return tolerance + (_ROUNDING * size if math.isfinite(size) else 0.0)
