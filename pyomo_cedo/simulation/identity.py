"""What a journal records of its model, so that another model's values are never replayed.

Nothing here depends on our graph's layout, so an identity holds from release to release.
"""

import hashlib
import json
import math
import sys
from typing import Any

import numpy as np

from ..evaluate.arrays import ArrayFunction, Uses
from ..problem.model import Floats, Problem
from .fingerprint import bound_arguments, code_within, held_data, own_code


def identity(problem: Problem) -> dict[str, Any]:
    boxes = sorted(problem.boxes.values(), key=lambda box: box.name)
    names = [
        sorted(box.name for box in boxes),
        sorted(
            [v.name, v.lower, v.upper, v.integer, v.members or v.names] for v in problem.variables
        ),
        sorted({row.name for row in problem.constraints}),
    ]
    names += [[box.name, *box.outputs] for box in boxes if box.outputs]
    code = sorted((box.name, own_code(box.function)) for box in boxes)
    return {
        "model": _digest(names),
        "probe": _probe(problem),
        "python": "{}.{}".format(*sys.version_info),
        "code": _digest(code),
        "callables": _digest([code_within(box.given) for box in boxes]),
        "arguments": _digest([bound_arguments(box.given) for box in boxes]),
        "data": _digest([held_data(box.given) for box in boxes]),
    }


def difference(stored: dict[str, Any], present: dict[str, Any]) -> str | None:
    """Completes the sentence "The journal ...", if the two identities differ."""
    try:
        same_algebra = np.allclose(stored["probe"], present["probe"], rtol=1e-9, atol=0)
    except (KeyError, TypeError, ValueError):
        same_algebra = False
    if stored.get("model") != present["model"] or not same_algebra:
        return "belongs to another model"
    # Bytecode differs between versions of Python, and older journals lack the last two keys.
    keys = ["code", "callables"] if stored.get("python") == present["python"] else []
    changed = any(stored.get(key, present[key]) != present[key] for key in [*keys, "arguments"])
    if changed and stored.get("code") is not None:
        return (
            "belongs to another model, or a black box's code, defaults or partial arguments have "
            "changed. If its values "
            'still hold, set "code" to null in its first line'
        )
    return None


def is_doubtful(stored: dict[str, Any], present: dict[str, Any]) -> bool:
    """Whether the functions may have changed in a way that `difference` cannot be sure of."""
    differs = stored.get("data", present["data"]) != present["data"]
    return differs and stored.get("code") is not None


def _digest(content: Any) -> str:
    return hashlib.sha256(json.dumps(content).encode()).hexdigest()


def _probe(problem: Problem) -> list[float]:
    """The algebra's values at one point, with a stand-in for every black box."""

    def stand_in(uses: Uses) -> list[Floats]:
        return [
            2 + np.sin(numbers @ np.arange(1.0, numbers.shape[1] + 1) + call.output)
            for call, numbers in uses
        ]

    shares = np.array([0.1 + int(_digest(v.name)[:4], 16) / 81920 for v in problem.variables])
    lower = np.where(np.isfinite(problem.lower), problem.lower, np.minimum(problem.upper, 1) - 1)
    point = lower + shares * np.minimum(problem.upper - lower, 1)
    roots = [problem.objective, *(row.body for row in problem.constraints)]
    values = ArrayFunction(problem.graph, problem.inputs, roots, stand_in)(point[None])[0]
    slacks = np.abs([values[1:] - problem.row_lower, values[1:] - problem.row_upper])
    return [math.fsum(part[np.isfinite(part)]) for part in (values[:1], slacks)]
