"""The models that users of Ipopt bring."""

import math
import threading

import numpy as np
import pyomo.environ as pyo
import pytest
from helpers import ALL, box, condition, objective, solve, solved, violation
from pyomo.dae import ContinuousSet, DerivativeVar

FREE = (None, None)


def hanging_chain(links):
    """Nonconvex as written. A chain of length 2 sinh(1) between -1 and 1 hangs as cosh."""
    m, step = pyo.ConcreteModel(), 2 * math.sinh(1) / links
    m.x = pyo.Var(range(links + 1), initialize=lambda _, k: 2 * k / links - 1)
    m.y = pyo.Var(range(links + 1), initialize=lambda _, k: (2 * k / links - 1) ** 2 - 1)
    for k in (0, links):
        m.x[k].fix()
        m.y[k].fix()
    m.link = pyo.Constraint(
        range(links),
        rule=lambda m, k: ((m.x[k + 1] - m.x[k]) ** 2 + (m.y[k + 1] - m.y[k]) ** 2) / step**2 == 1,
    )
    m.energy = pyo.Objective(expr=step * sum(m.y.values()))
    return m


def decay_fit():
    """A -> B -> C with the rates 3 and 1, fitted to exact data."""
    times = [k / 10 for k in range(11)]
    m = pyo.ConcreteModel()
    m.time = ContinuousSet(initialize=times)
    m.rate = pyo.Var([1, 2], bounds=(0, 20))
    m.a, m.b = pyo.Var(m.time), pyo.Var(m.time)
    m.da, m.db = DerivativeVar(m.a), DerivativeVar(m.b)
    m.first = pyo.Constraint(m.time, rule=lambda m, t: m.da[t] == -m.rate[1] * m.a[t])
    m.second = pyo.Constraint(
        m.time, rule=lambda m, t: m.db[t] == m.rate[1] * m.a[t] - m.rate[2] * m.b[t]
    )
    m.a[0].fix(1)
    m.b[0].fix(0)
    data = {t: 1.5 * (math.exp(-t) - math.exp(-3 * t)) for t in times}
    m.misfit = pyo.Objective(expr=sum((m.b[t] - data[t]) ** 2 for t in times))
    pyo.TransformationFactory("dae.collocation").apply_to(m, nfe=60, ncp=3)
    return m


@pytest.mark.quick
def test_a_parameter_fit():
    m = decay_fit()
    solved(m, "cedo")
    assert [rate.value for rate in m.rate.values()] == pytest.approx([3, 1], rel=1e-4)


@pytest.mark.parametrize("solver", ALL)
def test_every_solver_handles_many_equalities(solver):
    m = hanging_chain(150)
    solve(m, solver, max_evaluations=3000)
    assert violation(m) <= 1e-6
    assert m.y[75].value == pytest.approx(1 - math.cosh(1), rel=1e-3)


def test_the_same_bits_and_a_hard_cap():
    points = []
    for _ in range(2):
        m = hanging_chain(150)
        assert solve(m, "cedo", max_evaluations=400).solver.evaluations <= 400
        points.append([var.value for var in m.y.values()])
    assert points[0] == points[1]
    assert solve(hanging_chain(150), "cedo", max_evaluations=7).solver.evaluations <= 7


def test_a_callback_and_ctrl_c_end_a_local_solve():
    def interrupt(progress):
        assert threading.current_thread() is threading.main_thread()
        if progress.generation == 3:
            raise KeyboardInterrupt

    for callback in (interrupt, lambda progress: progress.generation == 3):
        results = solve(hanging_chain(150), "cedo", callback=callback)
        assert (condition(results), results.extra_info.generations) == ("userInterrupt", 3)


