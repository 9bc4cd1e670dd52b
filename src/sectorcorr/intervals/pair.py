"""Takes the counts of two sectors, and returns their gamma with its interval and tests."""

import math
from typing import Any, NamedTuple

import numpy as np
from scipy.special import ndtri

from sectorcorr._support.errors import InputError
from sectorcorr.estimators.indirect import SIMULATIONS
from sectorcorr.intervals.bootstrap import block_stretch, parametric_interval
from sectorcorr.methods import METHODS, Method
from sectorcorr.model import History

INTERVALS = ("auto", "parametric", "block", "none")
FEWEST_PERIODS = 3  # two points always lie on a line


class Settings(NamedTuple):
    method: str
    interval: str = "auto"
    confidence_level: float = 0.95
    draws: int = 1000
    simulations: int = SIMULATIONS
    own: Any = None  # the OwnMethod, where `method` is the name of someone's function

    @property
    def pairwise(self) -> Method:
        return self.own.method if self.own else METHODS[self.method]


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


def _is_estimable(a: History, b: History) -> bool:
    has_both = all(history.rate.any() and history.rate.min() < 1 for history in (a, b))
    return len(a.defaults) >= FEWEST_PERIODS and has_both


def _reach(confidence_level: float) -> float:
    return float(ndtri((1 + confidence_level) / 2))


def holding(values: dict[str, Any]) -> dict[str, Any]:
    """An estimate that shrinks can fall outside an interval for the true gamma."""
    gamma = values["gamma"]
    ends = {"low": np.minimum(values["low"], gamma), "high": np.maximum(values["high"], gamma)}
    return values | ends


def with_interval(
    name: str,
    a: History,
    b: History,
    rng: np.random.Generator,
    confidence_level: float,
    **simulating: Any,
) -> dict[str, Any]:
    """For a study, whose estimate must be the same as without an interval. `holding` ends this."""
    method = METHODS[name]
    settings = Settings(name, confidence_level=confidence_level)
    if method.likelihood:
        pair = estimate_pair(a, b, settings, rng)
        return {
            "gamma": pair.gamma,
            "low": pair.low,
            "high": pair.high,
            "p_value": pair.p_value_zero,
        }
    gamma = method.function(a, b, rng, **simulating) if method.simulates else method.function(a, b)
    low = high = math.nan
    if _is_estimable(a, b):
        statistic = method.stand_in or method.function
        reach = _reach(confidence_level)
        low, high = parametric_interval(statistic, a, b, reach, settings.draws, rng)
    return {"gamma": gamma, "low": low, "high": high}


def _as_correlation(gamma: float) -> float:
    if abs(gamma) > 1 + 1e-9:
        cause = f"the function gives {gamma:.4g}, which is no correlation"
        raise InputError(cause, remedy="Let it clip its estimate to [-1, 1]")
    return float(np.clip(gamma, -1, 1))


def estimate_pair(
    a: History, b: History, settings: Settings, rng: np.random.Generator
) -> PairEstimate:
    if not _is_estimable(a, b):
        return PairEstimate()
    method = settings.pairwise
    interval = settings.interval
    reach = _reach(settings.confidence_level)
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
    elif method.by_name:
        curve = None
        values = method.by_name(a, b)
        estimate = PairEstimate(_as_correlation(values["gamma"]))
        estimate = estimate._replace(p_value_zero=values.get("p_value", math.nan))
        if interval == "auto" and "low" in values:
            return estimate._replace(low=values["low"], high=values["high"])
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
    return estimate._replace(**holding({"gamma": estimate.gamma, "low": low, "high": high}))
