"""The segments that follow an `.nl` file's header, read into plain containers."""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

from pyomo.core import ExternalFunction
from pyomo.core import expr as E

from ..base.errors import ModelError
from ..modelling.libraries import libraries_in_environment, library_with
from .expressions import read_expression, total
from .header import Header
from .scanner import Scanner

SUFFIX_KINDS = ("variable", "constraint", "objective", "problem")
Terms = list[tuple[int, float]]


class Limits(NamedTuple):
    lower: float | None
    upper: float | None
    # The variable that a constraint is complementary to
    partner: int | None = None


class Segments:
    """`variables` are the Pyomo variables; `define` makes the Expression of a defined one."""

    def __init__(
        self,
        scanner: Scanner,
        header: Header,
        variables: list[Any],
        define: Callable[[int, Any], Any],
    ) -> None:
        self._scanner, self._header, self._variables, self._define = (
            scanner,
            header,
            variables,
            define,
        )
        self._defined: dict[int, Any] = {}
        self._seen: set[tuple[str, int]] = set()
        self._nonlinear: dict[str, dict[int, Any]] = {"C": {}, "O": {}}
        self._linear: dict[str, dict[int, Terms]] = {"J": {}, "G": {}}
        # The imported functions, by their numbers
        self.functions: dict[int, Any] = {}
        self.logical: dict[int, Any] = {}
        self.maximise: dict[int, bool] = {}
        self.ranges: list[Limits] = []
        self.bounds: list[Limits] = []
        self.starts: Terms = []
        self.duals: Terms = []
        self.suffixes: list[tuple[str, str, Terms]] = []
        while not scanner.at_end():
            self._read_segment(scanner.key())
        self._check_complete()

    def body(self, constraint: int) -> Any:
        return self._sum(self._nonlinear["C"][constraint], self._linear["J"].get(constraint, []))

    def objective(self, objective: int) -> Any:
        return self._sum(self._nonlinear["O"][objective], self._linear["G"].get(objective, []))

    def _sum(self, nonlinear: Any, terms: Terms) -> Any:
        parts = [E.MonomialTermExpression((w, self._variables[j])) for j, w in terms if w]
        if isinstance(nonlinear, float):
            return E.LinearExpression([nonlinear, *parts] if nonlinear or not parts else parts)
        return total(nonlinear, *parts)

    def _read_segment(self, key: str) -> None:
        scanner, header = self._scanner, self._header
        if key in ("C", "J"):
            self._read_part(key, self._once(key, scanner.index(header.constraints, "constraint")))
        elif key in ("O", "G"):
            self._read_part(key, self._once(key, scanner.index(header.objectives, "objective")))
        elif key == "L":
            at = self._once(key, scanner.index(header.logical_constraints, "logical constraint"))
            self.logical[at] = self._expression()
        elif key == "V":
            self._read_defined()
        elif key == "r":
            self._once(key, 0)
            self.ranges = [self._limits(complementary=True) for _ in range(header.constraints)]
        elif key == "b":
            self._once(key, 0)
            self.bounds = [self._limits(complementary=False) for _ in range(header.variables)]
        elif key == "x":
            self.starts += self._terms(scanner.count("values"), header.variables, "variable")
        elif key == "d":
            self.duals += self._terms(scanner.count("values"), header.constraints, "constraint")
        elif key in ("k", "K"):
            for _ in range(scanner.count("column lengths")):
                scanner.record()
                scanner.integer()
        elif key == "S":
            self._read_suffix()
        elif key == "F":
            self._read_function()
        else:
            raise scanner.error(f"there is no segment that starts with {key!r}")

    def _once(self, key: str, number: int) -> int:
        if (key, number) in self._seen:
            raise self._scanner.error(
                f"segment {key}{number if key.isupper() else ''} appears twice"
            )
        self._seen.add((key, number))
        return number

    def _read_part(self, key: str, at: int) -> None:
        scanner = self._scanner
        if key in self._linear:
            self._linear[key][at] = self._terms(
                scanner.count("terms"), len(self._variables), "variable"
            )
            return
        if key == "O":
            self.maximise[at] = bool(scanner.index(2, "objective sense"))
        self._nonlinear[key][at] = self._expression()

    def _read_defined(self) -> None:
        scanner, first = self._scanner, len(self._variables)
        at = self._once("V", scanner.index(first + self._header.defined_variables, "variable"))
        if at < first:
            raise scanner.error(f"variable {at} is not one that can be defined")
        count = scanner.count("terms")
        scanner.integer()
        terms = []
        for _ in range(count):
            scanner.record()
            terms.append(E.ProductExpression((self._reference(), scanner.real())))
        self._defined[at] = self._define(at - first, total(self._expression(), *terms))

    def _read_function(self) -> None:
        """A file names only the function. Which libraries are loaded is up to the user alone."""
        scanner = self._scanner
        at, _, _ = self._once("F", scanner.integer()), scanner.integer(), scanner.integer()
        name = scanner.name()
        try:
            found = library_with(name, libraries_in_environment())
        except ModelError as error:
            raise scanner.error(str(error).rstrip(".")) from None
        self.functions[at] = ExternalFunction(library=found, function=name)

    def _function(self) -> Any:
        if (at := self._scanner.integer()) not in self.functions:
            raise self._scanner.error(f"imported function {at} is not declared")
        return self.functions[at]

    def _expression(self) -> Any:
        return read_expression(self._scanner, self._reference, self._function)

    def _reference(self) -> Any:
        count = len(self._variables)
        at = self._scanner.index(count + self._header.defined_variables, "variable")
        if at >= count and at not in self._defined:
            raise self._scanner.error(f"defined variable {at} is used before its definition")
        return self._variables[at] if at < count else self._defined[at]

    def _terms(self, count: int, limit: int, what: str, whole: bool = False) -> Terms:
        scanner, terms = self._scanner, []
        for _ in range(count):
            scanner.record()
            terms.append(
                (scanner.index(limit, what), scanner.integer() if whole else scanner.real())
            )
        return terms

    def _limits(self, complementary: bool) -> Limits:
        scanner = self._scanner
        kind = scanner.key()
        if kind == "5" and complementary:
            scanner.integer()
            partner = scanner.integer() - 1
            if not 0 <= partner < len(self._variables):
                raise scanner.error(f"there is no variable {partner} to be complementary to")
            return Limits(None, None, partner)
        if kind not in ("0", "1", "2", "3", "4"):
            raise scanner.error(f"there is no kind of bound {kind!r}")
        lower = scanner.real() if kind in "024" else -math.inf
        upper = lower if kind == "4" else scanner.real() if kind in "01" else math.inf
        if lower == math.inf or upper == -math.inf:
            raise scanner.error("a bound is infinite on the wrong side")
        return Limits(None if lower == -math.inf else lower, None if upper == math.inf else upper)

    def _read_suffix(self) -> None:
        scanner, header = self._scanner, self._header
        flags = scanner.integer()
        count, name, kind = scanner.count("values"), scanner.name(), flags & 3
        rows = header.constraints + header.logical_constraints
        limit = (header.variables, rows, header.objectives, 1)[kind]
        values = self._terms(count, limit, SUFFIX_KINDS[kind], whole=not flags & 4)
        self.suffixes.append((name, SUFFIX_KINDS[kind], values))

    def _check_complete(self) -> None:
        header = self._header
        counts = {
            "constraints (C)": (len(self._nonlinear["C"]), header.constraints),
            "logical constraints (L)": (len(self.logical), header.logical_constraints),
            "objectives (O)": (len(self._nonlinear["O"]), header.objectives),
            "constraint limits (r)": (len(self.ranges), header.constraints),
            "variable bounds (b)": (len(self.bounds), header.variables),
            "Jacobian entries (J)": (
                sum(map(len, self._linear["J"].values())),
                header.jacobian_entries,
            ),
            "gradient entries (G)": (
                sum(map(len, self._linear["G"].values())),
                header.gradient_entries,
            ),
        }
        for what, (found, declared) in counts.items():
            if found < declared:
                raise self._scanner.error(
                    f"the file has {found} {what} where the header declares {declared}; "
                    "it may be truncated"
                )
