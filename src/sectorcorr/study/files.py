"""A study's YAML file."""

from pathlib import Path
from typing import Any

from sectorcorr._support.errors import InputError
from sectorcorr._support.own_files import OwnFiles
from sectorcorr._support.settings import check_keys, read_settings, read_yaml
from sectorcorr.study.grid import DEFAULTS, REQUIRED, Study
from sectorcorr.study.parameters import PARAMETERS, one_or_several


def grid_file(path: Path) -> Path | None:
    """`grid: FILE` stands for the five parameters in FILE."""
    settings = read_yaml(path)
    return path.parent / str(settings["grid"]) if "grid" in settings else None


def _settings(path: Path) -> dict[str, Any]:
    settings = read_yaml(path)
    if file := grid_file(path):
        grid = read_settings(file, PARAMETERS)
        for key in grid.keys() & settings.keys():
            raise InputError(f"{path}: the key {key!r} is set twice, here and in the grid")
        settings |= grid
        del settings["grid"]
    check_keys(path, settings, REQUIRED, DEFAULTS)
    return settings


def load_study(path: str | Path) -> Study:
    """Runs the Python files that the study's file names."""
    path = Path(path)
    settings = _settings(path)
    functions = OwnFiles(path.parent)
    try:
        for key in ("sampler", "estimators", "reference"):
            if key in settings:
                settings[key] = list(map(functions.named, one_or_several(settings[key])))
        return Study.of(settings)
    except InputError as error:
        raise error.within(str(path)) from error.__cause__
