"""Turns a refusal's options into whole readings that can be pasted.

On a small file each reading is tried first, and only those that give a sound panel are offered.
"""

from collections.abc import Callable
from dataclasses import fields, replace
from typing import Any

from sectorcorr._support.errors import InputError
from sectorcorr.practice.checks.unreal import is_sound
from sectorcorr.practice.io.options import Options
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


def given(options: Options) -> dict[str, Any]:
    values = {field.name: getattr(options, field.name) for field in fields(options)}
    return {name: x for name, x in values.items() if x is not None and x is not False}


def call(options: Options) -> str:
    keywords = (
        f"{k}={'...' if k == 'obligors_from' else repr(v)}" for k, v in given(options).items()
    )
    return f"read_panel({', '.join(['...', *keywords])})"


def offering(error: Unclear, commands: list[str]) -> Unclear:
    ending = f"Try{' one of' if len(commands) > 1 else ''}:" + "".join(f"\n  {c}" for c in commands)
    return error.but(remedy=error.own_remedy).adding(ending)
