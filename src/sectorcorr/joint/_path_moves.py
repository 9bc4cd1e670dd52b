"""Moves of one sector's path, given what the other sectors' shocks lead it to expect.

In each, the sector's shocks are independent and normal, with the means `expected` and one variance.
"""

import math
from typing import Any

import numpy as np

from sectorcorr.estimators._binomial import binomial
from sectorcorr.joint._algebra import dot
from sectorcorr.joint._state import (
    LEVEL,
    MEMORY,
    OUTLIER_SHARE,
    PARAMETERS,
    TREND,
    State,
    accept,
    kernel,
    lean,
    persistence,
    sector_prior,
    to_shocks,
    tuned,
)
from sectorcorr.joint.model import Prior
from sectorcorr.model import Array

_NEWTON_STEPS = 8
_CLOSE = 0.5  # squared standard deviations: a proposal needs the mode only roughly


@lean
def _draw_cell(
    cell: Any, x: float, mean: float, precision: float, outlier_odds: float, rng: Any
) -> tuple[float, bool]:
    """A new probit and outlier state together, for a probit with this normal prior.

    The proposal is exact but for a quadratic in place of the log-likelihood, taken at a point that
    does not depend on `x`. Metropolis-Hastings corrects for the difference.
    """
    mode = (precision * mean + cell.weight * cell.probit) / (precision + cell.weight)
    for _ in range(_NEWTON_STEPS):
        at = mode
        value, slope, bend = binomial(at, cell.defaults, cell.survivors)
        posterior = precision - bend
        step = (slope - precision * (at - mean)) / posterior
        mode = at + step
        if step * step * posterior < _CLOSE:
            break

    def error(probit: float) -> float:
        quadratic = value + (probit - at) * (slope + bend * (probit - at) / 2)
        return binomial(probit, cell.defaults, cell.survivors)[0] - quadratic

    sd, outlier = 1 / math.sqrt(posterior), False
    if outlier_odds > 0:
        peak = value + step * (slope + bend * step / 2) - precision * (mode - mean) ** 2 / 2
        against = math.exp(peak - cell.outlier_density) * math.sqrt(precision) * sd
        outlier = rng.random() * (outlier_odds + against) < outlier_odds
    noise = rng.standard_normal()
    new = mean + noise / math.sqrt(precision) if outlier else mode + noise * sd
    gain = (0.0 if outlier else error(new)) - (0.0 if cell.outlier else error(x))
    return (new, outlier) if gain >= 0 or accept(gain, rng) else (x, cell.outlier)


@lean
def draw_path(state: State, k: int, expected: Array, variance: float, rng: Any) -> None:
    """Each period in turn, given its neighbours."""
    sector, path, cells = state.sectors[k], state.paths[k], state.cells[k]
    time, room, phi = state.time, state.room, persistence(sector)
    level, trend, first = sector[LEVEL], sector[TREND], math.sqrt(1 - phi * phi)
    odds = state.shared[OUTLIER_SHARE] / (1 - state.shared[OUTLIER_SHARE])
    before = 0.0
    for t in range(len(path)):
        line = level + trend * time[t]
        weight = 1.0 if t else first * first
        total = phi * before + expected[t] if t else first * expected[0]
        if t + 1 < len(path):
            weight += phi * phi
            total += phi * (path[t + 1] - level - trend * time[t + 1] - expected[t + 1])
        cell = cells[t]
        room[t] += cell.outlier
        allowed = room[t] > 0 and cell.outlier_density > -np.inf
        path[t], cell.outlier = _draw_cell(
            cell, path[t], line + total / weight, weight / variance, odds if allowed else 0.0, rng
        )
        room[t] -= cell.outlier
        before = path[t] - line
    to_shocks(path, sector, time, state.shocks[k])


@kernel
def draw_line(
    state: State, k: int, expected: Array, variance: float, prior: Prior, rng: Any
) -> None:
    """The level and the trend. The shocks are linear in each, so their law is normal."""
    sector, shocks, effect = state.sectors[k], state.shocks[k], np.empty(len(expected))
    unit, flat = np.zeros(PARAMETERS), np.zeros(len(expected))
    for which, mean, sd in (
        (LEVEL, prior.level_mean, prior.level_sd),
        (TREND, 0.0, prior.trend_sd),
    ):
        unit[LEVEL], unit[TREND], unit[MEMORY] = which == LEVEL, which == TREND, sector[MEMORY]
        to_shocks(flat, unit, state.time, effect)
        precision = dot(effect, effect) / variance + 1 / sd**2
        slope = (dot(effect, expected) - dot(effect, shocks)) / variance
        slope += (mean - sector[which]) / sd**2
        change = slope / precision + rng.standard_normal() / math.sqrt(precision)
        sector[which] += change
        for t in range(len(shocks)):
            shocks[t] += change * effect[t]


@lean
def walk_persistence(
    state: State, k: int, expected: Array, variance: float, prior: Prior, tuning: float, rng: Any
) -> None:
    sector, path, shocks, steps = (
        state.sectors[k],
        state.paths[k],
        state.shocks[k],
        state.sector_steps[k, 0],
    )
    time, populations = state.time, state.populations

    def density() -> float:
        jacobian = to_shocks(path, sector, time, shocks)
        squares = dot(shocks, shocks) - 2 * dot(shocks, expected)
        return sector_prior(sector, populations, prior) + jacobian - squares / (2 * variance)

    old, before = sector[MEMORY], density()
    sector[MEMORY] += steps[MEMORY] * rng.standard_normal()
    accepted = accept(density() - before, rng)
    steps[MEMORY] = tuned(steps[MEMORY], accepted, tuning)
    if not accepted:
        sector[MEMORY] = old
        to_shocks(path, sector, time, shocks)
