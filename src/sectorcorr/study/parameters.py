"""A cell of a study, and the values that its parameters may take."""

import hashlib
import math
from collections.abc import Iterable, Mapping
from numbers import Real
from typing import Any, NamedTuple

import numpy as np

from sectorcorr._support.errors import InputError
from sectorcorr.model import Sector

PARAMETERS = ("T", "n", "p", "rho", "gamma")
DATES_AT_ONCE = 2**15  # in a batch of panels: small enough for the processor's cache

# Whole numbers and gamma may equal their bounds; p and rho may not.
_RANGES: dict[str, tuple[float, float]] = {
    "T": (2, 100_000),
    "n": (2, 10_000_000),
    "p": (0, 1),
    "rho": (0, 1),
    "gamma": (-1, 1),
    "replicates": (2, 1_000_000),
    "seed": (0, 2**63 - 1),
    "workers": (1, 4096),
}
_LONGEST_SHOWN = 1e30


class Cell(NamedTuple):
    sampler: str
    T: int
    n: int
    p: float
    rho: float
    gamma: float

    @property
    def sector(self) -> Sector:
        return Sector(self.p, self.rho, np.full(self.T, self.n))

    def generator(self, seed: int) -> np.random.Generator:
        """Random numbers that follow from the seed and this cell's parameters alone."""
        digest = hashlib.sha256(repr((seed, *self)).encode()).digest()
        return np.random.Generator(np.random.SFC64(int.from_bytes(digest)))


def _as_number(name: str, value: Any) -> Any:
    number: Any = value
    if isinstance(value, str):  # YAML reads 1e-3 as text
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
    if name in ("p", "rho") and not low < number < high:
        raise InputError(f"{name} must lie strictly between 0 and 1, not {shown}")
    if not low <= number <= high:
        raise InputError(f"{name} must lie between {low:,} and {high:,}, not {shown}")
    if name in ("p", "rho", "gamma"):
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
