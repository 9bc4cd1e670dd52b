"""Reads a square table of correlations, and returns it once it is known to be valid."""

import numpy as np
import pandas as pd

from sectorcorr.errors import InputError, listing
from sectorcorr.io.detect.table import Table, tables
from sectorcorr.io.formats.grid import Row, Sheet
from sectorcorr.io.formats.source import Source
from sectorcorr.io.history import load
from sectorcorr.io.options import Options
from sectorcorr.io.parse.numbers import holds_number
from sectorcorr.io.portfolio import Input, naming, numbers_at
from sectorcorr.io.problems import refuse
from sectorcorr.io.tidy.faults import check_intact

_SLACK = 1e-6  # for each entry of a matrix, as written to six decimals


def _square_table(sheets: list[Sheet]) -> tuple[Table, list[Row]]:
    """The first header whose names stand in the first column too."""
    problem = "there is no data"
    for sheet in sorted(sheets, key=lambda sheet: sheet.title != "matrix"):
        for table in tables(sheet):
            names = list(filter(None, table.names[1:]))
            rows = [
                row
                for row in table.body
                if any(map(holds_number, row.cells[1:])) or row.get(0) in names
            ]
            down = [row.get(0) for row in rows]
            if names and sorted(down) == sorted(names) and len(set(names)) == len(names):
                return table, rows
            odd = sorted(set(down) ^ set(names)) or [
                n for n in down + names if (down + names).count(n) > 2
            ]
            if len(names) > 1 and rows and problem == "there is no data":
                problem = (
                    "the first row and the first column must name the same sectors, each once, "
                    f"and they differ in {listing(list(map(repr, odd)), 'names')}"
                )
    raise InputError(problem)


def _check_matrix(matrix: pd.DataFrame) -> None:
    values, names = matrix.to_numpy(), matrix.index
    for wrong, why in (
        (np.isnan(values), "is missing"),
        (np.abs(values) > 1 + _SLACK, "lies outside -1 to 1: write 0.45 or 45%, not 45"),
        (
            np.diag(np.abs(np.diag(values) - 1) > _SLACK),
            "is not 1: factor correlations are needed, not asset correlations",
        ),
        (
            np.abs(values - values.T) > _SLACK,
            "differs from its mirror image, so the matrix is not symmetric",
        ),
    ):
        places = zip(*np.nonzero(np.triu(wrong | wrong.T)), strict=True)
        refuse([f"{names[i]} / {names[j]} ({values[i, j]:g}) {why}" for i, j in places])
    eigenvalues, vectors = np.linalg.eigh(values)
    if len(values) and eigenvalues[0] < -_SLACK * len(values):
        most = list(names[np.argsort(-np.abs(vectors[:, 0]))[:3]])
        raise InputError(
            f"it has a negative eigenvalue, {eigenvalues[0]:.3g}, so no factors have "
            f"these correlations. The conflict lies mostly among {', '.join(most)}",
            kind="bad data",
        )


def read_matrix(source: Source) -> Input:
    """A valid correlation matrix. One triangle is enough, and a wholly empty sector is dropped."""
    with naming("the matrix", source):
        if isinstance(source, pd.DataFrame) and source.shape[0] == source.shape[1]:
            source = source.set_axis(source.index.map(str)).rename_axis(None)
        loaded = load(source)
        table, rows = _square_table(loaded.sheets(Options()))
        columns = [table.names.index(row.get(0), 1) for row in rows]
        check_intact(table, rows, [0], columns)
        cells = numbers_at(table, [(row, i) for row in rows for i in columns])
        refuse([f"{entry} is not a number" for entry, value in cells if value is None])
        values = [value.number / (100 if value.percent else 1) for _, value in cells if value]
        names = [str(row.get(0)) for row in rows]
        matrix = pd.DataFrame(np.reshape(values, (len(rows), -1)), names, names)
        matrix = matrix.fillna(matrix.T)
        filled = (matrix.count() > 1) | (len(matrix) == 1)
        matrix = matrix.loc[filled, filled]
        _check_matrix(matrix)
    return Input(
        (matrix + matrix.T) / 2,
        f"{loaded.name}, SHA-256 {loaded.sha256}",
        list(table.sheet.warnings),
    )
