"""Takes a layout, and returns one fact for each cell that holds a count or a rate.

A fact is the cell's text with its period, its sector and its role. Notes and totals are left out.
"""

import re
from collections.abc import Iterator
from functools import lru_cache
from typing import NamedTuple

import pandas as pd

from sectorcorr._support.errors import InputError, listing
from sectorcorr._support.wording import option
from sectorcorr.practice.io.detect.layout import Layout, measure_of
from sectorcorr.practice.io.detect.table import Table, named_column, same_name
from sectorcorr.practice.io.formats.grid import Row, cell, is_broken
from sectorcorr.practice.io.options import Options, as_list, check_size
from sectorcorr.practice.io.parse.names import is_total, plain, sureness
from sectorcorr.practice.io.parse.numbers import holds_number, is_missing
from sectorcorr.practice.io.parse.periods import looks_like_period, without_marks
from sectorcorr.practice.io.parse.units import unit_of
from sectorcorr.practice.io.problems import Log, too_wide
from sectorcorr.practice.io.tidy.faults import check_intact

MOST_RECORDS = 500_000
_LABELLED_ROWS = 20_000


class Fact(NamedTuple):
    period: str
    sector: str
    grade: str
    level: str  # in the columns to sum over
    role: str
    measure: str
    text: str
    row: Row
    column: int


def period_text(row: Row, names: list[str], columns: list[int]) -> str:
    if len(columns) == 1:
        return row.get(columns[0])
    year, part = map(row.get, columns)
    if year and part.isdigit():
        return year + ("Q" if names[columns[1]][0] in "qQ" else "M") + part
    return part if year in part else f"{year} {part}".strip()


def check_records(count: int) -> None:
    check_size("records", count, MOST_RECORDS)


def as_found(name: str, wanted: object, present: list[str]) -> list[str]:
    """Returns the values of one condition in the file's own letter case."""
    values = list(map(cell, as_list(wanted)))
    for i, value in enumerate(values):
        alike = [text for text in present if text.casefold() == value.casefold()]
        if value not in present and len(alike) != 1:
            choices = listing(list(map(repr, filter(None, present))), "values", 20)
            raise InputError(
                option("where") + f": no row has {name} = {value!r}; there are {choices}"
            )
        values[i] = value if value in present else alike[0]
    return values


def _selected(table: Table, options: Options, log: Log) -> list[Row]:
    """The rows that `where` asks for."""
    rows = table.body
    for name, wanted in (options.where or {}).items():
        column = named_column(table, str(name), "where")
        values = as_found(name, wanted, list(dict.fromkeys(row.get(column) for row in rows)))
        rows = [row for row in rows if row.get(column) in values or is_broken(row.get(column))]
        log.notes.append(f"Only the rows where {table.names[column]} is {' or '.join(values)}.")
    return rows


def _check_width(row: Row, width: int, usual: int) -> None:
    """An unquoted 1,234 in a comma-separated file shifts the fields after it."""
    split = len(row.cells) > max(usual, width) and re.search(r"\d,\d{3}\b", ",".join(row.cells))
    if split or any(map(holds_number, row.cells[width:])):
        raise too_wide(row.place, len(row.cells), width)


@lru_cache(2**14)
def _is_total_period(text: str) -> bool:
    return is_total(re.sub(r"[\d\W]+", "", text))


def _data_rows(layout: Layout, rows: list[Row], log: Log) -> Iterator[tuple[Row, str, str]]:
    """Rows with their period and sector, without notes, repeated headers and totals."""
    table = layout.table
    numeric = [values.column for values in layout.values]
    usual = min((len(row.cells) for row in table.body[:5]), default=0)
    notes = []
    totals = []
    heads = list(map(table.header.get, numeric))
    for row in rows:
        text = without_marks(period_text(row, table.names, layout.period)) if layout.period else ""
        name = "" if layout.sector is None else row.get(layout.sector)
        cells = list(map(row.get, numeric))
        counted = any(map(holds_number, cells)) or (
            not layout.period and name and all(cells) and all(map(is_missing, cells))
        )
        units = row is table.body[0] and not text and not name and unit_of(f"({max(cells)})").kind
        if cells == heads or units or not (counted or looks_like_period(text)):
            notes.append(row)
        elif layout.period and (
            _is_total_period(text)
            or (not text and is_total(name or next(filter(None, row.cells))))
            or (not text and re.search(r"(?i)\btotal$", name))
        ):
            totals.append(row.place)
        elif layout.period and not text:
            raise InputError(
                f"{row.place} has counts but no period",
                remedy="Fill it in, or delete a total",
                kind="bad data",
            )
        else:
            if table.sheet.delimiter == "," and len(row.cells) > len(table.names):
                _check_width(row, len(table.names), usual)
            yield row, text, name
    if notes:
        log.notes.append(
            f"Skipped, as they hold no counts: {listing([r.place for r in notes], 'rows')}."
        )
    if totals:
        log.warn("total", f"Left out as totals: {listing(totals, 'rows')}", place=totals)
    _check_multipliers(layout)
    _check_notes(layout, [*table.titles, *notes], log)


def _check_multipliers(layout: Layout) -> None:
    table = layout.table
    for i, name in enumerate(table.names):
        if sureness("multiplier", name) is None:
            continue
        if set(map(plain, table.distinct(i))) - {"", "0", "00", "units"}:
            raise InputError(
                f"the column {name!r} scales the values, and is not applied",
                remedy="Multiply them by it, and delete that column",
                kind="bad data",
            )


