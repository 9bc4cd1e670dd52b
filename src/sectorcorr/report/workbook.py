"""A fit, and any loss, as an Excel workbook."""

import math
from collections.abc import Iterable
from pathlib import Path
from typing import Any

import pandas as pd

from sectorcorr.files import atomic
from sectorcorr.report import loss_text, text
from sectorcorr.result import Fit
from sectorcorr.risk.against import Comparison
from sectorcorr.risk.result import Loss

_WIDEST = 110  # characters


def _rows(frame: pd.DataFrame) -> list[list[Any]]:
    return [list(frame.columns), *frame.to_numpy(object).tolist()]


def _sheets(fit: Fit, loss: Loss | None, against: Comparison | None) -> dict[str, list[list[Any]]]:
    matrix, panel = text.exported_matrix(fit), fit.panel
    names = ("p", "p_low", "p_high", "rho", "rho_low", "rho_high", "persistence")
    sectors = {
        "periods": panel.obligors.count(),
        "assumed obligors" if panel.obligors_assumed else "mean obligors": panel.obligors.mean(),
        "defaults": panel.defaults.sum(),
        **{name: getattr(fit, name) for name in names if getattr(fit, name) is not None},
        "warnings": text.flag_names(fit),
    }
    warnings = [
        *fit.warnings,
        *(loss.warnings if loss else []),
        *(against.warnings if against else []),
    ]
    record = [*text.settings_lines(fit), text.repair_line(fit), *text.record_lines(fit)]
    sheets = {
        "matrix": [[matrix.index.name, *matrix.columns], *map(list, matrix.itertuples())],
        "pairs": _rows(fit.to_frame()),
        "sectors": _rows(pd.DataFrame(sectors).rename_axis("sector").reset_index()),
        "warnings": [["warning"], *([line] for line in dict.fromkeys(warnings))],
        "record": [["record"], *([line] for line in record + (loss.record if loss else []))],
    }
    if len(fit.outliers):
        sheets["outliers"] = _rows(fit.outliers)
    if loss is not None:
        sheets["loss"] = [
            *_rows(loss.figures.rename_axis("figure").reset_index()),
            [],
            *map(list, loss_text.summary(loss).items()),
            [],
            *_rows(loss.sectors.reset_index()),
        ]
        sheets["loss"] += [[], *([line] for line in loss.warnings)]
    if against is not None:
        sheets["against"] = _rows(against.pairs)
    return sheets


def _fill(sheet: Any, rows: Iterable[list[Any]]) -> None:
    from openpyxl.styles import Alignment, Font

    for i, row in enumerate(rows, 1):
        for j, value in enumerate(row, 1):
            cell = sheet.cell(i, j)
            if isinstance(value, str):
                # Set as text, or a name that starts with = would be a formula.
                cell.value = text.printable(value)
                cell.data_type, cell.number_format = "s", "@" if len(value) < 255 else "General"
            elif not (isinstance(value, float) and math.isnan(value)):
                cell.value = value
            column = sheet.column_dimensions[cell.column_letter]
            if isinstance(value, str) and (len(row) > 1 or sheet.title != "loss"):
                column.width = min(max(column.width, len(value) + 2), _WIDEST)
                cell.alignment = Alignment(wrap_text=len(value) > _WIDEST)
            if i == 1:
                cell.font = Font(bold=True)
    sheet.freeze_panes = "A2"


def write_workbook(
    path: Path, fit: Fit, loss: Loss | None = None, against: Comparison | None = None
) -> None:
    import openpyxl

    book = openpyxl.Workbook()
    book.remove(book.active)
    for title, rows in _sheets(fit, loss, against).items():
        _fill(book.create_sheet(title), rows)
    with atomic(path) as scratch:
        book.save(scratch)
