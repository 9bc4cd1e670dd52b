"""`read_panel`: a user's file or table in, a validated panel out."""

import hashlib
import os
import re
import sys
import warnings
from typing import IO, Any, TypeAlias

import pandas as pd

from sectorcorr.data import cells
from sectorcorr.data.header import Layout, NoHeader, find_layout
from sectorcorr.data.options import Log, Options
from sectorcorr.data.panel import Panel
from sectorcorr.data.records import read_records
from sectorcorr.errors import EstimationWarning, InputError, listing

Source: TypeAlias = str | os.PathLike[str] | IO[Any] | pd.DataFrame


def _content(source: Any) -> bytes:
    """One byte more than the limit at most, so that a huge file is refused at once."""
    if isinstance(source, str) and source == "-":
        source = sys.stdin.buffer
    if hasattr(source, "read"):
        content = source.read(cells.MOST_BYTES + 1)
        return content.encode() if isinstance(content, str) else content
    if not isinstance(source, str | os.PathLike):
        raise InputError(f"expected a path, a file or a DataFrame, not {type(source).__name__}")
    try:
        with open(source, "rb") as file:
            return file.read(cells.MOST_BYTES + 1)
    except OSError as error:
        raise InputError(f"cannot be opened: {error.strerror}") from None


def _only_table(sheets: list[cells.Sheet], options: Options) -> tuple[cells.Sheet, Layout]:
    found, failures = [], []
    for sheet in sheets:
        try:
            found.append((sheet, find_layout(sheet.rows, options)))
        except NoHeader as error:
            prefix = f"{sheet.name}, " if len(sheets) > 1 else ""
            failures.append(NoHeader(f"{prefix}{error}", error.recognised))
    if not found:
        raise max(failures, key=lambda error: error.recognised)
    if len(found) > 1:
        names = listing([sheet.name for sheet, _ in found], "sheets")
        raise InputError(f"default histories stand in {names}: choose one with --sheet")
    return found[0]


def _describe(layout: Layout, log: Log) -> None:
    names, first = layout.header.cells, layout.groups[0]
    roles = {"period": " and ".join(repr(names[i]) for i in layout.period)}
    if layout.sector is not None:
        roles["sector"] = repr(names[layout.sector])
    more = " and the like" if layout.sector is None else ""
    roles["obligors"] = repr(names[first.obligors]) + more
    roles["rate" if first.is_rate else "defaults"] = repr(names[first.events]) + more
    log.notes += [
        f"Layout: {'wide' if layout.sector is None else 'long'}; header: {layout.header.place}.",
        f"Columns: {', '.join(f'{role} = {name}' for role, name in roles.items())}.",
    ]
    used = {*layout.period, layout.sector, *(i for group in layout.groups for i in group[1:3])}
    if ignored := [repr(name) for i, name in enumerate(names) if name and i not in used]:
        log.notes.append(f"Ignored: {listing(ignored, 'columns')}.")
    if totals := [name for name in ignored if "total" in name.lower()]:
        log.warnings.append(f"Left out as totals: {listing(totals, 'columns')}.")


def _without_gaps(records: pd.DataFrame, log: Log) -> pd.DataFrame:
    half = (records.obligors > 0) & records.defaults.isna()
    half |= records.obligors.isna() & records.defaults.notna()
    if half.any():
        where = [f"{row.sector} in {row.period}" for row in records[half].itertuples()]
        log.warnings.append(
            f"A count is missing for {listing(where, 'cells')}, first at "
            f"{records.place[half].iloc[0]}, so these were left out. An empty cell or a dash is "
            "never read as 0: write 0 if that is meant."
        )
    usable = records[(records.obligors > 0) & records.defaults.notna()]
    if empty := sorted(set(records.sector) - set(usable.sector)):
        log.warnings.append(f"Left out, with no counts at all: {listing(empty, 'sectors')}.")
    return usable


