"""One chain: its start, its sweeps, and the record of its draws."""

import math
from typing import Any, NamedTuple

import numpy as np

from sectorcorr.joint._algebra import gram, solve_rows
from sectorcorr.joint._sector_moves import move_sector
from sectorcorr.joint._shared_moves import (
    WALKS,
    draw_outlier_share,
    draw_populations,
    mirror,
    scatter_root,
    walk_together,
)
from sectorcorr.joint._state import (
    CELL,
    COMMON,
    LEVEL,
    MEMORY,
    OWN,
    PARAMETERS,
    PULL,
    State,
    entry,
    kernel,
    persistence,
    to_shocks,
)
from sectorcorr.joint.model import Counts, Prior
from sectorcorr.model import Array, History

_FIRST_STEP = 0.1


class Record(NamedTuple):
    """Draws along the first axis; the last two are sums over the draws, by sector and period."""

    gamma: Array  # the upper triangle, by rows
    mu: Array
    sigma: Array
    phi: Array
    outliers: Array
    outlier_probits: Array  # where a cell was an outlier, the probit expected in its place


def start(counts: Counts, prior: Prior, detrend: bool, rng: np.random.Generator) -> State:
    """Near the counts, with the parameters scattered, so that R-hat has something to detect."""
    obligors, (size, periods) = counts.defaults + counts.survivors, counts.defaults.shape
    cells = np.zeros(obligors.shape, CELL)
    for name, values in counts._asdict().items():
        cells[name] = values
    probit = cells["probit"] = History(counts.defaults, obligors).probit
    rate = (counts.defaults + 0.6) / (obligors + 1.2)
    weight = cells["weight"] = obligors * np.exp(-(probit**2)) / (2 * np.pi * rate * (1 - rate))

    level = (probit * obligors).sum(axis=1, keepdims=True) / obligors.sum(axis=1, keepdims=True)
    precision = weight + math.exp(-2 * prior.size.centre)
    paths = level + (weight * (probit - level) + rng.normal(0, np.sqrt(precision))) / precision
    sd, loading = np.maximum(paths.std(axis=1), 0.01), rng.uniform(0.1, 0.9, size)
    sectors = np.zeros((size, PARAMETERS))
    sectors[:, LEVEL], sectors[:, MEMORY] = level[:, 0], rng.uniform(-0.2, 1)
    sectors[:, COMMON], sectors[:, OWN] = sd * loading, np.log(sd * np.sqrt(1 - loading**2))
    laws = prior.loading, prior.size, prior.persistence
    return State(
        cells=cells,
        paths=paths,
        shocks=np.empty_like(paths),
        sectors=sectors,
        populations=np.array([(law.centre, law.spread) for law in laws]),
        shared=np.array([prior.least_pull + prior.pull_median * rng.lognormal(), 0.01]),
        time=np.linspace(-0.5, 0.5, periods) * detrend,
        # Outliers are a minority in their period: what most sectors share is no outlier.
        room=np.maximum(((obligors > 0).sum(axis=0) - 1) // 2, 1),
        sector_steps=np.full((size, 2, PARAMETERS), _FIRST_STEP),
        shared_steps=np.full(WALKS, _FIRST_STEP),
    )


def empty_record(state: State, draws: int) -> Record:
    size = len(state.sectors)
    pairs = np.empty((draws, math.comb(size, 2)))
    return Record(pairs, *np.empty((3, draws, size)), *np.zeros((2, *state.paths.shape)))


@kernel
def _sweep(state: State, prior: Prior, tuning: float, rng: Any) -> None:
    # Shocks and inverse afresh for each sweep, so that rounding errors never build up.
    for k in range(len(state.sectors)):
        to_shocks(state.paths[k], state.sectors[k], state.time, state.shocks[k])
    inverse = gram(solve_rows(scatter_root(state), np.eye(len(state.sectors))))
    for k in range(len(state.sectors)):
        move_sector(state, inverse, k, prior, tuning, rng)
    walk_together(state, prior, tuning, rng)
    mirror(state, prior, rng)
    draw_populations(state, prior, rng)
    draw_outlier_share(state, prior, rng)


@kernel
def _draw_covariance(state: State, rng: Any) -> Array:
    """Sigma given the shocks is inverse-Wishart, drawn by Bartlett's decomposition."""
    size = len(state.sectors)
    nu, bartlett = state.shared[PULL] + size - 1 + len(state.time), np.zeros((size, size))
    for i in range(size):
        bartlett[i, i] = math.sqrt(rng.chisquare(nu - i))
        for j in range(i):
            bartlett[i, j] = rng.standard_normal()
    return gram(solve_rows(bartlett, scatter_root(state)))


@kernel
def _write(state: State, record: Record, draw: int, rng: Any) -> None:
    """An AR(1) pair has the covariance Sigma / (1 - phi phi~): gamma is that of the factors."""
    covariance, phi, sigma = _draw_covariance(state, rng), record.phi[draw], record.sigma[draw]
    for k in range(len(phi)):
        record.mu[draw, k], phi[k] = state.sectors[k, LEVEL], persistence(state.sectors[k])
        sigma[k] = math.sqrt(covariance[k, k] / (1 - phi[k] ** 2))
        for t in range(len(state.time)):
            if state.cells[k, t].outlier:
                record.outliers[k, t] += 1
                record.outlier_probits[k, t] += state.paths[k, t]
    pair = 0
    for i in range(len(phi)):
        for j in range(i + 1, len(phi)):
            scale = (1 - phi[i] * phi[j]) * sigma[i] * sigma[j]
            record.gamma[draw, pair] = covariance[i, j] / scale
            pair += 1


@entry
def advance(
    state: State,
    prior: Prior,
    record: Record,
    draws: tuple[int, int],
    sweeps: int,
    tuning: float,
    rng: Any,
) -> None:
    """Fills this range of the record's draws, with `sweeps` sweeps for each."""
    for draw in range(draws[0], draws[1]):
        for _ in range(sweeps):
            _sweep(state, prior, tuning, rng)
        _write(state, record, draw, rng)
