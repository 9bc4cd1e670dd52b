"""Other processes that join in a study while this one works on it.

A function in Python holds the interpreter's lock, and need not be safe for threads. A process takes
a second or two to start, which this one does not wait for, and which a short run never pays.
"""

import pickle
import threading
from collections import deque
from collections.abc import Iterator
from concurrent.futures import BrokenExecutor, Executor
from functools import lru_cache
from queue import SimpleQueue

from sectorcorr._support.cores import process_pool
from sectorcorr._support.errors import InputError
from sectorcorr.study.cell import Job, Outcome, Task
from sectorcorr.study.identity import packed

_SECONDS_ALONE = 0.2
_TASKS_A_HELPER = 2  # so that the next is at hand when one is finished


@lru_cache(maxsize=1)
def _unpacked(content: bytes) -> Job:
    return pickle.loads(content)


def _get_ready(content: bytes) -> None:
    _unpacked(content)


def run_packed(content: bytes, task: Task) -> Outcome:
    return _unpacked(content).run(task)


class Team:
    """This thread and its helpers each take the next task that is waiting."""

    def __init__(self, job: Job, tasks: list[Task], helpers: int) -> None:
        self.job = job
        self.count = len(tasks)
        self.helpers = min(helpers, len(tasks) - 1)
        self.waiting = deque(tasks)
        self.finished: SimpleQueue[tuple[Task, Outcome] | BaseException] = SimpleQueue()
        self.over = threading.Event()
        self.why_alone = ""

    def _next_task(self) -> Task | None:
        try:
            return self.waiting.popleft()
        except IndexError:
            return None

    def _feed(self, pool: Executor, content: bytes) -> None:
        try:
            pool.submit(_get_ready, content).result()
        except Exception as error:
            if not self.over.is_set():
                self.why_alone = f"{type(error).__name__}: {error}"
            return
        try:
            for task in iter(self._next_task, None):
                self.finished.put((task, pool.submit(run_packed, content, task).result()))
        except BrokenExecutor:
            cause = "a process died, as it does when a function crashes or runs out of memory"
            self.finished.put(InputError(cause))
        except BaseException as error:
            self.finished.put(error)

    def _help(self, content: bytes) -> None:
        if self.over.wait(_SECONDS_ALONE):
            return
        with process_pool(self.helpers) as pool:
            for _ in range(_TASKS_A_HELPER * self.helpers):
                threading.Thread(target=self._feed, args=(pool, content), daemon=True).start()
            self.over.wait()

    def _next_finished(self) -> tuple[Task, Outcome]:
        task = self._next_task() if self.finished.empty() else None
        if task:
            return task, self.job.run(task)
        result = self.finished.get()
        if isinstance(result, BaseException):
            raise result
        return result

    def run(self) -> Iterator[tuple[Task, Outcome]]:
        helping = None
        try:
            if self.helpers:
                helping = threading.Thread(target=self._help, args=(packed(self.job),), daemon=True)
                helping.start()
        except Exception as error:  # whatever cannot be pickled raises an error of its own choice
            self.why_alone = f"{type(error).__name__}: {error}"
        try:
            for _ in range(self.count):
                yield self._next_finished()
        except InputError:
            left = [self.finished.get() for _ in range(self.finished.qsize())]
            yield from (result for result in left if not isinstance(result, BaseException))
            raise
        finally:
            self.over.set()
            if helping:
                helping.join()
