"""What a function of one's own costs in a study, as ratios measured in one run.

With the `src` folder of another checkout as its argument, it also times the seven against those.
"""

import os
import subprocess
import sys
import time

import numpy as np
from scipy import stats

from own_estimators import winsorised
from sectorcorr import run_study, study_panels
from sectorcorr.study.choices import SEVEN
from sectorcorr.study.grid import Study

GRID = {"T": [25, 100, 400], "n": [200, 1600], "p": [0.02, 0.16], "rho": 0.08, "gamma": [0, 0.5]}
ROUNDS = 8
REPLICATES = 40_000  # so that the start of a second process is a small part of a job
SEVEN_ALONE = f"""
import time, sectorcorr
options = dict({GRID}, sampler=["exact", "approximate"], progress=False)
sectorcorr.run_study(**options, replicates=2)
start = time.perf_counter()
sectorcorr.run_study(**options)
print(time.perf_counter() - start)
"""


def kendall(a, b):
    return np.sin(np.pi / 2 * stats.kendalltau(a.rate, b.rate).statistic)


def seconds(job, *arguments, **options):
    start = time.perf_counter()
    job(*arguments, **options)
    return time.perf_counter() - start


def study(**options):
    return seconds(run_study, **GRID, progress=False, **options)


def function_alone():
    cells = Study.of(GRID | {"sampler": "exact", "replicates": 2, "seed": 1}).cells()
    panels = (study_panels(**cell._asdict(), replicates=REPLICATES) for cell in cells)
    return sum(seconds(winsorised, *pair) for pair in panels)


def seven_in(source):
    environment = os.environ | {"PYTHONPATH": source}
    return float(subprocess.check_output([sys.executable, "-c", SEVEN_ALONE], env=environment))


def show(measure, ratio):
    print(f"{measure:68} {ratio:.2f}", flush=True)


def main():
    study(replicates=2)  # compiles
    for source in sys.argv[1:]:
        # A shared machine only ever adds time, so the fastest rounds are compared.
        rounds = [(seven_in("src"), seven_in(source)) for _ in range(ROUNDS)]
        ours, theirs = np.min(rounds, axis=0)
        show("the seven, over those of the other checkout", ours / theirs)

    alone = function_alone()
    for workers in (1, 2):
        options = {"workers": workers, "replicates": REPLICATES}
        together = study(estimators=[*SEVEN, winsorised], **options)
        apart = study(**options) + alone / workers
        measure = f"with a function for many panels, over the two apart: {workers} core"
        show(measure, together / apart)

    single = {"estimators": kendall, "replicates": 10_000}
    ratio = study(**single, workers=1) / study(**single, workers=2)
    show("a function for one panel: speed on two cores over one", ratio)


if __name__ == "__main__":
    main()
