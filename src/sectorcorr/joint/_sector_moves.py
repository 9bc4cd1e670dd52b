"""All the moves of one sector, given the others.

With Sigma integrated out, the shocks U have the density |Psi|^(nu/2) / |Psi + U U'|^((nu + T)/2),
where Psi = pull (common common' + diag(own^2)) and nu = pull + K - 1. Given the other sectors, one
sector's shocks are `common` times their view of the common factor, plus a multivariate t. So each
parameter can move in two ways: with the path held, which mixes well where counts are large, and
with the path carried along, which mixes well where they are small (Yu and Meng's interweaving).

`inverse` is that of Psi + U U'. It follows each sector's change by two updates of rank one.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from sectorcorr.joint._algebra import add_outer, combine_rows, copy, dot, times
from sectorcorr.joint._path_moves import draw_line, draw_path, walk_persistence
from sectorcorr.joint._state import (
    COMMON,
    OWN,
    PARAMETERS,
    PULL,
    TREND,
    State,
    accept,
    kernel,
    lean,
    path_likelihood,
    sector_prior,
    to_path,
    tuned,
)
from sectorcorr.joint.model import Prior
from sectorcorr.model import Array

HELD, CARRIED = range(2)  # the second axis of State.sector_steps


class View(NamedTuple):
    """The common factor's shocks as the other sectors show them, and the variance of its error."""

    factor: Array
    doubt: float


@kernel
def _view(state: State, k: int) -> View:
    sectors, weights, precision = state.sectors, np.zeros(len(state.sectors)), 1.0
    for j in range(len(sectors)):
        if j != k:
            weights[j] = sectors[j, COMMON] * math.exp(-2 * sectors[j, OWN])
            precision += weights[j] * sectors[j, COMMON]
    for j in range(len(sectors)):
        weights[j] /= precision
    return View(combine_rows(weights, state.shocks), 1 / precision)


@lean
def _unexplained(sector: Array, doubt: float) -> float:
    """The variance of a sector's shock that the view leaves open, under the one-factor matrix."""
    return math.exp(2 * sector[OWN]) + sector[COMMON] ** 2 * doubt


@kernel
def _take_out(inverse: Array, k: int) -> None:
    add_outer(inverse, -1 / inverse[k, k], inverse[k].copy())
    for j in range(len(inverse)):
        inverse[j, k] = inverse[k, j] = 0.0


@kernel
def _put_back(state: State, inverse: Array, k: int) -> None:
    sectors, pull = state.sectors, state.shared[PULL]
    column = times(state.shocks, state.shocks[k])
    for j in range(len(column)):
        column[j] += pull * sectors[j, COMMON] * sectors[k, COMMON]
    solved = times(inverse, column)
    schur = column[k] + pull * math.exp(2 * sectors[k, OWN]) - dot(column, solved)
    solved[k] = -1.0
    add_outer(inverse, 1 / schur, solved)


@kernel
def _walk_with_path_held(
    state: State, inverse: Array, k: int, view: View, prior: Prior, tuning: float, rng: Any
) -> tuple[Array, float]:
    """Moves COMMON and OWN. Returns what the regression on the other sectors needs.

    That is U r, for the residual r = shocks - common factor, and the sum of squares left after it.
    """
    sector, shocks, steps = state.sectors[k], state.shocks[k], state.sector_steps[k, HELD]
    populations, pull, periods = state.populations, state.shared[PULL], len(shocks)
    nu = pull + len(inverse) - 1
    with_shocks, with_factor = times(state.shocks, shocks), times(state.shocks, view.factor)
    solved = times(inverse, with_factor)
    # r' (I - U' inverse U) r is a quadratic in COMMON, with these coefficients.
    constant = dot(shocks, shocks) - dot(with_shocks, times(inverse, with_shocks))
    linear = -2 * (dot(shocks, view.factor) - dot(with_shocks, solved))
    square = dot(view.factor, view.factor) - dot(with_factor, solved)

    def squares() -> float:
        prior_part = pull * _unexplained(sector, view.doubt)
        return prior_part + constant + sector[COMMON] * (linear + sector[COMMON] * square)

    def density() -> float:
        student = nu * math.log(_unexplained(sector, view.doubt)) - (nu + periods) * math.log(
            squares()
        )
        return sector_prior(sector, populations, prior) + student / 2

    current = density()
    for which in (COMMON, OWN):
        old = sector[which]
        sector[which] += steps[which] * rng.standard_normal()
        proposed = density()
        accepted = accept(proposed - current, rng)
        steps[which] = tuned(steps[which], accepted, tuning)
        current, sector[which] = (proposed, sector[which]) if accepted else (current, old)
    for j in range(len(with_shocks)):
        with_shocks[j] -= sector[COMMON] * with_factor[j]
    return with_shocks, squares()


