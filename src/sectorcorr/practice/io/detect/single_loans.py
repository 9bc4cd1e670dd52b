"""Recognises tables of single loans or ratings in place of counts, and finds their columns."""

import re
from collections.abc import Iterable, Mapping
from typing import Any

from sectorcorr._support.wording import words
from sectorcorr.practice.io.detect.table import (
    Table,
    candidates,
    columns_named,
    find_column,
    identifying,
    one_for_each_role,
    period_columns,
)
from sectorcorr.practice.io.options import TAPE_DATES, TERMS, Options
from sectorcorr.practice.io.parse import names as known
from sectorcorr.practice.io.parse.dates import could_be_date, is_day_number, is_zeros
from sectorcorr.practice.io.parse.numbers import is_missing
from sectorcorr.practice.io.parse.statuses import Status, flag_value, of_words
from sectorcorr.practice.io.problems import Unclear, Understood

_RATING = r"[A-D][A-Da-c]{0,2}[+\-123]?|SD|NR|WR|RD"
_ENDS = ("end", "maturity", *TERMS)
_OF_A_TAPE = ("id", *TAPE_DATES, *TERMS, "status", "flag")
_OF_RATINGS = ("id", "date", "rating", "end")
_MOST_UNUSED = 8  # columns of dates that are looked at


def is_origination(name: str) -> bool:
    is_earlier = known.is_named(name, "(?:application|applied)(?:date|dt|on|at)?")
    return is_earlier or known.sureness("start", name) is not None


def _mostly(table: Table, column: int, holds: Any) -> bool:
    filled = [text for text in table.sample(column) if not is_missing(text)]
    return 10 * sum(map(bool, map(holds, filled))) >= 9 * len(filled) - 9 * (len(filled) > 3)


def _flags(table: Table) -> list[int]:
    filled = [i for i, name in enumerate(table.names) if name and any(table.sample(i))]
    return [i for i in filled if _mostly(table, i, lambda text: flag_value(text) is not None)]


def _lacking(table: Table, role: str, likely: Iterable[int], understood: float) -> Unclear:
    return Unclear(
        f"no one column for the loans' {role}",
        *({f"{role}_column": table.names[i]} for i in likely),
        understood=understood,
        remedy=f"Name it with --{role}-column. {table.columns_found()}",
    )


def _sector_and_grade(table: Table, options: Options, taken: Iterable[int]) -> dict[str, int]:
    """A rating is the sector only if the user says so, or if nothing else could be."""
    others = ["" if known.is_named(name, known.GRADE) else name for name in table.names]
    graded = None if options.cohorts and not options.sector_column else table.names
    sector = find_column("sector", others, options)
    sector = find_column("sector", graded, options) if sector is None and graded else sector
    if sector is None:
        words = [i for i, name in enumerate(table.names) if name and not table.is_numeric(i)]
        few = [
            i
            for i in words
            if i not in taken and 2 * len(set(table.sample(i))) < len(table.sample(i))
        ]
        raise _lacking(table, "sector", few, Understood.ALL_COLUMNS)
    grade = columns_named(table, options.grade_column or "")
    if options.grade_column and (not grade or grade == [sector]):
        raise _lacking(table, "grade", [], Understood.ALL_COLUMNS)
    return {"sector": sector} | ({"grade": grade[0]} if options.grade_column else {})


def loan_columns(table: Table, options: Options) -> dict[str, int]:
    """Returns the columns of a table with a row for each loan and period."""
    names = table.names
    period = period_columns(names, options)
    flags = candidates("defaults" if options.defaults_column else "flag", names, options)
    if not period:
        dated = [
            i for i, name in enumerate(names) if table.is_dated(i) and not is_origination(name)
        ]
        raise _lacking(table, "period", dated, len(flags))
    if len(flags) != 1:
        raise _lacking(table, "defaults", flags or _flags(table), 2)
    columns = dict(zip(("period", "part"), period, strict=False))
    columns |= _sector_and_grade(table, options, [*period, *flags]) | {"default": flags[0]}
    ids = [i for i in identifying(names, options) if i not in columns.values()]
    return columns | ({"id": ids[0]} if ids else {})


def _holds_dates(table: Table, column: int) -> bool:
    """A column of zeros, or of numbers that could be days, needs a name that says so."""
    filled = [text for text in table.sample(column) if not is_missing(text)]
    only_zeros = bool(filled) and all(map(is_zeros, filled))
    return _mostly(table, column, could_be_date) and not only_zeros


def _named_as_date(name: str) -> bool:
    return bool(re.search(r"(?i)date|datum|(\b|_)dt?(\b|_)", name))


