"""One chain: its sweeps, and the record of its draws."""

import math
from typing import Any, NamedTuple

import numpy as np

from sectorcorr.model import Array
from sectorcorr.practice.joint.dynamics import ORDER
from sectorcorr.practice.joint.kernels.algebra import (
    cholesky,
    copy,
    gram,
    invert,
    scale,
    solve_rows,
)
from sectorcorr.practice.joint.kernels.cell_moves import fit_quadratics
from sectorcorr.practice.joint.kernels.common_series import draw_with_counts, draw_with_sums_held
from sectorcorr.practice.joint.kernels.compiling import entry, in_place, kernel
from sectorcorr.practice.joint.kernels.filters import update_filter, write_dynamics
from sectorcorr.practice.joint.kernels.populations import (
    draw_outlier_share,
    draw_populations,
    mirror,
)
from sectorcorr.practice.joint.kernels.sector_moves import Work, move_sector
from sectorcorr.practice.joint.kernels.shared_moves import fill_scatter, walk_together
from sectorcorr.practice.joint.kernels.state import (
    State,
    find_own_path,
    tuned,
    update_mean,
    update_shocks,
)
from sectorcorr.practice.joint.law import PATHS_EVERY, Draws


class Chain(NamedTuple):
    state: State
    work: Work
    sector_steps: Array  # of the moves, tuned during the warm-up
    shared_steps: Array


class Record(NamedTuple):
    draws: Draws
    paths: Array  # as in RateLaw
    outliers: Array  # by sector and period: in how many draws it was one
    outlier_rates: Array  # the sum, over those draws, of the rate expected in its place


def empty_record(state: State, count: int) -> Record:
    K, T = state.slow.shape
    columns = len(state.columns) - 1
    draws = Draws(
        coefficients=np.empty((count, K, columns)),
        shock_covariance=np.empty((count, math.comb(K + 1, 2))),
        dynamics=np.empty((count, K, ORDER)),
        state=np.empty((count, K, ORDER)),
        swing=np.empty((count, K)),
        noise=np.empty((count, K)),
        common=np.empty((count, K)),
        common_dynamics=np.empty((count, 1, ORDER)),
        common_state=np.empty((count, 1, ORDER)),
    )
    return Record(
        draws,
        paths=np.empty((math.ceil(count / PATHS_EVERY), K, T), np.float32),
        outliers=np.zeros((K, T)),
        outlier_rates=np.zeros((K, T)),
    )


@kernel
def _scatter_root(state: State, scatter: Array) -> Array:
    fill_scatter(state, scatter)
    root = scatter.copy()
    cholesky(root, len(root))
    return root


@kernel
def _draw_covariance(state: State, work: Work, rng: Any) -> Array:
    """Sigma given the shocks is inverse-Wishart, drawn by Bartlett's decomposition."""
    K, T = state.slow.shape
    freedom = state.shared[0].prior_periods + K - 1 + T
    bartlett = np.zeros((K, K))
    for i in range(K):
        bartlett[i, i] = math.sqrt(rng.chisquare(freedom - i))
        for j in range(i):
            bartlett[i, j] = rng.standard_normal()
    return gram(solve_rows(bartlett, _scatter_root(state, work.scatter)))


@kernel
def _sweep(chain: Chain, tuning: float, rng: Any) -> Array:
    """Makes every move once, and returns a draw of Sigma."""
    state, work, sector_steps, shared_steps = chain
    inverse = invert(_scatter_root(state, work.scatter))  # afresh, so rounding never builds up
    for k in range(len(inverse)):
        copy(inverse[k], work.inverse[k])
    for k in range(len(inverse)):
        move_sector(state, work, k, sector_steps[k], tuning, rng)
    walk_together(state, work, shared_steps, tuning, rng)
    mirror(state, rng)
    draw_populations(state, rng)
    draw_outlier_share(state, rng)

    covariance = _draw_covariance(state, work, rng)
    root = covariance.copy()
    cholesky(root, len(root))
    draw_with_sums_held(state, work, invert(root), rng)
    accepted = draw_with_counts(state, work, shared_steps[-1], rng)
    shared_steps[-1] = tuned(shared_steps[-1], accepted, tuning)
    if tuning:
        fit_quadratics(state, tuning / 2)
    return covariance


@in_place
def _write_outliers(state: State, record: Record) -> None:
    for k in range(len(state.sectors)):
        for t in range(state.slow.shape[1]):
            if state.ordinary[k, t]:
                continue
            expected = 0.0
            obligors = 0.0
            for g in range(state.cells.shape[1]):
                cell = state.cells[k, g, t]
                probit = cell.mean + state.slow[k, t] + state.e[k, t]
                rate = math.erfc(-probit / math.sqrt(2)) / 2
                obligors += cell.defaults + cell.survivors
                expected += (cell.defaults + cell.survivors) * rate
            record.outliers[k, t] += 1
            record.outlier_rates[k, t] += expected / obligors


@in_place
def _write(state: State, covariance: Array, record: Record, draw: int) -> None:
    draws = record.draws
    common = state.common[0]
    gain = math.exp(common.log_gain)  # the law takes f in units of its shocks
    write_dynamics(common, state.f, draws.common_dynamics[draw, 0], draws.common_state[draw, 0])
    scale(draws.common_state[draw, 0], gain)
    pair = 0
    for k, sector in enumerate(state.sectors):
        swing = state.coefficients[k, -1]
        draws.swing[draw, k] = swing
        draws.noise[draw, k] = math.exp(sector.log_noise_sd)
        draws.common[draw, k] = sector.c / gain
        find_own_path(state, k)
        write_dynamics(sector, state.scratch, draws.dynamics[draw, k], draws.state[draw, k])
        for c in range(draws.coefficients.shape[2]):
            draws.coefficients[draw, k, c] = state.coefficients[k, c]
        for other in range(k, len(covariance)):
            draws.shock_covariance[draw, pair] = covariance[k, other]
            pair += 1
        if draw % PATHS_EVERY == 0:
            for t in range(state.slow.shape[1]):
                fast = state.e[k, t] + swing * state.design[-1, 0, t]
                record.paths[draw // PATHS_EVERY, k, t] = state.slow[k, t] + fast
    _write_outliers(state, record)


@entry
def advance(
    chain: Chain, record: Record, draws: tuple[int, int], sweeps: int, tuning: float, rng: Any
) -> None:
    """Fills this range of the record's draws, with `sweeps` sweeps for each."""
    state = chain.state
    update_filter(state.common[0], state.shared[0].time_offset)
    for k, sector in enumerate(state.sectors):  # what follows from the rest of the state
        update_filter(sector, state.shared[0].time_offset)
        update_shocks(state, k)
        update_mean(state, k)
    for draw in range(draws[0], draws[1]):
        for _ in range(sweeps - 1):
            _sweep(chain, tuning, rng)
        covariance = _sweep(chain, tuning, rng)
        _write(state, covariance, record, draw)
