"""The package's one error and one warning, and helpers for their messages."""

from collections.abc import Sequence
from numbers import Integral
from typing import Any


class InputError(ValueError):
    """Data or parameters that cannot be used. The message names the cause and the place.

    Examples
    --------
    >>> import sectorcorr
    >>> try:
    ...     sectorcorr.estimate(sectorcorr.example_panel(), confidence_level=95)
    ... except sectorcorr.InputError as error:
    ...     print(error)
    confidence_level must lie between 0.5 and 0.9999, not 95
    """


class EstimationWarning(UserWarning):
    """An estimate is undefined, or the data gives reason to distrust it.

    Examples
    --------
    A result keeps its warnings, so they can be silenced without loss:

    >>> import warnings
    >>> import sectorcorr
    >>> with warnings.catch_warnings(action="ignore", category=sectorcorr.EstimationWarning):
    ...     fit = sectorcorr.estimate(sectorcorr.example_panel())
    >>> any("Fewer defaults than periods" in message for message in fit.warnings)
    True
    """


def listing(items: Sequence[object], plural: str, most: int = 6) -> str:
    """A few items by name, and how many there are if that is not all."""
    shown = ", ".join(map(str, items[:most]))
    if len(items) <= most:
        return shown
    return f"{len(items):,} {plural} ({shown} and {len(items) - most:,} more)"


def check_count(name: str, value: Any, least: int, most: int = 100_000) -> None:
    if not isinstance(value, Integral) or not least <= int(value) <= most:
        raise InputError(f"{name} must be a whole number from {least} to {most:,}, not {value!r}")


def check_choice(name: str, value: Any, choices: Sequence[Any]) -> None:
    if value not in choices:
        raise InputError(f"{name} must be one of {', '.join(map(str, choices))}, not {value!r}")
