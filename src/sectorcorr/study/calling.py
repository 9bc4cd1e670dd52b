"""Calls an estimator that may be written for one panel or for many, and checks what it returns.

We trust a function because it gives the same values on the same panels when it is called again:
alone or with other panels, a second time, in another process, or in a later run.
"""

import time
from collections import Counter
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from sectorcorr._support.errors import InputError, described
from sectorcorr._support.guard import counting_warnings
from sectorcorr.intervals.pair import with_interval
from sectorcorr.methods import METHODS
from sectorcorr.model import Array, History
from sectorcorr.study.choices import Choice, takes_rng
from sectorcorr.study.panels import Block
from sectorcorr.study.returned import (
    KEYS,
    Values,
    WrongResult,
    checked_values,
    column,
    picked,
    stacked,
)

_TRIAL_PANELS = 48
_ROUNDING = 1e-9


class Sample(NamedTuple):
    """A function's values on a few panels."""

    rows: list[int]  # of a block
    values: Values


class Estimates(NamedTuple):
    """What one estimator gave on a cell's panels, or on some of them in a row."""

    values: Values
    warned: Counter[str]
    disagrees: bool = False  # it gave other values on many panels than on each alone
    rows: Mapping[str, Array] = {}  # their statistics, by the label of the reference


def joined(parts: list[Estimates]) -> Estimates:
    warned = sum((part.warned for part in parts), Counter[str]())
    disagrees = any(part.disagrees for part in parts)
    return Estimates(stacked([part.values for part in parts]), warned, disagrees)


def _copy(history: History) -> History:
    """A function may change what it is given, and no other will see that."""
    return History(history.defaults.copy(), history.obligors.copy())


def _unusual(block: Block, *more: Array) -> list[int]:
    """The rows in which a difference is likeliest to show. The sparsest panel comes first."""
    measures = []
    for history in (block.a, block.b):
        measures += [history.defaults.sum(axis=1), np.ptp(history.defaults, axis=1)]
    measures += map(np.nan_to_num, more)
    lowest = [int(measure.argmin()) for measure in measures]
    highest = [int(measure.argmax()) for measure in measures]
    return list(dict.fromkeys([*lowest, *highest, block.size - 1]))


def sample_of(block: Block, values: Values) -> Sample:
    """The values may go on beyond the block."""
    columns = picked(values, slice(block.size)).values()
    rows = _unusual(block, *columns, *map(np.isnan, columns))
    return Sample(rows, picked(values, rows))


def _function_of(choice: Choice) -> Callable[..., Any]:
    if choice.gives_our_interval:
        return partial(with_interval, choice.source)
    return choice.source if choice.is_own else METHODS[choice.source].function


