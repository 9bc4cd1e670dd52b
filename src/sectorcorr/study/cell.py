"""Estimate: each wanted estimator on the panels of one cell."""

from collections import Counter
from collections.abc import Callable, Iterable
from typing import NamedTuple

from sectorcorr.model import Array
from sectorcorr.study.calling import Caller, Estimates, joined
from sectorcorr.study.choices import Choice
from sectorcorr.study.grid import Study
from sectorcorr.study.panels import Panels
from sectorcorr.study.parameters import Cell

Record = dict[str, Estimates]  # what is known of a cell, by the estimator's name
SAMPLER = ""  # under this name stand the sampler's warnings, and the checksum of its panels


class Task(NamedTuple):
    """What a worker is asked for at once."""

    cell: Cell
    compiled: tuple[Choice, ...]  # those of the paper's seven whose kernels run
    called: tuple[str, ...]  # the names of the other estimators
    replicates: range  # all of them, unless the cell is shared among workers

    @classmethod
    def completing(cls, record: Record, cell: Cell, study: Study) -> "Task | None":
        unscored = lacking_rows(record, study)
        if not unscored:
            return None
        needed = dict.fromkeys([*unscored, study.reference.name])
        with_kernels = [name for name in needed if study.has_kernel(cell.sampler, name)]
        compiled = tuple(study.computed[name] for name in with_kernels)
        called = tuple(name for name in needed if name not in (*with_kernels, *record))
        return cls(cell, compiled, called, range(study.replicates))


def lacking_rows(record: Record, study: Study) -> list[str]:
    return [name for name in study.computed if name not in record or not len(record[name].row)]


class Job(NamedTuple):
    """What all the tasks of a study share: its functions, and what their trial has shown."""

    samplers: dict[str, Choice]
    callers: dict[str, Caller]
    replicates: int
    seed: int
    trial: Cell  # that of the estimators
    sampled: dict[Cell, Array]  # the checksum of one cell of each sampler that is someone's own

    @classmethod
    def tried(cls, study: Study) -> "Job":
        samplers = {sampler.name: sampler for sampler in study.samplers}
        job = cls(samplers, {}, study.replicates, study.seed, _richest(study.cells()), {})
        for name in (sampler.name for sampler in study.samplers if sampler.is_own):
            panels = job.panels(job.trial._replace(sampler=name))
            panels.check_sampler()
            job.sampled[panels.cell] = panels.first_block().panels.checksum
        block = job.panels(job.trial).first_block()
        for name, choice in study.computed.items():
            if not all(study.has_kernel(sampler, name) for sampler in samplers):
                job.callers[name] = Caller.tried(choice, block)
        return job

    def one_by_one(self, names: Iterable[str]) -> "Job":
        distrusted = {name: self.callers[name].distrusted() for name in names}
        return self._replace(callers=self.callers | distrusted)

    def panels(self, cell: Cell, with_seven: bool = False) -> Panels:
        return Panels(cell, self.samplers[cell.sampler], self.replicates, self.seed, with_seven)


def _richest(cells: Iterable[Cell]) -> Cell:
    """A short cell with many defaults. Where estimates are undefined, a trial would show little."""
    return max(cells, key=lambda cell: (cell.n * cell.p * (1 - cell.p), -cell.T))


def estimate_cell(job: Job, task: Task, check_stop: Callable[[], None] = lambda: None) -> Record:
    """`check_stop` raises once the run should stop."""
    if not task.compiled and not task.called:
        return {}
    panels = job.panels(task.cell, with_seven=bool(task.compiled))
    parts: dict[str, list[Estimates]] = {name: [] for name in task.called}
    if task.called:
        for block in panels.blocks(task.replicates):
            for name in task.called:
                parts[name].append(job.callers[name].estimates(block))
    else:
        for _ in panels.compiled.batches():
            check_stop()

    record = {name: joined(parts[name]) for name in task.called}
    for choice in task.compiled:
        values = panels.compiled.estimates(choice.source)
        wanted = values[task.replicates.start : task.replicates.stop]
        record[choice.name] = Estimates(wanted, Counter())
    return record | {SAMPLER: Estimates(panels.checksum, panels.warned)}
