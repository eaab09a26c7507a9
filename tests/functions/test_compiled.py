"""Compiled `ExternalFunction`s, against the same functions written as algebra."""

import math
import shutil
import sys
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pyomo.environ as pyo
import pytest
from helpers import BOTH, box, command, condition, objective, point, solve
from inner import context_of

from pyomo_cedo import ModelError, NLError, compile_model, read_nl
from pyomo_cedo.evaluate.machine import NativeFunction
from pyomo_cedo.modelling import libraries

AS_ALGEBRA = {
    "heat": lambda t, fluid, p: (4 if fluid[0] == "w" else 2) * t * p * p,
    "checked_log": pyo.log,
    "cube": lambda x: x**3,
    "wave": lambda n, x: pyo.sin(n * x),
    "eager_square": lambda x: x**2,
}


@pytest.fixture(scope="module")
def library(tmp_path_factory):
    if not shutil.which("cc"):
        pytest.skip("needs a C compiler")
    path, source = tmp_path_factory.mktemp("lib") / "own.so", Path(__file__).with_name("library.c")
    built = command("cc", "-shared", "-fPIC", source, "-o", path, "-lm")
    assert built.returncode == 0, built.stderr
    return str(path)


def model(library, bounds, state):
    """`state(f, *x)` gives the objective and the rows. Without a library, `f` is algebra."""
    m, functions = box(bounds), dict(AS_ALGEBRA)
    for name in functions if library else ():
        m.add_component(name, pyo.ExternalFunction(library=library, function=name))
        functions[name] = m.component(name)
    goal, *rows = state(functions, *m.x.values())
    m.goal, m.limits = pyo.Objective(expr=goal), pyo.Constraint(range(len(rows)), rule=rows)
    m.dual = pyo.Suffix(direction=pyo.Suffix.IMPORT)
    return m


def plant(f, t, p, n):
    cost = f["cube"](t) + p + n - f["checked_log"](f["heat"](n, "air #1", t * p))
    return cost, f["heat"](t, "water", p) + f["heat"](p, "air", p) >= 30 + n


BOUNDS = [(0.5, 4), (0.5, 4), (1, 3)]


def test_values_and_derivatives_are_those_of_the_algebra(library):
    ours, plain = (context_of(model(source, BOUNDS, plant)).evaluator for source in (library, None))
    points, weights = np.random.default_rng(0).uniform(1, 3, (20, 3)), np.array([1.5, -2.0])
    expected = plain.evaluate(points)
    assert NativeFunction(ours.program)(points) == pytest.approx(expected)
    compiled = compile_model(model(library, BOUNDS, plant))
    assert compiled.objective(points) == pytest.approx(expected[:, 0])
    for x in points:
        assert ours.linearise(x)[1] == pytest.approx(plain.linearise(x)[1])
        dense = np.zeros((2, 3, 3))
        for matrix, evaluator in zip(dense, (ours, plain), strict=True):
            matrix[evaluator.hessian.rows, evaluator.hessian.columns] = evaluator.hessian(
                x, weights
            )
        assert dense[0] == pytest.approx(dense[1], rel=1e-5, abs=1e-9)


@pytest.mark.parametrize(("solver", "workers"), [("cedo", 1), ("cedo", 2), ("mde", 1)])
def test_integers_and_duals(library, solver, workers):
    ours, plain = (model(source, BOUNDS, plant) for source in (library, None))
    for m in (ours, plain):
        m.x[2].domain = pyo.Integers
        pyo.assert_optimal_termination(solve(m, solver, workers=workers if m is ours else 1))
    assert point(ours) == pytest.approx(point(plain), rel=1e-4)
    assert ours.dual[ours.limits[0]] == pytest.approx(plain.dual[plain.limits[0]], rel=1e-3)


@pytest.mark.parametrize("solver", BOTH)
def test_a_reported_error_is_an_undefined_point(library, solver):
    m = model(library, [(-9, 5)], lambda f, x: [x - 2 * f["checked_log"](x)])
    results = solve(m, solver)
    assert condition(results) == "optimal" and not results.extra_info.proven
    assert objective(m) == pytest.approx(2 - 2 * math.log(2))


