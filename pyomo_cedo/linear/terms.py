"""A problem split into linear rows over its variables and its nonlinear terms.

In a relaxation each term is an auxiliary column, as in a factorable reformulation.
"""

from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array, vstack

from ..base.limits import check_deadline, paced
from ..core.evaluator import Evaluator
from ..core.sampling import search_box
from ..evaluate.derivatives import differentiate, sweeps_of
from ..presolve.conditions import possibly_undefined
from ..presolve.convexity import Prover
from ..presolve.intervals import Interval
from ..presolve.tighten import box_of, enclose, feasible_ranges
from ..problem.model import Constraint, Flags, Floats, Indices
from ..problem.operators import Op
from .cones import ConeParameters, as_cone
from .curvature import ABOVE, BELOW, as_squares, clusters, curvatures
from .forms import Form
from .table_sizes import TableParameters, stated_exactly

# Curvature is judged on so many random points of each of the first two search boxes.
_CURVATURE_SAMPLES = 100


class Rows(NamedTuple):
    """`lower <= matrix @ columns <= upper`"""

    matrix: csr_array
    lower: Floats
    upper: Floats


class Indicator(NamedTuple):
    """A binary that at 0 holds all the variables of a term at 0."""

    column: int
    value_when_off: float


@dataclass
class Term:
    """A nonlinear node that has a column of its own."""

    node: int
    column: int
    # BELOW if convex, ABOVE if concave, and 0 otherwise: the side on which its tangents lie
    curvature: int
    # The sides from which the objective and the constraints need it bounded
    sides: set[int] = field(default_factory=set)
    # The nodes (a, b, c) of `a * b = c` for a product or a quotient
    product: tuple[int, int, int] | None = None
    # The linear argument of a convex or concave function of one number
    argument: int | None = None
    indicator: Indicator | None = None
    # Whether it is a table, or a product with a table's entry, which binaries state exactly
    is_tabular: bool = False


