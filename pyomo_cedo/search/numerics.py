"""The numerical environment that a search runs in."""

import os
import threading
import warnings
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, nullcontext
from functools import cache

import numpy as np
from threadpoolctl import ThreadpoolController


class _SharedSetting:
    """A setting of the whole process, in force from the first thread's entry to the last's exit."""

    def __init__(self, enter: Callable[[ExitStack], object]) -> None:
        self._enter, self._stack = enter, ExitStack()
        self._lock, self._users = threading.Lock(), 0

    def __enter__(self) -> None:
        with self._lock:
            if self._users == 0:
                self._enter(self._stack)
            self._users += 1

    def __exit__(self, *exception: object) -> None:
        with self._lock:
            self._users -= 1
            if self._users == 0:
                self._stack.close()


@cache
def _thread_pools() -> ThreadpoolController:
    return ThreadpoolController()


def _silence_scipy(stack: ExitStack) -> None:
    stack.enter_context(warnings.catch_warnings())
    warnings.filterwarnings("ignore", module=r"scipy\.optimize|pyomo_cedo\.(local|linear)")


def _calm_pounce(stack: ExitStack) -> None:
    """Keeps POUNCE from starting threads and logging to stderr, for which it has no options."""
    for name, value in (("FERAL_PARALLEL", "0"), ("RUST_LOG", "off")):
        if name not in os.environ:
            os.environ[name] = value
            stack.callback(os.environ.pop, name, None)


_CALM_POUNCE = _SharedSetting(_calm_pounce)
_QUIET_SCIPY = _SharedSetting(_silence_scipy)
_ONE_BLAS_THREAD = _SharedSetting(
    lambda stack: stack.enter_context(_thread_pools().limit(limits=1, user_api="blas"))
)


@contextmanager
def quiet_numerics(single_thread: bool) -> Iterator[None]:
    """Silences warnings about undefined points. One BLAS thread is faster, and reproducible."""
    with (
        np.errstate(all="ignore"),
        _QUIET_SCIPY,
        _CALM_POUNCE,
        _ONE_BLAS_THREAD if single_thread else nullcontext(),
    ):
        yield
