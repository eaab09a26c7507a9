"""Native functions: kernels, which Python calls, and their helpers."""

import sys
import threading
import time
from collections.abc import Callable
from functools import partial
from typing import Any

import numba

from ..base.errors import CedoError
from ..base.garbage import without_collection
from ..base.limits import discount_compilation
from . import second_core
from .cache import KernelCache, folder, is_writable
from .compilers import CompactCompiler, HelperCompiler, KernelCompiler

# Kernels allocate nothing, so reference counting (`_nrt`) would only slow them and their
# compilation. There is no `fastmath`: it would break the handling of NaN.
_OPTIONS = {"error_model": "numpy", "_nrt": False, "no_cfunc_wrapper": True, "no_rewrites": True}
# Debug symbols need each variable on the stack, where our lowering does not put them.
_OPTIONS["debug"] = False
_HELPER_OPTIONS = _OPTIONS | {"no_cpython_wrapper": True}
_loading = threading.RLock()
# Those of the modules that have been imported
KERNELS: list["kernel"] = []


class _Pending(threading.local):
    """What a callback raised while this thread's kernel ran."""

    error: BaseException | None = None


raise_after_kernel = _Pending()


def helper(function: Callable[..., Any]) -> Any:
    """A native function that only kernels call."""
    return numba.njit(pipeline_class=HelperCompiler, **_HELPER_OPTIONS)(function)


def hot_helper(function: Callable[..., Any]) -> Any:
    """A helper that LLVM must inline, for inner loops: a call passes seven words for each array."""
    return numba.njit(pipeline_class=HelperCompiler, forceinline=True, **_HELPER_OPTIONS)(function)


def compact_helper(function: Callable[..., Any]) -> Any:
    """A helper whose loops are not worth the time that it takes to unroll and vectorise them."""
    return numba.njit(pipeline_class=CompactCompiler, **_HELPER_OPTIONS)(function)


class kernel:
    """A native function that Python calls, always with arguments of the same types."""

    # Only the first compilation of a process is announced, and gets a second core.
    has_begun = False

    def __init__(self, function: Callable[..., Any]) -> None:
        self._function, self.cache = function, KernelCache(function)
        self._entry: Callable[..., Any] | None = None
        self.__doc__ = function.__doc__
        KERNELS.append(self)

    def __call__(self, *arguments: Any) -> Any:
        if self._entry is None:
            self._entry = self._load(tuple(numba.typeof(argument) for argument in arguments))
        result = self._entry(*arguments)
        if (error := raise_after_kernel.error) is not None:
            raise_after_kernel.error = None
            raise error
        return result

    def _load(self, signature: tuple[Any, ...]) -> Callable[..., Any]:
        if numba.config.DISABLE_JIT:
            raise CedoError("The solvers need Numba's compiler: unset NUMBA_DISABLE_JIT.")
        with _loading, without_collection():
            dispatcher = numba.njit(pipeline_class=KernelCompiler, **_OPTIONS)(self._function)
            load = partial(self.cache.load, signature, dispatcher.targetctx)
            if (result := load()) is None:
                began = time.perf_counter()
                if not kernel.has_begun:
                    _begin(self)
                if (result := second_core.wait_for(self, load)) is None:
                    dispatcher.compile(signature)
                    self.cache.save(signature, dispatcher.overloads[signature])
                discount_compilation(time.perf_counter() - began)
            if result is not None:
                dispatcher.add_overload(result)
            dispatcher.disable_compile()
        return dispatcher


def _begin(first: kernel) -> None:
    kernel.has_begun = True
    outlook = f"They cannot be kept in '{folder()}': set NUMBA_CACHE_DIR to a writable folder."
    if is_writable():
        outlook = "They are kept; `cedo compile` prepares those of every solver and model."
        second_core.start(first)
    if sys.stderr is not None:
        print(
            f"pyomo_cedo: compiling kernels for this solve. {outlook}", file=sys.stderr, flush=True
        )
