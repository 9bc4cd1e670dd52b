"""An interval against a plain SciPy loop, and a likelihood fit against pyAssetCorr's."""

import timeit
import warnings

import numpy as np
from invented_histories import as_long
from pyassetcorr import multi_cohort_mle
from scipy import optimize, stats

import sectorcorr
from sectorcorr.methods import METHODS
from sectorcorr.model import Sector, simulate_pair

FIRST, SECOND = Sector(0.02, 0.08, np.full(20, 400)), Sector(0.05, 0.08, np.full(20, 400))


def seconds(job):
    """The median of three runs, after one that compiles and warms the caches."""
    return np.median(timeit.repeat(job, number=1, repeat=4)[1:])


def plain_root(p, p_other, joint):
    point = stats.norm.ppf([p, p_other])

    def excess(r):
        return stats.multivariate_normal.cdf(point, cov=[[1, r], [r, 1]]) - joint

    return optimize.brentq(excess, -0.999, 0.999, xtol=1e-6)


def plain_interval():
    rng, estimates = np.random.default_rng(1), []
    for _ in range(1000):
        a, b = simulate_pair(FIRST, SECOND, 0.6, rng=rng)
        rho = [
            plain_root(*[(d / n).mean()] * 2, (d * (d - 1) / (n * (n - 1))).mean())
            for d, n in (a, b)
        ]
        if min(rho) > 0:
            delta = plain_root(a.rate.mean(), b.rate.mean(), (a.rate * b.rate).mean())
            estimates.append(np.clip(delta / np.sqrt(np.prod(rho)), -1, 1))
    return np.quantile(estimates, [0.025, 0.975])


def compare(title, ours, other):
    mine = seconds(ours)
    print(f"{title}: {1000 * mine:.1f} ms against {1000 * other:,.0f} ms, ratio {other / mine:.0f}")


def main():
    warnings.simplefilter("ignore")
    a, b = simulate_pair(FIRST, SECOND, 0.6, rng=1)
    panel = sectorcorr.read_panel(as_long(a=a, b=b))
    counts = [np.column_stack(both) for both in zip(a, b, strict=True)]
    compare(
        "estimate(), DMM with a 1,000-draw interval, against a SciPy loop",
        lambda: sectorcorr.estimate(panel, "dmm", rng=1),
        seconds(plain_interval),
    )
    peer = seconds(lambda: multi_cohort_mle(*counts))
    compare(
        "estimate(), ml with its interval and tests, against pyAssetCorr",
        lambda: sectorcorr.estimate(panel, "ml"),
        peer,
    )
    compare(
        "The ml fit alone, against pyAssetCorr",
        lambda: METHODS["ml"].function(a, b),
        peer,
    )


if __name__ == "__main__":
    main()
