"""Fills numba's cache, so that the tests' processes need not each compile."""

import gc
import warnings
from concurrent.futures import ProcessPoolExecutor

import sectorcorr
from sectorcorr.practice.example import example_portfolio
from sectorcorr.practice.joint import sampler


def set_up():
    warnings.simplefilter("ignore")
    gc.set_threshold(50_000)  # as in conftest.py


def joint():
    sampler.MOST_DOUBLINGS = 0
    panel = sectorcorr.example_panel()
    sectorcorr.estimate(panel, "joint", draws=1000, accept=["not converged"], progress=False)


def the_rest():
    fit = sectorcorr.estimate(sectorcorr.example_panel(), "bayes", progress=False)
    sectorcorr.loss(fit, example_portfolio())
    cell = dict(T=25, n=400, p=0.02, rho=0.08, gamma=0.25, replicates=10)
    sectorcorr.run_study(**cell, vary={"n2": [400, 99]}, progress=False)


if __name__ == "__main__":
    with ProcessPoolExecutor(2, initializer=set_up) as pool:
        for job in [pool.submit(joint), pool.submit(the_rest)]:
            job.result()
