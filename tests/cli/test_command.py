import json
import subprocess
import sys

import pytest
from helpers import command
from nl_samples import mixed_model

from pyomo_cedo.cli.main import cedo as entry_point

OPENING = "import pyomo.environ as pyo\nprint('hello')\nmodel = pyo.ConcreteModel()\n"
SMALLEST_X = "model.goal = pyo.Objective(expr=model.x)\n"


@pytest.fixture
def cedo(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)

    def run(*words, **files):
        for name, text in files.items():
            (tmp_path / name.replace("_", ".")).write_text(text)
        monkeypatch.setattr(sys, "argv", ["cedo", *words])
        return entry_point(), *capsys.readouterr()

    return run


def test_solving_a_library_model():
    finished = command("cedo", "solve", "pressure_vessel")
    assert finished.returncode == 0
    for text in ("cost = 6059.714", "0.8125", "hoop_stress", "active"):
        assert text in finished.stdout
    assert "length_limit" not in finished.stdout


def test_the_package_runs_as_the_command(tmp_path):
    words = [sys.executable, "-m", "pyomo_cedo", "solve", "g8"]
    finished = subprocess.run(words, cwd=tmp_path, capture_output=True, text=True)
    assert finished.returncode == 2 and "Did you mean 'g08'" in finished.stderr


def test_an_option_of_other_solvers_says_whose_it_is(cedo):
    code, _, errors = cedo("solve", "g08", "--paper")
    assert code == 2 and "'paper'. It is for mde, diversity_de" in errors


def test_a_mistyped_solver_in_a_study_suggests_ours(cedo):
    code, out, _ = cedo("study", "g08", "--solvers", "cdeo")
    assert code == 1 and "Did you mean 'cedo'?" in out


@pytest.mark.quick
def test_an_abstract_model_with_data_as_json(cedo):
    source = (
        "import pyomo.environ as pyo\nprint('hello')\nm = pyo.AbstractModel()\n"
        "m.least = pyo.Param()\n"
        "m.x = pyo.Var()\nm.goal = pyo.Objective(rule=lambda m: m.x)\n"
        "m.floor = pyo.Constraint(rule=lambda m: m.x >= m.least)\n"
    )
    code, out, _ = cedo("solve", "a.py", "a.dat", "--json", a_py=source, a_dat="param least := 3;")
    found = json.loads(out)
    assert (code, found["status"], found["active_constraints"]) == (0, "optimal", ["floor"])
    assert found["variables"] == {"x": pytest.approx(3)}


def test_an_nl_file(cedo):
    mixed_model().write("mixed.nl", io_options={"symbolic_solver_labels": True})
    code, out, _ = cedo("solve", "mixed.nl", "--solver", "comde")
    assert code == 0 and "cost = 2.25" in out


@pytest.mark.parametrize(
    ("body", "words", "code"),
    [
        ("model.x = pyo.Var(bounds=(0, 1))\nmodel.c = pyo.Constraint(expr=model.x >= 2)\n", [], 1),
        ("model.x = pyo.Var(bounds=(0, 1))\n" + SMALLEST_X, ["--max-evaluations", "3"], 0),
        (
            "model.x = pyo.Var(bounds=(0, 9))\nmodel.f = pyo.Objective(expr=pyo.sin(model.x))\n",
            ["--max-evaluations", "3"],
            3,
        ),
        ("model.x = pyo.Var()\n" + SMALLEST_X, [], 4),
    ],
)
def test_exit_codes(cedo, body, words, code):
    assert cedo("solve", "a.py", *words, a_py=OPENING + body)[0] == code


@pytest.mark.parametrize(
    ("words", "source", "cause"),
    [
        (["solve", "a.py"], OPENING + "1 / 0", "a.py, line 4: ZeroDivisionError"),
        (["solve", "a.py"], "def (", "SyntaxError"),
        (["solve", "a.py"], "x = 1", "defines 0 Pyomo models"),
        (["solve", "missing.py"], "", "no file 'missing.py'"),
        (["solve", "missing.nl"], "", "Cannot read missing.nl"),
        (["solve", "i_bean"], "", "Did you mean 'i_beam'"),
        (["solve", "g08", "-o", "sed=1"], "", "Did you mean 'seed'"),
        (["study", "g08", "--csv", "nowhere/a.csv"], "", "Cannot write"),
        (["pareto", "g08"], "", "at least two objectives"),
    ],
)
def test_errors_come_without_tracebacks(cedo, words, source, cause):
    code, out, errors = cedo(*words, a_py=source)
    assert (code, out) == (2, "")
    assert cause in errors and "Traceback" not in errors


def test_names_are_not_markup(cedo):
    body = "model.x = pyo.Var(['/red', '\\x1b[2J'], bounds=(1, 2))\n"
    body += "model.f = pyo.Objective(expr=sum(model.x.values()))"
    code, out, _ = cedo("solve", "a.py", a_py=OPENING + body)
    assert code == 0 and "x[/red]" in out and "\x1b" not in out


def test_models_study_compare_and_pareto(cedo, tmp_path):
    assert "6059.714335" in cedo("models")[1]
    code, out, _ = cedo(
        "study",
        "g06",
        "g08",
        "--solvers",
        "mde,comde",
        "--runs",
        "3",
        "--csv",
        "s.csv",
        "--convergence",
        "c.svg",
    )
    assert code == 0 and "-6961.8139" in out and "t-test" in out
    assert len((tmp_path / "s.csv").read_text().splitlines()) == 5
    code, out, _ = cedo("compare", "g08", "--solvers", "mde,couenne_9")
    assert code == 0 and "0.0958250" in out and "not installed" in out
    assert cedo("pareto", "four_bar_truss", "--points", "3", "--plot", "front.png")[0] == 0
    assert (tmp_path / "front.png").stat().st_size > 1000


@pytest.mark.parametrize("is_model_last", [False, True])
def test_pareto_takes_three_objectives(cedo, tmp_path, is_model_last):
    body = "model.x = pyo.Var(bounds=(0, 2))\n"
    body += "model.f = pyo.Objective(range(4), rule=lambda m, k: (m.x - k) ** 2)"
    words = ["--points", "5", "--csv", "f.csv", "--objectives", "f[0]", "f[1]", "f[2]"]
    words = [*words, "a.py"] if is_model_last else ["a.py", *words]
    code, out, _ = cedo("pareto", *words, a_py=OPENING + body)
    header, *rows = (tmp_path / "f.csv").read_text().splitlines()
    assert (code, header, len(rows)) == (0, "f[0],f[1],f[2],x", 5) and "knee" in out


INTERRUPTS = f"""{OPENING}
calls = []
def cost(x):
    calls.append(x)
    if len(calls) == 35:
        raise KeyboardInterrupt
    return (x - 1) ** 2
model.x = pyo.Var(bounds=(0, 4))
model.cost = pyo.ExternalFunction(cost)
model.goal = pyo.Objective(expr=model.cost(model.x))
model.size = pyo.Objective(expr=model.x)
model.size.deactivate()
"""


@pytest.mark.parametrize(
    "words",
    [
        ["solve"],
        ["study", "--max-evaluations", "10"],
        ["compare", "--max-evaluations", "30", "--solvers", "mde,cedo"],
        ["pareto", "--max-evaluations", "10"],
    ],
)
def test_an_interrupted_command_says_so(cedo, words):
    code, out, errors = cedo(words[0], "model.py", *words[1:], model_py=INTERRUPTS)
    assert code == 130 and "cedo: interrupted" in errors and out
