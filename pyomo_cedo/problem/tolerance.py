"""What "feasible" means."""

import math

# Beside a limit of 1e12, doubles are further apart than any usual tolerance.
ROUNDING = 1e-14
# A relaxed integer this close to a whole number is whole.
INTEGRALITY = 1e-6
# Keeps a divisor or a scale off 0
TINY = 1e-300


def allowance(lower: float, upper: float, tolerance: float) -> float:
    """By how much, in its own units, a constraint with these limits may be missed."""
    size = min(abs(lower), abs(upper))
    return tolerance + (ROUNDING * size if math.isfinite(size) else 0.0)


def cancels(size: float, tolerance: float) -> bool:
    """Whether a sum with a term of this size can lose a violation to rounding."""
    return size * ROUNDING > max(tolerance, 1e-12)


def rounding_of_terms(size: float) -> float:
    """What an exact sum is forgiven, since its terms are doubles and cannot be chosen freely.

    That ends at a size that no real quantity has, or a search could hide any violation far out.
    """
    return 2.3e-16 * min(size, 1e13)
