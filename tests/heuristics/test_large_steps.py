"""What keeps steps cheap on large models, and what uses the time that is left."""

import itertools
import math

import highspy
import numpy as np
import pyomo.environ as pyo
import pytest
from helpers import box, condition, objective, solve
from inner import call_in, context_of
from pyomo.gdp import Disjunction
from scipy.optimize import linprog
from scipy.sparse import csr_array

from pyomo_cedo.algorithms.random import new_stream
from pyomo_cedo.core.budget import Budget
from pyomo_cedo.heuristics import nlp_diving, outer_approximation, tabu_kernel
from pyomo_cedo.heuristics.pairwise_kernel import pairs_of
from pyomo_cedo.linear import lp_diving
from pyomo_cedo.linear.highs import Highs
from pyomo_cedo.linear.program import LinearProgram
from pyomo_cedo.options.parameters import overriding
from pyomo_cedo.presolve.kinks import without_kinks
from pyomo_cedo.search.algebra import milp
from pyomo_cedo.search.algebra.scheduler import SchedulerParameters
from pyomo_cedo.search.algebra.stall import StallParameters


def assignment(seed, size, slots):
    """Flows between items and distances between places, neither of them symmetric."""
    random, m = np.random.default_rng(seed), pyo.ConcreteModel()
    flow, distance = random.integers(0, 9, (size, size)), random.integers(1, 30, (slots, slots))
    m.distance = pyo.Param(range(slots), range(slots), initialize=dict(np.ndenumerate(distance)))
    m.place = pyo.Var(range(size), within=pyo.Integers, bounds=(0, slots - 1), initialize=0)
    m.place[0].setlb(2)
    m.apart = pyo.LogicalConstraint(expr=pyo.all_different(m.place))
    pairs = itertools.product(range(size), repeat=2)
    hauls = (int(flow[i, j]) * m.distance[m.place[i], m.place[j]] for i, j in pairs if i != j)
    m.goal = pyo.Objective(expr=sum(hauls) + 7 * m.place[1])
    np.fill_diagonal(flow, 0)
    return m, lambda places: (flow * distance[np.ix_(places, places)]).sum() + 7 * places[1]


@pytest.mark.parametrize(("seed", "slots"), [(0, 6), (1, 6), (2, 7), (3, 8)])
def test_tabu_search_keeps_true_costs_and_finds_the_best_ordering(seed, slots):
    m, cost = assignment(seed, 6, slots)
    problem, start = context_of(m).problem, np.roll(np.arange(slots), 1)
    (ordering,), pairs = problem.orderings, pairs_of(problem)
    is_allowed = ~np.isnan(ordering.settings[np.argsort(ordering.columns)])
    tabu = tabu_kernel.new_tabu(pairs, start.copy(), is_allowed)
    tabu_kernel.search_swaps(pairs, tabu, new_stream(np.random.default_rng(0)), 3000, 3.0, 20.0)
    assert tabu.numbers[tabu_kernel.COST] == cost(tabu.slots[:6]) - cost(start[:6])
    orders = (list(own) for own in itertools.permutations(range(slots), 6) if own[0] >= 2)
    assert cost(tabu.best[:6]) == min(map(cost, orders))


def test_terms_of_one_shape_share_a_table_so_a_long_ordering_has_pairs():
    assert len(pairs_of(context_of(assignment(0, 95, 95)[0]).problem).tables) <= 6 * 95**2


def test_relax_and_fix_gives_whole_points_that_meet_the_master_problem(monkeypatch):
    m, periods, seen = pyo.ConcreteModel(), range(45), []
    m.on, m.make = pyo.Var(periods, within=pyo.Binary), pyo.Var(periods, bounds=(0, 9))
    m.rows = pyo.ConstraintList()
    for t in periods:
        m.rows.add(m.make[t] <= 9 * m.on[t])
        m.rows.add(m.make[t] + m.make[max(t - 1, 0)] >= 3 + t % 4)
    m.goal = pyo.Objective(expr=sum(5 * m.on[t] + m.make[t] ** 2 / 9 for t in periods))
    relax_and_fix = outer_approximation.relax_and_fix

    def watched(call, program, integer):
        seen.append((program, integer, relax_and_fix(call, program, integer)))
        return seen[-1][2]

    monkeypatch.setattr(outer_approximation, "relax_and_fix", watched)
    assert solve(m, "cedo", patience=0).extra_info.feasible
    ((program, integer, point),) = seen
    assert point[integer] == pytest.approx(np.rint(point[integer]), abs=1e-6)
    bodies = program.matrix @ point
    assert (np.maximum(program.row_lower - bodies, bodies - program.row_upper) <= 1e-6).all()


def noise():
    """No search ends where another has."""
    m = box([(0, 10**5)] * 2, lambda x, y: pyo.sin(1.7 * x * x + 2.3 * y * y) + pyo.sin(x * y) + 3)
    m.x.domain = pyo.Integers
    return m


def test_searches_that_disagree_go_on_and_still_end_as_optimal():
    brief = StallParameters(least_wait=0.02, wait_for_a_variable=0, wait_for_past_work=0)
    with overriding(brief, SchedulerParameters(overtime_if_timed=1)):
        usual = solve(before := noise(), "cedo", time_limit=60, deterministic=True)
    with overriding(brief, SchedulerParameters(overtime_if_timed=math.inf)):
        longer = solve(after := noise(), "cedo", time_limit=2, deterministic=True)
    assert longer.extra_info.evaluations > usual.extra_info.evaluations
    assert objective(after) <= objective(before)
    assert condition(longer) == "optimal"


