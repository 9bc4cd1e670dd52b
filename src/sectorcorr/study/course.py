"""The course of a run: what is left to do, a trial of each function, and then all the cells."""

import logging
from collections import defaultdict
from contextlib import closing

import numpy as np

from sectorcorr._support.progress import progress_bar
from sectorcorr.study.calling import Caller, Disagrees
from sectorcorr.study.cell import Job, Outcome, Task, joined
from sectorcorr.study.checkpoint import Checkpoint
from sectorcorr.study.grid import Study
from sectorcorr.study.kept import Kept
from sectorcorr.study.parameters import Cell
from sectorcorr.study.tally import Tally
from sectorcorr.study.workers import finished_tasks


class Course:
    def __init__(
        self, study: Study, workers: int, scheduler: str | None, label: str | None
    ) -> None:
        """Without a label there is no progress bar."""
        self.study = study
        self.workers = workers
        self.scheduler = scheduler
        self.label = label
        samplers = {sampler.name: sampler for sampler in study.samplers}
        self.job = Job(samplers, {}, study.replicates, study.seed)
        self.remarks: list[str] = []

    def _try_functions(self, tasks: list[Task]) -> None:
        """Tries each function on its first cell, so that most faults show before the long run."""
        callers = self.job.callers
        untried_samplers = {sampler.name for sampler in self.study.samplers if sampler.is_own}
        for task in tasks:
            untried = [name for name in task.called if name not in callers]
            if untried or task.cell.sampler in untried_samplers:
                block = self.job.trial_block(task.cell)
                untried_samplers.discard(task.cell.sampler)
            for name in untried:
                callers[name] = Caller.of(self.study.computed[name]).tried(block)

    def _finish(self, tally: Tally) -> None:
        tasks = tally.tasks()
        if not tasks:
            return
        self._try_functions(tasks)
        # In a mixed order, the pace so far predicts the time left.
        np.random.default_rng(0).shuffle(tasks)  # type: ignore[arg-type]
        cells = self.study.size
        bar = progress_bar(self.label, cells, "cell", done=cells - len(tasks))
        finished = finished_tasks(self.job, tasks, self.workers, self.scheduler, self.remarks)
        shares: dict[Cell, dict[range, Outcome]] = defaultdict(dict)
        with closing(finished), bar:
            for task, outcome in finished:
                shares[task.cell][task.replicates] = outcome
                if sum(map(len, shares[task.cell])) == self.study.replicates:
                    tally.add(task.cell, joined(shares.pop(task.cell)))
                    bar.update()

    def run(self, checkpoint: Checkpoint | None) -> Tally:
        kept = Kept(self.study, checkpoint)
        for name in kept.unknowable:
            logging.getLogger("sectorcorr").info(
                "Whether %r has changed cannot be told, so it is computed anew.", name
            )
        while True:
            tally = Tally(self.study, kept)
            try:
                self._finish(tally)
                break
            except Disagrees as error:  # then none of its results on many panels may stand
                (name,) = error.args
                self.job.callers[name] = self.job.callers[name].distrusted()
                kept.forget(name)

        self.remarks += tally.remarks()
        self.remarks += [
            f"The estimator {name!r} gives other values on many panels than on each alone, so it "
            "ran on one panel at a time. If it is meant for many, an axis=-1 may be missing."
            for name, caller in self.job.callers.items()
            if caller.disagrees
        ]
        return tally
