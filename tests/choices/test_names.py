"""A comparison with a name is read or refused, and never becomes a constant."""

import enum
import io
import sys
import tracemalloc

import numpy as np
import pyomo.environ as pyo
import pytest
import yaml
from helpers import command, objective, solve, solved

from pyomo_cedo import ModelError, compile_model

NAMES = ["steel", "aluminium", "titanium"]
Metal = enum.StrEnum("Metal", NAMES)
Family = enum.Enum("Family", "ferrous light")


def metals(names=NAMES):
    """Steel is cheapest, at 2. If it needs an area of 5, aluminium wins at 3."""
    m = pyo.ConcreteModel()
    m.metals = pyo.Set(initialize=names)
    m.price = pyo.Param(m.metals, initialize=dict(zip(names, (2, 3, 9), strict=True)))
    m.metal = pyo.Var(within=m.metals, initialize=names[0])
    m.area = pyo.Var(bounds=(1, 10))
    m.cost = pyo.Objective(expr=m.price[m.metal] * m.area)
    return m


def family(m, kinds=("ferrous", "light", "light")):
    column = dict(zip(m.metals, kinds, strict=True))
    m.families = pyo.Param(m.metals, initialize=column, within=pyo.Any)
    return m.families[m.metal]


def named(m, expression):
    m.named = pyo.Expression(expr=expression)
    return m.named


def mode(m):
    m.mode = pyo.Param(initialize="strict", mutable=True, within=pyo.Any)
    return m.mode


def with_rule(m, is_steel):
    m.rule = pyo.LogicalConstraint(expr=pyo.implies(is_steel(m), m.area >= 5))
    return m


@pytest.mark.quick
@pytest.mark.parametrize("names", [NAMES, list(np.array(NAMES)), list(Metal)])
@pytest.mark.parametrize(
    "is_steel",
    [
        lambda m: m.metal == np.str_("steel"),
        lambda m: np.str_("steel") == m.metal,
        lambda m: m.metal == Metal.steel,
        lambda m: named(m, m.metal) == "steel",
        lambda m: named(m, family(m)) == np.str_("ferrous"),
        lambda m: pyo.lnot(family(m, [np.nan, "light", "light"]) == "light"),
        lambda m: pyo.land(mode(m) == "strict", m.metal == "steel"),
    ],
)
def test_any_class_of_name_is_read(names, is_steel):
    assert solved(with_rule(metals(names), is_steel), "cedo") == pytest.approx(3)


@pytest.mark.parametrize(
    "is_steel",
    [
        lambda m: m.area == "steel",
        lambda m: m.area + 1 == "steel",
        lambda m: m.metal == b"steel",
        lambda m: family(m, [Family.ferrous, Family.light, Family.light]) == Family.ferrous,
    ],
)
def test_what_cannot_be_read_is_refused_by_name(is_steel):
    with pytest.raises(ModelError, match="'rule'"):
        solve(with_rule(metals(), is_steel), "cedo")


LATE_IMPORT = """
import pyomo.environ as pyo
m = pyo.ConcreteModel()
m.metals = pyo.Set(initialize=["steel", "oak"])
m.price = pyo.Param(m.metals, initialize={"steel": 2, "oak": 3})
m.metal = pyo.Var(within=m.metals, initialize="steel")
m.cost = pyo.Objective(expr=m.price[m.metal] + %s)
import pyomo_cedo
pyo.SolverFactory("cedo").solve(m.clone())
print("solved")
"""


def test_a_comparison_from_before_the_import_is_refused():
    lost = command(sys.executable, "-c", LATE_IMPORT % "pyo.Expr_if(m.metal == 'steel', 5, 0)")
    assert "'metal' holds names" in lost.stderr and not lost.stdout
    assert command(sys.executable, "-c", LATE_IMPORT % "0").stdout == "solved\n"


def banned(count):
    names = [f"part {at}" for at in range(count)]
    m = pyo.ConcreteModel()
    m.parts = pyo.Set(initialize=names)
    m.price = pyo.Param(m.parts, initialize={name: at * 37 % 101 for at, name in enumerate(names)})
    m.part = pyo.Var(within=m.parts, initialize=names[0])
    m.ban = pyo.LogicalConstraint(names[::2], rule=lambda m, name: pyo.lnot(m.part == name))
    m.cost = pyo.Objective(expr=m.price[m.part])
    return m


def test_many_comparisons_stay_linear_and_exact():
    m = banned(100)
    m.extra = pyo.Var(bounds=(0, 9))
    m.needs = pyo.LogicalConstraint(expr=pyo.implies(m.part == "part 71", m.extra >= 7))
    m.cost.expr += m.extra
    assert solve(m, "cedo").extra_info.proven
    assert objective(m) == min(at * 37 % 101 + 7 * (at == 71) for at in range(1, 100, 2))

    def peak(m):
        tracemalloc.start()
        compile_model(m)
        size = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        return size

    compile_model(m)
    assert peak(banned(1000)) < 16 * peak(banned(100))


def test_results_with_a_name_can_be_written():
    m, text = metals(["a: [b", "c", "d"]), io.StringIO()
    results = pyo.SolverFactory("cedo").solve(m, load_solutions=False)
    results.write(ostream=text)
    assert yaml.safe_load(text.getvalue().partition("Variable:")[2].partition("Constraint")[0])[
        "metal"
    ] == {"Value": "a: [b"}
    m.solutions.load_from(results)
    assert m.metal.value == "a: [b"
