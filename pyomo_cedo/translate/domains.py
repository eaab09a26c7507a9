"""A Pyomo variable's domain and bounds as a `Variable`."""

import math
from bisect import bisect_left, bisect_right
from dataclasses import replace
from numbers import Real
from typing import Any

from pyomo.core.base import Integers, Reals
from pyomo.core.base.range import NumericRange
from pyomo.core.expr.numvalue import value
from pyomo.core.kernel.variable import IVariable

from ..base.errors import ModelError
from ..modelling.names import MOST_MEMBERS, is_set_of_names
from ..modelling.operands import hides_variables
from ..problem.hashed import Hashed
from ..problem.model import Variable
from ..problem.operators import Table

# How far inside an open bound of zero to stay: tiny, yet its reciprocal's powers are finite.
_OFF_ZERO = 1e-30
# Of evenly spaced numbers in a union with intervals, where each takes a binary
_MOST_POINTS = 1000


def domain_of(var: Any) -> Any:
    if isinstance(var, IVariable):
        return Integers if var.is_integer() else Reals
    return var.domain


def stated_bounds(var: Any) -> tuple[Any, Any]:
    """Its own bounds. `var.bounds` adds the domain's, for which it reads a whole finite Set."""
    return value(var._lb), value(var._ub)


class Domains:
    """Reads variables, looking into each distinct domain only once."""

    def __init__(self) -> None:
        self._intervals: dict[int, tuple[Any, Any, Any]] = {}
        self._members: dict[int, dict[float, Any]] = {}
        self._names: dict[int, tuple[Any, ...]] = {}
        # By the domain's id, and the bounds
        self._tables: dict[tuple[int, float, float], Table] = {}

    def names(self, var: Any) -> tuple[Any, ...]:
        """The members of its domain if that is a set of names, and else none."""
        domain: Any = getattr(var, "domain", None)
        if id(domain) not in self._names:
            self._names[id(domain)] = Hashed(domain) if is_set_of_names(domain) else ()
        return self._names[id(domain)]

    def variable(self, var: Any, name: str, node: int) -> Variable:
        if names := self.names(var):
            return _named(var, name, node, names)
        if isinstance(var.value, str):
            raise ModelError(f"Variable '{name}' has the value {var.value!r}, outside its domain.")
        start = math.nan if var.value is None else float(var.value)
        start = start if math.isfinite(start) else math.nan
        if var.is_logical_type():
            return Variable(name, node, 0.0, 1.0, True, start)
        domain = domain_of(var)
        first, last, step = self._interval(domain, name)
        is_listed = id(domain) in self._members
        lower, upper = _bounds(var, name, is_listed)
        if is_listed and step is not None:
            lower, upper = max(lower, first), min(upper, last)
        if step == 0:
            lower, upper = _inside_open_ends(domain, lower, upper, first, last)
            variable = Variable(name, node, lower, upper, False, start)
        elif step is not None and all(end is None or end % 1 == 0 for end in (first, last, step)):
            origin, step = int(first or last or 0) if first != 0 else 0, abs(int(step))
            lower = origin + step * _whole(math.ceil, (lower - origin) / step - 1e-9)
            upper = origin + step * _whole(math.floor, (upper - origin) / step + 1e-9)
            variable = Variable(name, node, lower, upper, True, start, Table(), origin % step, step)
        elif not domain.isfinite():
            variable = _in_union(Variable(name, node, lower, upper, False, start), domain)
            lower, upper = variable.lower, variable.upper
        else:
            members = self._table(domain, name, lower, upper)
            lower, upper = (members[0], members[-1]) if members else (math.inf, -math.inf)
            variable = Variable(name, node, lower, upper, False, start, members)
        if not (lower <= upper and lower < math.inf and upper > -math.inf):
            raise ModelError(
                f"Variable '{name}' has no possible value: nothing in its domain "
                f"{domain.name} lies within its bounds {var.bounds}."
            )
        return variable

    def exact(self, var: Any, variable: Variable, number: float) -> Any:
        """`number` as the very object that the variable's domain holds."""
        if var.is_logical_type():
            return bool(number)
        if variable.names:
            return variable.names[int(number)]
        if variable.members:
            return self._members[id(var.domain)][number]
        return int(number) if variable.integer else float(number)

    def _table(self, domain: Any, name: str, lower: float, upper: float) -> Table:
        """The members within the bounds, as one object for all variables that share those."""
        whole, key = (id(domain), -math.inf, math.inf), (id(domain), lower, upper)
        if whole not in self._tables:
            self._tables[whole] = Table(sorted(self._listed(domain, name)))
        if key not in self._tables:
            # Each bound forgives only its own rounding, as when 0.1 + 0.2 stands for 0.3.
            least, most = lower - 1e-12 * abs(lower), upper + 1e-12 * abs(upper)
            members = self._tables[whole]
            within = members[bisect_left(members, least) : bisect_right(members, most)]
            self._tables[key] = members if len(within) == len(members) else Table(within)
        return self._tables[key]

    def _interval(self, domain: Any, name: str) -> tuple[Any, Any, Any]:
        if id(domain) not in self._intervals:
            if domain.isfinite() and len(domain) == 0:
                raise ModelError(f"Variable '{name}' has no possible value: its domain is empty.")
            if domain.isfinite() and len(domain) <= MOST_MEMBERS:
                self._intervals[id(domain)] = _finite_interval(self._listed(domain, name))
            else:
                self._intervals[id(domain)] = domain.get_interval()
        return self._intervals[id(domain)]

    def _listed(self, domain: Any, name: str) -> dict[float, Any]:
        if id(domain) not in self._members:
            if not domain.isfinite() or len(domain) > MOST_MEMBERS:
                raise ModelError(
                    f"The domain of variable '{name}' is not supported: use intervals, evenly "
                    f"spaced integers, or a set of at most {MOST_MEMBERS:,} numbers."
                )
            members = list(domain)
            for member in members:
                if not isinstance(member, Real) or not math.isfinite(member):
                    raise ModelError(
                        f"The domain of variable '{name}' holds {member!r}, "
                        "which is neither a name nor a finite number."
                    )
            self._members[id(domain)] = {float(member): member for member in members}
        return self._members[id(domain)]


