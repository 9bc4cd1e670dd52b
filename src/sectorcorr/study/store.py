"""What a study keeps on disk: its results, and the checkpoint of a run in progress."""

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

from sectorcorr._support.digests import code_digests, digest
from sectorcorr._support.errors import InputError
from sectorcorr._support.files import atomic
from sectorcorr.study.grid import Cell

RESULTS_FORMAT = 1
CHECKPOINT_FORMAT = 1
# Far below any Monte Carlo error, and above the last bits, in which processors differ.
STORED_DECIMALS = 7

_SIMULATION = "study/cell.py", "study/summary.py"

# The fingerprints of earlier releases, by the versions of NumPy, SciPy and numba that they pinned.
# The code has changed since, but not its numbers, so those checkpoints still resume. A test
# recomputes one: empty this table when that fails.
_RELEASED: dict[tuple[str, ...], tuple[str, ...]] = {
    ("2.4.6", "1.17.1", "0.68.1"): (
        "c2dd74a158020744e44f51dc7dabfeab026d457660cb7ad94355c5a2188796cd",  # 0.1
        "a8869fba31af9e840ea1de357d7642f8006ec5e817fb98fbb36831141c1cb105",  # 0.2 and 0.3
        "54da308e5bc772dc",  # 0.4
    ),
    ("2.5.5", "1.18.1", "0.68.1"): (
        "a036d54139cd1505d15a82bb7e7c1c87ffa1690699085c2cd880c1ef7be66d1a",
        "82b337f06688e1cad8fe556e81024566b75d4071272724ba46be1bb614bb9784",
        "47f42f72c4ca47c3",
    ),
}


def library_versions() -> dict[str, str]:
    return {name: version(name) for name in ("numpy", "scipy", "numba")}


@cache
def code_fingerprint() -> str:
    """Returns a digest of the code and the libraries that decide a cell's numbers."""
    return digest([code_digests(_SIMULATION), library_versions()])


def equivalent_fingerprints() -> list[str]:
    """This code's fingerprint, then those of releases that give the same numbers."""
    versions = tuple(library_versions().values())
    return [code_fingerprint(), *_RELEASED.get(versions, ())]


def _measured(results: pd.DataFrame) -> list[str]:
    return [name for name in results.select_dtypes(float) if name not in Cell._fields]


def as_stored(results: pd.DataFrame) -> pd.DataFrame:
    """Returns the results with the precision that a file keeps."""
    measured = _measured(results)
    rounded = {name: results[name].round(STORED_DECIMALS) + 0.0 for name in measured}
    errors = [name for name in measured if name.endswith("_se")]
    return results.assign(**rounded).astype(dict.fromkeys(errors, np.float32))


def save_results(
    results: pd.DataFrame,
    path: str | Path,
    parameters: dict[str, Any],
    more: dict[str, Any] | None = None,
) -> None:
    """Writes Parquet. Its metadata has the format, the parameters, the libraries and `more`."""
    about = {"format": RESULTS_FORMAT, "parameters": parameters, "libraries": library_versions()}
    table = pa.Table.from_pandas(as_stored(results), preserve_index=False)
    table = table.replace_schema_metadata({"sectorcorr": json.dumps(about | (more or {}))})
    labels = [name for name in results if name not in _measured(results)]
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
            (stored_format,) = self.db.execute("PRAGMA user_version").fetchone()
            tables = {name for (name,) in self.db.execute("SELECT tbl_name FROM sqlite_master")}
            if stored_format > CHECKPOINT_FORMAT or tables - {"cells"}:
                raise sqlite3.DatabaseError("another program or a later version wrote it")
            self.db.executescript(
                f"""PRAGMA journal_mode = WAL; PRAGMA synchronous = NORMAL;
                PRAGMA user_version = {CHECKPOINT_FORMAT};
                CREATE TABLE IF NOT EXISTS cells (key TEXT PRIMARY KEY, statistics BLOB);"""
            )
        except (sqlite3.Error, OSError) as error:
            raise InputError(f"{path} cannot serve as a checkpoint: {error}") from None

    def __len__(self) -> int:
        return self.db.execute("SELECT count(*) FROM cells").fetchone()[0]

    def get(self, *keys: str) -> bytes | None:
        """Returns what is stored under the first of these keys that has anything."""
        for key in keys:
            row = self.db.execute("SELECT statistics FROM cells WHERE key = ?", (key,)).fetchone()
            if row is not None:
                return row[0]
        return None

    def put(self, key: str, content: bytes) -> None:
        self.db.execute("INSERT OR REPLACE INTO cells VALUES (?, ?)", (key, content))

    def close(self) -> None:
        self.db.close()
