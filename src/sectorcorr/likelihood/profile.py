"""What the profile likelihood of gamma gives: `ml`, `bayes`, their interval, and two tests."""

import math

import numpy as np
from scipy.special import ndtr

from sectorcorr.likelihood.maximum import Margins, PairLikelihood, Point, fit_sector
from sectorcorr.model import Array, History

# A profile that nowhere falls this far sets no gamma even one standard error from the best.
FLAT = 0.5
_DEPTH = 8.0  # beyond it the posterior density is under 0.0004 of its top
_LOST_PERIODS = 2.5  # in Bartlett's factor for a normal correlation, this model's limit at large n

# The profile is nearly quadratic in z = atanh(attenuation gamma), where a standard error is about
# 1 / sqrt(T). Points some 1.4 standard errors apart, joined by cubics, therefore suffice.
_FIRST_STRIDE = 1.3  # in standard errors, as are the next two
_WANTED_RISE = 1.4
_LARGEST_RISE = 2.5
_SHORTEST_STRIDE = 1e-4  # in z
_LONGEST_STEP = 0.4  # in gamma, so that even a flat profile has points enough
_CLIMBS = 3  # to a higher maximum that the tracing reveals
_HIGHER = 1e-3  # less than this is the quadrature's error
_INSIDE = 0.999  # a climb cannot leave gamma = +-1, so it starts just inside

_T = np.linspace(0, 1, 25)  # where each cubic piece is evaluated
_HERMITE = np.array(
    [(1 + 2 * _T) * (1 - _T) ** 2, _T * (1 - _T) ** 2, _T**2 * (3 - 2 * _T), _T**2 * (_T - 1)]
)


def _likely_margins(path: list[Point], gamma: float) -> Margins:
    """The margins at gamma, by the line through the last two points, followed two steps at most."""
    if len(path) == 1:
        return path[0].margins
    before, last = path[-2:]
    ahead = min((gamma - last.gamma) / (last.gamma - before.gamma), 2)
    return Margins(
        *(x + ahead * (x - w) for w, x in zip(before.margins, last.margins, strict=True))
    )


def _march(likelihood: PairLikelihood, direction: int, depth: float) -> list[Point]:
    """Points from the top outward, to gamma = `direction` or to `depth` below the top."""
    a = likelihood.attenuation
    path = [likelihood.top]
    stride = _FIRST_STRIDE / math.sqrt(likelihood.periods)
    distance = 0.0  # from the top, in standard errors
    while path[-1].gamma != direction and distance**2 < 2 * depth:
        last = path[-1].gamma
        gamma = math.tanh(math.atanh(a * last) + direction * stride) / a
        gamma = min(max(gamma, last - _LONGEST_STEP, -1), last + _LONGEST_STEP, 1)
        point = likelihood.profile_at(gamma, _likely_margins(path, gamma))
        rise = math.sqrt(2 * max(likelihood.top.value - point.value, 0)) - distance
        stride = abs(math.atanh(a * gamma) - math.atanh(a * last))
        if rise > _LARGEST_RISE and stride > _SHORTEST_STRIDE:
            stride /= 2
            continue
        path.append(point)
        distance += rise
        stride *= _WANTED_RISE / max(rise, _WANTED_RISE / 2)  # at most twice as long
    return path[1:]


def _trace(likelihood: PairLikelihood, depth: float) -> list[Point]:
    """The profile in order of gamma. If that reveals a higher maximum, it becomes the top."""
    for _ in range(_CLIMBS):
        below = _march(likelihood, -1, depth)
        above = _march(likelihood, 1, depth)
        points = [*below[::-1], likelihood.top, *above]
        best = max(points, key=lambda point: point.value)
        if best.value < likelihood.top.value + _HIGHER:
            return points
        likelihood.climb(_INSIDE * best.gamma, best.margins)
        likelihood.top = max(likelihood.top, best, key=lambda point: point.value)
    likelihood.converged = False
    return points


