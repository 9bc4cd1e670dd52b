"""Recognises tables of single loans or ratings in place of counts, and finds their columns."""

import re
from collections.abc import Iterable
from typing import Any

from sectorcorr.io.detect.table import (
    Table,
    candidates,
    find_column,
    identifying,
    period_columns,
    same_name,
)
from sectorcorr.io.options import TAPE_DATES, TERMS, Options
from sectorcorr.io.parse import names as known
from sectorcorr.io.parse.dates import could_be_date
from sectorcorr.io.parse.numbers import is_missing
from sectorcorr.io.problems import Unclear, Understood

_RATING = r"[A-D][A-Ca-c]{0,2}[+\-123]?|SD|NR|WR|RD"
ENDS = ("end", "maturity", *TERMS)


def flag_value(text: str) -> int | None:
    """Whether a loan defaulted; None for anything but a yes or a no."""
    word = re.sub(r"[.,]0+(e[+-]?0+)?$", "", text.casefold())
    return next((value for words, value in known.FLAGS.items() if re.fullmatch(words, word)), None)


def is_origination(name: str) -> bool:
    return known.sureness("start", name) is not None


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
    grade = [
        i for i, name in enumerate(table.names) if same_name(name, options.grade_column or "?")
    ]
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
    found = dict(zip(("period", "part"), period, strict=False))
    found |= _sector_and_grade(table, options, [*period, *flags]) | {"default": flags[0]}
    ids = [i for i in identifying(names, options) if i not in found.values()]
    return found | ({"id": ids[0]} if ids else {})


def _by_name(table: Table, options: Options) -> dict[str, list[int]]:
    """Returns the columns that could play each role in forming cohorts."""
    given = options.cohort_column or {}
    chosen = {
        r: [i for i, n in enumerate(table.names) if x and same_name(n, x)] for r, x in given.items()
    }
    names = ["" if [i] in chosen.values() else name for i, name in enumerate(table.names)]
    dated = [name if _mostly(table, i, could_be_date) else "" for i, name in enumerate(names)]
    # A date's name may stand over other things, as "closed" over yes and no.
    found = {
        role: candidates(role, dated, Options())
        or [i for i in candidates(role, names, Options()) if re.search("(?i)date", names[i])]
        for role in (*TAPE_DATES, "date")
    }
    for i in candidates(
        "term", [n if not d else "" for n, d in zip(names, dated, strict=True)], Options()
    ):
        unit = re.search("(?i)month|year|yr", names[i])
        found[f"term_{'months' if unit[0][0] in 'mM' else 'years'}" if unit else "term"] = [i]
    rated = [i for i, name in enumerate(names) if name and any(table.sample(i))]
    rated = [i for i in rated if _mostly(table, i, re.compile(_RATING).fullmatch)]
    named = candidates("grade", names, options) if options.grade_column else []
    found["rating"] = named or candidates("grade", names, Options()) or rated
    found["id"] = identifying(names, Options())[:1]
    found["flag"] = [i for i in candidates("flag", names, Options()) if i in _flags(table)][:1]
    return found | chosen


def cohort_columns(table: Table, options: Options) -> dict[str, int]:
    """Returns the columns of a loan tape, or else of a rating history."""
    found, given = _by_name(table, options), options.cohort_column or {}
    is_tape = bool(found["default"] or found["start"] or not found["rating"])
    is_tape &= not (given.get("date") or given.get("rating"))
    needed = ("start", "default") if is_tape else ("id", "date", "rating")
    roles = ("id", *TAPE_DATES, *TERMS, "flag") if is_tape else needed
    found = {role: found[role] for role in roles if found.get(role)}
    for role in roles:
        columns, flag = found.get(role, []), f"--cohort-column {role}=NAME"
        if len(columns) > 1:
            raise Unclear(
                " and ".join(repr(table.names[i]) for i in columns[:4])
                + f" could each be the {role}",
                *({"cohort_column": {**given, role: table.names[i]}} for i in columns),
                understood=len(found),
                remedy=f"choose with {flag}",
            )
        if not columns and (role in needed or given.get(role)):
            what = f"the date of a loan's {role}" if role in TAPE_DATES else f"the {role}"
            cause = f"no column {given[role]!r}" if given.get(role) else f"no column for {what}"
            remedy = f"Name it with {flag}. {table.columns_found()}"
            raise Unclear(cause, understood=len(found), remedy=remedy)
    if is_tape and not set(ENDS) & {*found, *given}:
        raise Unclear(
            "no column says when a loan ends, and without it repaid loans would stay for ever",
            understood=len(found),
            remedy="Name it with --cohort-column end=NAME, term_months=NAME or term_years=NAME. If "
            f"no loan ever ends, give --cohort-column end=. {table.columns_found()}",
        )
    chosen = {role: first for role, (first, *_) in found.items()}
    dates = [i for role, i in chosen.items() if role != "rating"]
    return chosen | _sector_and_grade(table, options, dates)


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
    period, has_id = candidates("period", names, options), bool(set(ids) - counts)
    began = [i for i, name in enumerate(names) if is_origination(name)]
    if not period and not began and not has_id:
        return None
    found, flags = _by_name(table, options), _flags(table)
    again = has_id and len({row.get(ids[0]) for row in table.body}) < len(table.body) * 0.9
    yearly, cohorts = {"cohorts": "year", "period_column": None}, "--cohorts year, quarter or month"
    if found["start"] and found["default"] and not (period and again):
        cause = "be a loan tape, with a row for each loan"
        return _other_kind(cause, f"Form its cohorts with {cohorts}", yearly)
    if began and flags and set(period) <= set(began) and (has_id or found["flag"]):
        cause = "be a loan tape that says whether a loan defaulted, but not when"
        return _other_kind(cause, f"Add the date of each default, and then use {cohorts}")
    keys = [*period, *candidates("sector", names, options)]
    rows = list(zip(*map(table.sample, keys), strict=True))
    if period and ((found["flag"] and len(set(rows)) < len(rows)) or (flags and has_id)):
        cause = "have one row for each loan and period, with a flag for default"
        return _other_kind(cause, "--one-row-per-loan counts them up", {"one_row_per_loan": True})
    measured = any(set(candidates(role, names, options)) - set(ids) for role in known.MEASURES)
    if has_id and found["rating"] and found["date"] and not measured:
        cause = "be a rating history, with a row for each change of a rating"
        return _other_kind(cause, f"Form its cohorts with {cohorts}", yearly)
    return None
