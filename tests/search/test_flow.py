"""Events, stopping and parameters reach every search, and the clock steers none."""

import itertools
import logging
from dataclasses import replace

import numpy as np
import pyomo.environ as pyo
import pytest
from helpers import bowl, box, boxed, solve
from inner import context_of

from pyomo_cedo.heuristics.evolution import EvolutionParameters
from pyomo_cedo.options.parameters import overriding


def ridges():
    return box([(-4, 5)] * 2, lambda x, y: x * x + y * y - 3 * pyo.cos(5 * x) * pyo.cos(3 * y))


def test_logging_traces_the_decisions_at_debug_level_alone(caplog):
    with caplog.at_level(logging.INFO, "pyomo_cedo"):
        solve(ridges(), "cedo")
    assert not caplog.messages
    with caplog.at_level(logging.DEBUG, "pyomo_cedo"):
        results = solve(ridges(), "cedo")
    assert "Stage: presolve" in caplog.messages and "Weight of multistart: 1" in caplog.messages
    incumbents = [text for text in caplog.messages if text.startswith("Incumbent")]
    assert len(incumbents) == len(results.extra_info.history) > 0


@pytest.mark.parametrize(
    ("model", "options"),
    [(ridges, {}), (lambda: boxed(bowl), {}), (lambda: boxed(bowl), {"population": 10})],
    ids=["heuristics", "surrogates", "restarts"],
)
def test_patience_lengthens_every_search(model, options):
    usual, patient = (solve(model(), "cedo", patience=p, **options) for p in (1, 4))
    assert patient.extra_info.evaluations > 1.5 * usual.extra_info.evaluations


@pytest.mark.parametrize("workers", [1, 2])
def test_overridden_parameters_hold_inside_their_block(workers, caplog):
    with caplog.at_level(logging.DEBUG, "pyomo_cedo"):
        with overriding(EvolutionParameters(weight=0)):
            solve(ridges(), "cedo", workers=workers)
        assert not any("evolution" in text for text in caplog.messages)
        solve(ridges(), "cedo", workers=workers)
        assert any("evolution" in text for text in caplog.messages)


def test_work_and_not_the_clock_makes_nlp_solves_too_dear(monkeypatch):
    def is_too_dear(time_limit, tick):
        readings = itertools.count()
        monkeypatch.setattr("time.perf_counter", lambda: tick * next(readings))
        m = box(
            [(-2, 2)] * 80,
            lambda *x: sum(100 * (b - a * a) ** 2 + (1 - a) ** 2 for a, b in itertools.pairwise(x)),
            lambda *x: sum(a * a for a in x) <= 70,
        )
        local = context_of(m, time_limit).local
        local.parameters = replace(local.parameters, dearest_dense_iteration=0.0)
        local.settings = replace(local.settings, max_iter=10)
        local.improve(np.full(80, -0.5))
        return local.is_too_dear

    assert is_too_dear(time_limit=0.01, tick=0.0)
    # A stalled machine ends the solve at its share of the limit, and that is all.
    assert not is_too_dear(time_limit=1000, tick=10.0)
