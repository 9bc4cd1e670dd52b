"""Reads a table with a row for each loan: finds its header, and yields its columns in batches.

The same rules hold at every size and in every format. A row is a note if none of the cells that are
used holds a number or a period. Faults are gathered, so that they can be refused together.
"""

import hashlib
import os
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from sectorcorr.errors import InputError, listing
from sectorcorr.io.detect.table import Table, tables
from sectorcorr.io.formats.frames import cells_of
from sectorcorr.io.formats.grid import Row, cell, is_broken
from sectorcorr.io.formats.source import Source, name_of, opened
from sectorcorr.io.formats.stream import MOST_BYTES, Stream, open_stream
from sectorcorr.io.options import Options, as_list, check_size
from sectorcorr.io.parse import columns as parse
from sectorcorr.io.parse.numbers import Entry, holds_number
from sectorcorr.io.parse.periods import looks_like_period
from sectorcorr.io.problems import MOST_SHOWN, Log, Unclear, Understood, refuse
from sectorcorr.io.tidy.facts import as_found, check_records, named_column
from sectorcorr.io.tidy.faults import check_intact, place_of
from sectorcorr.model import Array

_MOST_NOTES = 1000
_AS_NUMBER = {pa.date32(): pa.int32(), pa.float64(): pa.float64()}


def _holds_data(column: pd.Series) -> Array:
    if column.dtype.kind in "iufM":
        return column.notna().to_numpy()
    found = np.zeros(len(column), bool)
    if parse.is_stored_text(column):  # nearly all, and at once
        values = parse.as_arrow(column)
        for kind in (pa.date32(), pa.float64()):
            with suppress(pa.ArrowInvalid):
                values[:9].cast(kind)  # a failure on all would take long
                if pc.all(
                    pc.is_finite(values.cast(kind).view(_AS_NUMBER[kind])), skip_nulls=False
                ).as_py():
                    return ~found
        found = np.array(column.str.fullmatch(r"\d[\d.,/-]*").fillna(False), bool)
    if not found.all():
        codes, texts = parse.distinct(column[~found])
        holds = [holds_number(text) or looks_like_period(text) or is_broken(text) for text in texts]
        found[~found] = np.array(holds)[codes]
    return found


def _ahead(batches: Iterator[pd.DataFrame]) -> Iterator[pd.DataFrame]:
    """Reads the next batch on another core, while this one is worked on."""
    with ThreadPoolExecutor(1) as pool:
        coming = pool.submit(next, batches, None)
        while (batch := coming.result()) is not None:
            coming = pool.submit(next, batches, None)
            yield batch


