import math

import numpy as np
import pyomo.environ as pyo
import pytest
from helpers import BOTH, box, solve, solved

from pyomo_cedo import Simulation, vectorized


@pytest.mark.parametrize("solver", BOTH)
@pytest.mark.parametrize(("guard", "rate"), [(1e-8, 2e4), (1e-7, 50)])
def test_equalities_that_agree_only_within_the_tolerance(solver, guard, rate):
    """The balances make both temperature differences 60, where the guarded mean is not exact."""
    m = box(
        [(0, 150 * rate), (30, 90), (20, 400), (0, 1000), (1, 30)],
        lambda q, t, u, area, mean: area,
        lambda q, t, u, area, mean: q == rate * (180 - t),
        lambda q, t, u, area, mean: q == rate * (240 - u),
        lambda q, t, u, area, mean: q == rate * area * mean,
        lambda q, t, u, area, mean: t == 30,
        lambda q, t, u, area, mean: mean * pyo.log((u - t - guard) / 60) == u - t - 60,
    )
    assert solved(m, solver) == pytest.approx(5, rel=1e-5)


@pytest.mark.parametrize("solver", BOTH)
def test_an_equality_of_a_vectorized_function_in_large_units(solver):
    m = box([(100, 2000)] * 2)
    crate = vectorized(lambda a, h: (2 * a * a + 4 * a * h, a * a * h))
    m.crate = Simulation(crate, outputs=["surface", "volume"])
    m.goal = pyo.Objective(expr=m.crate(*m.x.values())["surface"])
    m.holds = pyo.Constraint(expr=m.crate(*m.x.values())["volume"] == 400.0**3 + 1)
    assert solved(m, solver) == pytest.approx(6 * 400**2, rel=1e-5)


def alternatives(m, wanted):
    solve(m, "cedo", solutions=wanted)
    found = []
    for rank in range(len(m.solutions)):
        m.solutions.select(rank)
        found.append([x.value for x in m.x.values()])
    return np.array(sorted(found))


def test_two_points_of_a_flat_optimum_are_one_alternative():
    m = box([(0, 6)] * 2, lambda x, y: 5 + ((x - 2) * (x - 5)) ** 8 + (y - 1) ** 6)
    assert alternatives(m, 4) == pytest.approx(np.array([[2, 1], [5, 1]]), abs=0.1)


def test_a_ring_of_optima_is_one_alternative():
    found = alternatives(box([(-3, 3)] * 2, lambda x, y: 1 + (x**2 + y**2 - 4) ** 2), 3)
    assert len(found) == 1 and math.hypot(*found[0]) == pytest.approx(2, abs=1e-3)


def test_an_iteration_limit_beyond_32_bits():
    assert solved(box([(-2, 2)] * 2, lambda x, y: x * y), "cedo", max_iter=10**12) == -4
