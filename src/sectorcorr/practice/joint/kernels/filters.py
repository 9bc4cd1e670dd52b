"""The kernel of `dynamics.py`: from a sector's times to the filter that finds its shocks.

A filter has a row for each of the first periods, which lack a full past, and a last row for all
later ones. The shock of period t is the sum over lags of filter[row, lag] y(t - lag). The first
rows are scaled so that their shocks have the same variance as the others.
"""

import math
from typing import Any

from sectorcorr.model import Array
from sectorcorr.practice.joint.dynamics import ORDER
from sectorcorr.practice.joint.kernels.algebra import add_scaled, copy, dot
from sectorcorr.practice.joint.kernels.compiling import in_place

FILTER_SHAPE = ORDER + 1, ORDER + 1


@in_place
def row_of(t: int) -> int:
    """Returns the filter's row for this period, which is also the longest lag that it uses."""
    return min(t, ORDER)


@in_place
def update_filter(sector: Any, time_offset: float) -> None:
    """Sets what follows from the times, by the recursion of Durbin and Levinson.

    `log_gain` is the log of the path's standard deviation over the shocks', and `log_start` the
    log Jacobian from the path to the shocks.
    """
    rows = sector.filter
    rows[0, 0] = 1.0
    sector.log_gain = 0.0
    sector.log_start = 0.0
    for order in range(1, ORDER + 1):
        strength = sector.times[order - 1] + time_offset
        if order < ORDER:
            strength += sector.times[order] + time_offset
        partial = math.tanh(strength) if order % 2 else -math.tanh(strength)

        shorter = rows[order - 1]
        rows[order, 0] = 1.0
        for lag in range(1, order):
            rows[order, lag] = shorter[lag] - partial * shorter[order - lag]
        rows[order, order] = -partial

        gain = math.cosh(strength)  # 1 / sqrt(1 - partial^2)
        for row in range(order):
            for lag in range(row + 1):
                rows[row, lag] /= gain
        sector.log_gain += math.log(gain)
        sector.log_start -= order * math.log(gain)


@in_place
def step_partial(sector: Any, lag: int, step: float) -> None:
    """Moves the times so that only one partial autocorrelation changes. `lag` counts from 0."""
    for time in range(lag, -1, -1):
        sector.times[time] += step
        step = -step


@in_place
def fast_variance(sector: Any) -> float:
    """Returns the variance of one period given all the others, for shocks of the variance 1."""
    return 1 / dot(sector.filter[ORDER], sector.filter[ORDER])


@in_place
def find_shocks(rows: Array, path: Array, shocks: Array) -> None:
    for t in range(ORDER):
        shocks[t] = 0.0
        for lag in range(t + 1):
            shocks[t] += rows[t, lag] * path[t - lag]
    later = shocks[ORDER:]
    copy(path[ORDER:], later)
    for lag in range(1, ORDER + 1):
        add_scaled(later, rows[ORDER, lag], path[ORDER - lag :])


@in_place
def add_transposed(target: Array, scale: float, rows: Array, series: Array) -> None:
    """Adds the filter's transpose times a series: what each value of a path does to its sum."""
    for lag in range(ORDER + 1):
        for t in range(lag, ORDER):
            target[t - lag] += scale * rows[t, lag] * series[t]
        weight = scale * rows[ORDER, lag]
        moved = target[ORDER - lag :]
        later = series[ORDER:]
        for t in range(len(later)):
            moved[t] += weight * later[t]


@in_place
def add_gram(bands: Array, scale: float, rows: Array, others: Array) -> None:
    """Adds the transpose of one filter times another. bands[gap, t] is the entry (t + gap, t)."""
    T = bands.shape[1]
    for lag in range(ORDER + 1):
        for gap in range(lag + 1):
            for t in range(lag, ORDER):
                bands[gap, t - lag] += scale * rows[t, lag] * others[t, lag - gap]
            weight = scale * rows[ORDER, lag] * others[ORDER, lag - gap]
            band = bands[gap, ORDER - lag : T - lag]
            for t in range(len(band)):
                band[t] += weight


@in_place
def write_dynamics(sector: Any, path: Array, coefficients: Array, state: Array) -> None:
    """Writes a draw as `Dynamics` takes it."""
    for lag in range(ORDER):
        coefficients[lag] = -sector.filter[ORDER, lag + 1]
        state[lag] = path[len(path) - 1 - lag]
