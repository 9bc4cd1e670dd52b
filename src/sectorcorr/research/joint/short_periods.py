"""Simulates quarters and months with a known answer, from another law than the joint model's.

The slow part is no AR(1): it is a smooth, damped cycle, or the sum of a long and a short memory.
The fast parts have heavy tails and last for two periods. Each sector has a season of its own, and
those who default leave the pool within the year.
"""

from typing import Any

import numpy as np
from scipy.signal import lfilter, oaconvolve
from scipy.special import log_ndtr, ndtr, ndtri

from sectorcorr.model import Array
from sectorcorr.research.joint.designs import FAMILIES, Case, Years, as_panel, log_uniform

CYCLE, TWO_MEMORIES = "smooth cycle", "two memories"
_LONG_RUN, _BURN_IN = 20_000, 40  # years
_TAILS = 6  # degrees of freedom of the fast shocks


class _Process:
    """The probits' deviations, as a linear filter of independent shocks."""

    def __init__(
        self, slow: str, matrix: Array, sd: Array, per_year: int, rng: np.random.Generator
    ) -> None:
        size, lags = len(matrix), np.arange(_BURN_IN * per_year)[:, None] / per_year
        memory = rng.uniform(0.3, 0.7) + rng.uniform(-0.1, 0.1, size)  # what is left after a year
        if slow == CYCLE:
            response = memory**lags * np.sin(2 * np.pi * (lags + 1 / per_year) / rng.uniform(7, 14))
        else:
            response = (memory + 0.15) ** lags + rng.uniform(0.5, 1.5) * 0.05**lags
        self.response = response * sd / np.linalg.norm(response, axis=0)  # to a shock, by lag
        self.root = np.linalg.cholesky(matrix)
        self.swing = sd * rng.uniform(0.1, 0.6) * rng.uniform(0.5, 1.5, size)
        self.noise, self.echo = sd * rng.uniform(0.1, 0.4, size), rng.uniform(-0.3, 0.5)

    def shocks(self, rng: np.random.Generator, *shape: int) -> tuple[Array, Array]:
        size, unit = len(self.root), np.sqrt((_TAILS - 2) / _TAILS / (1 + self.echo**2))
        fast = unit * rng.standard_t(_TAILS, (*shape, size + 1))
        slow = rng.standard_normal((*shape, size)) @ self.root.T
        return slow, fast[..., :1] * self.swing + fast[..., 1:] * self.noise

    def paths(self, slow: Array, fast: Array) -> Array:
        """Time runs along the first axis."""
        response = np.expand_dims(self.response[: len(slow)], tuple(range(1, slow.ndim - 1)))
        return oaconvolve(slow, response, axes=0)[: len(slow)] + lfilter(
            [1, self.echo], [1], fast, axis=0
        )


def _within_a_year(probits: Array) -> Array:
    """Returns the chance of a default in any of the periods along the first axis."""
    return -np.expm1(log_ndtr(-probits).sum(axis=0))


def _counts(chances: Array, start: Array, rng: np.random.Generator) -> tuple[Array, Array]:
    """`chances` run by year, place in the year and sector. The pool is filled up once a year."""
    obligors, defaults = np.zeros((2, *chances.shape), int)
    for place in range(chances.shape[1]):
        obligors[:, place] = start - defaults.sum(axis=1)
        defaults[:, place] = rng.binomial(obligors[:, place], chances[:, place])
    return defaults, obligors


def short_periods(design: dict[str, Any], number: int, rng: np.random.Generator) -> Case:
    """The size of the season, the shift and the trend changes no other draw."""
    size, per_year = design["sectors"], design["per_year"]
    family = design["families"][number % len(design["families"])]
    years = int(rng.integers(design["T"][0], design["T"][1], endpoint=True))
    n, p, rho = (log_uniform(design[name], size, rng) for name in ("n", "p", "rho"))
    slow = (TWO_MEMORIES, CYCLE)[number // len(design["families"]) % 2]
    process = _Process(slow, FAMILIES[family](size, rng), np.sqrt(rho / (1 - rho)), per_year, rng)
    season = rng.standard_normal((per_year, 1)) * rng.uniform(0.5, 1.5, size)
    season += 0.5 * rng.standard_normal((per_year, size))
    means = ndtri(p / per_year) / np.sqrt(1 - rho) + design["season"] * (season - season.mean(0))

    # The last year has no shocks, and so holds what the history carries into it.
    shocks = process.shocks(rng, (_BURN_IN + years) * per_year)
    path = process.paths(*(np.pad(x, [(0, per_year), (0, 0)]) for x in shocks))
    past, carried = path[_BURN_IN * per_year : -per_year], path[-per_year:]
    coming = (means + carried)[:, None] + process.paths(*process.shocks(rng, per_year, _LONG_RUN))
    long = process.paths(*process.shocks(rng, (_BURN_IN + _LONG_RUN) * per_year))[
        _BURN_IN * per_year :
    ]
    at_random = _within_a_year((means + long.reshape(-1, per_year, size)).swapaxes(0, 1))

    time, first_new = np.arange(len(past))[:, None], int(rng.uniform(0.3, 0.7) * len(past))
    shift, trend = rng.choice([-1, 1], (2, 1)) * rng.uniform(0.5, 1.5, (2, size))
    past = past + design["shift"] * shift * (time < first_new)
    past = past + design["trend"] * trend * (time / len(past) - 0.5)
    start = np.ceil(
        n
        * np.exp(
            np.outer(
                np.linspace(-0.5, 0.5, years),
                rng.uniform(design["growth"][0], design["growth"][1], size),
            )
        )
    )
    defaults, obligors = _counts(ndtr(means + past.reshape(years, per_year, size)), start, rng)
    form = "{}Q{}" if per_year == 4 else "{}-{:02}"
    labels = [form.format(2000 + t // per_year, t % per_year + 1) for t in range(len(past))]
    by_year = as_panel(defaults.sum(axis=1), start, [str(2000 + year) for year in range(years)])
    variance = long.var(axis=0)
    return Case(
        as_panel(defaults.reshape(-1, size), obligors.reshape(-1, size), labels),
        slow,
        np.corrcoef(long.T),
        ndtr(means / np.sqrt(1 + variance)).mean(axis=0),
        variance / (1 + variance),
        years=Years(at_random, _within_a_year(coming), by_year),
        breaks=(labels[first_new],) if design["shift"] else (),
    )
