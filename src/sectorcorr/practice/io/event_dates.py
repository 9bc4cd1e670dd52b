"""Takes the texts in the date columns of a tape or a rating history, and returns their days.

What one text leaves open is settled once, for the whole file: whether the day or the month comes
first, the century, and whether a date only stands for "none".
"""

import re
from typing import NamedTuple

import numpy as np

from sectorcorr._support.errors import listing
from sectorcorr._support.wording import words
from sectorcorr.model import Array
from sectorcorr.practice.io.coded import Coded
from sectorcorr.practice.io.options import CHOICES, PLANNED, Options
from sectorcorr.practice.io.parse import dates
from sectorcorr.practice.io.parse.dates import MONTHS_IN, NEVER, NO_DATE, YEAR
from sectorcorr.practice.io.problems import MOST_SHOWN, Log, Unclear

Days = dict[str, Array]  # by role and code; the last entry is that of an empty cell
_EARLIEST = dates.day_of(1902)  # this and the next: no loan's date lies outside them
_LATEST = dates.day_of(2199)
_SAMPLE = 100_000  # rows, to tell the order by


class Dates(NamedTuple):
    days: Days
    spans: Days  # the months that each text spans: 0 for a day
    order: str | None  # "dmy" or "mdy", where the file or the user says


def _real(days: Array) -> Array:
    return (days != NEVER) & (days != NO_DATE)


def _in_its_century(days: Array, texts: list[str], first_start: int) -> Array:
    """An end follows its start, so an end in '53 after starts from 2008 lies in 2053."""
    is_short = np.array([*map(dates.lacks_century, texts), False])
    is_early = is_short & _real(days) & (days < first_start - 5 * YEAR)
    return np.where(is_early, dates.later_by(days * is_early, np.array(1200)), days)


def _reading(table: Coded, roles: list[str], order: str) -> Dates:
    days = {}
    spans = {}
    for role in roles:
        days[role], spans[role] = dates.days(table.texts[role], order)
    starts = days[table.first_date]
    first_start = starts[_real(starts) & (starts > _EARLIEST)].min(initial=NEVER)
    for role in set(PLANNED) & set(roles):
        days[role] = _in_its_century(days[role], table.texts[role], first_start)
    return Dates(days, spans, order)


def _objections(table: Coded, reading: Dates) -> tuple[int, int]:
    """Returns how many texts are no date in this reading, and how many precede their start."""
    days = {role: reading.days[role] for role in table.roles_of(reading.days)}
    unreadable = sum(int((of_role == NO_DATE).sum()) for of_role in days.values())
    by_row = {role: of_role[table.codes[role][:_SAMPLE]] for role, of_role in days.items()}
    start = by_row[table.first_date]
    too_early = sum(int(((day < start) & (start < NEVER)).sum()) for day in by_row.values())
    return unreadable, too_early


def _in_one_order(table: Coded, roles: list[str], options: Options) -> Dates:
    if options.date_order:
        return _reading(table, roles, options.date_order)
    day_first = _reading(table, roles, "dmy")
    used = table.roles_of(roles)
    if not any(re.match(r"\d\d?\W+\d", text) for role in used for text in table.texts[role]):
        return day_first._replace(order=None)
    month_first = _reading(table, roles, "mdy")
    differing = [
        table.texts[role][code]
        for role in used
        for code in np.flatnonzero(day_first.days[role] != month_first.days[role])[:1]
    ]
    if not differing:
        return day_first._replace(order=None)

    best, other = sorted((day_first, month_first), key=lambda r: _objections(table, r))
    unreadable, too_early = _objections(table, best)
    other_unreadable, other_too_early = _objections(table, other)
    if unreadable < other_unreadable or other_too_early > 5 * too_early:
        return best
    raise Unclear(
        f"{differing[0]!r} could be day/month or month/day",
        {"date_order": "dmy"},
        {"date_order": "mdy"},
        remedy=words("Say which with {date_order}, as dmy or mdy"),
    )


def _placeholders(days: Array, rows: Array, starts: Array, is_start: bool) -> Array:
    """Returns which texts stand for "none": one value, often repeated, and far from the rest.

    `rows` counts the rows of each text, and `starts` holds the days on which something began.
    """
    is_real = _real(days)
    is_outside = is_real & ((days < _EARLIEST) | (days > _LATEST))
    is_round = np.isin(dates.day_of_year(days * is_real), (1, 364, 365, 366))
    stands_for_none = is_outside & (is_round | (rows > 1))

    inside = np.unique(days[is_real & ~is_outside])
    for extreme in {*inside[:1], *inside[-1:]}:
        others = np.setdiff1d(np.union1d(inside, starts), [extreme])
        if not len(others):
            continue
        repeats = rows[days == extreme].sum()
        distance = max(others[0] - extreme, extreme - others[-1])
        # Many loans may well begin on the file's first day, so a start must lie farther out.
        is_far = repeats >= 3 and distance > (20 if is_start else 10) * YEAR
        is_usual = repeats >= 20 and 2 * repeats > rows.sum() and distance > YEAR and not is_start
        if is_far or is_usual:
            stands_for_none |= days == extreme
    return stands_for_none


