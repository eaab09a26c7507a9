"""No proof or bound may contradict an answer that is known without the solver."""

import itertools
import math

import numpy as np
import pyomo.environ as pyo
import pytest
from helpers import BOTH, box, condition, objective, solve
from pyomo.contrib.solver.common.factory import SolverFactory
from pyomo.contrib.solver.common.results import TerminationCondition

from pyomo_cedo.linear.highs import Highs
from pyomo_cedo.local import interior
from pyomo_cedo.local.solver import LocalSolver
from pyomo_cedo.options.parameters import overriding
from pyomo_cedo.proofs.duality import Lagrangian
from pyomo_cedo.search.algebra.enumeration import EnumerationParameters

FREE = (None, None)


def with_integers(m, *positions):
    for at in positions:
        m.x[at].domain = pyo.Integers
    return m


def distances(random):
    """A site that outweighs all the others together is the best place."""
    sites = np.vstack([[0, 0], random.integers(1, 30, (3, 2))]).tolist()
    weights = [1, 4, 1, 1]

    def total(x, y, root=pyo.sqrt):
        pairs = zip(weights, sites, strict=True)
        return sum(w * root((x - a) ** 2 + (y - b) ** 2) for w, (a, b) in pairs)

    return box([FREE] * 2, total), total(*sites[1], math.sqrt)


def lot_size(random):
    best, rate = int(10 ** random.uniform(2, 6)), 10 ** random.uniform(-2, 1)
    m = box([(1, 20 * best)], lambda q: rate * best**2 * (1 / q) + rate * q)
    return with_integers(m, 0), 2 * rate * best


def huge_bounds(random):
    far, (a, b) = 10.0 ** random.integers(12, 19), random.uniform(0.1, 1, 2).tolist()
    rows = lambda x, y: x <= a, lambda x, y: y <= b, lambda x, y: x + y >= 0
    return box([(-far, far)] * 2, lambda x, y: -x - y, *rows), -a - b


def other_units(random):
    unit, (price, size) = 10.0 ** random.choice([-12, -9, 9]), random.uniform(20, 45, 2).tolist()
    origin = random.choice([0, 1e6]) * unit

    def amount(c):
        return (c - origin) / unit

    m = box(
        [(origin, origin + 100 * unit), (0, 3)],
        lambda c, n: amount(c) + price * n,
        lambda c, n: amount(c) + size * n >= 50,
    )
    return with_integers(m, 1), min(max(50 - size * n, 0) + price * n for n in range(4))


def far_optimum(random):
    size, count = 10 ** random.uniform(6, 10), int(random.integers(2, 5))

    def cost(*x):
        return 1 + (x[0] / size - 1) ** 2 + sum((a - b) ** 2 for a, b in itertools.pairwise(x))

    return box([FREE if count % 2 else (0, None)] * count, cost), 1.0


@pytest.mark.parametrize("seed", range(8))
@pytest.mark.parametrize("kind", [distances, lot_size, huge_bounds, other_units, far_optimum])
def test_claims_agree_with_the_known_optimum(kind, seed):
    m, optimum = kind(np.random.default_rng(seed))
    results = solve(m, "cedo")
    assert condition(results) == "optimal"
    assert objective(m) == pytest.approx(optimum, rel=1e-4)
    assert results.problem.lower_bound <= optimum + 1e-5 * abs(optimum)
    assert results.extra_info.proven == ("is global" in results.solver.message)


def knapsack():
    m = box([(0, 5)] * 2, lambda a, b: -3 * a - 4 * b, lambda a, b: 2 * a + 3 * b <= 12)
    return with_integers(m, 0, 1)


@pytest.fixture
def without_enumeration():
    """It would prove what HiGHS may not."""
    with overriding(EnumerationParameters(work=0.0, work_for_a_variable=0.0)):
        yield


def test_a_bound_that_a_point_passes_is_void(monkeypatch, without_enumeration):
    assert solve(knapsack(), "cedo").extra_info.proven
    solve_milp = Highs.solve_milp

    def misled(self, program, *arguments, **keywords):
        """As if its presolve had wrongly fixed the second column at 0."""
        wrong = program._replace(upper=program.upper * [1, 0], lower=program.lower * [1, 0])
        return solve_milp(self, wrong, *arguments, **keywords)

    monkeypatch.setattr(Highs, "solve_milp", misled)
    results = solve(m := knapsack(), "cedo")
    assert objective(m) == -17
    assert not results.extra_info.proven and results.problem.lower_bound == -math.inf


