"""A portfolio, read by the same stages as a history."""

import math
import os
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from typing import NamedTuple

import pandas as pd

from sectorcorr.errors import InputError, listing
from sectorcorr.io.detect.table import Table, find_column, tables
from sectorcorr.io.formats.grid import Row, Sheet
from sectorcorr.io.formats.source import Source, name_of
from sectorcorr.io.history import load
from sectorcorr.io.options import MOST_OBLIGORS, Options
from sectorcorr.io.parse import names as known
from sectorcorr.io.parse.numbers import Entry, Value, holds_number, is_whole, read_numbers
from sectorcorr.io.parse.units import unit_of
from sectorcorr.io.problems import Log, refuse
from sectorcorr.io.tidy.faults import check_intact, place_of
from sectorcorr.io.tidy.records import spelling_key
from sectorcorr.notices import Notice

_SHARE = "must lie between 0 and 1: write 0.45 or 45%, not 45"
# For each column: the test of a value, and what to say where it fails.
_RULES: dict[str, tuple[Callable[[float], bool], str]] = {
    "exposure": (lambda x: x >= 0, "is negative"),
    "lgd": (lambda x: 0 <= x <= 1, _SHARE),
    "pd": (lambda x: 0 <= x <= 1, _SHARE),
    "rho": (lambda x: 0 <= x < 1, "must be at least 0 and under 1: write 0.12 or 12%, not 12"),
    "obligors": (lambda x: 1 <= x <= MOST_OBLIGORS and is_whole(x), "is no whole number from 1 up"),
}
_REQUIRED = ("sector", "exposure", "lgd")


class Input(NamedTuple):
    frame: pd.DataFrame
    record: str  # its name and checksum
    warnings: list[str]


@contextmanager
def naming(what: str, source: Source) -> Iterator[None]:
    name = f"{what} {name_of(source)}" if isinstance(source, str | os.PathLike) else what
    try:
        yield
    except InputError as error:
        # The reading flags are those of the history, and do not reach this file.
        advice = "save it as xlsx, or as CSV in UTF-8 with a decimal point and clear names"
        raise (error.but(remedy=advice) if error.option else error).within(name) from None


def numbers_at(table: Table, places: Sequence[tuple[Row, int]]) -> list[tuple[Entry, Value | None]]:
    entries = [Entry(place_of(table, row, i), table.header.get(i), row.get(i)) for row, i in places]
    values = read_numbers(entries, lambda *_: 0, None, table.sheet.delimiter, Log())
    return list(zip(entries, values, strict=True))


def _columns(table: Table) -> dict[str, int]:
    # "No" or "Total" may number the rows or hold money, so the obligors need a plain name.
    plain = [
        known.sureness("obligors", name) in (0, 1) or known.is_named(name, known.PLAINLY_A_COUNT)
        for name in table.names
    ]
    counts = [name if sure else "" for name, sure in zip(table.names, plain, strict=True)]
    found = {
        role: find_column(role, counts if role == "obligors" else table.names, Options())
        for role in ("sector", *_RULES)
    }
    if found["sector"] is None and not table.names[0] and not table.is_numeric(0):
        found["sector"] = 0
    return {role: column for role, column in found.items() if column is not None}


def _portfolio_table(sheets: list[Sheet]) -> tuple[Table, dict[str, int]]:
    found = []
    for sheet in sheets:
        options = [
            (table, _columns(table))
            for table in tables(sheet)
            if not any(map(holds_number, table.names))
        ]
        found += [max(options, key=lambda o: len(set(_REQUIRED) & set(o[1])))] if options else []
    whole = [option for option in found if set(_REQUIRED) <= set(option[1])]
    if len(whole) > 1:
        raise InputError(
            f"portfolios stand in {' and '.join((t.sheet.name for t, _ in whole))}",
            remedy="keep one",
            kind="bad data",
        )
    if not whole:
        table, columns = max(found, key=lambda o: len(o[1])) if found else (None, {})
        lacking = " or ".join(role for role in _REQUIRED if role not in columns)
        raise InputError(
            f"no column named {lacking}. {(table.columns_found() if table else '')}",
            kind="bad data",
        )
    return whole[0]


