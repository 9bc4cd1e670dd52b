"""Takes the rows of a loan tape or a rating history, and returns their spells in the cohorts.

A spell is a run of periods at whose start an obligor was open and performing, in one sector and
grade. Days and periods are counted from the start of 1970. What begins on a period's first day is
in its cohort, and so is what ends or defaults on that day.
"""

from collections import Counter
from typing import NamedTuple

import numpy as np

from sectorcorr.model import Array
from sectorcorr.practice.io.parse.dates import NEVER, months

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

    def label(self, period: int) -> str:
        year, month = divmod(1970 * 12 + period * self.length, 12)
        labels = {12: f"{year}", 3: f"{year}Q{month // 3 + 1}", 1: f"{year}-{month + 1:02}"}
        return labels[self.length]


class Lives(NamedTuple):
    """The days of a tape's loans. What did not happen has NEVER."""

    start: Array
    end: Array
    default: Array
    cure: Array


class Actions(NamedTuple):
    """The rows of a rating history, sorted by owner and day."""

    owner: Array
    day: Array
    state: Array
    lapse: Array  # the day on which the rating ended without a successor, or NEVER


class Spells(NamedTuple):
    group: Array  # the sector and the grade
    first: Array
    last: Array  # before `first`, if the spell met no period's start
    defaulted: Array  # this and the next: in its last period
    left: Array

    def take(self, chosen: Array) -> "Spells":
        return Spells(*(values[chosen] for values in self))


def _count(marked: Array) -> int:
    return int(np.count_nonzero(marked))


def of_tape(group: Array, lives: Lives, calendar: Calendar, touched: Counter[str]) -> Spells:
    """A loan that cures has a second spell, from the next period's start until its end."""
    start, end, default, cure = lives
    defaulted = default < NEVER
    first = calendar.first_cohort(start)
    last = calendar.period(np.where(defaulted, default, end))
    is_complete = last < calendar.end
    cured = np.flatnonzero((cure < end) & (cure <= calendar.as_of))
    touched[UNSEEN] += _count(defaulted & (last < first) & is_complete)
    touched[OVERDUE] += _count(defaulted & (default > end) & is_complete)
    touched[LATER] += _count(defaulted & ~is_complete)
    touched[OPEN] += _count(~defaulted & (end == NEVER))
    touched[CURED] += len(cured)

    back_in = np.maximum(calendar.first_cohort(cure[cured]), last[cured] + 1)
    defaulted = np.append(defaulted, np.zeros(len(cured), bool))
    return Spells(
        group=np.append(group, group[cured]),
        first=np.append(first, back_in),
        last=np.append(last, calendar.period(end[cured])),
        defaulted=defaulted,
        left=~defaulted,
    )


def _next_row(last_own: Array, wanted: Array) -> Array:
    """Returns the same owner's next row among those wanted; past the last row, if there is none."""
    size = len(wanted)
    rows = np.where(wanted, np.arange(size, dtype=np.int32), size)
    following = np.append(np.minimum.accumulate(rows[:0:-1])[::-1], size)
    return np.where(following <= last_own, following, size)


def _count_defaults(
    actions: Actions, caught: Array, calendar: Calendar, touched: Counter[str]
) -> None:
    """Counts the rules for defaults and cures. `caught` are the defaults that a cohort holds."""
    owner, day, state, lapse = actions
    follows = np.append(False, owner[1:] == owner[:-1])
    was_in_default = follows & (np.roll(state, 1) == DEFAULT)
    touched[CURED] += _count(was_in_default & (state == PERFORMING))

    is_missed = (state == DEFAULT) & ~was_in_default
    touched[LATER] += _count(calendar.period(day[is_missed]) >= calendar.end)
    is_missed[caught] = False
    missed = np.flatnonzero(is_missed)
    missed = missed[calendar.period(day[missed]) < calendar.end]
    had_left = follows[missed] & ((state[missed - 1] == WITHDRAWN) | (lapse[missed - 1] < NEVER))
    touched[UNRATED] += _count(had_left)
    touched[UNSEEN] += _count(~had_left)


def of_ratings(group: Array, actions: Actions, calendar: Calendar, touched: Counter[str]) -> Spells:
    """Each performing row opens a spell, which lasts until the next."""
    owner, day, state, lapse = actions
    rated = np.flatnonzero(state == PERFORMING)
    last_own = (np.bincount(owner).cumsum() - 1).astype(np.int32)[owner]
    next_rating = _next_row(last_own, state == PERFORMING)[rated]
    next_default = _next_row(last_own, state == DEFAULT)[rated]
    next_withdrawal = _next_row(last_own, state == WITHDRAWN)[rated]

    day_of = np.append(day, np.int32(NEVER))
    default_period = calendar.period(day_of.take(next_default))
    exit_period = calendar.period(np.minimum(day_of.take(next_withdrawal), lapse[rated]))
    last = np.minimum(default_period, exit_period)
    replaced_after = calendar.first_cohort(day_of.take(next_rating)) - 1
    last = np.where(next_default < next_rating, last, np.minimum(last, replaced_after))
    defaulted = (default_period == last) & (next_default < len(day))

    # One who defaults and cures on a period's first day has defaulted in that cohort already.
    places_of_defaults = np.where(state == DEFAULT, np.arange(len(day)), 0)
    default_before = np.maximum.accumulate(places_of_defaults)[rated]
    cures_at_once = state[default_before] == DEFAULT
    cures_at_once &= (owner[default_before] == owner[rated]) & (day[default_before] == day[rated])
    first = calendar.first_cohort(day[rated] + cures_at_once)

    _count_defaults(actions, next_default[defaulted & (first <= last)], calendar, touched)
    return Spells(group[rated], first, last, defaulted, ~defaulted & (exit_period == last))


def tally(spells: Spells, periods: range, groups: int, drop: bool, touched: Counter[str]) -> Array:
    """Returns the obligors and the defaults, each by group and period."""
    in_a_cohort = (spells.first <= spells.last) & (spells.first < periods.stop)
    group, first, last, defaulted, left = spells.take(np.flatnonzero(in_a_cohort))
    touched[LEFT] += _count(left & (last < periods.stop))
    width = len(periods) + 1  # one more, for all later periods

    def by_cell(own_group: Array, period: Array) -> Array:
        cells = (
            own_group.astype(np.int64) * width + np.minimum(period, periods.stop) - periods.start
        )
        return np.bincount(cells, minlength=groups * width).reshape(groups, width)

    gone_from = last + 1 - (left & drop)
    obligors = (by_cell(group, first) - by_cell(group, gone_from)).cumsum(axis=1)
    defaults = by_cell(group[defaulted], last[defaulted])
    return np.array([obligors, defaults])[..., :-1]
