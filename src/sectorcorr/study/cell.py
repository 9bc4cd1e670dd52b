"""Estimate: each wanted estimator on the panels of one cell."""

from collections import Counter
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from sectorcorr.model import Array
from sectorcorr.study.calling import TRIAL_PANELS, Block, Caller
from sectorcorr.study.choices import Choice
from sectorcorr.study.panels import Panels
from sectorcorr.study.parameters import Cell


class Task(NamedTuple):
    """What a worker is asked for at once."""

    cell: Cell
    compiled: tuple[Choice, ...]  # those of the paper's seven whose kernels run
    called: tuple[str, ...]  # the names of the other estimators
    replicates: range  # all of them, unless the cell is shared among workers


class Outcome(NamedTuple):
    estimates: dict[str, Array]  # by the estimator's name
    warned: dict[str, Counter[str]]  # likewise
    sampler_warned: Counter[str]


class Job(NamedTuple):
    """What all the tasks of a study share."""

    samplers: dict[str, Choice]
    callers: dict[str, Caller]
    replicates: int
    seed: int

    def panels(self, cell: Cell, with_seven: bool = False) -> Panels:
        return Panels(cell, self.samplers[cell.sampler], self.replicates, self.seed, with_seven)

    def trial_block(self, cell: Cell) -> Block:
        panels = self.panels(cell)
        a, b = next(panels.batches())
        return Block(panels, 0, a, b).part(0, TRIAL_PANELS)

    def run(self, task: Task, check_stop: Callable[[], None] = lambda: None) -> Outcome:
        """`check_stop` raises once the run should stop."""
        panels = self.panels(task.cell, with_seven=bool(task.compiled))
        wanted = task.replicates
        estimates = {name: np.empty(self.replicates) for name in task.called}
        warned: dict[str, Counter[str]] = {name: Counter() for name in task.called}
        if task.called:
            for start, (a, b) in panels.blocks():
                first = max(wanted.start - start, 0)
                stop = max(wanted.stop - start, 0)
                block = Block(panels, start, a, b).part(first, stop)
                rows = slice(block.start, block.start + block.size)
                for name in task.called if block.size else ():
                    estimates[name][rows] = self.callers[name].estimates(block, warned[name])
        else:
            for _ in panels.compiled.batches():
                check_stop()

        for choice in task.compiled:
            estimates[choice.name] = panels.compiled.estimates(choice.source)
        share = {name: values[wanted.start : wanted.stop] for name, values in estimates.items()}
        return Outcome(share, warned, panels.warned)


def joined(by_replicates: dict[range, Outcome]) -> Outcome:
    """Takes the shares of one cell. Each has drawn all the panels."""
    shares = [by_replicates[key] for key in sorted(by_replicates, key=lambda rows: rows.start)]
    first = shares[0]
    estimates = {
        name: np.concatenate([share.estimates[name] for share in shares])
        for name in first.estimates
    }
    warned = {
        name: sum((share.warned[name] for share in shares), Counter[str]()) for name in first.warned
    }
    return Outcome(estimates, warned, first.sampler_warned)
