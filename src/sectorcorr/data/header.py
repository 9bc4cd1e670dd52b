"""Find the header under which a sheet has a known shape, or say what it lacks."""

import re

from sectorcorr.data import names as known
from sectorcorr.data.diagnosis import not_a_history
from sectorcorr.data.grid import Sheet
from sectorcorr.data.layout import Clues, Layout
from sectorcorr.data.numbers import holds_number
from sectorcorr.data.options import Options, Unclear
from sectorcorr.data.periods import is_dated
from sectorcorr.data.shapes import SHAPES, is_measure
from sectorcorr.data.table import (
    Table,
    candidates,
    find_column,
    period_columns,
    tables,
)


def _layout(table: Table, need: str, options: Options) -> Layout:
    period, sector = (
        period_columns(table.names, options),
        find_column("sector", table.names, options),
    )
    clues = Clues(table, period, sector, need, options)
    if error := not_a_history(table, options):
        raise error
    for shape in SHAPES:
        if layout := shape(clues):
            return layout
    raise _no_labels(clues)


def _no_labels(clues: Clues) -> Unclear:
    table, options = clues.table, clues.options
    measures = sum(bool(candidates(role, table.names, options)) for role in known.MEASURES)
    rank = bool(clues.period) + (clues.sector is not None) + measures
    if len(table.names) == 1:
        delimiters = re.findall(r"[^\w\s]", table.names[0])
        tries = [{"delimiter": max(delimiters, key=delimiters.count)}] if delimiters else []
        return Unclear("the fields are not split: give --delimiter", *tries, rank=0.1 * len(tries))
    free = [i for i in clues.others() if table.names[i] and not is_measure(table.names[i])]
    if not clues.period:
        role, likely = "period", [i for i in free if table.is_dated(i)] or free
    else:
        repeats = [i for i in free if 1 < len(table.distinct(i)) <= len(table.body) / 2]
        role, likely = "sector", [i for i in free if not table.is_numeric(i)] or repeats
    given = f" named {options.column(role)!r}" if options.column(role) else ""
    return Unclear(
        f"no column for the {role}{given}. Name it with --{role}-column",
        *({f"{role}_column": table.names[i]} for i in likely),
        rank=rank,
    )


def find_layout(sheet: Sheet, need: str, options: Options) -> Layout:
    """The first row, or pair of rows, that makes a whole header."""
    closest, above = Unclear("there is no data", rank=-1), 0
    for table in tables(sheet):
        numbers = [name for name in table.names if holds_number(name) and not is_dated(name)]
        if len(table.titles) > above + 1 and closest.rank >= 2 and numbers:
            break  # the data has begun
        try:
            return _layout(table, need, options)
        except Unclear as error:
            if error.rank > closest.rank:
                message = f"{table.header.place}: {error}. {table.columns_found()}"
                closest, above = Unclear(message, *error.tries, rank=error.rank), len(table.titles)
    raise closest
