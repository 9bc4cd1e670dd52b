"""Generate: a cell's panels, from one of our samplers or from anyone's function."""

import zlib
from collections import Counter
from collections.abc import Callable, Iterable, Iterator
from typing import Any, NamedTuple

import numpy as np

from sectorcorr._support.errors import InputError, described
from sectorcorr._support.guard import counting_warnings
from sectorcorr._support.seeds import stream
from sectorcorr.model import Array, History
from sectorcorr.study.axes import draw_pair
from sectorcorr.study.choices import Choice
from sectorcorr.study.parameters import DATES_AT_ONCE, Cell

Pair = tuple[History, History]
_DATES_A_BLOCK = 2**18  # what a function for many panels is given at once
_TRIAL_PANELS = 128
_BEYOND_CHANCE = 5.5  # independent draws pass this less than once in a million trials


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


def _checksum(pair: Pair) -> Array:
    counts = (np.asarray(values, float).tobytes() for history in pair for values in history)
    return np.array([zlib.crc32(each) for each in counts])


def _are_related(one: Array, other: Array) -> bool:
    """Takes two draws of default rates, and tests whether their panels rise and fall together.

    Each panel is held against its neighbour, which removes what all panels share, such as a trend.
    """
    if np.array_equal(one, other):
        return bool(np.ptp(one, axis=1).any())  # panels without any default may well be equal
    agreement = (np.sign(one[::2] - one[1::2]) * np.sign(other[::2] - other[1::2])).sum(axis=1)
    return bool(agreement.sum() > _BEYOND_CHANCE * np.linalg.norm(agreement))


class Block(NamedTuple):
    """Some of a cell's panels, in a row."""

    origin: Any  # `Panels`, or what else has their `stream`, `counting` and `finding`
    start: int  # the number of its first replicate
    a: History
    b: History

    @property
    def size(self) -> int:
        return len(self.a.defaults)

    def part(self, first: int, stop: int) -> "Block":
        rows = slice(first, stop)
        return Block(self.origin, self.start + first, self.a.panel(rows), self.b.panel(rows))


