"""Moves of what the sectors share, and of all sectors together.

Correlated sectors hold one another in place, so that one at a time they would hardly move in their
common direction. Each walk here changes them all, along one such direction.
"""

import math
from typing import Any

import numpy as np

from sectorcorr.joint._algebra import cholesky, combine_rows, copy, gram
from sectorcorr.joint._state import (
    CENTRE,
    COMMON,
    LEVEL,
    LOADING,
    MEMORY,
    OUTLIER_SHARE,
    OWN,
    PULL,
    SPREAD,
    TREND,
    State,
    accept,
    kernel,
    lean,
    path_likelihood,
    persistence,
    sector_prior,
    to_path,
    to_shocks,
    traits,
    tuned,
)
from sectorcorr.joint.model import Prior
from sectorcorr.model import Array

# The first five walks are the columns of State.sectors, with the paths held.
_PULL, _COMMON_WITH_PATHS, _OWN_WITH_PATHS = 5, 6, 7
WALKS = 8


@kernel
def scatter_root(state: State) -> Array:
    """The Cholesky factor of Psi + U U', the scale of Sigma's posterior."""
    sectors, pull, scatter = state.sectors, state.shared[PULL], gram(state.shocks)
    for i in range(len(sectors)):
        scatter[i, i] += pull * math.exp(2 * sectors[i, OWN])
        for j in range(len(sectors)):
            scatter[i, j] += pull * sectors[i, COMMON] * sectors[j, COMMON]
    return cholesky(scatter)


@kernel
def _log_prior(state: State, prior: Prior) -> float:
    """The log density of the paths and of all parameters that a walk moves."""
    sectors, populations, pull = state.sectors, state.populations, state.shared[PULL]
    nu, periods, root = pull + len(sectors) - 1, len(state.time), scatter_root(state)
    total = (
        -((math.log((pull - prior.least_pull) / prior.pull_median) / prior.pull_log_sd) ** 2) / 2
    )
    for trait, population in enumerate((prior.loading, prior.size, prior.persistence)):
        total -= ((populations[trait, CENTRE] - population.centre) / population.centre_sd) ** 2 / 2
    signal = 1.0  # |Psi| = signal times the product of pull own^2
    for k in range(len(sectors)):
        sector = sectors[k]
        signal += (sector[COMMON] * math.exp(-sector[OWN])) ** 2
        total += (
            sector_prior(sector, populations, prior) + math.log(1 - persistence(sector) ** 2) / 2
        )
        total += nu * (math.log(pull) / 2 + sector[OWN]) - (nu + periods) * math.log(root[k, k])
        total += math.lgamma((nu + periods - k) / 2) - math.lgamma((nu - k) / 2)
    return total + nu * math.log(signal) / 2


@lean
def _log_likelihood(state: State) -> float:
    total = 0.0
    for k in range(len(state.paths)):
        total += path_likelihood(state.paths[k], state.cells[k])
    return total


@lean
def _shift_centres(state: State, sign: float) -> None:
    """Taken out before a walk and added after it, the traits' means carry their centres along."""
    sectors, populations = state.sectors, state.populations
    for k in range(len(sectors)):
        for trait, value in enumerate(traits(sectors[k])):
            populations[trait, CENTRE] += sign * value / len(sectors)


@kernel
def _stretch_shocks(state: State, along: float, across: float) -> None:
    """Scales the shocks' projection on the loadings by `along`, and their rest by `across`."""
    sectors, shocks, weights, total = state.sectors, state.shocks, np.empty(len(state.sectors)), 0.0
    for k in range(len(sectors)):
        weights[k] = sectors[k, COMMON] * math.exp(-2 * sectors[k, OWN])
        total += weights[k] * sectors[k, COMMON]
    factor = combine_rows(weights, shocks)
    for k in range(len(sectors)):
        share = (along - across) * sectors[k, COMMON] / total
        for t in range(len(factor)):
            shocks[k, t] = across * shocks[k, t] + share * factor[t]
        to_path(shocks[k], sectors[k], state.time, state.paths[k])


