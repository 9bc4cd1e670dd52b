"""Takes a loan tape or a rating history, and returns the counts of its cohorts.

The rows are worked through in parts, each of which holds all the rows of its owners.
"""

import itertools
import shlex
from collections import Counter

import numpy as np
import pandas as pd

from sectorcorr.cores import on_all_cores
from sectorcorr.errors import InputError
from sectorcorr.io.events import DATES, Codes, Events, read_events
from sectorcorr.io.formats.grid import cell
from sectorcorr.io.loans import Count
from sectorcorr.io.long_table import LongTable
from sectorcorr.io.options import MOST_PERIODS, TAPE_DATES, TERMS, Options
from sectorcorr.io.parse import dates
from sectorcorr.io.parse.dates import MONTHS_IN, NEVER
from sectorcorr.io.parse.names import sureness
from sectorcorr.io.problems import MOST_SHOWN, Log, refuse, refuse_or_skip
from sectorcorr.io.tidy import spells
from sectorcorr.io.tidy.facts import check_records
from sectorcorr.io.tidy.migration import count_moves
from sectorcorr.model import Array
from sectorcorr.notices import Notice
from sectorcorr.panel import MOVE_KEYS

_PART = 2**18  # rows


def _calendar(days: Codes, options: Options, log: Log) -> spells.Calendar:
    """A loan's end may be planned, and so shows nothing of how far the file reaches."""
    events = np.concatenate([day for role, day in days.items() if role not in ("end", "maturity")])
    as_of = int(events[events < NEVER].max())
    if options.as_of is not None:
        (as_of, _), (span, _) = dates.days([cell(options.as_of)], options.date_order or "dmy")
        if abs(as_of) == NEVER:
            raise InputError(f"--as-of takes a date such as 2024-12-31, not {options.as_of!r}")
        if span:  # a month or a year stands for its last day
            after = (dates.months(np.array(as_of)) // span + 1) * span
            as_of = int(after.astype("M8[M]").astype("M8[D]").astype(int)) - 1
        if as_of - (latest := int(events[events < NEVER].max())) > 366:
            cause = f"--as-of is over a year after the latest event, on {dates.written(latest)}"
            log.warnings.append(
                Notice("as of", cause, "The periods between count as free of defaults")
            )
    return spells.Calendar(MONTHS_IN[options.cohorts or ""], int(as_of))


def _label(period: int, length: int) -> str:
    year, month = divmod(1970 * 12 + period * length, 12)
    return {12: f"{year}", 3: f"{year}Q{month // 3 + 1}", 1: f"{year}-{month + 1:02}"}[length]


def _repeated(lines: Array, ids: Array, *also: Array) -> Array:
    """Takes sorted rows. Returns the two lines of each repeat of an id and `also`."""
    same = np.all([x[1:] == x[:-1] for x in (ids, *also)], axis=0) & (ids[1:] != 0)
    return np.sort([lines[:-1][same], lines[1:][same]], axis=0)


def _tape(rows: LongTable, part: Codes, values: Codes) -> tuple[Array, Array]:
    """Returns which loans are possible, and each one's start, end, default and cure."""
    never = np.full(len(part["line"]), NEVER, np.int32)
    day = {role: values[role][part[role]] if role in part else never for role in TAPE_DATES}
    start, end = day["start"], np.minimum(day["end"], day["maturity"])
    for term in (values[role][part[role]] for role in TERMS if role in part):
        end = np.where(term < 0, end, np.minimum(end, dates.later_by(start, term)))
    end = np.where(day["end"] < NEVER, day["end"], end)  # what happened counts before the plan
    flagged = values["flag"][part["flag"]] if "flag" in part else False
    checks = {
        "ends on {end}, before its start on {start}": end < start,
        "defaults on {default}, before its start on {start}": day["default"] < start,
        "cures on {cure}, without a default before that": day["cure"] < day["default"],
        "is marked as defaulted, but has no date of default": flagged & (day["default"] == NEVER),
    }
    for why, wrong in checks.items():
        at = np.flatnonzero(wrong)

        def told(i: int, at: Array = at, why: str = why) -> str:
            written = {role: dates.written(x[at[i]]) for role, x in (day | {"end": end}).items()}
            return f"{rows.place(part['line'][at[i]])}: the loan {why.format(**written)}"

        rows.fault(part["line"][at], told)
    return ~np.any(list(checks.values()), axis=0), np.array(
        [start, end, day["default"], day["cure"]]
    )


def _name_repeats(rows: LongTable, repeats: Array, log: Log) -> None:
    """`repeats` holds the lines of the earlier rows, and of those that repeat them."""
    earlier, later = repeats[:, np.argsort(repeats[1])[:MOST_SHOWN]]
    ids, name, count = dict[int, object](), rows.name_of("id"), repeats.shape[1]
    for batch in rows.batches(*(role for role in DATES if role in rows.columns)) if count else ():
        at = np.flatnonzero(batch.index.isin(later))
        ids |= dict(zip(batch.index[at], rows.entries(batch, at, "id"), strict=True))
        if len(ids) == len(later):
            break
    told = [f"{ids[b]} stands at {rows.place(a)} too" for a, b in zip(earlier, later, strict=True)]
    if told and "date" in rows.columns:
        cause = f"{count:,} rows rate an id a second time on one day: {'; '.join(told[:3])}"
        log.warnings.append(
            Notice("repeated loans", cause, "The later row counts, and so does any default", told)
        )
    elif told and sureness("id", name) is None and sureness("borrower", name) is not None:
        cause = f"{count:,} loans are of a borrower that has another: {told[0]}"
        remedy = "Each counts as an obligor. Loans that default together raise rho"
        log.warnings.append(Notice("repeated loans", cause, remedy, told))
    elif told:
        try:
            refuse(told, count)
        except InputError as error:
            remedy = (
                "A tape has one row for each loan. To count every row, give --cohort-column id="
            )
            raise error.adding(remedy) from None


def _report(
    counts: Array, labels: list[str], touched: Counter[str], options: Options, log: Log
) -> None:
    kept = "were dropped from" if options.leavers == "drop" else "stay in"
    endings = {spells.LEFT: f", and {kept} its cohort"}
    always = (spells.LEFT, spells.UNSEEN, spells.CURED)
    rules = dict.fromkeys([*always, *(rule for rule in touched if touched[rule])])
    log.notes += [f"  {touched[rule]:,} {rule}{endings.get(rule, '')}." for rule in rules]
    obligors, defaults = counts.sum(axis=1)
    first = int(np.argmax(defaults > 0))
    if obligors[:first].sum() * defaults.sum() > 10 * obligors[first:].sum() and defaults.any():
        cause = f"No cohort before {labels[first]} has a default, where many would be expected"
        remedy = f"If the file lacks the earlier defaults, use --from {labels[first]}"
        log.warnings.append(Notice("late defaults", cause, remedy))


def _tally(
    rows: LongTable,
    events: Events,
    calendar: spells.Calendar,
    periods: range,
    options: Options,
    log: Log,
) -> tuple[Array, Counter[str], list[pd.DataFrame]]:
    """Returns obligors and defaults by group and period, each rule's count, and the moves."""
    values, grades = events.values, len(events.texts.get("grade", [""]))
    groups = len(events.texts["sector"]) * grades
    check_records(groups * len(periods) // 20)  # most may be empty, and the rest are checked later
    codes, parts = events.codes, 1 + len(events.codes["line"]) // _PART
    part_of = (codes.get("id", codes["line"]) % parts).astype(np.int8)

    drop = options.leavers == "drop"
    per_year = 12 // calendar.length
    moves: dict[int, pd.DataFrame] = {}

    def one_part(number: int) -> tuple[Array, Counter[str], Array]:
        at, touched = np.flatnonzero(part_of == number), Counter[str]()
        part, repeats = {role: x[at] for role, x in codes.items()}, np.empty((2, 0), np.int32)
        group = part["sector"].astype(np.int32) * grades + part.get("grade", 0)
        if events.are_ratings:
            day = values["date"][part["date"]]
            order = np.argsort((pd.factorize(part["id"])[0] << 32) + day, kind="stable")
            owner, day, state = (
                part["id"][order],
                day[order],
                values["rating"][part["rating"]][order],
            )
            repeats = _repeated(part["line"][order], owner, day)
            found = spells.of_ratings(group[order], owner, day, state, calendar, touched)
            if grades > 1 and per_year > 1:
                rated = owner[state == spells.PERFORMING]
                moves[number] = count_moves(found, rated, grades, per_year, periods, drop)
        else:
            if "id" in part:
                order = np.argsort(part["id"])
                repeats = _repeated(part["line"][order], part["id"][order])
            possible, days = _tape(rows, part, values)
            found = spells.of_tape(group[possible], days[:, possible], calendar, touched)
        return spells.tally(found, periods, groups, drop, touched), touched, repeats

    counts, touched, repeats = np.zeros((2, groups, len(periods)), np.int64), Counter[str](), []
    for own, rules, lines in on_all_cores(one_part, [n for n in range(parts) if n in part_of], 2):
        counts += own
        touched += rules
        repeats.append(lines)
    refuse_or_skip(*rows.take_faults(), len(events.codes["line"]), options, log)
    _name_repeats(rows, np.hstack(repeats), log)
    return counts, touched, list(moves.values())


def _named_moves(parts: list[pd.DataFrame], labels: list[str], events: Events) -> pd.DataFrame:
    """Returns the moves as a panel holds them."""
    if not parts:
        return pd.DataFrame(columns=[*MOVE_KEYS, "obligors", "defaults"])
    moves = pd.concat(parts, ignore_index=True)
    grades = np.array([*events.texts["grade"], ""])  # the last stands for JOINED
    sector, grade = np.divmod(moves.pop("group").to_numpy(int), len(grades) - 1)
    return moves.assign(
        period=np.array(labels)[moves.period],
        sector=np.array(events.texts["sector"])[sector],
        origin=grades[moves.origin.to_numpy(int)],
        grade=grades[grade],
    )


def count(rows: LongTable, options: Options, log: Log) -> tuple[list[Count], pd.DataFrame]:
    """Returns the cohorts' counts, and those of the obligors who moved between grades."""
    events = read_events(rows, options, log)
    calendar = _calendar(
        {role: x for role, x in events.values.items() if role in DATES}, options, log
    )
    first_day = events.values["date" if events.are_ratings else "start"].min()
    periods, as_of = (
        range(int(calendar.first_cohort(first_day)), calendar.end),
        dates.written(calendar.as_of),
    )
    if not 0 < len(periods) <= MOST_PERIODS:
        cause = f"up to {as_of} there are {len(periods):,} complete {options.cohorts}s"
        raise InputError(f"{cause}, and 1 to {MOST_PERIODS:,} are needed", kind="limit")
    counts, touched, moves = _tally(rows, events, calendar, periods, options, log)
    check_records(int(np.count_nonzero(counts[0])))

    log.notes.append(f"Columns: {rows.describe()}.")
    if calendar.period(np.array(calendar.as_of)) == calendar.end:
        log.notes.append(
            f"Left out as incomplete: {_label(calendar.end, calendar.length)}. "
            "If the file covers all of it, say so with --as-of."
        )
    if options.grade_column and not events.are_ratings:
        log.notes.append("A tape has one grade for each loan, which counts for all its life.")
    if (
        events.are_ratings
        and not options.grade_column
        and rows.name_of("rating") != rows.name_of("sector")
    ):
        keep = f"--grade-column {shlex.quote(rows.name_of('rating'))}"
        log.notes.append(f"The ratings were summed, which lowers rho: {keep} keeps them.")
    what = f"{len(events.codes['line']):,} {'ratings' if events.are_ratings else 'loans'}"
    source = "" if options.as_of else ", its latest event"
    log.notes.append(f"Cohorts from {what}, as of {as_of}{source}. The rules:")
    labels = [_label(period, calendar.length) for period in periods]
    _report(counts, labels, touched, options, log)
    groups: list[tuple[str, str]] = list(
        itertools.product(events.texts["sector"], events.texts.get("grade", [""]))
    )
    obligors, defaults = counts.tolist()
    cells = [
        ("the cohorts", label, sector, grade, obligors[g][t], defaults[g][t])
        for t, label in enumerate(labels)
        for g, (sector, grade) in enumerate(groups)
        if obligors[g][t]
    ]
    return cells, _named_moves(moves, labels, events)
