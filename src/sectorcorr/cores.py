"""Runs work on all the cores that this process may use."""

import itertools
import os
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from typing import Any, TypeVar

Result = TypeVar("Result")
_MOST_AHEAD = 4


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


def ahead(job: Callable[[Any], Result], parts: Iterable[Any]) -> Iterator[Result]:
    """The same for a long stream of parts: only a few are worked on before they are asked for."""
    parts = iter(parts)
    workers = min(available_cores(), _MOST_AHEAD)
    with ThreadPoolExecutor(workers) as pool:
        coming = deque(pool.submit(job, part) for part in itertools.islice(parts, workers + 1))
        while coming:
            coming.extend(pool.submit(job, part) for part in itertools.islice(parts, 1))
            yield coming.popleft().result()
