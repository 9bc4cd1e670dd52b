"""Turns a refusal's options into commands that can be pasted into a shell.

On a small file each reading is tried first, and only those that give a sound panel are offered.
"""

import os
import shlex
from collections.abc import Callable, Mapping, Sequence
from dataclasses import fields, replace
from typing import Any

from sectorcorr._support.errors import InputError
from sectorcorr.practice.checks.unreal import is_sound
from sectorcorr.practice.io.formats.source import Source
from sectorcorr.practice.io.options import Options, as_list, flag
from sectorcorr.practice.io.problems import BadCells, Unclear

_MOST_COMMANDS = 4
_MOST_TRIALS = 16


def _changed(options: Options, changes: dict[str, Any]) -> Options:
    """A column that the advice names joins those that the user has named."""
    columns = {**(options.cohort_column or {}), **changes.get("cohort_column", {})}
    return replace(replace(options, **changes), cohort_column=columns or None)


def working(
    error: Unclear, options: Options, read: Callable[[Options], Any] | None
) -> list[Options]:
    """Options under which `read` succeeds, following further advice where there is some."""
    waiting = [_changed(options, changes) for changes in error.tries]
    readable = list[Options]()
    if read is None:
        return waiting[:_MOST_COMMANDS]
    further_on = []
    for _ in range(_MOST_TRIALS):
        if not waiting or len(readable) == _MOST_COMMANDS:
            break
        trial = waiting.pop(0)
        try:
            readable += [trial] * is_sound(read(trial))
        except BadCells:
            further_on.append(trial)
        except Unclear as further:
            waiting += [_changed(trial, changes) for changes in further.tries]
        except InputError:
            pass
    # Where none works, the file has bad cells too, which these will bring to light.
    return readable or further_on[:_MOST_COMMANDS]


def _quoted(text: object, marks: str) -> str:
    """In quotation marks, as in a CSV file, if it holds one of the marks."""
    return (
        '"{}"'.format(str(text).replace('"', '""'))
        if set(f'{marks}"') & set(str(text))
        else str(text)
    )


def _words(name: str, value: Any) -> list[str]:
    if value is True:
        return [flag(name)]
    if name == "merge":
        value = {
            new: ",".join(_quoted(p, ",") for p in as_list(parts)) for new, parts in value.items()
        }
    if isinstance(value, Mapping):
        marks = name != "assume_obligors"  # whose value is a number, so the last sign splits it
        pairs = (
            (_quoted(key, "=") if marks else key, each)
            for key in value
            for each in as_list(value[key])
        )
        value = [f"{key}={each}" for key, each in pairs]
    texts = [os.fspath(v) if isinstance(v, os.PathLike) else str(v) for v in as_list(value)]
    texts = ["tab"] if texts == ["\t"] else texts
    # A value that starts with a dash would be taken for a flag.
    each = (
        [f"{flag(name)}={text}"] if text.startswith("-") else [flag(name), text] for text in texts
    )
    return [word for words in each for word in words]


def given(options: Options) -> dict[str, Any]:
    values = {field.name: getattr(options, field.name) for field in fields(options)}
    return {name: x for name, x in values.items() if x is not None and x is not False}


def command(start: Sequence[str], options: Options) -> str:
    """`start` is the command line without the program's name and the reader's flags."""
    words = [word for name, value in given(options).items() for word in _words(name, value)]
    cut = list(start).index("--") if "--" in start else len(start)
    return shlex.join(["sectorcorr", *start[:cut], *words, *start[cut:]])


def call(source: Source, options: Options) -> str:
    """Returns a command where all inputs are files, and else a call in Python."""
    if all(
        isinstance(path, str | os.PathLike)
        for path in (source, given(options).get("obligors_from", ""))
    ):
        path = str(source)
        return command(["estimate", f"./{path}" if path[:1] == "-" != path else path], options)
    keywords = (
        f"{k}={'...' if k == 'obligors_from' else repr(v)}" for k, v in given(options).items()
    )
    return f"read_panel({', '.join(['...', *keywords])})"


def offering(error: Unclear, commands: list[str]) -> Unclear:
    ending = f"Try{' one of' if len(commands) > 1 else ''}:" + "".join(f"\n  {c}" for c in commands)
    return error.but(remedy=error.own_remedy).adding(ending)
