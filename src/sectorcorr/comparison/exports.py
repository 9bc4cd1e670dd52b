"""A table as CSV or Markdown, for any estimators, axes and names."""

import re

import pandas as pd

from sectorcorr._support.spreadsheets import no_formulas
from sectorcorr.comparison.tables import Table


def _side_by_side(table: Table, bold: str = "{}") -> pd.DataFrame:
    parts = [
        block.texts.mask(block.best, block.texts.map(bold.format)).add_prefix(f"{block.title} ")
        for block in table.blocks
    ]
    return pd.concat(parts, axis=1).reset_index()


def as_csv(table: Table) -> str:
    cells = _side_by_side(table)
    is_number = pd.to_numeric(cells.level, errors="coerce").notna()
    cells["level"] = cells.level.where(is_number, no_formulas(cells.level))
    return cells.to_csv(index=False, lineterminator="\n")


def in_markdown(text: str) -> str:
    """An underscore inside a word needs no escape, and reads better without."""
    return re.sub(r"[\\|*`<>\[\]$~]|\b_|_\b", lambda mark: f"\\{mark[0]}", text)


def as_markdown(table: Table) -> str:
    cells = _side_by_side(table, bold="**{}**")
    cells[["parameter", "level"]] = cells[["parameter", "level"]].map(in_markdown)
    rows = [map(in_markdown, cells.columns), ["---:"] * cells.shape[1], *cells.to_numpy()]
    lines = "".join(f"| {' | '.join(row)} |\n" for row in rows)
    return f"**Table {table.number}.** {in_markdown(table.caption)}\n\n{lines}"
