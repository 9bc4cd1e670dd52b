"""Reads Excel's xlsx into sheets, through openpyxl."""

import io
import re
import zipfile
from typing import Any

from sectorcorr.practice.io.formats import workbook
from sectorcorr.practice.io.formats.grid import Sheet, Unsaved, check_cells
from sectorcorr.practice.io.options import Options
from sectorcorr.practice.notices import Notice

_STRICT = b"http://purl.oclc.org/ooxml/"
_ESCAPE = re.compile("_x(00[01][0-9A-Fa-f])_")  # of a control character, such as a line break


def _parser(sheet: Any, source: Any) -> Any:
    """openpyxl's public ways give a formula or its stored value, never both; its parser can."""
    from openpyxl.worksheet._reader import FORMULA_TAG, WorkSheetParser

    class Parser(WorkSheetParser):
        def parse_cell(self, element: Any) -> dict[str, Any]:
            parsed = super().parse_cell(element)
            # A formula that gives the empty text has the type "str".
            if len(element) and element[0].tag == FORMULA_TAG and element.get("t") != "str":
                parsed["formula"] = f"={element[0].text or '...'}"
            return parsed

    book = sheet.parent
    return Parser(source, sheet._shared_strings, True, book.epoch, book._date_formats)


def _sheet(sheet: Any, to_recalculate: bool) -> Sheet:
    from openpyxl.cell.read_only import ReadOnlyCell

    cells: workbook.Cells = {}
    formats = {}
    zeros = {}
    computed = False
    size = 0
    with sheet._get_source() as source:
        parser = _parser(sheet, source)
        for number, row in parser.parse():
            for parsed in row:
                value = parsed["value"]
                style = parsed["style_id"]
                place = parsed["column"] - 1
                formula = parsed.get("formula")
                if formula:
                    computed |= bool(value)
                    if value is None:
                        value = Unsaved(formula)
                    elif value == 0 and to_recalculate:
                        zeros[number - 1, place] = Unsaved(formula)
                if type(value) in (int, float):
                    if style not in formats:
                        formats[style] = ReadOnlyCell(sheet, 1, 1, 0, "n", style).number_format
                    value = workbook.as_displayed(value, formats[style])
                elif type(value) is str:
                    value = _ESCAPE.sub(" ", value[:2000])
                if value is not None:
                    cells.setdefault(number - 1, {})[place] = value
                    size += 1
            check_cells(size)

    # Programs that cannot compute store 0 for every formula, and ask Excel to recalculate.
    warnings = []
    if zeros and computed:
        warnings.append(
            Notice(
                "unsaved formulas",
                "The workbook is marked for recalculation, and formulas from row "
                f"{min(zeros)[0] + 1} on are stored as 0",
                "Open and save it in a spreadsheet program to be sure of them",
            )
        )
    else:
        for (number, place), formula in zeros.items():
            cells[number][place] = formula
    ranges = parser.merged_cells.mergeCell if parser.merged_cells else []
    merged = [workbook.Range(r.min_row - 1, r.max_row, r.min_col - 1, r.max_col) for r in ranges]
    rows = parser.row_dimensions.items()
    hidden = [int(number) - 1 for number, row in rows if row.get("hidden") in ("1", "true")]
    return workbook.to_sheet(sheet.title, cells, merged, hidden, warnings)


def _transitional(archive: zipfile.ZipFile) -> io.BytesIO:
    """Strict Open XML differs from the usual kind in its namespaces, which openpyxl lacks."""
    content = io.BytesIO()
    with zipfile.ZipFile(content, "w") as copy:
        for name in archive.namelist():
            usual = rb"http://schemas.openxmlformats.org/\1/2006/"
            copy.writestr(name, re.sub(_STRICT + rb"(\w+)/", usual, archive.read(name)))
    return content


def read(content: bytes, options: Options) -> list[Sheet]:
    import openpyxl

    archive = zipfile.ZipFile(io.BytesIO(content))
    parts = [archive.read(name) for name in archive.namelist() if name.endswith("workbook.xml")]
    file = _transitional(archive) if any(_STRICT in part for part in parts) else io.BytesIO(content)
    book = openpyxl.load_workbook(file, read_only=True, keep_links=False)
    # openpyxl reports this mark as set wherever the file is silent about it.
    marked = any(re.search(rb"fullCalcOnLoad=.(1|true)", part) for part in parts)
    visible = {sheet.title: sheet.sheet_state == "visible" for sheet in book.worksheets}
    names = workbook.chosen(visible, options.sheet)
    return workbook.within_limit(_sheet(book[name], marked) for name in names)
