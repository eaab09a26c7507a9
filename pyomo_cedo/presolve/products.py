"""A product of linear factors that is compared with 0, as a choice among the factors' signs."""

import math
from functools import reduce
from itertools import product

from ..problem.graph import Graph
from ..problem.model import Constraint
from ..problem.operators import Op
from .lifting import Lifting
from .spacing import Spacing

# The cases of an inequality double with each factor.
_MOST_FACTORS = 5

# Each (sign, factor) of a case says that `sign * factor <= 0`.
Case = list[tuple[float, int]]


def factors_of(graph: Graph, row: Constraint) -> tuple[float, list[int]] | None:
    """A sign and distinct factors, if the row says that their product is at most 0, or is 0."""
    limit = row.upper if row.upper < math.inf else row.lower
    if row.lower not in (limit, -math.inf):
        return None
    sign, pending = 1.0 if row.upper < math.inf else -1.0, [(row.body, limit)]
    factors: list[int] = []
    while pending and len(factors) + len(pending) <= _MOST_FACTORS:
        node, constant = pending.pop()
        weights, offset = graph.linear_form(node)
        term, weight = next(iter(weights.items()), (node, 0.0))
        if len(weights) == 1 and weight and offset == constant and graph.ops[term] is Op.MUL:
            sign *= math.copysign(1.0, weight)
            pending += [(arg, 0.0) for arg in graph.args[term]]
        else:
            factors.append(node)
    is_product = not pending and len(set(factors)) == len(factors) > 1
    return (sign, factors) if is_product else None


def restate_product(
    lifting: Lifting, spacing: Spacing, lifted: dict[int, int], row: Constraint
) -> bool:
    """Adds rows that replace this one, if it is such a product."""
    graph = lifting.graph
    found = factors_of(graph, row)
    if found is None or not all(lifting.is_linear(lifted[factor]) for factor in found[1]):
        return False
    lifting.owner = row.name
    for case, when in _choice(lifting, spacing, lifted, row, *found):
        if row.condition is not None:
            when = graph.linear([(1.0, when), (1.0, row.condition)], -1.0)
        for sign, factor in case:
            lifting.require(graph.affine(lifted[factor], sign), when)
            lifting.keep_exactly(graph.affine(factor, sign), when)
    return True


def _choice(
    lifting: Lifting,
    spacing: Spacing,
    lifted: dict[int, int],
    row: Constraint,
    sign: float,
    factors: list[int],
) -> list[tuple[Case, int]]:
    """The cases, each with its condition."""
    graph, is_equality = lifting.graph, row.lower == row.upper
    for switch, other in (factors, factors[::-1]) if len(factors) == 2 else ():
        low, high = lifting.ranges(switch)
        if spacing.is_whole(switch) and low > -1 and high < 2:
            return [([(sign, other)] + [(-sign, other)] * is_equality, lifted[switch])]
    if is_equality:
        cases = [[(1.0, factor), (-1.0, factor)] for factor in factors]
    else:
        patterns = product((-1.0, 1.0), repeat=len(factors))
        wanted = sign * (-1) ** (len(factors) + 1)
        cases = [list(zip(p, factors, strict=True)) for p in patterns if math.prod(p) == wanted]

    def is_possible(case: Case) -> bool:
        return all(lifting.ranges(graph.affine(factor, own))[0] <= 0 for own, factor in case)

    def test(case: Case) -> int:
        zero = graph.constant(0)
        parts = (graph.apply(Op.LESS_EQUAL, graph.affine(f, own), zero) for own, f in case)
        return reduce(lambda a, b: graph.apply(Op.MIN, a, b), parts)

    cases = list(filter(is_possible, cases)) or cases[:1]
    return list(zip(cases, lifting.one_of(list(map(test, cases))), strict=True))
