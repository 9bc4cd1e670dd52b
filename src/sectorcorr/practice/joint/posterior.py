"""What the sampler returns: the law of the default rate, and how well its chains agree."""

from typing import NamedTuple

import numpy as np
from scipy.special import ndtr, ndtri

from sectorcorr.model import Array
from sectorcorr.practice.joint.convergence import FEWEST_EFFECTIVE, LARGEST_R_HAT, effective_size
from sectorcorr.practice.joint.law import RateLaw, Vasicek

# Two points of the tail, in standard deviations.
_NEAR = 1.5
_FAR = 3.5


class Posterior(NamedTuple):
    law: RateLaw  # its draws run chain after chain
    outlier_chance: Array  # sector by period
    expected_rate: Array  # sector by period: in an outlier's place
    r_hat: Array  # this and the next: the gammas, then each sector's level, then its sigma
    effective: Array
    sweeps: int  # of each chain, after the warm-up

    @property
    def settled(self) -> Array:
        return (self.r_hat <= LARGEST_R_HAT) & (self.effective >= FEWEST_EFFECTIVE)


def predictive_error(law: RateLaw, model: Vasicek, chains: int) -> float:
    """Returns, roughly, the relative error that the draws leave in a predictive 99.9% VaR.

    It takes equal stakes in fine sectors, and a log-normal tail of the loss under each draw.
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
    if log_var > 0:  # the whole exposure, whatever the draws
        return 0.0
    chances = chances_above(log_var)
    density = (chances_above(log_var - 1e-4) - chances_above(log_var + 1e-4)).mean() / 2e-4
    effective = effective_size(chances.reshape(chains, -1, 1))[0]
    return float(chances.std() / np.sqrt(effective) / density)
