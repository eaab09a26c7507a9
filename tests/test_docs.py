import re
import runpy
import shlex
import sys
from pathlib import Path

import pytest
from helpers import command

ROOT = Path(__file__).parent.parent
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]


def examples(language):
    return [
        pytest.param(block, id=f"{page.stem}-{number}")
        for page in PAGES
        for number, block in enumerate(
            re.findall(rf"```{language}\n(.*?)```", page.read_text("utf-8"), re.S)
        )
    ]


@pytest.mark.parametrize("code", examples("python"))
def test_python_examples_run(code, tmp_path):
    if "distributed" in code:
        pytest.importorskip("distributed")
    if "rel_gap" in code:
        pytest.importorskip("pyscipopt")
    (tmp_path / "example.py").write_text(code)
    finished = command(sys.executable, "example.py", cwd=tmp_path)
    assert finished.returncode == 0, finished.stderr


@pytest.mark.parametrize("block", [b for b in examples("sh") if "cedo " in b.values[0]])
def test_command_examples_run(block, tmp_path):
    """Installing is `.ci/run`'s part."""
    calls = re.findall(r"(?:^|&& )(cedo [^#\n]*)", block, re.M)
    assert calls
    for call in calls:
        finished = command(sys.executable, "-m", "pyomo_cedo", *shlex.split(call)[1:], cwd=tmp_path)
        assert finished.returncode == 0, finished.stderr


def test_the_options_page_is_current():
    page = runpy.run_path(str(ROOT / "docs" / "make_options.py"))["page"]
    assert (ROOT / "docs" / "options.md").read_text("utf-8") == page()


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.stem)
def test_local_links_lead_somewhere(page):
    targets = re.findall(r"\]\((?!https://)([^)#]+)[^)]*\)", page.read_text("utf-8"))
    assert [target for target in targets if not (page.parent / target).exists()] == []
