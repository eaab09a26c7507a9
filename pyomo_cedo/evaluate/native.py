"""How kernels are compiled, and where the result is kept."""

import hashlib
import os
import pickle
import sys
import tempfile
import threading
import time
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any

import numba
import platformdirs
from numba.core import event
from numba.core.caching import FunctionCache, IndexDataCacheFile
from numba.core.runtime import rtsys

from ..errors import CedoError
from ..garbage import without_collection
from ..limits import discount_compilation

# Kernels allocate nothing, so reference counting (`_nrt`) would only slow them and their
# compilation. There is no `fastmath`: it would break the handling of NaN.
_OPTIONS = {"error_model": "numpy", "_nrt": False, "no_cfunc_wrapper": True}
_KERNEL_PACKAGES = ("algorithms", "evaluate", "local", "problem")
# Options, constants and intrinsics
_ALSO_COMPILED_IN = ("native.py", "operators.py", "prefetch.py", "sections.py", "tape.py")
_loading = threading.RLock()


def helper(function: Callable[..., Any]) -> Any:
    """A native function that only kernels call."""
    return numba.njit(no_cpython_wrapper=True, **_OPTIONS)(function)


def hot_helper(function: Callable[..., Any]) -> Any:
    """A helper that LLVM must inline, for inner loops: a call passes seven words for each array."""
    return numba.njit(no_cpython_wrapper=True, forceinline=True, **_OPTIONS)(function)


def inlined(function: Callable[..., Any]) -> Any:
    """A helper that is pasted into its caller, and so can take other helpers as arguments."""
    return numba.njit(inline="always", **_OPTIONS)(function)


class _CompileWatch(event.Listener):
    """Numba tells this of real compilations only, not of loads from its cache."""

    announced = False
    compiled = False

    def on_start(self, _: Any) -> None:
        self.compiled = True
        if not self.announced and sys.stderr is not None:
            self.announced = True
            print("pyomo_cedo: compiling kernels; this happens once.", file=sys.stderr, flush=True)

    def on_end(self, _: Any) -> None:
        """Timing is by whole kernels, in `kernel`."""


_watch = _CompileWatch()


class _SealedFiles(IndexDataCacheFile):
    """Damaged machine code would crash the process, so each file starts with its own digest."""

    def _load_index(self) -> Any:
        try:
            return super()._load_index()
        except Exception:
            return {}

    def _save_data(self, name: str, data: Any) -> None:
        content = self._dump(data)
        with self._open_for_write(self._data_path(name)) as file:
            file.write(hashlib.sha256(content).digest() + content)

    def _load_data(self, name: str) -> Any:
        sealed = Path(self._data_path(name)).read_bytes()
        digest, content = sealed[:32], sealed[32:]
        return pickle.loads(content) if hashlib.sha256(content).digest() == digest else None


class _QuickCache(FunctionCache):
    """Numba's cache, less the third of a second in which it readies its compiler before a load.

    A compilation readies it anyway. Machine code needs only the runtime.
    """

    def __init__(self, function: Callable[..., Any]) -> None:
        super().__init__(function)
        self._cache_file.__class__ = _SealedFiles

    def load_overload(self, signature: Any, context: Any) -> Any:
        if not hasattr(self, "_load_overload"):
            return super().load_overload(signature, context)
        rtsys.initialize(context)
        return self._load_overload(signature, context)


class kernel:
    """A native function that Python calls, always with arguments of the same types."""

    def __init__(self, function: Callable[..., Any]) -> None:
        self._function = function
        self._entry: Callable[..., Any] | None = None
        self.__doc__ = function.__doc__

    def __call__(self, *arguments: Any) -> Any:
        if self._entry is None:
            self._entry = self._load(tuple(numba.typeof(argument) for argument in arguments))
        return self._entry(*arguments)

    def _load(self, signature: tuple[Any, ...]) -> Callable[..., Any]:
        if numba.config.DISABLE_JIT:
            raise CedoError("The solvers need Numba's compiler: unset NUMBA_DISABLE_JIT.")
        with _loading, without_collection(), event.install_listener("numba:compile", _watch):
            began, _watch.compiled = time.perf_counter(), False
            dispatcher = self._compiled(signature)
            dispatcher.disable_compile()
            if _watch.compiled:
                discount_compilation(time.perf_counter() - began)
        return dispatcher

    def _compiled(self, signature: tuple[Any, ...]) -> Any:
        """A cache that cannot be used must not stop a solve. A real fault recurs without it."""
        with suppress(Exception):
            dispatcher = self._dispatcher()
            dispatcher.compile(signature)
            return dispatcher
        dispatcher = numba.njit(**_OPTIONS)(self._function)
        dispatcher.compile(signature)
        return dispatcher

    def _dispatcher(self) -> Any:
        folder = _cache_folder()
        theirs = numba.config.CACHE_DIR
        numba.config.CACHE_DIR = folder or theirs
        try:
            dispatcher = numba.njit(**_OPTIONS)(self._function)
            if folder is not None:
                dispatcher._cache = _QuickCache(self._function)
            return dispatcher
        finally:
            numba.config.CACHE_DIR = theirs


@cache
def _cache_folder() -> str | None:
    """A writable folder named for the kernels' source, or None.

    Numba notices a change to a kernel's own file, but not to a helper in another.
    """
    package = Path(__file__).parent.parent
    digest = hashlib.sha256()
    for name in _KERNEL_PACKAGES:
        for path in sorted((package / name).glob("*.py")):
            source = path.read_bytes()
            if b"native import" in source or path.name in _ALSO_COMPILED_IN:
                digest.update(source)
    base = os.environ.get("NUMBA_CACHE_DIR") or platformdirs.user_cache_dir()
    folder = Path(base, "pyomo_cedo", digest.hexdigest()[:16])
    try:
        folder.mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=folder).close()
    except OSError:
        return None
    return str(folder)
