"""Text, a workbook, Parquet or a DataFrame, as numbered rows of cells."""

import codecs
import csv
import datetime
import io
import itertools
import math
import re
import unicodedata
import warnings
import zipfile
from collections import Counter
from collections.abc import Iterable, Iterator
from decimal import Decimal
from numbers import Real
from typing import Any, NamedTuple

import pandas as pd

from sectorcorr.data.options import Log, Options
from sectorcorr.errors import InputError

MOST_BYTES = 50 * 2**20
MOST_UNPACKED_BYTES = 100 * 2**20
MOST_CELLS = 5_000_000

_DELIMITERS = {"\t": "tabs", ";": "semicolons", "|": "bars", ",": "commas"}
# Invisible marks go, and full-width letters and digits become the usual ones.
_PLAIN_FORMS = {0xFEFF: None, 0x200B: None} | {c: c - 0xFEE0 for c in range(0xFF01, 0xFF5F)}
_MARKS = [  # UTF-32's mark begins with UTF-16's
    ((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE), "utf-32"),
    ((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE), "utf-16"),
]


class Number(str):
    """A cell stored as a number, so its decimal mark is a point whatever the user's locale."""


class Row(NamedTuple):
    place: str
    cells: list[str]

    def get(self, column: int) -> str:
        return self.cells[column] if column < len(self.cells) else ""


class Sheet(NamedTuple):
    name: str
    rows: list[Row]
    delimiter: str = ""


def _cell(value: Any) -> str:
    if isinstance(value, str):
        if not value.isascii():
            value = unicodedata.normalize("NFC", value.translate(_PLAIN_FORMS))
        value = " ".join(value.split())
        # ="011" is how some exports keep a spreadsheet from making a number.
        return value[2:-1] if value.startswith('="') and value.endswith('"') else value
    if value is None or value is pd.NA or value is pd.NaT:
        return ""
    if isinstance(value, Real | Decimal) and not isinstance(value, bool):
        return "" if math.isnan(value) else Number(f"{float(value):.15g}")
    if isinstance(value, datetime.date):
        return value.isoformat()
    return str(value)


def _too_many_cells() -> InputError:
    return InputError(f"more than {MOST_CELLS:,} cells, which is the limit")


def _rows(numbered: Iterable[tuple[str, Iterable[Any]]]) -> list[Row]:
    rows, size = [], 0
    for place, values in numbered:
        cells = [v if isinstance(v, Number) else _cell(v) for v in values]
        size += max(len(cells), 1)
        if size > MOST_CELLS:
            raise _too_many_cells()
        if any(cells):
            rows.append(Row(place, cells))
    return rows


def _decode(content: bytes, encoding: str | None, log: Log) -> tuple[str, str]:
    guess = next((name for marks, name in _MARKS if content.startswith(marks)), "utf-8")
    head = content[:400]
    if guess == "utf-8" and head.count(0) > len(head) / 4:
        guess = "utf-16-le" if head[1::2].count(0) > head[::2].count(0) else "utf-16-be"
    try:
        return content.decode(encoding or guess), encoding or guess
    except LookupError:
        raise InputError(f"unknown encoding {encoding!r}") from None
    except UnicodeError as error:
        start = getattr(error, "start", 0)
    line = content.count(b"\n", 0, start) + 1
    # Bytes that Windows-1252 lacks, or accents in UTF-8 elsewhere, rule that code page out.
    unlikely = re.search(b"[\x81\x8d\x8f\x90\x9d]|[\xc2\xc3][\x80-\xbf]", content)
    if encoding or guess != "utf-8" or unlikely:
        raise InputError(f"line {line} is not {encoding or guess} text: name it with --encoding")
    log.warnings.append(
        f"Line {line} is not UTF-8, so the file was read as Windows-1252. If a sector's name "
        "looks wrong, name the code page with --encoding."
    )
    return content.decode("cp1252"), "cp1252"


def _split(text: str, delimiter: str) -> Iterator[tuple[str, list[str]]]:
    reader = csv.reader(io.StringIO(text, newline=""), delimiter=delimiter, skipinitialspace=True)
    line = 1
    try:
        for cells in reader:
            # A quote left open would swallow the rows after it without a trace.
            if reader.line_num > line and any(
                "\n" in c and c.partition("\n")[2].count(delimiter) >= 3 for c in cells
            ):
                raise csv.Error("a quotation mark is not closed")
            yield f"line {line}", cells
            line = reader.line_num + 1
    except csv.Error as error:
        raise InputError(f"line {line}: {error}") from None


def _likely_delimiter(text: str) -> str:
    """The one that splits most of the first lines into the same number of fields."""
    lines = re.sub(r'"[^"\n]*"', "x", text[:200_000]).splitlines()[:300]

    def score(delimiter: str) -> int:
        counts = Counter(line.count(delimiter) for line in lines)
        return max((lines for count, lines in counts.items() if count >= 2), default=0)

    # Commas also occur inside names and numbers, so any other delimiter that fits goes first.
    best = max(map(score, _DELIMITERS))
    return next(d for d in _DELIMITERS if score(d) > best / 2) if best else ","


