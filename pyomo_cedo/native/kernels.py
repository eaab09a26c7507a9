"""Native functions: kernels, which Python calls, and their helpers."""

import logging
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

try:
    from . import compilers
except Exception:  # it builds on Numba's private names, which any release may move
    compilers = None  # type: ignore[assignment]

# Kernels allocate nothing, so reference counting (`_nrt`) would only slow them and their
# compilation. There is no `fastmath`: it would break the handling of NaN.
_OPTIONS = {"error_model": "numpy", "_nrt": False, "no_cfunc_wrapper": True, "no_rewrites": True}
# Debug symbols need each variable on the stack, where our lowering does not put them.
_OPTIONS["debug"] = False
_HELPER_OPTIONS = _OPTIONS | {"no_cpython_wrapper": True}
_loading = threading.RLock()
# Those of the modules that have been imported
KERNELS: list["kernel"] = []
_HELPERS: list[Any] = []


class _Pending(threading.local):
    """What a callback raised while this thread's kernel ran."""

    error: BaseException | None = None


raise_after_kernel = _Pending()


def _jitted(function: Callable[..., Any], compiler: str, **options: Any) -> Any:
    if compilers is not None:
        options["pipeline_class"] = getattr(compilers, compiler)
    return numba.njit(**options)(function)


def _helper(function: Callable[..., Any], compiler: str, **options: Any) -> Any:
    _HELPERS.append(_jitted(function, compiler, **_HELPER_OPTIONS, **options))
    return _HELPERS[-1]


def _compile(dispatcher: Any, signature: tuple[Any, ...]) -> None:
    """Where our own lowering fails, stock Numba compiles this kernel and all later ones."""
    try:
        dispatcher.compile(signature)
    except Exception as error:
        if compilers is None or compilers.KernelCompiler.is_stock:
            raise
        logging.getLogger("pyomo_cedo").info("Compiling with stock Numba, after %r", error)
        compilers.KernelCompiler.is_stock = True
        for own in _HELPERS:
            own.overloads.clear()
        dispatcher.compile(signature)


def helper(function: Callable[..., Any]) -> Any:
    """A native function that only kernels call."""
    return _helper(function, "HelperCompiler")


def hot_helper(function: Callable[..., Any]) -> Any:
    """A helper that LLVM must inline, for inner loops: a call passes seven words for each array."""
    return _helper(function, "HelperCompiler", forceinline=True)


def compact_helper(function: Callable[..., Any]) -> Any:
    """A helper whose loops are not worth the time that it takes to unroll and vectorise them."""
    return _helper(function, "CompactCompiler")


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
            dispatcher = _jitted(self._function, "KernelCompiler", **_OPTIONS)
            load = partial(self.cache.load, signature, dispatcher.targetctx)
            if (result := load()) is None:
                began = time.perf_counter()
                if not kernel.has_begun:
                    _begin(self)
                if (result := second_core.wait_for(self, load)) is None:
                    _compile(dispatcher, signature)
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