def status_columns(table: Table, names: list[str]) -> list[int]:
    """Returns the column named as a status, or else one whose words are all those of statuses."""

    def holds_statuses(i: int) -> bool:
        meanings = set(map(of_words, filter(None, table.sample(i))))
        return Status.DEFAULTED in meanings and len(meanings) > 1 and Status.UNKNOWN not in meanings

    by_words = [i for i, name in enumerate(names) if name and holds_statuses(i)]
    # A bare "state" is mostly a part of a country.
    named = candidates("status", ["" if known.plain(n) == "state" else n for n in names], Options())
    return ([i for i in named if i in by_words] or named or by_words)[:1]


def flag_columns(table: Table, names: list[str]) -> list[int]:
    return [i for i in candidates("flag", names, Options()) if i in _flags(table)][:1]


def _by_name(table: Table, options: Options) -> dict[str, list[int]]:
    """Returns the columns that could play each role in forming cohorts."""
    given = options.cohort_column or {}
    chosen = {role: columns_named(table, name) for role, name in given.items()}
    names = ["" if [i] in chosen.values() else name for i, name in enumerate(table.names)]
    starts = chosen.get("start") or candidates("start", names, Options())
    in_days = options.days_since or any(_mostly(table, i, is_day_number) for i in starts)
    is_dated = [
        _holds_dates(table, i) or (in_days and _mostly(table, i, is_day_number))
        for i in range(len(names))
    ]
    dated = [name if holds else "" for name, holds in zip(names, is_dated, strict=True)]
    undated = ["" if date and any(table.sample(i)) else names[i] for i, date in enumerate(dated)]

    possible = {}
    for role in (*TAPE_DATES, "date", "until"):
        # A date's name may stand over other things, as "closed" over yes and no.
        surely = [i for i in candidates(role, names, Options()) if re.search("(?i)date", names[i])]
        possible[role] = candidates(role, dated, Options()) or surely
    not_dates = ["" if date else name for name, date in zip(names, dated, strict=True)]
    for i in candidates("term", not_dates, Options()):
        unit = re.search("(?i)month|year|yr", names[i])
        role = "term" if not unit else "term_months" if unit[0][0] in "mM" else "term_years"
        possible[role] = [i]

    filled = [i for i, name in enumerate(names) if name and any(table.sample(i))]
    rated = [i for i in filled if _mostly(table, i, re.compile(_RATING).fullmatch)]
    named = candidates("grade", names, options) if options.grade_column else []
    possible["rating"] = named or candidates("grade", names, Options()) or rated
    possible["id"] = identifying(names, Options())[:1]
    possible["flag"] = flag_columns(table, names)
    unflagged = ["" if [i] == possible["flag"] else name for i, name in enumerate(undated)]
    possible["status"] = status_columns(table, unflagged)
    return possible | chosen


def _repeats(table: Table, columns: list[int], share: float) -> bool:
    """Whether the first of these columns has fewer distinct values than this share of its rows."""
    sample = table.sample(columns[0]) if columns else []
    return len(set(sample)) < share * len(sample)


def _is_tape(table: Table, possible: dict[str, list[int]], given: Mapping[str, str]) -> bool:
    """A tape has a row for each loan, and a rating history one for each of an obligor's states."""
    if given.get("date") or given.get("rating"):
        return False
    if possible["default"] or given.get("start"):
        return True
    has_status = bool(possible["status"] or possible["flag"])
    rows_repeat = _repeats(table, possible["id"], 0.9)
    if possible["date"] and not possible["start"]:
        are_snapshots = has_status and (rows_repeat or _repeats(table, possible["date"], 0.1))
        return not (possible["rating"] or are_snapshots)
    return not (possible["rating"] and (rows_repeat or (possible["date"] and not has_status)))


def _says_why_it_closed(
    table: Table, possible: dict[str, list[int]], given: Mapping[str, str]
) -> bool:
    """Beside a mere flag, an "end" could be the planned one. A status would give that away."""
    is_a_closing = "end" in given or not any(
        "end" in table.names[i].lower() for i in possible["end"]
    )
    return bool(possible["end"] and (possible["status"] or (possible["flag"] and is_a_closing)))


def _tape_columns(
    table: Table, possible: dict[str, list[int]], given: Mapping[str, str]
) -> dict[str, int]:
    needed = {role: f"for the date of a loan's {role}" for role in ("start", "default")}
    if _says_why_it_closed(table, possible, given):
        del needed["default"]
    if not possible["start"] and _repeats(table, possible["id"], 0.5):
        dates = [name for i, name in enumerate(table.names) if table.is_dated(i)]
        states = [
            x for i, x in enumerate(table.names) if x not in dates and _repeats(table, [i], 0.1)
        ]
        likely = {"date": dates[0] if dates else "NAME", "rating": states[-1] if states else "NAME"}
        raise Unclear(
            "the ids repeat, as in a rating history, and no name shows its dates and its ratings",
            understood=Understood.ALL_COLUMNS,
            remedy=words("Give {cohort_column}. ", cohort_column=likely) + table.columns_found(),
        )
    of_tape = {role: possible.get(role, []) for role in _OF_A_TAPE}
    columns = one_for_each_role(table, of_tape, needed, given, "cohort_column")
    if not set(_ENDS) & {*columns, *given}:
        raise Unclear(
            "no column says when a loan ends, and without it repaid loans would stay for ever",
            understood=len(columns),
            remedy=words("Name it with {cohort_column}, ", cohort_column={"end": "NAME"})
            + "or as term_months or term_years. "
            + words("If no loan ever ends, give {cohort_column}", cohort_column={"end": ""})
            + f". {table.columns_found()}",
        )
    return columns


