"""Takes a table with one row for each loan and period, and returns its counts."""

import numpy as np
import pandas as pd

from sectorcorr._support.wording import words
from sectorcorr.model import Array
from sectorcorr.practice.io.detect.single_loans import is_origination, loan_columns
from sectorcorr.practice.io.formats.grid import Row
from sectorcorr.practice.io.long_table import LongTable
from sectorcorr.practice.io.options import Options
from sectorcorr.practice.io.parse import columns as parse
from sectorcorr.practice.io.parse.statuses import flag_value
from sectorcorr.practice.io.problems import Log
from sectorcorr.practice.io.tidy.facts import check_records, period_text

# A place, then the period, the sector, the grade or "", the obligors and the defaults.
Count = tuple[str, str, str, str, int, int]


def _repeats(parts: list[Array]) -> int:
    hashes = np.concatenate(parts)
    hashes.sort()
    return int(((hashes[1:] == hashes[:-1]) & (hashes[1:] != 0)).sum())


def _warn(rows: LongTable, seen: list[Array], defaulted: list[Array], log: Log) -> None:
    name = rows.name_of("period")
    if is_origination(name):
        cause = f"{name!r} says when a loan began, so each default is booked to its vintage"
        remedy: str = words(
            "That is no default rate of a period. With the dates of default, use {cohorts}"
        )
        log.warn("vintages", cause, remedy, [name])
    if not seen:
        return
    repeats = _repeats(seen)
    if repeats:
        cause = f"{repeats:,} rows repeat a {rows.name_of('id')!r} within a period and sector"
        log.warn("repeated loans", cause, "Keep one row for each loan and period")
    repeats = _repeats(defaulted)
    if repeats:
        cause = (
            f"{repeats:,} defaults are of a {rows.name_of('id')!r} that defaults in another row too"
        )
        remedy = "Delete the rows of a loan while it stays in default, or each would count"
        log.warn("repeated defaults", cause, remedy)


def _sums(codes: pd.DataFrame, keys: list[str]) -> pd.DataFrame:
    groups = codes.groupby(keys, sort=False, as_index=False)
    return groups.agg({"first": "min", "obligors": "sum", "defaults": "sum"})


def _named(rows: LongTable, sums: pd.DataFrame, known: dict[str, parse.Labels]) -> list[Count]:
    period_roles = [role for role in ("period", "part") if role in known]
    names = list(map(rows.name_of, period_roles))
    texts = {role: labels.texts for role, labels in known.items()}
    counts = []
    for cell in sums.to_dict("records"):
        parts = Row("", [texts[role][cell[role]] for role in period_roles])
        period = period_text(parts, names, list(range(len(names))))
        sector = texts["sector"][cell["sector"]]
        grade = texts["grade"][cell["grade"]] if "grade" in texts else ""
        place = rows.place(cell["first"])
        counts.append((place, period, sector, grade, cell["obligors"], int(cell["defaults"])))
    return counts


def count(rows: LongTable, options: Options, log: Log) -> list[Count]:
    rows.find(lambda table: loan_columns(table, options))
    keys: list[str] = [
        role for role in ("period", "part", "sector", "grade") if role in rows.columns
    ]
    known = {role: parse.Labels() for role in (*keys, "default")}
    sums: list[pd.DataFrame] = []
    seen = []  # a hash of each row's id, period and sector
    defaulted = []  # and of the id of each default
    total = 0
    for batch in rows.selected(options, log, "period"):
        codes = pd.DataFrame({role: rows.labels(batch, role, known[role]) for role in known})
        flags = np.array([*map(flag_value, known["default"].texts), 0], float)[codes.default]
        rows.check(batch, "default", np.isnan(flags), "needs to be 0 or 1")
        if "id" in batch.columns:
            ids = parse.hashes(rows.identifiers(batch, "id")[0])
            cell = pd.util.hash_pandas_object(codes[[k for k in keys if k != "grade"]], index=False)
            seen.append((ids + cell.to_numpy()) * (ids != 0))
            defaulted.append(ids[flags == 1])
        new = _sums(codes.assign(first=batch.lines, obligors=1, defaults=flags), keys)
        sums = [_sums(pd.concat([*sums, new]), keys)]
        check_records(len(sums[0]))
        total += len(batch.lines)
    rows.finish()
    log.notes.append(f"Counted up {total:,} rows, one for each loan and period.")
    log.notes.append(f"Columns: {rows.describe()}.")
    _warn(rows, seen, defaulted, log)
    return _named(rows, sums[0], known)
