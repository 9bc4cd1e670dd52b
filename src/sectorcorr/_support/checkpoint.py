"""A file of finished work, from which a stopped run goes on."""

import hashlib
import sqlite3
import time
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from sectorcorr._support.errors import InputError

CHECKPOINT_FORMAT = 1
_CHECKSUM_BYTES = 16
_WORK_FOR_A_WRITE = 20  # so that writing takes a twentieth of a run at most, on a slow drive too


def _sealed(key: str, content: bytes) -> bytes:
    return hashlib.sha256(key.encode() + content).digest()[:_CHECKSUM_BYTES] + content


class Checkpoint:
    """Bytes in an SQLite file, each under a key. What is damaged counts as absent."""

    def __init__(self, path: str | Path) -> None:
        self.path = path
        self._unwritten: dict[str, bytes] = {}
        self._next_write = 0.0
        with self._refusing("cannot serve as a checkpoint", "Delete it, or choose another name"):
            Path(path).parent.mkdir(parents=True, exist_ok=True)
            self.db = sqlite3.connect(Path(path).absolute())
            (stored_format,) = self.db.execute("PRAGMA user_version").fetchone()
            tables = {name for (name,) in self.db.execute("SELECT tbl_name FROM sqlite_master")}
            if stored_format > CHECKPOINT_FORMAT or tables - {"cells"}:
                raise sqlite3.DatabaseError("another program or a later version wrote it")
            # The write-ahead log of earlier releases does not work on a network drive.
            self.db.executescript(
                f"""PRAGMA journal_mode = DELETE; PRAGMA user_version = {CHECKPOINT_FORMAT};
                CREATE TABLE IF NOT EXISTS cells (key TEXT PRIMARY KEY, statistics BLOB);"""
            )

    @contextmanager
    def _refusing(self, what: str, remedy: str) -> Iterator[None]:
        try:
            yield
        except (sqlite3.Error, OSError, UnicodeDecodeError) as error:
            raise InputError(f"{self.path} {what}: {error}", remedy=remedy) from None

    def _value(self, query: str, *arguments: str) -> object:
        with self._refusing("cannot be read", "Delete it to start anew"):
            row = self.db.execute(query, arguments).fetchone()
        return row and row[0]

    def __len__(self) -> int:
        return self._value("SELECT count(*) FROM cells")  # type: ignore[return-value]

    def get(self, key: str) -> bytes | None:
        query = "SELECT CAST(statistics AS BLOB) FROM cells WHERE key = ?"
        stored = self._unwritten.get(key) or self._value(query, key)
        if not isinstance(stored, bytes):
            return None
        content = stored[_CHECKSUM_BYTES:]
        return content if stored == _sealed(key, content) else None

    def put(self, key: str, content: bytes) -> None:
        self._unwritten[key] = _sealed(key, content)
        if time.monotonic() >= self._next_write:
            self._write()

    def _write(self) -> None:
        start = time.monotonic()
        remedy = "If the disk is full, make room and run again. If the file is damaged, delete it"
        with self._refusing("cannot be written", remedy), self.db:
            entries = self._unwritten.items()
            self.db.executemany("INSERT OR REPLACE INTO cells VALUES (?, ?)", entries)
        self._unwritten.clear()
        self._next_write = start + _WORK_FOR_A_WRITE * (time.monotonic() - start)

    def close(self) -> None:
        try:
            self._write()
        finally:
            self.db.close()
