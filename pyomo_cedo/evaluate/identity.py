"""What a journal records of its model, so that another model's values are never replayed.

Nothing here depends on our graph's layout, so an identity holds from release to release.
"""

import hashlib
import json
import math
import sys
from functools import partial
from types import CodeType
from typing import Any

import numpy as np

from ..problem.model import BlackBoxCall, Floats, Problem
from ..problem.operators import Op
from .arrays import ArrayFunction


def identity(problem: Problem) -> dict[str, Any]:
    graph = problem.graph
    boxes = {graph.data[node].box for node in problem.nodes if graph.ops[node] is Op.CALL}
    names = [
        sorted(box.name for box in boxes),
        sorted([v.name, v.lower, v.upper, v.integer, v.members] for v in problem.variables),
        sorted({row.name for row in problem.constraints}),
    ]
    code = sorted((box.name, _code_of(box.function)) for box in boxes)
    return {
        "model": _digest(names),
        "probe": _probe(problem),
        "python": "{}.{}".format(*sys.version_info),
        "code": _digest(code),
    }


def difference(stored: dict[str, Any], present: dict[str, Any]) -> str | None:
    """Completes the sentence "The journal ...", if the two identities differ."""
    try:
        same_algebra = np.allclose(stored["probe"], present["probe"], rtol=1e-9, atol=0)
    except (KeyError, TypeError, ValueError):
        same_algebra = False
    if stored.get("model") != present["model"] or not same_algebra:
        return "belongs to another model"
    if stored.get("python") == present["python"] and stored.get("code") not in (
        None,
        present["code"],
    ):
        return (
            "belongs to another model, or the code of a black box has changed. If its values "
            'still hold, set "code" to null in its first line'
        )
    return None


def _digest(content: Any) -> str:
    return hashlib.sha256(json.dumps(content).encode()).hexdigest()


def _code_of(function: Any) -> Any:
    """The function's own instructions and constants; not what it calls, nor the data it reads."""
    function = getattr(function, "on_arrays", function)
    while isinstance(function, partial):
        function = function.func
    code = getattr(function, "__code__", None) or getattr(type(function).__call__, "__code__", None)
    return _described(code) if code else getattr(function, "__name__", type(function).__name__)


def _described(item: Any) -> Any:
    if isinstance(item, CodeType):
        return [item.co_code.hex(), item.co_names, [_described(c) for c in item.co_consts]]
    return sorted(map(repr, item)) if isinstance(item, frozenset) else repr(item)


def _probe(problem: Problem) -> list[float]:
    """The algebra's values at one point, with a stand-in for every black box."""

    def stand_in(_: BlackBoxCall, numbers: Floats) -> Floats:
        return 2 + np.sin(numbers @ np.arange(1.0, numbers.shape[1] + 1))

    shares = np.array([0.1 + int(_digest(v.name)[:4], 16) / 81920 for v in problem.variables])
    lower = np.where(np.isfinite(problem.lower), problem.lower, np.minimum(problem.upper, 1) - 1)
    point = lower + shares * np.minimum(problem.upper - lower, 1)
    roots = [problem.objective, *(row.body for row in problem.constraints)]
    values = ArrayFunction(problem.graph, problem.inputs, roots, stand_in)(point[None])[0]
    slacks = np.abs([values[1:] - problem.row_lower, values[1:] - problem.row_upper])
    return [math.fsum(part[np.isfinite(part)]) for part in (values[:1], slacks)]
