"""SciPy's interpolants of several variables, as functions of separate numbers.

They take a point as one array, where Pyomo passes one argument for each coordinate.
"""

import sys
from collections.abc import Callable, Sequence
from functools import wraps
from typing import Any

from pyomo.core.base.external import PythonCallbackFunction


def is_scipys(function: Any, name: str) -> bool:
    """Whether it is of that class of `scipy.interpolate`, and is called as that is."""
    kind: Any = getattr(sys.modules.get("scipy.interpolate"), name, None)
    is_instance = kind is not None and isinstance(function, kind)
    return is_instance and type(function).__call__ is kind.__call__


def is_map(function: Any) -> bool:
    return is_scipys(function, "RegularGridInterpolator") or is_scipys(function, "NdBSpline")


def map_at(interpolant: Any, *coordinates: float) -> float:
    return float(interpolant([coordinates]).item())


def register() -> None:
    """Lets Pyomo's `value()` read such a map, on which it would else always fail."""
    evaluate: Callable[..., Any] = PythonCallbackFunction._evaluate
    if hasattr(evaluate, "__wrapped__"):
        return

    @wraps(evaluate)
    def with_maps(external: Any, args: Sequence[Any], fixed: Any, order: int) -> Any:
        if order == 0 and is_map(external._fcn) and not hasattr(args[0], "__len__"):
            return map_at(external._fcn, *args[:-1]), None, None
        return evaluate(external, args, fixed, order)

    PythonCallbackFunction._evaluate = with_maps
