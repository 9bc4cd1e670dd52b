"""A file of finished work, from which a stopped run goes on."""

import sqlite3
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from sectorcorr._support.errors import InputError

CHECKPOINT_FORMAT = 1


class Checkpoint:
    """Bytes in an SQLite file, each under a key that covers the parameters and the code."""

    def __init__(self, path: str | Path) -> None:
        self.path = path
        with self._refusing("cannot serve as a checkpoint"):
            Path(path).parent.mkdir(parents=True, exist_ok=True)
            self.db = sqlite3.connect(path)
            (stored_format,) = self.db.execute("PRAGMA user_version").fetchone()
            tables = {name for (name,) in self.db.execute("SELECT tbl_name FROM sqlite_master")}
            if stored_format > CHECKPOINT_FORMAT or tables - {"cells"}:
                raise sqlite3.DatabaseError("another program or a later version wrote it")
            self.db.executescript(
                f"""PRAGMA journal_mode = WAL; PRAGMA synchronous = NORMAL;
                PRAGMA user_version = {CHECKPOINT_FORMAT};
                CREATE TABLE IF NOT EXISTS cells (key TEXT PRIMARY KEY, statistics BLOB);"""
            )

    @contextmanager
    def _refusing(self, what: str, remedy: str = "") -> Iterator[None]:
        try:
            yield
        except (sqlite3.Error, OSError) as error:
            raise InputError(f"{self.path} {what}: {error}", remedy=remedy) from None

    def __len__(self) -> int:
        return self.db.execute("SELECT count(*) FROM cells").fetchone()[0]

    def get(self, key: str) -> bytes | None:
        with self._refusing("cannot be read", "Delete it to start anew"):
            row = self.db.execute("SELECT statistics FROM cells WHERE key = ?", (key,)).fetchone()
        return None if row is None else row[0]

    def put(self, entries: dict[str, bytes]) -> None:
        """Stores all of them, or none."""
        remedy = "If the disk is full, make room: the same run then goes on from what is kept"
        with self._refusing("cannot be written", remedy), self.db:
            self.db.executemany("INSERT OR REPLACE INTO cells VALUES (?, ?)", entries.items())

    def drop(self, text: str) -> None:
        """Deletes every entry whose key holds this text."""
        with self._refusing("cannot be written"), self.db:
            self.db.execute("DELETE FROM cells WHERE instr(key, ?)", (text,))

    def close(self) -> None:
        self.db.close()