def _checked(role: str, entry: Entry, value: Value | None) -> tuple[float, str]:
    if role == "obligors" and entry.text.casefold() in ("inf", "infinite"):
        return math.nan, ""
    if value is None or (math.isnan(value.number) and role in _REQUIRED):
        return math.nan, "is not a number"
    unit, number = unit_of(entry.column), value.number
    if value.percent or (unit.kind == "rate" and role != "exposure"):
        number /= 100 if value.percent else unit.scale
    number *= unit.scale if role == "obligors" and unit.kind == "count" else 1
    holds, why = _RULES[role]
    return number, "" if math.isnan(number) or holds(number) else why


def read_portfolio(source: Source) -> Input:
    """Columns sector, exposure, lgd, pd, rho and obligors; the last three NaN where not given."""
    with naming("the portfolio", source):
        loaded = load(source)
        table, columns = _portfolio_table(loaded.sheets(Options()))
        sector, warnings = columns.pop("sector"), list(table.sheet.warnings)
        check_intact(table, table.body, [sector], list(columns.values()))
        rows = [row for row in table.body if row.cells != table.names]
        while rows and not any(holds_number(text) for text in rows[-1].cells[1:]):
            warnings.append(
                Notice(
                    "note skipped",
                    f"Skipped as a note in the portfolio: {max(rows.pop().cells)[:60]!r}",
                )
            )
        if totals := [row.place for row in rows if known.is_total(row.get(sector))]:
            warnings.append(
                Notice(
                    "total",
                    f"Left out of the portfolio as a total: {listing(totals, 'rows')}",
                    place=totals,
                )
            )
        rows = [row for row in rows if row.place not in totals]
        if not rows:
            raise InputError("it has no rows", kind="bad data")
        cells = iter(numbers_at(table, [(row, i) for row in rows for i in columns.values()]))
        faults, records = [], []
        for row in rows:
            if not row.get(sector):
                faults.append(f"{row.place} has no sector")
            if any(map(holds_number, row.cells[len(table.names) :])):
                faults.append(f"{row.place} has more fields than the header: quote its commas")
            records.append({"sector": str(row.get(sector))} | dict.fromkeys(_RULES, math.nan))
            for role, (entry, value) in zip(columns, cells, strict=False):
                records[-1][role], why = _checked(role, entry, value)
                faults += [f"{entry}, the {role} of {row.get(sector)!r}, {why}"] if why else []
        refuse(faults)
        frame = pd.DataFrame(records)
        if (
            unit_of(name := table.names[columns["lgd"]]).kind == "rate"
            and 0 < frame.lgd.max() <= 0.01
        ):
            raise InputError(
                f"under {name!r} no LGD is above 1%",
                remedy="write 45 for 45%, or drop the %",
                kind="bad data",
            )
    used = {sector, *columns.values()}
    if unused := [
        repr(n) for i, n in enumerate(table.names) if n and i not in used and table.is_numeric(i)
    ]:
        warnings.append(
            Notice(
                "unused columns",
                f"Unused in the portfolio: {listing(unused, 'columns')}",
                place=unused,
            )
        )
    return Input(frame, f"{loaded.name}, SHA-256 {loaded.sha256}", warnings)


def matched(names: Sequence[str], among: Sequence[str]) -> dict[str, str]:
    """Each name's counterpart, where it has one: the same, or the only one spelt much like it."""

    def key(name: str) -> str:
        return spelling_key(name.removeprefix("'"))  # which keeps a name text in a spreadsheet

    alike = {name: [o for o in among if key(o) == key(name)] for name in dict.fromkeys(names)}
    return {
        n: n if n in found else found[0]
        for n, found in alike.items()
        if n in found or len(found) == 1
    }
