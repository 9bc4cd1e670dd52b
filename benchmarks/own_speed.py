"""What a function and an axis of one's own cost in a study, as ratios measured in one run.

With the `src` folder of another checkout as its argument, it also times the seven against those.
"""

import os
import subprocess
import sys
import tempfile
import time

import numpy as np
from scipy import stats

import own_estimators
from sectorcorr import run_study, study_panels
from sectorcorr.model import simulate_pair
from sectorcorr.study.choices import SEVEN
from sectorcorr.study.grid import Study

GRID = {"T": [25, 100, 400], "n": [200, 1600], "p": [0.02, 0.16], "rho": 0.08, "gamma": [0, 0.5]}
CELLS = Study.of(GRID | {"sampler": "exact", "replicates": 2, "seed": 1}).cells
ROUNDS = 5
REPLICATES = 40_000  # so that the start of the processes is a small part of a job
SEVEN_ALONE = f"""
import time, sectorcorr
options = dict({GRID}, sampler=["exact", "approximate"], progress=False)
sectorcorr.run_study(**options, replicates=2)
start = time.perf_counter()
sectorcorr.run_study(**options)
print(time.perf_counter() - start)
"""


def winsorised(a, b, share=0.1):
    return own_estimators.winsorised(a, b, share)["gamma"]


def kendall(a, b):
    return np.sin(np.pi / 2 * stats.kendalltau(a.rate, b.rate).statistic)


def seconds(job, *arguments, **options):
    start = time.perf_counter()
    job(*arguments, **options)
    return time.perf_counter() - start


def study(**options):
    return seconds(run_study, **GRID | options, progress=False)


def seven_in(source):
    environment = os.environ | {"PYTHONPATH": source}
    return float(subprocess.check_output([sys.executable, "-c", SEVEN_ALONE], env=environment))


def show(measure, ratio):
    print(f"{measure:68} {ratio:.2f}", flush=True)


def for_many_panels():
    levels = (dict(zip(GRID, cell[1:], strict=False)) for cell in CELLS)
    panels = (study_panels(**each, replicates=REPLICATES) for each in levels)
    alone = sum(seconds(winsorised, *pair) for pair in panels)
    for workers in (1, 2):
        options = {"workers": workers, "replicates": REPLICATES}
        together = study(estimators=[*SEVEN, winsorised], **options)
        apart = study(**options) + alone / workers
        measure = f"with a function for many panels, over the two apart: {workers} core"
        show(measure, together / apart)


def for_one_panel():
    single = {"estimators": kendall, "replicates": 5000}
    on_one = study(**single, workers=1)
    with tempfile.TemporaryDirectory() as folder:
        on_two, resumed = (study(**single, workers=2, checkpoint=f"{folder}/c") for _ in "12")
    show("a function for one panel: speed on two cores over one", on_one / on_two)
    show("the same study resumed, over its first run", resumed / on_two)


def on_axes():
    options = {"replicates": 4000, "workers": 1}
    for T in GRID["T"]:
        for vary in ({"persistence": 0.8, "n2": 500}, {"growth": 1.5}):
            cells = Study.of(GRID | {"T": T, "vary": vary, "sampler": "exact", "seed": 1} | options)
            pairs = ((*cell.sectors, cell.gamma) for cell in cells.cells)
            drawing = sum(seconds(simulate_pair, *pair, size=(4000,), rng=1) for pair in pairs)
            measure = f"the seven with {' and '.join(vary)} at T = {T}, over NumPy's drawing"
            show(measure, study(T=T, vary=vary, **options) / drawing)

    shares = [0.02, 0.05, 0.1, 0.15, 0.2]
    options["estimators"] = [*SEVEN, winsorised]
    apart = sum(study(vary={"share": share}, **options) for share in shares)
    together = study(vary={"share": shares}, **options)
    show("five levels of a constant beside the seven, over five studies", together / apart)


def main():
    study(replicates=2, vary={"n2": [200, 99], "persistence": [0, 0.5]})  # compiles
    for source in sys.argv[1:]:
        # A shared machine only ever adds time, so the fastest rounds are compared.
        rounds = [(seven_in("src"), seven_in(source)) for _ in range(ROUNDS)]
        ours, theirs = np.min(rounds, axis=0)
        show("the seven, over those of the other checkout", ours / theirs)
    for_many_panels()
    for_one_panel()
    on_axes()


if __name__ == "__main__":
    main()
