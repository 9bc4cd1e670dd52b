"""Opens a table that may be too long for a sheet: its first rows, then chosen columns in batches.

Text and Parquet are read as they go. Any other format is read whole, and is one batch.
"""

import hashlib
import io
import re
from collections.abc import Callable, Iterator
from typing import IO, Any, NamedTuple

import numpy as np
import pandas as pd
import pyarrow as pa

from sectorcorr._support.cores import streamed
from sectorcorr.model import Array
from sectorcorr.practice.io.formats import arrow, frames, text
from sectorcorr.practice.io.formats.arrow import Column
from sectorcorr.practice.io.formats.grid import Row, Sheet, cell
from sectorcorr.practice.io.formats.sheets import is_text, read_sheets
from sectorcorr.practice.io.formats.source import read_all
from sectorcorr.practice.io.options import Options, check_size
from sectorcorr.practice.io.problems import too_wide

MOST_BYTES = 2 * 2**30
_HEAD_ROWS = 400
_BATCH_ROWS = 2**18
_PLAIN_DATE = re.compile(r"\d{4}-\d\d-\d\d")


class Batch(NamedTuple):
    lines: Array  # the numbers of the lines or rows
    columns: dict[Any, Column]

    def take(self, chosen: Array) -> "Batch":
        """`chosen` holds places, not truth values."""
        columns = {key: column.take(chosen) for key, column in self.columns.items()}
        return Batch(self.lines[chosen], columns)


class Wanted(NamedTuple):
    sheet: Sheet
    header: Row
    columns: list[int]
    labels: set[int]  # those among them that hold few distinct values


class Stream(NamedTuple):
    sheets: list[Sheet]  # perhaps cut short
    batches: Callable[[Wanted], Iterator[Batch]]  # their columns go by their places
    place: Callable[[int], str]
    checksum: Callable[[list[int]], str] | None = None  # of some columns, where there is no file


def _numbered(first: int, count: int) -> Array:
    return np.arange(first, first + count, dtype=np.int32)


def _arrow_types(wanted: Wanted) -> list[dict[str, Any]]:
    """Returns the columns' types, in the order in which they are tried on each block.

    Dates such as 2001-07-31 are read far faster as dates, which stand for the same texts.
    """
    label = pa.dictionary(pa.int32(), pa.string())
    as_text = {str(i): label if i in wanted.labels else pa.string() for i in wanted.columns}
    body = [row for row in wanted.sheet.rows if row.number > wanted.header.number]
    as_dates = {}
    for i in wanted.labels:
        texts = {row.get(i) for row in body} - {""}
        if texts and all(map(_PLAIN_DATE.fullmatch, texts)):
            as_dates[str(i)] = pa.date32()
    return [as_text | as_dates, as_text] if as_dates else [as_text]


def _plain_records(block: bytes, delimiter: str, width: int, types: dict) -> pa.Table | None:
    """Returns None unless each line is one plain record, on which all readers of CSV agree."""
    from pyarrow import csv

    if delimiter == " " or not delimiter.isascii():
        return None
    if b'"' in block:
        last_line = block[block.rfind(b"\n", 0, -1) + 1 :]
        padded_quote = rf'[{re.escape(delimiter)}\n] +"'.encode()
        is_padded = b' "' in block and re.search(padded_quote, b"\n" + block)
        if is_padded or last_line.count(b'"') % 2:
            return None
    names = [str(i) for i in range(width)]
    try:
        table = csv.read_csv(
            pa.BufferReader(block),
            csv.ReadOptions(column_names=names, block_size=len(block) + 1, use_threads=False),
            csv.ParseOptions(delimiter=delimiter),
            csv.ConvertOptions(
                column_types=types, include_columns=list(types), null_values=[""], check_utf8=False
            ),
        )
    except pa.ArrowException:
        return None
    lines = text.count_lines(block) + (block[-1] not in b"\r\n")
    return table if table.num_rows == lines else None


