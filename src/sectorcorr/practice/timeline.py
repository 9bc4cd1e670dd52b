"""Takes a history's periods, and says where they lie on an even grid and what follows them."""

import itertools
import re
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from sectorcorr._support.errors import InputError
from sectorcorr.model import Array
from sectorcorr.practice.periods import DAYS_A_YEAR, Place, day_place, parse_all

_DAYS = {"year": 365.25, "half-year": 182.6, "quarter": 91.3, "month": 30.44, "week": 7, "day": 1}
_MOST_HARMONICS = 6  # all that months have; weeks and days get a smooth season
_LONGEST_GAP = 10  # in years, and at least 40 steps: it leaves little of a factor's memory
_DAYS_OF_A_MONTH = (  # the rules by which a date may name its month
    pd.offsets.MonthEnd(),
    pd.offsets.MonthBegin(),
    pd.offsets.BusinessMonthEnd(),
    pd.offsets.BusinessMonthBegin(),
)
_USUALLY = 0.8  # holidays break a rule now and then


class Timeline(NamedTuple):
    labels: list[str]
    steps: Array  # each period's place on the even grid, from 0
    places: list[Place] | None = None  # in the calendar, where the labels say
    stride: float | None = None  # from step to step: in years, or else in the labels' own numbers
    length: str | None = None  # of a step, such as "year" or "2 years"
    per_year: float = 1.0  # steps in a year; 1 also where a step is longer, or of unknown length

    @property
    def end(self) -> int:
        """The first step after the history."""
        return int(self.steps[-1]) + 1

    @property
    def year_length(self) -> int:
        """The steps that make up a year."""
        return round(self.per_year)

    @property
    def first_place(self) -> int:
        """The first period's place within its year, from 0."""
        if self.places is None:
            return 0
        first = self.places[0]
        if first.day is not None and self.per_year <= 12:
            return int((first.day.month - 1) * self.per_year / 12)
        return int((first.in_years % 1 + 1e-9) * self.per_year)

    def in_years(self, steps: Array) -> Array:
        """Returns so many steps in years; or as they are, if the labels do not say their length."""
        if self.length is None or self.stride is None:
            return steps
        return steps / self.per_year if self.per_year > 1 else steps * self.stride

    def spans(self, length: int) -> dict[str, range]:
        """Returns the steps of each period, or for a length above 1 those of each whole year."""
        steps = self.steps.tolist()
        if length == 1:
            return {name: range(t, t + 1) for name, t in zip(self.labels, steps, strict=True)}
        years = {}
        dated = zip(self.places or [], steps, strict=True)
        for year, members in itertools.groupby(dated, lambda member: member[0].year):
            own = [step for _, step in members]
            if own[-1] - own[0] + 1 >= length:
                years[str(year)] = range(own[0], own[0] + length)
        return years

    def _coming_places(self, count: int) -> list[Place]:
        assert self.places is not None and self.stride is not None
        last = self.places[-1]
        ahead = range(1, count + 1)
        if last.day is None or self.per_year > 12:
            parts = round(self.stride * last.parts)
            return [last.after(i * parts) for i in ahead]

        days = pd.DatetimeIndex([place.day for place in self.places])
        months = round(12 * self.stride)
        coming = [days[-1] + pd.DateOffset(months=i * months) for i in ahead]
        kept = [np.mean([rule.is_on_offset(day) for day in days]) for rule in _DAYS_OF_A_MONTH]
        if max(kept) >= _USUALLY:
            rule = _DAYS_OF_A_MONTH[int(np.argmax(kept))]
            coming = [rule.rollforward(day.replace(day=1)) for day in coming]
        return [day_place(day.date(), last.form) for day in coming]

    def following(self, count: int, length: int = 1) -> list[str]:
        """Returns labels for the next spans of so many steps, in the history's own style."""
        ahead = range(1, count + 1)
        if self.stride is None:
            return [f"+{i}" for i in ahead]
        if self.places is None:
            return [f"{float(self.labels[-1]) + i * self.stride:.12g}" for i in ahead]
        coming = self._coming_places(count * length)
        if length == 1:
            return [place.label for place in coming]
        firsts = coming[::length]
        lasts = coming[length - 1 :: length]
        if self.places[-1].year < firsts[0].year == lasts[0].year:
            return [str(firsts[0].year + i - 1) for i in ahead]
        return [f"{a.label} to {b.label}" for a, b in zip(firsts, lasts, strict=True)]

    def place_of(self, period: object, what: str) -> int:
        """Returns a period's place among the labels. A year stands for its first period."""
        name = str(period).strip().upper()
        labels = [label.upper() for label in self.labels]
        if name in labels:
            return labels.index(name)
        years = [place.year for place in self.places or []]
        if re.fullmatch(r"\d{4}", name) and int(name) in years:
            return years.index(int(name))
        raise InputError(
            f"{what} {str(period)!r} is no period of the history, which runs from "
            f"{self.labels[0]} to {self.labels[-1]}"
        )


def _length(stride: float) -> tuple[str | None, float]:
    """Returns the name of a step of so many years, and how many of them a year has."""
    for name, days in _DAYS.items():
        exact = stride * DAYS_A_YEAR / days
        count = round(exact)
        if count and abs(exact - count) < 0.1:
            per_year = max(DAYS_A_YEAR / days / count, 1)
            if abs(per_year - round(per_year)) < 0.01:
                per_year = round(per_year)
            return name if count == 1 else f"{count} {name}s", float(per_year)
    return None, 1.0


def _positions(places: list[Place]) -> list[float]:
    """Returns each place in years. Dates are counted in days, so that a leap year has no gap."""
    days = [place.day.toordinal() / DAYS_A_YEAR for place in places if place.day is not None]
    return days if len(days) == len(places) else [place.in_years for place in places]


def timeline(labels: Sequence[str]) -> Timeline:
    """`labels` are a panel's periods, in order. The usual distance between them is one step."""
    labels = list(map(str, labels))
    in_a_row = Timeline(labels, np.arange(len(labels)))
    places = [period.place for period in parse_all(labels) if period and period.place]
    dated = len(places) == len(labels)
    try:
        gaps = np.diff(_positions(places) if dated else [float(label) for label in labels])
    except ValueError:
        return in_a_row
    if not gaps.size or gaps.min() <= 0:
        return in_a_row

    stride = float(np.quantile(gaps, 0.25, method="lower"))
    length, per_year = _length(stride) if dated else (None, 1.0)
    jumps = np.round(gaps * per_year if per_year > 1 else gaps / stride).clip(1)
    # A long gap is shortened by whole years, so that the season stays in step.
    spare_years = ((jumps - max(40, _LONGEST_GAP * per_year)) // per_year).clip(0)
    jumps = np.round(jumps - spare_years * per_year)
    steps = np.append(0, jumps.cumsum()).astype(int)
    return Timeline(labels, steps, places if dated else None, stride, length, per_year)


def waves(steps: Array, per_year: float) -> Array:
    """Returns sines and cosines in rows. Coefficients of size s give a season of size s."""
    count = min(round(per_year) - 1, 2 * _MOST_HARMONICS)
    harmonic, is_sine = np.divmod(np.arange(count)[:, None], 2)
    angle = 2 * np.pi * (harmonic + 1) * steps / per_year
    mean_square = np.where(2 * (harmonic + 1) == per_year, 1, 0.5)
    return np.where(is_sine, np.sin(angle), np.cos(angle)) / np.sqrt(mean_square * count)
