"""Takes a sheet, and returns the layout under its first whole header, or says what it lacks."""

import re

from sectorcorr._support.wording import option, words
from sectorcorr.practice.io.detect.layout import Clues, Layout
from sectorcorr.practice.io.detect.shapes import SHAPES, is_measure
from sectorcorr.practice.io.detect.single_loans import not_a_history
from sectorcorr.practice.io.detect.table import (
    Table,
    candidates,
    find_column,
    period_columns,
    tables,
)
from sectorcorr.practice.io.formats.grid import Sheet
from sectorcorr.practice.io.options import Options
from sectorcorr.practice.io.parse import names as known
from sectorcorr.practice.io.parse.numbers import holds_number
from sectorcorr.practice.io.parse.periods import is_dated
from sectorcorr.practice.io.problems import Unclear, Understood


def _layout(table: Table, need: str, options: Options) -> Layout:
    period = period_columns(table.names, options)
    sector = find_column("sector", table.names, options)
    clues = Clues(table, period, sector, need, options)
    error = not_a_history(table, options)
    if error:
        raise error
    for shape in SHAPES:
        layout = shape(clues)
        if layout:
            return layout
    raise _no_labels(clues)


def _counts_up(table: Table, column: int) -> bool:
    """Whether the column holds every whole number of some range, as numbered periods do."""
    numbers = sorted({int(text) for text in table.sample(column) if text.isdecimal()})
    return len(numbers) > 1 and numbers[-1] - numbers[0] + 1 == len(numbers)


def _no_labels(clues: Clues) -> Unclear:
    table = clues.table
    options = clues.options
    measures = sum(bool(candidates(role, table.names, options)) for role in known.MEASURES)
    recognised = bool(clues.period) + (clues.sector is not None) + measures
    if len(table.names) == 1:
        delimiters = re.findall(r"[^\w\s]", table.names[0])
        tries = [{"delimiter": max(delimiters, key=delimiters.count)}] if delimiters else []
        return Unclear(
            "the fields are not split",
            *tries,
            understood=Understood.A_DELIMITER * len(tries),
            remedy=words("give {delimiter}"),
        )
    free = [i for i in clues.others() if table.names[i] and not is_measure(table.names[i])]
    if not clues.period:
        role = "period"
        likely = [i for i in free if table.is_dated(i) or _counts_up(table, i)]
    else:
        repeats = [i for i in free if 1 < len(table.distinct(i)) <= len(table.body) / 2]
        role = "sector"
        likely = [i for i in free if not table.is_numeric(i)] or repeats
    given = f" named {options.column(role)!r}" if options.column(role) else ""
    return Unclear(
        f"no column for the {role}{given}",
        *({f"{role}_column": table.names[i]} for i in likely),
        understood=recognised,
        remedy="Name it with " + option(f"{role}_column"),
    )


def _is_under_a_header(table: Table) -> bool:
    """Whether the row holds a number, where one above has a name of its own for every column."""
    *above, row = (x.cells for x in table.sheet.rows[:100] if x.number <= table.header.number)
    names = [len({x for x in cells if x and not holds_number(x)}) for cells in above]
    has_number = any(holds_number(x) and not is_dated(x) for x in row)
    return has_number and max(names, default=0) >= len(row)


def find_layout(sheet: Sheet, need: str, options: Options) -> Layout:
    """The first row, or pair of rows, that makes a whole header."""
    closest = Unclear("there is no data", understood=Understood.NOTHING)
    above = 0
    for table in tables(sheet):
        numbers = [name for name in table.names if holds_number(name) and not is_dated(name)]
        if len(table.titles) > above + 1 and closest.understood >= Understood.LABELS and numbers:
            break  # the data has begun
        try:
            return _layout(table, need, options)
        except Unclear as error:
            if error.understood > closest.understood and not _is_under_a_header(table):
                closest = error.within(table.header.place).adding(table.columns_found())
                above = len(table.titles)
    raise closest
