"""Calls an estimator that may be written for one panel or for many, and checks what it returns."""

from collections import Counter
from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from sectorcorr._support.errors import InputError, described
from sectorcorr._support.seeds import stream
from sectorcorr.methods import METHODS
from sectorcorr.model import SAMPLERS, Array, History
from sectorcorr.study.choices import Choice, takes_rng
from sectorcorr.study.panels import Panels
from sectorcorr.study.watching import counting_warnings

TRIAL_PANELS = 48
_EVERY_IN_TRIAL = 6  # every so many of those is called alone too, and so are the unusual ones
_ROUNDING = 1e-9


class Disagrees(Exception):
    """The named estimator gave other values on many panels than one by one."""


class _WrongResult(Exception):
    """Its text says what a function returned in place of its estimates."""


class Block(NamedTuple):
    """Some of a cell's panels, in a row."""

    panels: Panels
    start: int  # the number of its first replicate
    a: History
    b: History

    @property
    def size(self) -> int:
        return len(self.a.defaults)

    def part(self, first: int, stop: int) -> "Block":
        rows = slice(first, stop)
        return Block(self.panels, self.start + first, self.a.panel(rows), self.b.panel(rows))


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


def _unusual(block: Block, values: Array) -> set[int]:
    """The panels on which a statistic of all panels, taken for one's own, would show the most."""
    measures = [values, np.isnan(values)]
    for history in (block.a, block.b):
        measures += [history.defaults.sum(axis=1), np.ptp(history.defaults, axis=1)]
    lowest = [np.nan_to_num(measure).argmin() for measure in measures]
    highest = [np.nan_to_num(measure).argmax() for measure in measures]
    return {int(row) for row in (*lowest, *highest, block.size - 1)}


@dataclass(frozen=True)
class Caller:
    """An estimator, with what a trial has shown of how to call it."""

    choice: Choice
    function: Callable[..., Any]
    with_rng: bool
    needs_axis: bool = False  # it takes a single panel only as a batch of one
    at_once: bool = False  # it takes many panels, and gives what it gives one by one
    disagrees: bool = False  # it takes many panels, but gives other values

    @classmethod
    def of(cls, choice: Choice) -> "Caller":
        function = choice.source if choice.is_own else METHODS[choice.source].function
        return cls(choice, function, takes_rng(function))

    def distrusted(self) -> "Caller":
        return replace(self, at_once=False, disagrees=True)

    def _keywords(self, block: Block, row: int) -> dict[str, Any]:
        """Each panel has its own stream, so it does not matter how a cell is divided."""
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

    def _agrees(self, block: Block, values: Array, rows: set[int]) -> bool:
        checked = sorted(rows | _unusual(block, values))
        single = self._one_by_one(block, checked, Counter())
        return np.allclose(values[checked], single, _ROUNDING, _ROUNDING, equal_nan=True)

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

    def tried(self, block: Block) -> "Caller":
        """Random results cannot be compared, so a function that takes `rng` goes one by one."""
        caller = self._in_its_form(block)
        values = None if self.with_rng else caller._on_all(block, Counter())
        if values is None:
            return caller
        spread = set(range(0, block.size, _EVERY_IN_TRIAL))
        if not caller._agrees(block, values, spread):
            return caller.distrusted()
        return replace(caller, at_once=True)

    def estimates(self, block: Block, warned: Counter[str]) -> Array:
        """The trial saw few panels, so every result on many is checked again on some of them."""
        values = self._on_all(block, warned) if self.at_once else None
        if values is None:
            return self._one_by_one(block, range(block.size), warned)
        if not self._agrees(block, values, set()):
            raise Disagrees(self.choice.name)
        return values