@pytest.mark.quick
@pytest.mark.parametrize("scale", [1e-12, 1, 1e9])
def test_a_convex_model_ends_after_one_solve(scale):
    """The entropy is largest where all shares are equal."""
    m = box(
        [(0, 1)] * 200, lambda *x: scale * sum(v * pyo.log(v) for v in x), lambda *x: sum(x) == 1
    )
    m.dual = pyo.Suffix(direction=pyo.Suffix.IMPORT)
    results = solve(m, "cedo")
    assert "is global" in results.solver.message and results.solver.evaluations < 400
    assert objective(m) == pytest.approx(-scale * math.log(200), rel=1e-6)
    assert m.dual[m.rows[0]] == pytest.approx(scale * (1 - math.log(200)), rel=1e-4)


def test_a_nonconvex_model_goes_on_past_its_local_optimum():
    m = box([(-3, 3)], lambda x: x**4 - 4 * x**2 + x)
    m.x[0].value = 1.5
    assert "no proof" in solve(m, "cedo").solver.message
    assert m.x[0].value < 0


def test_a_dense_hessian_is_done_without():
    m = box([FREE] * 3000, lambda *x: (sum(x) - 3001) ** 2 + sum(v**2 for v in x))
    assert solved(m, "cedo") == pytest.approx(3001)


def test_tol_and_max_iter_apply_to_local_solves():
    def evaluations(**options):
        m = box(
            [(0, 1)] * 200, lambda *x: sum((k + 1) * pyo.exp(-k * v) + v for k, v in enumerate(x))
        )
        return solve(m, "cedo", max_evaluations=300, **options).solver.evaluations

    assert evaluations(tol=1e-2) < evaluations() < evaluations(max_iter=2)


def buffer(acid_constant, upper):
    m = box([(0, upper)] * 4)
    h, oh, acid, base = m.x.values()
    m.water = pyo.Constraint(expr=h * oh == 1e-14)
    m.equilibrium = pyo.Constraint(expr=h * base == acid_constant * acid)
    m.total = pyo.Constraint(expr=acid + base == 0.02)
    m.charge = pyo.Constraint(expr=h + 0.01 == oh + base)
    return m


@pytest.mark.parametrize("solver", ["cedo", "mde"])
@pytest.mark.parametrize(("constant", "upper"), [(6.3e-8, 1), (5.6e-10, None)])
def test_constraints_below_the_tolerance(solver, constant, upper):
    """Half neutralised, a weak acid has the pH of its constant."""
    m = buffer(constant, upper)
    assert condition(solve(m, solver)) == "optimal"
    assert m.x[0].value == pytest.approx(constant, rel=0.01)


def test_a_warning_names_what_holds_only_by_the_tolerance(caplog):
    m = box([(1, 2)], lambda x: x)
    m.trace = pyo.Constraint(expr=1e-9 * m.x[0] == 5e-9)
    assert "'trace'" in solve(m, "cedo").solver.message
    assert "'trace'" in caplog.text


def test_terms_that_happen_to_be_zero_get_no_warning(caplog):
    m = box([(0, 1)] * 3, lambda x, y, z: x + y + 1e-8 * z, lambda x, y, z: x * z == y**2)
    solved(m, "cedo")
    assert caplog.text == ""


def test_scaling_factors():
    m = box([(0, None)] * 2, lambda x, y: y)
    m.root = pyo.Constraint(expr=m.x[0] ** 2 == m.x[1] ** 3)
    m.x[0].bounds, m.goal.sense = (1e-6, 8e-6), pyo.maximize
    m.scaling_factor = pyo.Suffix(direction=pyo.Suffix.EXPORT)
    m.scaling_factor[m.root] = 1e11
    m.scaling_factor[m.x] = 1e5
    assert solved(m, "cedo") == pytest.approx(4e-4, rel=1e-5)


