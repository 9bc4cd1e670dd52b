"""Generate: a cell's panels, from one of the paper's samplers or from anyone's function."""

from collections import Counter
from collections.abc import Iterator
from typing import Any

import numpy as np

from sectorcorr._support.errors import InputError, described
from sectorcorr.model import History
from sectorcorr.study.choices import Choice
from sectorcorr.study.parameters import Cell
from sectorcorr.study.seven import DATES_AT_ONCE, Simulation
from sectorcorr.study.watching import counting_warnings

Pair = tuple[History, History]
_DATES_A_BLOCK = 2**18  # what a function for many panels is given at once


def _checked_history(drawn: Any, shape: tuple[int, int]) -> History:
    """Returns a copy, since a sampler may fill the same arrays again."""
    defaults, obligors = map(np.array, drawn)
    if defaults.shape != shape:
        raise ValueError(f"defaults must have the shape {shape}, not {defaults.shape}")
    shared = obligors.shape in ((), shape[1:])
    obligors = np.broadcast_to(obligors, shape[1:] if shared else shape)
    possible = (defaults >= 0) & (defaults <= obligors) & (obligors > 0) & np.isfinite(obligors)
    if not possible.all():
        raise ValueError("obligors must be above 0, and defaults between 0 and obligors")
    return History(defaults, obligors)


def _joined(histories: list[History]) -> History:
    defaults = np.concatenate([history.defaults for history in histories])
    first = histories[0].obligors
    if first.ndim == 1 and all(np.array_equal(first, other) for _, other in histories):
        return History(defaults, first)
    obligors = [np.broadcast_to(n, d.shape) for d, n in histories]
    return History(defaults, np.concatenate(obligors))


def joined(pairs: list[Pair]) -> Pair:
    return _joined([a for a, _ in pairs]), _joined([b for _, b in pairs])


class Panels:
    """The panels of one cell, with the periods in the order drawn. They can be gone through once.

    With `with_seven`, `compiled` then holds the paper's estimates on them.
    """

    def __init__(
        self, cell: Cell, sampler: Choice, replicates: int, seed: int, with_seven: bool = False
    ) -> None:
        self.cell = cell
        self.sampler = sampler
        self.replicates = replicates
        self.seed = seed
        self.warned: Counter[str] = Counter()  # by the sampler
        if not sampler.is_own:
            self.compiled = Simulation(cell, replicates, seed, with_seven)

    def call(self) -> str:
        """The call that gives these panels."""
        sampler = repr(self.sampler.name)
        if self.sampler.is_own:
            sampler = getattr(self.sampler.source, "__name__", self.sampler.name)
        given = self.cell._asdict() | {"replicates": self.replicates, "seed": self.seed}
        arguments = [f"{name}={value}" for name, value in (given | {"sampler": sampler}).items()]
        return f"sectorcorr.study_panels({', '.join(arguments)})"

    def batches(self) -> Iterator[Pair]:
        if self.sampler.is_own:
            return self._own_batches()
        return map(self.compiled.histories, self.compiled.batches())

    def blocks(self) -> Iterator[tuple[int, Pair]]:
        """Yields a few batches at a time, after the number of their first replicate."""
        start = 0
        size = 0
        waiting = []
        for a, b in self.batches():
            waiting.append((a, b))
            size += len(a.defaults)
            if size * self.cell.T >= _DATES_A_BLOCK or start + size == self.replicates:
                yield start, joined(waiting)
                start += size
                size = 0
                waiting = []

    def _own_batches(self) -> Iterator[Pair]:
        # The same numbers for every such sampler, so that its name changes nothing.
        rng = self.cell._replace(sampler="own").generator(self.seed)
        batch = max(1, DATES_AT_ONCE // self.cell.T)
        for done in range(0, self.replicates, batch):
            yield self._own_batch(min(batch, self.replicates - done), rng)

    def _own_batch(self, panels: int, rng: np.random.Generator) -> Pair:
        cell = self.cell
        who = f"the sampler {self.sampler.name!r}"
        try:
            with counting_warnings(self.warned):
                drawn = self.sampler.source(
                    cell.sector, cell.sector, cell.gamma, size=(panels,), rng=rng
                )
        except (Exception, SystemExit) as error:
            remedy = f"This call repeats it: {self.call()}"
            raise InputError(f"{who} raised {described(error)}", remedy=remedy) from error
        try:
            a, b = drawn
            return _checked_history(a, (panels, cell.T)), _checked_history(b, (panels, cell.T))
        except (TypeError, ValueError) as error:
            cause = f"{who} must return two History values, as simulate_pair does: {error}"
            raise InputError(cause, remedy=f"This call repeats it: {self.call()}") from None
