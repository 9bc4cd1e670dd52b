"""Reads OpenDocument spreadsheets into sheets, through calamine."""

import io
import itertools
import re
import zipfile
from collections import defaultdict
from dataclasses import dataclass, field
from typing import IO, Any
from xml.etree.ElementTree import iterparse

from sectorcorr.practice.io.formats import workbook
from sectorcorr.practice.io.formats.grid import Sheet, Unsaved, Unscaled, cell, check_cells
from sectorcorr.practice.io.formats.source import check_unpacked
from sectorcorr.practice.io.options import Options


@dataclass
class _Extras:
    """What calamine does not tell of a sheet."""

    shown: dict[tuple[int, int], str] = field(default_factory=dict)
    merged: list[workbook.Range] = field(default_factory=list)
    hidden: list[int] = field(default_factory=list)
    height: int = 0
    width: int = 0


def _local(name: str) -> str:
    return name.rpartition("}")[2]


def _shown(about: dict[str, str], text: str) -> str | None:
    """The cell as its owner sees it, where that differs from its bare value."""
    kind = about.get("value-type")
    if kind == "error" or ("formula" in about and text.startswith(("#", "Err:"))):
        return text
    if kind == "percentage":
        return workbook.as_shown(100 * float(about["value"]), "%")
    if kind == "float":
        value = float(about["value"])
        digits = re.sub(r"\D", "", text)
        shown = re.fullmatch(r"\d+([.,]\d\d?)?", text) and float(text.replace(",", "."))
        if (
            shown
            and digits != f"{value:.0f}"
            and any(abs(value / scale - shown) <= 0.5 for scale in (1e3, 1e6))
            and value > 100 * shown
        ):
            return Unscaled(cell(value))
        return None if text == about["value"] else workbook.as_shown(value, text)
    return (
        Unsaved(about["formula"].removeprefix("of:")) if "formula" in about and not kind else None
    )


def _scan(content: IO[bytes]) -> dict[str, _Extras]:
    """This also bounds the size first: a few bytes can repeat a cell a billion times."""
    sheets: dict[str, _Extras] = defaultdict(_Extras)
    sheet = _Extras()
    row = 0
    column = 0
    rows = 1
    characters = 0
    before = 0
    for event, element in iterparse(content, ("start", "end")):
        tag = _local(element.tag)
        about = {_local(k): v for k, v in element.attrib.items()}
        if (event, tag) == ("start", "table"):
            before += sheet.height * sheet.width
            sheet = sheets[about["name"]]
            row = 0
        elif (event, tag) == ("start", "table-row"):
            column = 0
            rows = int(about.get("number-rows-repeated", 1))
        elif (event, tag) == ("end", "table-row"):
            if about.get("visibility", "visible") != "visible":
                sheet.hidden += range(row, min(row + rows, sheet.height))
            row += rows
            element.clear()
        elif event == "end" and tag in ("table-cell", "covered-table-cell"):
            columns = int(about.get("number-columns-repeated", 1))
            text = "".join(
                "".join(p.itertext()) for p in element if _local(p.tag) == "p"
            )  # no comment
            if len(element) or {"value-type", "formula"} & set(about):
                sheet.height = row + rows
                sheet.width = max(sheet.width, column + columns)
                check_cells(before + sheet.height * sheet.width)
                spaces = sum(
                    int(v) for e in element.iter() for k, v in e.items() if _local(k) == "c"
                )
                length = len(text) + spaces + len(about.get("string-value", ""))
                characters += rows * columns * length
                check_unpacked(characters)
                shown = _shown(about, text.strip())
                if shown is not None:
                    places = range(row, row + rows), range(column, column + columns)
                    sheet.shown |= dict.fromkeys(itertools.product(*places), shown)
                down, across = (
                    int(about.get(f"number-{x}-spanned", 1)) for x in ("rows", "columns")
                )
                if down * across > 1:
                    sheet.merged.append(workbook.Range(row, row + down, column, column + across))
            column += columns
            element.clear()
    return sheets


def _sheet(sheet: Any, extras: _Extras) -> Sheet:
    cells: workbook.Cells = {}
    for number, values in enumerate(sheet.to_python(skip_empty_area=False)):
        row = {place: value for place, value in enumerate(values) if value != ""}
        if row:
            cells[number] = row
    for (number, place), shown in extras.shown.items():
        cells.setdefault(number, {})[place] = shown
    return workbook.to_sheet(sheet.name, cells, extras.merged, extras.hidden)


def read(content: bytes, options: Options) -> list[Sheet]:
    from python_calamine import CalamineWorkbook, SheetVisibleEnum

    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        extras = _scan(archive.open("content.xml"))
    book = CalamineWorkbook.from_filelike(io.BytesIO(content))
    visible = {s.name: s.visible == SheetVisibleEnum.Visible for s in book.sheets_metadata}
    names = workbook.chosen(visible, options.sheet)
    return [_sheet(book.get_sheet_by_name(name), extras[name]) for name in names]
