"""Time and peak memory at ten times the usual size, each case in a process of its own."""

import multiprocessing
import resource
import sys
import tempfile
import time
import warnings
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa
from pyarrow import csv, parquet

import sectorcorr
from sectorcorr.model import Sector, draw_history
from sectorcorr.research.explore import as_long


def study(T, replicates, cells):
    options = {"n": 800, "p": 0.04, "rho": 0.08, "workers": 1, "progress": False}
    sectorcorr.run_study(T=25, gamma=0, replicates=2, **options)
    gamma = np.linspace(-0.9, 0.9, cells)
    return lambda: sectorcorr.run_study(T=T, gamma=gamma, replicates=replicates, **options)


def history(sectors, periods):
    rng, sector = np.random.default_rng(1), Sector(0.03, 0.1, np.full(periods, 1000))
    factors = 0.6 * rng.standard_normal(periods) + 0.8 * rng.standard_normal((sectors, periods))
    return as_long(**{f"s{i}": draw_history(sector, y, rng) for i, y in enumerate(factors)})


def reading(suffix, sectors, periods):
    folder, frame = tempfile.TemporaryDirectory(), history(sectors, periods)
    write = frame.to_csv if suffix == "csv" else frame.to_excel
    write(Path(folder.name, f"file.{suffix}"), index=False)
    return lambda: sectorcorr.read_panel(Path(folder.name, f"file.{suffix}"))


def _write_loans(path, rows):
    rng, names = np.random.default_rng(1), [f"sector {i}" for i in range(20)]
    loans = {
        "loan_id": np.arange(rows),
        "year": rng.integers(2000, 2025, rows),
        "sector": pd.Categorical.from_codes(rng.integers(20, size=rows), names),
        "balance": rng.integers(10**6, size=rows),
        "default": rng.binomial(1, 0.02, rows),
    }
    (csv.write_csv if path.suffix == ".csv" else parquet.write_table)(
        pa.table(pd.DataFrame(loans)), path
    )


def loans(suffix, rows):
    folder = tempfile.TemporaryDirectory()
    # In another process, so that writing does not count toward the peak of memory.
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        pool.submit(_write_loans, Path(folder.name, f"file.{suffix}"), rows).result()
    return lambda: sectorcorr.read_panel(Path(folder.name, f"file.{suffix}"), one_row_per_loan=True)


def estimating(sectors, periods, method="bayes"):
    sectorcorr.estimate(history(2, 20), method)
    panel = sectorcorr.read_panel(history(sectors, periods))
    return lambda: sectorcorr.estimate(panel, method, rng=1, progress=False)


CASES = [
    (study, {"T": 800, "replicates": 10_000, "cells": 2}),
    (study, {"T": 800, "replicates": 100_000, "cells": 2}),
    (study, {"T": 8000, "replicates": 10_000, "cells": 2}),
    (study, {"T": 25, "replicates": 1000, "cells": 100}),
    (study, {"T": 25, "replicates": 1000, "cells": 1000}),
    (reading, {"suffix": "csv", "sectors": 100, "periods": 50}),
    (reading, {"suffix": "csv", "sectors": 100, "periods": 500}),
    (reading, {"suffix": "xlsx", "sectors": 100, "periods": 50}),
    (reading, {"suffix": "xlsx", "sectors": 100, "periods": 500}),
    *((loans, {"suffix": s, "rows": rows}) for s in ("csv", "parquet") for rows in (10**6, 10**7)),
    (estimating, {"sectors": 20, "periods": 50, "method": "joint"}),
    (estimating, {"sectors": 20, "periods": 500, "method": "joint"}),
    (estimating, {"sectors": 20, "periods": 50}),
    (estimating, {"sectors": 20, "periods": 500}),
    (estimating, {"sectors": 63, "periods": 50}),
]


def measure(prepare, size):
    warnings.simplefilter("ignore", sectorcorr.EstimationWarning)
    job = prepare(**size)
    start = time.perf_counter()
    job()
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    return time.perf_counter() - start, peak / (2**20 if sys.platform == "darwin" else 2**10)


if __name__ == "__main__":
    with ProcessPoolExecutor(1, max_tasks_per_child=1) as pool:
        for prepare, size in (
            case for case in CASES if case[0].__name__ in sys.argv or not sys.argv[1:]
        ):
            seconds, mebibytes = pool.submit(measure, prepare, size).result()
            print(f"{prepare.__name__:11}{size!s:56}{seconds:7.2f} s{mebibytes:6.0f} MiB")
