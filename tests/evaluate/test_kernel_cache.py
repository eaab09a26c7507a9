import os
import subprocess
import sys
from pathlib import Path

import pytest

from pyomo_cedo.native import cache

SOLVE = (
    "import pyomo.environ as pyo; from pyomo_cedo import models; m = models.build('g08');"
    "pyo.SolverFactory('ga').solve(m, options={'paper': True});"
    "print(round(pyo.value(m.objective), 4))"
)
COMPILE = ("-m", "pyomo_cedo", "compile")
FIRST_EVER = """
import pyomo.environ as pyo
from pyomo_cedo import models

m = models.build("pressure_vessel")
pyo.SolverFactory("cedo").solve(m, timelimit=5)
print(round(pyo.value(m.cost), 3))
"""
EVERY_KIND = """
import pyomo.environ as pyo
from pyomo_cedo import models

for solver in ("cedo", "mde", "comde", "diversity_de", "ves", "es", "ga"):
    for name in ("g13", "gear_train", "pressure_vessel", "batch_reactor"):
        for paper in {False, solver != "cedo"}:
            options = {"max_evaluations": 40 if name == "batch_reactor" else 3000}
            options |= {"paper": True} if paper else {}
            pyo.SolverFactory(solver).solve(models.build(name), options=options)
"""


def start(cache, command=("-c", SOLVE), **more):
    environment = {**os.environ, "NUMBA_CACHE_DIR": str(cache), **more}
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
    return subprocess.Popen([sys.executable, *command], env=environment, **pipes)


def compilations(process):
    out, errors = process.communicate(timeout=200)
    assert out.strip() == "0.0958", errors
    return errors.count("compiling kernels")


def test_processes_that_start_together_fill_one_cache(tmp_path):
    together = [start(tmp_path), start(tmp_path)]
    assert max(map(compilations, together)) == 1
    assert compilations(start(tmp_path)) == 0


def test_a_cache_that_cannot_be_written_or_is_damaged(tmp_path):
    (tmp_path / "file").touch()
    unwritable = start(tmp_path / "file" / "cache")
    compilations(start(tmp_path))
    out, errors = unwritable.communicate(timeout=200)
    assert out.strip() == "0.0958" and "cannot be kept" in errors and "They are kept" not in errors
    for code in tmp_path.rglob("*.kernel"):
        code.write_bytes(b"damaged")
    assert compilations(start(tmp_path)) == 1
    assert compilations(start(tmp_path)) == 0
    for code in tmp_path.rglob("*.kernel"):
        content = code.read_bytes()
        code.write_bytes(content[:1000] + bytes(4000) + content[5000:])
    assert compilations(start(tmp_path)) == 1

    kept = sorted(tmp_path.rglob("*"))
    _, errors = start(tmp_path, NUMBA_DISABLE_JIT="1").communicate(timeout=200)
    assert "unset NUMBA_DISABLE_JIT" in errors
    assert sorted(tmp_path.rglob("*")) == kept
    assert compilations(start(tmp_path)) == 0


def test_no_solve_compiles_after_cedo_compile(tmp_path):
    first = start(tmp_path, ("-c", FIRST_EVER))
    out, errors = first.communicate(timeout=200)
    assert out.strip() == "6059.714" and errors.count("compiling kernels") == 1, errors

    out, errors = start(tmp_path, COMPILE).communicate(timeout=400)
    assert "no solve will compile" in out, errors
    kept = sorted(tmp_path.rglob("*"))
    solves = start(tmp_path, ("-c", EVERY_KIND))
    _, errors = solves.communicate(timeout=200)
    assert solves.returncode == 0 and "compiling" not in errors, errors
    assert sorted(tmp_path.rglob("*")) == kept


def test_cedo_compile_refuses_a_folder_that_it_cannot_write(tmp_path):
    (tmp_path / "file").touch()
    command = start(tmp_path / "file" / "cache", COMPILE)
    _, errors = command.communicate(timeout=200)
    assert command.returncode != 0 and "Cannot keep the kernels in" in errors


def test_settings_that_change_the_code_have_kernels_of_their_own(tmp_path):
    assert compilations(start(tmp_path, NUMBA_OPT="0", NUMBA_DEBUGINFO="1")) == 1
    assert compilations(start(tmp_path)) == 1
    assert compilations(start(tmp_path, NUMBA_NUM_THREADS="1")) == 0


@pytest.mark.parametrize("module", ["core/moves.py", "problem/tolerance.py", "plugin/log.py"])
def test_the_folder_follows_all_that_kernels_import(module, monkeypatch):
    before, read = cache.folder.__wrapped__(), Path.read_bytes
    monkeypatch.setattr(Path, "read_bytes", lambda path: read(path) + b"#" * path.match(module))
    assert (cache.folder.__wrapped__() == before) == (module == "plugin/log.py")


@pytest.mark.parametrize(
    "fault",
    [
        "import sys; sys.modules['pyomo_cedo.native.compilers'] = None;",
        "from pyomo_cedo.native import compilers; compilers._Lower.loadvar = None;",
    ],
    ids=["import", "lowering"],
)
def test_stock_numba_takes_over_where_our_lowering_fails(fault, tmp_path):
    output, errors = start(tmp_path, ("-c", fault + SOLVE)).communicate(timeout=200)
    assert "compiling" in errors and abs(float(output)) == 0.0958, errors