class Panels:
    """The panels of one cell, with the periods in the order drawn. They can be gone through once.

    `estimates` then has those of the paper's seven that `seven` names.
    """

    def __init__(
        self, cell: Cell, sampler: Choice, replicates: int, seed: int, seven: Iterable[str] = ()
    ) -> None:
        from sectorcorr.study.seven import Simulation  # importing numba is slow

        self.cell = cell
        self.sampler = sampler
        self.replicates = replicates
        self.seed = seed
        self.seven = set(seven)
        self.counting = "exact" if sampler.is_own else cell.sampler  # for those that simulate
        self.warned: Counter[str] = Counter()  # by the sampler
        self.checksum = np.empty(0)  # of the first batch, if the sampler is someone's own
        is_papers = not sampler.is_own and not cell.axes
        self._papers = Simulation(cell, replicates, seed, bool(self.seven)) if is_papers else None
        self._estimates: list[dict[str, Array]] = self._papers.parts if self._papers else []

    def stream(self, *labels: Any) -> np.random.Generator:
        return stream(self.seed, *self.cell.key, *labels)

    def call(self) -> str:
        """The call that gives these panels."""
        sampler = repr(self.sampler.name)
        if self.sampler.is_own:
            sampler = getattr(self.sampler.source, "__name__", self.sampler.name)
        given = self.cell._asdict() | {"replicates": self.replicates, "seed": self.seed}
        given |= {"sampler": sampler, "axes": None, "vary": dict(self.cell.axes) or None}
        arguments = [f"{name}={value}" for name, value in given.items() if value is not None]
        return f"sectorcorr.study_panels({', '.join(arguments)})"

    def finding(self, replicate: int) -> tuple[str, str]:
        """What to call a panel, and how to get it."""
        way = f"That panel is a.panel({replicate}), b.panel({replicate}) after a, b = {self.call()}"
        return f"replicate {replicate}", way

    def batches(self) -> Iterator[Pair]:
        if self._papers:
            return map(self._papers.histories, self._papers.batches())
        return self._plain_batches()

    def first_block(self) -> Block:
        return Block(self, 0, *next(self.batches()))

    def _whole_blocks(self) -> Iterator[Block]:
        from sectorcorr.study.any_panels import seven_on

        start = 0
        size = 0
        waiting = []
        for a, b in self.batches():
            waiting.append((a, b))
            size += len(a.defaults)
            if size * self.cell.T < _DATES_A_BLOCK and start + size < self.replicates:
                continue
            pair = joined(waiting)
            if self.seven and not self._papers:
                rng = self.stream("the seven", start)
                self._estimates.append(seven_on(*pair, self.seven, self.counting, rng))
            yield Block(self, start, *pair)
            start += size
            size = 0
            waiting = []

    def blocks(self, wanted: range) -> Iterator[Block]:
        """Draws all the panels, and yields the wanted replicates a few batches at a time."""
        for block in self._whole_blocks():
            first = max(wanted.start - block.start, 0)
            part = block.part(first, max(wanted.stop - block.start, 0))
            if part.size:
                yield part

    def draw_all(self, between: Callable[[], None]) -> None:
        """For the seven alone, which spares the paper's panels their unpacking."""
        for _ in self._papers.batches() if self._papers else self._whole_blocks():
            between()

    def estimates(self, method: str) -> Array:
        return np.concatenate([part[method] for part in self._estimates])

    def check_sampler(self) -> None:
        """Someone's sampler must give the same panels for one `rng`, and others for another."""
        first, again, other = (self._own_batch(_TRIAL_PANELS, stream(seed)) for seed in (0, 0, 1))
        self.warned.clear()
        if not np.array_equal(_checksum(first), _checksum(again)):
            fault = "gives other panels when it is called again with the same rng"
        elif any(_are_related(x.rate, y.rate) for x, y in zip(first, other, strict=True)):
            fault = "repeats its random numbers when it is given another rng"
        else:
            return
        raise InputError(
            f"the sampler {self.sampler.name!r} {fault}",
            remedy="Draw all its random numbers from rng, which SciPy takes as random_state=rng",
        )

    def _plain_batches(self) -> Iterator[Pair]:
        is_own = self.sampler.is_own
        # The same numbers for every such sampler, so that its name changes nothing.
        rng = (self.cell._replace(sampler="own") if is_own else self.cell).generator(self.seed)
        batch = max(1, DATES_AT_ONCE // self.cell.T)
        for done in range(0, self.replicates, batch):
            panels = min(batch, self.replicates - done)
            pair = self._own_batch(panels, rng) if is_own else draw_pair(self.cell, panels, rng)
            if is_own and not done:
                self.checksum = _checksum(pair)
            yield pair

    def _own_batch(self, panels: int, rng: np.random.Generator) -> Pair:
        cell = self.cell
        who = f"the sampler {self.sampler.name!r}"
        keywords = {name: level for name, level in cell.axes if name in self.sampler.keywords}
        sectors = cell._replace(axes=tuple(x for x in cell.axes if x[0] not in keywords)).sectors
        keywords |= {"size": (panels,), "rng": rng}
        try:
            with counting_warnings(self.warned):
                drawn = self.sampler.source(*sectors, cell.gamma, **keywords)
        except (Exception, SystemExit) as error:
            remedy = f"This call repeats it: {self.call()}"
            raise InputError(f"{who} raised {described(error)}", remedy=remedy) from error
        try:
            a, b = drawn
            return _checked_history(a, (panels, cell.T)), _checked_history(b, (panels, cell.T))
        except (TypeError, ValueError) as error:
            cause = f"{who} must return two History values, as simulate_pair does: {error}"
            raise InputError(cause, remedy=f"This call repeats it: {self.call()}") from None
