"""The two-sector Vasicek model: its distributions, and the simulation of histories."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import ndtr, ndtri, owens_t

Array = np.ndarray

# The approximate sampler draws Poisson counts below this binomial variance, normal ones above.
POISSON_BELOW = 9.0


class History(NamedTuple):
    """One sector's counts. Periods run along the last axis; other axes hold replicates."""

    defaults: Array
    obligors: Array

    @property
    def rate(self) -> Array:
        return self.defaults / self.obligors

    @property
    def probit(self) -> Array:
        """g(t) = Phi^-1((d + 0.6) / (n + 1.2)), finite also where d is 0 or n."""
        return ndtri((self.defaults + 0.6) / (self.obligors + 1.2))

    def panel(self, replicate: int | slice) -> "History":
        """Picks from the replicates. Obligors that all of them share stay as they are."""
        shared = self.obligors.ndim < self.defaults.ndim
        obligors = self.obligors if shared else self.obligors[replicate]
        return History(self.defaults[replicate], obligors)

    def take(self, periods: Array) -> "History":
        return History(self.defaults[..., periods], self.obligors[..., periods])


class Sector(NamedTuple):
    """A sector's default probability, its intra-sector asset correlation, and its n(t)."""

    p: float | Array
    rho: float | Array
    obligors: Array

    @property
    def mu(self) -> Array:
        """The mean of Phi^-1(P)."""
        return ndtri(self.p) / np.sqrt(1 - self.rho)

    @property
    def sigma(self) -> Array:
        """The standard deviation of Phi^-1(P)."""
        return np.sqrt(self.rho / (1 - self.rho))

    def probability(self, factor: Array) -> Array:
        """The Vasicek default probability P(Y) = Phi(mu - sigma Y)."""
        return ndtr(self.mu - self.sigma * factor)


def bivariate_normal_cdf(h: ArrayLike, k: ArrayLike, r: ArrayLike) -> Array:
    """Phi_2(h, k, r) for finite h and k, by Owen's T function."""
    # Owen's formula divides by h and k; a tiny value gives its limit at 0.
    h = np.where(np.abs(h) < 1e-150, 1e-150, h)
    k = np.where(np.abs(k) < 1e-150, 1e-150, k)
    r = np.asarray(r, dtype=float)
    with np.errstate(divide="ignore", invalid="ignore", over="ignore"):
        root = np.sqrt((1 - r) * (1 + r))
        inside = (
            (ndtr(h) + ndtr(k)) / 2
            - owens_t(h, (k - r * h) / (h * root))
            - owens_t(k, (h - r * k) / (k * root))
            - ((h < 0) != (k < 0)) / 2
        )
    lowest = np.maximum(ndtr(h) - ndtr(-k), 0)
    highest = ndtr(np.minimum(h, k))
    return np.where(r >= 1, highest, np.where(r <= -1, lowest, np.clip(inside, lowest, highest)))


def draw_exact(n: Array, probability: Array, rng: np.random.Generator) -> Array:
    """Binomial counts: the model itself."""
    return rng.binomial(n, probability)


def draw_approximate(n: Array, probability: Array, rng: np.random.Generator) -> Array:
    """Poisson counts where the binomial variance is small, elsewhere unrounded normal ones."""
    n, probability = np.broadcast_arrays(n, probability)
    variance = n * probability * (1 - probability)
    counts = n * probability + np.sqrt(variance) * rng.standard_normal(n.shape)
    small = variance < POISSON_BELOW
    rare = rng.poisson((n * np.minimum(probability, 1 - probability))[small])
    counts[small] = np.where(probability[small] > 0.5, n[small] - rare, rare)
    return np.clip(counts, 0, n)


SAMPLERS: dict[str, Callable[[Array, Array, np.random.Generator], Array]] = {
    "exact": draw_exact,
    "approximate": draw_approximate,
}


def draw_factors(
    gamma: float | Array, shape: tuple[int, ...], rng: np.random.Generator
) -> tuple[Array, Array]:
    """Two standard normal arrays with correlation gamma."""
    common, own = rng.standard_normal((2, *shape))
    return common, gamma * common + np.sqrt(1 - gamma**2) * own


def draw_history(
    sector: Sector, factor: Array, rng: np.random.Generator, sampler: str = "exact"
) -> History:
    """A sector's counts, given its factor."""
    defaults = SAMPLERS[sampler](sector.obligors, sector.probability(factor), rng)
    return History(defaults, sector.obligors)


def simulate_pair(
    first: Sector,
    second: Sector,
    gamma: float | Array,
    *,
    size: tuple[int, ...] = (),
    sampler: str = "exact",
    rng: np.random.Generator | int | None = None,
) -> tuple[History, History]:
    """Histories of shape (*size, T). Parameters that are arrays broadcast against that shape."""
    rng = np.random.default_rng(rng)
    y, y_other = draw_factors(gamma, (*size, first.obligors.shape[-1]), rng)
    a = draw_history(first, y, rng, sampler)
    b = draw_history(second, y_other, rng, sampler)
    return a, b
