"""What the sampler returns: the law of the default rate, and how well its chains agree."""

from typing import NamedTuple

import numpy as np
from scipy.special import ndtr, ndtri

from sectorcorr.model import Array
from sectorcorr.practice.joint.convergence import effective_size
from sectorcorr.practice.joint.law import PATHS_EVERY, RateLaw, Vasicek

LARGEST_R_HAT = 1.05
FEWEST_EFFECTIVE = 100  # the Monte Carlo error of a figure is then a tenth of its posterior spread
# Two points of the tail, in standard deviations.
_NEAR = 1.5
_FAR = 3.5


class Posterior(NamedTuple):
    law: RateLaw  # its draws run chain after chain, each in its order
    outlier_chance: Array  # sector by period
    expected_rate: Array  # sector by period: in an outlier's place
    r_hat: Array  # this and the next: the gammas, then each sector's p, then its rho
    effective: Array
    sweeps: int  # of each chain, after the warm-up

    @property
    def settled(self) -> Array:
        return (self.r_hat <= LARGEST_R_HAT) & (self.effective >= FEWEST_EFFECTIVE)


def _tail(law: RateLaw, model: Vasicek) -> tuple[Array, float]:
    """Returns each draw's chance to pass the predictive 99.9% VaR, and the density of its log.

    That is rough: it takes equal stakes in fine sectors, and a log-normal tail under each draw.
    """
    from scipy.optimize import brentq  # importing it is slow

    level = ndtri(law.pooled(model.p_by_grade)) * np.hypot(1, model.sigma)
    mean_gamma = model.gamma.mean(axis=(1, 2)).clip(0.1 / law.sectors)
    shared_sigma = np.sqrt(mean_gamma)[:, None] * model.sigma
    near = np.log(ndtr(level + _NEAR * shared_sigma).mean(axis=1))
    far = np.log(ndtr(level + _FAR * shared_sigma).mean(axis=1))
    slope = np.maximum(far - near, 1e-9) / (_FAR - _NEAR)

    def chances_above(log_loss: float) -> Array:
        return ndtr((far - log_loss) / slope - _FAR)

    log_var = brentq(lambda log_loss: chances_above(log_loss).mean() - 0.001, -800, 50)
    density = (chances_above(log_var - 1e-4) - chances_above(log_var + 1e-4)).mean() / 2e-4
    # Above 0 it is the whole exposure, whatever the draws.
    return chances_above(log_var), density if log_var <= 0 else np.inf


def predictive_error(law: RateLaw, model: Vasicek, chains: int) -> float:
    """Returns, roughly, the relative error that the draws leave in a predictive 99.9% VaR."""
    chances, density = _tail(law, model)
    (effective,) = effective_size(chances.reshape(chains, -1, 1))
    return float(chances.std() / np.sqrt(effective) / density)


def _spread_over(chances: Array, among: Array, count: int) -> Array:
    """Returns the middle draw of each of `count` equal strata, in the order drawn."""
    by_chance = among[np.argsort(chances[among], kind="stable")]
    middles = (np.arange(count) + 0.5) * len(among) / count
    return np.sort(by_chance[middles.astype(int)])


def thinned(posterior: Posterior, model: Vasicek, count: int) -> Posterior:
    """Keeps so many draws. Most of the others are nearly copies.

    A predictive VaR hangs on a few rare draws, and every eighth draw would hold too many of those,
    or too few. So the draws are taken evenly from their order by risk.
    """
    law = posterior.law
    if law.size <= count:
        return posterior
    chances, _ = _tail(law, model)
    every = np.arange(law.size)
    with_paths = _spread_over(chances, every[::PATHS_EVERY], count // PATHS_EVERY)
    others = _spread_over(chances, every[every % PATHS_EVERY > 0], count - len(with_paths))
    chosen = np.column_stack([with_paths, others.reshape(len(with_paths), -1)]).ravel()
    kept = law.take(chosen)._replace(paths=law.paths[with_paths // PATHS_EVERY])
    effective = 1 / (1 / posterior.effective + 1 / count - 1 / law.size)
    return posterior._replace(law=kept, effective=effective)
