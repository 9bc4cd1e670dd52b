"""Takes the rows of a loan tape or a rating history, and returns their spells in the cohorts.

A spell is a run of periods at whose start an obligor was open and performing, in one sector and
grade. Days and periods are counted from the start of 1970. What begins on a period's first day is
in its cohort, and so is what ends or defaults on that day.
"""

from collections import Counter
from typing import NamedTuple

import numpy as np

from sectorcorr.io.parse.dates import NEVER, months
from sectorcorr.model import Array

PERFORMING, DEFAULT, WITHDRAWN = range(3)
LEFT = "left within a period without a default"
UNSEEN = "started and defaulted within one period, and so are in no cohort"
CURED = "cured, and joined the cohorts again"
OVERDUE = "defaulted after their end, and were open until then"
UNRATED = "defaulted in a later period than their withdrawal, and so are in no cohort"
OPEN = "have no end, and stay open"
LATER = "defaulted after the last complete period"


class Calendar(NamedTuple):
    length: int  # of a period, in months
    as_of: int  # the last day that is known

    def period(self, day: Array) -> Array:
        return months(np.asarray(day)) // self.length

    def first_cohort(self, day: Array) -> Array:
        return self.period(day - 1) + 1

    @property
    def end(self) -> int:
        """The first period that is not complete."""
        return int(self.period(np.array(self.as_of + 1)))


class Spells(NamedTuple):
    group: Array  # the sector and the grade
    first: Array
    last: Array  # before `first`, if the spell met no period's start
    defaulted: Array  # this and the next: in its last period
    left: Array

    def take(self, chosen: Array) -> "Spells":
        return Spells(*(values[chosen] for values in self))


def of_tape(group: Array, days: Array, calendar: Calendar, touched: Counter[str]) -> Spells:
    """A loan that cures has a second spell, from the next period's start until its end."""
    start, end, default, cure = days
    defaulted, again = default < NEVER, np.flatnonzero((cure < end) & (cure <= calendar.as_of))
    first = calendar.first_cohort(start)
    last = calendar.period(np.asarray(np.where(defaulted, default, end)))
    seen = last < calendar.end
    touched[UNSEEN] += int((defaulted & (last < first) & seen).sum())
    touched[OVERDUE] += int((defaulted & (default > end) & seen).sum())
    touched[LATER] += int((defaulted & ~seen).sum())
    touched[OPEN] += int((~defaulted & (end == NEVER)).sum())
    touched[CURED] += len(again)
    back = np.maximum(calendar.first_cohort(cure[again]), last[again] + 1)
    defaulted = np.append(defaulted, np.zeros(len(again), bool))
    last = np.append(last, calendar.period(end[again]))
    return Spells(
        np.append(group, group[again]), np.append(first, back), last, defaulted, ~defaulted
    )


def _next_day(owner: Array, day: Array, wanted: Array) -> Array:
    """Returns the day of the same owner's next row among those wanted."""
    places = np.where(wanted, np.arange(len(day)), len(day))
    after = np.append(np.minimum.accumulate(places[::-1])[::-1][1:], len(day))
    known = after.clip(0, len(day) - 1)
    return np.where((after < len(day)) & (owner[known] == owner), day[known], NEVER)


def of_ratings(
    group: Array, owner: Array, day: Array, state: Array, calendar: Calendar, touched: Counter[str]
) -> Spells:
    """The rows are sorted by owner and day. Each performing one opens a spell until the next."""
    rated, is_default = state == PERFORMING, state == DEFAULT
    until, failed = _next_day(owner, day, rated), _next_day(owner, day, is_default)
    withdrawn = _next_day(owner, day, state == WITHDRAWN)
    last = np.minimum(
        calendar.first_cohort(until) - 1, calendar.period(np.minimum(failed, withdrawn))
    )
    before = np.where(np.append(False, owner[1:] == owner[:-1]), np.roll(state, 1), -1)
    # One who defaults and cures on a period's first day has defaulted in that cohort already.
    latest = np.maximum.accumulate(np.where(is_default, np.arange(len(day)), 0))
    same_day = is_default[latest] & (owner[latest] == owner) & (day[latest] == day)
    first = calendar.first_cohort(day + same_day)
    defaulted = (calendar.period(failed) == last) & (failed < NEVER)
    left = ~defaulted & (calendar.period(withdrawn) == last)
    spells = Spells(group, first, last, defaulted, left).take(rated)

    new, complete = is_default & (before != DEFAULT), calendar.period(day) < calendar.end
    counted = np.zeros(len(day), bool)
    caught = np.cumsum(is_default)[rated & defaulted & (first <= last)]  # defaults before each
    counted[np.flatnonzero(is_default)[caught]] = True
    touched[UNRATED] += int((new & complete & ~counted & (before == WITHDRAWN)).sum())
    touched[UNSEEN] += int((new & complete & ~counted & (before != WITHDRAWN)).sum())
    touched[LATER] += int((new & ~complete).sum())
    touched[CURED] += int((rated & (before == DEFAULT)).sum())
    return spells


def tally(spells: Spells, periods: range, groups: int, drop: bool, touched: Counter[str]) -> Array:
    """Returns the obligors and the defaults, each by group and period."""
    in_a_cohort = (spells.first <= spells.last) & (spells.first < periods.stop)
    group, first, last, defaulted, left = spells.take(in_a_cohort)
    width, seen = len(periods) + 1, last < periods.stop
    touched[LEFT] += int((left & seen).sum())

    def cells(period: Array, chosen: Array | slice = slice(None)) -> Array:
        places = group.astype(np.int64) * width + np.minimum(period, periods.stop) - periods.start
        return np.bincount(places[chosen], minlength=groups * width).reshape(groups, width)

    obligors = (cells(first) - cells(last + 1 - (left & drop))).cumsum(axis=1)
    return np.array([obligors, cells(last, defaulted)])[..., :-1]
