"""Simulates quarters and months with a known answer, from other laws than the joint model's.

The slow part is a smooth, damped cycle, the sum of a long and a short memory, or a moving average.
The fast parts have heavy tails and last for two periods. Each sector has a season of its own, and
those who default leave the pool within the year.
"""

from typing import Any

import numpy as np
from scipy.signal import lfilter, oaconvolve
from scipy.special import log_ndtr, ndtr, ndtri

from sectorcorr.model import Array
from sectorcorr.research.joint.designs import FAMILIES, Case, Years, as_panel, log_uniform

_LONG_RUN = 20_000  # years, as is the next
_BURN_IN = 40
_TAILS = 6  # degrees of freedom of the fast shocks


def _left_after_a_year(size: int, rng: np.random.Generator) -> Array:
    return rng.uniform(0.3, 0.7) + rng.uniform(-0.1, 0.1, size)


def _smooth_cycle(lags: Array, size: int, rng: np.random.Generator) -> Array:
    decay = _left_after_a_year(size, rng) ** lags
    return decay * np.sin(2 * np.pi * (lags + lags[1]) / rng.uniform(7, 14))


def _two_memories(lags: Array, size: int, rng: np.random.Generator) -> Array:
    long = (_left_after_a_year(size, rng) + 0.15) ** lags
    return long + rng.uniform(0.5, 1.5) * 0.05**lags


def _moving_average(lags: Array, size: int, rng: np.random.Generator) -> Array:
    """Hann's weights, over 12 to 21 quarters."""
    years = rng.integers(12, 21, endpoint=True) / 4
    place = (lags + lags[1]) / (years + lags[1])
    return np.where(place < 1, np.sin(np.pi * place) ** 2, 0) * np.ones(size)


# Each takes lags in years, and returns every sector's response to a shock.
SLOW_LAWS = {
    "two memories": _two_memories,
    "smooth cycle": _smooth_cycle,
    "moving average": _moving_average,
}


class _Process:
    """The probits' deviations, as a linear filter of independent shocks."""

    def __init__(
        self, design: dict[str, Any], slow: str, matrix: Array, sd: Array, rng: np.random.Generator
    ) -> None:
        size = len(matrix)
        lags = np.arange(_BURN_IN * design["per_year"])[:, None] / design["per_year"]
        response = SLOW_LAWS[slow](lags, size, rng)
        self.response = response * sd / np.linalg.norm(response, axis=0)
        self.root = np.linalg.cholesky(matrix)
        fast_sd = sd * design["fast"]
        self.swing = fast_sd * rng.uniform(0.1, 0.6) * rng.uniform(0.5, 1.5, size)
        self.noise = fast_sd * rng.uniform(0.1, 0.4, size)
        self.echo = rng.uniform(-0.3, 0.5)

    def shocks(self, rng: np.random.Generator, *shape: int) -> tuple[Array, Array]:
        size = len(self.root)
        unit = np.sqrt((_TAILS - 2) / _TAILS / (1 + self.echo**2))
        fast = unit * rng.standard_t(_TAILS, (*shape, size + 1))
        slow = rng.standard_normal((*shape, size)) @ self.root.T
        return slow, fast[..., :1] * self.swing + fast[..., 1:] * self.noise

    def paths(self, slow_shocks: Array, fast_shocks: Array) -> Array:
        """Time runs along the first axis."""
        periods = len(slow_shocks)
        response = np.expand_dims(self.response[:periods], tuple(range(1, slow_shocks.ndim - 1)))
        slow = oaconvolve(slow_shocks, response, axes=0)[:periods]
        fast = lfilter([1, self.echo], [1], fast_shocks, axis=0)
        return slow + fast


def _within_a_year(probits: Array) -> Array:
    """Returns the chance of a default in any of the periods along the first axis."""
    return -np.expm1(log_ndtr(-probits).sum(axis=0))


def _counts(chances: Array, start: Array, rng: np.random.Generator) -> tuple[Array, Array]:
    """`chances` run by year, place in the year and sector. The pool is filled up once a year."""
    obligors = np.zeros(chances.shape, int)
    defaults = np.zeros(chances.shape, int)
    for place in range(chances.shape[1]):
        obligors[:, place] = start - defaults.sum(axis=1)
        defaults[:, place] = rng.binomial(obligors[:, place], chances[:, place])
    return defaults, obligors


def short_periods(design: dict[str, Any], number: int, rng: np.random.Generator) -> Case:
    """The size of the season, the shift and the trend changes no other draw."""
    size = design["sectors"]
    per_year = design["per_year"]
    burn_in = _BURN_IN * per_year
    turn, place = divmod(number, len(design["families"]))
    slow = design["slow_laws"][turn % len(design["slow_laws"])]
    years = int(rng.integers(design["T"][0], design["T"][1], endpoint=True))
    n, p, rho = (log_uniform(design[name], size, rng) for name in ("n", "p", "rho"))
    matrix = FAMILIES[design["families"][place]](size, rng)
    process = _Process(design, slow, matrix, np.sqrt(rho / (1 - rho)), rng)
    season = rng.standard_normal((per_year, 1)) * rng.uniform(0.5, 1.5, size)
    season += 0.5 * rng.standard_normal((per_year, size))
    means = ndtri(p / per_year) / np.sqrt(1 - rho) + design["season"] * (season - season.mean(0))

    # One more year has no shocks, and so holds what the history carries into it.
    shocks = process.shocks(rng, burn_in + years * per_year)
    path = process.paths(*(np.pad(x, [(0, per_year), (0, 0)]) for x in shocks))
    past = path[burn_in:-per_year]
    carried = path[-per_year:]
    coming = (means + carried)[:, None] + process.paths(*process.shocks(rng, per_year, _LONG_RUN))
    long = process.paths(*process.shocks(rng, burn_in + _LONG_RUN * per_year))[burn_in:]
    at_random = _within_a_year((means + long.reshape(-1, per_year, size)).swapaxes(0, 1))

    time = np.arange(len(past))[:, None]
    first_new = int(rng.uniform(0.3, 0.7) * len(past))
    shift, trend = rng.choice([-1, 1], (2, 1)) * rng.uniform(0.5, 1.5, (2, size))
    past = past + design["shift"] * shift * (time < first_new)
    past = past + design["trend"] * trend * (time / len(past) - 0.5)
    growth = rng.uniform(design["growth"][0], design["growth"][1], size)
    start = np.ceil(n * np.exp(np.outer(np.linspace(-0.5, 0.5, years), growth)))
    defaults, obligors = _counts(ndtr(means + past.reshape(years, per_year, size)), start, rng)

    form = "{}Q{}" if per_year == 4 else "{}-{:02}"
    labels = [form.format(2000 + t // per_year, t % per_year + 1) for t in range(len(past))]
    by_year = as_panel(defaults.sum(axis=1), start, [str(2000 + year) for year in range(years)])
    variance = long.var(axis=0)
    return Case(
        as_panel(defaults.reshape(-1, size), obligors.reshape(-1, size), labels),
        slow,
        gamma=np.corrcoef(long.T),
        p=ndtr(means / np.sqrt(1 + variance)).mean(axis=0),
        rho=variance / (1 + variance),
        years=Years(at_random, _within_a_year(coming), by_year),
        breaks=(labels[first_new],) if design["shift"] else (),
    )