def _drop_placeholders(table: Coded, days: Days, log: Log) -> None:
    starts = days[table.first_date]
    starts = starts[(starts > _EARLIEST) & (starts < _LATEST)]
    told = []
    for role in table.roles_of(days):
        rows = table.rows_by_code(role)
        is_none = _placeholders(days[role], rows, starts, role == table.first_date)
        days[role][is_none] = NEVER
        is_none |= np.array([*map(dates.is_zeros, table.texts[role]), False])
        for code in np.flatnonzero(is_none):
            text = table.texts[role][code]
            told.append(f"{text!r} in {table.rows.name_of(role)!r} ({rows[code]:,} rows)")
    if told:
        cause = f"Read as no date at all: {listing(told, 'values')}"
        log.warn("placeholder", cause, place=told)


def _usual_range(table: Coded, days: Days, events: list[str]) -> tuple[int, int]:
    """Returns the first and the last day of the events, without a few that lie years apart."""
    day = np.concatenate([days[role] for role in events])
    rows = np.concatenate([table.rows_by_code(role) for role in events])
    order = np.argsort(day)
    order = order[_real(day[order])]
    day = day[order]
    rows = rows[order]
    if rows.sum() < 20:
        return _EARLIEST, _LATEST
    cluster = np.append(0, np.diff(day) > 5 * YEAR).cumsum()
    is_large = np.bincount(cluster, rows) > max(1, rows.sum() / 100)
    usual = day[is_large[cluster]]
    return (usual[0], usual[-1]) if len(usual) else (_EARLIEST, _LATEST)


def _name_far_dates(table: Coded, days: Days, options: Options, log: Log) -> None:
    """A far event is refused where it would say how far the file reaches."""
    events = [role for role in table.roles_of(days) if role not in PLANNED]
    first, last = _usual_range(table, days, events)
    why = f"lies far from all other dates, which run to {dates.written(last)}"
    told = []
    for role in table.roles_of(days):
        is_late = _real(days[role]) & (days[role] > (_LATEST if role in PLANNED else last))
        if role not in PLANNED and options.as_of is None:
            table.fault(role, is_late, why)
            days[role][is_late] = NO_DATE
        is_far = _real(days[role]) & (is_late | (days[role] < first))
        at = table.rows_with(role, is_far)[:MOST_SHOWN]
        told += [table.entry(role, row) for row in at]
    if told:
        cause = f"Far from all other dates, and read as it stands: {'; '.join(told[:3])}"
        log.warn("far date", cause, "Check the year", told)


def _check_origin(table: Coded, days: Days) -> None:
    """A spreadsheet counts days from 1900. Numbers too low for that count from a later year."""
    texts = table.texts[table.first_date]
    unread = [texts[code] for code in np.flatnonzero(days[table.first_date] == NO_DATE)]
    if 2 * sum(map(dates.is_day_number, unread)) > len(texts):
        text = next(filter(dates.is_day_number, unread))
        sas, unix = (dates.counted_from(year, text) for year in CHOICES["days_since"])
        raise Unclear(
            f"the dates are numbers of days. {text!r} is {sas} if they count from 1960, as in SAS "
            f"and Stata, and {unix} if from 1970, as in R",
            *({"days_since": year} for year in CHOICES["days_since"]),
            remedy=words("Say which with {days_since}"),
        )


def read_dates(table: Coded, roles: list[str], options: Options, log: Log) -> Dates:
    for role in table.roles_of(roles) if options.days_since else ():
        table.texts[role][:] = [
            dates.counted_from(options.days_since or "", x) for x in table.texts[role]
        ]
    settled = _in_one_order(table, roles, options)
    _check_origin(table, settled.days)
    if settled.order and not options.date_order:
        first = "day" if settled.order == "dmy" else "month"
        log.notes.append(f"Dates: the {first} comes first.")
    _drop_placeholders(table, settled.days, log)
    for role in table.roles_of(roles):
        days = settled.days[role]
        table.fault(role, days == NO_DATE, "is no date like the others: write it as 2001-07-31")
        if role == table.first_date:
            table.fault(role, days == NEVER, f"is no date: the row needs a {role}")
        too_long = settled.spans[role] > MONTHS_IN[options.cohorts or ""]
        table.fault(
            role, too_long & _real(days), f"does not say in which {options.cohorts} it lies"
        )
    _name_far_dates(table, settled.days, options, log)
    return settled
