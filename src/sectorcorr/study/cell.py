"""Estimate: each wanted estimator on the panels of one cell."""

from collections import Counter, defaultdict
from collections.abc import Callable, Container, Iterable
from typing import NamedTuple

from sectorcorr.intervals.pair import holding
from sectorcorr.model import Array
from sectorcorr.study.calling import Caller, Estimates, joined
from sectorcorr.study.choices import Choice
from sectorcorr.study.grid import Scored, Study
from sectorcorr.study.panels import Panels
from sectorcorr.study.parameters import Cell

Record = dict[str, Estimates]  # what is known of a cell, by the estimator's label
SAMPLER = ""  # under this label stand the sampler's warnings, and the checksum of its panels


class Task(NamedTuple):
    """What a worker is asked for at once."""

    cell: Cell
    compiled: tuple[Choice, ...]  # those of the paper's seven whose kernels run
    called: tuple[str, ...]  # the labels of those that run as functions
    replicates: range  # all of them, unless the cell is shared among workers

    @classmethod
    def completing(cls, record: Record, cell: Cell, study: Study) -> "Task | None":
        wanted = unscored(record, cell, study)
        labels = dict.fromkeys(label for scored in wanted for label in scored)
        needed = [label for label in labels if label not in record or not record[label].values]
        compiled = tuple(study.computed[label] for label in needed if study.has_kernel(label))
        called = tuple(filter(study.is_called, needed))
        return cls(cell, compiled, called, range(study.replicates)) if wanted else None

    def without(self, labels: Container[str]) -> "Task":
        compiled = tuple(choice for choice in self.compiled if choice.label not in labels)
        called = tuple(label for label in self.called if label not in labels)
        return self._replace(compiled=compiled, called=called)


def unscored(record: Record, cell: Cell, study: Study) -> list[Scored]:
    def is_done(label: str, reference: str) -> bool:
        has_row = label in record and reference in record[label].rows
        return has_row and (study.summarise or bool(record[label].values))

    return [scored for scored in study.cells[cell] if not is_done(*scored)]


class Job(NamedTuple):
    """What all the tasks of a study share: its functions, and what their trial has shown."""

    samplers: dict[str, Choice]
    callers: dict[str, Caller]
    replicates: int
    seed: int
    trial: Cell  # that of the estimators
    sampled: dict[Cell, Array]  # checksums: for someone's sampler, one at each level of its axes

    @classmethod
    def tried(cls, study: Study) -> "Job":
        # Where estimates are undefined a trial shows little, so it takes a cell with many defaults.
        cells = sorted(study.cells, key=lambda cell: (cell.n * cell.p * (1 - cell.p), -cell.T))
        samplers = {sampler.name: sampler for sampler in study.samplers}
        job = cls(samplers, {}, study.replicates, study.seed, cells[-1], {})
        own = {(cell.sampler, cell.axes): cell for cell in cells if samplers[cell.sampler].is_own}
        for cell in own.values():
            job.panels(cell).check_sampler()
            job.sampled[cell] = job.panels(cell).first_block().origin.checksum
        block = job.panels(job.trial).first_block()
        for label in filter(study.is_called, study.computed):
            job.callers[label] = Caller.tried(study.computed[label], block)
        return job

    def one_by_one(self, labels: Iterable[str]) -> "Job":
        distrusted = {label: self.callers[label].distrusted() for label in labels}
        return self._replace(callers=self.callers | distrusted)

    def panels(self, cell: Cell, seven: Iterable[str] = ()) -> Panels:
        return Panels(cell, self.samplers[cell.sampler], self.replicates, self.seed, seven)


def estimate_cell(job: Job, task: Task, check_stop: Callable[[], None] = lambda: None) -> Record:
    """`check_stop` raises once the run should stop."""
    if not task.compiled and not task.called:
        return {}
    panels = job.panels(task.cell, [choice.source for choice in task.compiled])
    parts: dict[str, list[Estimates]] = defaultdict(list)
    if task.called:
        for block in panels.blocks(task.replicates):
            for label in task.called:
                parts[label].append(job.callers[label].estimates(block))
    else:
        panels.draw_all(check_stop)

    record = {label: joined(parts[label]) for label in task.called}
    for choice in task.compiled:
        gamma = panels.estimates(choice.source)[task.replicates.start : task.replicates.stop]
        called = record.get(choice.label, Estimates({}, Counter()))
        record[choice.label] = called._replace(values=called.values | {"gamma": gamma})
    for label in (label for label in task.called if job.callers[label].choice.gives_our_interval):
        record[label] = record[label]._replace(values=holding(record[label].values))
    return record | {SAMPLER: Estimates({"checksum": panels.checksum}, panels.warned)}