def test_an_error_everywhere_is_quoted(library):
    results = solve(model(library, [(-9, -1)], lambda f, x: [f["checked_log"](x)]), "cedo")
    assert condition(results) == "infeasible"
    assert "'checked_log' reported an error: no logarithm of a negative" in results.solver.message


@pytest.mark.parametrize(
    ("path", "name", "arguments", "cause"),
    [
        ("absent.so", "cube", [], "Cannot load the function library 'absent.so'"),
        (None, "cub", [], "no function 'cub'. It has: checked_log, cube, eager_square, heat"),
        (None, "cube", [2], "takes 1 arguments, not 2"),
    ],
)
def test_what_is_missing_is_named(library, path, name, arguments, cause):
    m = box([(0, 1)])
    m.f = pyo.ExternalFunction(library=path or library, function=name)
    m.goal = pyo.Objective(expr=m.f(m.x[0], *arguments))
    with pytest.raises(ModelError, match=cause):
        solve(m, "cedo")


def test_an_nl_file_imports_from_amplfunc_alone(library, tmp_path, monkeypatch):
    model(library, BOUNDS, plant).write(str(path := tmp_path / "plant.nl"))
    monkeypatch.chdir(tmp_path)
    shutil.copy(library, "amplfunc.dll")  # where AMPL's solvers look by default
    monkeypatch.delenv("AMPLFUNC", raising=False)
    with pytest.raises(NLError, match="in none of the libraries that AMPLFUNC names"):
        read_nl(path)
    monkeypatch.setenv("AMPLFUNC", "absent.so")
    with pytest.raises(NLError, match=r"Cannot load the function library .*absent\.so"):
        read_nl(path)
    monkeypatch.setenv("AMPLFUNC", f"\n{library}\n")
    read, plain = read_nl(path), model(None, BOUNDS, plant)
    solve(plain, "cedo")
    assert solve(read, "cedo").problem.upper_bound == pytest.approx(objective(plain))


def wavy(f, x, y):
    return y + f["eager_square"](x - 1) / 100, f["wave"](2, x) + y == 1.5


@pytest.mark.quick
def test_functions_get_what_the_ampl_solver_library_gives(library):
    ours, plain = (model(source, [(0, 1.5), (0, 2)], wavy) for source in (library, None))
    for m in (ours, plain):
        m.x[0].value, m.x[1].value = 0.5, 0
        results = solve(m, "cedo", patience=0)
        assert condition(results) == "optimal" and results.solver.evaluations < 100
    assert point(ours) == pytest.approx(point(plain), abs=1e-6)


def test_without_a_gradient_the_search_goes_on_and_says_why(library):
    m = model(library, [(2, 2.5), (0, 1.5)], lambda f, n, x: [n - f["wave"](n, x)])
    results = solve(m, "cedo", patience=0)
    assert results.problem.upper_bound == pytest.approx(1, abs=1e-4)
    assert "gave no gradient at some points: the order must" in results.solver.message


@pytest.mark.parametrize(
    ("name", "text"),
    [("ampl_funclibs", "{}"), ("AMPLFUNC", "\"no such.so\" '{}'"), ("AMPLFUNC", "gone.so\n{}")],
)
def test_libraries_are_named_as_for_the_ampl_solver_library(library, monkeypatch, name, text):
    monkeypatch.setenv("AMPLFUNC", "other.so")
    monkeypatch.setenv(name, text.format(library))
    assert libraries.library_with("wave", libraries.libraries_in_environment()) == library


def test_on_windows_services_are_found_by_their_underscore(monkeypatch):
    own = libraries.c.CDLL(None)
    msvcrt = SimpleNamespace(_snprintf=own.snprintf, _fdopen=own.fdopen)
    monkeypatch.setattr(libraries.c, "cdll", SimpleNamespace(msvcrt=msvcrt))
    monkeypatch.setattr(sys, "platform", "win32")
    assert libraries._standard_services.__wrapped__()["snprintf"].value