def test_searches_that_agree_get_no_more_time_from_a_limit():
    def evaluations(**options):
        m = box([(-7, 9)] * 2, lambda *x: sum(v**2 / 10 - pyo.cos(3 * v) for v in x))
        return solve(m, "cedo", **options).extra_info.evaluations

    assert evaluations(time_limit=60, deterministic=True) == evaluations()


def test_an_lp_that_differs_in_its_bounds_alone_goes_on_in_the_same_solver(monkeypatch):
    random, loads = np.random.default_rng(0), []
    load = highspy.Highs.passModel
    monkeypatch.setattr(highspy.Highs, "passModel", lambda *a: loads.append(1) or load(*a))
    rows = random.random((5, 9))
    limits = np.full(5, -np.inf), np.full(5, 2.0), np.zeros(9), np.ones(9)
    program, highs = LinearProgram(-random.random(9), csr_array(rows), *limits), Highs(Budget(9, 9))
    for step in range(8):
        if step == 5:
            program = program._replace(cost=-random.random(9))
        program = program._replace(upper=random.random(9))
        bounds = np.c_[program.lower, program.upper]
        best = linprog(program.cost, rows, program.row_upper, bounds=bounds)
        assert highs.solve_lp(program, fresh=step == 0).point == pytest.approx(best.x, abs=1e-7)
        assert len(loads) == max(step - 3, 1)


def test_a_dive_chooses_its_disjuncts_before_it_rounds_a_general_integer(monkeypatch):
    m, rounded = pyo.ConcreteModel(), []
    m.modules, m.make = pyo.Var(within=pyo.Integers, bounds=(0, 20)), pyo.Var(bounds=(7.5, 100))
    modular = [m.make <= 2 * m.modules, m.make**2 <= 5000]
    m.site = Disjunction(expr=[modular, [m.make >= 90, m.modules >= 0.5]])
    m.cost = pyo.Objective(expr=(m.modules - 2.9) ** 2 + m.make)
    context, fix = context_of(m), nlp_diving.fix_and_propagate

    def watched(evaluator, lower, upper, columns, values):
        rounded.extend(context.problem.binary[columns].tolist())
        return fix(evaluator, lower, upper, columns, values)

    monkeypatch.setattr(nlp_diving, "fix_and_propagate", watched)
    for number in range(6):
        call, rounded[:] = call_in(context, number), []
        assert nlp_diving.dive(call, call.box(0).sample(call.random, 1)[0]).feasible
        assert rounded == sorted(rounded, reverse=True) and rounded[0]


def test_an_lp_dive_keeps_the_sites_that_its_relaxation_builds_on(monkeypatch):
    m, sites, periods, dived = pyo.ConcreteModel(), range(6), range(8), []
    places = np.random.default_rng(0).random((6, 2))
    m.ship = pyo.Var(sites, sites, periods, bounds=(0, 100))
    m.modules = pyo.Var(sites, periods, within=pyo.Integers, bounds=(0, 12))
    m.fee, m.rows = pyo.Var(sites, bounds=(0, 90)), pyo.ConstraintList()
    for s, t in m.modules:
        m.rows.add(sum(m.ship[:, s, t]) == 40 + 3 * s + t)
        m.rows.add(sum(m.ship[s, :, t]) <= 25 * sum(m.modules[s, u] for u in range(t + 1)))
    m.used = Disjunction(
        sites, rule=lambda m, s: [[m.fee[s] == 60], [m.fee[s] == 0, sum(m.modules[s, :]) == 0]]
    )
    modules = (30 * 0.98**t * m.modules[s, t] for s, t in m.modules)
    hauls = (0.9 * math.dist(places[s], places[k]) * m.ship[s, k, t] for s, k, t in m.ship)
    m.cost = pyo.Objective(expr=sum(m.fee[:]) + sum(modules) + sum(hauls))

    def watched(evaluator, program, *others):
        point = lp_diving.lp_dive(evaluator, program, *others)
        dived.append(program.cost @ point + program.offset)
        return point

    monkeypatch.setattr(milp, "lp_dive", watched)
    with overriding(lp_diving.LpDivingParameters(least_size=0)):
        assert solve(m, "cedo").extra_info.proven
    assert dived[0] <= 1.2 * objective(m)


def test_the_abs_of_a_curve_that_is_maximised_leaves_the_model_continuous():
    def integers(goal):
        m = box([(-2, 3)] * 2, goal)
        return without_kinks(context_of(m).evaluator.presolved, 1e-6).problem.integer.sum()

    assert integers(lambda x, y: -abs(x * y - 1)) == 0
    assert integers(lambda x, y: x * y - abs(x - y)) == 1
    solve(m := box([(-2, 3)] * 2, lambda x, y: -abs(x * y - 1)), "cedo")
    assert objective(m) == pytest.approx(-8)


def test_a_large_continuous_model_gets_no_more_time_from_a_limit():
    def evaluations(overtime):
        m = box([(-7, 9)] * 100, lambda *x: sum(v**2 / 10 - pyo.cos(3 * v) for v in x))
        with overriding(brief, SchedulerParameters(overtime_if_timed=overtime)):
            return solve(m, "cedo", time_limit=60, deterministic=True).extra_info.evaluations

    brief = StallParameters(least_wait=0.02, wait_for_a_variable=0, wait_for_past_work=0)
    assert evaluations(3) == evaluations(1)
