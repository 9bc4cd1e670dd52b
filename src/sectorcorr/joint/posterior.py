"""The joint model's draws, and the law of the default rate over one period or several."""

from typing import NamedTuple

import numpy as np
from scipy.special import log_ndtr, ndtr, ndtri

from sectorcorr.joint.convergence import FEWEST_EFFECTIVE, LARGEST_R_HAT, effective_size
from sectorcorr.joint.design import Design
from sectorcorr.model import Array

PATHS_EVERY = 8  # only so many draws apart are the whole paths kept, for their memory
_NODES, _NODE_WEIGHTS = np.polynomial.hermite_e.hermegauss(5)


def outer(x: Array) -> Array:
    return x[..., :, None] * x[..., None, :]


class Posterior(NamedTuple):
    """Draws along the first axis, chain after chain, and how well the chains agree.

    A deviation is the distance of a probit from the design's mean: the slow and the fast parts.
    """

    design: Design
    mix: Array  # sector by grade: the shares of the obligors in a sector's latest period
    gamma: Array  # of the deviations: the upper triangle, by rows
    sigma: Array  # their standard deviations
    phi: Array  # of the slow factor
    noise: Array  # the white noise's standard deviation
    coefficients: Array  # draw by sector by column
    last: Array  # the slow factor in the last period
    deviations: Array  # of every PATHS_EVERY-th draw, by sector and period
    outlier_chance: Array  # sector by period
    expected_rate: Array  # sector by period: in an outlier's place
    r_hat: Array  # this and the next: the gammas, then each sector's level, then its sigma
    effective: Array
    sweeps: int  # of each chain, after the warm-up

    @property
    def settled(self) -> Array:
        return (self.r_hat <= LARGEST_R_HAT) & (self.effective >= FEWEST_EFFECTIVE)

    @property
    def swing(self) -> Array:
        return self.coefficients[..., -1] * self.design.two_speeds

    def covariances(self) -> tuple[Array, Array | float]:
        """Returns the covariance matrices of the slow factors and of the fast parts."""
        size = self.sigma.shape[1]
        total, (i, j) = outer(self.sigma), np.triu_indices(size, 1)
        total[:, i, j] *= self.gamma
        total[:, j, i] *= self.gamma
        if not self.design.two_speeds:
            return total, 0.0
        fast = outer(self.swing) + np.eye(size) * self.noise[:, None] ** 2
        return total - fast, fast

    def means(self, step: int, without: tuple[str, ...] = ()) -> Array:
        """Returns the design's mean at this step, by draw, sector and grade."""
        return self.coefficients @ self.design.matrix(np.array([step]), without)[..., 0]

    def rates(self, step: int, without: tuple[str, ...] = ()) -> Array:
        """Returns the long-run default probability at this step, by draw, sector and grade."""
        return ndtr(self.means(step, without) / np.hypot(1, self.sigma)[..., None])

    def pooled(self, by_grade: Array) -> Array:
        return (by_grade * self.mix).sum(axis=-1)

    def year_ahead(self) -> range:
        return range(self.design.periods, self.design.periods + round(self.design.per_year))


class Horizon(NamedTuple):
    """The Vasicek model of the default rate over some periods, for each draw.

    Its factor is a weighted sum of the periods' deviations, over that sum's standard deviation.
    """

    p_by_grade: Array
    p: Array
    sigma: Array  # of the rate's probit
    gamma: Array
    persistence: Array  # the correlation of the factor with that of the horizon before
    weights: Array  # period by sector
    sd: Array  # of the weighted sum
    carried: Array  # how much of the slow factor just before the horizon enters that sum

    @property
    def rho(self) -> Array:
        return self.sigma**2 / (1 + self.sigma**2)


