"""A variable as an index, and a variable within a Set of names."""

import csv
import itertools
import json
import logging
import random

import numpy as np
import pyomo.environ as pyo
import pytest
from helpers import ALL, command, condition, objective, recording, solve, solved
from pyomo.gdp import Disjunction

from pyomo_cedo import ModelError, Simulation, compile_model, models, study, vectorized

# Price and strength
METALS = {"steel": (2, 4), "alu": (3, 3), "=brass": (7, 2), "titanium": (9, 20)}


def rod():
    """The cheapest is titanium, with a side of 1: 9."""
    m = pyo.ConcreteModel()
    m.metals = pyo.Set(initialize=list(METALS))
    m.data = pyo.Param(
        m.metals,
        ["price", "strength"],
        initialize=lambda _, metal, column: METALS[metal][column == "strength"],
    )
    m.metal = pyo.Var(within=m.metals, initialize="alu")
    m.side = pyo.Var(bounds=(0.1, 5), initialize=1)
    m.cost = pyo.Objective(expr=m.data[m.metal, "price"] * m.side**2)
    m.holds = pyo.Constraint(expr=m.data[m.metal, "strength"] * m.side**2 >= 20)
    return m


def indexed(domain=pyo.Integers, bounds=(1, 3), **table):
    m = pyo.ConcreteModel()
    m.pick = pyo.Var(within=domain, bounds=bounds, initialize=1)
    m.price = pyo.Param([1, 2, 3], **(table or {"initialize": {1: 5, 2: 1, 3: 4}}))
    m.cost = pyo.Objective(expr=m.price[m.pick])
    return m


@pytest.mark.parametrize("solver", ALL)
def test_every_solver_takes_a_name(solver):
    assert solved(m := rod(), solver) == pytest.approx(9)
    assert m.metal.value == "titanium"


@pytest.mark.parametrize("solver", ALL[1:])
def test_paper_mode_takes_a_name(solver):
    solve(m := rod(), solver, paper=True, max_evaluations=3000)
    assert m.metal.value in METALS and objective(m) < 12


def test_the_new_interface_writes_the_name_back():
    from pyomo.contrib.solver.common.factory import SolverFactory

    SolverFactory("cedo").solve(m := rod())
    assert m.metal.value == "titanium"


def test_a_variable_picks_a_variable():
    m = pyo.ConcreteModel()
    m.pick = pyo.Var(within=pyo.Integers, bounds=(0, 2), initialize=0)
    m.level = pyo.Var(range(3), bounds=lambda _, k: (0, [4, 9, 6][k]), initialize=0)
    m.goal = pyo.Objective(expr=3 * m.level[m.pick] - sum(m.level.values()), sense=pyo.maximize)
    results = solve(m, "cedo")
    assert (m.pick.value, objective(m), results.extra_info.proven) == (1, pytest.approx(18), True)


def test_indices_may_be_uneven_numbers_sums_and_other_look_ups():
    m = pyo.ConcreteModel()
    m.sizes = pyo.Set(initialize=[0.5, 2, 3.25])
    m.size = pyo.Var(within=m.sizes, initialize=2)
    m.a = pyo.Var([0, 1], within=pyo.Binary, initialize=0)
    m.maker = pyo.Param(m.sizes, initialize={0.5: "x", 2: "y", 3.25: "x"}, within=pyo.Any)
    m.fee = pyo.Param(["x", "y"], initialize={"x": 1, "y": 7})
    m.toll = pyo.Param(range(1, 4), initialize={1: 5, 2: -2, 3: 4}, mutable=True)
    m.goal = pyo.Objective(expr=m.fee[m.maker[m.size]] - m.size + m.toll[m.a[0] + m.a[1] + 1])
    assert solved(m, "cedo") == pytest.approx(1 - 3.25 - 2)
    m.toll[3] = -9
    assert solved(m, "mde") == pytest.approx(1 - 3.25 - 9)


def test_a_boolean_is_looked_up():
    m = indexed()
    m.is_stocked = pyo.BooleanVar([1, 2, 3], initialize=True)
    m.is_stocked[2].fix(False)
    m.stocked = pyo.LogicalConstraint(expr=m.is_stocked[m.pick])
    assert solved(m, "cedo") == 4


