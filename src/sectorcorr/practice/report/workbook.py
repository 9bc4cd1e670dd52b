"""A fit, a loss, a forecast or a backtest as an Excel workbook."""

import itertools
from pathlib import Path
from typing import Any

import pandas as pd

from sectorcorr._support.files import atomic
from sectorcorr.practice.joint.backtesting import Backtest
from sectorcorr.practice.joint.forecasting import Forecast
from sectorcorr.practice.report import loss_text, text, time_text
from sectorcorr.practice.result import Fit
from sectorcorr.practice.risk.against import Comparison
from sectorcorr.practice.risk.result import Loss

MOST_LOANS = 200_000  # a workbook of more takes minutes to write and to open
_WIDEST = 110  # characters
Sheets = dict[str, list[list[Any]]]


def _rows(frame: pd.DataFrame) -> list[list[Any]]:
    return [list(frame.columns), *frame.to_numpy(object).tolist()]


def _notes(warnings: list[str], record: list[str]) -> Sheets:
    return {
        "warnings": [["warning"], *([line] for line in dict.fromkeys(warnings))],
        "record": [["record"], *([line] for line in dict.fromkeys(record))],
    }


def of_fit(fit: Fit, warnings: Any = (), record: Any = ()) -> Sheets:
    """`warnings` and `record` are those of whatever was computed from the fit."""
    matrix = text.exported_matrix(fit)
    panel = fit.panel
    names = ("p", "p_low", "p_high", "rho", "rho_low", "rho_high", "persistence", "memory")
    sectors = {
        "periods": panel.obligors.count(),
        "assumed obligors" if panel.obligors_assumed else "mean obligors": panel.obligors.mean(),
        "defaults": panel.defaults.sum(),
        **{name: getattr(fit, name) for name in names if getattr(fit, name) is not None},
        "warnings": text.flag_names(fit),
    }
    own = [*text.settings_lines(fit), text.repair_line(fit), *text.record_lines(fit)]
    sheets = {
        "matrix": [[matrix.index.name, *matrix.columns], *map(list, matrix.itertuples())],
        "pairs": _rows(fit.to_frame()),
        "sectors": _rows(pd.DataFrame(sectors).rename_axis("sector").reset_index()),
        **_notes([*fit.warnings, *warnings], [*own, *record]),
    }
    if len(fit.outliers):
        sheets["outliers"] = _rows(fit.outliers)
    for name in ("factors", "season", "p_by_grade"):
        table = getattr(fit, name)
        if table is not None:
            table = table.rename_axis(table.index.name or "sector")
            sheets[name] = _rows(table.reset_index(allow_duplicates=True))
    return sheets


def of_loss(
    fit: Fit, loss: Loss, against: Comparison | None, sensitivity: bool, steps: pd.DataFrame | None
) -> Sheets:
    warnings = [*loss.warnings, *(against.warnings if against else [])]
    order = [] if steps is None else [loss_text.ORDER_OF_STEPS]
    sheets: Sheets = {}
    sheets["loss"] = [
        [loss_text.headline(loss)],
        [loss_text.doubt_line(loss)],
        [],
        *_rows(loss_text.predictive_first(loss).rename_axis("figure").reset_index()),
        [],
        *map(list, loss_text.summary(loss).items()),
        [],
        *_rows(loss.sectors.reset_index()),
        [],
        *([line] for line in loss.warnings),
    ]
    sheets |= of_fit(fit, warnings, [*loss.record, *loss.reading, *order])
    tables = {
        "against": against and against.pairs,
        "largest": loss.largest if len(loss.largest) else None,
        "sensitivity": loss.sensitivity.reset_index() if sensitivity else None,
        "change": None if steps is None else steps.reset_index(),
        "loans": loss.loans if len(loss.loans) <= MOST_LOANS else None,
    }
    return sheets | {name: _rows(table) for name, table in tables.items() if table is not None}


def of_forecast(ahead: Forecast) -> Sheets:
    record = [f"Forecast intervals: {100 * ahead.confidence_level:g}%, without binomial noise."]
    return {"forecast": _rows(ahead.to_frame())} | of_fit(ahead.fit, ahead.warnings, record)


def of_backtest(test: Backtest) -> Sheets:
    record = [time_text.backtest_headline(test), text.options_line(test.options)]
    sheets = {name: _rows(frame) for name, frame in time_text.backtest_frames(test).items()}
    return sheets | _notes(test.warnings, [*record, *text.record_lines(test)])


def _fill(sheet: Any, rows: list[list[Any]]) -> None:
    from openpyxl.cell import WriteOnlyCell
    from openpyxl.styles import Alignment, Font
    from openpyxl.utils import get_column_letter

    def cell(value: Any, heading: bool, wrapped: bool) -> Any:
        if not isinstance(value, str):
            return None if pd.isna(value) else value
        written = WriteOnlyCell(sheet, text.printable(value))
        # Set as text, or a name that starts with = would be a formula.
        written.data_type = "s"
        written.number_format = "@" if len(value) < 255 else "General"
        if heading:
            written.font = Font(bold=True)
        if wrapped and len(value) > _WIDEST:
            written.alignment = Alignment(wrap_text=True)
        return written

    # A line of prose beside a table runs on across the columns, and sets no width.
    has_one_column = max(map(len, rows)) == 1
    in_columns = [len(row) > 1 or has_one_column for row in rows]
    for row in itertools.compress(rows[:1000], in_columns):
        for j, value in enumerate(row, 1):
            column = sheet.column_dimensions[get_column_letter(j)]
            column.width = min(
                max(column.width, len(value) + 2 if isinstance(value, str) else 0), _WIDEST
            )
    sheet.freeze_panes = "A2"
    for i, row in enumerate(rows):
        sheet.append([cell(value, i == 0, in_columns[i]) for value in row])


def write_workbook(path: Path, sheets: Sheets) -> None:
    import openpyxl

    book = openpyxl.Workbook(write_only=True)
    for title, rows in sheets.items():
        _fill(book.create_sheet(title), rows)
    with atomic(path) as scratch:
        book.save(scratch)
