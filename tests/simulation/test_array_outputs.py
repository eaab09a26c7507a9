import numpy as np
import pyomo.environ as pyo
import pytest
from helpers import box, recording, solve, solved

from pyomo_cedo import ModelError, Simulation, vectorized

LOADS = np.array([1.0, 4.0, 9.0])


def frame(function, outputs=("mass", ("stress", 3))):
    """The sides are 1, 2 and 3 at best."""
    m = box([(0.5, 5)] * 3)
    m.run = Simulation(function, outputs=outputs)
    result = m.run(np.array(list(m.x.values())))
    m.goal = pyo.Objective(expr=result["mass"] if "mass" in result else sum(m.x.values()))
    m.strong = pyo.Constraint(range(3), rule=lambda _, k: result["stress"][k] <= 1)
    return m


@pytest.mark.parametrize(
    "function",
    [
        lambda x: {"mass": x.sum(), "stress": LOADS / x**2},
        lambda x: (x.sum(), list(LOADS / x**2)),
        lambda x: [x.sum(), *(LOADS / x**2)],
        lambda x: (x.sum(), LOADS / x**2 if x[0] < 4 else None),
        vectorized(lambda x: (x.sum(axis=0), LOADS[:, None] / x**2)),
    ],
)
def test_an_array_gives_an_expression_for_each_entry(function):
    assert solved(frame(function), "cedo") == pytest.approx(6)


def test_a_lone_array_needs_no_wrapping():
    assert solved(frame(lambda x: LOADS / x**2, [("stress", 3)]), "cedo") == pytest.approx(6)


def test_a_journal_keeps_arrays(tmp_path):
    function, path = recording(lambda x: (x.sum(), LOADS / x**2)), str(tmp_path / "runs.jsonl")
    solve(frame(function), "cedo", checkpoint=path)
    function.calls.clear()
    assert solved(frame(function), "cedo", checkpoint=path) == pytest.approx(6)
    assert len(function.calls) <= 2


def test_a_wrong_length_is_named():
    with pytest.raises(ModelError, match=r"'stress' of Simulation 'run' has the length 3.*\(2,\)"):
        solve(frame(lambda x: (x.sum(), x[:2])), "cedo")


def test_a_transposed_array_is_refused_even_where_it_is_square():
    m = frame(vectorized(lambda x: (x.sum(axis=0), LOADS / x.T**2)))
    with pytest.raises(ModelError, match="has the points last"):
        solve(m, "cedo", batch=3, max_evaluations=3)


@pytest.mark.parametrize(
    "outputs", [[("s", 0)], [("s", 2.0)], [("s", 2, 3)], ["s", ("s", 2)], ["s[1]", ("s", 2)]]
)
def test_bad_declarations_are_refused(outputs):
    with pytest.raises(ModelError, match=r"length above 0|twice"):
        Simulation(sum, outputs=outputs)