def _without_totals(records: pd.DataFrame, log: Log) -> pd.DataFrame:
    """A total under any name is exactly half of every period's sum."""
    counts = records[["obligors", "defaults"]]
    half = (2 * counts == counts.groupby(records.period).transform("sum")).all(axis=1)
    sums = half.groupby(records.sector).all() & (counts.defaults.groupby(records.sector).sum() > 0)
    if len(sums) > 2 and sums.sum() == 1:
        log.warnings.append(
            f"Left out as a total: {sums.idxmax()}, the sum of the other sectors in every period. "
            "To keep it, list it in --sectors."
        )
        records = records[records.sector != sums.idxmax()]
    names = list(records.sector.unique())
    if named := [name for name in names if re.search(r"(?i)(\b|_)(sub)?total(\b|_)|^all\b", name)]:
        log.warnings.append(
            f"Read as a sector, though named like a total: {listing(named, 'sectors')}. "
            "If it is one, list the others in --sectors."
        )
    return records


def _natural(name: str) -> tuple[list[str], str]:
    return [
        part.zfill(20) if part.isdigit() else part for part in re.split(r"(\d+)", name.casefold())
    ], name


def _read(source: Source, name: str, options: Options) -> Panel:
    log = Log()
    if isinstance(source, pd.DataFrame):
        sheets = [cells.from_frame(source)]
        content = repr([row.cells for row in sheets[0].rows]).encode()
    else:
        content = _content(source)
        sheets = cells.from_bytes(content, options, log)
    sheet, layout = _only_table(sheets, options)
    log.notes.append(f"Read {name} as {sheet.name}.")
    _describe(layout, log)
    records = _without_gaps(read_records(layout, sheet.delimiter, options, log), log)
    if not options.sectors and len(records):
        records = _without_totals(records, log)

    # Sorted, so that the order of the rows cannot change the result.
    present = set(records.sector)
    order = dict.fromkeys(map(str, options.sectors or sorted(present, key=_natural)))
    sectors, periods = [s for s in order if s in present], list(records.period.unique())
    if len(sectors) < 2:
        raise InputError(f"a correlation needs two sectors with counts; found {sectors or 'none'}")
    log.notes += [
        f"Periods: {len(periods):,}, from {periods[0]} to {periods[-1]}.",
        f"Sectors: {listing(sectors, 'in all', 8)}.",
    ]
    if gaps := len(sectors) * len(periods) - len(records):
        log.notes.append(f"Gaps: {gaps:,}; each pair uses the periods that it has in common.")
    obligors, defaults = (
        records.pivot(index="period", columns="sector", values=column).reindex(periods)[sectors]
        for column in ("obligors", "defaults")
    )
    checksum = hashlib.sha256(content).hexdigest()
    return Panel(obligors, defaults, tuple(log.notes), tuple(log.warnings), checksum)


def read_panel(source: Source, **options: Any) -> Panel:
    """Read a history of default counts, in the long or the wide layout.

    `source` is a path (CSV, TSV, xlsx or Parquet), "-" for standard input, an open file, or a
    DataFrame. Printing the result shows how it was read. Where the input is impossible or
    ambiguous, an InputError names the place and the option that settles it.

    The options are sheet, encoding, delimiter, decimal, date_order, rate_unit, period_column,
    sector_column, obligors_column, defaults_column, rate_column and sectors. Messages spell them
    as on the command line: --date-order is date_order.
    """
    name = "the DataFrame" if isinstance(source, pd.DataFrame) else "the input"
    if isinstance(source, str | os.PathLike):
        name = "standard input" if source == "-" else os.fspath(source)
    try:
        panel = _read(source, os.path.basename(name), Options(**options))
    except InputError as error:
        raise InputError(f"{name}: {error}") from None
    for message in panel.warnings:
        warnings.warn(message, EstimationWarning, stacklevel=2)
    return panel


def as_panel(data: Panel | Source) -> Panel:
    return data if isinstance(data, Panel) else read_panel(data)
