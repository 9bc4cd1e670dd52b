"""Reads the rows of a loan tape or a rating history, and returns their dates and states as numbers.

Each cell is kept as a small code, and each distinct text is understood once.
"""

import itertools
import re
from typing import NamedTuple

import numpy as np

from sectorcorr.errors import InputError, listing
from sectorcorr.io.detect.single_loans import cohort_columns, flag_value
from sectorcorr.io.formats.grid import cell
from sectorcorr.io.long_table import LongTable
from sectorcorr.io.options import TAPE_DATES, TERMS, Options, as_list
from sectorcorr.io.parse import columns as parse
from sectorcorr.io.parse import dates
from sectorcorr.io.parse.dates import MONTHS_IN, NEVER, NO_DATE
from sectorcorr.io.parse.numbers import is_missing
from sectorcorr.io.problems import Log, Unclear
from sectorcorr.io.tidy import spells
from sectorcorr.model import Array

Codes = dict[str, Array]  # by role; and "line", the number of each row
DATES = (*TAPE_DATES, "date")
_STATES = {spells.DEFAULT: "d|sd|rd|default(ed)?", spells.WITHDRAWN: "nr|wr|wd|withdrawn|not rated"}


def _read(rows: LongTable, options: Options, log: Log) -> tuple[Codes, dict[str, list[str]]]:
    """Returns the codes, and for each role the texts that they stand for."""
    dated = [role for role in DATES if role in rows.columns]
    known = {role: parse.Labels() for role in rows.columns if role != "id"}
    parts: dict[str, list[Array]] = {role: [] for role in (*rows.columns, "line")}
    for batch in rows.selected(options, log, *dated):
        batch = batch.assign(**{role: parse.without_time(batch[role]) for role in dated})
        for role, labels in known.items():
            codes = rows.labels(batch, role, labels, role in ("start", "date", "rating"))
            parts[role].append(codes.astype(np.int16 if len(labels) < 2**15 else np.int32))
        if "id" in parts:
            parts["id"].append(parse.hashes(rows.identifiers(batch, "id")))
            rows.check(batch, "id", (parts["id"][-1] == 0) & ("date" in parts), "is empty")
        parts["line"].append(batch.index.to_numpy(np.int32))
    rows.finish()
    whole = {role: np.concatenate(parts.pop(role)) for role in list(parts)}
    return whole, {role: labels.texts for role, labels in known.items()}


def _name(
    rows: LongTable, codes: Codes, role: str, texts: list[str], wrong: Array, why: str
) -> None:
    """Notes a fault in each row that has one of the `wrong` texts."""
    at = np.flatnonzero(wrong[codes[role]]) if wrong.any() else np.empty(0, int)
    lines, told = codes["line"][at], f"column {rows.name_of(role)!r}"
    rows.fault(
        lines,
        lambda i: f"{rows.place(lines[i], role)}, {told}: {texts[codes[role][at[i]]]!r} {why}",
    )


def _days(rows: LongTable, codes: Codes, texts: dict[str, list[str]], options: Options) -> Codes:
    """Returns, for each column of dates, the day of each of its texts."""
    roles, orders = [role for role in DATES if role in texts], [options.date_order or "dmy"]
    if not options.date_order and any(re.match(r"\d\d?\W", t) for r in roles for t in texts[r]):
        orders.append("mdy")
    readings = [{role: dates.days(texts[role], order) for role in roles} for order in orders]
    faults = [sum((day == NO_DATE).sum() for day, _ in found.values()) for found in readings]
    found = readings[int(np.argmin(faults))]
    for role in roles if faults == [0, 0] else ():
        if len(unsure := np.flatnonzero(found[role][0] != readings[1][role][0])):
            raise Unclear(
                f"{texts[role][unsure[0]]!r} could be day/month or month/day",
                *({"date_order": order} for order in orders),
                remedy="Say which with --date-order dmy or mdy",
            )
    for role, (day, span) in found.items():
        wrong = (day == NO_DATE) | ((day == NEVER) & (role in ("start", "date")))
        _name(
            rows,
            codes,
            role,
            texts[role],
            wrong,
            "is no date like the others: write it as 2001-07-31",
        )
        why = f"does not say in which {options.cohorts} it lies"
        _name(rows, codes, role, texts[role], span > MONTHS_IN[options.cohorts or ""], why)
    return {role: day for role, (day, _) in found.items()}


