"""Runs work on all the cores that this process may use."""

import itertools
import multiprocessing
import os
from collections import deque
from collections.abc import Callable, Generator, Iterable
from concurrent.futures import Executor, ProcessPoolExecutor, ThreadPoolExecutor
from typing import Any, TypeVar

Result = TypeVar("Result")
_AHEAD = 1000  # parts: enough that one slow part leaves no core idle


def available_cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def in_order(
    pool: Executor, job: Callable[[Any], Result], parts: Iterable[Any], ahead: int = _AHEAD
) -> Generator[Result, None, None]:
    """Yields the job's result for each part. The pool is given only so many parts in advance."""
    parts = iter(parts)
    coming = deque(pool.submit(job, part) for part in itertools.islice(parts, ahead))
    try:
        while coming:
            coming.extend(pool.submit(job, part) for part in itertools.islice(parts, 1))
            yield coming.popleft().result()
    finally:
        for future in coming:
            future.cancel()
        pool.shutdown(wait=False)  # so that Ctrl-C need not wait


def on_all_cores(
    job: Callable[[Any], Result],
    parts: Iterable[Any],
    workers: int | None = None,
    *,
    ahead: int = _AHEAD,
    processes: bool = False,
) -> Generator[Result, None, None]:
    """Yields the job's result for each part, in order. One worker runs them in this thread.

    Threads suffice for compiled kernels, which release the interpreter's lock. `processes` suit
    a job that spends its time in the interpreter.
    """
    workers = workers or available_cores()
    if workers == 1:
        yield from map(job, parts)
        return
    pool: Executor = ThreadPoolExecutor(workers)
    if processes:
        os.environ["OPENBLAS_NUM_THREADS"] = "1"  # the processes fill the cores already
        pool = ProcessPoolExecutor(workers, multiprocessing.get_context("spawn"))
    yield from in_order(pool, job, parts, ahead)


def streamed(job: Callable[[Any], Result], parts: Iterable[Any]) -> Generator[Result, None, None]:
    """The same for parts that are large: memory holds only a few of them at a time."""
    workers = min(available_cores(), 4)
    return on_all_cores(job, parts, workers, ahead=workers + 1)
