"""Maximum likelihood for one sector and for a pair, and the pair's profile likelihood in gamma.

A period's likelihood is E[Bin(d; n, P(Y)) Bin(d~; n~, P~(Y~))], where corr(Y, Y~) = gamma.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy.special import ndtr, ndtri

from sectorcorr.estimators._quadrature import FINEST, log_likelihood, maximise
from sectorcorr.estimators.indirect import imm
from sectorcorr.estimators.noise import attenuation, probit_noise
from sectorcorr.model import Array, History

_START_RULE = 5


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


def _distinct(*histories: History) -> tuple[Array, Array, Array, Array]:
    """The distinct periods as `counts` and `modes`, their places, and each period's row."""
    columns = [x for h in histories for x in (h.defaults, h.obligors - h.defaults)]
    order = np.lexsort(columns)
    table = np.array(columns, dtype=float).T[order]
    new = np.ones(len(table), bool)
    new[1:] = (table[1:] != table[:-1]).any(axis=1)
    row_of = np.empty_like(order)
    row_of[order] = new.cumsum() - 1
    counts = np.zeros((new.sum(), 5))
    counts[:, : len(columns)], counts[:, 4] = table[new], np.bincount(row_of)
    modes = History(counts[:, 0:4:2], counts[:, 0:4:2] + counts[:, 1:4:2]).probit
    return counts, np.ascontiguousarray(modes), order[new], row_of


def fit_sector(history: History, error: float = 1e-4) -> SectorFit:
    """Each period takes the smallest rule whose log-likelihood is within `error` of the finest's.

    sigma is NaN where no period has both defaults and survivors: no maximum exists then.
    """
    counts, modes, _, row_of = _distinct(history)
    defaults, survivors = counts[:, 4] @ counts[:, :2]
    rate = defaults / (defaults + survivors)
    pooled = float(ndtri(rate))
    if not (counts[:, 0] * counts[:, 1]).any():
        return SectorFit(pooled, math.nan, False, math.nan, math.nan, math.nan, row_of)
    noise_only = defaults * math.log(rate) + survivors * math.log1p(-rate)
    noise = probit_noise(rate, (defaults + survivors) / len(row_of))

    probits = modes[row_of, 0]
    sigma = math.sqrt(max(probits.var() - noise**2 / 2, min(noise / 2, 0.3) ** 2))
    phi = np.array([pooled * math.hypot(1, sigma), sigma])
    rules, terms = np.zeros((len(counts), 2), np.int64), np.empty((FINEST + 1, len(counts)))
    rules[:, 0] = _START_RULE if sigma > 0.2 else 2
    maximise(counts, rules, modes, phi, 0.0, 1e-2)

    theta = np.array([*phi, 0, 0, 0])
    finest = FINEST if abs(phi[1]) > 0.8 else FINEST - 2
    rules[:, 0] = finest
    log_likelihood(counts, rules, modes, theta, terms[finest])
    chosen = np.full(len(counts), finest)
    for rule in range(1, finest):
        rules[:, 0] = np.minimum(chosen, rule)
        log_likelihood(counts, rules, modes, theta, terms[rule])
        close = np.abs(terms[rule] - terms[finest]) < error
        chosen[close & (chosen > rule)] = rule
        if close.all():
            break
    rules[:, 0] = chosen
    value, _, converged = maximise(counts, rules, modes, phi, 0.0, 1e-7)
    if value <= noise_only + 1e-6 + 1e-13 * abs(noise_only):
        return SectorFit(pooled, 0.0, converged, noise_only, noise_only, noise, chosen[row_of])
    return SectorFit(phi[0], abs(phi[1]), converged, value, noise_only, noise, chosen[row_of])


class Point(NamedTuple):
    """The best (mu, sigma, mu~, sigma~) at one gamma."""

    gamma: float
    value: float
    slope: float
    phi: Array


