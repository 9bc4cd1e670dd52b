"""Takes a loan tape or a rating history, and returns the counts of its cohorts."""

import itertools
from collections import Counter
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from sectorcorr._support.cores import streamed
from sectorcorr._support.errors import InputError
from sectorcorr._support.wording import option, words
from sectorcorr.model import Array
from sectorcorr.practice.io import cohort_warnings
from sectorcorr.practice.io.coded import Coded
from sectorcorr.practice.io.detect.single_loans import cohort_columns
from sectorcorr.practice.io.event_dates import Dates, read_dates
from sectorcorr.practice.io.formats.grid import cell
from sectorcorr.practice.io.loans import Count
from sectorcorr.practice.io.long_table import LongTable
from sectorcorr.practice.io.options import MOST_PERIODS, PLANNED, TAPE_DATES, Options
from sectorcorr.practice.io.parse import dates
from sectorcorr.practice.io.parse.dates import MONTHS_IN, NEVER, YEAR
from sectorcorr.practice.io.problems import Log, Unclear
from sectorcorr.practice.io.ratings import Ratings
from sectorcorr.practice.io.tape import Tape
from sectorcorr.practice.io.tidy import spells
from sectorcorr.practice.io.tidy.facts import check_records
from sectorcorr.practice.io.tidy.migration import count_moves
from sectorcorr.practice.io.tidy.spells import Calendar
from sectorcorr.practice.panel import MOVE_KEYS

_PART = 2**17  # rows that are worked on at once


class Cohorts(NamedTuple):
    counts: list[Count]
    moves: pd.DataFrame  # as a panel holds them
    date_order: str | None


class Tally(NamedTuple):
    counts: Array  # the obligors and the defaults, by group and period
    touched: Counter[str]  # how many rows each rule touched
    moves: list[pd.DataFrame]


