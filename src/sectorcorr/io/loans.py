"""Takes a table with one row for each loan and period, and returns its counts."""

import numpy as np
import pandas as pd

from sectorcorr.io.detect.single_loans import flag_value, is_origination, loan_columns
from sectorcorr.io.formats.grid import Row
from sectorcorr.io.long_table import LongTable
from sectorcorr.io.options import Options
from sectorcorr.io.parse import columns as parse
from sectorcorr.io.problems import Log
from sectorcorr.io.tidy.facts import check_records, period_text
from sectorcorr.model import Array
from sectorcorr.notices import Notice

# A place, then the period, the sector, the grade or "", the obligors and the defaults.
Count = tuple[str, str, str, str, int, int]


def _repeats(parts: list[Array]) -> int:
    hashes = np.concatenate(parts)
    hashes.sort()
    return int(((hashes[1:] == hashes[:-1]) & (hashes[1:] != 0)).sum())


def _warn(rows: LongTable, seen: list[Array], defaulted: list[Array], log: Log) -> None:
    if is_origination(name := rows.name_of("period")):
        cause = f"{name!r} says when a loan began, so each default is booked to its vintage"
        remedy = "That is no default rate of a period. With the dates of default, use --cohorts"
        log.warnings.append(Notice("vintages", cause, remedy, [name]))
    if seen and (repeats := _repeats(seen)):
        cause = f"{repeats:,} rows repeat a {rows.name_of('id')!r} within a period and sector"
        log.warnings.append(Notice("repeated loans", f"{cause}, and were each counted"))
    if seen and (repeats := _repeats(defaulted)):
        cause = (
            f"{repeats:,} defaults are of a {rows.name_of('id')!r} that defaults in another row too"
        )
        remedy = "Each was counted: a loan should have no rows while it stays in default"
        log.warnings.append(Notice("repeated defaults", cause, remedy))


def count(rows: LongTable, options: Options, log: Log) -> list[Count]:
    rows.find(lambda table: loan_columns(table, options))
    keys = [role for role in ("period", "part", "sector", "grade") if role in rows.columns]
    known, sums = {role: parse.Labels() for role in (*keys, "default")}, pd.DataFrame()
    seen, defaulted, total = [], [], 0
    for batch in rows.selected(options, log, "period"):
        codes = pd.DataFrame({role: rows.labels(batch, role, known[role]) for role in known})
        flags = np.array([*map(flag_value, known["default"].texts), 0], float)[codes.default]
        rows.check(batch, "default", np.isnan(flags), "needs to be 0 or 1")
        if "id" in batch:
            ids = parse.hashes(rows.identifiers(batch, "id"))
            cell = pd.util.hash_pandas_object(codes[[k for k in keys if k != "grade"]], index=False)
            seen.append((ids + cell.to_numpy()) * (ids != 0))
            defaulted.append(ids[flags == 1])
        new = codes[keys].assign(first=batch.index, obligors=1, defaults=flags)
        groups = pd.concat([sums, new] if len(sums) else [new]).groupby(keys, sort=False)
        sums = groups.agg({"first": "min", "obligors": "sum", "defaults": "sum"}).reset_index()
        check_records(len(sums))
        total += len(batch)
    rows.finish()
    log.notes += [
        f"Counted up {total:,} rows, one for each loan and period.",
        f"Columns: {rows.describe()}.",
    ]
    _warn(rows, seen, defaulted, log)

    labels = {role: np.array(known[role].texts, object)[sums[role]] for role in keys}
    parts = [role for role in ("period", "part") if role in labels]
    names, places = list(map(rows.name_of, parts)), list(range(len(parts)))
    cells = zip(*map(labels.get, parts), strict=True)  # type: ignore[call-overload]
    sums["period"] = [period_text(Row("", list(texts)), names, places) for texts in cells]
    sums = sums.assign(sector=labels["sector"], grade=labels.get("grade", ""))
    found = sums[["first", "period", "sector", "grade", "obligors", "defaults"]].to_numpy(object)
    return [
        (rows.place(first), t, sector, grade, n, int(d)) for first, t, sector, grade, n, d in found
    ]