def _rating_columns(
    table: Table, possible: dict[str, list[int]], given: Mapping[str, str]
) -> dict[str, int]:
    of_ratings = {role: possible[role] for role in _OF_RATINGS}
    of_ratings["date"] = possible["date"] or possible["start"]
    of_ratings["rating"] = possible["rating"] or possible["status"] or possible["flag"]
    if "end" not in given:
        of_ratings["end"] = possible["until"] or possible["end"] or possible["maturity"]
    needed = {role: f"for the {role}" for role in ("id", "date", "rating")}
    return one_for_each_role(table, of_ratings, needed, given, "cohort_column")


def _unused_dates(table: Table, used: Iterable[int]) -> dict[str, int]:
    """Returns columns to look at, since they could say when an obligor left."""

    def is_dated(i: int) -> bool:
        is_written_out = any(re.search(r"\d[^\d.,]|\d\.\d+\.", text) for text in table.sample(i))
        return (is_written_out or _named_as_date(table.names[i])) and _holds_dates(table, i)

    unused = [i for i, name in enumerate(table.names) if name and i not in used and is_dated(i)]
    return {f"date {i}": i for i in unused[:_MOST_UNUSED]}


def cohort_columns(table: Table, options: Options) -> dict[str, int]:
    """Returns the columns of a loan tape, or else of a rating history."""
    given = options.cohort_column or {}
    possible = _by_name(table, options)
    choose = _tape_columns if _is_tape(table, possible, given) else _rating_columns
    columns = choose(table, possible, given)
    if options.default_statuses and "status" not in columns:
        remedy = words("Name it with {cohort_column}. ", cohort_column={"status": "NAME"})
        remedy += table.columns_found()
        raise Unclear("no column for a loan's status", understood=len(columns), remedy=remedy)
    taken = [i for role, i in columns.items() if role != "rating"]
    columns |= _sector_and_grade(table, options, taken)
    return columns if options.names_end else columns | _unused_dates(table, columns.values())


def _other_kind(cause: str, remedy: str, *tries: dict[str, Any]) -> Unclear:
    return Unclear(
        f"it seems to {cause}", *tries, understood=Understood.ANOTHER_KIND, remedy=remedy
    )


def not_a_history(table: Table, options: Options) -> Unclear | None:
    names = table.names
    ids = identifying(names, options)  # "obligor" may be an id, or a count
    counts = {i for role in ("obligors", "value") for i in candidates(role, names, options)}
    if (
        options.obligors_apart
        or options.assume_obligors
        or len(table.body) < 4
        or counts - set(ids)
    ):
        return None
    period = candidates("period", names, options)
    has_id = bool(set(ids) - counts)
    began = [i for i, name in enumerate(names) if is_origination(name)]
    if not period and not began and not has_id:
        return None
    possible = _by_name(table, options)
    flags = _flags(table)
    again = has_id and len({row.get(ids[0]) for row in table.body}) < len(table.body) * 0.9
    has_outcome = possible["default"] or _says_why_it_closed(table, possible, {})
    yearly = {"cohorts": "year", "period_column": None}
    cohorts = words("{cohorts}, or by quarter or month", cohorts="year")
    if possible["start"] and has_outcome and not (period and again):
        cause = "be a loan tape, with a row for each loan"
        return _other_kind(cause, "Form its cohorts with " + cohorts, yearly)
    if began and flags and set(period) <= set(began) and (has_id or possible["flag"]):
        cause = "be a loan tape that says whether a loan defaulted, but not when"
        return _other_kind(cause, "Add the date of each default, and then use " + cohorts)
    keys = [*period, *candidates("sector", names, options)]
    rows = list(zip(*map(table.sample, keys), strict=True))
    if period and ((possible["flag"] and len(set(rows)) < len(rows)) or (flags and has_id)):
        cause = "have one row for each loan and period, with a flag for default"
        counted = {"one_row_per_loan": True}
        return _other_kind(cause, words("{one_row_per_loan} counts them up", **counted), counted)
    measured = any(set(candidates(role, names, options)) - set(ids) for role in known.MEASURES)
    if has_id and possible["rating"] and possible["date"] and not measured:
        cause = "be a rating history, with a row for each change of a rating"
        return _other_kind(cause, "Form its cohorts with " + cohorts, yearly)
    return None
