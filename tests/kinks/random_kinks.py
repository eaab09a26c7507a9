"""Seeded random models with kinks, written once for Pyomo and for NumPy on a grid.

Their numbers are multiples of 1/4, so that ties and jumps lie on the grid and at the optimum.
"""

import random
from functools import reduce
from types import SimpleNamespace

import numpy as np
import pyomo.environ as pyo

from pyomo_cedo import maximum, minimum

PYOMO = SimpleNamespace(
    max=maximum, min=minimum, floor=pyo.floor, ceil=pyo.ceil, where=pyo.Expr_if, sqrt=pyo.sqrt
)
NUMPY = SimpleNamespace(
    max=lambda *terms: reduce(np.maximum, terms),
    min=lambda *terms: reduce(np.minimum, terms),
    floor=np.floor,
    ceil=np.ceil,
    where=np.where,
    sqrt=np.sqrt,
)
COMPARISONS = ["__lt__", "__le__", "__gt__", "__ge__", "__eq__"]
# Powers of two, which keep the grid exact
SCALES = [1.0, 1.0, 1.0, 1.0, 2.0**-30, 2.0**-12, 2.0**12, 2.0**26]


def expressions(seed, lib, variables, is_linear):
    """The objective, and rows as (body, lower, upper)."""
    draw, nodes = random.Random(seed), list(variables)

    def number():
        return draw.randint(-8, 12) / 4 or 1.0

    def pick():
        return draw.choice(nodes)

    def line():
        return draw.choice([pick(), number() * pick() + number(), pick() + number() * pick()])

    def test(side):
        return getattr(side, draw.choice(COMPARISONS))(draw.choice([0.0, number(), pick() + 0.5]))

    def tiers():
        x, first = draw.choice(variables), number()
        inner = lib.where(x >= first, number() * x + number(), number() * x)
        return lib.where(x > first + draw.randint(0, 2), number() * x, inner)

    def fixed_charge():
        x = draw.choice(variables)
        return lib.where(x > 0, number() + number() * (x if is_linear else x * x), 0.0)

    makers = [
        lambda: lib.max(line(), line(), number()),
        lambda: lib.min(line(), line()),
        lambda: abs(line()),
        lambda: lib.ceil(line() / draw.choice([1, 2, 3])),
        lambda: lib.floor(line() / draw.choice([1, 2, 3])),
        lambda: lib.where(test(line()), line(), draw.choice([number(), line()])),
        lambda: lib.where(test(pick()), number(), 0.0),
        tiers,
        fixed_charge,
    ]
    if not is_linear:
        makers += [
            lambda: (pick() - number()) ** 2,
            lambda: pick() * pick() / 4,
            lambda: lib.where((x := pick()) >= 0, lib.sqrt(x), number()),
        ]
    for _ in range(draw.randint(2, 5)):
        nodes.append(draw.choice(makers)())
    kinks = nodes[len(variables) :]
    goal = sum(number() * node for node in [*kinks[-3:], *variables])
    choices = [
        lambda: (draw.choice(kinks) + line(), None, number() + 2),
        lambda: (draw.choice(kinks), number() - 1, None),
        lambda: (draw.choice(variables), None, number() + 1),
        lambda: (variables[0] - variables[1], *[number()] * 2),
        lambda: (
            (draw.choice(variables) - number()) * (draw.choice(variables) + number()),
            *draw.choice([(0, None), (None, 0), (0, 0)]),
        ),
    ]
    return goal, [draw.choice(choices)() for _ in range(draw.randint(0, 3))]


def random_model(seed, is_linear):
    """A model, and the best objective on its grid."""
    draw, m, axes, variables = random.Random(-seed), pyo.ConcreteModel(), [], []
    m.x, m.rows = pyo.VarList(), pyo.ConstraintList()
    for kind in ["real", *draw.choices(["real", "whole", "union", "rows"], k=2)]:
        x, low, high = m.x.add(), draw.choice([0, 0, -2]), draw.choice([3, 4])
        scale = 1.0 if kind == "whole" else draw.choice(SCALES)
        axis = np.arange(low, high + 0.1, 1 if kind == "whole" else 1 / 8)
        if kind == "union":
            x.domain = pyo.RangeSet(low * scale, low * scale, 0) | pyo.RangeSet(scale, None, 0)
            axis = axis[(axis == low) | (axis >= 1)]
        if kind == "rows":
            m.rows.add((low, x / scale, high))
        else:
            x.bounds = low * scale, high * scale
        if kind == "whole":
            x.domain = pyo.Integers
        axes.append(axis)
        variables.append(x / scale)
    unit = draw.choice([1.0, 1.0, 1.0, 1e-6, 1e6])
    goal, rows = expressions(seed, PYOMO, variables, is_linear)
    m.goal = pyo.Objective(expr=unit * goal)
    for body, lower, upper in rows:
        m.rows.add((lower, body, upper))
    with np.errstate(invalid="ignore"):
        goal, rows = expressions(seed, NUMPY, np.meshgrid(*axes), is_linear)
    for body, lower, upper in rows:
        goal = np.where(body >= (-np.inf if lower is None else lower), goal, np.inf)
        goal = np.where(body <= (np.inf if upper is None else upper), goal, np.inf)
    return m, unit * goal.min(), unit
