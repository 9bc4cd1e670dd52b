"""Runs work on all the cores that this process may use."""

import itertools
import os
import signal
import sys
import threading
import time
from collections import deque
from collections.abc import Callable, Generator, Iterable, Iterator
from concurrent.futures import FIRST_COMPLETED, Executor, ThreadPoolExecutor, wait
from contextlib import contextmanager, suppress
from typing import Any, TypeVar

Result = TypeVar("Result")
_AHEAD = 1000  # parts: enough that one slow part leaves no core idle
_MOST_PROCESSES_ON_WINDOWS = 60
# The processes fill the cores already.
_ONE_THREAD = {f"{library}_NUM_THREADS": "1" for library in ("OPENBLAS", "OMP", "MKL")}


def available_cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


@contextmanager
def thread_pool(workers: int) -> Iterator[Executor]:
    """Threads suffice for compiled kernels, which release the interpreter's lock."""
    pool = ThreadPoolExecutor(workers)
    try:
        yield pool
    finally:
        pool.shutdown(wait=False, cancel_futures=True)  # so that Ctrl-C need not wait


def _end_with(parent: int) -> None:
    """Makes a worker end once its parent is killed, which could not stop it."""

    def watch() -> None:
        while os.getppid() == parent:
            time.sleep(0.5)
        os._exit(1)

    if os.getppid() == parent:  # on Windows a launcher may stand between them
        threading.Thread(target=watch, daemon=True).start()


@contextmanager
def _deaf_to_ctrl_c() -> Iterator[None]:
    """Processes that start meanwhile stay deaf, so only their parent answers a Ctrl-C."""
    if threading.current_thread() is not threading.main_thread():
        yield
        return
    before = signal.signal(signal.SIGINT, signal.SIG_IGN)
    try:
        yield
    finally:
        with suppress(TypeError):  # a handler that Python did not install cannot be put back
            signal.signal(signal.SIGINT, before)


@contextmanager
def process_pool(workers: int) -> Iterator[Executor]:
    """For work in the interpreter. loky's processes also serve a notebook or a plain script."""
    import loky

    if sys.platform == "win32":
        workers = min(workers, _MOST_PROCESSES_ON_WINDOWS)
    pool = loky.ProcessPoolExecutor(
        workers, initializer=_end_with, initargs=(os.getpid(),), env=_ONE_THREAD
    )
    try:
        with _deaf_to_ctrl_c():
            pool.submit(int)  # the first job starts all the processes
        yield pool
    finally:
        pool.shutdown(kill_workers=True)


def as_finished(
    pool: Executor, job: Callable[[Any], Result], parts: Iterable[Any], ahead: int
) -> Iterator[tuple[Any, Result]]:
    """Yields each part with its result. The pool is given only so many parts in advance."""
    parts = iter(parts)
    running = {pool.submit(job, part): part for part in itertools.islice(parts, ahead)}
    while running:
        finished, _ = wait(running, return_when=FIRST_COMPLETED)
        # A failure comes last, so that it costs no finished part.
        for future in sorted(finished, key=lambda future: future.exception() is not None):
            result = future.result()
            running |= {pool.submit(job, part): part for part in itertools.islice(parts, 1)}
            yield running.pop(future), result


def _in_order(
    pool: Executor, job: Callable[[Any], Result], parts: Iterable[Any], ahead: int
) -> Iterator[Result]:
    """Yields the job's result for each part. The pool is given only so many parts in advance."""
    parts = iter(parts)
    coming = deque(pool.submit(job, part) for part in itertools.islice(parts, ahead))
    while coming:
        coming.extend(pool.submit(job, part) for part in itertools.islice(parts, 1))
        yield coming.popleft().result()


def on_all_cores(
    job: Callable[[Any], Result],
    parts: Iterable[Any],
    workers: int | None = None,
    *,
    ahead: int = _AHEAD,
    processes: bool = False,
) -> Generator[Result, None, None]:
    """Yields the job's result for each part, in order. One worker runs them in this thread."""
    workers = workers or available_cores()
    if workers == 1:
        yield from map(job, parts)
        return
    with (process_pool if processes else thread_pool)(workers) as pool:
        yield from _in_order(pool, job, parts, ahead)


def streamed(job: Callable[[Any], Result], parts: Iterable[Any]) -> Generator[Result, None, None]:
    """The same for parts that are large: memory holds only a few of them at a time."""
    workers = min(available_cores(), 4)
    return on_all_cores(job, parts, workers, ahead=workers + 1)
