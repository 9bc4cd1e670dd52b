"""A study's design: its grid of cells, and what runs on them."""

import itertools
import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

from sectorcorr._support.errors import check_choice
from sectorcorr.model import SAMPLERS
from sectorcorr.study.choices import (
    SEVEN,
    Choice,
    estimators_from,
    reference_from,
    samplers_from,
)
from sectorcorr.study.parameters import PARAMETERS, Cell, checked, levels

ENGINES = ("compiled", "readable")
STAND_INS = ("reference", "zero")  # for an undefined estimate
REQUIRED = ("sampler", *PARAMETERS, "replicates", "seed")
DEFAULTS: dict[str, Any] = {
    "estimators": list(SEVEN),
    "reference": "IMM",
    "undefined": "reference",
    "engine": "compiled",
}


@dataclass(frozen=True)
class Study:
    """Everything that decides a study's numbers."""

    levels: dict[str, tuple[Any, ...]]  # of each of the PARAMETERS
    samplers: tuple[Choice, ...]
    estimators: tuple[Choice, ...]  # those that get a row
    reference: Choice
    undefined: str
    engine: str
    replicates: int
    seed: int

    @classmethod
    def of(cls, settings: Mapping[str, Any]) -> "Study":
        settings = DEFAULTS | dict(settings)
        check_choice("engine", settings["engine"], ENGINES)
        check_choice("undefined", settings["undefined"], STAND_INS)
        estimators = estimators_from(settings["estimators"])
        return cls(
            levels={name: levels(name, settings[name]) for name in PARAMETERS},
            samplers=samplers_from(settings["sampler"]),
            estimators=estimators,
            reference=reference_from(settings["reference"], estimators),
            undefined=settings["undefined"],
            engine=settings["engine"],
            replicates=checked("replicates", settings["replicates"]),
            seed=checked("seed", settings["seed"]),
        )

    @property
    def grid(self) -> dict[str, tuple[Any, ...]]:
        """The levels of each field of Cell, in its order."""
        return {"sampler": tuple(sampler.name for sampler in self.samplers), **self.levels}

    @cached_property
    def computed(self) -> dict[str, Choice]:
        """The estimators and the reference, by name."""
        return {choice.name: choice for choice in (*self.estimators, self.reference)}

    @property
    def has_own_functions(self) -> bool:
        return any(choice.is_own for choice in (*self.samplers, *self.computed.values()))

    def has_kernel(self, sampler: str, name: str) -> bool:
        """Any other estimator is called as a function."""
        return self.engine == "compiled" and sampler in SAMPLERS and self.computed[name].is_of_seven

    @property
    def size(self) -> int:
        """The number of cells."""
        return math.prod(map(len, self.grid.values()))

    def cells(self) -> Iterator[Cell]:
        return itertools.starmap(Cell, itertools.product(*self.grid.values()))

    def stratum(self, parameter: str, level: Any) -> "Study":
        """The cells with one parameter held at one level or a few, which may lie off the grid."""
        check_choice("parameter", parameter, Cell._fields)
        if parameter != "sampler":
            return replace(self, levels=self.levels | {parameter: levels(parameter, level)})
        own = [sampler for sampler in self.samplers if sampler.name == level]
        return replace(self, samplers=tuple(own) or samplers_from(level))

    def settings(self) -> dict[str, Any]:
        """Plain values, in which a function stands as its name. Most defaults are left out."""
        grid = {name: list(values) for name, values in self.grid.items()}
        chosen = {
            "estimators": [estimator.name for estimator in self.estimators],
            "reference": self.reference.name,
            "engine": self.engine,
        }
        unusual = {key: value for key, value in chosen.items() if value != DEFAULTS[key]}
        always = {"replicates": self.replicates, "seed": self.seed, "undefined": self.undefined}
        return grid | always | unusual