def test_a_row_where_the_model_is_undefined_is_avoided():
    m = indexed(initialize={1: 5, 2: 0, 3: 4})
    m.cost.expr = pyo.log(m.price[m.pick])
    assert solved(m, "cedo") == pytest.approx(np.log(4))


@pytest.mark.parametrize(
    ("build", "message"),
    [
        (lambda: indexed(bounds=(1, 4)), r"'cost' uses 'price\[pick\]'.* can be 4, outside the"),
        (lambda: indexed(bounds=(1, None)), "the domain of 'pick' reaches outside the table"),
        (lambda: indexed(pyo.Reals), "'pick' is continuous"),
        (lambda: indexed(initialize={1: 5, 3: 4}), "can be 2, where the table has no value"),
        (lambda: indexed(initialize={1: 5, 3: 4}, mutable=True), r"'price\[2\]', which has no"),
    ],
)
def test_an_index_outside_the_table_is_refused(build, message):
    with pytest.raises(ModelError, match=message):
        solve(build(), "cedo")


def test_a_name_is_no_number():
    m = rod()
    m.odd = pyo.Constraint(expr=m.metal + m.side <= 4)
    with pytest.raises(ModelError, match="'odd' uses 'metal' where a number is needed"):
        solve(m)


@pytest.mark.parametrize("solver", ["cedo", "mde"])
def test_names_are_compared_in_logic_constraints_and_expressions(solver):
    m = rod()
    m.thick = pyo.LogicalConstraint(expr=pyo.implies(m.metal == "titanium", m.side >= 1.1))
    assert (solved(m, solver), m.metal.value) == (pytest.approx(10), "steel")
    m.cost.expr += pyo.Expr_if(m.metal == "steel", 5, 0)
    assert (solved(m, solver), m.metal.value) == (pytest.approx(9 * 1.21), "titanium")
    m.others = pyo.Set(initialize=["wood", "alu", "=brass"])
    m.other = pyo.Var(within=m.others)
    m.either = Disjunction(expr=[[m.other == m.metal], [m.metal == "=brass"]])
    assert solved(m, solver) == pytest.approx(20)
    assert m.metal.value == m.other.value == "alu"


def test_a_misspelt_name_is_refused():
    m = rod()
    m.rule = pyo.LogicalConstraint(expr=pyo.lnot(m.metal == "titanum"))
    with pytest.raises(
        ModelError, match=r"'titanum', which nothing can be. Did you mean 'titanium"
    ):
        solve(m)


def test_a_constant_truth_among_names_is_pointed_out(caplog):
    m = rod()
    m.rule = pyo.LogicalConstraint(expr=pyo.implies(False, m.side >= 2))
    with caplog.at_level(logging.WARNING):
        solve(m)
    assert "import pyomo_cedo before the model is built" in caplog.text


def test_other_variables_still_differ_from_any_text():
    side = rod().side
    assert not (side == "steel") and side != "steel" and side not in ("a", None)  # noqa: SIM201


def simulated_rod(function):
    m = rod()
    m.del_component(m.holds)
    m.run = Simulation(function, outputs=["cost", "load"])
    result = m.run(m.metal, {"side": m.side})
    m.cost.expr = result["cost"]
    m.holds = pyo.Constraint(expr=result["load"] >= 20)
    return m


def pull(metal, shape):
    return [factor * shape["side"] ** 2 for factor in METALS[metal]]


@pytest.mark.parametrize("solver", ALL)
def test_a_black_box_gets_the_name(solver):
    assert solved(simulated_rod(pull), solver) == pytest.approx(9, rel=1e-5)


def test_a_vectorized_black_box_gets_an_array_of_names():
    @vectorized
    def pull_all(metals, shape):
        return np.array([METALS[metal] for metal in metals]).T * shape["side"] ** 2

    assert solved(simulated_rod(pull_all), "cedo") == pytest.approx(9, rel=1e-5)