def test_a_false_claim_of_stationarity_is_refuted(monkeypatch):
    """As if the local solver had taken its start for the optimum, and the gap had agreed."""
    monkeypatch.setattr(interior, "solve", lambda sub, start, *_: interior.KktPoint(start, True))
    monkeypatch.setattr(LocalSolver, "is_small", lambda *_: False)
    monkeypatch.setattr(Lagrangian, "gain_nearby", lambda _: 0.0)
    results = solve(m := box([(0, 9)] * 2, lambda x, y: (x - 3) ** 2 + (y - 2) ** 2), "cedo")
    assert objective(m) < 1
    assert not results.extra_info.proven and results.problem.lower_bound == -math.inf


def test_no_proof_beyond_the_stated_ranges(without_enumeration):
    m = box([(0, 5), (0, 1)], lambda n, z: 3 * z - n, lambda n, z: n <= 1e12 * z)
    m.x[0].bounds = (0, None)
    m.cap = pyo.Constraint(expr=m.x[0] - m.x[1] <= 4.5)
    results = solve(with_integers(m, 0, 1), "cedo")
    assert objective(m) == -2 and not results.extra_info.proven


def test_a_program_can_tell_a_proof_of_infeasibility():
    def outcome(*rows):
        keywords = {"raise_exception_on_nonoptimal_result": False, "load_solutions": False}
        results = SolverFactory("cedo").solve(box([(0, 9)], lambda x: x, *rows), **keywords)
        return results.termination_condition, results.extra_info.proven

    assert outcome(lambda x: x**2 >= 90) == (TerminationCondition.provenInfeasible, True)
    hidden = outcome(lambda x: pyo.sin(x) + pyo.cos(x) >= 1.9)
    assert hidden == (TerminationCondition.locallyInfeasible, False)


def test_integers_that_fit_only_within_the_tolerance_are_feasible():
    m = with_integers(box([(0, 9)] * 2, lambda a, b: a, lambda a, b: 2 * a + 4 * b == 10.003), 0, 1)
    assert solve(m, "cedo").extra_info.proven and not solve(m, "cedo").extra_info.feasible
    assert condition(solve(m, "cedo", feasibility_tolerance=0.01)) == "optimal"


@pytest.mark.parametrize("solver", BOTH)
@pytest.mark.parametrize(
    "model",
    [
        lambda: box([(0, 5)], lambda x: 1 / (x - 2)),
        lambda: box([(1.3, 5), (0, 1)], lambda x, y: y + pyo.log(x - 1.3)),
        lambda: box([(0, 5), (1, 2)], lambda x, y: -y / (x**2 - 2) ** 2),
        lambda: box([(0, 5), (1, 2)], lambda x, y: pyo.log(x - y) + x),
        lambda: box([(0, 3)], lambda x: pyo.tan(x)),
    ],
)
def test_a_pole_is_one_wherever_it_lies(solver, model):
    assert condition(solve(model(), solver)) == "unbounded"


@pytest.mark.parametrize("solver", BOTH)
@pytest.mark.parametrize(
    "model",
    [
        lambda: box([(0, 600)], lambda x: -pyo.exp(x)),
        lambda: box([(0, None)], lambda x: 7 / (2 + x)),
        lambda: box([(1, None)], lambda x: -x / (5 + x)),
        lambda: box([(0, None)], lambda x: x**2 / 1e15 - x),
        lambda: box([(0, 5)], lambda x: -1 / ((x - 2) ** 2 + 1e-12)),
        lambda: box([(0, 5), (0, 5)], lambda x, y: -1 / (x - y), lambda x, y: x - y >= 1e-3),
        lambda: box([(1, 3)], lambda x: -pyo.sin(x - 2) / (x - 2)),
    ],
)
def test_an_objective_with_a_limit_is_not_unbounded(solver, model):
    assert condition(solve(model(), solver)) == "optimal"


def test_a_proof_by_duality_is_a_plain_true():
    m = box([(0, 3)] * 2, lambda x, y: x**2 + 2 * y**2, lambda x, y: x + y >= 1.5)
    assert solve(m, "cedo").extra_info.proven is True
