"""What an estimator may return: gamma, or by name also an interval and a p-value."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from sectorcorr.model import Array

KEYS = ("gamma", "low", "high", "p_value")
Values = dict[str, Array]  # by key, with one number a panel


class WrongResult(Exception):
    """Its text says what a function did wrong."""


def _numbers(result: Any, shapes: list[tuple[int, ...]]) -> Array:
    values = np.asanyarray(result)
    if values.dtype.kind not in "fiu":
        raise WrongResult(f"must return one number a panel, but returned {result!r:.60}")
    if values.shape not in shapes:
        what = f"a {type(result).__name__} of shape {values.shape}"
        raise WrongResult(f"must return one number a panel, but returned {what}")
    return np.ma.filled(values.astype(float), np.nan).reshape(-1)


def checked_values(result: Any, shapes: list[tuple[int, ...]]) -> Values:
    named = result._asdict() if hasattr(result, "_asdict") else result
    if not isinstance(named, Mapping):
        return {"gamma": _numbers(result, shapes)}
    for key in named:
        if key not in KEYS:
            raise WrongResult(f"returned the unknown key {key!r} (the keys are {', '.join(KEYS)})")
    values = {key: _numbers(named[key], shapes) for key in KEYS if named.get(key) is not None}
    if "gamma" not in values:
        raise WrongResult("returned no gamma")
    if ("low" in values) != ("high" in values):
        raise WrongResult("returned one end of an interval, and needs both low and high")
    if "low" in values and (values["low"] > values["high"]).any():
        raise WrongResult("returned a low above its high")
    if "p_value" in values and (np.abs(values["p_value"] - 0.5) > 0.5).any():
        raise WrongResult("returned a p_value outside [0, 1]")
    return values


def column(values: Values, key: str) -> Array:
    """A function may leave out its interval where it has none."""
    return values[key] if key in values else np.full(len(values["gamma"]), np.nan)


def stacked(parts: Sequence[Values]) -> Values:
    keys = [key for key in KEYS if any(key in part for part in parts)]
    return {key: np.concatenate([column(part, key) for part in parts]) for key in keys}


def picked(values: Values, rows: Any) -> Values:
    return {key: each[rows] for key, each in values.items()}
