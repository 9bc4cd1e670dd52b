"""Takes the labels of a panel's periods, and says how far apart they lie."""

import datetime
import re
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from sectorcorr.model import Array

_DAYS = {"year": 365.25, "half-year": 182.6, "quarter": 91.3, "month": 30.44, "week": 7, "day": 1}
_PARTS = {"H": 2, "Q": 4, "W": 52.18}
_YEAR = r"(1[89]\d\d|2[01]\d\d)"
_LONGEST_GAP = 40  # in steps; a longer one leaves next to nothing of a factor's memory either


class Timeline(NamedTuple):
    steps: Array  # each period's place on an even grid, from 0
    length: str | None  # of a step, such as "year" or "2 years"; None where the labels do not say


def _in_years(labels: Sequence[str]) -> list[float] | None:
    def all_match(pattern: str) -> list[re.Match[str]]:
        found = [match for label in labels if (match := re.fullmatch(_YEAR + pattern, label))]
        return found if len(found) == len(labels) else []

    if found := all_match(r"(/\d\d)?"):
        return [int(m[1]) for m in found]
    if found := all_match(r"([HQW])(\d+)"):
        return [int(m[1]) + int(m[3]) / _PARTS[m[2]] for m in found]
    if found := all_match(r"-?(0[1-9]|1[0-2])-?(0[1-9]|[12]\d|3[01])"):
        firsts = [datetime.date(int(m[1]), int(m[2]), 1).toordinal() for m in found]
        return [(first + int(m[3])) / _DAYS["year"] for first, m in zip(firsts, found, strict=True)]
    if found := all_match(r"[-.]?(0?[1-9]|1[0-2])"):  # 2001-07, 200107, 2001.3 or 20013
        parts = [int(m[2]) for m in found]
        count = 12 if "-" in labels[0] or max(parts) > 4 else max(parts)
        return [int(m[1]) + part / count for m, part in zip(found, parts, strict=True)]
    return None


def timeline(labels: Sequence[str]) -> Timeline:
    """`labels` are a panel's periods, in order. The usual distance between them is one step."""
    years = _in_years(labels)
    try:
        gaps = np.diff(years or [float(label) for label in labels])
    except ValueError:
        gaps = np.ones(len(labels) - 1)
    if not gaps.size or gaps.min() <= 0:
        return Timeline(np.arange(len(labels)), None)
    step = np.quantile(gaps, 0.25, method="lower")
    steps = np.append(0, np.round(gaps / step).clip(1, _LONGEST_GAP).cumsum()).astype(int)
    for name, days in _DAYS.items() if years else ():
        count = step * _DAYS["year"] / days
        if round(count) and abs(count - round(count)) < 0.1:
            return Timeline(steps, name if round(count) == 1 else f"{round(count)} {name}s")
    return Timeline(steps, None)