class NonlinearTerms:
    """The terms, and the objective and constraints as linear forms over them.

    Curvature is judged on samples. A misjudgement can mislead the search, but no proof rests on it.
    """

    def __init__(self, evaluator: Evaluator) -> None:
        self.evaluator = evaluator
        self.problem = problem = evaluator.problem
        self.parameters = evaluator.parameters
        self.by_node: dict[int, Term] = {}
        # Forms of the nodes that products and arguments name
        self.inner: dict[int, Form] = {}
        self._columns = dict(problem.column_of)
        self._pending: list[tuple[Term, int]] = []
        self._has_cones = False
        # A relaxation states conditions for itself, with a big-M that suits its box.
        stated = np.array([row.stands_in_until is None for row in problem.constraints], dtype=bool)
        linear, kept = evaluator.linear, stated[evaluator.linear.constraint]
        stated[linear.constraint] = False
        others = [problem.constraints[at] for at in np.flatnonzero(stated)]
        roots = [(problem.objective, -np.inf, 0.0), *map(self._root_of, paced(others))]
        self._tabular = stated_exactly(problem, evaluator.parameters(TableParameters)).nodes
        self.objective, *forms = self._split(roots)
        self.listed = list(self.by_node.values())
        width = len(self._columns)

        conditional = np.array([row.condition is not None for row in others], dtype=bool)
        matrix, offsets = stacked(forms, width)
        lower, upper = np.array([root[1:] for root in roots[1:]]).reshape(-1, 2).T - offsets
        plain = csr_array((linear.weights, linear.columns, linear.start), (len(kept), width))
        self.rows = Rows(
            vstack([plain[kept], matrix[~conditional]], format="csr"),
            np.r_[linear.lower[kept], lower[~conditional]],
            np.r_[linear.upper[kept], upper[~conditional]],
        )
        self.conditional = Rows(matrix[conditional], lower[conditional], upper[conditional])
        conditions = [row.condition for row in others if row.condition is not None]
        forms_of_conditions = [
            self._form(*problem.graph.linear_form(node), []) for node in conditions
        ]
        self.conditions = stacked(forms_of_conditions, width)
        outputs = list(self.by_node) or [problem.graph.constant(0)]
        self.sweeps = sweeps_of(problem.graph, problem.inputs, outputs)
        self.has_tangents = np.array([p.curvature in p.sides for p in self.listed], dtype=bool)
        self.has_secants = np.array([p.argument is not None for p in self.listed], dtype=bool)
        self.indicators = self._find_indicators()

    def linearise(self, point: Floats) -> tuple[Floats, Floats]:
        """The terms' values, and their gradients in the pattern of `sweeps`."""
        return differentiate(self.sweeps, point)

    def moved_by(self, free: Flags) -> Flags:
        """The terms that depend on any of these variables."""
        counts = np.r_[0, np.cumsum(free[self.sweeps.columns])][self.sweeps.row_start]
        return np.diff(counts)[: len(self.listed)] > 0

    @cached_property
    def ranges(self) -> dict[int, Interval]:
        """Each node's interval over the feasible points, by bound tightening."""
        problem = self.problem
        if not self.by_node:
            return box_of(problem)
        known = feasible_ranges(problem)
        enclose(problem.graph, problem.graph.reachable(self.by_node), known)
        return known

    @cached_property
    def variable_ranges(self) -> Floats:
        """The variables' lower and upper ends in `ranges`."""
        return np.array([self.ranges[node] for node in self.problem.inputs], dtype=float).T

    @cached_property
    def widths(self) -> Indices:
        """How many variables each term has."""
        return np.diff(self.sweeps.row_start)[: len(self.listed)]

    @cached_property
    def largest_weight(self) -> float:
        """The largest weight of any term, in the objective or a constraint."""
        first = len(self.problem.inputs)
        costs = [weight for column, weight in self.objective.weights.items() if column >= first]
        parts = [m.data[m.indices >= first] for m in (self.rows.matrix, self.conditional.matrix)]
        return float(np.abs(np.concatenate([costs, *parts])).max(initial=0.0))

    @cached_property
    def is_conditional(self) -> Flags:
        """Whether each term is in a constraint that can be off."""
        return np.isin([term.column for term in self.listed], self.conditional.matrix.indices)

    @cached_property
    def is_proven_convex(self) -> bool:
        """Whether every term is proven to need only tangents, so that no point is cut off."""
        problem, prover = self.problem, Prover(self.problem)
        curved = [term for term in self.listed if not term.is_tabular]
        if self._has_cones or any(term.sides != {term.curvature} for term in curved):
            return False
        if curved and len(self.conditional.lower):
            partial = possibly_undefined(problem, self.ranges)
            if any(r.condition is not None and r.body in partial for r in problem.constraints):
                return False
        return all(prover.proves(term.node, term.curvature) for term in paced(curved))

    @cached_property
    def needed_under(self) -> dict[int, set[int | None]]:
        return self.problem.needed_under(term.node for term in self.listed if term.is_tabular)

    def form_of(self, node: int) -> Form:
        """For a node whose nonlinear parts are all terms."""
        if node not in self.inner:
            weights, offset = self.problem.graph.linear_form(node)
            self.inner[node] = Form({self._columns[n]: w for n, w in weights.items() if w}, offset)
        return self.inner[node]

    @cached_property
    def covers(self) -> list[list[list[int]]]:
        """For each nonconvex term, the sets of variables that make it linear once they are fixed.

        Those are either factor of a product, or else all of its own.
        """
        graph, binary, covers = self.problem.graph, self.problem.binary, []
        for term in paced(self.listed):
            if term.sides - {term.curvature} and not term.is_tabular:
                is_product = graph.ops[term.node] is Op.MUL
                factors = graph.args[term.node] if is_product else [term.node]
                options = [[self._columns[v] for v in graph.variables_of([f])] for f in factors]
                if not any(binary[option].all() for option in options):
                    covers.append(options)
        return covers

    @cached_property
    def _samples(self) -> Floats:
        evaluator, random = self.evaluator, np.random.default_rng(0)
        boxes = (search_box(evaluator, restart, None) for restart in (0, 1))
        points = np.vstack([box.sample(random, _CURVATURE_SAMPLES) for box in boxes])
        return np.clip(points, evaluator.lower, evaluator.upper)

    def _root_of(self, row: Constraint) -> tuple[int, float, float]:
        """Its body and its limits, as a norm if it is a cone."""
        is_one_sided = np.isinf(row.lower) != np.isinf(row.upper)
        if is_one_sided and self.parameters(ConeParameters).enabled:
            sign, limit = (1, row.upper) if row.upper < np.inf else (-1, row.lower)
            if (cone := as_cone(self.problem, row.body, sign, limit, self._samples)) is not None:
                self._has_cones = True
                return cone, -np.inf, 0.0
        return row.body, row.lower, row.upper

    def _split(self, roots: list[tuple[int, float, float]]) -> list[Form]:
        """Each root, given with its limits, as a linear form. This finds all the terms."""
        problem, graph = self.problem, self.problem.graph
        binary = {problem.inputs[at] for at in np.flatnonzero(problem.binary)}
        sums = [graph.linear_form(root) for root, _, _ in paced(roots)]
        curved = ({n: w for n, w in own.items() if n not in self._tabular} for own, _ in sums)
        groups = [clusters(problem, weights, binary) for weights in paced(curved)]
        nodes = graph.reachable(node for weights, _ in sums for node in weights)
        nodes = [node for node in nodes if graph.args[node] and graph.ops[node] is not Op.LINEAR]
        self._curvature = {}
        if nodes:
            nodes += [node for group in groups for node in group]
            self._curvature = curvatures(problem, nodes, self._samples)
        forms = []
        for (weights, offset), group, (_, lower, upper) in paced(
            zip(sums, groups, roots, strict=True)
        ):
            for node, members in group.items():
                self._keep_together(weights, node, members)
            sides = [BELOW] * (upper < np.inf) + [ABOVE] * (lower > -np.inf)
            forms.append(self._form(weights, offset, sides))
        while self._pending:
            check_deadline()
            self._decompose(*self._pending.pop())
        return forms

    def _keep_together(self, weights: dict[int, float], whole: int, members: set[int]) -> None:
        """Makes one term, or a sum of squares, of summands that are convex only together."""
        side = self._curvature[whole]
        if side and any(self._curvature[m] * weights[m] * side <= 0 for m in members):
            summands = {member: weights.pop(member) for member in sorted(members)}
            squares = as_squares(self.problem.graph, summands) or {}
            self._curvature |= dict.fromkeys(squares, BELOW)
            weights.update(squares or {whole: 1.0})

    def _form(self, weights: dict[int, float], offset: float, sides: list[int]) -> Form:
        """Gives each new node a column, and notes from which `sides` the form must be bounded."""
        columns: dict[int, float] = {}
        for node, weight in weights.items():
            if not weight:
                continue
            if node not in self._columns:
                self._columns[node] = len(self._columns)
                self.by_node[node] = self._new_term(node)
            columns[self._columns[node]] = weight
            for side in sides if node in self.by_node else ():
                term, needed = self.by_node[node], side if weight > 0 else -side
                if needed not in term.sides:
                    term.sides.add(needed)
                    self._pending.append((term, needed))
        return Form(columns, offset)

    def _new_term(self, node: int) -> Term:
        if node not in self._tabular:
            return Term(node, self._columns[node], self._curvature.get(node, 0))
        term = Term(node, self._columns[node], 0, {BELOW, ABOVE}, is_tabular=True)
        self._pending.append((term, BELOW))
        return term

    def _decompose(self, term: Term, side: int) -> None:
        """Finds what can bound a term on the side where its tangents do not."""
        graph = self.problem.graph
        op, args = graph.ops[term.node], graph.args[term.node]
        varying = [arg for arg in args if not graph.is_constant(arg)]
        if side == term.curvature:
            return
        if op is Op.MUL or op is Op.DIV:
            term.product = (*args, term.node) if op is Op.MUL else (term.node, args[1], args[0])  # type: ignore[assignment]
            for node in (*args, term.node):
                if node not in self.inner:
                    weights, offset = graph.linear_form(node)
                    self.inner[node] = self._form(
                        weights, offset, [] if node == term.node else [BELOW, ABOVE]
                    )
        elif term.is_tabular:
            for node in args:
                self.inner[node] = self._form(*graph.linear_form(node), [BELOW, ABOVE])
        elif term.curvature and len(varying) == 1 and op is not Op.LINEAR:
            weights, offset = graph.linear_form(varying[0])
            if not any(graph.args[node] for node in weights):
                term.argument = varying[0]
                self.inner[varying[0]] = self._form(weights, offset, [])

    def _find_indicators(self) -> Indices:
        """For each variable x >= 0, a binary z of a row x <= c z; or else -1."""
        problem, rows = self.problem, self.evaluator.linear
        indicators = np.full(len(problem.inputs), -1)
        pairs = np.flatnonzero(np.diff(rows.start) == 2)
        is_binary = problem.binary & (problem.lower == 0)
        for own, other in ((0, 1), (1, 0)):
            x, z = (rows.columns[rows.start[pairs] + k] for k in (own, other))
            weight = rows.weights[rows.start[pairs] + own]
            holds = np.where(weight > 0, rows.upper[pairs], rows.lower[pairs]) == 0
            holds &= is_binary[z] & ~is_binary[x] & (problem.lower[x] == 0)
            indicators[x[holds]] = z[holds]
        at_rest = self.linearise(np.zeros(len(indicators)))[0]
        for at in paced(np.flatnonzero(self.has_tangents).tolist()):
            found = indicators[self.sweeps.columns[slice(*self.sweeps.row_start[at : at + 2])]]
            if len(found) and 0 <= found.min() == found.max() and np.isfinite(at_rest[at]):
                self.listed[at].indicator = Indicator(int(found[0]), float(at_rest[at]))
        used = [term.indicator.column for term in self.listed if term.indicator is not None]
        return np.where(np.isin(indicators, used), indicators, -1)


def stacked(forms: Sequence[Form], width: int) -> tuple[csr_array, Floats]:
    """The forms' weights as a matrix, and their offsets."""
    columns = np.array([column for form in forms for column in form.weights], dtype=np.int64)
    weights = np.array([w for form in forms for w in form.weights.values()], dtype=float)
    start = np.cumsum([0, *(len(form.weights) for form in forms)])
    offsets = np.array([form.offset for form in forms], dtype=float)
    return csr_array((weights, columns, start), (len(forms), width)), offsets