def compounded(
    found: Posterior, steps: range, sd: Array, without: tuple[str, ...]
) -> tuple[Array, Array]:
    """Returns the mean rate over the steps by grade, and the slope of its probit in the factor.

    Given the factor, the deviations' rest averages out. Those who default leave the pool.
    """
    rest = np.sqrt(1 + (found.sigma**2 - sd**2).clip(0))[..., None]
    shifts = np.multiply.outer(_NODES, sd[..., None])
    survival = sum(log_ndtr(-(found.means(step, without) + shifts) / rest) for step in steps)
    rates, weights = -np.expm1(survival), _NODE_WEIGHTS / _NODE_WEIGHTS.sum()
    probits = ndtri(rates.clip(1e-300, 1 - 1e-16))
    slopes = np.tensordot(weights * _NODES, probits, 1)
    by_grade = ndtr(np.tensordot(weights, probits, 1) / np.hypot(1, slopes))
    return by_grade, found.pooled(by_grade * slopes) / found.pooled(by_grade)


def horizon(found: Posterior, yearly: bool) -> Horizon:
    """Returns the model of one period of an average season, or of a whole year.

    Both hold at the latest level and mix of grades, and at the middle of any trend.
    """
    year, phi = found.year_ahead(), found.phi
    by_step = [found.rates(step, ("trend",)).mean(axis=0) for step in year] if yearly else []
    # A period counts by how much its rate moves with its probit.
    slopes = [found.pooled(np.exp(-(ndtri(rates) ** 2) / 2)) for rates in by_step]
    weights = np.array(slopes) / np.sum(slopes, axis=0) if yearly else np.ones((1, phi.shape[1]))

    slow, fast = found.covariances()
    reach, of_shocks, with_last = np.zeros_like(phi), 0.0, np.zeros_like(phi)
    for back, weight in enumerate(weights[::-1]):
        reach = weight + phi * reach  # of a shock in this period
        of_shocks, with_last = of_shocks + outer(reach), with_last + weight * phi**back
    carried, slow_variance = phi * reach, np.einsum("dkk->dk", slow).copy()
    if yearly:
        slow *= outer(carried) + of_shocks * (1 - outer(phi))
    covariance = slow + weights.T @ weights * fast if found.design.two_speeds else slow
    sd = np.sqrt(np.einsum("dkk->dk", covariance))
    covariance /= outer(sd)
    np.einsum("dkk->dk", covariance)[:] = 1
    if yearly:
        by_grade, sigma = compounded(found, year, sd, ("trend",))
    else:
        places = year if found.design.season else year[:1]
        by_grade, sigma = np.mean([found.rates(step, ("trend",)) for step in places], axis=0), sd
    persistence = carried * slow_variance * with_last / sd**2
    p = found.pooled(by_grade)
    return Horizon(by_grade, p, sigma, covariance, persistence, weights, sd, carried)


def predictive_error(found: Posterior, chains: int) -> float:
    """Returns, roughly, the relative error that the draws leave in a predictive 99.9% VaR.

    It takes equal stakes in fine sectors, and a log-normal tail of the loss under each draw.
    """
    from scipy.optimize import brentq  # importing it is slow

    size = found.sigma.shape[1]
    level = ndtri(found.pooled(ndtr(found.means(found.design.periods, ("trend", "season")))))
    share = np.sqrt((1 + (size - 1) * found.gamma.mean(axis=1, keepdims=True)).clip(0.1) / size)
    low, high = (np.log(ndtr(level + z * share * found.sigma).mean(axis=1)) for z in (1.5, 3.5))
    slope = np.maximum(high - low, 1e-9) / 2

    def chances(log_loss: float) -> Array:
        return ndtr((high - log_loss) / slope - 3.5)

    var = brentq(lambda x: chances(x).mean() - 0.001, -800, 50)
    if var > 0:  # the whole exposure, whatever the draws
        return 0.0
    density = (chances(var - 1e-4) - chances(var + 1e-4)).mean() / 2e-4
    effective = effective_size(chances(var).reshape(chains, -1, 1))[0]
    return float(chances(var).std() / np.sqrt(effective) / density)
