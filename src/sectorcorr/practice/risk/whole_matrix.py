"""Tests a matrix's mean correlation. Every entry may be plausible, and yet all be too low."""

from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.special import ndtr, ndtri

from sectorcorr._support.seeds import stream
from sectorcorr.model import Array, History
from sectorcorr.practice.io.parse.names import matched
from sectorcorr.practice.pairwise.repair import nearest_correlation
from sectorcorr.practice.result import Fit

_REPLICATES = 1000  # histories under the other matrix


class Rejection(NamedTuple):
    side: str  # "low" or "high"
    their_mean: float
    our_mean: float
    chance: float


def _mean_correlation(defaults: Array, obligors: Array) -> float:
    """Of the sectors' probit rates, which run by sector and period. A gap has no obligors."""
    seen = obligors > 0
    probits = History(defaults, obligors).probit * seen
    apart = (probits - probits.sum(axis=1, keepdims=True) / seen.sum(axis=1, keepdims=True)) * seen
    squares = apart**2 @ seen.T  # over the periods that a pair has in common
    correlations = apart @ apart.T / np.sqrt(squares * squares.T + 1e-300)
    return correlations[np.triu_indices(len(seen), 1)].mean()


def _chance_by_simulation(fit: Fit, other: pd.DataFrame) -> float:
    """Returns the share of histories under the other matrix that look more correlated than ours."""
    names = other.index
    obligors = fit.panel.obligors[names].fillna(0).to_numpy(np.int64).T
    observed = _mean_correlation(fit.panel.defaults[names].fillna(0).to_numpy().T, obligors)
    threshold = ndtri(fit.p[names].to_numpy())[:, None]
    rho = fit.rho[names].to_numpy().clip(0, 0.999)[:, None]
    root = np.linalg.cholesky(nearest_correlation(other.to_numpy()))
    rng = stream(fit.seed, "against")
    simulated = np.empty(_REPLICATES)
    for replicate in range(_REPLICATES):
        factors = root @ rng.standard_normal(obligors.shape)
        rates = ndtr((threshold + np.sqrt(rho) * factors) / np.sqrt(1 - rho))
        simulated[replicate] = _mean_correlation(rng.binomial(obligors, rates), obligors)
    return float(np.mean(simulated > observed))


def rejection(fit: Fit, other: pd.DataFrame) -> Rejection | None:
    estimated = sorted(fit.gamma.index[(fit.gamma_psd.count() > 0) & fit.rho.notna()])
    theirs = matched(estimated, list(other.index))
    names = list(theirs)
    if len(names) < 2:
        return None
    other = other.loc[list(theirs.values()), list(theirs.values())].set_axis(names)
    first, second = np.triu_indices(len(names), 1)
    their_mean = other.to_numpy()[first, second].mean()
    places = fit.gamma.index.get_indexer(names)
    our_mean = fit.gamma.to_numpy()[places[first], places[second]].mean()

    if fit.posterior is not None:
        means = fit.posterior["gamma"][:, places[first], places[second]].mean(axis=1)
        chance_below = np.mean(means < their_mean)
    else:
        chance_below = _chance_by_simulation(fit, other)
    chance = min(chance_below, 1 - chance_below)
    if chance >= (1 - fit.confidence_level) / 2:
        return None
    return Rejection("low" if chance_below < 0.5 else "high", their_mean, our_mean, chance)