@kernel
def _propose(state: State, walk: int, step: float, prior: Prior) -> float:
    """Takes the step, in place, and returns its log Jacobian. The step -`step` would undo it."""
    sectors, stretch, periods, jacobian = state.sectors, math.exp(step), len(state.time), 0.0
    if walk == _PULL:
        state.shared[PULL] = prior.least_pull + stretch * (state.shared[PULL] - prior.least_pull)
        return jacobian
    _shift_centres(state, -1.0)
    if walk == _COMMON_WITH_PATHS:
        _stretch_shocks(state, stretch, 1.0)
        walk, jacobian = COMMON, periods * step
    elif walk == _OWN_WITH_PATHS:
        _stretch_shocks(state, 1.0, stretch)
        walk, jacobian = OWN, periods * (len(sectors) - 1) * step
    for k in range(len(sectors)):
        sector = sectors[k]
        if walk == COMMON:
            sector[COMMON] *= stretch
            jacobian += step
        elif walk in (LEVEL, TREND):
            sector[walk] += step * sector[COMMON] / (1 - persistence(sector))
        else:
            sector[walk] += step
        if walk in (LEVEL, TREND, MEMORY):
            to_shocks(state.paths[k], sector, state.time, state.shocks[k])
    _shift_centres(state, 1.0)
    return jacobian


@kernel
def walk_together(state: State, prior: Prior, tuning: float, rng: Any) -> None:
    moving = (state.paths, state.shocks, state.sectors, state.populations)
    kept = [array.copy() for array in moving]
    steps, density, likelihood = (
        state.shared_steps,
        _log_prior(state, prior),
        _log_likelihood(state),
    )
    for walk in range(WALKS):
        if walk == TREND and state.time[0] == 0:
            continue
        pull = state.shared[PULL]
        jacobian = _propose(state, walk, steps[walk] * rng.standard_normal(), prior)
        new_density = _log_prior(state, prior)
        new_likelihood = _log_likelihood(state) if walk > _PULL else likelihood
        accepted = accept(new_density - density + new_likelihood - likelihood + jacobian, rng)
        steps[walk] = tuned(steps[walk], accepted, tuning)
        if accepted:
            density, likelihood = new_density, new_likelihood
        else:
            state.shared[PULL] = pull
        for i, array in enumerate(moving):
            source, target = (array, kept[i]) if accepted else (kept[i], array)
            copy(source.ravel(), target.ravel())


@lean
def mirror(state: State, prior: Prior, rng: Any) -> None:
    """Turning all loadings round changes nothing but the prior of their centre."""
    centre, law = state.populations[LOADING, CENTRE], prior.loading
    if accept(-2 * centre * law.centre / law.centre_sd**2, rng):
        state.populations[LOADING, CENTRE] = -centre
        for k in range(len(state.sectors)):
            state.sectors[k, COMMON] *= -1


@kernel
def draw_populations(state: State, prior: Prior, rng: Any) -> None:
    """Student's t is a normal with a random weight; given the weights, all is conjugate."""
    count, populations = len(state.sectors), state.populations
    values, weights = np.empty((count, len(populations))), np.empty(count)
    for k in range(count):
        for trait, value in enumerate(traits(state.sectors[k])):
            values[k, trait] = value
    for trait, law in enumerate((prior.loading, prior.size, prior.persistence)):
        centre, spread = populations[trait, CENTRE], populations[trait, SPREAD]
        precision, total = 1 / law.centre_sd**2, law.centre / law.centre_sd**2
        for k in range(count):
            z = (values[k, trait] - centre) / spread
            weights[k] = rng.chisquare(prior.tails + 1) / (prior.tails + z * z)
            precision += weights[k] / spread**2
            total += weights[k] * values[k, trait] / spread**2
        centre = total / precision + rng.standard_normal() / math.sqrt(precision)
        squares = prior.spread_weight * law.spread**2
        for k in range(count):
            squares += weights[k] * (values[k, trait] - centre) ** 2
        populations[trait, CENTRE] = centre
        populations[trait, SPREAD] = math.sqrt(squares / rng.chisquare(prior.spread_weight + count))


@lean
def draw_outlier_share(state: State, prior: Prior, rng: Any) -> None:
    candidates = outliers = 0
    for cell in state.cells.flat:
        candidates += cell.outlier_density > -np.inf
        outliers += cell.outlier
    state.shared[OUTLIER_SHARE] = rng.beta(
        prior.outliers + outliers, prior.ordinary + candidates - outliers
    )
