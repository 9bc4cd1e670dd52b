"""The 99.9% VaR of 20 sectors beside plain NumPy simulation, at equal Monte Carlo error.

Both errors are measured as the spread over seeds. Plain simulation's falls as the root of its time.
"""

import time
import warnings

import numpy as np
import pandas as pd
from scipy.special import ndtr, ndtri

import sectorcorr
from sectorcorr.risk import tail

SIZE, SEEDS, PLAIN_YEARS = 20, 30, 200_000
_rng = np.random.default_rng(1)
LOADINGS, STAKE = _rng.uniform(0.3, 0.9, SIZE), _rng.uniform(10, 100, SIZE)
P, RHO = _rng.uniform(0.005, 0.05, SIZE), _rng.uniform(0.03, 0.2, SIZE)
GAMMA = np.outer(LOADINGS, LOADINGS) + np.diag(1 - LOADINGS**2)


def ours(obligors, rng):
    rows = np.arange(SIZE), STAKE, np.full(SIZE, obligors)
    return tail.tail(
        tail.Book(*rows, P[None], RHO[None], tail.root_of(GAMMA[None])), 0.999, rng
    ).var


def plain(obligors, rng):
    factors = rng.standard_normal((PLAIN_YEARS, SIZE)) @ np.linalg.cholesky(GAMMA).T
    rates = ndtr((ndtri(P) + np.sqrt(RHO) * factors) / np.sqrt(1 - RHO))
    if obligors < np.inf:
        rates = rng.binomial(int(obligors), rates) / obligors
    return np.quantile(rates @ STAKE, 0.999)


def time_and_error(job, obligors):
    job(obligors, np.random.default_rng(0))
    start = time.perf_counter()
    found = [job(obligors, np.random.default_rng(seed)) for seed in range(SEEDS)]
    return (time.perf_counter() - start) / SEEDS, np.std(found, ddof=1) / np.mean(found)


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    for obligors in (np.inf, 200):
        (fast, small), (slow, large) = (time_and_error(job, obligors) for job in (ours, plain))
        print(
            f"{obligors} obligors: {fast:.2f} s for {small:.3%} against {slow:.2f} s for "
            f"{large:.2%}, ratio {slow * large**2 / (fast * small**2):,.0f}"
        )
    names = [f"s{i}" for i in range(SIZE)]
    book = pd.DataFrame({"sector": names, "exposure": STAKE, "lgd": 1, "pd": P, "rho": RHO})
    start = time.perf_counter()
    sectorcorr.loss(pd.DataFrame(GAMMA, names, names), book, rng=1)
    print(f"The whole of loss(), with its comparisons: {time.perf_counter() - start:.2f} s")
