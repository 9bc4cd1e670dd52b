"""A mix of unlike pds moves less, in probits, than each of its parts does, so it has a lower rho.

A history of summed grades tells the rho of the mix, and a history by grade that of a part. A
portfolio may need the other one.
"""

import numpy as np
import pandas as pd
from scipy.special import expit, logit, ndtr, ndtri

from sectorcorr.model import Array
from sectorcorr.practice.result import Fit

_ROUNDS = 3  # the slope hardly depends on rho, so the search for it ends soon


def _log_slopes(sector: Array, weight: Array, p: Array, rho: Array) -> Array:
    """Returns how much each sector's mix moves with its parts, in a median period.

    That is the log of the ratio of their probits' variances. `rho` is the parts', by sector.
    """
    total = np.bincount(sector, weight, len(rho))
    share = weight / np.maximum(total, 1e-300)[sector]
    probits = (ndtri(p) / np.sqrt(1 - rho)[sector]).clip(-8, 8)
    of_parts = np.bincount(sector, share * np.exp(-(probits**2) / 2), len(rho))
    of_mix = np.exp(-(ndtri(np.bincount(sector, share * ndtr(probits), len(rho))) ** 2) / 2)
    return 2 * np.log(np.divide(of_parts, of_mix, np.ones(len(rho)), where=of_mix > 0)).clip(max=0)


def rho_of_parts(sector: Array, weight: Array, p: Array, of_mix: Array) -> Array:
    """Returns, by sector, the rho at which loans with these pds add up to a mix with this rho."""
    rho = of_mix
    for _ in range(_ROUNDS):
        slopes = _log_slopes(sector, weight, p, rho)
        rho = np.where(slopes < -1e-9, expit(logit(of_mix) - slopes), of_mix)
    return rho


def rho_of_mix(fit: Fit, rho: Array) -> Array:
    """Takes a fit's rho along the last axis, and returns that of each sector's latest mix."""
    if fit.p_by_grade is None or fit._sampled is None:
        return rho
    mix = pd.DataFrame(fit._sampled.law.mix, fit._sampled.sectors, fit._sampled.grades)
    weights = (mix.reindex_like(fit.p_by_grade) * fit.p_by_grade.notna()).fillna(0).to_numpy()
    sector, grade = np.nonzero(weights)
    p = fit.p_by_grade.to_numpy()[sector, grade]
    return expit(logit(rho) + _log_slopes(sector, weights[sector, grade], p, fit.rho.to_numpy()))
