"""Runs a study's tasks: kernels on threads, functions on processes, or both on Dask."""

import threading
import time
from collections import defaultdict
from collections.abc import Generator, Iterator
from concurrent.futures import BrokenExecutor, CancelledError, Executor
from dataclasses import dataclass, field
from functools import partial

from sectorcorr._support.cores import as_finished, process_pool, thread_pool
from sectorcorr._support.errors import InputError
from sectorcorr.study.calling import joined
from sectorcorr.study.cell import SAMPLER, Job, Record, Task, estimate_cell
from sectorcorr.study.parameters import Cell
from sectorcorr.study.remote import Faults, Parcel, check_versions, estimate_elsewhere, versions

Finished = Iterator[tuple[Task, Record]]
_AHEAD = 4  # tasks for each worker
_WORTH_PROCESSES = 3.0  # seconds of work: a process takes one or two to start


def _shares(tasks: list[Task], workers: int) -> Iterator[Task]:
    """Where cells are fewer than workers, each worker takes a share of a cell's replicates."""
    shares = workers // len(tasks)
    for task in tasks:
        count = len(task.replicates)
        size = -(-count // shares) if shares and task.called else count
        for first in range(0, count, size):
            yield task._replace(replicates=task.replicates[first : first + size])


def _whole_cells(finished: Finished, replicates: int) -> Iterator[tuple[Cell, Record]]:
    waiting: dict[Cell, dict[range, Record]] = defaultdict(dict)
    for task, record in finished:
        shares = waiting[task.cell]
        shares[task.replicates] = record
        if sum(map(len, shares)) == replicates:
            del waiting[task.cell]
            parts = [shares[key] for key in sorted(shares, key=lambda rows: rows.start)]
            estimators = record.keys() - {SAMPLER}  # each share has drawn all the panels
            whole = {name: joined([part[name] for part in parts]) for name in estimators}
            yield task.cell, record | whole


@dataclass
class Workers:
    count: int
    scheduler: str | None = None
    faults: Faults = field(default_factory=dict)

    def estimate(self, job: Job, tasks: list[Task]) -> Generator[tuple[Cell, Record], None, None]:
        """Yields each cell with its estimates, as soon as they are there."""
        if not tasks:
            return
        if self.scheduler is not None:
            finished = self._on_cluster(job, tasks, self.scheduler)
        elif self.count == 1:
            finished = ((task, estimate_cell(job, task)) for task in tasks)
        elif job.sampled or any(task.called for task in tasks):
            finished = self._on_processes(job, tasks)
        else:
            finished = self._on_threads(job, tasks)
        yield from _whole_cells(finished, job.replicates)

    def remarks(self) -> Iterator[str]:
        for who, fault in sorted(self.faults.items()):
            yield f"{who} ran on one core, in this process, because {fault}."

    def _on_threads(self, job: Job, tasks: list[Task]) -> Finished:
        stop = threading.Event()

        def check_stop() -> None:
            if stop.is_set():
                raise CancelledError

        try:
            with thread_pool(self.count) as pool:
                work = partial(estimate_cell, job, check_stop=check_stop)
                yield from as_finished(pool, work, tasks, _AHEAD * self.count)
        finally:
            stop.set()

    def _elsewhere(
        self, pool: Executor, job: Job, parcel: Parcel, tasks: list[Task], ahead: int
    ) -> Finished:
        work = partial(estimate_elsewhere, parcel)
        for task, (record, faults) in as_finished(pool, work, tasks, ahead):
            if faults:
                record |= estimate_cell(job, task.without(record))
                self.faults = faults | self.faults
            yield task, record

    def _on_processes(self, job: Job, tasks: list[Task]) -> Finished:
        """A function holds the interpreter's lock, and need not be safe for threads."""
        waiting = tasks[::-1]
        seconds_left = job.replicates * sum(
            job.callers[name].seconds_a_date * task.cell.T for task in tasks for name in task.called
        )
        start = time.perf_counter()
        while waiting and seconds_left < _WORTH_PROCESSES:
            task = waiting.pop()
            yield task, estimate_cell(job, task)
            seconds_a_task = (time.perf_counter() - start) / (len(tasks) - len(waiting))
            seconds_left = seconds_a_task * len(waiting)
        if not waiting:
            return
        shares = list(_shares(waiting[::-1], self.count))
        try:
            with process_pool(min(self.count, len(shares))) as pool:
                yield from self._elsewhere(pool, job, Parcel.of(job), shares, _AHEAD * self.count)
        except BrokenExecutor:
            cause = "a process died, as it does when a function crashes or runs out of memory"
            raise InputError(cause) from None

    def _on_cluster(self, job: Job, tasks: list[Task], address: str) -> Finished:
        try:
            from distributed import Client
        except ImportError:
            cause = "a scheduler needs Dask: install sectorcorr with its dask extra"
            raise InputError(cause) from None
        try:
            client = Client(address, set_as_default=False)
        except (OSError, ValueError) as error:
            raise InputError(f"no Dask scheduler answers at {address}: {error}") from None
        with client:
            try:
                client.run(check_versions, versions())
            except ImportError as error:
                raise InputError(f"a Dask worker cannot load sectorcorr: {error}") from None
            threads = sum(client.nthreads().values())
            ahead = _AHEAD * max(threads, 16)  # workers may still be joining
            pool = client.get_executor(pure=False)
            yield from self._elsewhere(pool, job, Parcel.of(job, versions()), tasks, ahead)
