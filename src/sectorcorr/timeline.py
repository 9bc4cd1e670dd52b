"""Takes the labels of a panel's periods, and says where they lie in time and what follows them."""

import datetime
import re
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from sectorcorr.errors import InputError
from sectorcorr.model import Array

_DAYS = {"year": 365.25, "half-year": 182.6, "quarter": 91.3, "month": 30.44, "week": 7, "day": 1}
_PARTS = {"H": 2, "Q": 4, "W": 52.18}
_YEAR = r"(1[89]\d\d|2[01]\d\d)"
_DATE = r"-?(0[1-9]|1[0-2])-?(0[1-9]|[12]\d|3[01])"
_MOST_HARMONICS = 6  # all that months have; weeks and days get a smooth season
_LONGEST_GAP = 10  # in years, and at least 40 steps: it leaves little of a factor's memory


class Timeline(NamedTuple):
    steps: Array  # each period's place on an even grid, from 0
    length: str | None  # of a step, such as "year" or "2 years"; None where the labels do not say
    per_year: float = 1.0  # steps in a year; 1 also where a step is longer, or of unknown length
    first_place: int = 0  # of the first period within its year, from 0


def _in_years(labels: Sequence[str]) -> list[float] | None:
    def all_match(pattern: str) -> list[re.Match[str]]:
        found = [match for label in labels if (match := re.fullmatch(_YEAR + pattern, label))]
        return found if len(found) == len(labels) else []

    if found := all_match(r"(/\d\d)?"):
        return [int(m[1]) for m in found]
    if found := all_match(r"([HQW])(\d+)"):
        return [int(m[1]) + (int(m[3]) - 1) / _PARTS[m[2]] for m in found]
    if found := all_match(_DATE):
        days = [datetime.date(int(m[1]), int(m[2]), 1).toordinal() + int(m[3]) for m in found]
        year = int(found[0][1])
        new_year = datetime.date(year, 1, 1).toordinal() + 1
        return [year + (day - new_year) / _DAYS["year"] for day in days]
    if found := all_match(r"[-.]?(0?[1-9]|1[0-2])"):  # 2001-07, 200107, 2001.3 or 20013
        parts = [int(m[2]) for m in found]
        count = 12 if "-" in labels[0] or max(parts) > 4 else max(parts)
        return [int(m[1]) + (part - 1) / count for m, part in zip(found, parts, strict=True)]
    return None


def _length(step: float) -> tuple[str | None, float]:
    """Returns the name of a step of so many years, and how many of them a year has."""
    for name, days in _DAYS.items():
        count = step * _DAYS["year"] / days
        if round(count) and abs(count - round(count)) < 0.1:
            per_year = max(_DAYS["year"] / days / round(count), 1)
            per_year = round(per_year) if abs(per_year - round(per_year)) < 0.01 else per_year
            return name if round(count) == 1 else f"{round(count)} {name}s", float(per_year)
    return None, 1.0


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
    length, per_year = _length(step) if years else (None, 1.0)
    jumps = np.round(gaps * per_year if per_year > 1 else gaps / step).clip(1)
    # A long gap is shortened by whole years, so that the season stays in step.
    spare_years = ((jumps - max(40, _LONGEST_GAP * per_year)) // per_year).clip(0)
    steps = np.append(0, np.round(jumps - spare_years * per_year).cumsum()).astype(int)
    place = (years[0] % 1 + 1e-9) * per_year if years else 0
    if per_year <= 12 and (date := re.fullmatch(_YEAR + _DATE, labels[0])):
        place = (int(date[2]) - 1) * per_year / 12
    return Timeline(steps, length, per_year, int(place))


def waves(steps: Array, per_year: float) -> Array:
    """Returns sines and cosines in rows. Coefficients of size s give a season of size s."""
    count = min(round(per_year) - 1, 2 * _MOST_HARMONICS)
    harmonic, is_sine = np.divmod(np.arange(count)[:, None], 2)
    angle = 2 * np.pi * (harmonic + 1) * steps / per_year
    mean_square = np.where(2 * (harmonic + 1) == per_year, 1, 0.5)
    return np.where(is_sine, np.sin(angle), np.cos(angle)) / np.sqrt(mean_square * count)


def following(labels: Sequence[str], count: int) -> list[str]:
    """Returns labels for the next periods, in the panel's own style, or else +1, +2 and so on."""
    line, last, ahead = timeline(labels), labels[-1], range(1, count + 1)
    per_year = round(line.per_year)
    if line.length and re.fullmatch(_YEAR + _DATE, last):
        day, form = pd.Timestamp(last[:4] + re.sub(r"\D", "", last[4:])), "%Y-%m-%d"
        if line.per_year > 12:
            days = [day + pd.Timedelta(days=i * round(365.25 / line.per_year)) for i in ahead]
        else:
            months = round((day - pd.Timestamp(labels[0])).days / 30.44 / line.steps[-1])
            days = [day + pd.DateOffset(months=i * months) for i in ahead]
            days = [d + pd.offsets.MonthEnd(0) for d in days] if day.is_month_end else days
        return [d.strftime(form if "-" in last else form.replace("-", "")) for d in days]
    part = re.fullmatch(_YEAR + r"([HQ.-]?)(\d\d?)", last)
    if part and line.length in ("half-year", "quarter", "month"):
        stride = 12 // per_year if part[2] == "-" else 1  # quarters may be named by a month
        places = [divmod(int(part[3]) - 1 + i * stride, per_year * stride) for i in ahead]
        width = 2 if per_year * stride == 12 and part[2] != "." else 1
        return [f"{int(part[1]) + y}{part[2]}{place + 1:0{width}}" for y, place in places]
    if line.length == "year" and re.fullmatch(_YEAR + r"/\d\d", last):
        return [f"{int(last[:4]) + i}/{(int(last[:4]) + i + 1) % 100:02}" for i in ahead]
    if per_year == 1 and len(labels) > 1 and all(label.isdecimal() for label in labels):
        stride = int(np.diff([int(label) for label in labels]).min())
        return [str(int(last) + i * stride) for i in ahead]
    return [f"+{i}" for i in ahead]


def place_of(period: object, labels: Sequence[str], what: str) -> int:
    """Returns the place of a period among the labels. A year stands for its first period."""
    name = str(period).strip().upper()
    for alike in (str.__eq__, str.startswith) if re.fullmatch(_YEAR, name) else (str.__eq__,):
        for place, label in enumerate(labels):
            if alike(label.upper(), name):
                return place
    raise InputError(
        f"{what} {str(period)!r} is no period of the history, which runs from {labels[0]} to "
        f"{labels[-1]}"
    )
