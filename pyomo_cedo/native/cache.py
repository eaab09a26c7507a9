"""Where compiled kernels are kept between processes."""

import hashlib
import os
import pickle
import re
import sys
import tempfile
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any

import llvmlite
import numba
import platformdirs
from numba.core.compiler import CompileResult
from numba.core.runtime import rtsys
from numba.core.serialize import dumps

# A module with kernels or helpers imports this one.
_NATIVE = Path(__file__).with_name("kernels.py")
# The dots, the module and the names of a relative import at the top level. `ast` would take long.
_IMPORT = re.compile(rb"^from (\.+)([\w.]*) import (\([^)]*\)|.*)", re.MULTILINE)
# Numba's settings that cannot change the code. Any other counts, also one that a release adds.
_IDLE_SETTINGS = re.compile(r"^_|CUDA|CACHE|THREAD|COLOR|HIGHLIGHT|WARN|HELP|TRACEBACKS|GDB")


class KernelCache:
    """One file for a kernel, which starts with its own digest: damaged code would crash.

    Numba's own cache misses a change to a helper in another file, cannot be read-only, depends on
    where the package lies, and readies the whole compiler before each load.
    """

    def __init__(self, function: Callable[..., Any]) -> None:
        self._name = f"{function.__module__.rpartition('.')[2]}.{function.__name__}"
        self.is_kept = False

    def load(self, signature: Any, context: Any) -> Any:
        with suppress(Exception):
            sealed = self._path(signature, context.codegen()).read_bytes()
            digest, content = sealed[:32], sealed[32:]
            if hashlib.sha256(content).digest() == digest:
                rtsys.initialize(context)
                result, self.is_kept = CompileResult._rebuild(context, *pickle.loads(content)), True
                return result
        return None

    def save(self, signature: Any, result: Any) -> None:
        """A cache that cannot be written must not stop a solve."""
        path, content = self._path(signature, result.codegen), dumps(result._reduce())
        draft = path.with_suffix(f".{os.urandom(6).hex()}")
        with suppress(OSError):
            path.parent.mkdir(parents=True, exist_ok=True)
            draft.write_bytes(hashlib.sha256(content).digest() + content)
            # Windows refuses this while another process reads the same kernel.
            draft.replace(path)
            self.is_kept = True
        with suppress(OSError):
            draft.unlink(missing_ok=True)

    def _path(self, signature: Any, codegen: Any) -> Path:
        """The processor is part of the name, so unlike machines can share a folder."""
        versions = numba.__version__, llvmlite.__version__, sys.implementation.cache_tag
        key = signature, codegen.magic_tuple(), versions, _compiler_settings()
        name = hashlib.sha256(repr(key).encode()).hexdigest()[:16]
        return folder() / f"{self._name}-{name}.kernel"


def _compiler_settings() -> list[tuple[str, Any]]:
    """Whether they come from the environment, from `.numba_config.yaml` or from the program."""
    settings = vars(numba.config).items()
    return sorted(
        (name, value)
        for name, value in settings
        if name.isupper() and not _IDLE_SETTINGS.search(name)
    )


@cache
def folder() -> Path:
    """Named for the kernels' source."""
    digest = hashlib.sha256()
    for _, source in sorted(_kernel_sources().items()):
        digest.update(source)
    base = os.environ.get("NUMBA_CACHE_DIR") or platformdirs.user_cache_dir()
    return Path(base, "pyomo_cedo", digest.hexdigest()[:16]).absolute()


def _kernel_sources() -> dict[Path, bytes]:
    """The modules with native code and all that they import, since constants are compiled in."""
    every = {path: path.read_bytes() for path in _NATIVE.parent.parent.rglob("*.py")}
    pending = [path for path, source in every.items() if b"kernels import" in source]
    found: dict[Path, bytes] = {}
    while pending:
        if (path := pending.pop()) not in found and path.is_file():
            found[path] = every.get(path) or path.read_bytes()
            for dots, module, names in _IMPORT.findall(found[path]):
                base = path.parents[len(dots) - 1].joinpath(*module.decode().split("."))
                inner = () if base.with_suffix(".py").is_file() else re.findall(rb"\w+", names)
                pending += (
                    p.with_suffix(".py") for p in (base, *(base / n.decode() for n in inner))
                )
    return found


def is_writable() -> bool:
    try:
        folder().mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=folder()).close()
    except OSError:
        return False
    return True
