"""Defines what a book is simulated under: a law of the factors, the parameters, the assumptions.

Here a high factor is a bad period.
"""

from functools import lru_cache
from typing import NamedTuple

import numpy as np
from scipy.special import expit, gammaincinv, logit, ndtr, ndtri, stdtrit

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

    def pds(self, rows: Rows) -> Array:
        """Returns the rows' pds in this period, under the first draw."""
        if self.shifts is None:
            return rows.pd
        return ndtr(ndtri(rows.pd) + self.shifts[0, rows.figure])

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

    def threshold(self, probit: Array) -> Array:
        """Takes the probit of a pd."""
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
        pd = law.pds(rows)
        if not mean.any() and np.allclose(variance, 1):
            return pd
        lgd = rows.lgd if self.downturn_lgd else 1.0
        threshold = self.threshold(ndtri(pd * lgd))
        shift = np.sqrt(rows.rho) * mean[rows.sector]
        spread = np.sqrt(1 - rows.rho * (1 - variance[rows.sector]))
        weights = _NODE_WEIGHTS / _NODE_WEIGHTS.sum()
        mixture = zip(self.scale(_NODES), weights, strict=True) if self.t_copula else [(1.0, 1.0)]
        rate = sum(w * ndtr((threshold * scale + shift) / spread) for scale, w in mixture)
        return np.asarray(rate / lgd)


class Doubt(NamedTuple):
    """How far a parameter lies from its estimate in each draw: a pd in probits, a rho in logits."""

    moves: Array  # by draw, and by pd figure or by sector
    own_share: Array  # of each move, so much holds for a portfolio's own value too

    def take(self, chosen: Array | slice) -> "Doubt":
        return self._replace(moves=self.moves[chosen])

    def of_rows(self, place: Array, own: Array) -> Array:
        return self.moves[:, place] * (1 - own * (1 - self.own_share[place]))


class Draws(NamedTuple):
    """The parameters, in one or more draws."""

    law: Law
    pd: Doubt | None = None
    rho: Doubt | None = None

    @property
    def size(self) -> int:
        return len(self.law.mean)

    def take(self, chosen: Array | slice) -> "Draws":
        if self.pd is None or self.rho is None:
            return Draws(self.law.take(chosen))
        return Draws(self.law.take(chosen), self.pd.take(chosen), self.rho.take(chosen))

    def margins(self, rows: Rows) -> tuple[Array, Array]:
        """Returns the probit of the pd and the rho of these rows, by draw and row."""
        probit = ndtri(rows.pd)[None]
        rho = rows.rho[None]
        if self.pd is not None and self.rho is not None:
            probit = probit + self.pd.of_rows(rows.figure, rows.own_pd)
            rho = expit(logit(rho) + self.rho.of_rows(rows.sector, rows.own_rho))
        if self.law.shifts is not None:
            probit = probit + self.law.shifts[:, rows.figure]
        return probit, np.minimum(rho, 1 - 1e-9)
