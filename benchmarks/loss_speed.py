"""The 99.9% VaR of 20 sectors beside plain simulation, at equal Monte Carlo error.

Our error is the spread over seeds. Plain simulation's falls as the root of its time.
"""

import time
import warnings
from functools import cache

import numpy as np
import pandas as pd
from numba import njit, prange
from plain_loss import loan_book
from scipy.special import ndtr, ndtri

import sectorcorr
from sectorcorr.practice.io.portfolio import read_portfolio
from sectorcorr.practice.risk.job import job_of
from sectorcorr.practice.risk.laws import Assumptions

SIZE, SEEDS, PLAIN_YEARS = 20, 30, 200_000
_rng = np.random.default_rng(1)
LOADINGS, STAKE = _rng.uniform(0.3, 0.9, SIZE), _rng.uniform(10, 100, SIZE)
P, RHO = _rng.uniform(0.005, 0.05, SIZE), _rng.uniform(0.03, 0.2, SIZE)
GAMMA = np.outer(LOADINGS, LOADINGS) + np.diag(1 - LOADINGS**2)


NAMES = [f"s{i}" for i in range(SIZE)]
POOLS = pd.DataFrame({"sector": NAMES, "exposure": STAKE, "lgd": 1, "pd": P, "rho": RHO})


def tail(gamma, frame, rng):
    return (
        job_of(gamma, frame, None, Assumptions(), 0.999, int(rng.integers(2**32)))
        .at_estimates()
        .tail()
    )


@cache
def pools(obligors):
    return read_portfolio(POOLS.assign(obligors=obligors if obligors < np.inf else None)).frame


def ours(obligors, rng):
    return tail(pd.DataFrame(GAMMA, NAMES, NAMES), pools(obligors), rng).var


@njit(parallel=True, fastmath=True)
def every_loan(factors, sector, threshold, slope, stake):
    """One normal number for each loan and period, on all cores."""
    losses = np.zeros(len(factors))
    for t in prange(len(factors)):
        for i in range(len(stake)):
            normal = np.random.standard_normal()  # noqa: NPY002
            losses[t] += stake[i] * (normal < threshold[i] + slope[i] * factors[t, sector[i]])
    return losses


def loans(count=100_000, periods=2000):
    gamma, book = loan_book(count, SIZE)
    frame, spread = read_portfolio(book).frame, np.sqrt(1 - book.rho)
    fast, small = time_and_error(lambda _, rng: tail(gamma, frame, rng).var, None)
    columns = ndtri(book.pd) / spread, np.sqrt(book.rho) / spread, book.exposure * book.lgd
    arguments = gamma.index.get_indexer(book.sector), *(x.to_numpy() for x in columns)
    factors = _rng.multivariate_normal(np.zeros(SIZE), gamma, periods)
    every_loan(factors[:1], *arguments)
    start = time.perf_counter()
    every_loan(factors, *arguments)
    each = (time.perf_counter() - start) / periods
    # A plain quantile's error is that of a share of the periods, over the density there.
    found = tail(gamma, frame, _rng)
    density = -np.diff([found.sample.chance_above(found.var * x) for x in (0.99, 1.01)])[0] / 0.02
    needed = 0.001 * 0.999 / (density * small) ** 2
    print(
        f"{count:,} loans: {fast:.2f} s for {small:.3%}. Plain: {1e9 * each / count:.1f} ns for a "
        f"loan, in {needed:,.0f} periods: ratio {each * needed / fast:,.0f}"
    )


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
    loans()
    start = time.perf_counter()
    sectorcorr.loss(pd.DataFrame(GAMMA, NAMES, NAMES), POOLS, rng=1)
    print(f"The whole of loss(), with its comparisons: {time.perf_counter() - start:.2f} s")
