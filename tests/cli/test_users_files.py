import json
import os
import re
import sys

import pytest
from helpers import command

from pyomo_cedo.cli.main import cedo

MODEL = """
import pyomo.environ as pyo
model = pyo.AbstractModel()
model.sites = pyo.Set()
model.floor = pyo.Param(model.sites)
model.x = pyo.Var(model.sites, bounds=lambda m, site: (m.floor[site], 10))
model.goal = pyo.Objective(rule=lambda m: sum(m.x.values()))
"""
DATA = '# at 20 °C\nset sites := a "Zürich west";\nparam floor := a -3 "Zürich west" 1.5;\n'
WRONG_SOLVER = """
import pyomo.environ as pyo
from pyomo.opt import SolverResults, Solution

model = pyo.ConcreteModel()
model.x = pyo.Var(range(2), bounds=(0, 9))
model.goal = pyo.Objective(expr=-sum(model.x.values()))
model.one = pyo.SOSConstraint(var=model.x, sos=1)

@pyo.SolverFactory.register("careless")
class Careless:
    def available(self, exception_flag=True):
        return True

    def solve(self, m, **keywords):
        results, solution = SolverResults(), Solution()
        results.solver.termination_condition = pyo.TerminationCondition.optimal
        solution._cuid = False
        solution.variable.update({"x[0]": {"Value": 9.0}, "x[1]": {"Value": 9.0}})
        results.solution.insert(solution)
        return results
"""


@pytest.fixture
def run(tmp_path, monkeypatch, capsys):
    def run(*words):
        monkeypatch.setattr(sys, "argv", ["cedo", *words])
        return cedo(), *capsys.readouterr()

    monkeypatch.chdir(tmp_path)
    (tmp_path / "PLAN.PY").write_text(MODEL)
    return run


@pytest.mark.parametrize(
    "content",
    [
        *(DATA.encode(encoding) for encoding in ("utf-8", "utf-8-sig", "utf-16", "cp1252")),
        DATA.replace("\n", "\r").encode(),
        DATA.replace(" ", "\xa0").encode(),
        DATA.replace("-", "\u2212").replace('"Z', "\u201cZ").replace('t"', "t\u201d").encode(),
        DATA.replace("ü", "u\u0308", 1).encode() + b"\x1a",
    ],
)
def test_data_as_people_save_it(content, run, tmp_path):
    (tmp_path / "PLAN.DAT").write_bytes(content)
    _, out, _ = run("solve", "PLAN.PY", "PLAN.DAT", "--json")
    assert list(json.loads(out)["variables"].values()) == pytest.approx([-3, 1.5])
    assert "Zürich west" in list(json.loads(out)["variables"])[1]


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (DATA.replace("1.5", "1\u202f500").encode(), "line 3 has NARROW NO-BREAK SPACE"),
        (DATA.replace(" a ", " ä ").encode(), "line 2 .* quotes"),
        (DATA.encode("utf-16-le"), "byte-order mark"),
        (b"", "empty"),
    ],
)
def test_doubtful_data_names_the_cause(content, cause, run, tmp_path):
    (tmp_path / "plan.dat").write_bytes(content)
    code, _, errors = run("solve", "PLAN.PY", "plan.dat")
    assert code == 2 and re.search(rf"plan\.dat: .*{cause}", errors)


def test_compare_shows_no_success_beside_a_wrong_point(run, tmp_path):
    (tmp_path / "wrong.py").write_text(WRONG_SOLVER)
    _, out, _ = run("compare", "wrong.py", "--solvers", "careless", "--json")
    (row,) = json.loads(out)
    assert (row["status"], row["violation"], row["feasible"]) == ("rejected", 9, False)


@pytest.mark.skipif(os.name == "nt", reason="needs an executable script")
def test_compare_includes_the_solvers_on_the_path(tmp_path):
    (tmp_path / "couenne").write_text("#!/bin/sh\n")
    (tmp_path / "couenne").chmod(0o755)
    path = f"{tmp_path}{os.pathsep}{os.environ['PATH']}"
    assert "couenne" in command("cedo", "compare", "--help", env=os.environ | {"PATH": path}).stdout
