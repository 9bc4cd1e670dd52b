"""What a study keeps on disk: its results, and the checkpoint of a run in progress."""

import hashlib
import json
import sqlite3
from functools import cache
from importlib.metadata import version
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq

from sectorcorr.errors import InputError
from sectorcorr.files import atomic
from sectorcorr.model import Array
from sectorcorr.study.grid import Cell

RESULTS_FORMAT = 1
CHECKPOINT_FORMAT = 1
# Far below any Monte Carlo error, and above the last bits, in which processors differ.
STORED_DECIMALS = 7

PACKAGE = Path(__file__).parent.parent
STUDY_SOURCES = (
    "model.py",
    "estimators/direct.py",
    "estimators/indirect.py",
    "estimators/robust.py",
    "study/_[a-z]*.py",
    "study/cell.py",
    "study/grid.py",
    "study/summary.py",
)


# The first release's fingerprints under the libraries that it pinned. The code has changed since,
# but not its numbers, so those checkpoints still resume. A test recomputes one: empty this table
# when that fails.
_RELEASED = {
    ("2.4.6", "1.17.1", "0.68.1"): (
        "c2dd74a158020744e44f51dc7dabfeab026d457660cb7ad94355c5a2188796cd"
    ),
    ("2.5.5", "1.18.1", "0.68.1"): (
        "a036d54139cd1505d15a82bb7e7c1c87ffa1690699085c2cd880c1ef7be66d1a"
    ),
}


def library_versions() -> dict[str, str]:
    return {name: version(name) for name in ("numpy", "scipy", "numba")}


@cache
def code_fingerprint(sources: tuple[str, ...] = STUDY_SOURCES) -> str:
    """A hash of the source files and the libraries that decide a study's numbers."""
    digest = hashlib.sha256(json.dumps(library_versions()).encode())
    for pattern in sources:
        for path in sorted(PACKAGE.glob(pattern)):
            digest.update(path.read_text(encoding="utf-8").encode())
    return digest.hexdigest()


def equivalent_fingerprints() -> list[str]:
    """This code's fingerprint, then those of releases that give the same numbers."""
    versions = tuple(library_versions().values())
    return [code_fingerprint(), *(old for used, old in _RELEASED.items() if used == versions)]


def save_results(results: pd.DataFrame, path: str | Path, parameters: dict[str, Any]) -> None:
    """Parquet, with the format version, parameters and library versions in its metadata."""
    measured = [c for c in results.select_dtypes(float) if c not in Cell._fields]
    stored = results.assign(**{c: results[c].round(STORED_DECIMALS) + 0.0 for c in measured})
    stored = stored.astype({c: np.float32 for c in measured if c.endswith("_se")})
    about = {"format": RESULTS_FORMAT, "parameters": parameters, "libraries": library_versions()}
    table = pa.Table.from_pandas(stored, preserve_index=False)
    table = table.replace_schema_metadata({"sectorcorr": json.dumps(about)})
    labels = [c for c in results if c not in measured]
    with atomic(path) as scratch:
        pq.write_table(table, scratch, compression="zstd", use_dictionary=labels)


def load_results(path: str | Path) -> pd.DataFrame:
    """A results file; its metadata is in the frame's `attrs`."""
    try:
        table = pq.read_table(path)
        about = json.loads((table.schema.metadata or {})[b"sectorcorr"])
    except (OSError, pa.ArrowException, KeyError) as error:
        raise InputError(f"{path} cannot be read as sectorcorr results: {error!r}") from None
    if about["format"] > RESULTS_FORMAT:
        raise InputError(f"{path} has format {about['format']}: upgrade sectorcorr to read it")
    results = table.to_pandas()
    results.attrs = about
    return results


class Checkpoint:
    """Finished cells in an SQLite file, each under a key that covers parameters and code."""

    def __init__(self, path: str | Path | None) -> None:
        try:
            if path is not None:
                Path(path).parent.mkdir(parents=True, exist_ok=True)
            self.db = sqlite3.connect(":memory:" if path is None else path, isolation_level=None)
            (found,) = self.db.execute("PRAGMA user_version").fetchone()
            tables = {name for (name,) in self.db.execute("SELECT tbl_name FROM sqlite_master")}
            if found > CHECKPOINT_FORMAT or tables - {"cells"}:
                raise sqlite3.DatabaseError("another program or a later version wrote it")
            self.db.executescript(
                f"""PRAGMA journal_mode = WAL; PRAGMA synchronous = NORMAL;
                PRAGMA user_version = {CHECKPOINT_FORMAT};
                CREATE TABLE IF NOT EXISTS cells (key TEXT PRIMARY KEY, statistics BLOB);"""
            )
        except (sqlite3.Error, OSError) as error:
            raise InputError(f"{path} cannot serve as a checkpoint: {error}") from None

    def get(self, *keys: str) -> Array | None:
        for key in keys:
            row = self.db.execute("SELECT statistics FROM cells WHERE key = ?", (key,)).fetchone()
            if row is not None:
                return np.frombuffer(row[0], "<f8")
        return None

    def put(self, key: str, statistics: Array) -> None:
        row = (key, statistics.astype("<f8").tobytes())
        self.db.execute("INSERT OR REPLACE INTO cells VALUES (?, ?)", row)

    def close(self) -> None:
        self.db.close()
