"""The joint model and its prior. docs/joint.md gives the reasons.

The count of sector k, grade g and period t is binomial, with the probit

    design(g, t) coefficients(k) + c(k) f(t) + y(k, t) + s(k) w(t) + e(k, t).

So the factor has four parts: a slow and a fast one that the sectors share, and a slow and a fast
one of each sector's own. The slow parts f and y follow `dynamics.py`, each with its own times. The
shocks u of y are normal, with a covariance Sigma across sectors. Sigma is inverse-Wishart about
diag(shock_sd^2), which counts as much as `prior_periods` periods of data. The fast parts w and e
are white noise. f and w have the variance 1, and w is a column of the design.

A sector's traits (its loading, size, times and noise) and its coefficients come from
populations that are learnt. A rare count is an outlier: it comes from a broad law of its own, and
says nothing about the probit.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy.special import log_ndtr, logsumexp, ndtri, stdtrit

from sectorcorr.model import Array, History

LARGEST_LOADING = 5.0  # as atanh: 0.9999. Nearer to 1, Sigma is singular but for rounding
_SHORT_PERIODS_A_YEAR = 4  # from which the fast parts have their whole size
_NODES = 2000
_NARROW_FROM = 5  # defaults and survivors


class Population(NamedTuple):
    """The law of a quantity across sectors. Its centre is normal, and its spread is learnt."""

    centre: float
    centre_sd: float
    spread: float  # the scale of an inverse chi-squared law; 0 where all sectors are alike


class Prior(NamedTuple):
    loading: Population = Population(0.8, 0.85, 0.3)  # atanh of the loading on the common factor
    loading_below: float = 0.5  # below its mode, the loadings' centre has this sd instead
    # The share of sectors whose loading is reversed is Beta(opposed, aligned K^2).
    opposed: float = 0.5
    aligned: float = 0.5
    size: Population = Population(math.log(0.16), 1.2, 0.4)  # log of the slow parts' sd
    memory: Population = Population(0.2, 0.5, 0.12)  # this and the next two: see `dynamics.py`
    momentum: Population = Population(0.0, 0.7, 0.0)
    smoothness: Population = Population(0.0, 0.7, 0.0)
    noise: Population = Population(math.log(0.2), 1.0, 0.4)  # log of its sd over the slow parts'
    # The common part's times are Student's t about the centres of the sectors' own.
    common_apart: float = 0.35
    common_tails: float = 10.0  # with heavier tails, cycles that no data shows would rule the VaR
    tails: float = 5.0  # a trait is Student's t across sectors, with these degrees of freedom
    spread_weight: float = 3.0  # in sectors
    fewest_periods: float = 3.0  # with fewer prior periods, Sigma has no finite mean to speak of
    periods_median: float = 20.0  # of the prior periods beyond those, which are log-normal
    periods_log_sd: float = 1.3
    # These coefficients are normal across sectors, in probits.
    level: Population = Population(-2.0, 4.0, 0.4)  # for a year
    trend: Population = Population(0.0, 2.0, 0.4)  # over the whole history
    season: Population = Population(0.0, 0.1, 0.02)
    shift: Population = Population(0.0, 0.3, 0.1)  # at a break
    grade: Population = Population(0.0, 1.0, 0.1)
    swing: Population = Population(0.0, 0.6, 0.12)  # not in probits, but in the slow parts' sd
    outliers: float = 0.5  # this and the next: the beta law of the share of outliers
    ordinary: float = 30.0

    def fast_parts(self, per_year: float) -> tuple[Population, Population]:
        """Returns the populations of the noise and the swing. Over a year, some of both cancels."""
        share = min(math.sqrt(per_year / _SHORT_PERIODS_A_YEAR), 1)
        noise = self.noise._replace(centre=self.noise.centre + math.log(share))
        return noise, Population(*(share * value for value in self.swing))


PRIORS = {
    "credit": Prior(),
    # Every gamma is as likely negative as positive, and one factor is trusted less.
    "neutral": Prior(loading=Population(0.0, 0.01, 0.7), loading_below=0.01, periods_median=4.0),
}


class Counts(NamedTuple):
    """By sector, grade and period, evenly spaced in time. A gap has no defaults or survivors."""

    defaults: Array
    survivors: Array
    outlier_density: Array  # by sector and period: the log-likelihood as an outlier, or -inf


def outlier_density(defaults: Array, survivors: Array) -> Array:
    """One sector's counts under the broad law: Student's t with 2 degrees of freedom in the probit.

    It is centred on the sector's median, with three times its robust spread, noise included.
    Binomial coefficients are left out, as everywhere in the sampler.
    """
    obligors = defaults + survivors
    seen = obligors > 0
    probit = History(defaults, obligors).probit
    centre = np.median(probit[seen])
    rate = (defaults + 0.6) / (obligors + 1.2)
    noise = np.sqrt(2 * np.pi * rate * (1 - rate) / (obligors + 1.2)) * np.exp(probit**2 / 2)
    spread = np.median(np.abs(probit[seen] - centre)) / ndtri(0.75)
    scale = 3 * max(spread, np.median(noise[seen]))
    # The integral over the probit, by the midpoint rule in the law's own quantiles where the
    # likelihood is wide, and by Laplace's method where it is narrow.
    share = (np.arange(_NODES) + 0.5) / _NODES
    x = centre + scale * stdtrit(2, share)
    terms = np.outer(defaults, log_ndtr(x)) + np.outer(survivors, log_ndtr(-x))
    wide = logsumexp(terms, axis=1) - math.log(_NODES)
    peak = defaults * np.log(rate) + survivors * np.log1p(-rate)
    density = -1.5 * np.log(2 + ((probit - centre) / scale) ** 2) - math.log(scale)
    narrow = peak + density + np.log(math.sqrt(2 * math.pi) * noise)
    is_narrow = np.minimum(defaults, survivors) >= _NARROW_FROM
    return np.where(seen, np.where(is_narrow, narrow, wide), -np.inf)
