"""Takes a loan tape, checks that its columns agree, and returns when each loan began and left."""

import re
from collections import Counter

import numpy as np

from sectorcorr._support.cores import streamed
from sectorcorr._support.errors import InputError, listing
from sectorcorr._support.wording import option, words
from sectorcorr.model import Array
from sectorcorr.practice.io.coded import Coded
from sectorcorr.practice.io.event_dates import Days
from sectorcorr.practice.io.formats.grid import cell
from sectorcorr.practice.io.options import TAPE_DATES, TERMS, Options, as_list
from sectorcorr.practice.io.parse import dates, statuses
from sectorcorr.practice.io.parse.dates import NEVER, NO_DATE, YEAR
from sectorcorr.practice.io.parse.names import sureness
from sectorcorr.practice.io.parse.numbers import is_missing
from sectorcorr.practice.io.parse.statuses import Status
from sectorcorr.practice.io.problems import MOST_SHOWN, Log, Unclear, refuse
from sectorcorr.practice.io.tidy import spells
from sectorcorr.practice.io.tidy.spells import Calendar, Lives, Spells

_TERM = r"(\d{1,4}(?:[.,]\d+)?) ?(?:(m)(?:o|os|onths?)?|(y)(?:rs?|ears?)?)?"
_NO_TERM = -1
_BAD_TERM = -2


def _months(text: str, role: str, column: str) -> int:
    match = re.fullmatch(_TERM, text.lower())
    if not match:
        return _NO_TERM if is_missing(text) else _BAD_TERM
    number, in_months, in_years = match.groups()
    unit = 1 if in_months else 12 if in_years else TERMS[role]
    if not unit:
        raise Unclear(
            f"{column!r} does not say whether {text} is in months or in years",
            {"cohort_column": {"term_months": column}},
            {"cohort_column": {"term_years": column}},
            remedy=words("Say which with {cohort_column}, as term_months or term_years"),
        )
    return round(float(number.replace(",", ".")) * unit)


def _statuses(table: Coded, role: str, options: Options) -> Array:
    """Returns what each text of a status or a flag means."""
    texts = table.texts[role]
    meanings = list(map(statuses.of_flag if role == "flag" else statuses.of_words, texts))
    if role == "status" and options.default_statuses:
        wanted = {cell(name).casefold() for name in as_list(options.default_statuses)}
        absent = sorted(wanted - {text.casefold() for text in texts})
        if absent:
            raise InputError(
                f"no status is {absent[0]!r}; there are {listing(texts, 'in all', 25)}"
            )
        others = [m if m in (Status.OPEN, Status.CLOSED) else Status.SOUND for m in meanings]
        named = [text.casefold() in wanted for text in texts]
        meanings = list(np.where(named, Status.DEFAULTED, others))
    return np.array([*meanings, Status.UNKNOWN], np.int8)


def _texts_with(table: Coded, role: str, by_code: Array) -> list[str]:
    return sorted(repr(table.texts[role][code]) for code in np.flatnonzero(by_code[:-1]))


