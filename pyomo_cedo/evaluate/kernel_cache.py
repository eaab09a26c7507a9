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

_KERNEL_PACKAGES = ("algorithms", "evaluate", "local", "problem")
# Options, constants and intrinsics
_ALSO_COMPILED_IN = ("compilers", "native", "operators", "pieces", "prefetch", "sections", "tape")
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
    package = Path(__file__).parent.parent
    digest = hashlib.sha256()
    for name in _KERNEL_PACKAGES:
        for path in sorted((package / name).glob("*.py")):
            source = path.read_bytes()
            if b"native import" in source or path.stem in _ALSO_COMPILED_IN:
                digest.update(source)
    base = os.environ.get("NUMBA_CACHE_DIR") or platformdirs.user_cache_dir()
    return Path(base, "pyomo_cedo", digest.hexdigest()[:16]).absolute()


def is_writable() -> bool:
    try:
        folder().mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=folder()).close()
    except OSError:
        return False
    return True
