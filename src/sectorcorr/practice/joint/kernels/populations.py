"""Draws of what the sectors have in common: their populations, and the share of outliers."""

import math
from typing import Any

import numpy as np

from sectorcorr.practice.joint.dynamics import LARGEST_TIME
from sectorcorr.practice.joint.kernels.algebra import dot, scale
from sectorcorr.practice.joint.kernels.compiling import in_place, kernel
from sectorcorr.practice.joint.kernels.filters import find_shocks
from sectorcorr.practice.joint.kernels.state import (
    FIRST_TIME,
    LOADING,
    State,
    accept,
    opposed_odds,
    traits_of,
    unit_of,
)


@in_place
def _beyond_normal(state: State) -> float:
    """Returns what the centres' log density has beyond their normal laws.

    That is the density of the common cycle's times, and the skew of the loadings' centre.
    """
    shared = state.shared[0]
    loading = state.traits[LOADING]
    below = min(loading.centre - loading.mean, 0.0)
    skew = ((below / loading.centre_sd) ** 2 - (below / shared.loading_below) ** 2) / 2
    student = 1.0
    for time, value in enumerate(state.common[0].times):
        if abs(value) > LARGEST_TIME:
            return -math.inf
        apart = (value - state.traits[FIRST_TIME + time].centre) / shared.common_apart
        student *= 1 + apart**2 / shared.common_tails
    return skew - (shared.common_tails + 1) * math.log(student) / 2


@in_place
def population_density(state: State) -> float:
    """Returns the log density of the centres, the prior periods, and the two common series."""
    shared = state.shared[0]
    beyond = (shared.prior_periods - shared.fewest_periods) / shared.periods_median
    squares = (math.log(beyond) / shared.periods_log_sd) ** 2
    for law in state.traits:
        squares += ((law.centre - law.mean) / law.centre_sd) ** 2
    law = state.columns[-1]
    squares += ((law.centre - law.mean) / law.centre_sd) ** 2
    squares += dot(state.design[-1, 0], state.design[-1, 0])

    common = state.common[0]
    shocks = state.scratch
    find_shocks(common.filter, state.f, shocks)
    squares += dot(shocks, shocks) * math.exp(2 * common.log_gain)
    log_jacobian = common.log_start + len(shocks) * common.log_gain
    return _beyond_normal(state) + log_jacobian - squares / 2


@in_place
def shift_centres(state: State, sign: float) -> None:
    """Taken out before a walk and added after it, the traits' means carry their centres along."""
    for sector in state.sectors:
        for trait, value in enumerate(traits_of(sector)):
            state.traits[trait].centre += sign * value / len(state.sectors)


@in_place
def mirror(state: State, rng: Any) -> None:
    """Turning f and all its loadings round changes nothing but the prior of their centre."""
    law = state.traits[LOADING]
    before = _beyond_normal(state)
    law.centre = -law.centre
    if accept(2 * law.centre * law.mean / law.centre_sd**2 + _beyond_normal(state) - before, rng):
        scale(state.f, -1.0)
        for sector in state.sectors:
            sector.c = -sector.c
    else:
        law.centre = -law.centre


@in_place
def _turn_opposed(state: State, loadings: Any, rng: Any) -> None:
    """Draws which sectors are opposed, turns their loadings round, and draws their share."""
    shared = state.shared[0]
    K = len(loadings)
    opposed = 0
    for k in range(K):
        odds = opposed_odds(state, loadings[k])
        if rng.random() * (1 + odds) < odds:
            loadings[k] = -loadings[k]
            opposed += 1
    aligned = shared.aligned * K**2 + K - opposed
    shared.opposed_share = rng.beta(shared.opposed + opposed, aligned)


@in_place
def _draw_centre(state: State, law: Any, values: Any, weights: Any, rng: Any) -> float:
    """Draws the centre of weighted normal values, and returns their sum of squares about it.

    What is not normal in a centre's law has its say by Metropolis's rule.
    """
    precision = 1 / law.centre_sd**2
    total = law.mean / law.centre_sd**2
    squares = 0.0
    for k in range(len(values)):
        precision += weights[k] / law.spread**2
        total += weights[k] * values[k] / law.spread**2
    old = law.centre
    before = _beyond_normal(state)
    law.centre = total / precision + rng.standard_normal() / math.sqrt(precision)
    if not accept(_beyond_normal(state) - before, rng):
        law.centre = old
    for k in range(len(values)):
        squares += weights[k] * (values[k] - law.centre) ** 2
    return squares


@in_place
def _spread(law: Any, squares: float, count: int, weight: float, rng: Any) -> float:
    return math.sqrt((weight * law.scale**2 + squares) / rng.chisquare(weight + count))


@kernel
def draw_populations(state: State, rng: Any) -> None:
    """Student's t is a normal with a random weight; given the weights, all is conjugate."""
    K = len(state.sectors)
    shared = state.shared[0]
    columns = state.columns
    values = np.empty(K)
    weights = np.empty(K)
    for i, law in enumerate(state.traits):
        if not law.scale:  # all sectors stand at its centre, and walk with it
            continue
        for k in range(K):
            values[k] = traits_of(state.sectors[k])[i]
        if i == LOADING:
            _turn_opposed(state, values, rng)
        for k in range(K):
            z = (values[k] - law.centre) / law.spread
            weights[k] = rng.chisquare(shared.tails + 1) / (shared.tails + z * z)
        squares = _draw_centre(state, law, values, weights, rng)
        law.spread = _spread(law, squares, K, shared.spread_weight, rng)

    weights[:] = 1.0
    squares = 0.0
    first = 0
    for c, law in enumerate(columns):
        for k in range(K):
            values[k] = state.coefficients[k, c] / unit_of(state, k, c)
        squares += _draw_centre(state, law, values, weights, rng)
        if c + 1 == len(columns) or columns[c + 1].block != law.block:
            spread = _spread(law, squares, K * (c + 1 - first), shared.spread_weight, rng)
            for member in columns[first : c + 1]:
                member.spread = spread
            squares = 0.0
            first = c + 1


@in_place
def draw_outlier_share(state: State, rng: Any) -> None:
    shared = state.shared[0]
    candidates = 0.0
    outliers = 0.0
    for k in range(len(state.sectors)):
        for t in range(state.slow.shape[1]):
            candidates += state.outlier_density[k, t] > -np.inf
            outliers += 1 - state.ordinary[k, t]
    ordinary = shared.ordinary + candidates - outliers
    shared.outlier_share = rng.beta(shared.outliers + outliers, ordinary)