class Tape:
    def __init__(self, table: Coded, days: Days, options: Options, log: Log) -> None:
        self._table = table
        self._days = days
        self._options = options
        self._log = log
        self._terms = {role: self._read_terms(role) for role in TERMS if role in table.texts}
        roles: list[str] = [role for role in ("status", "flag") if role in table.texts]
        self._statuses = {role: _statuses(table, role, options) for role in roles}
        for role, meanings in self._statuses.items():
            defaulted = _texts_with(table, role, meanings == Status.DEFAULTED)
            listed = listing(defaulted, "in all", 12) or "none"
            log.notes.append(f"In {table.rows.name_of(role)!r}, a default is: {listed}.")
        if "default" not in table.codes:
            self._date_defaults_by_status(roles[0])
        table.check_filled("sector")
        if "grade" in table.codes:
            table.check_filled("grade")

    def _read_terms(self, role: str) -> Array:
        column = self._table.rows.name_of(role)
        months = [_months(text, role, column) for text in [*self._table.texts[role], ""]]
        self._table.fault(role, np.array(months) == _BAD_TERM, "is no term")
        return np.array(months, np.int32)

    def _status(self, role: str) -> Array:
        return self._table.look_up(role, self._statuses[role])

    def _date_defaults_by_status(self, role: str) -> None:
        """There is one closing date, and the status says why the loan closed."""
        table = self._table
        status = self._status(role)
        end = table.look_up("end", self._days["end"])
        column = table.rows.name_of(role)
        unknown = np.unique(table.codes[role][(status == Status.UNKNOWN) & (end < NEVER)])
        if len(unknown) and unknown.max() >= 0:
            texts = [repr(table.texts[role][code]) for code in unknown[unknown >= 0]]
            raise Unclear(
                f"loans close with {listing(texts, 'statuses', 12)} in {column!r}, which may or "
                "may not be a default",
                remedy=words("Name all that are with {default_statuses}"),
            )
        table.check_filled(role, end < NEVER)

        # Open loans may show the day of the extract, or of a last payment, but not years of dates.
        of_open = end[(status == Status.OPEN) & (end < NEVER)]
        if len(of_open) > 2 and np.ptp(np.quantile(of_open, [0.1, 0.9])) > YEAR:
            raise InputError(
                f"{table.rows.name_of('end')!r} holds planned ends, since open loans have one too, "
                f"so {column!r} says whether a loan defaulted, but not when",
                remedy="Add the date of each default, or name its column with "
                + option("cohort_column", {"default": "NAME"}),
                kind="bad data",
            )
        is_default = status == Status.DEFAULTED
        table.codes["default"] = np.where(is_default, table.codes["end"], -1)
        table.codes["end"] = np.where(status == Status.OPEN, -1, table.codes["end"])
        table.texts["default"] = table.texts["end"]
        self._days["default"] = np.where(table.rows_by_code("default"), self._days["end"], NEVER)
        self._log.notes.append(f"A loan in default did so on its {table.rows.name_of('end')!r}.")

    def _dates(self, rows: slice) -> dict[str, Array]:
        codes = self._table.codes
        never = np.full(len(codes["line"][rows]), NEVER, np.int32)
        return {
            role: self._table.look_up(role, self._days[role], rows) if role in codes else never
            for role in TAPE_DATES
        }

    def lives(self, rows: slice) -> Lives:
        day = self._dates(rows)
        planned = day["maturity"]
        for role, months in self._terms.items():
            term = self._table.look_up(role, months, rows)
            by_term = dates.later_by(day["start"], term.clip(0))
            planned = np.where(term < 0, planned, np.minimum(planned, by_term))
        end = np.where(day["end"] < NEVER, day["end"], planned)  # what happened counts first
        return Lives(day["start"], end, day["default"], day["cure"])

    def _check_order(self, rows: slice) -> None:
        lives = self.lives(rows)
        is_dated = (lives.start < NEVER) & (np.minimum.reduce(lives) > NO_DATE)
        checks = {
            "ends on {end}, before its start on {start}": lives.end < lives.start,
            "defaults on {default}, before its start on {start}": lives.default < lives.start,
            "cures on {cure}, without a default before that": lives.cure < lives.default,
        }
        lines = self._table.codes["line"][rows]
        for why, wrong in checks.items():
            at = np.flatnonzero(wrong & is_dated)
            told = []
            for row in at[:MOST_SHOWN]:
                written = {role: dates.written(day[row]) for role, day in lives._asdict().items()}
                told.append(
                    f"{self._table.rows.place(lines[row])}: the loan {why.format(**written)}"
                )
            self._table.rows.fault(lines[at], told.__getitem__)

    def _check_status(self, role: str, calendar: Calendar) -> None:
        """The status and the dates must tell of the same defaults. A cured loan may have either."""
        table = self._table
        column = table.rows.name_of(role)
        meanings = self._statuses[role]
        if Status.DEFAULTED not in meanings and role == "status":
            unknown = _texts_with(table, role, meanings == Status.UNKNOWN)
            if unknown:
                cause = (
                    f"No status in {column!r} is known to mean a default, so the dates of default "
                    f"were not held against it. It has {listing(unknown, 'statuses', 12)}"
                )
                remedy = words(
                    "Name those that do with {default_statuses}, or give {cohort_column}",
                    cohort_column={"status": ""},
                )
                self._log.warn("unused columns", cause, remedy, [column])
            return

        status = self._status(role)
        day = self._dates(slice(None))
        is_marked = status == Status.DEFAULTED
        lacks_date = is_marked & (day["default"] == NEVER)
        is_dated = (day["default"] <= calendar.as_of) & (day["default"] > NO_DATE)
        lacks_mark = is_dated & (day["cure"] == NEVER) & ~is_marked & (status != Status.UNKNOWN)
        at = np.flatnonzero(lacks_date | lacks_mark)
        told = [
            f"{table.entry(role, row)}, but the loan "
            + ("has no date of default" if lacks_date[row] else "has a date of default")
            for row in at[:MOST_SHOWN]
        ]
        if told and not self._options.skip_impossible:
            is_few = 10 * len(at) <= is_marked.sum()
            has_dates = "default" in table.rows.columns
            by_dates = words(
                "To go by the dates alone, give {cohort_column}. ", cohort_column={role: ""}
            )
            raise Unclear(
                f"{column!r} shows {is_marked.sum():,} defaults, and the dates show "
                f"{(day['default'] < NEVER).sum():,}. They disagree in {len(at):,} rows:\n  "
                + "\n  ".join(told),
                *[{"skip_impossible": True}] * bool(is_few),
                kind="bad data",
                remedy=(by_dates if has_dates else "")
                + words("Correct the file, or leave those loans out with {skip_impossible}"),
            )
        table.rows.fault(table.codes["line"][at], told.__getitem__)

    def _warn_of_undated_repayments(self, calendar: Calendar) -> None:
        stays = self.lives(slice(None))
        is_closed = self._status("status") == Status.CLOSED
        at = np.flatnonzero(
            is_closed & (stays.end > calendar.as_of + 31) & (stays.default == NEVER)
        )
        at = at[self._dates(slice(None))["end"][at] == NEVER]
        if len(at) and not self._options.names_end:
            cause = (
                f"{len(at):,} loans are closed by their status, but no date says when, so they "
                f"stay in the cohorts and lower the rates. The first is at "
                f"{self._table.place(at[0])}"
            )
            remedy = "Name the date on which they closed with " + option(
                "cohort_column", {"end": "NAME"}
            )
            self._log.warn("missed exits", cause, remedy)

    def _check_ids(self) -> None:
        table = self._table
        ids = np.sort(table.codes["id"])
        repeated = ids[1:][(ids[1:] == ids[:-1]) & (ids[1:] != 0)]
        if not len(repeated):
            return
        # NumPy 2.0 overflows on such large numbers, unless it sorts.
        at = np.flatnonzero(np.isin(table.codes["id"], repeated, kind="sort"))
        _, first, which = np.unique(table.codes["id"][at], return_index=True, return_inverse=True)
        is_repeat = at != at[first[which]]
        earlier = table.codes["line"][at[first[which]][is_repeat]]
        told = table.repeats(earlier, table.codes["line"][at[is_repeat]])

        name = table.rows.name_of("id")
        if sureness("id", name) is None and sureness("borrower", name) is not None:
            cause = f"{len(repeated):,} loans are of a borrower that has another: {told[0]}"
            remedy = "Loans that default together raise rho: keep one row for each borrower"
            self._log.warn("repeated loans", cause, remedy, told)
            return
        try:
            refuse(told, len(repeated))
        except InputError as error:
            remedy = "A tape has one row for each loan. To count every row, give " + option(
                "cohort_column", {"id": ""}
            )
            raise error.adding(remedy) from None

    def check(self, calendar: Calendar) -> None:
        for role in self._statuses:
            self._check_status(role, calendar)
        list(streamed(self._check_order, self._table.parts()))
        self._table.drop_faulty(self._options, self._log)
        if "id" in self._table.codes:
            self._check_ids()
        if "status" in self._statuses:
            self._warn_of_undated_repayments(calendar)

    def parts(self, size: int) -> list[slice]:
        return self._table.parts(size)

    def spells(self, rows: slice, calendar: Calendar, touched: Counter[str]) -> tuple[Spells, None]:
        """The second result stands for the owners, which only a rating history has."""
        return spells.of_tape(self._table.groups(rows), self.lives(rows), calendar, touched), None
