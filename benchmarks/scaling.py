"""Time and peak memory at ten times the usual size, each case in a process of its own."""

import multiprocessing
import resource
import sys
import tempfile
import time
import warnings
from pathlib import Path

import numpy as np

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


def estimating(sectors, periods):
    sectorcorr.estimate(history(2, 20))
    panel = sectorcorr.read_panel(history(sectors, periods))
    return lambda: sectorcorr.estimate(panel, progress=False)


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
    with multiprocessing.get_context("spawn").Pool(1, maxtasksperchild=1) as pool:
        for prepare, size in CASES:
            seconds, mebibytes = pool.apply(measure, (prepare, size))
            print(f"{prepare.__name__:11}{size!s:56}{seconds:7.2f} s{mebibytes:6.0f} MiB")
