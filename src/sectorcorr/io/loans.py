"""Count up a table with one row for each loan and period. CSV and Parquet are streamed."""

import io
from collections.abc import Iterator
from dataclasses import replace
from typing import IO, Any, NamedTuple

import numpy as np
import pandas as pd

from sectorcorr.errors import InputError
from sectorcorr.io.detect.diagnosis import flag_columns, flag_value
from sectorcorr.io.detect.table import Table, candidates, find_column, period_columns, tables
from sectorcorr.io.formats import frames, text
from sectorcorr.io.formats import sheets as formats
from sectorcorr.io.formats.grid import Number, Row, Sheet, cell, is_broken
from sectorcorr.io.formats.source import check_unpacked, read_all
from sectorcorr.io.options import Options
from sectorcorr.io.problems import Log, Unclear, Understood, refuse
from sectorcorr.io.tidy.facts import MOST_RECORDS, named_column, period_text, selected
from sectorcorr.notices import Notice

MOST_ROWS = 20_000_000
MOST_BYTES = 2 * 2**30
_HEAD = 2**16  # bytes, in which the header must stand
_BATCH = 2**18  # rows


class Columns(NamedTuple):
    table: Table
    period: list[int]
    sector: int
    flag: int
    dimensions: list[int]  # to select by
    loan: int | None

    @property
    def labels(self) -> list[int]:
        return list(dict.fromkeys([*self.period, self.sector, *self.dimensions, self.flag]))


def _columns(table: Table, options: Options) -> Columns:
    names = table.names
    period, sector = period_columns(names, options), find_column("sector", names, options)
    flags = candidates("defaults" if options.defaults_column else "flag", names, options)
    likely = {
        "period": [] if period else [i for i in range(len(names)) if table.is_dated(i)],
        "sector": [i for i in range(len(names)) if not table.is_numeric(i) and i not in flags],
        "defaults": flags or flag_columns(table),
    }
    found = {"period": bool(period), "sector": sector is not None, "defaults": len(flags) == 1}
    if sector is None or not all(found.values()):
        role = next(role for role in found if not found[role])
        raise Unclear(
            f"no one column for the loans' {role}",
            *({f"{role}_column": names[i]} for i in likely[role]),
            understood=sum(found.values()),
            remedy=f"Name it with --{role}-column. {table.columns_found()}",
            place=table.header.place,
        )
    named = [named_column(table, str(name), "--where") for name in options.where or ()]
    loans = [i for i in candidates("loan", names, options) if i not in (*period, sector, *named)]
    return Columns(table, period, sector, flags[0], named, loans[0] if loans else None)


def _find_columns(sheets: list[Sheet], options: Options) -> Columns:
    errors = [Unclear("there is no data", understood=Understood.NOTHING)]
    for table in (table for sheet in sheets for table in tables(sheet)):
        try:
            return _columns(table, options)
        except Unclear as error:
            errors.append(error)
    raise max(errors, key=lambda error: error.understood)


class _Bounded(io.RawIOBase):
    def __init__(self, file: IO[bytes]) -> None:
        self.file = file

    def readable(self) -> bool:
        return True

    def read(self, size: int = -1) -> bytes:
        check_unpacked(self.file.tell(), MOST_BYTES)
        return self.file.read(size)


def _csv_batches(file: IO[bytes], encoding: str, found: Columns, used: list[int]) -> Iterator[Any]:
    import pyarrow as pa
    from pyarrow import csv

    table, names = found.table, [str(i) for i in range(len(found.table.names))]
    skip = table.header.number
    reading = csv.ReadOptions(
        skip_rows=skip, column_names=names, encoding=encoding, block_size=2**22
    )
    parsing = csv.ParseOptions(delimiter=table.sheet.delimiter, newlines_in_values=True)
    kept = [names[i] for i in used]
    types = csv.ConvertOptions(column_types=dict.fromkeys(kept, pa.string()), include_columns=kept)
    with csv.open_csv(_Bounded(file), reading, parsing, types) as batches:
        yield from (batch.to_pandas() for batch in batches)


def _open(file: IO[bytes], options: Options) -> tuple[Columns, Iterator[pd.DataFrame]]:
    """The columns, and the rows in batches: their labels, then the loan's id if there is one."""
    head = file.read(_HEAD)
    file.seek(0)
    if head.startswith(b"PAR1"):
        packed = not isinstance(file, io.BufferedReader) and not hasattr(file, "rollover")
        parquet, _ = frames.open_parquet(io.BytesIO(read_all(file)) if packed else file, MOST_BYTES)
        _check_rows(parquet.metadata.num_rows)
        first = next(parquet.iter_batches(300), parquet.schema_arrow.empty_table())
        sheet = frames.from_frame(first.to_pandas(ignore_metadata=True), "Parquet")
        found = _find_columns([sheet], options)
        names = [parquet.schema_arrow.names[i] for i in _used(found)]
        batches = parquet.iter_batches(_BATCH, columns=names)
        return found, (batch.to_pandas(ignore_metadata=True)[names] for batch in batches)
    wide_characters = b"\0" in head
    if len(head) < _HEAD or wide_characters or not formats.is_text(head):
        return _from_sheets(formats.read_sheets(read_all(file), options), options)
    head = head[: max(head.rfind(b"\n"), head.rfind(b"\r"), 0)]
    found = _find_columns([text.read(head, options)], options)
    encoding = text.decode(head, options.encoding)[1]
    return found, _csv_batches(file, encoding, found, _used(found))


def _used(found: Columns) -> list[int]:
    return found.labels + ([] if found.loan is None else [found.loan])


