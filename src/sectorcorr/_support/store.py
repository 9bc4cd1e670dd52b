"""A study's results as a file."""

import json
from importlib.metadata import version
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq

from sectorcorr._support.errors import InputError
from sectorcorr._support.files import atomic
from sectorcorr._support.spreadsheets import as_written, no_formulas

RESULTS_FORMAT = 1
# Far below any Monte Carlo error, and above the last bits, in which processors differ.
STORED_DECIMALS = 7
_LEVELS = "T", "n", "p", "rho", "gamma"  # they are kept exactly
_NAMES = "sampler", "estimator", "reference"


def library_versions() -> dict[str, str]:
    return {name: version(name) for name in ("numpy", "scipy", "numba")}


def _measured(results: pd.DataFrame) -> list[str]:
    """In a study's results, all that stands before the estimator is an axis."""
    exact = results.loc[:, :"estimator"].columns if "sampler" in results else _LEVELS  # type: ignore[misc]
    return [name for name in results.select_dtypes(float) if name not in exact]


def _texts(results: pd.DataFrame) -> list[str]:
    return [name for name, values in results.items() if pd.api.types.is_string_dtype(values)]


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


def save_csv(results: pd.DataFrame, path: str | Path) -> None:
    """The same rows, without the metadata."""
    stored = as_stored(results)
    texts = {name: no_formulas(stored[name]) for name in _texts(stored)}
    with atomic(path) as scratch:
        stored.assign(**texts).to_csv(scratch, index=False, lineterminator="\n")


def _is_csv(path: str | Path) -> bool:
    """By its first bytes, since releases before 0.5 wrote Parquet under any name."""
    with Path(path).open("rb") as file:
        return file.readline(100).startswith(",".join(["sampler", *_LEVELS]).encode())


def _from_csv(path: str | Path) -> pd.DataFrame:
    rows = pd.read_csv(path, dtype=dict.fromkeys(_NAMES, str), keep_default_na=False, na_values="")
    return rows.assign(**{name: as_written(rows[name]) for name in _texts(rows)})


def load_results(path: str | Path) -> pd.DataFrame:
    """A results file; the metadata of a Parquet file is in the frame's `attrs`."""
    try:
        if _is_csv(path):
            return _from_csv(path)
        table = pq.read_table(path)
        about = json.loads((table.schema.metadata or {})[b"sectorcorr"])
    except (OSError, pa.ArrowException, KeyError) as error:
        raise InputError(f"{path} cannot be read as sectorcorr results: {error!r}") from None
    if about["format"] > RESULTS_FORMAT:
        raise InputError(f"{path} has format {about['format']}: upgrade sectorcorr to read it")
    results = table.to_pandas()
    results.attrs = about
    return results
