"""Runs work on all the cores that this process may use."""

import os
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from typing import Any, TypeVar

Result = TypeVar("Result")


def available_cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def on_all_cores(
    job: Callable[[Any], Result], parts: Iterable[Any], workers: int | None = None
) -> Iterator[Result]:
    """Yields the job's result for each part, in order. One worker runs them in this thread."""
    workers = workers or available_cores()
    if workers == 1:
        yield from map(job, parts)
        return
    pool = ThreadPoolExecutor(workers)
    try:
        yield from pool.map(job, parts)
    finally:
        pool.shutdown(wait=False, cancel_futures=True)  # so that Ctrl-C need not wait