class PairLikelihood:
    """A pair's likelihood and its maximum. Both sectors' own fits must exist."""

    def __init__(self, a: History, b: History, first: SectorFit, second: SectorFit) -> None:
        self.periods = len(a.defaults)
        self.counts, self.modes, places, _ = _distinct(a, b)
        # Y1 moves both sectors, Y2 only the second.
        self.rules = np.column_stack([np.maximum(first.rules, second.rules), second.rules])[places]
        self.own = np.array([first.mu, first.sigma, second.mu, second.sigma])
        # With either sigma at 0 gamma has no effect, so the profile never falls below this.
        self.floor = max(
            first.log_likelihood + second.noise_only, first.noise_only + second.log_likelihood
        )
        sigmas = [max(fit.sigma, min(fit.noise, 1) / 5) for fit in (first, second)]
        self.attenuation = attenuation(sigmas[0], first.noise) * attenuation(
            sigmas[1], second.noise
        )
        limit = 1 - (1 - self.attenuation) / 10
        start = min(max(float(np.nan_to_num(imm(a, b))) / self.attenuation, -limit), limit)
        self.climb(start, np.array([first.mu, sigmas[0], second.mu, sigmas[1]]))

    def climb(self, gamma: float, phi: Array) -> None:
        """Maximise over all five parameters, from this start; sets `top` and `converged`."""
        theta = np.array([*phi[:3], phi[3] * gamma, phi[3] * math.sqrt(1 - gamma**2)])
        value, _, self.converged = maximise(self.counts, self.rules, self.modes, theta, 0.0, 1e-7)
        mu, a, mu_other, b, c = theta
        gamma = math.copysign(1, a) * b / (math.hypot(b, c) or 1)
        phi = np.array([mu, abs(a), mu_other, math.hypot(b, c)])
        if abs(gamma) < 1 - 1e-6 * (1 - self.attenuation):
            self.top = Point(gamma, value, 0.0, phi)
        else:
            self.top = self.profile_at(math.copysign(1, gamma), phi)

    def profile_at(self, gamma: float, start: Array) -> Point:
        gamma, phi = float(gamma), start.copy()
        phi[1::2] = np.maximum(phi[1::2], self.own[1::2] / 10)  # both at 0 is a saddle point
        value, slope, _ = maximise(self.counts, self.rules, self.modes, phi, gamma, 3e-3)
        return (
            Point(gamma, value, slope, phi)
            if value > self.floor
            else Point(gamma, self.floor, 0, phi)
        )

    def _march(self, direction: int, depth: float) -> list[Point]:
        """Points from the top outward, about one standard error apart."""
        a, path = self.attenuation, [self.top]
        stride, height = 1.3 / math.sqrt(self.periods), 0.0
        while path[-1].gamma != direction and height**2 < 2 * depth:
            last = path[-1]
            gamma = math.tanh(math.atanh(a * last.gamma) + direction * stride) / a
            gamma = min(max(gamma, last.gamma - 0.4, -1), last.gamma + 0.4, 1)
            start = last.phi
            if len(path) > 1:
                ahead = min((gamma - last.gamma) / (last.gamma - path[-2].gamma), 2)
                start = start + ahead * (last.phi - path[-2].phi)
            point = self.profile_at(gamma, start)
            rise = math.sqrt(2 * max(self.top.value - point.value, 0)) - height
            stride = abs(math.atanh(a * gamma) - math.atanh(a * last.gamma))
            if rise > 2.5 and stride > 1e-4:
                stride /= 2
                continue
            path.append(point)
            height += rise
            stride *= 1.4 / max(rise, 0.7)
        return path[1:]

    def trace(self, depth: float) -> list[Point]:
        """The profile in order of gamma, out to +-1 or to `depth` below the top.

        If that reveals a higher maximum, it becomes the top.
        """
        for _ in range(3):
            points = [*self._march(-1, depth)[::-1], self.top, *self._march(1, depth)]
            best = max(points, key=lambda point: point.value)
            if best.value < self.top.value + 1e-3:
                return points
            self.climb(0.999 * best.gamma, best.phi)
            self.top = max(self.top, best, key=lambda point: point.value)
        self.converged = False
        return points
