import json
import math
import os
import shutil
import sys
from pathlib import Path

import pyomo.environ as pyo
import pytest
from helpers import BOTH, box, command, condition, pyomo_value
from nl_samples import OPERATOR_CASES, expression_file, mixed_model, to_binary
from pyomo.contrib.solver.solvers.asl_sol_reader import parse_asl_sol_file

from pyomo_cedo import read_nl

ASL_HEADERS = Path("/usr/include/ampl-netlib-solvers")


@pytest.fixture
def stub(tmp_path):
    mixed_model().write(str(tmp_path / "stub.nl"))
    return tmp_path / "stub"


def solution(stub):
    with stub.with_suffix(".sol").open() as file:
        return parse_asl_sol_file(file)


@pytest.mark.parametrize("name", BOTH)
def test_version_and_option_list_load_no_numba(name):
    finished = command(name, "-v", env={**os.environ, "PYTHONPROFILEIMPORTTIME": "1"})
    assert finished.stdout.startswith(f"{name} 0.")
    assert "pyomo_cedo" in finished.stderr and "numba" not in finished.stderr
    assert "max_evaluations" in command(name, "-=").stdout


@pytest.mark.parametrize("name", BOTH)
@pytest.mark.quick
def test_through_pyomos_ampl_interface(name):
    m = mixed_model()
    m.x, m.n = 3, 0
    m.dual = pyo.Suffix(direction=pyo.Suffix.IMPORT)
    opt = pyo.SolverFactory(f"asl:{name}")
    pyo.assert_optimal_termination(opt.solve(m, options={"seed": 3}))
    assert pyo.value(m.cost) == pytest.approx(2.25)
    assert m.balance in m.dual
    assert condition(opt.solve(box([(0, 1)], lambda x: x, lambda x: x**2 >= 2))) == "infeasible"


def test_solver_factory_without_the_import():
    code = (
        "import pyomo.environ as p; m = p.ConcreteModel(); m.x = p.Var(bounds=(0, 9));"
        "m.f = p.Objective(expr=(m.x - 4) ** 2); p.SolverFactory('mde').solve(m); print(m.x.value)"
    )
    assert float(command(sys.executable, "-c", code).stdout) == pytest.approx(4)


def test_options_come_from_the_environment_and_the_command_line(stub):
    environment = {**os.environ, "mde_options": "max_evaluations 20 seed=1"}
    assert command("mde", stub, "-AMPL", env=environment).returncode == 0
    assert solution(stub).solve_code == 401
    command("mde", f"{stub}.nl", "-AMPL", "max_evaluations=1e7", env=environment)
    assert solution(stub).solve_code == 0
    wrong = command("mde", stub, "-AMPL", "sed=1")
    assert wrong.returncode == 2 and "'seed'" in wrong.stderr and "Traceback" not in wrong.stderr


def test_an_unbounded_model_gets_its_code_and_no_point(stub):
    box([(None, None)], lambda x: x).write(f"{stub}.nl")
    command("cedo", stub, "-AMPL")
    assert (solution(stub).solve_code, solution(stub).primals) == (300, [])


def test_the_pyomo_command(tmp_path):
    (tmp_path / "model.py").write_text(
        "from pyomo_cedo import models\nmodel = models.build('pressure_vessel')\n"
    )
    words = ["pyomo", "solve", "model.py", "--solver=mde", "--solver-options=seed=2 population=30"]
    finished = command(*words, "--save-results=results.json", cwd=tmp_path)
    assert finished.returncode == 0, finished.stdout
    found = json.loads((tmp_path / "results.json").read_text())["Solution"][1]
    assert found["Objective"]["cost"]["Value"] == pytest.approx(6059.714335)
    assert found["Variable"]["shell_thickness"]["Value"] == 0.8125
    assert command(*words, cwd=tmp_path).returncode == 0
    assert "6059.71" in (tmp_path / "results.yml").read_text()


@pytest.fixture(scope="module")
def asl(tmp_path_factory):
    if not (ASL_HEADERS.is_dir() and shutil.which("cc")):
        pytest.skip("needs a C compiler and Debian's libamplsolver-dev")
    program = tmp_path_factory.mktemp("asl") / "oracle"
    source = Path(__file__).with_name("asl_oracle.c")
    built = command("cc", source, f"-I{ASL_HEADERS}", "-o", program, "-lamplsolver", "-lm", "-ldl")
    assert built.returncode == 0, built.stderr
    return lambda *words: [
        float(word) for word in command(program, *words, check=True).stdout.split()
    ]


def numbers_of(path):
    m = read_nl(path)
    variables, rows = (list(m.component_data_objects(kind)) for kind in (pyo.Var, pyo.Constraint))
    for at, var in enumerate(variables):
        var.set_value(0.5 + 0.25 * at, skip_validation=True)
    numbers = [pyomo_value(m.objective[0]), *(pyomo_value(row.body) for row in rows)]
    for item in variables + rows:
        numbers += [
            -math.inf if item.lb is None else item.lb,
            math.inf if item.ub is None else item.ub,
        ]
    return numbers


def test_the_reader_agrees_with_the_ampl_solver_library(asl, stub):
    path = stub.with_suffix(".nl")
    text = path.read_text()
    operators = (expression_file(tokens).encode() for tokens, _ in OPERATOR_CASES)
    for content in (text.encode(), to_binary(text, "<"), to_binary(text, ">"), *operators):
        path.write_bytes(content)
        assert numbers_of(path) == pytest.approx(asl(stub))


@pytest.mark.parametrize("first_line", ["g3 1 1 0", "g3 1 3 0 1e-7", "g"])
def test_the_ampl_solver_library_reads_our_solution(asl, stub, first_line):
    path = stub.with_suffix(".nl")
    path.write_text(first_line + "\n" + path.read_text().partition("\n")[2])
    command("mde", stub, "-AMPL")
    m, numbers = read_nl(path), asl(stub, "sol")
    assert len(numbers) == 7
    m.x.set_values(dict(enumerate(numbers[:5])), skip_validation=True)
    assert pyo.value(m.objective[0]) == pytest.approx(2.25)
