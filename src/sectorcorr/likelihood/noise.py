"""How much of a sector's movement is binomial noise."""

import math

from scipy.special import ndtri


def probit_noise(rate: float, obligors: float) -> float:
    """The standard deviation that binomial noise gives Phi^-1(d / n), by the delta method."""
    return math.sqrt(2 * math.pi * rate * (1 - rate) / obligors) * math.exp(ndtri(rate) ** 2 / 2)


def attenuation(sigma: float, noise: float) -> float:
    """Roughly, the factor by which one sector's noise shrinks an observed correlation."""
    return min(sigma / math.hypot(sigma, noise), 1 - 1e-12)
