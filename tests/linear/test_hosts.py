import os
import signal
import sys

import highspy
import pyomo.environ as pyo
import pytest
from helpers import box, command, condition, solve, solved

from pyomo_cedo.workers import hosts

pytestmark = pytest.mark.quick
# A HiGHS that never comes back from a mixed-integer program
STUCK = """
import os, time, highspy
run = highspy.Highs.run
def stuck(self):
    if any(int(kind) for kind in self.getLp().integrality_):
        open(os.environ["STUCK_PID"], "w").write(str(os.getpid()))
        if os.environ["STUCK_SIGNAL"]:
            os.kill(os.getppid(), 2)
        time.sleep(1000)
    return run(self)
highspy.Highs.run = stuck
"""
SCRIPT = """
import pyomo.environ as pyo, sys
from pyomo_cedo import models
results = pyo.SolverFactory("cedo").solve(models.build("tanker_fleet"), options=sys.argv[1])
print(results.solver.termination_condition)
"""


def mixed():
    m = box([(0, 10), (0, 9)], lambda x, n: (x - 2.5) ** 2 - n, lambda x, n: 3 * n + x <= 13)
    m.x[1].domain = pyo.Integers
    return m


@pytest.mark.skipif(os.name == "nt", reason="sends signals")
@pytest.mark.parametrize(
    ("options", "interrupt", "ending"),
    [("time_limit=4 target=0", "", "maxTimeLimit"), ("target=0", "yes", "userInterrupt")],
)
def test_a_stuck_highs_is_ended(options, interrupt, ending, tmp_path):
    (tmp_path / "sitecustomize.py").write_text(STUCK)
    environment = os.environ | {
        "PYTHONPATH": str(tmp_path),
        "STUCK_PID": str(tmp_path / "pid"),
        "STUCK_SIGNAL": interrupt,
    }
    done = command(
        sys.executable,
        *("-c", SCRIPT, options),
        env=environment,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    )
    assert done.stdout.split()[-1] == ending, done.stderr
    with pytest.raises(ProcessLookupError):
        os.kill(int((tmp_path / "pid").read_text()), 0)


def test_a_solve_inside_the_users_own_callback():
    def nested(event):
        answers.append(solved(mixed(), "cedo"))

    answers, outer = [], highspy.Highs()
    outer.silent()
    take = [outer.addBinary() for _ in range(25)]
    for step in (5, 9):
        outer.addConstr(sum((11 + step * i * i % 29) * t for i, t in enumerate(take)) <= 200)
    outer.cbMipImprovingSolution.subscribe(nested)
    outer.maximize(sum((17 + 3 * i * i % 31) * t for i, t in enumerate(take)))
    assert outer.getModelStatus() == highspy.HighsModelStatus.kOptimal
    assert answers and answers == pytest.approx([-3] * len(answers))


def test_where_no_process_can_be_started(monkeypatch):
    hosts.end_idle_hosts()
    monkeypatch.setattr(sys, "executable", "")
    assert condition(solve(mixed(), "cedo")) == "optimal"
