"""What Windows and macOS do otherwise: they spawn workers, and a pipe may have a code page."""

import os
import sys

import pytest
from helpers import command

SPAWNED = """
import os, time
import pyomo.environ as pyo
import pyomo_cedo.workers.process
from pyomo_cedo import Simulation, models

pyomo_cedo.workers.process.FORKS = False


def run(x, y):
    if x > 3.5:
        os._exit(3)
    if y < 0.3:
        time.sleep(60)
    return (x - 1) ** 2 + (y - 3) ** 2, x + y


def main():
    m = pyo.ConcreteModel()
    m.x = pyo.Var(bounds=(0, 4), initialize=3.6)
    m.y = pyo.Var(bounds=(0, 4), initialize=0.2)
    m.run = Simulation(lambda *point: run(*point), ["cost", "load"])
    m.cost = pyo.Objective(expr=m.run(m.x, m.y)["cost"])
    m.load_limit = pyo.Constraint(expr=m.run(m.x, m.y)["load"] <= 3)
    options = {"workers": 2, "call_timeout": 1, "target": 0.50001, "max_evaluations": 200}
    pyo.SolverFactory("cedo").solve(m, options=options | {"checkpoint": "calls.jsonl"})
    vessel = models.build("pressure_vessel")
    pyo.SolverFactory("cedo").solve(vessel, options={"workers": 2})
    runs = pyomo_cedo.study("g08", "mde", runs=2, workers=2).runs
    print(f"{pyo.value(m.cost):.3f} {pyo.value(vessel.cost):.1f} {runs[1].objective:.4f}")
"""
GREEK = """
import pyomo.environ as pyo
import pyomo_cedo

m = pyo.ConcreteModel("\\u03a9")
m.x = pyo.Var(bounds=(0, 1))
m.goal = pyo.Objective(expr=m.x)
print(pyomo_cedo.study(m, "cedo", runs=1))
m.rule = pyo.Constraint(["\\u03a9"], rule=lambda m, _: m.x >= 2)
pyo.SolverFactory("cedo").solve(m, tee=True, load_solutions=False)
"""


def script(folder, code, **more):
    (folder / "script.py").write_text(code)
    return command(sys.executable, "script.py", cwd=folder, env=os.environ | more)


def test_spawned_workers_solve_and_survive_crashes(tmp_path):
    finished = script(tmp_path, SPAWNED + "if __name__ == '__main__':\n    main()")
    assert finished.stdout.split() == ["0.500", "6059.7", "0.0958"], finished.stderr


def test_a_script_without_the_main_guard_is_told_so(tmp_path):
    finished = script(tmp_path, SPAWNED + "main()")
    assert "must do its work under" in finished.stderr.splitlines()[-1]


@pytest.mark.parametrize("encoding", ["cp1252", "ascii"])
def test_names_that_the_output_cannot_encode_are_spelt_out(tmp_path, encoding):
    finished = script(tmp_path, GREEK, PYTHONIOENCODING=encoding)
    assert finished.returncode == 0, finished.stderr
    table, log = finished.stdout.split("pyomo_cedo")
    assert "\\u03a9" in table and "rule[\\u03a9]" in log