@dataclass
class LongTable:
    name: str
    stream: Stream
    most_rows: int
    checksum: str  # of a file. That of a DataFrame follows from the columns that are read
    table: Table = field(init=False)
    columns: dict[str, int] = field(default_factory=dict)
    count: int = 0  # of the rows of data
    notes: list[Row] = field(default_factory=list)
    _digest: Any = field(default_factory=hashlib.sha256)
    _span: tuple[int, int] = (0, 0)  # the first and the last row of data
    _faults: list[tuple[int, str]] = field(default_factory=list)
    _fault_counts: list[int] = field(default_factory=list)  # a list, as threads add to it

    @property
    def sha256(self) -> str:
        return self.checksum or self._digest.hexdigest()

    def find(self, roles: Callable[[Table], dict[str, int]]) -> None:
        """Takes the first header in which `roles` finds its columns, and does not raise."""
        errors, found = [Unclear("there is no data", understood=Understood.NOTHING)], []
        for sheet in self.stream.sheets:
            for table in (t for t in tables(sheet) if not any(map(holds_number, t.names))):
                try:
                    found.append((table, roles(table)))
                    break
                except Unclear as error:
                    errors.append(error.within(table.header.place))
        if len(found) > 1:
            raise Unclear(
                f"tables stand in {listing([table.sheet.name for table, _ in found], 'sheets')}",
                *({"sheet": table.sheet.title} for table, _ in found),
                remedy="choose one with --sheet",
                option="sheet",
            )
        if not found:
            raise max(errors, key=lambda error: error.understood)
        self.table, self.columns = found[0]

    def name_of(self, role: str) -> str:
        return self.table.names[self.columns[role]]

    def describe(self) -> str:
        return ", ".join(
            f"{role} = {self.name_of(role)!r}" for role in self.columns if " " not in role
        )

    def place(self, number: int, role: str = "") -> str:
        row = Row(self.stream.place(number), [], number)
        return place_of(self.table, row, self.columns[role]) if role else row.place

    def entries(self, batch: pd.DataFrame, at: Array, role: str) -> list[Entry]:
        cells = zip(batch.index[at], cells_of(batch[role].iloc[at]), strict=True)
        return [Entry(self.place(number, role), self.name_of(role), text) for number, text in cells]

    def batches(self, *numeric: str) -> Iterator[pd.DataFrame]:
        """Yields the rows of data, with a column for each role. `numeric` hold numbers or dates."""
        table, used = self.table, list(dict.fromkeys(self.columns.values()))
        check_intact(table, table.body, [], [self.columns[role] for role in numeric])
        self.count, self.notes, self._span = 0, [], (0, 0)
        for raw in _ahead(self.stream.batches(table.sheet, table.header, used)):
            batch = raw.iloc[:, [used.index(i) for i in self.columns.values()]]
            batch, rest = batch.set_axis(list(self.columns), axis=1), np.arange(len(raw))
            if not self.checksum:
                self._digest.update(
                    pd.util.hash_pandas_object(batch, index=False, categorize=False).to_numpy()
                )
            for role in dict.fromkeys([*numeric, *self.columns]):
                column = batch[role] if len(rest) == len(batch) else batch[role].iloc[rest]
                rest = rest[~_holds_data(column)] if len(rest) else rest
            if len(rest):
                self._keep_notes(raw.iloc[rest])
                batch = batch.drop(batch.index[rest])
            if len(batch):
                self._span = self._span[0] or batch.index[0], batch.index[-1]
                self.count += len(batch)
                check_size("rows", self.count, self.most_rows)
                yield batch
        if not self.count:
            raise InputError(f"no rows under the header at {table.header.place}", kind="bad data")

    def selected(self, options: Options, log: Log, *numeric: str) -> Iterator[pd.DataFrame]:
        """Yields the batches with just the rows that --where asks for."""
        wheres = {f"column {name!r}": (name, x) for name, x in (options.where or {}).items()}
        self.columns |= {
            k: named_column(self.table, str(n), "--where") for k, (n, _) in wheres.items()
        }
        known = {role: parse.Labels() for role in wheres}
        for batch in self.batches(*numeric):
            for role, (_, wanted) in wheres.items():
                codes = self.labels(batch, role, known[role], False)
                texts = {cell(value).casefold() for value in as_list(wanted)}
                batch = batch[
                    np.array([t.casefold() in texts for t in [*known[role].texts, ""]])[codes]
                ]
            if len(batch):
                yield batch
        for role, (name, wanted) in wheres.items():
            values = as_found(str(name), wanted, [*known[role].texts, ""])
            log.notes.append(f"Only the rows where {self.name_of(role)} is {' or '.join(values)}.")

    def _keep_notes(self, rows: pd.DataFrame) -> None:
        names = [self.table.names[i] for i in dict.fromkeys(self.columns.values())]
        texts = zip(*(cells_of(rows.iloc[:, i]) for i in range(rows.shape[1])), strict=True)
        for number, cells in zip(rows.index, map(list, texts), strict=True):
            if any(cells) and cells != names:
                self.notes.append(Row(self.place(number), cells, number))
        if len(self.notes) > _MOST_NOTES:
            cause = f"this row and over {_MOST_NOTES:,} more hold neither a number nor a period"
            raise InputError(cause, place=self.notes[0].place, kind="bad data")

    def fault(self, numbers: Array, why: Callable[[int], str]) -> None:
        """Notes a fault in the rows with these numbers. `why` takes a place among them."""
        self._fault_counts.append(len(numbers))
        self._faults += [(numbers[i], why(i)) for i in range(min(len(numbers), MOST_SHOWN))]

    def check(self, batch: pd.DataFrame, role: str, wrong: Array, why: str) -> None:
        at = np.flatnonzero(wrong)
        self.fault(batch.index[at], lambda i: f"{self.entries(batch, at[[i]], role)[0]} {why}")

    def labels(
        self, batch: pd.DataFrame, role: str, known: parse.Labels, needed: Any = True
    ) -> Array:
        """Returns the codes of a column's labels. `needed` marks the rows that must have one."""
        before, codes = len(known), known.codes(batch[role])
        check_records(len(known))
        new = known.texts[before:] if len(known) > before else []
        if broken := [i for i, text in enumerate(new, before) if is_broken(text)]:
            self.check(batch, role, np.isin(codes, broken), "is an error: correct it")
        self.check(batch, role, (codes < 0) & needed, f"is empty: the row needs a {role}")
        return codes

    def identifiers(self, batch: pd.DataFrame, role: str) -> pd.Series:
        ids = parse.identifiers(batch[role])
        if ids.dtype.kind not in "iu":
            wrong = np.array(ids.str.startswith(("#", "Err:")).fillna(False), bool)
            wrong[wrong] = list(map(is_broken, ids[wrong]))
            self.check(batch, role, wrong, "is an error: correct it")
        return ids

    def take_faults(self) -> tuple[list[str], int]:
        """Returns the first faults, and the number of all, and forgets them."""
        found = [why for _, why in sorted(self._faults)], sum(self._fault_counts)
        self._faults, self._fault_counts = [], []
        return found

    def finish(self, most_cells: int = 1) -> None:
        """Raises the faults. So is a note among the data, if it fills more cells than these."""
        first, last = self._span
        rows = [
            r for r in self.notes if first < r.number < last and len({*r.cells} - {""}) > most_cells
        ]
        self.fault(
            np.array([row.number for row in rows]),
            lambda i: f"{rows[i].place}: {', '.join(map(repr, rows[i].cells))} lacks its numbers",
        )
        refuse(*self.take_faults())


@contextmanager
def long_table(source: Source, options: Options, most_rows: int) -> Iterator[LongTable]:
    name = os.path.basename(name_of(source))
    if isinstance(source, pd.DataFrame):
        yield LongTable(name, open_stream(source, options, most_rows), most_rows, "")
        return
    try:
        with opened(source, MOST_BYTES) as (file, checksum):
            yield LongTable(name, open_stream(file, options, most_rows), most_rows, checksum)
    except pa.ArrowException as error:
        raise InputError(
            f"cannot be read to its end: {str(error)[:300]}", kind="unreadable"
        ) from None
