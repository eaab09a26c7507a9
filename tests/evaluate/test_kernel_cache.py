import os
import subprocess
import sys

SOLVE = (
    "import pyomo.environ as pyo; from pyomo_cedo import models; m = models.build('g08');"
    "pyo.SolverFactory('ga').solve(m, options={'paper': True});"
    "print(round(pyo.value(m.objective), 4))"
)


def start(cache, **more):
    environment = {**os.environ, "NUMBA_CACHE_DIR": str(cache), **more}
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
    return subprocess.Popen([sys.executable, "-c", SOLVE], env=environment, **pipes)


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
    assert compilations(unwritable) == 1
    for index in tmp_path.rglob("*.nbi"):
        index.write_bytes(b"damaged")
    assert compilations(start(tmp_path)) == 1
    assert compilations(start(tmp_path)) == 0
    for code in tmp_path.rglob("*.nbc"):
        content = code.read_bytes()
        code.write_bytes(content[:1000] + bytes(4000) + content[5000:])
    assert compilations(start(tmp_path)) == 1

    kept = sorted(tmp_path.rglob("*"))
    _, errors = start(tmp_path, NUMBA_DISABLE_JIT="1").communicate(timeout=200)
    assert "unset NUMBA_DISABLE_JIT" in errors
    assert sorted(tmp_path.rglob("*")) == kept
    assert compilations(start(tmp_path)) == 0