def _from_sheets(sheets: list[Sheet], options: Options) -> tuple[Columns, Iterator[pd.DataFrame]]:
    found = _find_columns(sheets, options)
    rows = [
        [row.get(i) for i in _used(found)]
        for row in found.table.body
        if len(set(row.cells) - {""}) > 1
    ]
    return found, iter([pd.DataFrame(rows, columns=_used(found), dtype=object)])


def _check_rows(count: int) -> None:
    if count > MOST_ROWS:
        raise InputError(f"more than {MOST_ROWS:,} rows, which is the limit", kind="limit")


def _hashes(frame: pd.DataFrame) -> np.ndarray:
    return pd.util.hash_pandas_object(frame, index=False).to_numpy()


def _repeats(parts: list[np.ndarray]) -> int:
    hashes = np.concatenate(parts or [np.empty(0)])
    hashes.sort()
    return int((hashes[1:] == hashes[:-1]).sum())


def _tally(
    found: Columns, batches: Iterator[pd.DataFrame], log: Log
) -> dict[tuple[str, ...], list[int]]:
    """For each combination of labels, its number of rows and the first of them."""
    tally: dict[tuple[str, ...], list[int]] = {}
    done, keys, seen, defaulted = 0, list(range(len(found.labels))), [], []
    for batch in batches:
        _check_rows(done + len(batch))
        batch = batch.set_axis(range(batch.shape[1]), axis=1)
        batch["row"] = np.arange(done + 1, done + 1 + len(batch))
        groups = batch.groupby(keys, dropna=False, observed=True, sort=False).row
        for labels, rows, first in groups.agg(["size", "min"]).itertuples():
            tally.setdefault(tuple(map(cell, labels)), [0, first])[0] += rows
        if len(tally) > 2 * MOST_RECORDS:
            raise InputError(
                f"more than {MOST_RECORDS:,} records, which is the limit", kind="limit"
            )
        if found.loan is not None:
            yes = [value for value in batch[keys[-1]].unique() if flag_value(cell(value))]
            seen.append(_hashes(batch[[*keys[:-1], len(keys)]]))
            defaulted.append(_hashes(batch.loc[batch[keys[-1]].isin(yes), [len(keys)]]))
        done += len(batch)
    log.notes.append(f"Counted up {done:,} rows, one for each loan and period.")
    name = "" if found.loan is None else found.table.names[found.loan]
    if repeats := _repeats(seen):
        log.warnings.append(
            Notice(
                "repeated loans",
                f"{repeats:,} rows repeat a {name!r} within a period and sector, and were "
                "each counted",
            )
        )
    if repeats := _repeats(defaulted):
        log.warnings.append(
            Notice(
                "repeated defaults",
                f"{repeats:,} defaults are of a {name!r} that defaults in another row too",
                "Each was counted: a loan that stays in default should have no rows after "
                "its first default",
            )
        )
    return tally


def _counted(
    found: Columns, tally: dict[tuple[str, ...], list[int]], options: Options, log: Log
) -> Sheet:
    names = [found.table.names[i] for i in found.labels]
    rows = [
        Row(f"row {first:,} under the header", [*labels, str(size)])
        for labels, (size, first) in tally.items()
    ]
    table = found.table._replace(
        header=Row("", names), body=[r for r in rows if any(r.cells[:-1]) and r.cells[:-1] != names]
    )
    period, sector = [found.labels.index(i) for i in found.period], found.labels.index(found.sector)
    counts: dict[tuple[str, str], tuple[str, list[int]]] = {}
    faults = []
    for row in selected(table, options, log):
        key, flag = (period_text(row, names, period), row.get(sector)), flag_value(row.cells[-2])
        if flag is None or not all(key) or any(map(is_broken, key)):
            faults.append(
                f"{row.place}: {', '.join(map(repr, row.cells[:-1]))} needs a period, a sector, "
                f"and 0 or 1 in {names[-1]!r} ({int(row.cells[-1]):,} such rows)"
            )
        else:
            counts.setdefault(key, (row.place, [0, 0]))[1][flag] += int(row.cells[-1])
    refuse(faults)
    body = [
        Row(place, [*key, Number(no + yes), Number(yes)])
        for key, (place, (no, yes)) in counts.items()
    ]
    header = Row(found.table.header.place, ["period", "sector", "obligors", "defaults"])
    log.notes.append(
        f"Columns: period = {' and '.join(repr(names[i]) for i in period)}, "
        f"sector = {names[sector]!r}, default = {names[-1]!r}."
    )
    log.warnings += found.table.sheet.warnings
    return Sheet(
        f"{found.table.sheet.name}, counted up".replace("sheet", "the sheet", 1), [header, *body]
    )


def count_loans(
    source: IO[bytes] | pd.DataFrame, options: Options, log: Log
) -> tuple[Sheet, Options]:
    """The counts as a sheet in the long layout, and the options that still apply to it."""
    import pyarrow as pa

    try:
        if isinstance(source, pd.DataFrame):
            frame = source.reset_index(drop=not any(source.index.names))
            found = _find_columns([frames.from_frame(frame.head(300))], options)
            batches = iter([frame.iloc[:, _used(found)]])
        else:
            found, batches = _open(source, options)
        sheet = _counted(found, _tally(found, batches, log), options, log)
    except (pa.ArrowException, UnicodeError) as error:
        hint = " Name the code page with --encoding." if "UTF" in str(error).upper() else ""
        raise InputError(
            f"cannot be read to its end: {str(error)[:300]}.{hint}", kind="bad data"
        ) from None
    spent = ("period_column", "sector_column", "defaults_column", "where", "sum_over")
    return sheet, replace(options, **dict.fromkeys(spent), one_row_per_loan=False)
