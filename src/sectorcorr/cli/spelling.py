"""Spells the library's options as the command's flags, in its advice and its warnings."""

import os
import shlex
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any, TypeVar

from sectorcorr._support.errors import InputError
from sectorcorr._support.wording import Option, spelt
from sectorcorr.practice.io.options import as_list
from sectorcorr.practice.notices import Notice, as_notice

Result = TypeVar("Result")
_RENAMED = {"start": "--from", "end": "--to", "breaks": "--break", "rng": "--seed"}
_TAKE_SEVERAL = "sectors", "default_ratings", "withdrawn_ratings", "default_statuses"


def flag(name: str) -> str:
    return _RENAMED.get(name, f"--{name.replace('_', '-')}")


def _quoted(text: object, marks: str) -> str:
    """In quotation marks, as in a CSV file, if it holds one of the marks."""
    if set(f'{marks}"').isdisjoint(str(text)):
        return str(text)
    return '"{}"'.format(str(text).replace('"', '""'))


def _values(name: str, value: Any) -> list[str]:
    if name == "merge":
        value = {
            new: ",".join(_quoted(p, ",") for p in as_list(parts)) for new, parts in value.items()
        }
    if not isinstance(value, Mapping):
        texts = [os.fspath(x) if isinstance(x, os.PathLike) else str(x) for x in as_list(value)]
        return ["tab"] if texts == ["\t"] else texts
    is_split_at_last = name in ("assume_obligors", "scenario")  # whose values are numbers
    keys = {key: key if is_split_at_last else _quoted(key, "=") for key in value}
    return [f"{keys[key]}={each}" for key in value for each in as_list(value[key])]


def _arguments(name: str, value: Any) -> list[str]:
    if value is None or value is True:
        return [flag(name)]
    texts = _values(name, value)
    if any(text.startswith("-") for text in texts):  # which would be taken for a flag
        return [f"{flag(name)}={text}" for text in texts]
    if name in _TAKE_SEVERAL:
        return [flag(name), *texts]
    return [word for text in texts for word in (flag(name), text)]


def as_flag(option: Option) -> str:
    return shlex.join(_arguments(*option))


def command(start: Sequence[str], options: Mapping[str, Any]) -> str:
    """`start` is the command line without the program's name and these options."""
    words = [word for name, value in options.items() for word in _arguments(name, value)]
    cut = list(start).index("--") if "--" in start else len(start)
    return shlex.join(["sectorcorr", *start[:cut], *words, *start[cut:]])


def error_in_flags(error: InputError) -> InputError:
    return error.but(cause=spelt(error.cause, as_flag), remedy=spelt(error.remedy, as_flag))


def _notice(message: str) -> Notice:
    notice = as_notice(message)
    cause = spelt(notice.cause, as_flag)
    return Notice(notice.kind, cause, spelt(notice.remedy, as_flag), notice.place)


def in_flags(result: Result) -> Result:
    """Takes a panel, a fit or anything computed from those, and spells its advice as flags."""
    parts = vars(result)
    changes: dict[str, Any] = {"warnings": type(parts["warnings"])(map(_notice, parts["warnings"]))}
    if "reading" in parts:
        lines = parts["reading"]
        changes["reading"] = type(lines)(spelt(line, as_flag) for line in lines)
    changes |= {name: in_flags(parts[name]) for name in ("panel", "fit") if name in parts}
    return replace(result, **changes)  # type: ignore[type-var]
