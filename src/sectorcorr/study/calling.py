"""Calls an estimator that may be written for one panel or for many, and checks what it returns.

We trust a function because it gives the same values on the same panels when it is called again:
alone or with other panels, a second time, in another process, or in a later run.
"""

import time
from collections import Counter
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

import numpy as np

from sectorcorr._support.errors import InputError, described
from sectorcorr._support.guard import counting_warnings
from sectorcorr._support.seeds import stream
from sectorcorr.methods import METHODS
from sectorcorr.model import SAMPLERS, Array, History
from sectorcorr.study.choices import Choice, takes_rng
from sectorcorr.study.panels import Block

Sample = dict[int, Any]  # a function's values on a few panels, by their rows in a block
NOTHING = np.empty(0)
_TRIAL_PANELS = 48
_ROUNDING = 1e-9


class Estimates(NamedTuple):
    """What one estimator gave on a cell's panels, or on some of them in a row."""

    values: Array
    warned: Counter[str]
    disagrees: bool = False  # it gave other values on many panels than on each alone
    row: Array = NOTHING  # their statistics, once the cell is summarised


def joined(parts: list[Estimates]) -> Estimates:
    values = np.concatenate([part.values for part in parts])
    warned = sum((part.warned for part in parts), Counter[str]())
    return Estimates(values, warned, any(part.disagrees for part in parts))


class _WrongResult(Exception):
    """Its text says what a function returned in place of its estimates."""


def _copy(history: History) -> History:
    """A function may change what it is given, and no other will see that."""
    return History(history.defaults.copy(), history.obligors.copy())


def _numbers(result: Any, shapes: list[tuple[int, ...]]) -> Array:
    values = np.asanyarray(result)
    if values.dtype.kind not in "fiu":
        raise _WrongResult(f"{result!r:.60}")
    if values.shape not in shapes:
        raise _WrongResult(f"a {type(result).__name__} of shape {values.shape}")
    return np.ma.filled(values.astype(float), np.nan)


def _unusual(block: Block, *more: Array) -> list[int]:
    """The rows in which a difference is likeliest to show. The sparsest panel comes first."""
    measures = []
    for history in (block.a, block.b):
        measures += [history.defaults.sum(axis=1), np.ptp(history.defaults, axis=1)]
    measures += map(np.nan_to_num, more)
    lowest = [int(measure.argmin()) for measure in measures]
    highest = [int(measure.argmax()) for measure in measures]
    return list(dict.fromkeys([*lowest, *highest, block.size - 1]))


def sample_of(block: Block, values: Array) -> Sample:
    return {row: values[row] for row in _unusual(block, values, np.isnan(values))}


@dataclass(frozen=True)
class Caller:
    """An estimator, with what a trial has shown of how to call it."""

    choice: Choice
    function: Callable[..., Any]
    with_rng: bool
    needs_axis: bool = False  # it takes a single panel only as a batch of one
    at_once: bool = False  # it takes many panels, and gives what it gives one by one
    disagrees: bool = False  # it takes many panels, but gives other values
    in_trial: Sample = field(default_factory=dict)
    seconds_a_date: float = 0

    @classmethod
    def tried(cls, choice: Choice, block: Block) -> "Caller":
        """Most faults show here, before the long run."""
        function = choice.source if choice.is_own else METHODS[choice.source].function
        block = block.part(0, _TRIAL_PANELS)
        caller = cls(choice, function, takes_rng(function))._in_its_form(block)
        rows = _unusual(block)
        in_trial = dict(zip(rows, caller._one_by_one(block, rows, Counter()), strict=True))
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
        periods = block.panels.cell.T
        return replace(caller, in_trial=in_trial, seconds_a_date=seconds_a_panel / periods)

    def distrusted(self) -> "Caller":
        return replace(self, at_once=False, disagrees=True)

    def repeats(self, block: Block, sample: Sample) -> bool:
        """Whether it gives these values again, on each of their panels alone."""
        rows = list(sample)[::-1]  # in another order, so that a memory of the last call shows
        again = self._one_by_one(block, rows, Counter())
        before = [sample[row] for row in rows]
        return np.allclose(before, again, _ROUNDING, _ROUNDING, equal_nan=True)

    def estimates(self, block: Block) -> Estimates:
        """The trial saw few panels, so every block is checked again on some of its own."""
        warned: Counter[str] = Counter()
        values = self._on_all(block, warned) if self.at_once else None
        if values is not None:
            return Estimates(values, warned, not self.repeats(block, sample_of(block, values)))
        values = self._one_by_one(block, range(block.size), warned)
        sparsest = _unusual(block)[0]
        self._check_second_call(block, {sparsest: values[sparsest]})
        return Estimates(values, warned)

    def _check_second_call(self, block: Block, sample: Sample) -> None:
        if not self.repeats(block, sample):
            raise InputError(
                f"the estimator {self.choice.name!r} gives another value when it is called again "
                "on the same panel",
                remedy="Give it a parameter rng, draw all its random numbers from that, and let "
                "it keep nothing between calls",
            )

    def _keywords(self, block: Block, row: int) -> dict[str, Any]:
        if not self.with_rng:
            return {}
        cell = block.panels.cell
        owner = self.choice.name if self.choice.is_own else self.choice.source
        keywords: dict[str, Any] = {
            "rng": stream(block.panels.seed, *cell, owner, block.start + row)
        }
        if self.choice.source in ("im2", "im3") and cell.sampler in SAMPLERS:
            keywords["sampler"] = cell.sampler  # they simulate as the study does
        return keywords

    def _on_one(self, block: Block, row: int) -> float:
        picked = slice(row, row + 1) if self.needs_axis else row
        a = _copy(block.a.panel(picked))
        b = _copy(block.b.panel(picked))
        result = self.function(a, b, **self._keywords(block, row))
        return _numbers(result, [(1,)] if self.needs_axis else [(), (1,)]).item()

    def _failure(self, error: BaseException, block: Block, row: int) -> InputError:
        what = f"raised {described(error)}"
        if isinstance(error, _WrongResult):
            what = f"must return one number a panel, but returned {error}"
        replicate = block.start + row
        return InputError(
            f"the estimator {self.choice.name!r} {what}, on replicate {replicate}",
            remedy=f"That panel is a.panel({replicate}), b.panel({replicate}) after "
            f"a, b = {block.panels.call()}",
        )

    def _one_by_one(self, block: Block, rows: Iterable[int], warned: Counter[str]) -> Array:
        values = []
        with counting_warnings(warned):
            for row in rows:
                try:
                    values.append(self._on_one(block, row))
                except (Exception, SystemExit) as error:
                    raise self._failure(error, block, row) from error
        return np.array(values)

    def _on_all(self, block: Block, warned: Counter[str]) -> Array | None:
        """Returns None where the function cannot do that."""
        heard: Counter[str] = Counter()
        try:
            with counting_warnings(heard):
                values = _numbers(self.function(_copy(block.a), _copy(block.b)), [(block.size,)])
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
