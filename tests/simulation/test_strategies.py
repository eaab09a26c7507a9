"""Each search on black boxes runs on a model of its kind, and does there what it is for."""

import logging
import random

import numpy as np
import pyomo.environ as pyo
import pytest
from helpers import bowl, box, boxed, condition, solve

from pyomo_cedo import Simulation, vectorized
from pyomo_cedo.search.simulation.catalog import STRATEGIES


def fails_at_the_start():
    return boxed(lambda x, y: bowl(x, y) if x < 1.5 else np.nan), {"max_evaluations": 150}, 1


def noisy():
    noise = random.Random(0)
    options = {"noisy": True, "max_evaluations": 400}
    return boxed(lambda x, y: bowl(x, y) + noise.gauss(0, 1e-4)), options, 1


def powers():
    m = box([(0.01, 10)] * 2)
    m.run = Simulation(lambda a, b: [a * b, 1 / a**3 + 1 / b**3], ["mass", "sag"])
    m.goal = pyo.Objective(expr=m.run(*m.x.values())["mass"])
    m.stiff = pyo.Constraint(expr=m.run(*m.x.values())["sag"] <= 2)
    return m, {"max_evaluations": 80}, 1


def many_variables():
    function = lambda *x: 1 + sum((v - k / 30) ** 2 for k, v in enumerate(x))  # noqa: E731
    return boxed(function, [(-2, 2)] * 30), {"max_evaluations": 300}, 1


def terraces():
    def height(*x):
        return 1 + sum(int(v) != best for v, best in zip(x, (0, 5, 1, 4, 0, 5), strict=True))

    return boxed(height, [(0, 5.999)] * 6), {"max_evaluations": 400}, 1


def smooth():
    return boxed(bowl), {"max_evaluations": 20}, 1


def cheap():
    return boxed(vectorized(bowl)), {"max_evaluations": 5000}, 1


def without_a_budget():
    return boxed(vectorized(bowl)), {}, 1


KINDS = {
    "first point": fails_at_the_start,
    "noise": noisy,
    "probes": powers,
    "differences": many_variables,
    "(1+1) evolution": terraces,
    "surrogates": smooth,
    "planned rounds": cheap,
    "evolution": without_a_budget,
}


def test_every_search_has_a_kind_here():
    assert {strategy.name for strategy in STRATEGIES} == set(KINDS)


@pytest.mark.parametrize("name", KINDS)
def test_a_search_runs_on_its_kind_of_model(name, caplog):
    m, options, least = KINDS[name]()
    with caplog.at_level(logging.DEBUG, "pyomo_cedo"):
        results = solve(m, "cedo", **options)
    assert f"Stage: {name}" in caplog.messages
    assert condition(results) in ("optimal", "maxEvaluations")
    assert results.problem.upper_bound == pytest.approx(least, abs=1e-3)


def test_paper_mode_runs_the_algorithm_alone(caplog):
    with caplog.at_level(logging.DEBUG, "pyomo_cedo"):
        solve(boxed(bowl), "mde", paper=True, max_evaluations=100)
    assert [line for line in caplog.messages if "Stage" in line] == ["Stage: published algorithm"]
