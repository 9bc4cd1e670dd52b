"""Opens a table that may be too long for a sheet: its first rows, then chosen columns in batches.

A batch is a DataFrame whose index holds the numbers of the lines or rows. Text and Parquet are read
as they go. Any other format is read whole, and is one batch.
"""

import io
import re
from collections.abc import Callable, Iterator
from typing import IO, Any, NamedTuple

import numpy as np
import pandas as pd
import pyarrow as pa

from sectorcorr.errors import InputError
from sectorcorr.io.formats import frames, text
from sectorcorr.io.formats.grid import Row, Sheet
from sectorcorr.io.formats.sheets import is_text, read_sheets
from sectorcorr.io.formats.source import read_all
from sectorcorr.io.options import Options, check_size

MOST_BYTES = 2 * 2**30
_HEAD_ROWS, _BATCH_ROWS = 400, 2**18


class Stream(NamedTuple):
    sheets: list[Sheet]  # perhaps cut short
    batches: Callable[[Sheet, Row, list[int]], Iterator[pd.DataFrame]]  # below a sheet's header
    place: Callable[[int], str]


def _quickly(block: str, delimiter: str, width: int, columns: list[int]) -> pd.DataFrame | None:
    """Returns None unless each line is one plain record, on which all readers of CSV agree."""
    from pyarrow import csv

    last = block[block.rfind("\n", 0, -1) + 1 :]
    padded = '"' in block and re.search(rf'[{re.escape(delimiter)}\n] +"', "\n" + block)
    if padded or last.count('"') % 2:
        return None
    names, content = [str(i) for i in range(width)], block.encode()
    kept = [names[i] for i in columns]
    try:
        table = csv.read_csv(
            pa.BufferReader(content),
            csv.ReadOptions(column_names=names, block_size=len(content) + 1, use_threads=False),
            csv.ParseOptions(delimiter=delimiter),
            csv.ConvertOptions(column_types=dict.fromkeys(kept, pa.string()), include_columns=kept),
        )
    except pa.ArrowException:
        return None
    lines = text.count_lines(block) + (block[-1] not in "\r\n")
    return table.to_pandas(types_mapper=pd.ArrowDtype) if table.num_rows == lines else None


def _text_batches(found: text.Text, header: Row, columns: list[int]) -> Iterator[pd.DataFrame]:
    blocks, width, number = filter(None, found.blocks()), len(header.cells), 1
    waiting: list[str] = []  # the lines of the block in hand, last first

    def lines() -> Iterator[str]:
        nonlocal number
        while waiting or (block := next(blocks, "")):
            waiting.extend([] if waiting else reversed(text.lines_of(block).readlines()))
            number += 1
            yield waiting.pop()

    next(first for first, _ in text.records(lines(), found.delimiter) if first >= header.number)
    while block := "".join(reversed(waiting)) or next(blocks, ""):
        waiting.clear()
        batch = None if found.delimiter == " " else _quickly(block, found.delimiter, width, columns)
        if batch is not None:
            yield batch.set_axis(np.arange(number, number := number + len(batch)))
            continue
        waiting.extend(reversed(text.lines_of(block).readlines()))
        rows = {}
        for first, cells in text.records(lines(), found.delimiter, number):
            if any(re.search(r"^\W*\d", extra) for extra in cells[width:]):
                raise InputError(
                    f"line {first} has {len(cells)} fields and the header has {width}",
                    remedy="Put quotation marks around a name or number that holds a comma, and "
                    "give every column a name",
                    kind="bad data",
                )
            rows[first] = [cells[i] if i < len(cells) else "" for i in columns]
            if not waiting:
                break
        yield pd.DataFrame(list(rows.values()), list(rows), dtype=pd.ArrowDtype(pa.string()))


def _of_frames(parts: Iterator[pd.DataFrame], columns: list[int]) -> Iterator[pd.DataFrame]:
    done = 0
    for part in parts:
        found, numbers = frames.columns_of(part)[1], np.arange(done + 1, done + 1 + len(part))
        yield pd.DataFrame({i: found[i].array for i in columns}, numbers, copy=False)
        done += len(part)


def _parquet(file: IO[bytes], most_rows: int) -> Stream:
    packed = not isinstance(file, io.BufferedReader) and not hasattr(file, "rollover")
    parquet, _ = frames.open_parquet(
        io.BytesIO(read_all(file)) if packed else file, MOST_BYTES, True
    )
    check_size("rows", parquet.metadata.num_rows, most_rows)
    schema, about = parquet.schema_arrow, parquet.schema_arrow.pandas_metadata or {}
    index = [name for name in about.get("index_columns", []) if isinstance(name, str)]

    def as_frame(batch: Any) -> pd.DataFrame:
        """The index is among the columns here, so that each keeps its place."""
        names = batch.schema.names
        frame = batch.replace_schema_metadata(schema.metadata).to_pandas(date_as_object=False)
        frame = (
            frame.reset_index(names=kept) if (kept := [n for n in index if n in names]) else frame
        )
        return frame.reset_index(drop=True).rename(columns=str)[names]

    def batches(sheet: Sheet, header: Row, columns: list[int]) -> Iterator[pd.DataFrame]:
        parts = parquet.iter_batches(_BATCH_ROWS, columns=[schema.names[i] for i in columns])
        return _of_frames(map(as_frame, parts), list(range(len(columns))))

    head = as_frame(next(parquet.iter_batches(_HEAD_ROWS), schema.empty_table()))
    return Stream([frames.from_frame(head, "Parquet")], batches, "row {}".format)


def _whole(sheet: Sheet, header: Row, columns: list[int]) -> Iterator[pd.DataFrame]:
    rows = [row for row in sheet.rows if row.number > header.number]
    cells = [[row.get(i) for i in columns] for row in rows]
    yield pd.DataFrame(cells, [row.number for row in rows], columns, dtype=object)


def open_stream(source: IO[bytes] | pd.DataFrame, options: Options, most_rows: int) -> Stream:
    """Checks the limit before any row is parsed."""
    if isinstance(source, pd.DataFrame):
        frame = source
        check_size("rows", len(frame), most_rows)
        starts = range(0, len(frame), _BATCH_ROWS)
        return Stream(
            [frames.from_frame(frame.head(_HEAD_ROWS))],
            lambda _, __, used: _of_frames((frame.iloc[i : i + _BATCH_ROWS] for i in starts), used),
            lambda number: f"row {number} (index {frame.index[number - 1]})",
        )
    start = source.read(64)
    source.seek(0)
    if start.startswith(b"PAR1"):
        return _parquet(source, most_rows)
    if not is_text(start) or options.sheet is not None:
        return Stream(read_sheets(read_all(source), options), _whole, "row {}".format)
    found = text.open_text(source, options, MOST_BYTES)
    check_size("rows", found.lines - _HEAD_ROWS, most_rows)
    return Stream(
        [found.sheet(_HEAD_ROWS)],
        lambda _, header, used: _text_batches(found, header, used),
        "line {}".format,
    )
