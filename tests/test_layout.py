"""Imports point one way, as the manual's table of packages says."""

import ast
import re
import tomllib
from graphlib import TopologicalSorter
from pathlib import Path

PACKAGE = Path(__file__).parent.parent / "pyomo_cedo"


def imports(path):
    """The package's own modules that a file names, at any depth of its code."""
    for node in ast.walk(ast.parse(path.read_text("utf-8"))):
        if isinstance(node, ast.ImportFrom) and node.level:
            base = path.parents[node.level - 1].joinpath(*(node.module or "").split("."))
            for target in (base, *(base / alias.name for alias in node.names)):
                if target.with_suffix(".py").is_file():
                    yield target.with_suffix(".py")


FILES = {path: set(imports(path)) for path in PACKAGE.rglob("*.py")}


def room_of(path):
    """A package, or one of the three searches."""
    parts = path.relative_to(PACKAGE).with_suffix("").parts
    return "/".join(parts[:2]) if parts[0] == "search" and len(parts) > 2 else parts[0]


def test_no_cycle_among_files():
    assert len(list(TopologicalSorter(FILES).static_order())) == len(FILES)


def test_a_package_uses_only_those_above_it_in_the_manual():
    page = (PACKAGE.parent / "docs" / "architecture.md").read_text("utf-8")
    table = page.partition("| Package |")[2].partition("\n\n")[0]
    layers = [
        name for row in table.splitlines()[2:] for name in re.findall("`(.*?)`", row.split("|")[1])
    ]
    entrances = {"__init__", "__main__"}
    assert {room_of(path) for path in FILES} - entrances == set(layers)
    for path, targets in FILES.items():
        if room_of(path) not in entrances:
            above = layers[: layers.index(room_of(path)) + 1]
            assert [t for t in targets if room_of(t) not in above] == [], path


def test_what_must_not_depend_on_each_other():
    uses = {(room_of(path), room_of(t)) for path, targets in FILES.items() for t in targets}
    assert uses.isdisjoint({("verify", "translate"), ("search/simulation", "search/algebra")})


def test_the_wheel_has_every_package():
    project = tomllib.loads((PACKAGE.parent / "pyproject.toml").read_text("utf-8"))
    found = {".".join(path.parent.relative_to(PACKAGE.parent).parts) for path in FILES}
    assert found <= set(project["tool"]["setuptools"]["packages"])
