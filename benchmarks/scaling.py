"""Time and peak memory at ten times the usual size, each case in a process of its own.

Arguments pick the cases whose description holds them all, such as `loans tape`.
"""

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
from invented_histories import as_long
from pyarrow import csv, parquet

import sectorcorr
from own_estimators import winsorised
from sectorcorr.model import Sector, draw_history
from sectorcorr.research.joint.run import load
from sectorcorr.research.joint.short_periods import short_periods
from sectorcorr.study.choices import SEVEN


def study(T, replicates, cells, own=False):
    options = {"n": 800, "p": 0.04, "rho": 0.08, "workers": 1, "progress": False}
    options["estimators"] = [*SEVEN, winsorised] if own else SEVEN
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


def _table(kind, rows):
    rng, names = np.random.default_rng(1), [f"s{i}" for i in range(20)]
    owner = rng.integers(rows // 5, size=rows) if kind == "ratings" else np.arange(rows)
    start = np.datetime64("2000-01-01") + rng.integers(9000, size=rows)
    table = {"loan_id": np.char.add("L", owner.astype("U8")), "sector": np.array(names)[owner % 20]}
    if kind == "rows":
        return table | {
            "year": rng.integers(2000, 2025, rows),
            "default": rng.binomial(1, 0.02, rows),
        }
    if kind == "ratings":
        return table | {
            "date": start,
            "rating": rng.choice(["A", "A", "B", "B", "C", "D", "NR"], rows),
        }
    if kind == "tape":
        default = pa.array(start + rng.integers(1, 700, rows), mask=rng.random(rows) > 0.05)
        end = start + rng.integers(700, 3000, rows)
        return table | {"start_date": start, "end_date": end, "default_date": default}
    if kind == "graded portfolio":  # six pds and short numbers, which pandas reads fastest
        pds = rng.choice([0.001, 0.003, 0.01, 0.02, 0.05, 0.1], rows)
        exposure = np.ceil(rng.lognormal(7, 1.5, rows))
        return table | {"exposure": exposure, "lgd": rng.choice([0.25, 0.45], rows), "pd": pds}
    risk = {"lgd": rng.uniform(0.1, 0.8, rows), "pd": np.minimum(rng.lognormal(-5, 1, rows), 0.5)}
    risk = {name: values.round(6) for name, values in risk.items()}
    return table | {"exposure": rng.lognormal(7, 1.5, rows).round(2)} | risk


def _write(path, kind, rows):
    table = pa.table(_table(kind, rows))
    if path.suffix == ".parquet":
        return parquet.write_table(table, path)
    csv.write_csv(table, path, csv.WriteOptions(quoting_style="none"))


def _pandas(path):
    start = time.perf_counter()
    (pd.read_csv if path.suffix == ".csv" else pd.read_parquet)(path)
    return time.perf_counter() - start


def loans(kind, rows, suffix="csv", change=False):
    """Reads "rows", a "tape" or "ratings" as a history, or gives a portfolio's loss or `change`."""
    folder = tempfile.TemporaryDirectory()
    path = Path(folder.name, f"file.{suffix}")
    # In another process, so that neither counts toward the peak of memory.
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        pool.submit(_write, path, kind, rows).result()
        print(
            f"pandas reads the next file in {pool.submit(_pandas, path).result():.2f} s", flush=True
        )
    if "portfolio" not in kind:
        options = {"one_row_per_loan": True} if kind == "rows" else {"cohorts": "quarter"}
        return lambda: folder and sectorcorr.read_panel(path, **options)
    fit = sectorcorr.estimate(history(20, 30), "joint", rng=1, progress=False)
    sectorcorr.loss(fit, pd.DataFrame({"sector": ["s1"], "exposure": 1, "lgd": 1}))  # compiles
    if change:
        old = sectorcorr.estimate(history(20, 29), "joint", rng=1, progress=False)
        return lambda: folder and sectorcorr.loss_change(old, path, fit, path, rng=1)
    return lambda: folder and sectorcorr.loss(fit, path, rng=1)


def monthly(sectors, years):
    design = load("months") | {"sectors": sectors, "T": [years] * 2}
    panel = short_periods(design, 0, np.random.default_rng(1)).panel
    sectorcorr.estimate(history(2, 20), "joint", progress=False)
    return lambda: sectorcorr.estimate(panel, "joint", rng=1, progress=False).yearly()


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
    (study, {"T": 100, "replicates": 10_000, "cells": 4, "own": True}),
    (study, {"T": 100, "replicates": 100_000, "cells": 4, "own": True}),
    (study, {"T": 100, "replicates": 10_000, "cells": 40, "own": True}),
    (reading, {"suffix": "csv", "sectors": 100, "periods": 50}),
    (reading, {"suffix": "csv", "sectors": 100, "periods": 500}),
    (reading, {"suffix": "xlsx", "sectors": 100, "periods": 50}),
    (reading, {"suffix": "xlsx", "sectors": 100, "periods": 500}),
    *((loans, {"kind": k, "rows": n}) for k in ("rows", "tape", "ratings") for n in (10**6, 10**7)),
    (loans, {"kind": "tape", "rows": 10**7, "suffix": "parquet"}),
    *((loans, {"kind": "portfolio", "rows": rows}) for rows in (10**5, 10**6, 5 * 10**6)),
    (loans, {"kind": "graded portfolio", "rows": 10**6}),
    (loans, {"kind": "graded portfolio", "rows": 10**6, "change": True}),
    *((monthly, {"sectors": 15, "years": years}) for years in (2, 20)),
    (estimating, {"sectors": 12, "periods": 50, "method": "joint"}),
    (estimating, {"sectors": 12, "periods": 500, "method": "joint"}),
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
        for prepare, size in CASES:
            if not all(word in f"{prepare.__name__} {size}" for word in sys.argv[1:]):
                continue
            seconds, mebibytes = pool.submit(measure, prepare, size).result()
            print(
                f"{prepare.__name__:11}{size!s:56}{seconds:7.2f} s{mebibytes:6.0f} MiB", flush=True
            )
