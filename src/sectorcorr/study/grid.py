"""A study's design, and the parameter files that hold one."""

import difflib
import itertools
import math
import sys
from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass, replace
from functools import cache
from pathlib import Path
from types import ModuleType
from typing import Any

import yaml

from sectorcorr._support.errors import InputError, check_choice, described
from sectorcorr.study.choices import (
    SEVEN,
    Choice,
    estimators_from,
    reference_from,
    samplers_from,
)
from sectorcorr.study.parameters import PARAMETERS, Cell, checked, levels, one_or_several

ENGINES = ("compiled", "readable")
DEFAULTS: dict[str, Any] = {"estimators": list(SEVEN), "reference": "IMM", "engine": "compiled"}


@dataclass(frozen=True)
class Study:
    """Everything that decides a study's numbers."""

    levels: dict[str, tuple[Any, ...]]  # of each of the PARAMETERS
    samplers: tuple[Choice, ...]
    estimators: tuple[Choice, ...]  # those that get a row
    reference: Choice
    engine: str
    replicates: int
    seed: int

    @classmethod
    def of(cls, settings: Mapping[str, Any]) -> "Study":
        settings = DEFAULTS | dict(settings)
        check_choice("engine", settings["engine"], ENGINES)
        estimators = estimators_from(settings["estimators"])
        return cls(
            levels={name: levels(name, settings[name]) for name in PARAMETERS},
            samplers=samplers_from(settings["sampler"]),
            estimators=estimators,
            reference=reference_from(settings["reference"], estimators),
            engine=settings["engine"],
            replicates=checked("replicates", settings["replicates"]),
            seed=checked("seed", settings["seed"]),
        )

    @property
    def grid(self) -> dict[str, tuple[Any, ...]]:
        """The levels of each field of Cell, in its order."""
        return {"sampler": tuple(sampler.name for sampler in self.samplers), **self.levels}

    @property
    def computed(self) -> dict[str, Choice]:
        """The estimators and the reference, by name."""
        return {choice.name: choice for choice in (*self.estimators, self.reference)}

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
        """Plain values, in which a function stands as its name. Defaults are left out."""
        grid = {name: list(values) for name, values in self.grid.items()}
        chosen = {
            "estimators": [estimator.name for estimator in self.estimators],
            "reference": self.reference.name,
            "engine": self.engine,
        }
        unusual = {key: value for key, value in chosen.items() if value != DEFAULTS[key]}
        return grid | {"replicates": self.replicates, "seed": self.seed} | unusual


def _check_no_key_twice(node: yaml.Node | None, path: Path) -> None:
    """YAML would keep the last of them in silence."""
    if isinstance(node, yaml.MappingNode):
        keys = [key.value for key, _ in node.value]
        for key, value in node.value:
            if keys.count(key.value) > 1:
                raise InputError(f"{path}: the key {key.value!r} is set twice")
            _check_no_key_twice(value, path)


def _read_yaml(path: Path) -> Any:
    try:
        text = path.read_text(encoding="utf-8-sig")
        content = yaml.safe_load(text)
    except (OSError, ValueError, yaml.YAMLError) as error:
        raise InputError(f"{path}: cannot be read: {error}") from None
    _check_no_key_twice(yaml.compose(text, yaml.SafeLoader), path)
    return content


def read_settings(path: Path, keys: Iterable[str], optional: Iterable[str] = ()) -> dict[str, Any]:
    """A YAML file with these keys. `grid: FILE` stands for the five parameters in FILE."""
    keys = list(keys)
    known = [*keys, *optional]
    settings = _read_yaml(path)
    if not isinstance(settings, dict):
        raise InputError(f"{path}: expected the keys {', '.join(keys)}")
    if "grid" in settings and len(keys) > len(PARAMETERS):
        grid = read_settings(path.parent / str(settings.pop("grid")), PARAMETERS)
        for key in grid.keys() & settings.keys():
            raise InputError(f"{path}: the key {key!r} is set twice, here and in the grid")
        settings = grid | settings
    for key in settings:
        if key not in known:
            close = difflib.get_close_matches(str(key).lower(), known, 1)
            hint = f"did you mean {close[0]!r}?" if close else f"the keys are {', '.join(known)}"
            raise InputError(f"{path}: unknown key {key!r}; {hint}")
    missing = [key for key in keys if key not in settings]
    if missing:
        raise InputError(f"{path}: missing {', '.join(missing)}")
    return settings


def _run_file(path: Path) -> ModuleType:
    """Runs a Python file as it is now, whatever was imported or compiled from it before."""
    if not path.is_file():
        raise InputError(f"there is no file {path}", remedy="A path starts at this file's folder")
    module = ModuleType(f"_study_{path.stem}")
    module.__file__ = str(path)
    sys.modules[module.__name__] = module
    if str(path.parent) not in sys.path:  # it may import its neighbours
        sys.path.append(str(path.parent))
    try:
        exec(compile(path.read_bytes(), path, "exec", dont_inherit=True), vars(module))
    except (Exception, SystemExit) as error:
        raise InputError(f"{path} raised {described(error)}") from error
    return module


def _function(source: Any, run_file: Callable[[str], ModuleType]) -> Any:
    """Returns the function that "FILE.py:NAME" stands for, and any other value as it is."""
    if not isinstance(source, str) or ".py" not in source:
        return source
    file, colon, name = source.rpartition(":")
    if not colon:
        raise InputError(f"{source!r} names no function", remedy=f"Write {source}:NAME")
    function = getattr(run_file(file), name, None)
    if not callable(function):
        raise InputError(f"{file} has no function {name!r}")
    return function


def _with_functions(item: Any, run_file: Callable[[str], ModuleType]) -> Any:
    """A function's rows get the name that the study's file calls it by."""
    if isinstance(item, dict):
        return {name: _function(source, run_file) for name, source in item.items()}
    function = _function(item, run_file)
    return {item.rpartition(":")[2]: function} if callable(function) else item


def _texts(value: Any) -> Iterator[str]:
    if isinstance(value, str):
        yield value
    elif isinstance(value, list | dict):
        for item in value.values() if isinstance(value, dict) else value:
            yield from _texts(item)


def named_files(path: Path) -> list[Path]:
    """The files of the grid and of the functions that a study's file names. It runs no code."""
    texts = _texts(_read_yaml(path))
    names = [text.rpartition(":")[0] if ".py:" in text else text for text in texts]
    return [path.parent / name for name in names if (path.parent / name).is_file()]


def load_study(path: str | Path) -> Study:
    """Runs the Python files that the study's file names."""
    path = Path(path)
    settings = read_settings(path, [*Cell._fields, "replicates", "seed"], DEFAULTS)
    run_file = cache(lambda file: _run_file((path.parent / file).resolve()))
    try:
        for key in settings.keys() & {"sampler", "estimators", "reference"}:
            items = one_or_several(settings[key])
            settings[key] = [_with_functions(item, run_file) for item in items]
        return Study.of(settings)
    except InputError as error:
        raise error.within(str(path)) from error.__cause__
