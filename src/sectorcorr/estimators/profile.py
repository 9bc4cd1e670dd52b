"""What the profile likelihood of gamma gives: `ml`, `bayes`, their interval, and two tests."""

import math

import numpy as np
from scipy.special import ndtr

from sectorcorr.estimators.likelihood import PairLikelihood, fit_sector
from sectorcorr.model import Array, History

# A profile that nowhere falls this far sets no gamma even one standard error from the best.
FLAT = 0.5
_DEPTH = 8.0  # beyond it the posterior density is under 0.0004 of its top
_T = np.linspace(0, 1, 25)
_HERMITE = np.array(
    [(1 + 2 * _T) * (1 - _T) ** 2, _T * (1 - _T) ** 2, _T**2 * (3 - 2 * _T), _T**2 * (_T - 1)]
)


class Profile:
    """The log-likelihood of gamma, with both sectors' p and rho at their best for each gamma.

    `reach` is the most standard errors that `interval` will be asked for.
    """

    def __init__(self, likelihood: PairLikelihood, reach: float) -> None:
        self.likelihood = likelihood
        # Bartlett's factor for a normal correlation, the limit of this model for large n.
        self.bartlett = likelihood.periods / max(likelihood.periods - 2.5, 0.5)
        self.points = likelihood.trace(max(_DEPTH, self.bartlett * reach**2 / 2))
        gamma, value, slope = np.array([point[:3] for point in self.points]).T
        # The profile is nearly quadratic in z = atanh(a gamma), so cubic pieces there suffice.
        a = likelihood.attenuation
        z, slope = np.arctanh(a * gamma), slope * (1 - (a * gamma) ** 2) / a
        drop, width = likelihood.top.value - value, z[1:] - z[:-1]
        pieces = np.array([drop[:-1], -width * slope[:-1], drop[1:], -width * slope[1:]])
        self.gamma = np.tanh(z[:-1, None] + width[:, None] * _T).ravel() / a
        self.gamma[[0, -1]] = gamma[[0, -1]]
        deepest = max(likelihood.top.value - likelihood.floor, 0)
        self.drop = np.clip((pieces.T @ _HERMITE).ravel(), 0, deepest)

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
            far = self.likelihood.profile_at(gamma, nearest.phi)
            drop = self.likelihood.top.value - far.value
        if drop <= 0:
            return 1.0
        tail = float(ndtr(-math.sqrt(2 * drop / self.bartlett) / stretch))
        return tail if abs(gamma) == 1 else 2 * tail


def profile(a: History, b: History, reach: float = 2.0) -> Profile | None:
    """The pair's profile, or None where the data says nothing about gamma."""
    first, second = fit_sector(a), fit_sector(b)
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
