"""An `.nl` file as a Pyomo model."""

import math
import os
from collections.abc import Callable
from dataclasses import dataclass
from itertools import chain
from pathlib import Path
from typing import Any

import pyomo.environ as pyo
from pyomo.core import expr as E
from pyomo.mpec import Complementarity, complements

from ..base.errors import NLError
from ..base.garbage import without_collection
from ..base.text import decode, without_mark
from .header import Header, read_header
from .segments import Limits, Segments, Terms

LARGEST_FILE = 256 * 2**20
# Suffixes that number special ordered sets, each with the one that orders their members
_SET_SUFFIXES = {"sosno": "ref", "sos": "sosref"}


@dataclass(frozen=True)
class NLFile:
    """A model with its components in file order, as a `.sol` file needs them."""

    model: Any
    header: Header
    variables: list[Any]
    constraints: list[Any]
    objectives: list[Any]


def read_nl(path: str | os.PathLike[str]) -> Any:
    """Reads an AMPL `.nl` file, text or binary, as a `ConcreteModel`.

    Names come from `.col` and `.row` files beside it. Only the first objective is active.
    """
    return load(Path(path)).model


def load(path: Path) -> NLFile:
    header, scanner = read_header(str(path), _content(path))
    with without_collection():
        builder = _Builder(path, header)
        return builder.finish(Segments(scanner, header, builder.variables, builder.define))


def _content(path: Path) -> bytes:
    try:
        with path.open("rb") as file:
            size = os.fstat(file.fileno()).st_size  # 0 for a pipe
            too_large = size > LARGEST_FILE
            content = b"" if too_large else file.read(size or LARGEST_FILE + 1)
    except OSError as error:
        raise NLError(f"Cannot read {path}: {error.strerror}.") from error
    if too_large or len(content) > LARGEST_FILE:
        raise NLError(f"{path} is larger than the limit of {LARGEST_FILE // 2**20} MiB.")
    return without_mark(content)


def _names(path: Path, needed: int) -> list[str] | None:
    if not path.is_file():
        return None
    names = [name for line in _content(path).splitlines() if (name := decode(line).strip())]
    if len(names) < needed:
        raise NLError(
            f"{path} has {len(names)} names where the model needs {needed}. "
            "It may belong to another model: mend or remove it."
        )
    return names


