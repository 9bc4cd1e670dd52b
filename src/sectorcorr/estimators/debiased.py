"""The bias correction of IMM that converges."""

import numpy as np

from sectorcorr.estimators.direct import moment_sector
from sectorcorr.estimators.indirect import SIMULATIONS, imm, simulated_mean_imm
from sectorcorr.model import Array, History


def debiased(
    a: History, b: History, rng: np.random.Generator, simulations: int = SIMULATIONS
) -> Array:
    """The gamma in [-1, 1] with E[IMM | gamma] = IMM, simulated with DMM's p and rho.

    That is the fixed point of gamma <- gamma + IMM - E[IMM | gamma]. Plain steps crawl where
    IMM shrinks much, so each is divided by the slope of E[IMM | gamma] between 0 and +-1.
    """
    observed = imm(a, b)
    first = moment_sector(a)
    second = moment_sector(b)
    end = np.where(observed < 0, -1.0, 1.0)
    slope = simulated_mean_imm(first, second, end, simulations, rng) / end
    slope = np.maximum(slope, 1e-9)  # no measurable slope: every IMM lies beyond reach
    gamma = np.clip(observed / slope, -1, 1)
    # The first step removes the curvature; the later, damped ones average the simulation noise.
    for step in (1, 2, 3):
        mean = simulated_mean_imm(first, second, gamma, simulations, rng)
        gamma = np.clip(gamma + (observed - mean) / (slope * step), -1, 1)
    both_vary = np.multiply(first.rho, second.rho)[..., 0] > 0
    return np.where(both_vary, gamma, np.nan)
