"""The numerical environment that a search runs in."""

import warnings
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from functools import cache

import numpy as np
from threadpoolctl import ThreadpoolController


@contextmanager
def quiet_numerics(single_thread: bool) -> Iterator[None]:
    """Undefined points are expected. One BLAS thread is faster here, and repeats exactly."""
    with ExitStack() as stack:
        stack.enter_context(np.errstate(all="ignore"))
        stack.enter_context(warnings.catch_warnings())
        warnings.filterwarnings("ignore", module=r"scipy\.optimize|pyomo_cedo\.refine")
        if single_thread:
            stack.enter_context(_thread_pools().limit(limits=1, user_api="blas"))
        yield


@cache
def _thread_pools() -> ThreadpoolController:
    return ThreadpoolController()
