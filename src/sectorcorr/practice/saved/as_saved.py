"""A saved fit is used as it was saved. An option that would need another fit is refused."""

import os
from typing import Any

from sectorcorr._support.errors import InputError
from sectorcorr._support.wording import option
from sectorcorr.practice.joint.fit import JOINT
from sectorcorr.practice.joint.history import break_places
from sectorcorr.practice.result import Fit
from sectorcorr.practice.saved.archive import is_saved_fit

_DRAWS_ROUNDED_TO = 64


def names_a_saved_fit(file: str | os.PathLike[str]) -> bool:
    """A damaged one too, so that its refusal says so."""
    return is_saved_fit(file) or str(file).endswith(".fit")


def _another_fit(name: str, reason: str) -> InputError:
    return InputError(
        option(name) + f" would need another fit: {reason}",
        remedy="Leave it out, or give the history in place of the saved fit",
    )


def check_no_reading(options: dict[str, Any]) -> None:
    for name in options:
        raise _another_fit(name, "a saved fit holds its history as it was read")


def check_same_settings(fit: Fit, asked: dict[str, Any]) -> None:
    """`asked` holds the settings of `estimate` that were given, with the method in lower case."""
    asked = dict(asked)
    used = fit.options | {"method": fit.method, "seed": fit.seed, "interval": fit.interval}
    used |= {"confidence_level": fit.confidence_level, "draws": fit.draws}
    if "breaks" in asked:
        labels = fit.panel.obligors.index
        asked["breaks"] = list(labels[break_places(fit.panel, asked["breaks"])])
    if asked.get("interval") == "auto" and fit.interval not in ("none", "block"):
        del asked["interval"]
    rounded_up_by = fit.draws - asked.get("draws", 0)
    if fit.method == JOINT and 0 <= rounded_up_by < _DRAWS_ROUNDED_TO:
        del asked["draws"]
    for name, value in asked.items():
        if value is False or value == used.get(name):
            continue
        had = f"with {name} = {used[name]!r}" if name in used else f"by {fit.method}, without it"
        raise _another_fit(name, f"the saved one was made {had}")
