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
from contextlib import contextmanager
from multiprocessing import resource_tracker
from typing import Any, TypeVar

import loky
import psutil
from tqdm import tqdm

Result = TypeVar("Result")
_AHEAD = 1000  # parts: enough that one slow part leaves no core idle
_MOST_PROCESSES_ON_WINDOWS = 60
# The processes fill the cores already.
_ONE_THREAD = {f"{library}_NUM_THREADS": "1" for library in ("OPENBLAS", "OMP", "MKL")}
# loky takes a growth of 300 MB for a leak, and restarts the process with a warning.
_MAY_GROW = {"LOKY_MAX_MEMORY_LEAK_SIZE": str(2**40)}


def available_cores() -> int:
    return loky.cpu_count()  # it heeds a container's quota too


@contextmanager
def thread_pool(workers: int) -> Iterator[Executor]:
    """Threads suffice for compiled kernels, which release the interpreter's lock."""
    pool = ThreadPoolExecutor(workers)
    try:
        yield pool
    finally:
        pool.shutdown(wait=False, cancel_futures=True)  # so that Ctrl-C need not wait


def _serve(parent: int) -> None:
    """A worker leaves Ctrl-C to its parent, and ends by itself if that is killed."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    tqdm.set_lock(threading.RLock())  # its own is a semaphore, which a killed worker would leak

    def watch() -> None:
        # On Windows a launcher may stand between them.
        while parent in (ancestor.pid for ancestor in psutil.Process().parents()):
            time.sleep(0.5)
        os._exit(1)

    threading.Thread(target=watch, daemon=True).start()


@contextmanager
def _ctrl_c_held_back() -> Iterator[None]:
    """This thread gets a Ctrl-C afterwards, and a process that it starts meanwhile never does."""
    if sys.platform == "win32":
        yield
        return
    resource_tracker.ensure_running()  # starting it later would let Ctrl-C through again
    before = signal.pthread_sigmask(signal.SIG_BLOCK, [signal.SIGINT])
    try:
        yield
    finally:
        signal.pthread_sigmask(signal.SIG_SETMASK, before)


@contextmanager
def process_pool(workers: int) -> Iterator[Executor]:
    """For work in the interpreter. loky's processes also serve a notebook or a plain script."""
    if sys.platform == "win32":
        workers = min(workers, _MOST_PROCESSES_ON_WINDOWS)
    pool = loky.ProcessPoolExecutor(
        workers, initializer=_serve, initargs=(os.getpid(),), env=_ONE_THREAD | _MAY_GROW
    )
    try:
        with _ctrl_c_held_back():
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