def _named(var: Any, name: str, node: int, names: tuple[Any, ...]) -> Variable:
    if var._lb is not None or var._ub is not None:
        raise ModelError(f"Variable '{name}' has bounds, but its names have no order.")
    for member in names:
        if not isinstance(member, str | Real):
            raise ModelError(f"The domain of variable '{name}' holds {member!r} among its names.")
    start = names.index(var.value) if var.value in names else math.nan
    return Variable(name, node, 0.0, len(names) - 1.0, True, float(start), names=names)


def _in_union(variable: Variable, domain: Any) -> Variable:
    """The variable within its bounds and a domain with gaps. Without a value, its bounds cross."""
    parts = list(domain.ranges())
    if not all(isinstance(part, NumericRange) for part in parts):
        raise ModelError(f"The domain of variable '{variable.name}' mixes intervals with names.")
    is_whole = all(
        part.isdiscrete() and part.start % 1 == 0 and part.step % 1 == 0 for part in parts
    )
    merged: list[tuple[float, float]] = []
    for low, high in sorted(own for part in parts for own in _intervals(variable, part, is_whole)):
        if merged and low <= merged[-1][1] + is_whole:
            merged[-1] = merged[-1][0], max(high, merged[-1][1])
        else:
            merged.append((low, high))
    lower, upper = (merged[0][0], merged[-1][1]) if merged else (math.inf, -math.inf)
    intervals = tuple(merged) if len(merged) > 1 else ()
    return replace(variable, lower=lower, upper=upper, integer=is_whole, intervals=intervals)


def _intervals(variable: Variable, part: Any, is_whole: bool) -> list[tuple[float, float]]:
    """What a range of a union has within the variable's bounds."""
    first, last, (has_first, has_last) = part.normalize_bounds()
    low, high = max(float(first), variable.lower), min(float(last), variable.upper)
    if not part.step:
        low = _beside(low, math.inf) if low == first and not has_first else low
        high = _beside(high, -math.inf) if high == last and not has_last else high
        return [(low, high)] if low <= high else []
    origin, step = float(part.start), abs(float(part.step))
    fewest = _whole(math.ceil, (low - origin) / step - 1e-9)
    most = _whole(math.floor, (high - origin) / step + 1e-9)
    if is_whole and step == 1:
        return [(origin + fewest, origin + most)] if fewest <= most else []
    if most - fewest >= _MOST_POINTS:
        raise ModelError(
            f"The domain of variable '{variable.name}' is a union with more than {_MOST_POINTS:,} "
            "separate numbers. Give the variable tighter bounds."
        )
    return [(origin + k * step,) * 2 for k in range(int(fewest), int(most) + 1)]


def _finite_interval(members: dict[float, Any]) -> tuple[float, float, int | None]:
    first, last = min(members), max(members)
    consecutive = last - first + 1 == len(members) and all(m % 1 == 0 for m in members)
    return first, last, 1 if consecutive else None


def _bounds(var: Any, name: str, is_listed: bool) -> tuple[float, float]:
    own = (getattr(var, "_lb", None), getattr(var, "_ub", None))
    if any(hasattr(bound, "args") and hides_variables(bound) for bound in own):
        raise ModelError(f"A bound of variable '{name}' depends on variables. Use a Constraint.")
    try:
        lower, upper = stated_bounds(var) if is_listed else var.bounds
    except (ValueError, TypeError, ArithmeticError) as error:
        raise ModelError(f"The bounds of variable '{name}' have no value: {error}") from error
    if any(bound is not None and math.isnan(bound) for bound in (lower, upper)):
        raise ModelError(f"A bound of variable '{name}' is NaN.")
    return (
        -math.inf if lower is None else float(lower),
        math.inf if upper is None else float(upper),
    )


def _inside_open_ends(
    domain: Any, lower: float, upper: float, first: float | None, last: float | None
) -> tuple[float, float]:
    if lower == first and first not in domain:
        lower = _beside(lower, math.inf)
    if upper == last and last not in domain:
        upper = _beside(upper, -math.inf)
    return lower, upper


def _beside(end: float, direction: float) -> float:
    """Just inside an open end."""
    return math.nextafter(end, direction) if end else math.copysign(_OFF_ZERO, direction)


def _whole(rounding: Any, number: float) -> float:
    return float(rounding(number)) if math.isfinite(number) else number
