"""Holds a whole loan tape or rating history in little memory.

Each cell is kept as a small code, so that each distinct text needs to be understood only once.
"""

from collections.abc import Iterable, Sequence

import numpy as np

from sectorcorr._support.cores import streamed
from sectorcorr.model import Array
from sectorcorr.practice.io.long_table import LongTable
from sectorcorr.practice.io.options import Options
from sectorcorr.practice.io.parse import columns as parse
from sectorcorr.practice.io.problems import MOST_SHOWN, Log, refuse_or_skip


class Coded:
    """An array "by code" has an entry for each of a column's texts, and a last for none."""

    def __init__(self, rows: LongTable, dated: Sequence[str], options: Options, log: Log) -> None:
        self.rows = rows
        labels = {role: parse.Labels() for role in rows.columns if role != "id"}
        parts: dict[str, list[Array]] = {role: [] for role in (*rows.columns, "line")}
        for batch in rows.selected(options, log, *self.roles_of(dated)):
            for role in dated:
                batch.columns[role] = parse.without_time(batch.columns[role])
            for role, known in labels.items():
                if self.roles_of([role]):
                    codes = rows.labels(batch, role, known, needed=False)
                else:
                    codes = known.codes(batch.columns[role])
                parts[role].append(codes.astype(np.min_scalar_type(-len(known) - 1)))
            if "id" in parts:
                ids, _ = rows.identifiers(batch, "id")
                parts["id"].append(parse.hashes(ids))
            parts["line"].append(batch.lines)
        rows.check_notes()

        # By role and row. An id is a hash, and 0 where there is none.
        roles = list(parts)
        whole = streamed(lambda role: np.concatenate(parts.pop(role)), roles)
        self.codes = dict(zip(roles, whole, strict=True))
        self.texts = {role: known.texts for role, known in labels.items()}
        self._rows_by_code: dict[str, Array] = {}

    def __len__(self) -> int:
        return len(self.codes["line"])

    @staticmethod
    def roles_of(roles: Iterable[str]) -> list[str]:
        """Leaves out the columns that are only looked at."""
        return [role for role in roles if " " not in role]

    @property
    def first_date(self) -> str:
        """The role of the date on which a row begins to hold."""
        return "date" if "date" in self.codes else "start"

    def rows_by_code(self, role: str) -> Array:
        if role not in self._rows_by_code:
            rows = np.zeros(len(self.texts[role]) + 1, np.int64)
            for part in self.parts():
                rows += np.bincount(self.codes[role][part].astype(np.intp) + 1, minlength=len(rows))
            self._rows_by_code[role] = np.roll(rows, -1)
        return self._rows_by_code[role]

    def look_up(self, role: str, by_code: Array, rows: Array | slice = slice(None)) -> Array:
        """Returns what each of these rows' texts stands for."""
        return by_code.take(self.codes[role][rows])  # several times as fast as indexing

    def parts(self, size: int = 2**18) -> list[slice]:
        return [slice(start, start + size) for start in range(0, len(self), size)]

    def rows_with(self, role: str, by_code: Array) -> Array:
        """Returns the places of the rows whose text is among those marked."""
        if not (by_code & (self.rows_by_code(role) > 0)).any():
            return np.empty(0, int)
        return np.flatnonzero(self.look_up(role, by_code))

    def place(self, row: int) -> str:
        return self.rows.place(self.codes["line"][row])

    def entry(self, role: str, row: int) -> str:
        text = [*self.texts[role], ""][self.codes[role][row]]
        place = self.rows.place(self.codes["line"][row], role)
        return f"{place}, column {self.rows.name_of(role)!r}: {text!r}"

    def fault(self, role: str, by_code: Array, why: str) -> None:
        at = self.rows_with(role, by_code)
        self.rows.fault(self.codes["line"][at], lambda i: f"{self.entry(role, at[i])} {why}")

    def check_filled(self, role: str, needed: Array | bool = True) -> None:
        is_empty = self.codes[role] == 0 if role == "id" else self.codes[role] < 0
        at = np.flatnonzero(is_empty & needed)
        self.rows.fault(self.codes["line"][at], lambda i: f"{self.place(at[i])} has no {role}")

    def drop_faulty(self, options: Options, log: Log) -> None:
        """Refuses the faults so far, or on request leaves their rows out."""
        told, lines = self.rows.take_faults()
        lines = np.unique(lines)
        refuse_or_skip(told, len(lines), len(self), options, log)
        if len(lines):
            is_sound = ~np.isin(self.codes["line"], lines)
            self.codes = {role: codes[is_sound] for role, codes in self.codes.items()}
            self._rows_by_code = {}

    def groups(self, rows: Array | slice) -> Array:
        """Returns a number for each of these rows' sector and grade."""
        group = self.codes["sector"][rows].astype(np.int32)
        if "grade" not in self.codes:
            return group
        return group * len(self.texts["grade"]) + self.codes["grade"][rows]

    def repeats(self, earlier: Array, later: Array) -> list[str]:
        """Takes the lines of rows that repeat an id, and names the first few.

        Only the ids' hashes were kept, so this reads the table again as far as it must.
        """
        first_few = np.argsort(later)[:MOST_SHOWN]
        entries: dict[int, object] = {}
        for batch in self.rows.batches(self.first_date):
            at = np.flatnonzero(np.isin(batch.lines, later[first_few]))
            entries |= dict(zip(batch.lines[at], self.rows.entries(batch, at, "id"), strict=True))
            if len(entries) == len(first_few):
                break
        return [
            f"{entries[later[i]]} stands at {self.rows.place(earlier[i])} too" for i in first_few
        ]
