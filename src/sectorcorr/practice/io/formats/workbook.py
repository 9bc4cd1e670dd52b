"""Holds the rules that all workbooks share, and makes a sheet of their cells.

They cover hidden sheets and rows, merged cells, and how a number's format shows it.
"""

import re
from collections.abc import Iterable, Sequence
from functools import lru_cache
from typing import Any, NamedTuple

from sectorcorr._support.errors import InputError, listing
from sectorcorr._support.wording import option
from sectorcorr.practice.io.formats.grid import (
    Merged,
    Number,
    Sheet,
    Unscaled,
    cell,
    check_cells,
    to_rows,
)
from sectorcorr.practice.notices import Notice

Cells = dict[int, dict[int, Any]]  # by row and column, both from 0


class Range(NamedTuple):
    """From 0, without the bottom row and the right column."""

    top: int
    bottom: int
    left: int
    right: int


def chosen(visible: dict[str, bool], wanted: str | None) -> list[str]:
    """A hidden sheet is read only when it is named."""
    if wanted is not None and wanted not in visible:
        raise InputError(
            f"no sheet {wanted!r}; there are {listing(list(map(repr, visible)), 'sheets', 20)}"
        )
    names = [wanted] if wanted is not None else [name for name in visible if visible[name]]
    if not names:
        raise InputError(
            "all sheets are hidden",
            remedy=f"name one of {list(visible)} with " + option("sheet"),
            kind="unreadable",
        )
    return names


@lru_cache
def _digits(number_format: str) -> str:
    """The format of positive numbers, without its literal text, padding, fill and colour."""
    return re.sub(r'"[^"]*"|[\\_*].|\[[^]]*\]', "", number_format).split(";")[0].strip()


def as_shown(value: float, shown: str) -> str:
    """Returns the cell as its owner sees it, but with every digit of its value.

    A percent sign stays, and so do the zeros of a code such as 01.10.
    """
    if shown.endswith("%"):
        return Number(f"{value:.13g}%")
    plain = re.fullmatch(r"\d+([.,]\d+)?", shown) and shown.replace(",", ".")
    return Number(plain) if plain and float(plain) == value else cell(value)


def as_displayed(value: float, number_format: str) -> str:
    """`as_shown`, for the formats of Excel, which stores no text beside a number."""
    digits = _digits(number_format)
    if "%" in digits or re.search(r'"\s*%\s*"|\\%', number_format):
        return as_shown(100 * value if "%" in digits else value, "%")  # mere text scales nothing
    if re.search(r"[0#],+(\.[0#]*)?$", digits):
        return Unscaled(cell(value))
    fixed = re.fullmatch(r"0+(?:\.(0+))?", digits)
    if fixed:
        return as_shown(value, f"{value:0{len(digits)}.{len(fixed[1] or '')}f}")
    return cell(value)


def to_sheet(
    title: str,
    cells: Cells,
    merged: Iterable[Range],
    hidden_rows: Iterable[int],
    warnings: Sequence[str] = (),
) -> Sheet:
    """`cells` holds only those with content, so that far empty ones cost nothing."""
    height = max(cells, default=-1) + 1
    width = max(map(max, cells.values()), default=-1) + 1
    size = 0
    for top, bottom, left, right in merged:
        value = cells.get(top, {}).get(left)
        if value is not None:
            rows = range(top, min(bottom, height))
            columns = range(left, min(right, width))
            size += len(rows) * len(columns)
            check_cells(size)
            for row in filter(cells.__contains__, rows):
                cells[row] |= dict.fromkeys(columns, Merged(cell(value)))
            cells[top][left] = value
    check_cells(sum(max(row) + 1 for row in cells.values()))
    numbered = ((row + 1, map(cells[row].get, range(max(cells[row]) + 1))) for row in sorted(cells))
    hidden = [row + 1 for row in sorted(hidden_rows) if row in cells]
    if hidden:
        cause = f"Hidden rows of sheet {title!r} were read like the others"
        notice = Notice("hidden rows", f"{cause}: {listing(hidden, 'rows')}", place=hidden)
        warnings = [*warnings, notice]
    return Sheet(
        f"sheet {title!r}", to_rows("row", numbered), title=title, warnings=tuple(warnings)
    )


def within_limit(sheets: Iterable[Sheet]) -> list[Sheet]:
    kept = []
    size = 0
    for sheet in sheets:
        size += sum(len(row.cells) for row in sheet.rows)
        check_cells(size)
        kept.append(sheet)
    return kept