@pytest.mark.parametrize(
    ("bounds", "goal", "best"),
    [
        (FREE, lambda x, y: 1 + (x / 1e12 - 1) ** 2 + y**2, 1),
        ((-1e10, 1e10), lambda x, y: 5 - 1e-10 * x + y**2, 4),
        ((0, 1e10), lambda x, y: 5 - 1e-10 * x + y, 4),
    ],
)
def test_a_faint_slope_over_a_long_way_is_no_optimum(bounds, goal, best):
    m = box([bounds, (0, 1)], goal)
    results = solve(m, "cedo")
    assert objective(m) == pytest.approx(best, rel=1e-4)
    assert results.problem.lower_bound <= best + 1e-9


def test_a_large_black_box_is_called_in_the_callers_thread():
    threads = set()

    def simulate(*x):
        threads.add(threading.current_thread())
        return sum((v - 0.3) ** 2 for v in x)

    m = box([(0, 1)] * 300)
    m.simulate = pyo.ExternalFunction(simulate)
    m.goal = pyo.Objective(expr=m.simulate(*m.x.values()))
    assert solve(m, "cedo", max_evaluations=6000).problem.upper_bound < 0.01
    assert threads == {threading.main_thread()}


def test_power_flow_from_a_start_with_no_slopes():
    """The loads are made from known voltages, whose losses the solve must at least match."""
    random, buses = np.random.default_rng(1), 60
    known = random.uniform(0.97, 1.03, buses) * np.exp(1j * random.uniform(-0.15, 0.15, buses))
    admittance = np.zeros((buses, buses), complex)
    ring, chords = [(i, i + 1) for i in range(buses)], [(i, i + 7) for i in range(0, buses, 3)]
    for ends in np.array(ring + chords) % buses:
        line = 1 / complex(*random.uniform(0.02, (0.03, 0.2)))
        admittance[ends, ends] += line
        admittance[ends, ends[::-1]] -= line
    power = known * np.conj(admittance @ known)
    m = pyo.ConcreteModel()
    m.e, m.f, m.rows = pyo.Var(range(buses)), pyo.Var(range(buses)), pyo.ConstraintList()
    m.losses = pyo.Objective(expr=0)
    for i, row in enumerate(admittance):
        real = sum(row[k].real * m.e[k] - row[k].imag * m.f[k] for k in np.flatnonzero(row))
        imaginary = sum(row[k].real * m.f[k] + row[k].imag * m.e[k] for k in np.flatnonzero(row))
        active, reactive = m.e[i] * real + m.f[i] * imaginary, m.f[i] * real - m.e[i] * imaginary
        slack = 0.5 * (i % 6 == 0)
        m.rows.add((power[i].real - slack, active, power[i].real + slack))
        m.rows.add((power[i].imag - slack, reactive, power[i].imag + slack))
        m.rows.add((0.9, m.e[i] ** 2 + m.f[i] ** 2, 1.1))
        m.losses.expr += active
    assert 0 < solved(m, "cedo", target=power.real.sum()) <= power.real.sum()


def test_restarts_among_logarithms_that_are_undefined_at_random_points():
    m = box([(0, 30)] * 30)
    m.x.set_values({k: 1 + 0.9 * k for k in m.x})
    m.y = pyo.Var(bounds=(-3, 3), initialize=2)
    gaps = [m.x[k + 1] - m.x[k] for k in range(29)]
    m.goal = pyo.Objective(expr=sum(gap - pyo.log(gap) for gap in gaps) + (m.y**2 - 4) ** 2 + m.y)
    # Each gap is 1, and y is at the lower of its two minima.
    y = min(np.roots([4, 0, -16, 1]))
    assert solved(m, "cedo") == pytest.approx(29 + (y**2 - 4) ** 2 + y)


def test_free_variables_that_only_a_power_keeps_positive():
    m = box([FREE] * 400, lambda *x: sum(a ** (2 + b**2) for a, b in zip(x, x[::-1], strict=True)))
    m.links = pyo.Constraint(range(399), rule=lambda _, i: m.x[i] * m.x[i + 1] == 1)
    m.first = pyo.Constraint(expr=m.x[0] == m.x[1])
    assert solved(m, "cedo", target=400.001) == pytest.approx(400)
