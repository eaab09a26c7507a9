from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pyomo.environ as pyo
import pytest
from helpers import box, recording

from pyomo_cedo import Simulation, pareto, vectorized


def distances(x, y, z):
    """To two points that are 2 apart, so that their roots add up to 2 on the front."""
    return {"near": x**2 + y**2 + z**2, "far": (x - 2) ** 2 + y**2 + z**2}


def front_of(function, bounds=((-3, 4),) * 3, keywords=None, **arguments):
    m = box(bounds)
    m.run = Simulation(function, outputs=["near", "far"], **(keywords or {}))
    result = m.run(*m.x.values())
    return pareto(m, [result["near"], result["far"]], 10, **arguments)


def values(front):
    return np.array([design.objectives for design in front])


def test_few_calls_reach_the_front_and_none_is_repeated():
    front = front_of(run := recording(distances), max_evaluations=180)
    assert len(run.calls) == len(set(run.calls)) == front.evaluations == 180
    assert "max_evaluations" in front.message
    roots = np.sqrt(values(front))
    assert len(front) == 10 and roots.sum(axis=1) == pytest.approx(2, abs=0.02)
    assert roots.min(axis=0).max() < 0.05 and np.diff(roots[:, 0]).max() < 0.6
    assert all(d.objectives == tuple(distances(*d.point.values()).values()) for d in front)


def test_an_end_where_descents_stand_still_does_not_hide_the_front():
    def concave(x, *rest):
        return {"near": x, "far": 1 + 9 * np.mean(rest) - x**2 / (1 + 9 * np.mean(rest))}

    found = values(front_of(concave, [(0, 1)] * 12, max_evaluations=400))
    assert len(found) == 10 and found[:, 1] == pytest.approx(1 - found[:, 0] ** 2, abs=0.02)


def test_a_checkpoint_serves_the_next_front(tmp_path):
    options = {"checkpoint": str(tmp_path / "runs.jsonl")}
    first = front_of(run := recording(distances), options=options, max_evaluations=60)
    second = front_of(run, options=options, max_evaluations=60)
    assert len(run.calls) == 60 and values(second).tolist() == values(first).tolist()
    front_of(run, options=options, max_evaluations=90)
    assert len(run.calls) == len(set(run.calls)) > 60


@pytest.mark.quick
def test_known_runs_join_the_front_without_a_call():
    known = [((x, 0.0, 0.0), distances(x, 0.0, 0.0)) for x in (0.0, 1.0, 2.0)]
    front = front_of(run := recording(distances), keywords={"known": known}, max_evaluations=3)
    assert {(0, 4), (1, 1), (4, 0)} <= {design.objectives for design in front}
    assert not set(run.calls) & {arguments for arguments, _ in known}


def test_workers_and_an_executor_give_the_same_front():
    alone = front_of(distances, options={"batch": 2}, max_evaluations=50)
    by_workers = front_of(distances, options={"batch": 2, "workers": 2}, max_evaluations=50)
    with ThreadPoolExecutor(2) as pool:
        by_pool = front_of(distances, options={"batch": 2, "executor": pool}, max_evaluations=50)
    assert values(alone).tolist() == values(by_workers).tolist() == values(by_pool).tolist()


def test_ctrl_c_returns_what_was_found(caplog):
    @recording
    def run(*x):
        if len(run.calls) == 40:
            raise KeyboardInterrupt
        return distances(*x)

    front = front_of(run)
    assert len(front) and len(run.calls) == 40
    assert "incomplete" in front.message and "interrupted" in caplog.text


def test_failed_runs_are_left_out_and_reported():
    def run(x, y, z):
        if x > 1.5:
            raise RuntimeError("diverged")
        return distances(x, y, z)

    front = front_of(run, max_evaluations=150)
    assert 1.3 < max(design.point["x[0]"] for design in front) <= 1.5
    assert "diverged" in front.message


def test_a_vectorized_function_is_searched_too():
    front = front_of(vectorized(distances), max_evaluations=3000)
    assert np.sqrt(values(front)).sum(axis=1) == pytest.approx(2, abs=0.01)
    assert len(front) == 10 and front.evaluations <= 3000


def test_a_small_discrete_front_is_whole_and_keeps_to_the_algebra():
    m = box([(0, 3)] * 3, None, lambda x, y, z: y >= 1)
    m.x.domain = pyo.Integers
    m.run = Simulation(run := recording(distances), outputs=["near", "far"])
    result = m.run(*m.x.values())
    assert values(pareto(m, [result["near"], result["far"]])).tolist() == [[1, 5], [2, 2], [5, 1]]
    assert all(y >= 1 for _, y, _ in run.calls)
