"""Workers and executors that die, hang or are shut down lose no result."""

import multiprocessing
import os
import sys
import threading
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor

import pyomo.environ as pyo
import pytest
from helpers import bowl, box, boxed, command, condition, objective, point, solve

from pyomo_cedo import study
from pyomo_cedo.options.parameters import overriding
from pyomo_cedo.search.algebra.window import WindowParameters

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="forks")


def ripples():
    return box([(-7, 9)] * 2, lambda x, y: (x**2 + y**2) / 10 - pyo.cos(3 * x) - pyo.cos(3 * y))


def processes():
    return ProcessPoolExecutor(1, multiprocessing.get_context("fork"))


def once(action, generation=3):
    """A callback."""

    def callback(progress):
        if progress.generation >= generation and not callback.seen:
            callback.seen.append(progress.objective)
            action()

    callback.seen = []
    return callback


def test_a_lost_worker_changes_nothing():
    def kill():
        killed.extend(multiprocessing.active_children())
        for worker in killed:
            worker.kill()

    killed, calm, troubled = [], ripples(), ripples()
    solve(calm, "cedo", workers=2, callback=lambda _: False)
    with overriding(WindowParameters(seconds_before_forking=0)):
        assert condition(solve(troubled, "cedo", workers=2, callback=once(kill, 200))) == "optimal"
    assert killed and point(troubled) == point(calm)


def solve_with_workers(build):
    solve(m := build(), "cedo", workers=2, max_evaluations=20_000 if build is ripples else 60)
    return objective(m)


def simulated():
    return boxed(bowl)


def test_a_daemonic_process_works_alone():
    with multiprocessing.get_context("fork").Pool(1) as pool:
        assert pool.map(solve_with_workers, [ripples, simulated]) == pytest.approx([-2, 1])


class ReadsOnce:
    def __init__(self, path):
        self.path, self.centre = path, None

    def __call__(self, x):
        if self.centre is None:
            self.centre = float(self.path.read_text())
        return (x - self.centre) ** 2


def test_a_function_inherits_no_state_from_an_earlier_solve(tmp_path):
    with processes() as executor:
        for centre in (1, 3):
            (tmp_path / "centre").write_text(str(centre))
            m = boxed(ReadsOnce(tmp_path / "centre"), [(0, 4)])
            solve(m, "cedo", executor=executor, max_evaluations=30)
            assert point(m) == pytest.approx([centre], abs=1e-3)


@pytest.mark.parametrize("build", [ripples, simulated])
def test_an_executor_that_is_shut_down_ends_the_solve_with_its_best_point(build):
    executor, m = ThreadPoolExecutor(1), build()
    callback = once(lambda: executor.shutdown(wait=False, cancel_futures=True))
    results = solve(m, "cedo", executor=executor, callback=callback)
    assert condition(results) == "resourceInterrupt" and "executor" in results.solver.message
    assert objective(m) <= callback.seen[0]


def test_a_function_that_breaks_the_executor_is_not_called_here():
    with processes() as executor:
        results = solve(boxed(lambda x, y: os._exit(1)), "cedo", executor=executor)
    assert condition(results) == "resourceInterrupt"
    assert "BrokenProcessPool" in results.solver.message


def test_sys_exit_on_an_executor_is_a_failed_call():
    m = boxed(lambda x, y: sys.exit("diverged") if x > 1.5 else bowl(x, y))
    with processes() as executor:
        results = solve(m, "cedo", executor=executor, max_evaluations=80)
    assert objective(m) == pytest.approx(1) and "diverged" in results.solver.message


def test_the_time_limit_ends_the_wait_for_a_free_worker():
    free = threading.Event()
    with ThreadPoolExecutor(1) as executor:
        blocker = executor.submit(free.wait, 60)
        results = solve(simulated(), "cedo", executor=executor, time_limit=0.2)
        assert not blocker.done()
        free.set()
    assert condition(results) == "maxTimeLimit"


def test_a_study_keeps_its_finished_runs_and_runs_nothing_here(tmp_path, caplog):
    def cost(x, y):
        with open(tmp_path / "callers", "a") as callers:
            print(os.getpid(), file=callers)
        if len((tmp_path / "callers").read_text().split()) > 25:
            os._exit(1)
        return bowl(x, y)

    with processes() as executor:
        runs = study(
            boxed(cost), "cedo", 5, options={"max_evaluations": 10}, executor=executor
        ).runs
    assert [run.seed for run in runs] == [0, 1] and "after 2 of 5 runs" in caplog.text
    assert len(set((tmp_path / "callers").read_text().split())) == 1


DASK = """
import threading, time
import pyomo.environ as pyo, pyomo_cedo
from distributed import Client, LocalCluster

def restart(progress):
    if progress.generation == 4:
        threading.Timer(0.05, client.restart).start()

if __name__ == "__main__":
    m = pyo.ConcreteModel()
    m.x = pyo.Var(bounds=(0, 4))
    m.simulate = pyo.ExternalFunction(lambda x: time.sleep(0.2) or (x - 1) ** 2)
    m.goal = pyo.Objective(expr=m.simulate(m.x))
    cluster = LocalCluster(n_workers=1, dashboard_address=None, host="127.0.0.1")
    with cluster, Client(cluster) as client:
        options = {"executor": client.get_executor(), "callback": restart}
        results = pyo.SolverFactory("cedo").solve(m, options=options)
        print(results.solver.termination_condition, round(m.x.value, 2), flush=True)
        client.wait_for_workers(1)
"""


def test_a_restart_of_dask_ends_the_solve_with_its_best_point(tmp_path):
    pytest.importorskip("distributed")
    (tmp_path / "script.py").write_text(DASK)
    done = command(sys.executable, tmp_path / "script.py")
    assert done.stdout.split()[-2:] == ["resourceInterrupt", "1.0"], done.stderr


STUCK_POUNCE = """
import os, sys, time
import pyomo.environ as pyo, pyomo_cedo
from pyomo_cedo.local import pounce_job

pounce_job.__file__ = sys.argv[1]
m = pyo.ConcreteModel()
m.x = pyo.Var(range(1200), bounds=(0, 2))
m.goal = pyo.Objective(expr=sum(pyo.cos(x) for x in m.x.values()))
print(pyo.SolverFactory("cedo").solve(m, timelimit=5).solver.termination_condition)
"""


def test_a_factorisation_that_never_ends_is_ended(tmp_path):
    stuck = tmp_path / "stuck.py"
    stuck.write_text(
        "import os, time\n"
        "def run(job, ask):\n"
        f"    open({str(tmp_path / 'pid')!r}, 'w').write(str(os.getpid()))\n"
        "    time.sleep(1000)\n"
    )
    done = command(sys.executable, "-c", STUCK_POUNCE, stuck)
    assert done.stdout.split()[-1] == "maxTimeLimit", done.stderr
    with pytest.raises(ProcessLookupError):
        os.kill(int((tmp_path / "pid").read_text()), 0)
