"""How many tasks can run at once, here or on an executor, and whether those share our memory."""

import os
from concurrent import futures
from contextlib import suppress


def usable_cores() -> int:
    """Those that this process may run on, which under a scheduler are fewer than the machine's."""
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


def count_workers(workers: int, executor: futures.Executor | None) -> int:
    """How many tasks can run at once. `workers` is the option, which is 1 unless it was given."""
    if executor is None or workers > 1:
        return workers
    # No public name gives this: these are those of the standard library's pools, and of Dask's.
    if isinstance(count := getattr(executor, "_max_workers", None), int):
        return count
    with suppress(Exception):
        return sum(vars(executor)["_client"].nthreads().values()) or usable_cores()
    return usable_cores()


def runs_on_threads(executor: futures.Executor) -> bool:
    """Whether its tasks share our objects. A pool of interpreters is a subclass that does not."""
    interpreters = getattr(futures, "InterpreterPoolExecutor", ())
    return isinstance(executor, futures.ThreadPoolExecutor) and not isinstance(
        executor, interpreters
    )