class _TextReader:
    """Arrow parses whole blocks, ahead and on all cores. Python's csv takes the rest."""

    def __init__(self, source: text.Text, wanted: Wanted) -> None:
        self._delimiter = source.delimiter
        self._wanted = wanted
        self._types = _arrow_types(wanted)
        blocks = filter(None, source.blocks())
        self._parsed = streamed(lambda block: (block, self._parse(block)), blocks)
        self._waiting: list[bytes] = []  # the unread lines of the block in hand, the last first
        self._next_line = 1

    def _parse(self, block: bytes) -> pa.Table | None:
        width = len(self._wanted.header.cells)
        for types in self._types:
            table = _plain_records(block, self._delimiter, width, types)
            if table is not None:
                return table
        return None

    def _lines(self) -> Iterator[str]:
        while True:
            if not self._waiting:
                block, _ = next(self._parsed, (b"", None))
                self._waiting = block.splitlines(keepends=True)[::-1]
            if not self._waiting:
                return
            self._next_line += 1
            yield self._waiting.pop().decode()

    def _slowly(self, block: bytes) -> Batch:
        """Reads on into the next block, if a record runs on into it."""
        self._waiting = block.splitlines(keepends=True)[::-1]
        width = len(self._wanted.header.cells)
        records = {}
        for line, fields in text.records(self._lines(), self._delimiter, self._next_line):
            if any(re.search(r"^\W*\d", extra) for extra in fields[width:]):
                raise too_wide(f"line {line}", len(fields), width)
            records[line] = fields + [""] * (width - len(fields))
            if not self._waiting:
                break
        columns = {
            i: pa.array([fields[i] for fields in records.values()], pa.string())
            for i in self._wanted.columns
        }
        return Batch(np.array(list(records), np.int32), columns)

    def __iter__(self) -> Iterator[Batch]:
        for line, _ in text.records(self._lines(), self._delimiter):
            if line >= self._wanted.header.number:
                break
        while True:
            block = b"".join(reversed(self._waiting))
            self._waiting = []
            block, table = (block, self._parse(block)) if block else next(self._parsed, (b"", None))
            if not block:
                return
            if table is None:
                yield self._slowly(block)
                continue
            lines = _numbered(self._next_line, table.num_rows)
            self._next_line += table.num_rows
            yield Batch(lines, {i: table[str(i)].chunk(0) for i in self._wanted.columns})


def _of_text(file: IO[bytes], options: Options, most_rows: int) -> Stream:
    source = text.open_text(file, options, MOST_BYTES)
    check_size("rows", source.lines - _HEAD_ROWS, most_rows)
    head = source.sheet(_HEAD_ROWS)
    return Stream([head], lambda wanted: iter(_TextReader(source, wanted)), "line {}".format)


def _head(title: str, names: list[Any], first: Batch, place: Callable[[int], str]) -> Sheet:
    by_row = zip(*map(arrow.cells, first.columns.values()), strict=True)
    rows = [Row("the column names", list(map(cell, names)))]
    rows += [Row(place(line), list(cells), line) for line, cells in enumerate(by_row, 1)]
    return Sheet(title, [row for row in rows if any(row.cells)])


