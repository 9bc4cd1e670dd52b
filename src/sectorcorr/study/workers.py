"""Runs a study's tasks: kernels on threads, functions on processes, or both on Dask."""

import threading
from collections.abc import Generator, Iterator
from concurrent.futures import CancelledError
from functools import partial

from sectorcorr._support.cores import as_finished, thread_pool
from sectorcorr._support.errors import InputError, described
from sectorcorr.study.cell import Job, Outcome, Task
from sectorcorr.study.helpers import Team, run_packed
from sectorcorr.study.identity import packed
from sectorcorr.study.kept import code_fingerprint

Finished = Iterator[tuple[Task, Outcome]]
_AHEAD = 4  # tasks for each worker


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


def _on_worker(content: bytes, fingerprint: str, task: Task) -> Outcome:
    if code_fingerprint() != fingerprint:
        raise InputError("a Dask worker has other versions of sectorcorr, NumPy, SciPy or numba")
    return run_packed(content, task)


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
    """Yields each task, or each share of it, with its outcome."""
    if scheduler is not None:
        yield from _on_cluster(job, tasks, scheduler)
    elif workers > 1 and not any(task.called for task in tasks):
        yield from _on_threads(job, tasks, workers)
    else:
        team = Team(job, _divided(tasks, workers), helpers=workers - 1)
        yield from team.run()
        if team.why_alone:
            cause = f"a function could not be sent to another process ({team.why_alone})"
            remarks.append(f"The study ran on one core, because {cause}.")
