"""A study's design: its grid, and what runs on it.

A *point* of the grid has one level of each axis. Points that differ only in an estimator's constant
share a `Cell`, and so its panels. An estimator at one level of its constants goes by a *label*.
"""

import itertools
import math
from collections import defaultdict
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple

from sectorcorr._support.errors import check_choice, check_level
from sectorcorr.study.axes import Axes, axes_from, axis_levels, shaping
from sectorcorr.study.choices import (
    SEVEN,
    Choice,
    check_signature,
    estimators_from,
    reference_from,
    samplers_from,
)
from sectorcorr.study.parameters import PARAMETERS, Cell, checked, levels

ENGINES = ("compiled", "readable")
STAND_INS = ("reference", "zero")  # for an undefined estimate
REQUIRED = ("sampler", *PARAMETERS, "replicates", "seed")
DEFAULTS: dict[str, Any] = {
    "vary": {},
    "estimators": list(SEVEN),
    "reference": "IMM",
    "undefined": "reference",
    "confidence_level": None,
    "summarise": True,
    "engine": "compiled",
}
Point = dict[str, Any]


class Scored(NamedTuple):
    """What a row of statistics is about."""

    label: str
    reference: str  # its label


@dataclass(frozen=True)
class Study:
    """Everything that decides a study's numbers."""

    levels: Axes  # of each of the PARAMETERS
    vary: Axes
    samplers: tuple[Choice, ...]
    estimators: tuple[Choice, ...]  # those that get a row
    reference: Choice
    undefined: str
    confidence_level: float | None
    summarise: bool
    engine: str
    replicates: int
    seed: int

    @classmethod
    def of(cls, settings: Mapping[str, Any]) -> "Study":
        settings = DEFAULTS | dict(settings)
        check_choice("engine", settings["engine"], ENGINES)
        check_choice("undefined", settings["undefined"], STAND_INS)
        check_choice("summarise", settings["summarise"], (True, False))
        if settings["confidence_level"] is not None:
            check_level("confidence_level", settings["confidence_level"])
        samplers = samplers_from(settings["sampler"])
        estimators = estimators_from(settings["estimators"])
        reference = reference_from(settings["reference"], estimators)
        study = cls(
            levels={name: levels(name, settings[name]) for name in PARAMETERS},
            vary=axes_from(settings["vary"], samplers, (*estimators, reference)),
            samplers=samplers,
            estimators=estimators,
            reference=reference,
            undefined=settings["undefined"],
            confidence_level=settings["confidence_level"],
            summarise=bool(settings["summarise"]),
            engine=settings["engine"],
            replicates=checked("replicates", settings["replicates"]),
            seed=checked("seed", settings["seed"]),
        )
        for sampler in samplers:
            check_signature(sampler, "sampler", study.vary)
        for estimator in study.computed.values():
            check_signature(estimator, "estimator", dict(estimator.constants))
        return study

    @property
    def grid(self) -> Axes:
        samplers = tuple(sampler.name for sampler in self.samplers)
        return {"sampler": samplers, **self.levels, **self.vary}

    @property
    def size(self) -> int:
        """The number of points."""
        return math.prod(map(len, self.grid.values()))

    def points(self) -> Iterator[Point]:
        return _product(self.grid)

    def cell_at(self, point: Point) -> Cell:
        sampler = next(each for each in self.samplers if each.name == point["sampler"])
        axes = shaping(sampler, point) if self.vary else ()
        return Cell(*(point[name] for name in ("sampler", *PARAMETERS)), axes)  # type: ignore[call-arg]

    def _at(self, choice: Choice, point: Point) -> Choice:
        constants = {name: point[name] for name in self.vary if name in choice.keywords}
        gives_ours = not choice.is_own and choice in self.estimators
        if self.confidence_level and (gives_ours or "confidence_level" in choice.keywords):
            constants["confidence_level"] = self.confidence_level
        return replace(choice, constants=tuple(constants.items()))

    @cached_property
    def _by_levels(self) -> dict[tuple[Any, ...], list[Choice]]:
        """The estimators and last the reference, at each combination of the further axes."""
        choices = *self.estimators, self.reference
        return {
            tuple(point.values()): [self._at(choice, point) for choice in choices]
            for point in _product(self.vary)
        }

    def scored_at(self, point: Point) -> list[Scored]:
        """One for each estimator, and last one for the reference."""
        choices = self._by_levels[tuple(point[name] for name in self.vary)]
        return [Scored(choice.label, choices[-1].label) for choice in choices]

    @cached_property
    def computed(self) -> dict[str, Choice]:
        """The estimators and the reference at each level of their constants, by label."""
        return {each.label: each for choices in self._by_levels.values() for each in choices}

    @cached_property
    def cells(self) -> dict[Cell, list[Scored]]:
        """Each cell, with the rows that are wanted of it."""
        wanted: dict[Cell, dict[Scored, None]] = defaultdict(dict)
        for point in self.points():
            wanted[self.cell_at(point)] |= dict.fromkeys(self.scored_at(point))
        return {cell: list(rows) for cell, rows in wanted.items()}

    @property
    def has_own_functions(self) -> bool:
        return any(choice.is_own for choice in (*self.samplers, *self.computed.values()))

    def has_kernel(self, label: str) -> bool:
        return self.engine == "compiled" and self.computed[label].is_of_seven

    def is_called(self, label: str) -> bool:
        """A kernel gives no interval, so one of the seven may be called as well."""
        return not self.has_kernel(label) or bool(self.computed[label].constants)

    def stratum(self, parameter: str, level: Any) -> "Study":
        """The points with one axis held at one level or a few, which may lie off the grid."""
        check_choice("parameter", parameter, list(self.grid))
        if parameter in self.levels:
            return replace(self, levels=self.levels | {parameter: levels(parameter, level)})
        if parameter in self.vary:
            return replace(self, vary=self.vary | {parameter: axis_levels(parameter, level)})
        own = [sampler for sampler in self.samplers if sampler.name == level]
        return replace(self, samplers=tuple(own) or samplers_from(level))

    def settings(self) -> dict[str, Any]:
        """Plain values, in which a function stands as its name. Most defaults are left out."""
        grid = {name: list(self.grid[name]) for name in ("sampler", *PARAMETERS)}
        always = {"replicates": self.replicates, "seed": self.seed, "undefined": self.undefined}
        chosen = {
            "vary": {name: list(values) for name, values in self.vary.items()},
            "estimators": [estimator.name for estimator in self.estimators],
            "reference": self.reference.name,
            "confidence_level": self.confidence_level,
            "summarise": self.summarise,
            "engine": self.engine,
        }
        return grid | always | {key: x for key, x in chosen.items() if x != DEFAULTS[key]}


def _product(axes: Axes) -> Iterator[Point]:
    return (dict(zip(axes, each, strict=True)) for each in itertools.product(*axes.values()))
