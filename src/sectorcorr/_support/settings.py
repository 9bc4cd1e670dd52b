"""Reads a YAML file of settings, and refuses a key that is unknown, missing or set twice."""

import difflib
import re
from collections.abc import Iterable
from pathlib import Path
from typing import Any

import yaml

from sectorcorr._support.errors import InputError


class _Loader(yaml.SafeLoader):
    """Reads 1e-3 as a number, which YAML 1.1 takes for text."""


_Loader.add_implicit_resolver(
    "tag:yaml.org,2002:float", re.compile(r"[-+]?\d+\.?\d*[eE][-+]?\d+$"), list("-+0123456789")
)


def _check_no_key_twice(node: yaml.Node | None, path: Path) -> None:
    """YAML would keep the last of them in silence."""
    if isinstance(node, yaml.MappingNode):
        keys = [key.value for key, _ in node.value]
        for key, value in node.value:
            if keys.count(key.value) > 1:
                raise InputError(f"{path}: the key {key.value!r} is set twice")
            _check_no_key_twice(value, path)


def read_yaml(path: Path) -> dict[str, Any]:
    try:
        text = path.read_text(encoding="utf-8-sig")
        settings = yaml.load(text, _Loader)
    except (OSError, ValueError, yaml.YAMLError) as error:
        raise InputError(f"{path}: cannot be read: {error}") from None
    if not isinstance(settings, dict):
        raise InputError(f"{path}: expected keys with their values, such as 'seed: 1'")
    _check_no_key_twice(yaml.compose(text, yaml.SafeLoader), path)
    return settings


def check_keys(
    path: Path, settings: dict[str, Any], keys: Iterable[str], optional: Iterable[str] = ()
) -> None:
    keys = list(keys)
    known = [*keys, *optional]
    for key in settings:
        if key not in known:
            close = difflib.get_close_matches(str(key).lower(), known, 1)
            hint = f"did you mean {close[0]!r}?" if close else f"the keys are {', '.join(known)}"
            raise InputError(f"{path}: unknown key {key!r}; {hint}")
    missing = [key for key in keys if key not in settings]
    if missing:
        raise InputError(f"{path}: missing {', '.join(missing)}")


def read_settings(path: Path, keys: Iterable[str]) -> dict[str, Any]:
    settings = read_yaml(path)
    check_keys(path, settings, keys)
    return settings
