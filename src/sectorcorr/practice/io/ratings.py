"""Takes a rating history, and returns each issuer's ratings in order, with when they lapsed."""

import re
from collections import Counter

import numpy as np
import pandas as pd

from sectorcorr._support.errors import InputError, listing
from sectorcorr._support.wording import words
from sectorcorr.model import Array
from sectorcorr.practice.io.coded import Coded
from sectorcorr.practice.io.event_dates import Dates
from sectorcorr.practice.io.formats.grid import cell
from sectorcorr.practice.io.options import Options, as_list
from sectorcorr.practice.io.parse import statuses
from sectorcorr.practice.io.parse.dates import NEVER, NO_DATE
from sectorcorr.practice.io.parse.names import sureness
from sectorcorr.practice.io.parse.statuses import Status
from sectorcorr.practice.io.problems import Log, Unclear
from sectorcorr.practice.io.tidy import spells
from sectorcorr.practice.io.tidy.spells import (
    DEFAULT,
    PERFORMING,
    WITHDRAWN,
    Actions,
    Calendar,
    Lives,
    Spells,
)

_BRIDGED = 4  # days between one rating's end and the next, as over a long weekend
_SAMPLE = 50_000  # rows


def _usual_state(text: str, is_flag: bool) -> int:
    status = statuses.of_flag(text) if is_flag else statuses.of_words(text)
    if re.fullmatch(statuses.DEFAULT_RATINGS, text.lower()) or status == Status.DEFAULTED:
        return DEFAULT
    if re.fullmatch(statuses.WITHDRAWN_RATINGS, text.lower()) or status == Status.CLOSED:
        return WITHDRAWN
    return PERFORMING


def _states(texts: list[str], column: str, options: Options) -> Array:
    """Returns, by code, whether a rating is a performing one, a default or a withdrawal."""
    is_flag = sureness("flag", column) is not None and None not in map(statuses.flag_value, texts)
    states = np.array([*(_usual_state(text, is_flag) for text in texts), PERFORMING], np.int8)
    lower = [text.lower() for text in texts]
    shown = listing(sorted(texts), "ratings", 25)
    given = {DEFAULT: options.default_ratings, WITHDRAWN: options.withdrawn_ratings}
    for state, names in given.items():
        if not names:
            continue
        wanted = [cell(name).lower() for name in as_list(names)]
        absent = sorted(set(wanted) - set(lower))
        if absent:
            raise InputError(f"no rating is {absent[0]!r}; there are {shown}")
        states[states == state] = PERFORMING
        states[np.isin([*lower, ""], wanted)] = state
    # On a scale that runs on to E, a D is just another grade.
    if not options.default_ratings and (DEFAULT not in states or {"D", "E"} <= set(texts)):
        cause = f"the ratings {shown} do not show which means a default"
        raise Unclear(cause, remedy=words("Name it with {default_ratings}"))
    return states