def from_text(content: bytes, options: Options, log: Log) -> Sheet:
    text, encoding = _decode(content, options.encoding, log)
    if "\0" in text:
        line = text.count("\n", 0, text.index("\0")) + 1
        raise InputError(
            f"line {line} holds a NUL byte: the file is damaged, is not CSV, TSV, xlsx or "
            "Parquet, or needs --encoding"
        )
    text = text.lstrip("\ufeff").rstrip("\x1a")
    delimiter = "\t" if options.delimiter in ("tab", "\\t") else options.delimiter
    delimiter = delimiter or _likely_delimiter(text)
    if text.count(delimiter) + max(text.count("\n"), text.count("\r")) > MOST_CELLS:
        raise _too_many_cells()
    name = f"{encoding} text separated by {_DELIMITERS.get(delimiter, repr(delimiter))}"
    return Sheet(name, _rows(_split(text, delimiter)), delimiter)


def _as_displayed(cell: Any) -> Any:
    """A workbook's percentages and zero-padded codes keep the meaning that their format gives."""
    if isinstance(cell.value, int | float) and not isinstance(cell.value, bool):
        if "%" in re.sub(r'"[^"]*"|\\.', "", cell.number_format):
            return Number(f"{100 * cell.value:.13g}%")
        if re.fullmatch("00+", cell.number_format) and cell.value % 1 == 0:
            return f"{int(cell.value):0{len(cell.number_format)}d}"
    return cell.value


def _check_unpacked(size: int) -> None:
    if size > MOST_UNPACKED_BYTES:
        limit = MOST_UNPACKED_BYTES >> 20
        raise InputError(f"unpacks to {size >> 20:,} MiB, and the limit is {limit} MiB")


def from_workbook(content: bytes, options: Options) -> list[Sheet]:
    import openpyxl

    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        _check_unpacked(sum(member.file_size for member in archive.infolist()))
    sheets = []
    with warnings.catch_warnings(action="ignore"):  # about styles and extensions, not cells
        book = openpyxl.load_workbook(io.BytesIO(content), read_only=True, data_only=True)
        chosen = [s for s in book.worksheets if options.sheet in (None, s.title)]
        if not chosen:
            raise InputError(f"no sheet {options.sheet!r}; --sheet takes one of {book.sheetnames}")
        for sheet in chosen:
            sheet.reset_dimensions()  # the size that a workbook states may be wrong
            rows = ((f"row {i}", map(_as_displayed, r)) for i, r in enumerate(sheet.rows, 1))
            sheets.append(Sheet(f"sheet {sheet.title!r}", _rows(rows)))
            if sum(len(row.cells) for kept in sheets for row in kept.rows) > MOST_CELLS:
                raise _too_many_cells()
    return sheets


def from_frame(frame: pd.DataFrame, name: str = "a table") -> Sheet:
    if frame.size > MOST_CELLS:
        raise _too_many_cells()
    header = [" ".join(map(_cell, c)) if isinstance(c, tuple) else c for c in frame.columns]
    # An index may hold the periods, unless it repeats a column or is a bare row count.
    levels = [
        i
        for i, level in enumerate(frame.index.names)
        if level not in header and not (level is None and isinstance(frame.index, pd.RangeIndex))
    ]
    columns = [frame.index.get_level_values(i) for i in levels]
    columns += [frame.iloc[:, i] for i in range(frame.shape[1])]
    body = zip(*(column.tolist() for column in columns), strict=True)
    places = (f"row {i} (index {label})" for i, label in enumerate(frame.index, 1))
    top = ("the column names", [*(frame.index.names[i] for i in levels), *header])
    return Sheet(name, _rows(itertools.chain([top], zip(places, body, strict=False))))


def from_parquet(content: bytes) -> Sheet:
    import pyarrow.parquet as pq

    file = pq.ParquetFile(io.BytesIO(content))
    about = file.metadata
    if about.num_rows * about.num_columns > MOST_CELLS:
        raise _too_many_cells()
    _check_unpacked(sum(about.row_group(i).total_byte_size for i in range(about.num_row_groups)))
    return from_frame(file.read().to_pandas(), "Parquet")


def from_bytes(content: bytes, options: Options, log: Log) -> list[Sheet]:
    """The content decides the format, not the file's name."""
    if len(content) > MOST_BYTES:
        raise InputError(f"larger than {MOST_BYTES >> 20} MiB, which is the limit")
    if content.startswith(b"\xd0\xcf\x11\xe0"):
        raise InputError("an old .xls workbook, or one with a password: save it as .xlsx or CSV")
    workbook, parquet = content.startswith(b"PK\x03\x04"), content.startswith(b"PAR1")
    if options.sheet is not None and not workbook:
        raise InputError("--sheet was given, but this is not an xlsx workbook")
    if not workbook and not parquet:
        return [from_text(content, options, log)]
    try:
        return from_workbook(content, options) if workbook else [from_parquet(content)]
    except InputError:
        raise
    except Exception as error:  # these libraries raise many kinds of error for a damaged file
        kind = "an xlsx workbook" if workbook else "Parquet"
        raise InputError(f"cannot be read as {kind}: {error}") from None
