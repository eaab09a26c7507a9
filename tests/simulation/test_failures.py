"""Calls that raise, crash or hang."""

import math
import os
import subprocess
import sys
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pyomo.environ as pyo
import pytest
from helpers import BOTH, bowl, boxed, point, recording, solve, solved

from pyomo_cedo import ModelError, vectorized

OVER = threading.Event()


def in_a_small_disc(x, y):
    """It works in 2% of the box."""
    if math.dist((x, y), (3, 1)) > 0.32:
        raise RuntimeError("no convergence")
    return (x - 3.1) ** 2 + (y - 0.9) ** 2 + 1


@pytest.mark.parametrize("solver", BOTH)
@pytest.mark.parametrize("function", [in_a_small_disc, vectorized(np.vectorize(in_a_small_disc))])
def test_failure_at_the_start_and_in_most_of_the_box(solver, function):
    m = boxed(function)
    m.x.set_values({0: 1, 1: 3})
    assert solved(m, solver) == pytest.approx(1)


def test_an_optimum_on_the_edge_of_failure():
    m = boxed(lambda x, y: x * x + y * y + 0 * math.sqrt(x + y - 6))
    assert solved(m, "cedo") == pytest.approx(18, rel=1e-4)


@pytest.mark.parametrize(("solver", "options"), [("cedo", {}), ("mde", {"paper": True})])
def test_the_search_for_a_working_point_is_bounded(solver, options):
    function = recording(lambda x, y: {}["licence"])
    with pytest.raises(KeyError, match="licence"):
        solve(boxed(function), solver, **options)
    assert 100 < len(function.calls) < 1000


@pytest.mark.parametrize("solver", BOTH)
def test_a_call_that_kills_its_process_is_a_failed_point(solver):
    def run(fail, **options):
        m = boxed(lambda x, y: fail() if x > 1.9 else bowl(x, y))
        return solve(m, solver, max_evaluations=80, **options).solver.evaluations, point(m)

    found = run(lambda: os._exit(3), workers=2)
    assert found == run(lambda: math.nan)
    assert found[1] == pytest.approx([1, 3], abs=0.3 if solver == "mde" else 1e-6)


@pytest.mark.parametrize("workers", [1, 2])
def test_a_call_that_hangs_is_a_failed_point(workers):
    m = boxed(lambda x, y: time.sleep(600) if (x, y) == (2, 2) else bowl(x, y))
    assert solved(m, "cedo", workers=workers, call_timeout=1) == pytest.approx(1)


def test_a_late_call_on_an_executor_is_left_behind():
    m = boxed(wait_at_the_middle)
    with ThreadPoolExecutor(2) as threads:
        assert solved(m, "cedo", executor=threads, call_timeout=1) == pytest.approx(1)
    OVER.set()


def wait_at_the_middle(x, y):
    return OVER.wait(600) if (x, y) == (2, 2) else bowl(x, y)


@pytest.mark.skipif(sys.platform != "linux", reason="reads /proc")
def test_a_timeout_ends_the_programs_that_the_call_started(tmp_path):
    def simulate(x, y):
        if (x, y) == (2, 2):
            program = subprocess.Popen(["sleep", "600"])
            (tmp_path / "pid").write_text(str(program.pid))
            program.wait()
        return bowl(x, y)

    solve(boxed(simulate), "cedo", call_timeout=1)
    status = Path("/proc", (tmp_path / "pid").read_text(), "status")
    assert not status.exists() or "zombie" in status.read_text()


@pytest.mark.parametrize(
    ("function", "cause"),
    [
        (lambda x, y: os._exit(7), "ended its process, with exit code 7"),
        (lambda x, y: time.sleep(600), r"longer than call_timeout, which is 0\.5 s"),
    ],
)
def test_a_function_that_never_returns_is_named(function, cause):
    with pytest.raises(ModelError, match=f"'simulate'.*{cause}"):
        solve(boxed(function), "cedo", workers=2, call_timeout=0.5, max_evaluations=2)


@pytest.mark.parametrize("wrap", [lambda f: f, vectorized], ids=["plain", "vectorized"])
def test_failed_calls_are_counted_and_the_first_exception_is_named(wrap, caplog, capsys):
    failed = set()

    def cost(x, y):
        if np.any(np.asarray(x) > 2):
            failed.update(
                pair for pair in zip(np.ravel(x), np.ravel(y), strict=True) if pair[0] > 2
            )
            raise KeyError("high\x1b[31m")
        return (x - 3) ** 2 + y

    m = boxed(wrap(cost))
    results = pyo.SolverFactory("cedo").solve(m, tee=True, options={"max_evaluations": 200})
    assert results.extra_info.failed_calls == len(failed) > 0
    for text in (results.solver.message, caplog.text, capsys.readouterr().out):
        assert f"{len(failed)} black-box calls failed" in text and "KeyError" in text
        assert any(f"simulate({float(x)!r}, {float(y)!r})" in text for x, y in failed)
        assert "\x1b" not in text


def test_without_failures_nothing_is_said():
    results = solve(boxed(lambda x, y: x + y), "cedo", max_evaluations=30)
    assert results.extra_info.failed_calls == 0 and "failed" not in results.solver.message