def _terms(rows: LongTable, codes: Codes, role: str, texts: list[str]) -> Array:
    """Returns each text's months, and -1 for none."""
    months = []
    for text in [*texts, ""]:
        found = re.fullmatch(
            r"(\d{1,4}(?:[.,]\d+)?) ?(?:(m)(?:o|os|onths?)?|(y)(?:rs?|ears?)?)?", text.lower()
        )
        unit = found and (1 if found[2] else 12 if found[3] else TERMS[role])
        if found and not unit:
            raise Unclear(
                f"{rows.name_of(role)!r} does not say whether {text} is in months or in years",
                remedy="Say which with --cohort-column term_months=NAME or term_years=NAME",
            )
        number = (
            float(found[1].replace(",", ".")) * unit
            if found and unit
            else -1 - (not is_missing(text))
        )
        months.append(round(number))
    _name(rows, codes, role, texts, np.array(months) == -2, "is no term")
    return np.array(months, np.int32)


def _states(texts: list[str], options: Options) -> Array:
    given = {spells.DEFAULT: options.default_ratings, spells.WITHDRAWN: options.withdrawn_ratings}
    states, shown = np.zeros(len(texts) + 1, np.int8), listing(sorted(texts), "ratings", 25)
    for state, names in given.items():
        wanted = [cell(name).lower() for name in as_list(names or [])]
        if absent := sorted(set(wanted) - {text.lower() for text in texts}):
            raise InputError(f"no rating is {absent[0]!r}; there are {shown}")
        pattern = "|".join(map(re.escape, wanted)) or _STATES[state]
        states[[i for i, text in enumerate(texts) if re.fullmatch(pattern, text.lower())]] = state
    # On a scale that runs on to E, a D is just another grade.
    if not options.default_ratings and (spells.DEFAULT not in states or {"D", "E"} <= set(texts)):
        cause = f"the ratings {shown} do not show which means a default"
        raise Unclear(cause, remedy="Name it with --default-ratings")
    return states


class Events(NamedTuple):
    codes: Codes
    texts: dict[str, list[str]]  # by role: what each code stands for
    values: Codes  # by role and code: a day, a term's months, a rating's state or a flag

    @property
    def are_ratings(self) -> bool:
        return "date" in self.codes


def _check_filled(rows: LongTable, role: str, lines: Array) -> None:
    rows.fault(lines, lambda i: f"{rows.place(lines[i], role)} has no {role}")


def read_events(rows: LongTable, options: Options, log: Log) -> Events:
    rows.find(lambda table: cohort_columns(table, options))
    codes, texts = _read(rows, options, log)
    values, performing = _days(rows, codes, texts, options), np.array(True)
    values |= {role: _terms(rows, codes, role, texts[role]) for role in TERMS if role in texts}
    if "flag" in texts:
        values["flag"] = np.array([flag_value(text) == 1 for text in [*texts["flag"], ""]])
    if "rating" in texts:
        values["rating"] = _states(texts["rating"], options)
        for state, title in enumerate(("Performing", "Default", "Withdrawn")):
            names = sorted(itertools.compress(texts["rating"], values["rating"] == state))
            log.notes.append(f"{title} ratings: {listing(names, 'in all', 30) or 'none'}.")
        performing = values["rating"][codes["rating"]] == spells.PERFORMING
    for role in {"sector", "grade"} & set(texts):
        _check_filled(rows, role, codes["line"][(codes[role] < 0) & performing])
    rows.finish()
    return Events(codes, texts, values)
