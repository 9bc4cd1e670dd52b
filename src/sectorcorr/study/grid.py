"""Cells of a study, and the parameter files that list them."""

import difflib
import hashlib
import itertools
import math
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, replace
from numbers import Real
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import yaml

from sectorcorr._support.errors import InputError
from sectorcorr.model import SAMPLERS, Sector

PARAMETERS = ("T", "n", "p", "rho", "gamma")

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


def checked(name: str, value: Any) -> Any:
    """`value` as a plain int, float or str, or an error that names the parameter."""
    if name == "sampler":
        if not isinstance(value, str) or value not in SAMPLERS:
            raise InputError(f"sampler must be one of {', '.join(SAMPLERS)}, not {value!r}")
        return str(value)
    number: Any = value
    if isinstance(value, str):  # YAML reads 1e-3 as text
        try:
            number = float(value)
        except ValueError:
            number = None
    if isinstance(number, bool) or not isinstance(number, Real) or not math.isfinite(number):
        raise InputError(f"{name} must be a number, not {value!r}")
    low, high = _RANGES[name]
    if name in ("p", "rho"):
        if not low < float(number) < high:
            raise InputError(f"{name} must lie strictly between 0 and 1, not {value}")
    elif not low <= float(number) <= high:
        raise InputError(f"{name} must lie between {low:,} and {high:,}, not {value}")
    if name in ("p", "rho", "gamma"):
        return float(number) + 0.0  # -0.0 and 0.0 are one cell
    if number != math.floor(number):
        raise InputError(f"{name} must be a whole number, not {value}")
    return math.floor(number)


def levels(name: str, values: Any) -> tuple[Any, ...]:
    """One value or several, checked."""
    several = isinstance(values, Iterable) and not isinstance(values, str | Mapping)
    found = tuple(checked(name, value) for value in (values if several else [values]))
    if not found:
        raise InputError(f"{name} has no values")
    if len(set(found)) < len(found):
        raise InputError(f"{name} lists a value twice: {list(found)}")
    return found


@dataclass(frozen=True)
class Study:
    """Everything that decides a study's numbers."""

    grid: dict[str, tuple[Any, ...]]  # the levels of each field of Cell, in its order
    replicates: int
    seed: int

    @classmethod
    def of(cls, settings: Mapping[str, Any]) -> "Study":
        grid = {name: levels(name, settings[name]) for name in Cell._fields}
        return cls(grid, *(checked(name, settings[name]) for name in ("replicates", "seed")))

    def __len__(self) -> int:
        return math.prod(map(len, self.grid.values()))

    def cells(self) -> Iterator[Cell]:
        return itertools.starmap(Cell, itertools.product(*self.grid.values()))

    def stratum(self, parameter: str, level: Any) -> "Study":
        """The cells with one parameter held at one level, which may lie off the grid."""
        if parameter not in self.grid:
            raise InputError(f"parameter must be one of {', '.join(self.grid)}, not {parameter!r}")
        return replace(self, grid=self.grid | {parameter: levels(parameter, level)})

    def settings(self) -> dict[str, Any]:
        grid = {name: list(values) for name, values in self.grid.items()}
        return grid | {"replicates": self.replicates, "seed": self.seed}


def read_settings(path: Path, keys: Iterable[str]) -> dict[str, Any]:
    """A YAML file with exactly these keys. `grid: FILE` stands for the five parameters in FILE."""
    keys = list(keys)
    try:
        text = path.read_text(encoding="utf-8-sig")
        settings, tree = yaml.safe_load(text), yaml.compose(text, yaml.SafeLoader)
    except (OSError, UnicodeError, yaml.YAMLError) as error:
        raise InputError(f"{path}: cannot be read: {error}") from None
    if not isinstance(settings, dict):
        raise InputError(f"{path}: expected the keys {', '.join(keys)}")
    written = [key.value for key, _ in tree.value]
    if "grid" in settings and len(keys) > len(PARAMETERS):
        grid = read_settings(path.parent / str(settings.pop("grid")), PARAMETERS)
        settings, written = grid | settings, [*grid, *written]
    for key in settings:
        if key not in keys:
            close = difflib.get_close_matches(str(key).lower(), keys, 1)
            hint = f"did you mean {close[0]!r}?" if close else f"the keys are {', '.join(keys)}"
            raise InputError(f"{path}: unknown key {key!r}; {hint}")
        if written.count(key) > 1:
            raise InputError(f"{path}: the key {key!r} is set twice")
    if missing := [key for key in keys if key not in settings]:
        raise InputError(f"{path}: missing {', '.join(missing)}")
    return settings


def load_study(path: str | Path) -> Study:
    settings = read_settings(Path(path), [*Cell._fields, "replicates", "seed"])
    try:
        return Study.of(settings)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