def _interpolate(likelihood: PairLikelihood, points: list[Point]) -> tuple[Array, Array]:
    """A fine grid of gammas, and how far the profile lies below its top at each."""
    gamma, value, slope = np.array([(p.gamma, p.value, p.slope) for p in points]).T
    a = likelihood.attenuation
    drop = likelihood.top.value - value
    z = np.arctanh(a * gamma)
    slope_in_z = slope * (1 - (a * gamma) ** 2) / a
    width = np.diff(z)
    pieces = np.array([drop[:-1], -width * slope_in_z[:-1], drop[1:], -width * slope_in_z[1:]])
    grid = np.tanh(z[:-1, None] + width[:, None] * _T).ravel() / a
    grid[[0, -1]] = gamma[[0, -1]]  # exactly, as they may be +-1
    deepest = max(likelihood.top.value - likelihood.floor, 0)
    return grid, np.clip((pieces.T @ _HERMITE).ravel(), 0, deepest)


class Profile:
    """The log-likelihood of gamma, with both sectors' p and rho at their best for each gamma.

    `reach` is the most standard errors that `interval` will be asked for.
    """

    def __init__(self, likelihood: PairLikelihood, reach: float) -> None:
        self.likelihood = likelihood
        self.bartlett = likelihood.periods / max(likelihood.periods - _LOST_PERIODS, 0.5)
        self.points = _trace(likelihood, max(_DEPTH, self.bartlett * reach**2 / 2))
        self.gamma, self.drop = _interpolate(likelihood, self.points)

    @property
    def ml(self) -> float:
        """The gamma at the maximum over all five parameters."""
        return float(self.likelihood.top.gamma)

    @property
    def bayes(self) -> float:
        """The mean of gamma under a density proportional to the profile likelihood."""
        weight = np.exp(-self.drop)
        mean = np.trapezoid(weight * self.gamma, self.gamma) / np.trapezoid(weight, self.gamma)
        return float(mean)

    @property
    def loadings(self) -> float:
        """sqrt(rho rho~) at the pair's maximum, where a rho may differ from the sector's own."""
        margins = self.likelihood.top.margins
        return math.prod(s / math.hypot(1, s) for s in (margins.sigma1, margins.sigma2))

    def interval(self, reach: float) -> tuple[float, float]:
        """The outermost gammas whose corrected likelihood-ratio statistic is at most reach^2."""
        excess = np.sqrt(2 * self.drop / self.bartlett) - reach
        inside = np.flatnonzero(excess <= 0)
        ends = []
        for i, outside in ((inside[0], inside[0] - 1), (inside[-1], inside[-1] + 1)):
            around = [i, outside] if 0 <= outside < len(excess) else [i]
            ends.append(float(np.interp(0, excess[around], self.gamma[around])))
        return ends[0], ends[1]

    def p_value(self, gamma: float, stretch: float = 1.0) -> float:
        """The likelihood-ratio test of one gamma; `stretch` inflates the standard error.

        The null law is chi-squared with one degree of freedom, and at gamma = +-1, on the
        boundary, an equal mixture of that and a point mass at 0.
        """
        if self.gamma[0] <= gamma <= self.gamma[-1]:
            drop = float(np.interp(gamma, self.gamma, self.drop))
        else:
            nearest = self.points[0 if gamma < self.gamma[0] else -1]
            far = self.likelihood.profile_at(gamma, nearest.margins)
            drop = self.likelihood.top.value - far.value
        if drop <= 0:
            return 1.0
        tail = float(ndtr(-math.sqrt(2 * drop / self.bartlett) / stretch))
        return tail if abs(gamma) == 1 else 2 * tail


def profile(a: History, b: History, reach: float = 2.0) -> Profile | None:
    """The pair's profile, or None where the data says nothing about gamma."""
    first = fit_sector(a)
    second = fit_sector(b)
    if math.isnan(first.sigma + second.sigma):
        return None
    found = Profile(PairLikelihood(a, b, first, second), reach)
    return found if found.drop.max() >= FLAT else None


def each_panel(name: str, a: History, b: History) -> Array:
    """`ml` or `bayes` for every panel along the leading axes."""
    d1, n1, d2, n2 = np.broadcast_arrays(*a, *b)
    estimates = np.full(d1.shape[:-1], np.nan)
    for i in np.ndindex(estimates.shape):
        if found := profile(History(d1[i], n1[i]), History(d2[i], n2[i])):
            estimates[i] = getattr(found, name)
    return estimates
