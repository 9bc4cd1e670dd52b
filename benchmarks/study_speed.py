"""The study's speed against NumPy's, as ratios measured in one run on one core."""

import cProfile
import pstats
import time

import numpy as np

from sectorcorr import run_study
from sectorcorr.estimators import concordance, direct, indirect, robust
from sectorcorr.model import simulate_pair
from sectorcorr.research import paths
from sectorcorr.study.files import load_study
from sectorcorr.study.parameters import PARAMETERS, Cell

REPLICATES, DRAWN, LITERAL = 10_000, 1000, 12
PARTS = {
    "drawing: random bits and tables": ("draw", "_alias_entries", "_binomial_rows", "exact_tables"),
    "drawing: look-ups": ("_draw_exact",),
    "sorting": ("<method 'sort' of 'numpy.ndarray' objects>", "_split"),
    "g, moments and IMM": ("_look_up", "_count_moments", "_imm_and_variances"),
    "KEN": ("_kendall",),
    "MAD": ("_mad", "_sum_and_difference"),
    "DMM": ("_series_roots", "_roots", "dmm_from_moments"),
    "IM2 and IM3": ("_correct", "corrections_from_moments", "_conditional_moments"),
}


def spanning_cells():
    """42 cells in which each level of each parameter occurs equally often."""
    grid, rng = load_study(paths.parameters("full")).grid, np.random.default_rng(0)
    columns = [rng.permutation(np.resize(grid[name], 42)).tolist() for name in PARAMETERS]
    return [Cell("exact", *levels) for levels in zip(*columns, strict=True)]


def ours(cell):
    run_study(
        **dict(zip(("sampler", *PARAMETERS), cell, strict=False)),
        replicates=REPLICATES,
        workers=1,
        progress=False,
    )
    return REPLICATES


def drawing(cell):
    simulate_pair(cell.sector, cell.sector, cell.gamma, size=(DRAWN,), rng=1)
    return DRAWN


def literal(cell):
    rng = np.random.default_rng(1)
    a, b = simulate_pair(cell.sector, cell.sector, cell.gamma, size=(LITERAL,), rng=rng)
    direct.larger(indirect.imm(a, b), direct.dmm(a, b))
    indirect.corrections(a, b, 2, rng), robust.mad(a, b), concordance.ken(a, b)
    return LITERAL


def main():
    cells = spanning_cells()
    dates = sum(cell.T for cell in cells)
    ours(Cell("exact", 25, 50, 0.1, 0.1, 0.5))  # compiles; none of its tables serves the grid
    nanoseconds = dict.fromkeys((ours, drawing, literal), 0.0)
    for cell in cells:  # in turn, so that a change in the machine's pace strikes all alike
        for job in nanoseconds:
            start = time.perf_counter()
            panels = job(cell)
            nanoseconds[job] += 1e9 * (time.perf_counter() - start) / panels / dates
    print("Nanoseconds for a date's pair of counts")
    for job, value in nanoseconds.items():
        print(f"  {job.__name__:32}{value:10,.1f}")
    print(f"Share of NumPy's drawing time:  {nanoseconds[ours] / nanoseconds[drawing]:.3f}")
    print(f"Times faster than the literal:  {nanoseconds[literal] / nanoseconds[ours]:,.0f}")

    with cProfile.Profile() as profiler:
        for cell in cells:
            ours(cell)
    timings = pstats.Stats(profiler).stats
    total = sum(entry[2] for entry in timings.values())
    shares = {
        part: sum(entry[2] for key, entry in timings.items() if key[2] in names) / total
        for part, names in PARTS.items()
    }
    print("Time by part")
    for part, share in (shares | {"summaries and the rest": 1 - sum(shares.values())}).items():
        print(f"  {part:32}{share:10.0%}")


if __name__ == "__main__":
    main()
