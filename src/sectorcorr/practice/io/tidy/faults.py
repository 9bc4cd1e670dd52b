"""Finds the cells that a spreadsheet left unusable, and names their places."""

from sectorcorr.practice.io.detect.table import Table
from sectorcorr.practice.io.formats.grid import Merged, Number, Row, Unsaved, is_broken
from sectorcorr.practice.io.parse.numbers import holds_number, is_missing
from sectorcorr.practice.io.problems import refuse


def place_of(table: Table, row: Row, column: int) -> str:
    """In a workbook, with the cell's own name."""
    if not table.sheet.name.startswith("sheet"):
        return row.place
    from openpyxl.utils import get_column_letter

    name = f"{get_column_letter(column + 1)}{row.number}"
    return f"{table.sheet.name}, {row.place} (cell {name})"


def check_intact(table: Table, rows: list[Row], labels: list[int], numbers: list[int]) -> None:
    """Errors, formulas without a result, and numbers that are merged across cells."""
    faults = []
    columns = sorted({*labels, *numbers})
    for row in rows:
        for i in columns:
            text = row.get(i)
            if type(text) in (str, Number) and not text.startswith(("#", "Err")):
                continue
            if isinstance(text, Unsaved):
                why = "is a formula with no stored result: recalculate and save the workbook"
            elif is_broken(text) and not (i in numbers and is_missing(text)):
                why = "is an error: correct it"
            elif (
                isinstance(text, Merged)
                and i in numbers
                and holds_number(text)
                and row.cells != table.names
            ):
                why = "is one number merged across cells: give each its own"
            else:
                continue
            faults.append(f"{place_of(table, row, i)}: {text[:40]} {why}")
    refuse(faults)
