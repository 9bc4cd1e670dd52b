"""A slow part's dynamics: an autoregression with a memory, a momentum and a smoothness.

This file and its kernel, `kernels/filters.py`, are the only ones that know what the lags mean. Its
dynamics are set by its *times*, one for each lag. A time is half the logarithm of a length in
years, so that it means the same for years, quarters and months. docs/joint.md has the formulas.
"""

import itertools
import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from sectorcorr.model import Array

TIMES = "memory", "momentum", "smoothness"  # the fields of the prior that hold their populations
ORDER = len(TIMES)
OWN_TIMES = 1  # so many differ between sectors. The populations of the others have no spread
LARGEST_TIME = math.log(100) / 2  # a century: beyond it, the variance is as good as unbounded


def time_offset(per_year: float) -> float:
    """Returns what turns a time in years into one in periods."""
    return math.log(per_year) / 2


def starting_times(per_year: float, rng: np.random.Generator) -> Array:
    """Returns scattered times for a chain's start. A path of raw probits has little momentum."""
    times = np.full(ORDER, -time_offset(per_year))
    times[0] = rng.uniform(-0.2, 1)
    times[1] += rng.uniform(-0.2, 0.5)
    return times


def _one_lag_shorter(own: Array, other: Array, left: Array) -> Array:
    """Undoes one step of Levinson's recursion. The lags run along the first axis."""
    return (own[:-1] + own[-1] * other[-2::-1]) / left


def _cross_covariances(first: Array, second: Array) -> dict[int, Array]:
    """Takes two autoregressions' coefficients by lag, and gives both the same unit shocks.

    Returns, by lag h, the long-run covariance of the first with the second h periods earlier.
    These solve the Yule-Walker equations, here by Levinson's recursion: down, and then up again.
    """
    shorter_models = []
    at_lag_0 = np.ones(first.shape[1:])
    for _ in range(ORDER):
        left = 1 - first[-1] * second[-1]
        at_lag_0 /= left
        shorter = _one_lag_shorter(first, second, left), _one_lag_shorter(second, first, left)
        shorter_models.append(shorter)
        first, second = shorter

    by_lag: dict[int, Array] = {0: at_lag_0}
    for first, second in shorter_models[-2::-1]:
        lag = len(first)
        by_lag[lag] = np.sum([first[j] * by_lag[lag - 1 - j] for j in range(lag)], axis=0)
        by_lag[-lag] = np.sum([second[j] * by_lag[j + 1 - lag] for j in range(lag)], axis=0)
    return by_lag


class Dynamics(NamedTuple):
    """y(t) = a1 y(t - 1) + a2 y(t - 2) + a3 y(t - 3) + u(t), for each draw and sector.

    A *state* holds the latest values of y along its last axis, the newest first.
    """

    coefficients: Array  # draw by sector by lag; a single sector stands for all

    def advance(self, state: Array, shock: Array | float = 0.0) -> Array:
        """Returns the state one period later."""
        newest = np.vecdot(self.coefficients, state) + shock
        return np.concatenate([newest[..., None], state[..., :-1]], axis=-1)

    def look_back(self, weights: Array) -> Array:
        """Takes the weights of a sum over a state, and returns those over the state before it.

        The two sums differ by the new shock, times the first of the given weights.
        """
        earlier = weights[..., :1] * self.coefficients
        earlier[..., :-1] += weights[..., 1:]
        return earlier

    def _by_lag(self, first: Array, second: Array) -> dict[int, Array]:
        coefficients = np.moveaxis(self.coefficients, -1, 0)
        if coefficients.shape[2] == 1:
            return _cross_covariances(coefficients, coefficients)
        return _cross_covariances(coefficients.take(first, 2), coefficients.take(second, 2))

    def covariance(self, weights: Array, others: Array, first: Array, second: Array) -> Array:
        """Returns the long-run covariance of two weighted sums over a state, for unit shocks.

        The result runs by draw and by pair. The pairs' sectors are `first` and `second`.
        """
        by_lag = self._by_lag(first, second)
        on_first = np.moveaxis(weights, -1, 0).take(first, 2)
        on_second = np.moveaxis(others, -1, 0).take(second, 2)
        total = np.zeros(on_first.shape[1:])
        for i, j in itertools.product(range(ORDER), repeat=2):
            total += on_first[i] * on_second[j] * by_lag[j - i]
        return total

    def autocovariances(self) -> Iterator[Array]:
        """Yields those at the lags 0, 1 and so on, for unit shocks."""
        sectors = np.arange(self.coefficients.shape[1])
        by_lag = self._by_lag(sectors, sectors)
        with_today = np.stack([by_lag[lag] for lag in range(ORDER)], axis=-1)
        while True:
            yield with_today[..., 0]
            with_today = self.advance(with_today)
