"""Reads OpenDocument spreadsheets into sheets, through calamine."""

import io
import zipfile
from collections import defaultdict
from dataclasses import dataclass, field
from typing import IO, Any
from xml.etree.ElementTree import iterparse

from sectorcorr.practice.io.formats import workbook
from sectorcorr.practice.io.formats.grid import Sheet, Unsaved, Unscaled, cell, check_cells
from sectorcorr.practice.io.formats.source import check_unpacked
from sectorcorr.practice.io.options import MOST_COLUMNS, Options

_DEEPEST_STYLE = 8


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


def _about(element: Any) -> dict[str, str]:
    return {_local(name): value for name, value in element.attrib.items()}


def _scaled_styles(archive: zipfile.ZipFile) -> set[str]:
    """Returns the styles that show a number in thousands or the like, or that build on one."""
    styles = []
    for part in {"styles.xml", "content.xml"} & set(archive.namelist()):
        for event, element in iterparse(archive.open(part), ("start", "end")):
            if _local(element.tag) == "body":
                break
            if event == "end" and _local(element.tag) in ("number-style", "style"):
                styles.append({k: v for each in element.iter() for k, v in _about(each).items()})
    scaled = {style["name"] for style in styles if float(style.get("display-factor", 1)) != 1}
    links = "apply-style-name", "data-style-name", "parent-style-name"
    for _ in range(_DEEPEST_STYLE):
        scaled |= {s["name"] for s in styles if next(filter(None, map(s.get, links)), "") in scaled}
    return scaled


def _shown(about: dict[str, str], text: str | None, is_scaled: bool) -> str | None:
    """Returns the cell, where its bare value would not tell all. `text` is what it shows."""
    kind = about.get("value-type")
    if text is None and "formula" in about and not kind:
        return Unsaved(about["formula"].removeprefix("of:"))
    if kind == "error" or ("formula" in about and (text or "").startswith(("#", "Err:"))):
        return text
    if kind == "percentage":
        return workbook.as_shown(100 * float(about["value"]), "%")
    if kind == "float" and is_scaled:
        return Unscaled(cell(float(about["value"])))
    is_a_code = kind == "float" and text != about["value"]  # perhaps, with zeros to keep
    return workbook.as_shown(float(about["value"]), text or "") if is_a_code else None


def _scan(content: IO[bytes], scaled: set[str]) -> dict[str, _Extras]:
    """This also bounds the size first: a few bytes can repeat a cell a billion times."""
    sheets: dict[str, _Extras] = defaultdict(_Extras)
    sheet = _Extras()
    row = 0
    column = 0
    rows = 1
    characters = 0
    before = 0
    styles: list[str] = []  # by column, for a cell without its own
    for event, element in iterparse(content, ("start", "end")):
        tag = _local(element.tag)
        about = _about(element)
        if (event, tag) == ("start", "table"):
            before += sheet.height * sheet.width
            sheet = sheets[about["name"]]
            row = 0
            styles = []
        elif (event, tag) == ("start", "table-column"):
            repeats = min(int(about.get("number-columns-repeated", 1)), MOST_COLUMNS - len(styles))
            styles += [about.get("default-cell-style-name", "")] * repeats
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
            lines = ["".join(p.itertext()) for p in element if _local(p.tag) == "p"]  # no comment
            text = "".join(lines)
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
                for place in range(column, column + columns):
                    style = about.get("style-name") or "".join(styles[place : place + 1])
                    shown = _shown(about, text.strip() if lines else None, style in scaled)
                    if shown is not None:
                        sheet.shown |= {(each, place): shown for each in range(row, row + rows)}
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
        extras = _scan(archive.open("content.xml"), _scaled_styles(archive))
    book = CalamineWorkbook.from_filelike(io.BytesIO(content))
    visible = {s.name: s.visible == SheetVisibleEnum.Visible for s in book.sheets_metadata}
    names = workbook.chosen(visible, options.sheet)
    return [_sheet(book.get_sheet_by_name(name), extras[name]) for name in names]
