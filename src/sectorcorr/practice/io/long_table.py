"""Reads a table with a row for each loan: finds its header, and yields its columns in batches.

The same rules hold at every size and in every format. A row is a note if none of the cells that are
used holds a number or a period. Faults are gathered, so that they can be refused together.
"""

import os
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from sectorcorr._support.errors import InputError
from sectorcorr.model import Array
from sectorcorr.practice.io.detect.table import Table, in_several_sheets, named_column, tables
from sectorcorr.practice.io.formats import arrow
from sectorcorr.practice.io.formats.arrow import Column
from sectorcorr.practice.io.formats.grid import Row, cell, is_broken
from sectorcorr.practice.io.formats.source import Source, name_of, opened
from sectorcorr.practice.io.formats.stream import MOST_BYTES, Batch, Stream, Wanted, open_stream
from sectorcorr.practice.io.options import Options, as_list, check_size
from sectorcorr.practice.io.parse import columns as parse
from sectorcorr.practice.io.parse.names import NO_NAME
from sectorcorr.practice.io.parse.numbers import Entry, holds_number
from sectorcorr.practice.io.parse.periods import looks_like_period
from sectorcorr.practice.io.problems import MOST_SHOWN, Log, Unclear, Understood, refuse
from sectorcorr.practice.io.tidy.facts import as_found, check_records
from sectorcorr.practice.io.tidy.faults import check_intact, place_of

_MOST_NOTES = 1000
_NO_NAMES = pa.array(sorted({spell(x) for x in NO_NAME for spell in (str, str.upper, str.title)}))


def _holds_data(column: Column) -> Array:
    if arrow.is_dictionary(column):
        of_entries = pa.array(_holds_data(column.dictionary))
        if of_entries.false_count == column.null_count == 0:
            return np.ones(len(column), bool)
        return parse.truths(of_entries.take(column.indices))
    if parse.is_numeric(column) or getattr(column, "type", None) == pa.date32():
        return ~parse.truths(column.is_null(nan_is_null=True))
    holds = (
        parse.ends_in_a_digit(column, both=True)
        if arrow.is_text(column)
        else np.zeros(len(column), bool)
    )
    rest = np.flatnonzero(~holds)
    if len(rest):
        codes, texts = parse.distinct(column.take(rest))
        each = [holds_number(text) or looks_like_period(text) or is_broken(text) for text in texts]
        holds[rest] = np.array(each)[codes]
    return holds


@dataclass
class _Condition:
    """One condition of `where`, and the labels that its column has shown so far."""

    name: str
    wanted: Any
    seen: parse.Labels = field(default_factory=parse.Labels)

    @property
    def role(self) -> str:
        return f"column {self.name!r}"

    @property
    def texts(self) -> list[str]:
        return [*self.seen.texts, ""]

    def met(self) -> Array:
        """Returns, for each of the texts, whether it is wanted."""
        values = {cell(value).casefold() for value in as_list(self.wanted)}
        return np.array([text.casefold() in values for text in self.texts])


