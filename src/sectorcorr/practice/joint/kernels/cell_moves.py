"""Moves of single periods of one sector, which also decide whether a count is an outlier."""

import math
from typing import Any

import numpy as np

from sectorcorr.likelihood._binomial import binomial
from sectorcorr.model import Array
from sectorcorr.practice.joint.kernels.compiling import in_place
from sectorcorr.practice.joint.kernels.filters import row_of
from sectorcorr.practice.joint.kernels.state import State, accept

_NEWTON_STEPS = 8
_CLOSE = 0.5  # squared standard deviations: a proposal needs the mode only roughly


@in_place
def _likelihood(cells: Array, t: int, deviation: float) -> tuple[float, float, float]:
    """Returns a period's log-likelihood over all grades, with its slope and curvature."""
    value = slope = bend = 0.0
    for g in range(len(cells)):
        cell = cells[g, t]
        parts = binomial(cell.mean + deviation, cell.defaults, cell.survivors)
        value = value + parts[0]
        slope = slope + parts[1]
        bend = bend + parts[2]
    return value, slope, bend


@in_place
def _draw_deviation(
    state: State, k: int, t: int, mean: float, precision: float, outlier_odds: float, rng: Any
) -> float:
    """Returns a new deviation, whose prior is normal, and decides whether t is an outlier.

    The proposal is exact but for a quadratic in place of the log-likelihood, taken at a point that
    does not depend on the present value. Metropolis-Hastings corrects for the difference.
    """
    cells = state.cells[k]
    old = state.slow[k, t] + state.e[k, t]
    total = precision * mean
    weight = precision
    for g in range(len(cells)):
        cell = cells[g, t]
        total += cell.slope + cell.weight * (cell.around - cell.mean)
        weight += cell.weight
    mode = total / weight
    for _ in range(_NEWTON_STEPS):
        at = mode
        value, slope, bend = _likelihood(cells, t, at)
        posterior = precision - bend
        step = (slope - precision * (at - mean)) / posterior
        mode = at + step
        if step * step * posterior < _CLOSE:
            break

    def error(x: float) -> float:
        return _likelihood(cells, t, x)[0] - value - (x - at) * (slope + bend * (x - at) / 2)

    sd = 1 / math.sqrt(posterior)
    outlier = False
    if outlier_odds > 0:
        peak = value + step * (slope + bend * step / 2) - precision * (mode - mean) ** 2 / 2
        against = math.exp(peak - state.outlier_density[k, t]) * math.sqrt(precision) * sd
        outlier = rng.random() * (outlier_odds + against) < outlier_odds
    normal = rng.standard_normal()
    new = mean + normal / math.sqrt(precision) if outlier else mode + normal * sd
    gain = (0.0 if outlier else error(new)) - (error(old) if state.ordinary[k, t] else 0.0)
    if gain >= 0 or accept(gain, rng):
        state.ordinary[k, t] = not outlier
        return new
    return old


@in_place
def draw_periods(state: State, k: int, expected: Array, variance: float, rng: Any) -> None:
    """Draws each period given its neighbours. The shocks have these means and this variance."""
    path = state.slow[k]
    shocks = state.u[k]
    rows = state.sectors[k].filter
    shared = state.shared[0]
    odds = shared.outlier_share / (1 - shared.outlier_share)
    noise_variance = math.exp(2 * state.sectors[k].log_noise_sd)
    for t in range(len(path)):
        lags = row_of(len(path) - 1 - t) + 1  # so many shocks hold this period
        weight = 0.0
        pull = 0.0
        for lag in range(lags):
            effect = rows[row_of(t + lag), lag]
            weight += effect * effect
            pull += effect * (expected[t + lag] - shocks[t + lag])
        mean = path[t] + pull / weight
        precision = 1 / (variance / weight + noise_variance)

        state.outliers_left[t] += 1 - state.ordinary[k, t]
        allowed = state.outliers_left[t] > 0 and state.outlier_density[k, t] > -np.inf
        deviation = _draw_deviation(state, k, t, mean, precision, odds if allowed else 0.0, rng)
        state.outliers_left[t] -= 1 - state.ordinary[k, t]
        share = noise_variance * precision  # given their sum, the two parts are normal
        sd = math.sqrt(noise_variance * (1 - share))
        state.e[k, t] = share * (deviation - mean) + sd * rng.standard_normal()

        change = deviation - state.e[k, t] - path[t]
        path[t] += change
        for lag in range(lags):
            shocks[t + lag] += rows[row_of(t + lag), lag] * change


@in_place
def fit_quadratics(state: State, rate: float) -> None:
    """Moves each cell's quadratic toward the log-likelihood at the present probit, at this rate."""
    K, grades, T = state.cells.shape
    for k in range(K):
        for g in range(grades):
            for t in range(T):
                cell = state.cells[k, g, t]
                share = rate * state.ordinary[k, t]
                x = cell.mean + state.slow[k, t] + state.e[k, t]
                _, slope, bend = binomial(x, cell.defaults, cell.survivors)
                cell.around += share * (x - cell.around)
                cell.slope += share * (slope - cell.slope)
                cell.weight += share * (-bend - cell.weight)
