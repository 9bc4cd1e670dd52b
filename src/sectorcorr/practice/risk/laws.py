"""Defines what a book is simulated under: a law of the factors, the parameters, the assumptions.

Here a high factor is a bad period.
"""

from functools import lru_cache
from typing import NamedTuple

import numpy as np
from scipy.special import gammaincinv, ndtr, ndtri, stdtrit

from sectorcorr.model import Array
from sectorcorr.practice.risk.book import Rows

_GRID = np.linspace(-8, 8, 4001)  # of probits
_SURE = 1e30  # the threshold of a pd of 1, which no scale brings down
_NODES, _NODE_WEIGHTS = np.polynomial.hermite_e.hermegauss(32)


class Law(NamedTuple):
    """The law of one period. Each array has the draws along its first axis."""

    mean: Array  # this and the next: of the factors
    covariance: Array
    shifts: Array | None = None  # by pd figure: what the period adds to the probit of a long-run pd

    @classmethod
    def long_run(cls, gamma: Array) -> "Law":
        return cls(np.zeros(gamma.shape[:2]), gamma)

    def of(self, sectors: Array) -> "Law":
        return Law(
            self.mean[:, sectors], self.covariance[:, sectors[:, None], sectors], self.shifts
        )

    def take(self, chosen: Array | slice) -> "Law":
        shifts = None if self.shifts is None else self.shifts[chosen]
        return Law(self.mean[chosen], self.covariance[chosen], shifts)

    def shifted(self, pd: Array, rows: Rows) -> Array:
        """Takes these rows' long-run pds, and returns those of the period, by draw and row."""
        if self.shifts is None:
            return np.atleast_2d(pd)
        return ndtr(ndtri(pd) + self.shifts[:, rows.figure])

    @property
    def variances(self) -> Array:
        return np.einsum("dkk->dk", self.covariance).clip(0)


@lru_cache(16)
def _t_tables(freedom: float) -> tuple[Array, Array]:
    """Returns, over the grid, Student's quantiles and the log of the scale: SciPy's are slow."""
    lower = ndtr(-np.abs(_GRID))
    quantiles = np.arcsinh(-np.sign(_GRID) * stdtrit(freedom, lower))
    chi_squared = 2 * gammaincinv(freedom / 2, ndtr(-_GRID))
    return quantiles, np.log(chi_squared / freedom) / 2


class Assumptions(NamedTuple):
    """An obligor defaults if its normal asset value lies below its threshold times the scale."""

    t_copula: float | None = None  # degrees of freedom
    downturn_lgd: bool = False

    def threshold(self, pd: Array) -> Array:
        probit = ndtri(pd)
        if self.t_copula:
            student = np.sinh(np.interp(probit, _GRID, _t_tables(self.t_copula)[0]))
            probit = np.where(np.isfinite(probit), student, probit)
        return probit.clip(-_SURE, _SURE)

    def scale(self, normal: Array) -> Array:
        """Returns the scale for a standard normal number. A high one is bad, and shrinks it."""
        if not self.t_copula:
            return np.ones(normal.shape)
        return np.exp(np.interp(normal, _GRID, _t_tables(self.t_copula)[1]))

    def loss_rate(self, rows: Rows, law: Law) -> Array:
        """Returns each row's expected loss for a unit of stake, under a law of one draw."""
        mean = law.mean[0]
        variance = law.variances[0]
        (pd,) = law.shifted(rows.pd, rows)
        if not mean.any() and np.allclose(variance, 1):
            return pd
        lgd = rows.lgd if self.downturn_lgd else 1.0
        threshold = self.threshold(pd * lgd)
        shift = np.sqrt(rows.rho) * mean[rows.sector]
        spread = np.sqrt(1 - rows.rho * (1 - variance[rows.sector]))
        weights = _NODE_WEIGHTS / _NODE_WEIGHTS.sum()
        mixture = zip(self.scale(_NODES), weights, strict=True) if self.t_copula else [(1.0, 1.0)]
        rate = sum(w * ndtr((threshold * scale + shift) / spread) for scale, w in mixture)
        return np.asarray(rate / lgd)


class Draws(NamedTuple):
    """The parameters, in one or more draws."""

    law: Law
    pd_ratios: Array | None = None  # by draw and pd figure: that figure over its estimate
    rho: Array | None = None  # by draw and sector

    @property
    def size(self) -> int:
        return len(self.law.mean)

    def take(self, chosen: Array | slice) -> "Draws":
        if self.pd_ratios is None or self.rho is None:
            return Draws(self.law.take(chosen))
        return Draws(self.law.take(chosen), self.pd_ratios[chosen], self.rho[chosen])

    def margins(self, rows: Rows) -> tuple[Array, Array]:
        """Returns the pd and the rho of these rows, by draw and row."""
        pd = rows.pd[None]
        rho = rows.rho[None]
        if self.pd_ratios is not None and not rows.own_pd.all():
            ratios = np.where(rows.own_pd, 1, self.pd_ratios[:, rows.figure])
            pd = np.minimum(pd * ratios, 1)
        if self.rho is not None:
            rho = np.where(rows.own_rho, rho, self.rho[:, rows.sector])
        return self.law.shifted(pd, rows), np.minimum(rho, 1 - 1e-9)
