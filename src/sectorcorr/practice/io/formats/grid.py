"""Defines the sheet that every format is read into: numbered rows of cells, which are text.

A subclass of str marks a cell of which the file knows more than its text.
"""

import datetime
import math
import re
import unicodedata
from collections.abc import Iterable
from decimal import Decimal
from numbers import Integral, Real
from typing import Any, NamedTuple

import pandas as pd

from sectorcorr._support.errors import InputError
from sectorcorr._support.wording import words

MOST_CELLS = 5_000_000
_LONGEST_CELL = 1000  # characters; no name or number comes near
_NOT_TEXT = "#NOT_UTF_TEXT!"  # like a spreadsheet's error, it matters only where it is used
# Invisible marks go, and full-width letters and digits become the usual ones.
_PLAIN_FORMS = {0xFEFF: None, 0x200B: None} | {c: c - 0xFEE0 for c in range(0xFF01, 0xFF5F)}


class Number(str):
    """A cell stored as a number, so its decimal mark is a point whatever the user's locale."""


class Unscaled(Number):
    """A number whose format shows it in thousands. A header's unit describes what is shown."""


class Merged(str):
    """The value of a merged range, in a cell other than its first."""


class Unsaved(str):
    """A formula whose result the workbook does not hold."""


class Row(NamedTuple):
    place: str
    cells: list[str]
    number: int = 0  # of the line or the row, from 1

    def get(self, column: int) -> str:
        return self.cells[column] if column < len(self.cells) else ""


class Sheet(NamedTuple):
    name: str  # for messages
    rows: list[Row]
    delimiter: str = ""
    title: str | None = None  # what the option `sheet` calls it
    warnings: tuple[str, ...] = ()  # given only if this sheet is used


def cell(value: Any) -> str:
    if type(value) is str and value.isalnum() and value.isascii():  # most cells, so first
        return value[:_LONGEST_CELL]
    if type(value) in (Number, Unscaled, Merged, Unsaved):
        return value
    if isinstance(value, bytes):
        try:
            value = value.decode()
        except UnicodeError:
            return _NOT_TEXT
    if isinstance(value, str):
        value = value[:_LONGEST_CELL]
        if not value.isascii():
            value = unicodedata.normalize("NFC", value.translate(_PLAIN_FORMS))
        value = " ".join(value.split())
        if re.match("'[=+@-]", value):  # the apostrophe kept a spreadsheet from running it
            return value[1:]
        # ="011" is how some exports keep a spreadsheet from making a number.
        return value[2:-1] if value.startswith('="') and value.endswith('"') else value
    if value is None or value is pd.NA or value is pd.NaT:
        return ""
    if isinstance(value, Real | Decimal) and not isinstance(value, bool):
        if isinstance(value, Integral):
            return Number(value)
        if isinstance(value, Decimal) and value.is_finite() and value == value.to_integral():
            return Number(int(value))  # all its digits, as it may be an id
        return "" if math.isnan(value) else Number(f"{float(value):.15g}")
    if isinstance(value, datetime.date):
        return value.isoformat()
    return str(value)[:_LONGEST_CELL]


def is_broken(text: str) -> bool:
    """A spreadsheet's error, also as saved to CSV, or a formula without its result."""
    errors = r"#(N/A|NV|[A-Z_/0]{3,12}[!?])|Err:\d+"
    return isinstance(text, Unsaved) or (text[:1] in "#E" and bool(re.fullmatch(errors, text)))


def check_cells(count: int) -> None:
    if count > MOST_CELLS:
        raise InputError(
            f"more than {MOST_CELLS:,} cells, which is the limit",
            remedy=words(
                "A CSV or Parquet file with a row for each loan has a higher one, with "
                "{one_row_per_loan} or {cohorts}"
            ),
            kind="limit",
        )


def to_rows(word: str, numbered: Iterable[tuple[int, Iterable[Any]]]) -> list[Row]:
    """Returns the rows that are not empty. `word` is "line" or "row", for their places."""
    rows = []
    size = 0
    for number, values in numbered:
        cells = list(map(cell, values))
        size += max(len(cells), 1)
        check_cells(size)
        if any(cells):
            rows.append(Row(f"{word} {number}", cells, number))
    return rows