def test_a_journal_holds_the_names(tmp_path):
    path, function = tmp_path / "runs.jsonl", recording(pull)
    solve(simulated_rod(function), "cedo", checkpoint=str(path))
    _, *records = map(json.loads, path.read_text().splitlines())
    assert {record[1][0] for record in records} == set(METALS)
    function.calls.clear()
    assert solved(simulated_rod(function), "cedo", checkpoint=str(path)) == pytest.approx(9)
    assert len(function.calls) <= 1


def test_the_order_of_names_means_nothing_to_a_simulation():
    """The best of 30 names lies between the two worst, at a size of its own."""
    draw = random.Random(0)
    kinds = {f"k{at}": (draw.uniform(2, 5), draw.uniform(1, 3)) for at in range(30)}
    kinds |= {"k16": (9, 2), "k17": (1, 3.8), "k18": (9, 2)}
    m = pyo.ConcreteModel()
    m.kinds = pyo.Set(initialize=list(kinds))
    m.kind, m.size = pyo.Var(within=m.kinds), pyo.Var(bounds=(0, 4))
    m.loss = pyo.ExternalFunction(lambda k, size: kinds[k][0] + 3 * (size - kinds[k][1]) ** 2)
    m.goal = pyo.Objective(expr=m.loss(m.kind, m.size))
    assert solved(m, "cedo") == pytest.approx(1)


def test_compiled_points_hold_positions():
    compiled = compile_model(rod())
    assert compiled.kinds == ("discrete", "continuous")
    assert compiled.members == {"metal": tuple(METALS)}
    assert compiled.objective([[0, 2], [3, 1]]).tolist() == [8, 9]


def test_studies_show_names_and_other_solvers_take_the_model(tmp_path):
    pytest.importorskip("pyscipopt")
    results = study(rod(), ["cedo", "scip_direct"], runs=1)
    assert [run.objective for run in results.runs] == pytest.approx([9, 9], rel=1e-5)
    results.to_csv(path := tmp_path / "runs.csv", runs=True)
    assert [row["metal"] for row in csv.DictReader(path.open())] == ["titanium"] * 2


def test_the_command_shows_names():
    shown = command("cedo", "solve", "catalogue_truss", "--solutions", "2").stdout
    assert "114x6" in shown and "solution" in shown


def test_the_catalogue_truss_against_a_dynamic_program():
    """Only the sag ties the bars, so the cheapest designs for each sag are built up bar by bar."""
    truss, m = models.catalogue_truss, models.build("catalogue_truss")
    unit, force = truss.bar_forces({3: 1.0}), truss.bar_forces(dict.fromkeys(range(1, 6), 60))
    front = [(0.0, 0.0)]
    for bar, load in force.items():
        length = truss.length(bar)
        options = [
            (length / 100 * m.price[t], load * unit[bar] * length / 21000 / m.area[t])
            for t in m.tubes
            if abs(load) <= 23.5 * m.area[t]
            and -load * length**2 <= np.pi**2 * 21000 * m.inertia[t]
        ]
        sums = sorted((a + c, b + d) for (a, b), (c, d) in itertools.product(front, options))
        least = np.minimum.accumulate([np.inf] + [sag for _, sag in sums])
        front = [pair for pair, before in zip(sums, least, strict=False) if pair[1] < before]
    results = solve(m, "cedo")
    assert objective(m) == pytest.approx(min(cost for cost, sag in front if sag <= 3))
    assert condition(results) == "optimal" and results.extra_info.proven


def test_a_shuffled_catalogue_still_guides_a_nonlinear_model():
    """Springs in parallel share one extension. Equal rates cost the least."""
    rates = np.random.default_rng(0).permutation(np.arange(1.0, 301))
    m = pyo.ConcreteModel()
    m.rate = pyo.Param(range(300), initialize=dict(enumerate(rates.tolist())))
    m.pick = pyo.Var(range(12), within=pyo.Integers, bounds=(0, 299), initialize=0)
    m.goal = pyo.Objective(expr=sum(m.rate[k] ** 2 for k in m.pick.values()))
    m.extension = pyo.Var(bounds=(0, 1))
    m.force = pyo.Constraint(expr=sum(m.rate[k] * m.extension for k in m.pick.values()) == 1200)
    solve(m, "cedo", max_evaluations=3000)
    assert objective(m) == pytest.approx(12 * 100**2)
