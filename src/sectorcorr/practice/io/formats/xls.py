"""Reads Excel's old binary format into sheets, through xlrd."""

import io
import struct
from typing import Any

from sectorcorr.practice.io.formats import workbook
from sectorcorr.practice.io.formats.grid import Sheet, Unsaved, check_cells
from sectorcorr.practice.io.options import Options

_FORMULA = 6
_END = 10
_NO_RESULT = b"\3\0\0\0\0\0\xff\xff"
_EMPTY_TEXT = b"\x17\0"  # among a formula's tokens


def _value(book: Any, cell: Any) -> Any:
    import xlrd

    if cell.ctype == xlrd.XL_CELL_NUMBER:
        number_format = book.format_map[book.xf_list[cell.xf_index].format_key].format_str
        return workbook.as_displayed(cell.value, number_format or "")
    if cell.ctype == xlrd.XL_CELL_DATE:
        return xlrd.xldate_as_datetime(cell.value, book.datemode)
    if cell.ctype == xlrd.XL_CELL_ERROR:
        return xlrd.error_text_from_code[cell.value]
    return bool(cell.value) if cell.ctype == xlrd.XL_CELL_BOOLEAN else cell.value


def _unsaved(book: Any, number: int) -> list[tuple[int, int]]:
    """Returns the places of a sheet's formulas, if none has a result: nothing computed them.

    Such a formula is stored like one that gives the empty text, but does not spell that out. xlrd
    shows both as an empty cell, so its records are searched.
    """
    at = book._sh_abs_posn[number]
    results = {}
    while book.biff_version >= 50 and at + 4 <= len(book.mem):
        kind, size = struct.unpack_from("<HH", book.mem, at)
        if kind == _END:
            break
        if kind == _FORMULA:
            row, column, _, result = struct.unpack_from("<HHH8s", book.mem, at + 4)
            may_be_empty = _EMPTY_TEXT in book.mem[at + 26 : at + 4 + size]
            results[row, column] = None if may_be_empty else result
        at += 4 + size
    return list(results) if set(results.values()) == {_NO_RESULT} else []


def _sheet(book: Any, sheet: Any) -> Sheet:
    cells: workbook.Cells = {}
    size = 0
    for number in range(sheet.nrows):
        filled = (place for place, value in enumerate(sheet.row_values(number)) if value != "")
        row = {place: _value(book, sheet.cell(number, place)) for place in filled}
        if row:
            cells[number] = row
            size += len(row)
            check_cells(size)
    for number, place in _unsaved(book, sheet.number):
        cells.setdefault(number, {})[place] = Unsaved("=...")
    hidden = [number for number, row in sheet.rowinfo_map.items() if row.hidden]
    merged = map(workbook.Range._make, sheet.merged_cells)
    return workbook.to_sheet(sheet.name, cells, merged, hidden)


def read(content: bytes, options: Options) -> list[Sheet]:
    import xlrd

    book = xlrd.open_workbook(
        file_contents=content,
        formatting_info=True,
        ragged_rows=True,
        on_demand=True,
        logfile=io.StringIO(),
    )

    def loaded(name: str) -> Sheet:
        sheet = _sheet(book, book.sheet_by_name(name))
        book.unload_sheet(name)
        return sheet

    states = zip(book.sheet_names(), book._sheet_visibility, strict=True)
    names = workbook.chosen({name: not hidden for name, hidden in states}, options.sheet)
    return workbook.within_limit(map(loaded, names))