def _as_of(given: object, file_order: str | None) -> int:
    """The option is read like the file. A month or a year stands for its last day."""
    text = cell(given)
    readings = {}
    for order in ("dmy", "mdy"):
        (day, _), (span, _) = dates.days([text], order)
        if span:
            month_after = (dates.months(day) // span + 1) * span
            day = month_after.astype("M8[M]").astype("M8[D]").astype(int) - 1
        if abs(day) < NEVER:
            readings[order] = int(day)
    if not readings:
        raise InputError(option("as_of") + f" takes a date such as 2024-12-31, not {given!r}")
    if file_order in readings:
        return readings[file_order]
    if len(set(readings.values())) > 1:
        raise Unclear(
            option("as_of", text) + " could be day/month or month/day",
            *({"as_of": dates.written(day)} for day in readings.values()),
            remedy="Write the year first",
        )
    return next(iter(readings.values()))


def _calendar(table: Coded, dated: Dates, options: Options, log: Log) -> Calendar:
    """A loan's end may be planned, and so shows nothing of how far the file reaches."""
    roles = [role for role in table.roles_of(dated.days) if role not in PLANNED]
    events = np.concatenate([dated.days[role] for role in roles])
    latest = int(events[events < NEVER].max(initial=-NEVER))
    length = MONTHS_IN[options.cohorts or ""]
    if options.as_of is None:
        return Calendar(length, latest)
    as_of = _as_of(options.as_of, dated.order)
    if as_of - latest > YEAR:
        cause = words("{as_of} is over a year after the latest event, on ") + dates.written(latest)
        log.warn("as of", cause, "The periods between count as free of defaults")
    return Calendar(length, as_of)


def _periods(table: Coded, dated: Dates, calendar: Calendar, options: Options) -> range:
    starts = dated.days[table.first_date][table.rows_by_code(table.first_date) > 0]
    periods = range(int(calendar.first_cohort(starts.min(initial=NEVER))), calendar.end)
    if not 0 < len(periods) <= MOST_PERIODS:
        raise InputError(
            f"up to {dates.written(calendar.as_of)} there are {len(periods):,} complete "
            f"{options.cohorts}s, and 1 to {MOST_PERIODS:,} are needed",
            kind="limit",
        )
    return periods


def _grades(table: Coded) -> list[str]:
    return table.texts.get("grade", [""])


def _tally(
    table: Coded, events: Tape | Ratings, calendar: Calendar, periods: range, options: Options
) -> Tally:
    grades = len(_grades(table))
    groups = len(table.texts["sector"]) * grades
    check_records(groups * len(periods) // 20)  # most may be empty, and the rest are checked later
    drop = options.leavers == "drop"
    per_year = 12 // calendar.length

    def one_part(rows: Any) -> Tally:
        touched = Counter[str]()
        own_spells, owners = events.spells(rows, calendar, touched)
        moves = []
        if owners is not None and grades > 1 and per_year > 1:
            moves.append(count_moves(own_spells, owners, grades, per_year, periods, drop))
        return Tally(spells.tally(own_spells, periods, groups, drop, touched), touched, moves)

    total = Tally(np.zeros((2, groups, len(periods)), np.int64), Counter(), [])
    for part in streamed(one_part, events.parts(_PART)):
        total.counts[:] += part.counts
        total.touched.update(part.touched)
        total.moves.extend(part.moves)
    check_records(int(np.count_nonzero(total.counts[0])))
    return total


def _named_moves(parts: list[pd.DataFrame], labels: list[str], table: Coded) -> pd.DataFrame:
    if not parts:
        return pd.DataFrame(columns=[*MOVE_KEYS, "obligors", "defaults"])
    moves = pd.concat(parts).groupby(["period", "group", "origin"], as_index=False).sum()
    grades = np.array([*_grades(table), ""])  # the last stands for one who joined later
    sector, grade = np.divmod(moves.pop("group").to_numpy(int), len(grades) - 1)
    return moves.assign(
        period=np.array(labels)[moves.period],
        sector=np.array(table.texts["sector"])[sector],
        origin=grades[moves.origin.to_numpy(int)],
        grade=grades[grade],
    )


def _notes(table: Coded, calendar: Calendar, touched: Counter[str], options: Options) -> list[str]:
    rows = table.rows
    are_ratings = "rating" in table.codes
    notes = [f"Columns: {rows.describe()}."]
    if calendar.period(np.array(calendar.as_of)) == calendar.end:
        notes.append(
            f"Left out as incomplete: {calendar.label(calendar.end)}. "
            + words("If the file covers all of it, say so with {as_of}.")
        )
    if options.grade_column and not are_ratings:
        notes.append("A tape has one grade for each loan, which counts for all its life.")
    if (
        are_ratings
        and not options.grade_column
        and rows.columns["rating"] != rows.columns["sector"]
    ):
        keep = option("grade_column", rows.name_of("rating"))
        notes.append("The ratings were summed, and " + keep + " keeps them apart.")

    what = f"{len(table):,} {'ratings' if are_ratings else 'loans'}"
    source = "" if options.as_of else ", its latest event"
    notes.append(f"Cohorts from {what}, as of {dates.written(calendar.as_of)}{source}. The rules:")
    kept = "were dropped from" if options.leavers == "drop" else "stay in"
    always = spells.LEFT, spells.UNSEEN, spells.CURED
    for rule in dict.fromkeys([*always, *+touched]):
        ending = f", and {kept} its cohort" if rule == spells.LEFT else ""
        notes.append(f"  {touched[rule]:,} {rule}{ending}.")
    return notes


def count(rows: LongTable, options: Options, log: Log) -> Cohorts:
    rows.find(lambda table: cohort_columns(table, options))
    dated_roles = [r for r in rows.columns if r in (*TAPE_DATES, "date") or r.startswith("date ")]
    table = Coded(rows, dated_roles, options, log)
    dated = read_dates(table, dated_roles, options, log)
    events: Tape | Ratings
    if "rating" in table.codes:
        events = Ratings(table, dated, options, log)
    else:
        events = Tape(table, dated.days, options, log)
    calendar = _calendar(table, dated, options, log)
    events.check(calendar)

    periods = _periods(table, dated, calendar, options)
    tally = _tally(table, events, calendar, periods, options)
    labels = list(map(calendar.label, periods))
    log.notes += _notes(table, calendar, tally.touched, options)
    if isinstance(events, Ratings):
        events.warn_of_repeats()
    if not options.names_end:
        log.warnings += cohort_warnings.of_unused_dates(table, dated.days, events.lives, calendar)
    left = tally.touched[spells.LEFT]
    log.warnings += cohort_warnings.of_counts(tally.counts.sum(axis=1), left, labels, options)

    groups = itertools.product(table.texts["sector"], _grades(table))
    by_group = list(zip(groups, *tally.counts.tolist(), strict=True))
    counts = [
        ("the cohorts", label, sector, grade, obligors[t], defaults[t])
        for t, label in enumerate(labels)
        for (sector, grade), obligors, defaults in by_group
        if obligors[t]
    ]
    return Cohorts(counts, _named_moves(tally.moves, labels, table), dated.order)