@kernel
def _draw_regression(
    state: State, inverse: Array, k: int, view: View, cross: Array, squares: float, rng: Any
) -> tuple[Array, float]:
    """The sector's part of Sigma: the means of its shocks given the others', and their variance."""
    sectors, pull, periods = state.sectors, state.shared[PULL], len(view.factor)
    variance = squares / rng.chisquare(pull + len(sectors) - 1 + periods)
    # Noise with the covariance Psi + U U' is a sum over their parts, and needs no factorisation.
    noise, shared = times(state.shocks, rng.standard_normal(periods)), rng.standard_normal()
    for j in range(len(sectors)):
        own = math.exp(sectors[j, OWN]) * rng.standard_normal()
        noise[j] += math.sqrt(pull) * (sectors[j, COMMON] * shared + own)
        noise[j] = cross[j] + math.sqrt(variance) * noise[j]
    expected = combine_rows(times(inverse, noise), state.shocks)
    for t in range(periods):
        expected[t] += sectors[k, COMMON] * view.factor[t]
    return expected, variance


@kernel
def _walk_with_path_carried(
    state: State, k: int, view: View, prior: Prior, tuning: float, rng: Any
) -> None:
    """Moves each parameter with the standardised residual held, whose law depends on none."""
    sector, steps, cells = state.sectors[k], state.sector_steps[k, CARRIED], state.cells[k]
    shocks, path, time, populations = state.shocks[k], state.paths[k], state.time, state.populations
    residual, new_shocks, new_path = np.empty(len(path)), np.empty(len(path)), np.empty(len(path))
    scale = 1 / math.sqrt(_unexplained(sector, view.doubt))
    for t in range(len(path)):
        residual[t] = (shocks[t] - sector[COMMON] * view.factor[t]) * scale
    current = path_likelihood(path, cells) + sector_prior(sector, populations, prior)
    for which in range(PARAMETERS):
        if which == TREND and time[0] == 0:
            continue
        old = sector[which]
        sector[which] += steps[which] * rng.standard_normal()
        sd = math.sqrt(_unexplained(sector, view.doubt))
        for t in range(len(path)):
            new_shocks[t] = sector[COMMON] * view.factor[t] + sd * residual[t]
        to_path(new_shocks, sector, time, new_path)
        proposed = path_likelihood(new_path, cells) + sector_prior(sector, populations, prior)
        accepted = accept(proposed - current, rng)
        steps[which] = tuned(steps[which], accepted, tuning)
        if accepted:
            current = proposed
            copy(new_shocks, shocks)
            copy(new_path, path)
        else:
            sector[which] = old


@kernel
def move_sector(
    state: State, inverse: Array, k: int, prior: Prior, tuning: float, rng: Any
) -> None:
    _take_out(inverse, k)
    view = _view(state, k)
    cross, squares = _walk_with_path_held(state, inverse, k, view, prior, tuning, rng)
    expected, variance = _draw_regression(state, inverse, k, view, cross, squares, rng)
    draw_path(state, k, expected, variance, rng)
    draw_line(state, k, expected, variance, prior, rng)
    walk_persistence(state, k, expected, variance, prior, tuning, rng)
    _walk_with_path_carried(state, k, view, prior, tuning, rng)
    _put_back(state, inverse, k)
