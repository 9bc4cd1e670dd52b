"""Reads a notebook's parameters, of which papermill's command line passes many as text."""

from typing import Any

import yaml

from sectorcorr._support.errors import InputError


def as_typed(value: Any) -> Any:
    """Turns "false" into False, and "[25, 50]" into a list."""
    try:
        return yaml.safe_load(value) if isinstance(value, str) else value
    except yaml.YAMLError:
        return value


def as_switch(name: str, value: Any) -> bool:
    switch = as_typed(value)
    if switch not in (True, False):
        raise InputError(f"{name} must be true or false, not {value!r}")
    return bool(switch)
