"""Imports point one way."""

import ast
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


def test_no_cycle_among_files_or_packages():
    files = {path: set(imports(path)) for path in PACKAGE.rglob("*.py")}
    packages = {}
    for path, targets in files.items():
        own = path.relative_to(PACKAGE).parts[0]
        others = {target.relative_to(PACKAGE).parts[0] for target in targets} - {own}
        packages.setdefault(own, set()).update(others)
    assert len(list(TopologicalSorter(files).static_order())) == len(files)
    order = list(TopologicalSorter(packages).static_order())
    assert order.index("problem") < order.index("search") < order.index("plugin")
    assert "translate" not in packages["verify"]
