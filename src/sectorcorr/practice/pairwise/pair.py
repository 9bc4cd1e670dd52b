"""Takes the counts of two sectors, and returns their gamma with its interval and tests."""

import math
from typing import NamedTuple

import numpy as np
from scipy.special import ndtri

from sectorcorr.estimators.indirect import SIMULATIONS
from sectorcorr.methods import METHODS
from sectorcorr.model import History
from sectorcorr.practice.pairwise.bootstrap import block_stretch, parametric_interval

INTERVALS = ("auto", "parametric", "block", "none")
FEWEST_PERIODS = 3  # two points always lie on a line


class Settings(NamedTuple):
    method: str
    interval: str = "auto"
    confidence_level: float = 0.95
    draws: int = 1000
    simulations: int = SIMULATIONS


class PairEstimate(NamedTuple):
    gamma: float = math.nan
    low: float = math.nan
    high: float = math.nan
    p_value_zero: float = math.nan
    p_value_one: float = math.nan
    converged: bool = False
    ml: float = math.nan  # this and the rest come with any profile likelihood
    bayes: float = math.nan
    loadings: float = math.nan


def estimate_pair(
    a: History, b: History, settings: Settings, rng: np.random.Generator
) -> PairEstimate:
    if len(a.defaults) < FEWEST_PERIODS or not all(
        h.rate.any() and h.rate.min() < 1 for h in (a, b)
    ):
        return PairEstimate()
    method = METHODS[settings.method]
    interval = settings.interval
    reach = float(ndtri((1 + settings.confidence_level) / 2))
    # A stream of its own keeps the estimate the same whichever interval is asked for.
    resampling = np.random.default_rng(rng.integers(2**63))
    stretch = block_stretch(a, b, reach, settings.draws, resampling) if interval == "block" else 1

    if method.likelihood:
        from sectorcorr.likelihood.profile import profile  # only these methods need numba

        curve = profile(a, b, reach * stretch)
        if curve is None:
            return PairEstimate()
        estimate = PairEstimate(
            getattr(curve, settings.method),
            p_value_zero=curve.p_value(0, stretch),
            p_value_one=curve.p_value(1, stretch),
            converged=curve.likelihood.converged,
            ml=curve.ml,
            bayes=curve.bayes,
            loadings=curve.loadings,
        )
    else:
        curve = None
        estimate = PairEstimate(float(method(a, b, rng, settings.simulations)))

    if interval == "none" or math.isnan(estimate.gamma):
        return estimate
    if curve is not None and interval != "parametric":
        low, high = curve.interval(reach * stretch)
    else:
        statistic = method.stand_in or method.function
        low, high = parametric_interval(statistic, a, b, reach, settings.draws, resampling, stretch)
    # An estimate that shrinks can fall outside an interval for the true gamma.
    return estimate._replace(low=min(low, estimate.gamma), high=max(high, estimate.gamma))