@dataclass(frozen=True)
class Caller:
    """An estimator, with what a trial has shown of how to call it."""

    choice: Choice
    function: Callable[..., Any]
    with_rng: bool
    needs_axis: bool = False  # it takes a single panel only as a batch of one
    at_once: bool = False  # it takes many panels, and gives what it gives one by one
    disagrees: bool = False  # it takes many panels, but gives other values
    in_trial: Sample = Sample([], {})  # noqa: RUF009
    seconds_a_date: float = 0

    @classmethod
    def tried(cls, choice: Choice, block: Block) -> "Caller":
        """Most faults show here, before the long run."""
        function = _function_of(choice)
        block = block.part(0, _TRIAL_PANELS)
        caller = cls(choice, function, takes_rng(function))._in_its_form(block)
        rows = _unusual(block)
        in_trial = Sample(rows, caller._one_by_one(block, rows, Counter()))
        start = time.perf_counter()
        caller._check_second_call(block, in_trial)
        seconds_a_panel = (time.perf_counter() - start) / len(rows)

        # Each panel has its own stream, so a function that takes `rng` goes one by one.
        values = None if caller.with_rng else caller._on_all(block, Counter())
        if values is not None and caller.repeats(block, sample_of(block, values)):
            caller = replace(caller, at_once=True)
            start = time.perf_counter()
            caller._on_all(block, Counter())
            seconds_a_panel = (time.perf_counter() - start) / block.size
        elif values is not None:
            caller = caller.distrusted()
        periods = block.a.defaults.shape[1]
        return replace(caller, in_trial=in_trial, seconds_a_date=seconds_a_panel / periods)

    def distrusted(self) -> "Caller":
        return replace(self, at_once=False, disagrees=True)

    def repeats(self, block: Block, sample: Sample) -> bool:
        """Whether it gives these values again, on each of their panels alone."""
        # In another order, so that a memory of the last call shows.
        again = self._one_by_one(block, sample.rows[::-1], Counter())
        before = [column(sample.values, key)[::-1] for key in KEYS]
        now = [column(again, key) for key in KEYS]
        return np.allclose(before, now, _ROUNDING, _ROUNDING, equal_nan=True)

    def estimates(self, block: Block) -> Estimates:
        """The trial saw few panels, so every block is checked again on some of its own."""
        warned: Counter[str] = Counter()
        values = self._on_all(block, warned) if self.at_once else None
        if values is not None:
            return Estimates(values, warned, not self.repeats(block, sample_of(block, values)))
        values = self._one_by_one(block, range(block.size), warned)
        sparsest = _unusual(block)[:1]
        self._check_second_call(block, Sample(sparsest, picked(values, sparsest)))
        return Estimates(values, warned)

    def _check_second_call(self, block: Block, sample: Sample) -> None:
        if not self.repeats(block, sample):
            raise InputError(
                f"the estimator {self.choice.label!r} gives another value when it is called again "
                "on the same panel",
                remedy="Give it a parameter rng, draw all its random numbers from that, and let "
                "it keep nothing between calls",
            )

    def _call(self, a: History, b: History, shapes: list[Any], **keywords: Any) -> Values:
        result = self.function(_copy(a), _copy(b), **dict(self.choice.constants), **keywords)
        return checked_values(result, shapes)

    def _on_one(self, block: Block, row: int) -> Values:
        keywords: dict[str, Any] = {}
        if self.with_rng:  # the levels of a constant share their random numbers too
            owner = self.choice.name if self.choice.is_own else self.choice.source
            keywords["rng"] = block.origin.stream(owner, block.start + row)
        if self.choice.source in ("im2", "im3"):
            keywords["sampler"] = block.origin.counting  # they simulate as the study does
        one = slice(row, row + 1) if self.needs_axis else row
        shapes = [(1,)] if self.needs_axis else [(), (1,)]
        return self._call(block.a.panel(one), block.b.panel(one), shapes, **keywords)

    def _failure(self, error: BaseException, block: Block, row: int) -> InputError:
        what = error if isinstance(error, WrongResult) else f"raised {described(error)}"
        place, remedy = block.origin.finding(block.start + row)
        return InputError(f"the estimator {self.choice.label!r} {what}, on {place}", remedy=remedy)

    def _one_by_one(self, block: Block, rows: Iterable[int], warned: Counter[str]) -> Values:
        values = []
        with counting_warnings(warned):
            for row in rows:
                try:
                    values.append(self._on_one(block, row))
                except (Exception, SystemExit) as error:
                    raise self._failure(error, block, row) from error
        return stacked(values)

    def _on_all(self, block: Block, warned: Counter[str]) -> Values | None:
        """Returns None where the function cannot do that."""
        heard: Counter[str] = Counter()
        try:
            with counting_warnings(heard):
                values = self._call(block.a, block.b, [(block.size,)])
        except (Exception, SystemExit):
            return None
        warned.update(heard)
        return values

    def _in_its_form(self, block: Block) -> "Caller":
        """Finds out whether it takes a panel of shape (T,), or only one of shape (1, T)."""
        try:
            self._one_by_one(block, [0], Counter())
        except InputError as plain:
            other = replace(self, needs_axis=True)
            try:
                other._one_by_one(block, [0], Counter())
            except InputError as as_batch:
                # A missing axis is no news to a function that is written for many panels.
                is_for_many = isinstance(plain.__cause__, np.exceptions.AxisError)
                error = as_batch if is_for_many else plain
                raise error from error.__cause__
            return other
        return self