@dataclass
class LongTable:
    name: str
    stream: Stream
    most_rows: int
    checksum: str  # of a file. That of a DataFrame follows from the columns that are read
    table: Table = field(init=False)
    # By role. One with a space in it is looked at, and not told back as used.
    columns: dict[str, int] = field(default_factory=dict)
    count: int = 0  # of the rows of data
    notes: list[Row] = field(default_factory=list)
    _span: tuple[int, int] = (0, 0)  # the first and the last row of data
    _faults: list[tuple[int, str]] = field(default_factory=list)
    _faulty_lines: list[Array] = field(default_factory=list)

    @property
    def sha256(self) -> str:
        if self.stream.checksum is None:
            return self.checksum
        return self.stream.checksum(list(self.columns.values()))

    def find(self, roles: Callable[[Table], dict[str, int]]) -> None:
        """Takes the first header in which `roles` finds its columns, and does not raise."""
        errors = [Unclear("there is no data", understood=Understood.NOTHING)]
        readable = []
        for sheet in self.stream.sheets:
            for table in tables(sheet, whole=False):
                if any(map(holds_number, table.names)):
                    continue
                try:
                    readable.append((table, roles(table)))
                    break
                except Unclear as error:
                    errors.append(error.within(table.header.place))
        if len(readable) > 1:
            raise in_several_sheets([table.sheet for table, _ in readable], "sheet")
        if not readable:
            raise max(errors, key=lambda error: error.understood)
        self.table, self.columns = readable[0]

    def name_of(self, role: str) -> str:
        return self.table.names[self.columns[role]]

    def describe(self) -> str:
        used = [role for role in self.columns if " " not in role]
        return ", ".join(f"{role} = {self.name_of(role)!r}" for role in used)

    def place(self, line: int, role: str = "") -> str:
        row = Row(self.stream.place(line), [], line)
        return place_of(self.table, row, self.columns[role]) if role else row.place

    def entries(self, batch: Batch, places: Array, role: str) -> list[Entry]:
        texts = arrow.cells(batch.columns[role].take(places))
        name = self.name_of(role)
        lines = batch.lines[places]
        return [
            Entry(self.place(line, role), name, text)
            for line, text in zip(lines, texts, strict=True)
        ]

    def _without_notes(self, batch: Batch, numeric: tuple[str, ...]) -> Batch:
        is_note = np.ones(len(batch.lines), bool)
        for role in dict.fromkeys([*numeric, *self.columns]):
            column = batch.columns[role]
            unsure = np.flatnonzero(is_note)
            is_note[unsure] = ~_holds_data(column if is_note.all() else column.take(unsure))
            if not is_note.any():
                return batch
        self._keep_notes(batch.take(np.flatnonzero(is_note)))
        return batch.take(np.flatnonzero(~is_note))

    def _keep_notes(self, notes: Batch) -> None:
        names = list(map(self.name_of, notes.columns))
        by_row = zip(*map(arrow.cells, notes.columns.values()), strict=True)
        for line, cells in zip(notes.lines, map(list, by_row), strict=True):
            if any(cells) and cells != names:
                self.notes.append(Row(self.place(line), cells, line))
        if len(self.notes) > _MOST_NOTES:
            cause = f"this row and over {_MOST_NOTES:,} more hold neither a number nor a period"
            raise InputError(cause, place=self.notes[0].place, kind="bad data")

    def batches(self, *numeric: str, many: tuple[str, ...] = ("id",)) -> Iterator[Batch]:
        """Yields the rows of data, with a column for each role.

        The roles `numeric` hold numbers or dates, and those in `many` have many distinct values.
        """
        table = self.table
        check_intact(table, table.body, [], [self.columns[role] for role in numeric])
        places = list(dict.fromkeys(self.columns.values()))
        labels = set(places) - {self.columns.get(role) for role in many}
        self.count = 0
        self.notes = []
        self._span = 0, 0
        for lines, by_place in self.stream.batches(
            Wanted(table.sheet, table.header, places, labels)
        ):
            by_role = {role: by_place[place] for role, place in self.columns.items()}
            batch = self._without_notes(Batch(lines, by_role), numeric)
            if len(batch.lines):
                self._span = self._span[0] or batch.lines[0], batch.lines[-1]
                self.count += len(batch.lines)
                check_size("rows", self.count, self.most_rows)
                yield batch
        if not self.count:
            raise InputError(f"no rows under the header at {table.header.place}", kind="bad data")

    def selected(self, options: Options, log: Log, *numeric: str) -> Iterator[Batch]:
        """Yields the batches with just the rows that `where` asks for, in any letter case."""
        conditions = [_Condition(str(name), x) for name, x in (options.where or {}).items()]
        for condition in conditions:
            self.columns[condition.role] = named_column(self.table, condition.name, "where")
        for batch in self.batches(*numeric):
            for condition in conditions:
                codes = self.labels(batch, condition.role, condition.seen, needed=False)
                batch = batch.take(np.flatnonzero(condition.met()[codes]))
            if len(batch.lines):
                yield batch
        for condition in conditions:
            as_found(condition.name, condition.wanted, condition.texts)  # refuses an absent value
            kept = " or ".join(np.array(condition.texts)[condition.met()])
            log.notes.append(f"Only the rows where {self.name_of(condition.role)} is {kept}.")

    def fault(self, lines: Array, why: Callable[[int], str]) -> None:
        """Notes a fault in the rows with these numbers. `why` takes a place among them."""
        if len(lines):
            self._faulty_lines.append(lines)
            self._faults += [(lines[i], why(i)) for i in range(min(len(lines), MOST_SHOWN))]

    def check(self, batch: Batch, role: str, wrong: Array, why: str) -> None:
        at = np.flatnonzero(wrong)
        self.fault(batch.lines[at], lambda i: f"{self.entries(batch, at[[i]], role)[0]} {why}")

    def labels(self, batch: Batch, role: str, known: parse.Labels, needed: bool = True) -> Array:
        """Returns the codes of a column's labels. If it is `needed`, each row must have one."""
        codes = known.codes(batch.columns[role])
        check_records(len(known))
        if known.broken:
            self.check(batch, role, np.isin(codes, known.broken), "is an error: correct it")
        if needed:
            self.check(batch, role, codes < 0, f"is empty: the row needs a {role}")
        return codes

    def identifiers(self, batch: Batch, role: str) -> tuple[Any, Array]:
        """Returns the ids, missing where a cell names nobody, and which say so in words."""
        ids = parse.identifiers(batch.columns[role])
        if not arrow.is_text(ids):
            return ids, np.zeros(len(ids), bool)
        if parse.has_any(ids, "+"):
            is_rounded = pc.match_substring_regex(ids, r"^\d([.,]\d+)?[eE]\+\d\d$")
            why = "has lost digits as a floating-point number: store ids as text"
            self.check(batch, role, parse.truths(is_rounded), why)
        if parse.has_any(ids, "#:"):
            suspect = parse.holding(ids, "^(#|Err:)")
            wrong = np.zeros(len(ids), bool)
            wrong[suspect] = list(map(is_broken, ids.take(suspect).to_pylist()))
            self.check(batch, role, wrong, "is an error: correct it")

        _, starts = parse.text_bytes(ids)
        is_empty = np.diff(starts) == 0
        no_digit = np.flatnonzero(~parse.ends_in_a_digit(ids) & ~is_empty)
        says_none = np.zeros(len(ids), bool)
        says_none[no_digit] = parse.truths(pc.is_in(ids.take(no_digit), _NO_NAMES))
        if is_empty.any() or says_none.any():
            ids = arrow.blanked(ids, is_empty | says_none)
        return ids, says_none

    def take_faults(self) -> tuple[list[str], Array]:
        """Returns the first faults, and the lines of all, and forgets them."""
        told = [why for _, why in sorted(self._faults)]
        lines = np.concatenate([np.empty(0, np.int32), *self._faulty_lines])
        self._faults = []
        self._faulty_lines = []
        return told, lines

    def finish(self, most_cells: int = 1) -> None:
        """Raises the faults. So is a note among the data, if it fills more cells than these."""
        self.check_notes(most_cells)
        told, lines = self.take_faults()
        refuse(told, len(lines))

    def check_notes(self, most_cells: int = 1) -> None:
        first, last = self._span
        among_data = [row for row in self.notes if first < row.number < last]
        rows = [row for row in among_data if len({*row.cells} - {""}) > most_cells]
        self.fault(
            np.array([row.number for row in rows], np.int32),
            lambda i: f"{rows[i].place}: {', '.join(map(repr, rows[i].cells))} lacks its numbers",
        )


@contextmanager
def long_table(source: Source, options: Options, most_rows: int) -> Iterator[LongTable]:
    name = os.path.basename(name_of(source))
    try:
        if isinstance(source, pd.DataFrame):
            yield LongTable(name, open_stream(source, options, most_rows), most_rows, "")
            return
        with opened(source, MOST_BYTES) as (file, checksum):
            yield LongTable(name, open_stream(file, options, most_rows), most_rows, checksum)
    except pa.ArrowException as error:
        cause = f"cannot be read to its end: {str(error)[:300]}"
        raise InputError(cause, kind="unreadable") from None