def _check_notes(layout: Layout, rows: list[Row], log: Log) -> None:
    """A title or a note may state a unit without saying which column it is for."""
    measures = list(layout.roles or [values.measure or "" for values in layout.values])
    if any(unit_of(measure).kind == "count" for measure in measures):
        return
    texts = [(row.place, text) for row in rows[:200] for text in row.cells]
    for i, name in enumerate(layout.table.names):
        if sureness("unit", name) is not None and not layout.roles:
            texts += [(f"the column {name!r}", f"({unit})") for unit in layout.table.distinct(i)]
    for place, text in texts:
        stated = re.search(
            r"(?i)\b(in|x) ?(hundreds|thousands|millions|1[,.]?000s?\b)|\('?(thousands|000s?)\)",
            text,
        )
        money = re.search("(?i)exposure|turnover|revenue|sales|assets", text)
        if stated and not money and unit_of(text).kind != "money":
            raise InputError(
                f"{place} speaks of a unit, {text[:80]!r}, and no column's name does",
                remedy="Put it in the name of each column that it is for, as in 'Firms "
                "(thousands)', or delete it",
                kind="bad data",
            )


def read_facts(layout: Layout, options: Options, log: Log) -> list[Fact]:
    table = layout.table
    rows = _selected(layout.table, options, log)
    rows_a_record = len(layout.roles) if layout.roles else 1
    check_records(len(rows) // rows_a_record * len({(v.sector, v.period) for v in layout.values}))
    summed = [named_column(table, name, "sum_over") for name in options.summed]
    labels = [*layout.period, *([] if layout.sector is None else [layout.sector]), *layout.measure]
    both = set(summed) & set(labels)
    if both:
        raise InputError(
            option("sum_over") + f": {table.names[min(both)]!r} is no further dimension"
        )
    grade = [named_column(table, name, "grade_column") for name in [options.grade_column] if name]
    if set(grade) & {*labels, *summed}:
        raise InputError(
            option("grade_column") + f": {options.grade_column!r} has another job already"
        )
    labels += (
        grade + summed + [named_column(table, str(name), "where") for name in options.where or ()]
    )
    if layout.roles:  # what the other measures hold does not matter
        kept = layout.roles
        by = layout.measure
        rows = [row for row in rows if measure_of(row, by) in kept or is_broken(row.get(by[0]))]
    check_intact(table, rows, labels, [v.column for v in layout.values if v.role != "check"])

    facts = []
    roles = layout.roles or {}
    for row, period, name in _data_rows(layout, rows, log):
        if layout.sector is not None and not name:
            raise InputError(
                f"{row.place} has no sector",
                remedy="Fill it in, or delete a total. (pandas reads a sector called NA as "
                "missing: give read_panel the file itself.)",
                kind="bad data",
            )
        if grade and not row.get(grade[0]):
            raise InputError(f"{row.place} has no grade", remedy="Fill it in", kind="bad data")
        level = " / ".join(map(row.get, summed))
        measure = measure_of(row, layout.measure) if layout.measure else ""
        facts += [
            Fact(
                without_marks(v.period) if v.period else period,
                str(v.sector or name),
                "".join(map(row.get, grade)),
                level,
                v.role or roles[measure],
                v.measure or measure,
                row.get(v.column),
                row,
                v.column,
            )
            for v in layout.values
        ]
    if not facts:
        raise InputError(
            f"no rows of counts under the header at {table.header.place}", kind="bad data"
        )
    return facts


def sector_labels(layout: Layout) -> pd.DataFrame:
    """Returns, by sector, each unused column that holds one text for each, such as its name."""
    table = layout.table
    used = {*layout.period, *layout.measure, *(values.column for values in layout.values)}
    unused = [i for i, name in enumerate(table.names[:40]) if name and i not in used]
    if layout.sector is None or len(unused) < 2:
        return pd.DataFrame()
    rows = [row for row in table.body[:_LABELLED_ROWS] if row.get(layout.values[0].column)]
    cells = pd.DataFrame({table.names[i]: [str(row.get(i)) for row in rows] for i in unused})
    groups = cells.groupby(table.names[layout.sector])
    return groups.first().loc[:, groups.nunique().max() == 1]


def describe(layout: Layout, options: Options, log: Log) -> None:
    table = layout.table
    names = table.names
    roles = {}
    if layout.period:
        roles["period"] = " and ".join(repr(names[i]) for i in layout.period)
    if layout.sector is not None:
        roles["sector"] = repr(names[layout.sector])
    if options.grade_column:
        roles["grade"] = repr(options.grade_column)
    for values in layout.values:
        more = " and the like" if values.sector or values.period else ""
        roles.setdefault(values.role or "values", repr(names[values.column]) + more)
    roles |= {role: f"the rows {name!r}" for name, role in (layout.roles or {}).items()}
    log.notes += [
        f"Layout: {layout.shape}; header: {table.header.place}.",
        f"Columns: {', '.join(f'{r} = {name}' for r, name in roles.items() if r != 'check')}.",
    ]
    used = {*layout.period, layout.sector, *layout.measure}
    used |= {values.column for values in layout.values if values.role != "check"}
    used |= {
        i for i, name in enumerate(names) if any(same_name(name, d) for d in options.dimensions)
    }
    ignored = {i: repr(name) for i, name in enumerate(names) if name and i not in used}
    if ignored:
        numeric = listing(
            [name for i, name in ignored.items() if table.is_numeric(i)], "columns", 12
        )
        unused = f" Numeric, yet unused: {numeric}." if numeric else ""
        log.notes.append(f"Ignored: {listing(list(ignored.values()), 'columns')}.{unused}")
    totals = [name for name in ignored.values() if "total" in name.lower()]
    if totals:
        log.warn("total", f"Left out as totals: {listing(totals, 'columns')}", place=totals)
    log.warnings += table.sheet.warnings
