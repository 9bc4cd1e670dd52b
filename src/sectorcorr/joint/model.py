"""The joint model and its prior. docs/joint.md gives the reasons.

Sector k's count in period t is binomial, with the probit

    x(k, t) = level(k) + trend(k) time(t) + y(k, t),    y(k, t) = phi(k) y(k, t - 1) + u(k, t).

The shocks u are normal, with a covariance Sigma across sectors. Sigma is inverse-Wishart about the
one-factor matrix common common' + diag(own^2), to which `pull` imaginary periods draw it. Three
traits of a sector (its loading, size and persistence) come from populations that are learnt. A
rare count is an outlier: it comes from a broad law of its own, and says nothing about x.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy.special import log_ndtr, logsumexp, ndtri, stdtrit

from sectorcorr.joint.convergence import FEWEST_EFFECTIVE, LARGEST_R_HAT
from sectorcorr.model import Array, History

LARGEST_PERSISTENCE = 0.98  # nearer to 1, a factor's variance is as good as unbounded
LARGEST_LOADING = 5.0  # as atanh: 0.9999. Nearer to 1, Sigma is singular but for rounding
_NODES = 2000
_NARROW_FROM = 5  # defaults and survivors


class Population(NamedTuple):
    """A trait is Student's t across sectors. Its centre is normal, and its spread is learnt."""

    centre: float
    centre_sd: float
    spread: float  # the scale of an inverse chi-squared law


class Prior(NamedTuple):
    loading: Population = Population(0.8, 0.5, 0.3)  # atanh of the loading on the common factor
    size: Population = Population(math.log(0.25), 0.5, 0.4)  # log of the probit's sd
    persistence: Population = Population(0.2, 0.5, 0.12)  # atanh(phi / LARGEST_PERSISTENCE)
    tails: float = 5.0  # degrees of freedom of a trait
    spread_weight: float = 3.0  # in sectors
    least_pull: float = 3.0  # with less, Sigma has no finite mean to speak of
    pull_median: float = 20.0  # of pull - least_pull, which is log-normal
    pull_log_sd: float = 1.3
    level_mean: float = -2.0
    level_sd: float = 1.0
    trend_sd: float = 1.0  # over the whole history, in probits
    outliers: float = 0.5  # this and the next: the beta law of the share of outliers
    ordinary: float = 30.0


PRIORS = {
    "credit": Prior(),
    # Every gamma is as likely negative as positive, and one factor is trusted less.
    "neutral": Prior(loading=Population(0.0, 0.01, 0.7), pull_median=4.0),
}


class Counts(NamedTuple):
    """Sectors by periods, evenly spaced in time. A gap has no defaults and no survivors."""

    defaults: Array
    survivors: Array
    outlier_density: Array  # the log-likelihood of a count as an outlier; -inf rules that out


class Posterior(NamedTuple):
    """Draws along the first axis, chain after chain, and how well the chains agree."""

    gamma: Array  # the upper triangle, by rows
    p: Array
    rho: Array
    persistence: Array
    outlier_chance: Array  # sector by period
    expected_rate: Array  # sector by period: in an outlier's place
    r_hat: Array  # this and the next: the gammas, then each sector's mu, then its sigma
    effective: Array
    sweeps: int  # of each chain, after the warm-up

    @property
    def settled(self) -> Array:
        return (self.r_hat <= LARGEST_R_HAT) & (self.effective >= FEWEST_EFFECTIVE)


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