class Ratings:
    def __init__(self, table: Coded, dated: Dates, options: Options, log: Log) -> None:
        self._table = table
        self._days = dated.days
        self._spans = dated.spans
        self._options = options
        self._log = log
        self._snapshots: Array | None = None  # their days, where the table is made of such
        self._repeats: list[Array] = []  # pairs of lines that rate one issuer on one day

        texts = table.texts["rating"]
        if not texts:
            cause = f"the column {table.rows.name_of('rating')!r} holds no rating at all"
            raise InputError(cause, kind="bad data")
        self._states = _states(texts, table.rows.name_of("rating"), options)
        for state, title in enumerate(("Performing", "Default", "Withdrawn")):
            names = sorted(np.array(texts)[self._states[:-1] == state])
            log.notes.append(f"{title} ratings: {listing(names, 'in all', 30) or 'none'}.")
        table.check_filled("id")
        table.check_filled("rating")
        is_performing = table.look_up("rating", self._states == PERFORMING)
        for role in {"sector", "grade"} & set(table.codes):
            table.check_filled(role, is_performing)

    def parts(self, size: int) -> list[Array]:
        """Each part holds all the rows of its issuers."""
        count = 2 ** (len(self._table) // size).bit_length()
        part_of = (self._table.codes["id"] & np.uint64(count - 1)).astype(np.uint16)
        rows = np.argsort(part_of, kind="stable")
        parts = np.split(rows, np.bincount(part_of).cumsum()[:-1])
        return [part for part in parts if len(part)]

    def _in_order(self, rows: Array) -> tuple[Array, Array, Array]:
        """Returns the rows' order by issuer and day, and in it their issuers' numbers and days."""
        owner, _ = pd.factorize(self._table.codes["id"][rows])
        day = self._table.look_up("date", self._days["date"], rows)
        days_in = day - day.min()
        # Sorting numbers is several times as fast as sorting their places, so the key holds both.
        place_bits = len(rows).bit_length()
        day_bits = int(days_in.max()).bit_length()
        keys = np.sort((((owner << day_bits) | days_in) << place_bits) | np.arange(len(rows)))
        order = keys & (2**place_bits - 1)
        return order, keys >> (day_bits + place_bits), day[order]

    def _find_snapshots(self, calendar: Calendar) -> None:
        """In snapshots, an issuer has a row on each date in turn, mostly with the same rating."""
        table = self._table
        days = np.unique(self._days["date"][table.rows_by_code("date") > 0])
        # Some issuers are enough to tell: those whose hash lies near the first one's.
        reach = np.uint64(min(_SAMPLE / len(table), 1) * (2**64 - 2**12))
        is_sampled = table.codes["id"] - table.codes["id"][0] <= reach
        rows = np.flatnonzero(is_sampled)
        order, owner, day = self._in_order(rows)
        follows = owner[1:] == owner[:-1]
        steps = np.diff(np.searchsorted(days, day))[follows]
        rating = table.codes["rating"][rows][order]
        unchanged = (rating[1:] == rating[:-1])[follows]
        if len(days) < 3 or len(steps) < 10 or np.mean(steps == 1) < 0.8 or unchanged.mean() < 0.2:
            return
        months = np.median(np.diff(days)) / 30.44
        if months > 1.5 * calendar.length:
            raise Unclear(
                f"the snapshots lie {months:.0f} months apart, and so do not say in which "
                f"{self._options.cohorts} a default lies",
                {"cohorts": "year" if months > 4.5 else "quarter"},
                remedy="Form longer cohorts",
            )
        self._snapshots = days
        self._log.notes.append(
            f"The table holds {len(days):,} snapshots. One who is missing from the next has left, "
            "and a new default lies before the day of its snapshot."
        )

    def _check_ends(self) -> None:
        table = self._table
        start = table.look_up("date", self._days["date"])
        end = table.look_up("end", self._days["end"])
        at = np.flatnonzero((end < start - 1) & (end > NO_DATE) & (start < NEVER))
        why = "lies before the rating's own date"
        table.rows.fault(table.codes["line"][at], lambda i: f"{table.entry('end', at[i])} {why}")

    def check(self, calendar: Calendar) -> None:
        if "end" in self._table.codes:
            self._check_ends()
        self._table.drop_faulty(self._options, self._log)
        if "end" not in self._table.codes and not self._options.names_end:
            self._find_snapshots(calendar)

    def _lapses(self, rows: Array, owner: Array, day: Array) -> Array:
        """Returns the day on which each rating ended without another to follow it."""
        if self._snapshots is not None:
            following = np.append(self._snapshots, NEVER)
            next_snapshot = following[np.searchsorted(self._snapshots, day, side="right")]
            end = np.where(next_snapshot < NEVER, next_snapshot - 1, NEVER)
            bridged: Array | int = 1
        elif "end" in self._table.codes:
            codes = self._table.codes["end"][rows]
            end = self._days["end"][codes]
            bridged = _BRIDGED + 31 * self._spans["end"][codes]
        else:
            return np.full(len(rows), NEVER, np.int32)
        next_day = np.append(np.where(owner[1:] == owner[:-1], day[1:], NEVER), NEVER)
        return np.where(next_day > end + bridged, end, NEVER)

    def spells(
        self, rows: Array, calendar: Calendar, touched: Counter[str]
    ) -> tuple[Spells, Array]:
        """Returns the spells, and the issuer of each."""
        order, owner, day = self._in_order(rows)
        # Picking from the whole table is much faster in the order in which it is stored.
        state = self._table.look_up("rating", self._states, rows)[order]
        group = self._table.groups(rows)[order]
        rows = rows[order]
        again = np.flatnonzero((owner[1:] == owner[:-1]) & (day[1:] == day[:-1]))
        pairs = np.array([rows[again], rows[again + 1]])
        self._repeats.append(self._table.codes["line"][pairs])
        lapse = self._lapses(rows, owner, day)
        if self._snapshots is not None:
            day = day - (state != PERFORMING)
        actions = Actions(owner, day, state, lapse)
        of_ratings = spells.of_ratings(group, actions, calendar, touched)
        return of_ratings, owner[state == PERFORMING]

    def warn_of_repeats(self) -> None:
        earlier, later = np.hstack(self._repeats)
        if len(later):
            told = self._table.repeats(earlier, later)
            cause = (
                f"{len(later):,} rows rate an id a second time on one day: {'; '.join(told[:3])}"
            )
            remedy = "The later row counts, and so does any default"
            self._log.warn("same day", cause, remedy, told)

    def lives(self, rows: slice) -> Lives:
        """Returns each row's date as a start, and nothing else."""
        day = self._table.look_up("date", self._days["date"], rows)
        return Lives(day, *np.full((3, len(day)), NEVER))
