"""Runs a study's tasks here, on threads, on other processes, or on a Dask cluster."""

import pickle
import threading
from collections.abc import Generator, Iterator
from concurrent.futures import BrokenExecutor, CancelledError
from functools import lru_cache, partial

from sectorcorr._support.cores import as_finished, process_pool, thread_pool
from sectorcorr._support.errors import InputError, described
from sectorcorr.study._expansion import expansion_holds
from sectorcorr.study.cell import Job, Outcome, Task
from sectorcorr.study.identity import packed
from sectorcorr.study.kept import code_fingerprint

Finished = Iterator[tuple[Task, Outcome]]
_AHEAD = 4  # tasks for each worker
# These decide only where a study runs, and need be no more than rough.
_SECONDS_WORTH_PROCESSES = 2.5  # they take a second to start
_SECONDS_A_DATE = 5e-8
_SECONDS_A_LITERAL_DATE = 5e-5


def _on_threads(job: Job, tasks: list[Task], workers: int) -> Finished:
    stop = threading.Event()

    def check_stop() -> None:
        if stop.is_set():
            raise CancelledError

    try:
        with thread_pool(workers) as pool:
            work = partial(job.run, check_stop=check_stop)
            yield from as_finished(pool, work, tasks, _AHEAD * workers)
    finally:
        stop.set()


@lru_cache(maxsize=1)
def _unpacked(content: bytes) -> Job:
    try:
        return pickle.loads(content)
    except Exception as error:
        raise InputError(
            f"another process could not load the study's functions: {described(error)}",
            remedy="Run it with one worker and no scheduler",
        ) from error


def _on_worker(content: bytes, fingerprint: str | None, task: Task) -> Outcome:
    if fingerprint and code_fingerprint() != fingerprint:
        raise InputError("a Dask worker has other versions of sectorcorr, NumPy, SciPy or numba")
    return _unpacked(content).run(task)


def _on_processes(content: bytes, tasks: list[Task], workers: int) -> Finished:
    try:
        with process_pool(min(workers, len(tasks))) as pool:
            work = partial(_on_worker, content, None)
            yield from as_finished(pool, work, tasks, _AHEAD * workers)
    except BrokenExecutor as error:
        raise InputError(
            "a worker's process died, as it does when a function crashes or runs out of memory",
            remedy="With one worker, the study runs in this process",
        ) from error


def _on_cluster(job: Job, tasks: list[Task], address: str) -> Finished:
    try:
        from distributed import Client
    except ImportError:
        raise InputError("a scheduler needs Dask: install sectorcorr with its dask extra") from None
    try:
        work = partial(_on_worker, packed(job), code_fingerprint())
    except Exception as error:
        raise InputError(f"a function cannot be sent to a cluster: {described(error)}") from error
    try:
        client = Client(address, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(f"no Dask scheduler answers at {address}: {error}") from None
    with client:
        threads = sum(client.nthreads().values())
        ahead = _AHEAD * max(threads, 16)  # workers may still be joining
        yield from as_finished(client.get_executor(pure=False), work, tasks, ahead)


def _is_long(job: Job, tasks: list[Task]) -> bool:
    seconds = 0.0
    for task in tasks:
        is_literal = not job.samplers[task.cell.sampler].is_own and not expansion_holds(task.cell)
        pace = _SECONDS_A_LITERAL_DATE if is_literal else _SECONDS_A_DATE
        pace += sum(job.callers[name].seconds_a_date for name in task.called)
        seconds += pace * task.cell.T * len(task.replicates)
        if seconds > _SECONDS_WORTH_PROCESSES:
            return True
    return False


def _divided(tasks: list[Task], workers: int) -> list[Task]:
    """Where cells are fewer than workers, each worker takes a share of a cell's replicates."""
    shares = workers // len(tasks)
    divided = []
    for task in tasks:
        count = len(task.replicates)
        size = -(-count // shares) if shares and task.called else count
        for first in range(0, count, size):
            divided.append(task._replace(replicates=task.replicates[first : first + size]))
    return divided


def finished_tasks(
    job: Job, tasks: list[Task], workers: int, scheduler: str | None, remarks: list[str]
) -> Generator[tuple[Task, Outcome], None, None]:
    """Yields each task, or each share of it, with its outcome.

    Kernels run on threads. A function in Python holds the interpreter's lock, and need not be
    safe for threads, so it gets processes, if the run is long enough to pay for them.
    """
    if scheduler is not None:
        yield from _on_cluster(job, tasks, scheduler)
        return
    if workers > 1 and not any(task.called for task in tasks):
        yield from _on_threads(job, tasks, workers)
        return
    if workers > 1 and _is_long(job, tasks):
        try:
            content = packed(job)
        except Exception as error:
            remarks.append(f"The study ran on one core, as a function cannot be sent on: {error}.")
        else:
            yield from _on_processes(content, _divided(tasks, workers), workers)
            return
    yield from ((task, job.run(task)) for task in tasks)
