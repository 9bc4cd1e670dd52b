"""Reads a square table of correlations, and returns it once it is known to be valid."""

import re
from typing import NamedTuple

import numpy as np
import pandas as pd

from sectorcorr._support.errors import InputError, listing
from sectorcorr.practice.io.detect.table import Table, tables
from sectorcorr.practice.io.formats.grid import Row, Sheet
from sectorcorr.practice.io.formats.source import ONE_READER, Source, name_of
from sectorcorr.practice.io.history import load
from sectorcorr.practice.io.options import Options
from sectorcorr.practice.io.parse.names import matched
from sectorcorr.practice.io.parse.numbers import Entry, holds_number, read_numbers
from sectorcorr.practice.io.problems import Log, refuse
from sectorcorr.practice.io.tidy.faults import check_intact, place_of

_SLACK = 1e-6  # for each entry of a matrix, as written to six decimals


class Input(NamedTuple):
    frame: pd.DataFrame
    record: str  # its name and checksum
    warnings: list[str]


def _down_and_across(table: Table, label: int) -> tuple[list[Row], list[str], list[str]]:
    """Returns the rows, their names in the header's spelling, and the names in the header.

    A column without numbers holds remarks, unless a row has its name.
    """
    headed = {i: name for i, name in enumerate(table.names) if name and i != label}
    across = matched([row.get(label) for row in table.body], list(headed.values()))
    rows = [
        row
        for row in table.body
        if row.get(label) in across or any(holds_number(row.get(i)) for i in headed)
    ]
    down = [across.get(row.get(label), row.get(label)) for row in rows]
    return rows, down, [name for i, name in headed.items() if name in down or table.is_numeric(i)]


def _square_table(sheets: list[Sheet]) -> tuple[Table, list[Row], int, list[int]]:
    """Returns the first header whose names stand in a column too; the rows; and both's columns."""
    problem = "there is no data"
    for sheet in sorted(sheets, key=lambda sheet: sheet.title != "matrix"):
        for table in tables(sheet):
            if any(re.fullmatch(r"-?0?[.,]\d+", name) for name in table.names):
                continue  # a row of correlations
            words = [i for i in range(1, len(table.names)) if not table.is_numeric(i)]
            for label in (0, *words[:3]):
                rows, down, names = _down_and_across(table, label)
                if names and sorted(down) == sorted(names) and len(set(names)) == len(names):
                    places = {name: i for i, name in enumerate(table.names) if i != label}
                    return table, rows, label, [places[name] for name in down]
                if len(names) > 1 and rows and problem == "there is no data":
                    twice = [name for name in down + names if (down + names).count(name) > 2]
                    odd = list(map(repr, sorted(set(down) ^ set(names)) or twice))
                    problem = (
                        "the first row and the first column must name the same sectors, each "
                        f"once, and they differ in {listing(odd, 'names')}"
                    )
    raise InputError(problem, kind="bad data")


def _check_matrix(matrix: pd.DataFrame) -> None:
    values = matrix.to_numpy()
    names = matrix.index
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


def _read(source: Source) -> Input:
    if isinstance(source, pd.DataFrame) and source.shape[0] == source.shape[1]:
        source = source.set_axis(source.index.map(str)).rename_axis(None)
    loaded = load(source)
    table, rows, label, columns = _square_table(loaded.sheets(Options()))
    check_intact(table, rows, [label], columns)
    entries = [
        Entry(place_of(table, r, i), table.names[i], r.get(i)) for r in rows for i in columns
    ]
    parsed = read_numbers(entries, lambda *_: 0, None, table.sheet.delimiter, Log())
    refuse(
        [f"{e} is not a number" for e, value in zip(entries, parsed, strict=True) if value is None]
    )
    values = [value.number / (100 if value.percent else 1) for value in parsed if value]
    names = [str(row.get(label)) for row in rows]
    matrix = pd.DataFrame(np.reshape(values, (len(rows), -1)), names, names)
    matrix = matrix.fillna(matrix.T)
    filled = (matrix.count() > 1) | (len(matrix) == 1)
    matrix = matrix.loc[filled, filled]
    _check_matrix(matrix)
    record = f"{loaded.name}, SHA-256 {loaded.sha256}"
    return Input((matrix + matrix.T) / 2, record, list(table.sheet.warnings))


def read_matrix(source: Source) -> Input:
    """A valid correlation matrix. One triangle is enough, and a wholly empty sector is dropped."""
    try:
        with ONE_READER:
            return _read(source)
    except InputError as error:
        if (
            error.options
        ):  # the reading options are those of the history, and do not reach this file
            error = error.but(remedy="save it as xlsx, or as CSV in UTF-8 with a decimal point")
        if error.kind == "limit":
            error = error.but(remedy="a matrix has one row and one column for each sector")
        name = "" if name_of(source).startswith("the ") else f" {name_of(source)}"
        raise error.within(f"the matrix{name}") from None
