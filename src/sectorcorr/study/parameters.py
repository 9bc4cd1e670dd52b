"""A cell of a study, and the values that its parameters may take."""

import hashlib
import math
from collections.abc import Iterable, Mapping
from numbers import Real
from typing import Any, NamedTuple

import numpy as np

from sectorcorr._support.errors import InputError
from sectorcorr.model import Array, Sector

PARAMETERS = ("T", "n", "p", "rho", "gamma")
OF_SECTORS = ("n2", "p2", "rho2", "growth")  # our further axes
OF_FACTORS = ("persistence", "outliers")
DATES_AT_ONCE = 2**15  # in a batch of panels: small enough for the processor's cache

_RANGES: dict[str, tuple[float, float]] = {
    "T": (2, 100_000),
    "n": (2, 10_000_000),
    "p": (0, 1),
    "rho": (0, 1),
    "gamma": (-1, 1),
    "n2": (2, 10_000_000),
    "p2": (0, 1),
    "rho2": (0, 1),
    "growth": (-10, 10),
    "persistence": (-1, 1),
    "outliers": (0, 1),
    "replicates": (2, 1_000_000),
    "seed": (0, 2**63 - 1),
    "workers": (1, 4096),
}
_OPEN = ("p", "rho", "p2", "rho2", "persistence")  # these may not equal their bounds
_REAL = (*_OPEN, "gamma", "growth", "outliers")  # the others are whole numbers
_LONGEST_SHOWN = 1e30


class Cell(NamedTuple):
    """All that decides some panels, but for the seed."""

    sampler: str
    T: int
    n: int
    p: float
    rho: float
    gamma: float
    axes: tuple[tuple[str, Any], ...] = ()  # the further ones, each with its level

    @property
    def sector(self) -> Sector:
        return Sector(self.p, self.rho, np.full(self.T, self.n))

    @property
    def sectors(self) -> tuple[Sector, Sector]:
        """Both, as our axes make them."""
        axes = dict(self.axes)
        scale = np.exp(axes.get("growth", 0) * np.linspace(-0.5, 0.5, self.T))

        def obligors(n: int) -> Array:
            return np.maximum(np.rint(n * scale), 1).astype(np.int64)

        first = Sector(self.p, self.rho, obligors(self.n))
        n2 = obligors(axes.get("n2", self.n))
        return first, Sector(axes.get("p2", self.p), axes.get("rho2", self.rho), n2)

    @property
    def key(self) -> tuple[Any, ...]:
        return *self[:-1], *self.axes

    def generator(self, seed: int) -> np.random.Generator:
        """Random numbers that follow from the seed and this cell's parameters alone."""
        digest = hashlib.sha256(repr((seed, *self.key)).encode()).digest()
        return np.random.Generator(np.random.SFC64(int.from_bytes(digest)))


def _as_number(name: str, value: Any) -> Any:
    number: Any = value
    if isinstance(value, str):  # as a notebook's parameter may come
        try:
            number = float(value)
        except ValueError:
            number = None
    is_number = isinstance(number, Real) and not isinstance(number, bool)
    if not is_number or not -math.inf < number < math.inf:
        raise InputError(f"{name} must be a number, not {value!r}")
    return number


def checked(name: str, value: Any) -> Any:
    """Returns `value` as a plain int or float, or raises an error that names the parameter."""
    number = _as_number(name, value)
    shown = value if abs(number) < _LONGEST_SHOWN else "a number of more than 30 digits"
    low, high = _RANGES[name]
    if name in _OPEN and not low < number < high:
        raise InputError(f"{name} must lie strictly between {low} and {high}, not {shown}")
    if not low <= number <= high:
        raise InputError(f"{name} must lie between {low:,} and {high:,}, not {shown}")
    if name in _REAL:
        return float(number) + 0.0  # -0.0 and 0.0 are one cell
    if number != math.floor(number):
        raise InputError(f"{name} must be a whole number, not {value}")
    return math.floor(number)


def one_or_several(values: Any) -> Iterable[Any]:
    is_several = isinstance(values, Iterable) and not isinstance(values, str | Mapping)
    return values if is_several else [values]


def levels(name: str, values: Any) -> tuple[Any, ...]:
    """One value or several, checked."""
    found = tuple(checked(name, value) for value in one_or_several(values))
    if not found:
        raise InputError(f"{name} has no values")
    if len(set(found)) < len(found):
        raise InputError(f"{name} lists a value twice: {list(found)}")
    return found
