import math
import subprocess
from contextlib import nullcontext
from unittest.mock import patch

import pyomo.environ as pyo
from pyomo.contrib.piecewise import PiecewiseLinearExpression

from pyomo_cedo import maximum, minimum

BOTH = ("mde", "cedo")
ALL = ("cedo", "mde", "diversity_de", "comde", "ves", "es", "ga")


def solve(model, solver="mde", **options):
    return pyo.SolverFactory(solver).solve(model, options=options)


def condition(results):
    return str(results.solver.termination_condition)


def pyomo_reading_tables():
    """Pyomo 6.10's `value()` fails on a piecewise function. Our solves get no such help."""
    if "_apply_operation" in vars(PiecewiseLinearExpression):
        return nullcontext()
    return patch.object(
        PiecewiseLinearExpression,
        "_apply_operation",
        lambda node, numbers: node.pw_linear_function(*numbers),
    )


def objective(model):
    with pyomo_reading_tables():
        return pyo.value(next(model.component_data_objects(pyo.Objective, active=True)))


def solved(model, solver="mde", **options):
    """The objective, once Pyomo itself has found the point feasible."""
    pyo.assert_optimal_termination(solve(model, solver, **options))
    assert violation(model) <= 1e-6
    return objective(model)


def violation(model):
    rows = model.component_data_objects(pyo.Constraint, active=True)
    with pyomo_reading_tables():
        return max((max(-row.lslack(), -row.uslack(), 0) for row in rows), default=0)


def box(bounds, goal=None, *rows, sense=pyo.minimize):
    """A model in x[0], x[1], ...; `goal` and `rows` are functions of those."""
    m = pyo.ConcreteModel()
    m.x = pyo.Var(range(len(bounds)), bounds=dict(enumerate(bounds)))
    if goal is not None:
        m.goal = pyo.Objective(expr=goal(*m.x.values()), sense=sense)
    m.rows = pyo.Constraint(range(len(rows)), rule=lambda _, at: rows[at](*m.x.values()))
    return m


def boxed(function, bounds=((0, 4), (0, 4))):
    """A model whose objective is this black box."""
    m = box(bounds)
    m.simulate = pyo.ExternalFunction(function)
    m.goal = pyo.Objective(expr=m.simulate(*m.x.values()))
    return m


def recording(function):
    def recorded(*arguments):
        recorded.calls.append(arguments)
        return function(*arguments)

    recorded.calls = []
    return recorded


def bowl(x, y):
    return (x - 1) ** 2 + (y - 3) ** 2 + 1


def point(m):
    return [var.value for var in m.x.values()]


def command(*words, **keywords):
    words = [str(word) for word in words]
    return subprocess.run(words, capture_output=True, text=True, timeout=200, **keywords)


UNARY = [
    "exp",
    "log",
    "log10",
    "sqrt",
    "sin",
    "cos",
    "tan",
    "asin",
    "acos",
    "atan",
    "sinh",
    "cosh",
    "tanh",
    "asinh",
    "acosh",
    "atanh",
]


def random_expression(random, variables, size, kinks=True, extremes=True):
    """Later nodes reuse earlier ones, so the result is a graph and not only a tree."""
    nodes = list(variables)

    def pick():
        return nodes[max(random.randrange(len(nodes)), random.randrange(len(nodes)))]

    def number():
        return round(random.uniform(-3, 3), 2) or 1.5

    makers = [
        lambda: pick() + pick(),
        lambda: number() * pick() - pick() + number(),
        lambda: pick() * pick(),
        lambda: pick() / pick(),
        lambda: pick() / number(),
        lambda: -pick(),
        lambda: pick() ** random.choice([2, 3, -1, -2, 0.5, 1.7, 9]),
        lambda: abs(number()) ** pick(),
        lambda: pick() ** pick(),
        *[lambda: getattr(pyo, random.choice(UNARY))(pick())] * 4,
    ]
    if kinks:
        makers += [
            lambda: abs(pick()),
            lambda: random.choice([pyo.ceil, pyo.floor])(pick()),
            lambda: pyo.Expr_if(pick() <= number(), pick(), pick()),
            lambda: pyo.Expr_if(pyo.inequality(-1, pick(), 1, strict=True), pick(), number()),
        ]
    if kinks and extremes:
        makers += [lambda: maximum(pick(), pick(), number()), lambda: minimum(pick(), pick())]
    for _ in range(size):
        nodes.append(random.choice(makers)())
    return nodes[-1]


def pyomo_value(node):
    """Pyomo's own operators, NaN where they fail. `value()` would evaluate untaken branches too."""
    if not getattr(node, "is_expression_type", bool)():
        return pyo.value(node)
    args = [pyomo_value(arg) for arg in node.args]
    if type(node).__name__.endswith("Expr_ifExpression"):
        return math.nan if math.isnan(args[0]) else args[1] if args[0] else args[2]
    try:
        if any(math.isnan(arg) for arg in args):
            return math.nan
        result = float(node._apply_operation([float(arg) for arg in args]))
    except (ArithmeticError, ValueError, TypeError):
        return math.nan
    return result if math.isfinite(result) else math.nan
