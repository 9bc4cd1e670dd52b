"""Turns a refusal's options into commands that can be pasted into a shell.

On a small file each reading is tried first, and only those that work are offered.
"""

import os
import shlex
from collections.abc import Callable, Mapping
from dataclasses import fields, replace
from typing import Any

from sectorcorr.errors import InputError
from sectorcorr.io.formats.source import Source
from sectorcorr.io.options import Options, as_list, flag
from sectorcorr.io.problems import BadCells, Unclear

_MOST_COMMANDS = 4
_MOST_TRIALS = 16


def working(
    error: Unclear, options: Options, read: Callable[[Options], Any] | None
) -> list[Options]:
    """Options under which `read` succeeds, following further advice where there is some."""
    waiting, found = [replace(options, **changes) for changes in error.tries], list[Options]()
    if read is None:
        return waiting[:_MOST_COMMANDS]
    further_on = []
    for _ in range(_MOST_TRIALS):
        if not waiting or len(found) == _MOST_COMMANDS:
            break
        trial = waiting.pop(0)
        try:
            read(trial)
            found.append(trial)
        except Unclear as further:
            waiting += [replace(trial, **changes) for changes in further.tries]
        except BadCells:
            further_on.append(trial)
        except InputError:
            pass
    # Where none works, the file has bad cells too, which these will bring to light.
    return found or further_on[:_MOST_COMMANDS]


def _words(name: str, value: Any) -> list[str]:
    if value is True:
        return [flag(name)]
    if isinstance(value, Mapping):
        if name == "merge":
            value = {new: ",".join(map(str, as_list(parts))) for new, parts in value.items()}
        pairs = [f"{key}={each}" for key in value for each in as_list(value[key])]
        return [word for pair in pairs for word in (flag(name), pair)]
    if name == "sum_over":
        return [word for column in as_list(value) for word in (flag(name), column)]
    return [
        flag(name),
        *(os.fspath(v) if isinstance(v, os.PathLike) else str(v) for v in as_list(value)),
    ]


def command(source: Source, options: Options) -> str:
    given = {field.name: getattr(options, field.name) for field in fields(options)}
    given = {
        name: value for name, value in given.items() if value is not None and value is not False
    }
    paths = [source, given.get("obligors_from", "")]
    if all(isinstance(path, str | os.PathLike) for path in paths):
        words = [word for name, value in given.items() for word in _words(name, value)]
        return shlex.join(["sectorcorr", "estimate", str(source), *words])
    keywords = (
        f"{name}={'...' if name == 'obligors_from' else repr(v)}" for name, v in given.items()
    )
    return f"read_panel({', '.join(['...', *keywords])})"
