"""A simulator that is down is not the designs' fault."""

import json
import math
from concurrent.futures import ThreadPoolExecutor

import pytest
from helpers import BOTH, boxed, condition, point, recording, solve

LICENCE = {"left": 0, "refused": 0}


def licensed(x, y):
    if LICENCE["left"] <= 0:
        LICENCE["refused"] += 1
        raise ConnectionError("no licence")
    LICENCE["left"] -= 1
    return 100 * (y - x * x) ** 2 + (1 - x) ** 2


def failures_in(path):
    return sum(json.loads(line)[2] is None for line in path.read_text().splitlines()[1:])


@pytest.mark.quick
@pytest.mark.parametrize("solver", BOTH)
@pytest.mark.parametrize("deterministic", [True, False])
def test_an_outage_ends_the_solve_and_leaves_no_trace(solver, deterministic, tmp_path):
    path = tmp_path / "runs"

    def solve_with(licences):
        LICENCE.update(left=licences, refused=0)
        with ThreadPoolExecutor(4) as threads:
            options = {"executor": threads, "deterministic": deterministic, "checkpoint": path}
            return solve(m, solver, **options)

    m = boxed(licensed, [(-2, 2)] * 2)
    for licences in (12, 0):  # the second finds it still down
        results = solve_with(licences)
        assert condition(results) == "resourceInterrupt" and "no licence" in results.solver.message
        assert LICENCE["refused"] <= 100 and None not in point(m) and not failures_in(path)
        assert not any(math.isnan(value) for _, value in results.extra_info.calls["simulate"][:12])
        m = boxed(licensed, [(-2, 2)] * 2)
    assert solve_with(10**9).problem.upper_bound < 1e-6


def in_a_corner(x, y):
    return (x - 3.9) ** 2 + (y - 3.9) ** 2 if min(x, y) > 3.8 else math.nan


def test_a_small_working_region_is_no_outage(tmp_path):
    def solve_it():
        m = boxed(function := recording(in_a_corner))
        m.x.set_values({0: 3.85, 1: 3.95})
        results = solve(m, "mde", checkpoint=tmp_path / "runs", max_evaluations=400)
        return results, point(m), function.calls

    results, found, calls = solve_it()
    assert condition(results) != "resourceInterrupt" and found == pytest.approx(
        [3.9, 3.9], abs=1e-3
    )
    assert len(set(calls)) < len(calls) == results.solver.evaluations <= 400
    assert failures_in(tmp_path / "runs") > 20
    again, found_again, _ = solve_it()
    assert (again.solver.evaluations, found_again) == (results.solver.evaluations, found)
