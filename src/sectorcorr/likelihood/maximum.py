"""Maximum likelihood for one sector and for a pair.

A period's likelihood is E[Bin(d; n, P(Y)) Bin(d~; n~, P~(Y~))], where corr(Y, Y~) = gamma. A
sector's probit, Phi^-1(P), has the mean mu and the standard deviation sigma.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy.special import ndtr, ndtri

from sectorcorr.estimators.indirect import imm
from sectorcorr.likelihood._newton import maximise
from sectorcorr.likelihood._quadrature import NODES, PERIOD, log_likelihood
from sectorcorr.likelihood.noise import attenuation, probit_noise
from sectorcorr.model import Array, History

_RULE_WITH = {int(size): rule for rule, size in enumerate(NODES)}  # by its number of nodes
# The larger sigma is, the less normal a period's integrand, and the more nodes it needs.
_MODERATE_SIGMA = 0.2
_LARGE_SIGMA = 0.8

# Gains in log-likelihood at which Newton's method stops. Its last step is still taken, so the
# value is far closer than this.
_ROUGH = 1e-2
_ON_PROFILE = 3e-3
_EXACT = 1e-7
# A maximum that gains no more than these, absolutely and relatively, is that of rho = 0.
_NO_GAIN = 1e-6
_ROUNDING = 1e-13
_AT_BOUNDARY = 1e-6  # a gamma this close to +-1, on the scale of the noise, is +-1
_LARGEST_NOISE_START = 0.3  # of sigma, where the counts show no variance beyond noise


class SectorFit(NamedTuple):
    """One sector's own maximum-likelihood fit."""

    mu: float
    sigma: float
    converged: bool
    log_likelihood: float
    noise_only: float  # the log-likelihood at rho = 0
    noise: float  # the binomial noise in a period's probit, as a standard deviation
    rules: Array  # the quadrature rule that each period needs

    @property
    def p(self) -> float:
        return float(ndtr(self.mu / math.hypot(1, self.sigma)))

    @property
    def rho(self) -> float:
        return self.sigma**2 / (1 + self.sigma**2)


def _distinct(*histories: History) -> tuple[Array, Array, Array]:
    """A PERIOD record for each distinct period, its first place, and each period's record."""
    columns = [x for h in histories for x in (h.defaults, h.obligors - h.defaults)]
    order = np.lexsort(columns)
    table = np.array(columns, dtype=float).T[order]
    new = np.ones(len(table), bool)
    new[1:] = (table[1:] != table[:-1]).any(axis=1)
    places = order[new]
    record_of = np.empty_like(order)
    record_of[order] = new.cumsum() - 1

    periods = np.zeros(len(places), PERIOD)
    periods["repeats"] = np.bincount(record_of)
    for number, history in enumerate(histories, 1):
        distinct = history.take(places)
        periods[f"defaults{number}"] = distinct.defaults
        periods[f"survivors{number}"] = distinct.obligors - distinct.defaults
        periods[f"mode{number}"] = distinct.probit
    return periods, places, record_of


def _choose_rules(periods: Array, mu: float, sigma: float, error: float) -> None:
    """Give each period the smallest rule whose log-likelihood is within `error` of a fine one's."""
    theta = np.array([mu, sigma, 0, 0, 0])

    def terms(rules: Array) -> Array:
        periods["rule1"] = rules
        log_likelihood(periods, theta)
        return periods["log_likelihood"].copy()

    fine = _RULE_WITH[128 if abs(sigma) > _LARGE_SIGMA else 32]
    chosen = np.full(len(periods), fine)
    reference = terms(chosen)
    for rule in range(_RULE_WITH[5], fine):
        close = np.abs(terms(np.minimum(chosen, rule)) - reference) < error
        chosen[close & (chosen > rule)] = rule
        if close.all():
            break
    periods["rule1"] = chosen


