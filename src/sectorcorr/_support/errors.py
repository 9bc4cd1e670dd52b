"""The package's one error and one warning, and helpers for their messages."""

import copy
import traceback
from collections.abc import Sequence
from numbers import Integral, Real
from pathlib import Path
from typing import Any, Self

from sectorcorr._support import PACKAGE
from sectorcorr._support.wording import Option, options_in

MOST_COUNT = 100_000  # of draws, replicates and the like


class InputError(ValueError):
    """Data or parameters that cannot be used. The message names the cause and the place.

    Attributes
    ----------
    kind : str
        "bad argument", "unreadable", "unclear" (an option can settle it), "bad data" or "limit".
    place, cause, remedy : str
        The parts of the message. The first and the last may be empty.
    options : list of (name, value)
        The keywords that the message advises. A value is None where it only names one.

    Examples
    --------
    >>> import sectorcorr
    >>> try:
    ...     sectorcorr.estimate(sectorcorr.example_panel(), confidence_level=95)
    ... except sectorcorr.InputError as error:
    ...     print(error)
    confidence_level must lie between 0.5 and 0.9999, not 95
    """

    def __init__(
        self,
        cause: object = "",
        *,
        remedy: str = "",
        place: str = "",
        kind: str = "bad argument",
    ) -> None:
        super().__init__(cause)
        self.cause = cause if isinstance(cause, str) else str(cause)
        self.remedy = remedy
        self.place = place
        self.kind = kind

    @property
    def options(self) -> list[Option]:
        return options_in(self.cause, self.remedy)

    def __str__(self) -> str:
        told = f"{self.place}: {self.cause}" if self.place else self.cause
        joint = ". " if self.remedy[:1].isupper() else ": "
        return f"{told}{joint}{self.remedy}" if self.remedy else told

    def but(self, **changes: Any) -> Self:
        """Returns a copy with these attributes changed."""
        changed = copy.copy(self)
        vars(changed).update(changes)
        changed.args = (str(changed),)
        return changed

    def within(self, outer: str, joint: str = ": ") -> Self:
        """Returns a copy whose place starts with the file or the sheet that holds it."""
        return self.but(place=f"{outer}{joint}{self.place}" if self.place else outer)

    def adding(self, sentence: str) -> Self:
        return self.but(remedy=self.remedy + ". " + sentence if self.remedy else sentence)


class EstimationWarning(UserWarning):
    """An estimate is undefined, or the data gives reason to distrust it.

    Examples
    --------
    A result keeps its warnings, so they can be silenced without loss:

    >>> import warnings
    >>> import sectorcorr
    >>> with warnings.catch_warnings(action="ignore", category=sectorcorr.EstimationWarning):
    ...     fit = sectorcorr.estimate(sectorcorr.example_panel(), "imm", interval=None)
    >>> any("Fewer defaults than periods" in message for message in fit.warnings)
    True
    """

    @property
    def kind(self) -> str:
        """What the warning is about, such as "few defaults". The manual lists the kinds."""
        return getattr(self.args[0], "kind", "other")


def is_ctrl_c(error: BaseException | None) -> bool:
    """A Ctrl-C that comes as a compiled function returns, or in an import, is wrapped."""
    while error is not None and not isinstance(error, KeyboardInterrupt):
        error = error.__cause__ or error.__context__
    return error is not None


def listing(items: Sequence[object], plural: str, most: int = 6) -> str:
    """A few items by name, and how many there are if that is not all."""
    shown = ", ".join(map(str, items[:most]))
    if len(items) <= most:
        return shown
    return f"{len(items):,} {plural} ({shown} and {len(items) - most:,} more)"


def described(error: BaseException) -> str:
    """An error in someone's own code, with the line of that code that led to it."""
    text = f"{type(error).__name__}: {error}".removesuffix(": ")
    frames = traceback.extract_tb(error.__traceback__)
    theirs = [frame for frame in frames if not Path(frame.filename).is_relative_to(PACKAGE)]
    return f"{text} ({Path(theirs[0].filename).name}, line {theirs[0].lineno})" if theirs else text


def check_count(name: str, value: Any, least: int, most: int = MOST_COUNT) -> None:
    if not isinstance(value, Integral) or not least <= int(value) <= most:
        raise InputError(f"{name} must be a whole number from {least} to {most:,}, not {value!r}")


def check_level(name: str, value: Any, most: float = 0.9999) -> None:
    if not isinstance(value, Real) or not 0.5 <= float(value) <= most:
        raise InputError(f"{name} must lie between 0.5 and {most}, not {value!r}")


def check_choice(name: str, value: Any, choices: Sequence[Any]) -> None:
    if value not in choices:
        raise InputError(f"{name} must be one of {', '.join(map(str, choices))}, not {value!r}")
