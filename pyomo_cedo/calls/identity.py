"""What a journal records of its functions and its model, so that no stale value is ever used.

Nothing here depends on our graph's layout, so an identity holds from release to release.
"""

import hashlib
import json
import math
import sys
from collections.abc import Iterable
from enum import Enum, auto
from typing import Any

import numpy as np

from ..evaluate.arrays import ArrayFunction, Uses
from ..modelling.cells import plain_cell
from ..problem.black_boxes import BlackBox
from ..problem.model import Floats, Problem
from .fingerprint import bound_arguments, code_within, own_code
from .holdings import Holdings, holdings_of

_MARK_LENGTH = 12


class Likeness(Enum):
    """Of a function to the one whose values a journal holds."""

    SAME = auto()
    # The digests agree, but do not cover all that it holds.
    DOUBTFUL = auto()
    # What it holds has changed, which may or may not change its values.
    OTHER_DATA = auto()
    OTHER_CODE = auto()
    OTHER_OUTPUTS = auto()


class Identity:
    """The functions decide whether a journal may be used, and the model whether it is replayed."""

    def __init__(self, problem: Problem) -> None:
        boxes = sorted(problem.boxes.values(), key=lambda box: box.name)
        variables = problem.variables
        names = [
            sorted(box.name for box in boxes),
            sorted(
                [v.name, v.lower, v.upper, v.integer, v.members or v.names or v.intervals]
                for v in variables
            ),
            sorted({row.name for row in problem.constraints}),
        ]
        names += [[box.name, *box.outputs] for box in boxes if box.outputs]
        every = problem.callables.values()
        held = {box.name: holdings_of(box.given) for box in every}
        self._partly_known = {name for name, own in held.items() if not own.is_whole}
        self._holds_data = any(own.has_values for own in held.values())
        self._functions = {
            box.name: {"outputs": [*box.outputs], **_digests([box], held)} for box in every
        }
        # Whether a simulation runs elsewhere, so that nothing can be known of its code
        self.lacks_code = any(box.runs_elsewhere for box in boxes)
        self.header: dict[str, Any] = {
            "model": _digest(names),
            "probe": _probe(problem),
            **_digests(boxes, held),
            **self.declaration(self._functions),
        }
        if self.lacks_code:
            self.header["code"] = None
        rounded = [f"{number:.9g}" for number in self.header["probe"]]
        self.mark = _digest([self.header["model"], rounded])[:_MARK_LENGTH]

    def declaration(self, names: Iterable[str]) -> dict[str, Any]:
        functions = {name: self._functions[name] for name in sorted(names)}
        return {"python": "{}.{}".format(*sys.version_info), "functions": functions}

    def is_model_of(self, header: dict[str, Any]) -> bool:
        try:
            same_algebra = np.allclose(header["probe"], self.header["probe"], rtol=1e-9, atol=0)
        except (KeyError, TypeError, ValueError):
            return False
        return bool(same_algebra and header.get("model") == self.header["model"])

    def likeness_of_each(self, declaration: dict[str, Any], trusts: bool) -> dict[str, Likeness]:
        """For those of our functions that it declares. With `trusts`, only their outputs count."""
        found = {}
        for name in self._functions.keys() & declaration["functions"].keys():
            stored, own = declaration["functions"][name], self._functions[name]
            if stored["outputs"] != own["outputs"]:
                found[name] = Likeness.OTHER_OUTPUTS
            elif trusts:
                found[name] = Likeness.SAME
            else:
                is_whole = name not in self._partly_known
                found[name] = self._likeness(declaration, stored, own, is_whole)
        return found

    def likeness_of_all(self, header: dict[str, Any]) -> Likeness:
        """For versions 1 and 2, in which only the model's digest covers the outputs' order."""
        found = Likeness.SAME
        if header.get("code") is not None and not self.lacks_code:
            found = self._likeness(header, header, self.header, not self._partly_known)
        is_sure = found is not Likeness.SAME or header.get("model") == self.header["model"]
        return found if is_sure else Likeness.DOUBTFUL

    def _likeness(
        self,
        declaration: dict[str, Any],
        stored: dict[str, Any],
        own: dict[str, Any],
        is_whole: bool,
    ) -> Likeness:
        # Bytecode differs between versions of Python, and older journals lack all but "code".
        can_compare_code = declaration.get("python") == self.header["python"]
        keys = ["code", "callables", "arguments"] if can_compare_code else ["arguments"]
        if any(stored.get(key, own[key]) != own[key] for key in keys):
            return Likeness.OTHER_CODE
        if stored.get("data", own["data"]) != own["data"]:
            return Likeness.OTHER_DATA
        is_sure = is_whole and (can_compare_code or self.is_model_of(declaration))
        is_compared = "data" in stored or not self._holds_data
        return Likeness.SAME if is_sure and is_compared else Likeness.DOUBTFUL


def _digests(boxes: list[BlackBox], held: dict[str, Holdings]) -> dict[str, Any]:
    return {
        "code": _digest([(box.name, own_code(box.function)) for box in boxes]),
        "callables": _digest([code_within(box.given) for box in boxes]),
        "arguments": _digest([bound_arguments(box.given) for box in boxes]),
        "data": _digest([held[box.name].description for box in boxes]),
    }


def _digest(content: Any) -> str:
    return hashlib.sha256(json.dumps(content, default=plain_cell).encode()).hexdigest()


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