def _of_parquet(file: IO[bytes], most_rows: int) -> Stream:
    is_packed = not isinstance(file, io.BufferedReader) and not hasattr(file, "rollover")
    if is_packed:
        file = io.BytesIO(read_all(file))
    parquet, _ = frames.open_parquet(file, MOST_BYTES, streamed=True)
    check_size("rows", parquet.metadata.num_rows, most_rows)
    stored = parquet.schema_arrow.names
    # pandas stores a RangeIndex as its start and step alone.
    indexes = (parquet.schema_arrow.pandas_metadata or {}).get("index_columns", [])
    ranges = [index for index in indexes if isinstance(index, dict) and index["name"]]
    ranges = [index for index in ranges if index["name"] not in stored]

    def column(part: pa.RecordBatch, lines: Array, i: int) -> Column:
        if i < len(stored):
            return arrow.of_arrow(part.column(part.schema.names.index(stored[i])))
        index = ranges[i - len(stored)]
        return pa.array(index["start"] + index["step"] * (lines.astype(np.int64) - 1))

    def batches(places: list[int], size: int) -> Iterator[Batch]:
        first = 1
        for part in parquet.iter_batches(
            size, columns=[stored[i] for i in places if i < len(stored)]
        ):
            lines = _numbered(first, part.num_rows)
            first += part.num_rows
            yield Batch(lines, {i: column(part, lines, i) for i in places})

    names = [*stored, *(index["name"] for index in ranges)]
    first = next(batches(list(range(len(names))), _HEAD_ROWS), Batch(_numbered(1, 0), {}))
    head = _head("Parquet", names, first, "row {}".format)
    return Stream([head], lambda wanted: batches(wanted.columns, _BATCH_ROWS), "row {}".format)


def _of_frame(frame: pd.DataFrame, most_rows: int) -> Stream:
    check_size("rows", len(frame), most_rows)
    names, indexed = frames.columns_of(frame)
    series = [pd.Series(column.array, dtype=column.dtype, copy=False) for column in indexed]

    def place(line: int) -> str:
        return f"row {line} (index {frame.index[line - 1]})"

    def batches(places: list[int], size: int, rows: int) -> Iterator[Batch]:
        mixed = {i: arrow.is_mixed(series[i].iloc[:rows]) for i in places}
        for start in range(0, rows, size):
            part = slice(start, min(start + size, rows))
            columns = {i: arrow.of_pandas(series[i].iloc[part], mixed[i]) for i in places}
            yield Batch(_numbered(start + 1, part.stop - start), columns)

    def hashable(values: pd.Series) -> pd.Series:
        """pandas cannot hash Arrow's dictionaries."""
        kind = getattr(values.dtype, "pyarrow_dtype", pa.null())
        return (
            values.astype(pd.ArrowDtype(kind.value_type))
            if pa.types.is_dictionary(kind)
            else values
        )

    def checksum(places: list[int]) -> str:
        digest = hashlib.sha256()
        for start in range(0, len(frame), _BATCH_ROWS):
            part = pd.concat(
                [hashable(series[i].iloc[start : start + _BATCH_ROWS]) for i in places], axis=1
            )
            digest.update(
                pd.util.hash_pandas_object(part, index=False, categorize=False).to_numpy()
            )
        return digest.hexdigest()

    head_rows = min(len(frame), _HEAD_ROWS)
    first = next(
        batches(list(range(len(names))), _HEAD_ROWS, head_rows), Batch(_numbered(1, 0), {})
    )
    head = _head("a table", names, first, place)
    return Stream([head], lambda w: batches(w.columns, _BATCH_ROWS, len(frame)), place, checksum)


def _whole_sheet(wanted: Wanted) -> Iterator[Batch]:
    rows = [row for row in wanted.sheet.rows if row.number > wanted.header.number]
    columns = {i: arrow.of_cells([row.get(i) for row in rows]) for i in wanted.columns}
    yield Batch(np.array([row.number for row in rows], np.int32), columns)


def open_stream(source: IO[bytes] | pd.DataFrame, options: Options, most_rows: int) -> Stream:
    """Checks the limit before any row is parsed."""
    if isinstance(source, pd.DataFrame):
        return _of_frame(source, most_rows)
    start = source.read(64)
    source.seek(0)
    if start.startswith(b"PAR1"):
        return _of_parquet(source, most_rows)
    if is_text(start) and options.sheet is None:
        return _of_text(source, options, most_rows)
    return Stream(read_sheets(read_all(source), options), _whole_sheet, "row {}".format)