class _Builder:
    def __init__(self, path: Path, header: Header) -> None:
        self.path, self.header = path, header
        self.model = pyo.ConcreteModel(path.stem)
        self._copies: dict[str, int] = {}
        columns = _names(path.with_suffix(".col"), header.variables)
        self._rows = _names(path.with_suffix(".row"), header.constraints)
        self.variables = self._family(pyo.Var, "x", columns, range(header.variables))
        self._defined: Any = None

    def define(self, number: int, expression: Any) -> Any:
        if self._defined is None:
            self._defined = pyo.Expression(pyo.NonNegativeIntegers)
            self._defined.construct()
        self._defined[number] = expression
        return self._defined[number]

    def finish(self, segments: Segments) -> NLFile:
        header = self.header
        self._set_up_variables(segments)
        constraints = self._constraints(segments)
        logical = self._family(
            pyo.LogicalConstraint,
            "logical",
            self._row_names(header.constraints, header.logical_constraints),
            range(header.logical_constraints),
            lambda at: _proposition(segments.logical[at]),
        )
        objectives = self._family(
            pyo.Objective,
            "objective",
            self._row_names(header.constraints + header.logical_constraints, header.objectives),
            range(header.objectives),
            segments.objective,
        )
        for at, objective in enumerate(objectives):
            objective.sense = pyo.maximize if segments.maximise[at] else pyo.minimize
            if at:
                objective.deactivate()
        for function in segments.functions.values():
            self._add(function._function, function)
        if self._defined is not None:
            self._add("defined", self._defined)
        owners = {
            "variable": self.variables,
            "constraint": constraints + logical,
            "objective": objectives,
            "problem": [self.model],
        }
        self._suffixes(segments, owners)
        return NLFile(self.model, header, self.variables, constraints, objectives)

    def _add(self, name: str, component: Any) -> Any:
        """A name that is taken, or that means something to Pyomo, gets a number."""
        free = name
        while hasattr(self.model, free) or free.startswith("_"):
            self._copies[name] = self._copies.get(name, 1) + 1
            free = f"{name.lstrip('_') or 'x'}_{self._copies[name]}"
        self.model.add_component(free, component)
        return component

    def _family(
        self,
        kind: Any,
        name: str,
        names: list[str] | None,
        numbers: Any,
        content: Callable[[int], Any] | None = None,
    ) -> list[Any]:
        """One component for each name, or without names one that is indexed by number."""
        if names is not None:
            return [
                self._add(names[at], kind(expr=content(at)) if content else kind())
                for at in numbers
            ]
        if not numbers:
            return []
        family = self._add(
            name, kind(numbers, rule=lambda _, at: content(at)) if content else kind(numbers)
        )
        return [family[at] for at in numbers]

    def _row_names(self, first: int, count: int) -> list[str] | None:
        names = (self._rows or [])[first : first + count]
        return names if len(names) == count else None

    def _set_up_variables(self, segments: Segments) -> None:
        for var, limits in zip(self.variables, segments.bounds, strict=True):
            var.bounds = limits[:2]
        for at in chain(*self.header.integers):
            var = self.variables[at]
            binary = at in self.header.binaries or var.bounds == (0, 1)
            var.domain = pyo.Binary if binary else pyo.Integers
        for at, start in segments.starts:
            if math.isfinite(start):
                self.variables[at].set_value(start, skip_validation=True)

    def _constraints(self, segments: Segments) -> list[Any]:
        ranges = segments.ranges
        plain = [at for at, limits in enumerate(ranges) if limits.partner is None]
        paired = [at for at, limits in enumerate(ranges) if limits.partner is not None]

        def relation(at: int) -> Any:
            return _relation(segments.body(at), ranges[at])

        def condition(at: int) -> Any:
            partner = ranges[at].partner or 0
            return _complementary(
                self.variables[partner], segments.bounds[partner], segments.body(at)
            )

        made = self._family(pyo.Constraint, "c", self._rows, plain, relation)
        made += self._family(Complementarity, "complementarity", self._rows, paired, condition)
        by_number = dict(zip(plain + paired, made, strict=True))
        return [by_number[at] for at in range(len(ranges))]

    def _suffixes(self, segments: Segments, owners: dict[str, list[Any]]) -> None:
        made: dict[str, Any] = {}
        duals = [("dual", "constraint", segments.duals)] if segments.duals else []
        for name, kind, values in segments.suffixes + duals:
            if name not in made:
                # The sets become SOSConstraints, which a writer would export again.
                kept = name in _SET_SUFFIXES or name in _SET_SUFFIXES.values()
                direction = pyo.Suffix.LOCAL if kept else pyo.Suffix.EXPORT
                made[name] = self._add(name, pyo.Suffix(direction=direction))
            made[name].update((owners[kind][at], number) for at, number in values)
        on_variables = {
            name: values for name, kind, values in segments.suffixes if kind == "variable"
        }
        for numbering, ordering in _SET_SUFFIXES.items():
            self._ordered_sets(
                on_variables.get(numbering, []), dict(on_variables.get(ordering, [])), numbering
            )

    def _ordered_sets(self, numbers: Terms, references: dict[int, float], suffix: str) -> None:
        """A positive `sosno` is a set of type 1; all others are of type 2."""
        sets: dict[float, list[int]] = {}
        for at, number in dict(numbers).items():
            if number:
                sets.setdefault(number, []).append(at)
        for number, members in sets.items():
            members.sort(key=lambda at: references.get(at, 0))
            constraint = pyo.SOSConstraint(
                var=dict(enumerate(self.variables[at] for at in members)),
                index=list(range(len(members))),
                sos=1 if suffix == "sosno" and number > 0 else 2,
            )
            self._add("special_ordered_set", constraint)


def _relation(body: Any, limits: Limits) -> Any:
    lower, upper, _ = limits
    if lower is not None and lower == upper:
        return E.EqualityExpression((body, upper))
    if (lower is None) == (upper is None):
        return E.RangedExpression((lower, body, upper), (False, False))
    return E.InequalityExpression((body, upper) if lower is None else (lower, body), False)


def _complementary(var: Any, bounds: Limits, body: Any) -> Any:
    lower, upper, _ = bounds
    if lower is not None and upper is not None:
        return complements(E.RangedExpression((lower, var, upper), (False, False)), body)
    if lower is None and upper is None:
        return complements(_relation(body, Limits(0.0, 0.0)), var)
    sign = Limits(0.0, None) if upper is None else Limits(None, 0.0)
    return complements(_relation(var, bounds), _relation(body, sign))


def _proposition(expression: Any) -> Any:
    """A LogicalConstraint takes only a logical node."""
    if isinstance(expression, E.BooleanExpression):
        return expression
    return E.AndExpression((expression,))
