"""The stages of presolve, in order."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np

from ..base.garbage import without_collection
from ..options.parameters import DEFAULT_PARAMETERS, Parameters
from ..problem.model import Flags, Problem, Variable
from ..problem.operators import Op
from .conditions import with_stand_ins
from .eliminate import bind_epigraphs, eliminate
from .tables import tabulated, with_sorted_rows, within_tables
from .tighten import tighten
from .unions import as_choice_and_place, with_rows_for_gaps


@dataclass(frozen=True)
class PresolveParameters:
    tightens_bounds: bool = True
    elimination_passes: int = 3
    # With more variables, passes after the first cost more than they save.
    many_variables: int = 1000


class Jumps(NamedTuple):
    """For postsolve: what keeps a point on the sides of jumps that the search has chosen."""

    # The problem with its kinks restated
    lifted: Problem
    # Over its variables: nodes that must be at most 0 exactly, and each original variable
    sides: list[int]
    postsolved: list[int]
    # Each of its variables, as a node over the presolved problem's
    values: list[int]


@dataclass(frozen=True)
class Presolved:
    original: Problem
    # Its variables are continuous or plain integers.
    problem: Problem
    # For postsolve: each original variable, as a node over `problem`'s variables
    postsolved: list[int]
    # Which of `problem`'s variables index a set of names, or of numbers that are not evenly spaced
    listed: Flags
    # Whether `problem` judges a point exactly as `original` does
    exact: bool = True
    # Whether tightening proved that no point is feasible
    contradicts: bool = False
    # The encoded variables that presolve removed, as nodes over others
    definitions: Mapping[int, int] = field(default_factory=dict)
    # The variables that stand for kinks, as nodes over the encoded ones
    derived: Mapping[int, int] = field(default_factory=dict)
    jumps: Jumps | None = None
    # Where the open sides of jumps keep a margin: the lifted problem without those margins. Only
    # a bound on that one holds for the original.
    closure: Problem | None = None

    @property
    def closed(self) -> "Presolved":
        """With the closure in place of the lifted problem, which must not be presolved yet."""
        return self if self.closure is None else replace(self, problem=self.closure, closure=None)

    @classmethod
    def unchanged(cls, problem: Problem) -> "Presolved":
        return cls(problem, problem, problem.inputs, np.zeros(len(problem.inputs), dtype=bool))


def encode(original: Problem, is_paper_mode: bool = False) -> Presolved:
    """Each discrete set becomes a plain integer that counts through it. Paper mode stops here."""
    graph = original.graph
    variables, postsolved, choices = [], [], []
    may_enter_gaps = not (is_paper_mode or original.has_black_box or original.functions)
    for variable in original.variables:
        node, is_index = variable.node, variable.is_index
        if variable.members:
            members = variable.members
            start = float(np.interp(variable.start, members.array, members.positions))
            variable = Variable(variable.name, graph.variable(), 0, len(members) - 1, True, start)
            node = graph.apply(Op.LOOKUP, variable.node, data=members)
        elif variable.step > 1:
            origin, step = variable.origin, variable.step
            numbers = (variable.lower, variable.upper, variable.start)
            lower, upper, start = ((number - origin) / step for number in numbers)
            variable = Variable(variable.name, graph.variable(), lower, upper, True, start)
            node = graph.affine(variable.node, step, origin)
        elif variable.intervals and not may_enter_gaps:
            choice, variable, node = as_choice_and_place(graph, variable)
            choices.append(choice)
        variables.append(replace(variable, is_index=True) if is_index else variable)
        postsolved.append(node)
    replacements = {
        old: new for old, new in zip(original.inputs, postsolved, strict=True) if old != new
    }
    problem = replace(original, variables=(*variables, *choices))
    problem = problem.substituted(replacements) if replacements else problem
    listed = np.array([v.members.is_irregular for v in original.variables], dtype=bool)
    problem, old_variables = with_sorted_rows(tabulated(problem))
    if old_variables:
        postsolved = graph.substitute(postsolved, old_variables)
    if has_gaps := bool(problem.with_gaps):
        problem = with_rows_for_gaps(problem)
    listed = np.pad(listed | original.named, (0, len(problem.variables) - len(listed)))
    return Presolved(original, within_tables(problem), postsolved, listed, exact=not has_gaps)


@without_collection()
def presolve(
    encoded: Presolved,
    tolerance: float,
    in_time: Callable[[], bool],
    parameters: Parameters = DEFAULT_PARAMETERS,
) -> Presolved:
    """Tightens bounds, removes fixed and defined variables, and adds big-M rows."""
    original, tuning = encoded.original, parameters(PresolveParameters)
    stated = {variable.node: variable for variable in encoded.problem.variables}
    tightened: Problem | None = encoded.problem
    if tuning.tightens_bounds:
        tightened = tighten(encoded.problem, tolerance, in_time)
    if tightened is None:
        return replace(encoded, contradicts=True)
    problem = tightened
    exact = encoded.exact and not original.has_conditions

    definitions = {
        v.node: problem.graph.constant(v.lower) for v in problem.variables if v.lower == v.upper
    }
    if definitions:
        free = tuple(v for v in problem.variables if v.node not in definitions)
        problem = replace(problem, variables=free).substituted(definitions)
    problem = with_stand_ins(problem)
    problem = bind_epigraphs(problem, stated)
    passes = tuning.elimination_passes
    if len(problem.variables) > tuning.many_variables:
        passes = min(passes, 1)
    for _ in range(passes):
        problem, found = eliminate(problem, stated) if in_time() else (problem, {})
        if not found:
            break
        definitions.update(found)
        exact = False
    indices = {
        node for node, listed in zip(encoded.problem.inputs, encoded.listed, strict=True) if listed
    }
    jumps = encoded.jumps
    return replace(
        encoded,
        problem=problem,
        postsolved=problem.graph.substitute(encoded.postsolved, definitions),
        listed=np.array([node in indices for node in problem.inputs], dtype=bool),
        exact=exact,
        definitions=definitions,
        jumps=jumps and jumps._replace(values=problem.graph.substitute(jumps.values, definitions)),
    )
