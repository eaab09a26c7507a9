"""How kernels call an external function: through a frame of numbers, and a callback to Python.

A frame holds the callback's address, the highest order known at its arguments, the value, the
arguments, the gradient and the Hessian. So a function is not asked twice at one point.
"""

import ctypes
import math
from typing import Any
from weakref import WeakKeyDictionary, ref

from llvmlite import ir
from numba import types
from numba.extending import intrinsic

from ..base.limits import check_deadline
from ..modelling.smooth_functions import SmoothFunction, triangle
from ..native.kernels import helper, raise_after_kernel
from ..problem.model import Floats

KNOWN_ORDER, VALUE, ARGUMENTS = 1, 2, 3
NO_ORDER = -1.0
_Callback = ctypes.CFUNCTYPE(None, ctypes.c_void_p, ctypes.c_int64)
# A callback lives as long as its function, which the graph holds.
_callbacks: WeakKeyDictionary[SmoothFunction, Any] = WeakKeyDictionary()


def new_frame(function: SmoothFunction, with_derivatives: bool) -> list[float]:
    if function not in _callbacks:
        _callbacks[function] = _Callback(_Answer(function))
    address = ctypes.cast(_callbacks[function], ctypes.c_void_p).value or 0
    length = _length(function, with_derivatives)
    return [float(address), NO_ORDER] + [math.nan] * (length - VALUE)


def _length(function: SmoothFunction, with_derivatives: bool) -> int:
    derivatives = function.size + function.has_hessian * triangle(function.size)
    return ARGUMENTS + function.size + with_derivatives * derivatives


class _Answer:
    """Fills a frame in. Ctrl-C and the time limit cannot unwind a kernel, so they wait for it."""

    def __init__(self, function: SmoothFunction) -> None:
        self._function, self._size = ref(function), function.size
        self._types = [ctypes.c_double * _length(function, order > 0) for order in range(3)]

    def __call__(self, address: int, order: int) -> None:
        frame, first = self._types[order].from_address(address), ARGUMENTS + self._size
        try:
            if raise_after_kernel.error is not None:
                raise raise_after_kernel.error.with_traceback(None)
            check_deadline()
            value, gradient, hessian = self._function()(frame[ARGUMENTS:first], order)  # type: ignore[misc]
            if order == 0:
                frame[KNOWN_ORDER], frame[VALUE] = 0, value
            else:
                derivatives = [*gradient, *hessian] or [math.nan] * (len(frame) - first)
                frame[first : first + len(derivatives)] = derivatives
                frame[KNOWN_ORDER] = 2 if hessian else order
        except BaseException as error:
            raise_after_kernel.error = error
            frame[KNOWN_ORDER], frame[VALUE] = NO_ORDER, math.nan


@intrinsic
def _call_back(_: Any, numbers: Any, frame: Any, order: Any) -> Any:
    def lower(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        array = context.make_array(signature.args[0])(context, builder, args[0])
        start, word = builder.gep(array.data, [args[1]]), ir.IntType(64)
        kind = ir.FunctionType(ir.VoidType(), [start.type, word])
        callback = builder.inttoptr(builder.fptoui(builder.load(start), word), kind.as_pointer())
        builder.call(callback, [start, args[2]])
        return context.get_dummy_value()

    return types.void(numbers, types.int64, types.int64), lower


@helper
def set_argument(numbers: Floats, frame: int, position: int, argument: float) -> None:
    if numbers[frame + ARGUMENTS + position] != argument:
        numbers[frame + ARGUMENTS + position] = argument
        numbers[frame + KNOWN_ORDER] = NO_ORDER


@helper
def call(numbers: Floats, frame: int, order: int) -> float:
    """Brings the frame up to that order at its arguments, and gives the value."""
    if numbers[frame + KNOWN_ORDER] < 0:
        _call_back(numbers, frame, 0)
    if 0 <= numbers[frame + KNOWN_ORDER] < order:
        _call_back(numbers, frame, order)
    return numbers[frame + VALUE]