def fit_sector(history: History, error: float = 1e-4) -> SectorFit:
    """`error` is that of the quadrature, in a period's log-likelihood.

    sigma is NaN where no period has both defaults and survivors: no maximum exists then.
    """
    periods, _, record_of = _distinct(history)
    defaults = periods["repeats"] @ periods["defaults1"]
    survivors = periods["repeats"] @ periods["survivors1"]
    rate = defaults / (defaults + survivors)
    pooled = float(ndtri(rate))
    if not (periods["defaults1"] * periods["survivors1"]).any():
        return SectorFit(pooled, math.nan, False, math.nan, math.nan, math.nan, record_of)
    noise_only = defaults * math.log(rate) + survivors * math.log1p(-rate)
    noise = probit_noise(rate, (defaults + survivors) / len(record_of))

    # Start above sigma = 0, where the slope in sigma vanishes whatever the data.
    excess = periods["mode1"][record_of].var() - noise**2 / 2
    sigma = math.sqrt(max(excess, min(noise / 2, _LARGEST_NOISE_START) ** 2))
    free = np.array([pooled * math.hypot(1, sigma), sigma])
    periods["rule1"] = _RULE_WITH[20 if sigma > _MODERATE_SIGMA else 7]
    maximise(periods, free, 0.0, _ROUGH)
    mu, sigma = free
    _choose_rules(periods, mu, sigma, error)
    value, _, converged = maximise(periods, free, 0.0, _EXACT)

    mu, sigma = free
    rules = periods["rule1"][record_of]
    if value <= noise_only + _NO_GAIN + _ROUNDING * abs(noise_only):
        return SectorFit(pooled, 0.0, converged, noise_only, noise_only, noise, rules)
    return SectorFit(mu, abs(sigma), converged, value, noise_only, noise, rules)


class Margins(NamedTuple):
    """All of a pair's parameters but gamma."""

    mu1: float
    sigma1: float
    mu2: float
    sigma2: float


class Point(NamedTuple):
    """The best margins at one gamma, with the log-likelihood there and its slope in gamma."""

    gamma: float
    value: float
    slope: float
    margins: Margins


class PairLikelihood:
    """A pair's likelihood and its maximum. Both sectors' own fits must exist."""

    def __init__(self, a: History, b: History, first: SectorFit, second: SectorFit) -> None:
        self.periods = len(a.defaults)
        self.records, places, _ = _distinct(a, b)
        # Y1 moves both sectors, Y2 only the second.
        self.records["rule1"] = np.maximum(first.rules, second.rules)[places]
        self.records["rule2"] = second.rules[places]
        self.own = Margins(first.mu, first.sigma, second.mu, second.sigma)
        # With either sigma at 0 gamma has no effect, so the profile never falls below this.
        self.floor = max(
            first.log_likelihood + second.noise_only, first.noise_only + second.log_likelihood
        )
        # A sigma of 0 would leave gamma stuck, so none starts below a fifth of the noise.
        sigma1 = max(first.sigma, min(first.noise, 1) / 5)
        sigma2 = max(second.sigma, min(second.noise, 1) / 5)
        self.attenuation = attenuation(sigma1, first.noise) * attenuation(sigma2, second.noise)
        # Start at IMM with its shrinkage undone, but off the boundary, where c is stuck at 0.
        limit = 1 - (1 - self.attenuation) / 10
        start = min(max(float(np.nan_to_num(imm(a, b))) / self.attenuation, -limit), limit)
        self.climb(start, Margins(first.mu, sigma1, second.mu, sigma2))

    def climb(self, gamma: float, start: Margins) -> None:
        """Maximise over all five parameters, from this start; sets `top` and `converged`."""
        b = start.sigma2 * gamma
        c = start.sigma2 * math.sqrt(1 - gamma**2)
        theta = np.array([start.mu1, start.sigma1, start.mu2, b, c])
        value, _, self.converged = maximise(self.records, theta, 0.0, _EXACT)
        mu1, a, mu2, b, c = theta
        margins = Margins(mu1, abs(a), mu2, math.hypot(b, c))
        gamma = math.copysign(1, a) * b / (margins.sigma2 or 1)
        if abs(gamma) < 1 - _AT_BOUNDARY * (1 - self.attenuation):
            self.top = Point(gamma, value, 0.0, margins)
        else:
            self.top = self.profile_at(math.copysign(1, gamma), margins)

    def profile_at(self, gamma: float, start: Margins) -> Point:
        """Maximise over the margins at this gamma."""
        # Both sigmas at 0 is a saddle point, so each starts at a tenth of its own fit at least.
        sigma1 = max(start.sigma1, self.own.sigma1 / 10)
        sigma2 = max(start.sigma2, self.own.sigma2 / 10)
        gamma = float(gamma)
        free = np.array([start.mu1, sigma1, start.mu2, sigma2])
        value, slope, _ = maximise(self.records, free, gamma, _ON_PROFILE)
        if not value > self.floor:
            value = self.floor
            slope = 0
        return Point(gamma, value, slope, Margins(*free.tolist()))
