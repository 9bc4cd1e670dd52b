"""All the moves of one sector, given the others.

With Sigma integrated out, the shocks U have the density |Psi|^(nu/2) / |Psi + U U'|^((nu + T)/2),
where Psi = prior_periods diag(shock_sd^2) and nu = prior_periods + K - 1. Given the other sectors,
one sector's shocks are a regression on theirs, plus normal noise. Without the regression, that is a
multivariate t.

`scatter` is Psi + U U', and `inverse` follows each sector's change by two updates of rank one.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from sectorcorr.model import Array
from sectorcorr.practice.joint.dynamics import OWN_TIMES
from sectorcorr.practice.joint.kernels import blocks
from sectorcorr.practice.joint.kernels.algebra import add_outer, add_scaled, copy, dot, multiply
from sectorcorr.practice.joint.kernels.blocks import Block
from sectorcorr.practice.joint.kernels.cell_moves import draw_periods
from sectorcorr.practice.joint.kernels.compiling import in_place
from sectorcorr.practice.joint.kernels.filters import (
    add_transposed,
    find_shocks,
    step_partial,
    update_filter,
)
from sectorcorr.practice.joint.kernels.state import (
    State,
    accept,
    counts_density,
    sector_density,
    sector_prior,
    tuned,
    unit_of,
    update_mean,
    update_shocks,
    wide_step,
)

# Each move has a step of its own: two walks with the path held, those that carry it along, and the
# draw. From TIME_MOVES on, a time has two walks. The first changes one partial autocorrelation and
# holds the size of the shocks, which large counts pin down. The second changes the time alone and
# holds the size of the path, which small counts do.
HELD_COMMON, HELD_OWN, COMMON, OWN, SIZE, NOISE, REVERSE, TIME_MOVES = range(8)
DRAW = TIME_MOVES + 2 * OWN_TIMES
SECTOR_MOVES = DRAW + 1
_HELD_STEPS = 9
_SHARE_OF_REVERSALS = 0.15
MOST_REGRESSORS = 30  # with more sectors, drawing the regression with the path costs too much


class Work(NamedTuple):
    """Arrays to work in, since making them anew would take longer than the moves."""

    block: Block
    scatter: Array
    inverse: Array
    expected: Array  # the means of a sector's shocks
    residual: Array
    with_others: Array  # by sector, as are the next two
    solved: Array
    regression: Array
    on_columns: Array
    distances: Array  # L^-1 g of each sector's two series, and then of the common ones
    kept_slow: Array  # these four hold the state from before a proposal
    kept_e: Array
    kept_coefficients: Array
    kept_sectors: Array


def empty_work(state: State) -> Work:
    K, T = state.slow.shape
    columns = len(state.columns)
    regressors = K if K <= MOST_REGRESSORS else 0
    return Work(
        block=blocks.empty_block(T, columns + regressors),
        scatter=np.zeros((K, K)),
        inverse=np.zeros((K, K)),
        expected=np.zeros(T),
        residual=np.zeros(T),
        with_others=np.zeros(K),
        solved=np.zeros(K),
        regression=np.zeros(K),
        on_columns=np.zeros(columns),
        distances=np.zeros((K + 1, 2 * T)),
        kept_slow=state.slow.copy(),
        kept_e=state.e.copy(),
        kept_coefficients=state.coefficients.copy(),
        kept_sectors=state.sectors.copy(),
    )


@in_place
def keep(state: State, work: Work, k: int) -> None:
    copy(state.slow[k], work.kept_slow[k])
    copy(state.e[k], work.kept_e[k])
    copy(state.coefficients[k], work.kept_coefficients[k])
    work.kept_sectors[k] = state.sectors[k]


@in_place
def restore(state: State, work: Work, k: int) -> None:
    copy(work.kept_slow[k], state.slow[k])
    copy(work.kept_e[k], state.e[k])
    copy(work.kept_coefficients[k], state.coefficients[k])
    state.sectors[k] = work.kept_sectors[k]
    update_shocks(state, k)


@in_place
def add_series(
    state: State, work: Work, k: int, residual: Array, variance: float, columns: int
) -> None:
    """Starts the block of a sector's path and noise, for residual shocks with this variance."""
    sector = state.sectors[k]
    block = work.block
    blocks.clear(block, columns, state.e[k], math.exp(-2 * sector.log_noise_sd))
    blocks.add_counts(block, state, k, 1.0, 1.0)
    blocks.add_shocks(block, residual, sector.filter, 1.0, sector.filter, 1 / variance)


@in_place
def _move_series(state: State, work: Work, k: int) -> None:
    """Adds the block's change to the sector's noise and path."""
    add_scaled(state.e[k], 1.0, work.block.slope)
    add_scaled(state.slow[k], 1.0, work.block.slope[state.slow.shape[1] :])
    update_shocks(state, k)


@in_place
def carry_series(state: State, work: Work, k: int, measure: bool) -> float:
    """Measures or restores the distance of a sector's path and noise. Returns a log Jacobian."""
    update_shocks(state, k)
    add_series(state, work, k, state.u[k], math.exp(2 * state.sectors[k].log_shock_sd), 0)
    if measure:
        return -blocks.measure_distance(work.block, work.distances[k])
    log_determinant = blocks.propose_carrying(work.block, work.distances[k])
    _move_series(state, work, k)
    return -log_determinant


@in_place
def _take_out(work: Work, k: int) -> None:
    copy(work.inverse[k], work.solved)
    add_outer(work.inverse, -1 / work.solved[k], work.solved)
    for j in range(len(work.inverse)):
        work.inverse[j, k] = work.inverse[k, j] = 0.0


@in_place
def _put_back(state: State, work: Work, k: int) -> None:
    sectors = state.sectors
    prior_periods = state.shared[0].prior_periods
    column = work.scatter[k]
    multiply(state.u, state.u[k], column)
    column[k] += prior_periods * math.exp(2 * sectors[k].log_shock_sd)
    for j in range(len(column)):
        work.scatter[j, k] = column[j]
    multiply(work.inverse, column, work.solved)
    schur = column[k] - dot(column, work.solved)
    work.solved[k] = -1.0
    add_outer(work.inverse, 1 / schur, work.solved)


@in_place
def _squares_left(state: State, work: Work, series: Array) -> float:
    """Returns the sum of squares that a regression on the other sectors' shocks leaves."""
    multiply(state.u, series, work.with_others)
    multiply(work.inverse, work.with_others, work.solved)
    return dot(series, series) - dot(work.with_others, work.solved)


@in_place
def _shock_density(state: State, k: int, squares: float) -> float:
    K, T = state.u.shape
    prior_periods = state.shared[0].prior_periods
    log_shock_sd = state.sectors[k].log_shock_sd
    nu = prior_periods + K - 1
    psi = prior_periods * math.exp(2 * log_shock_sd)
    return nu * log_shock_sd - (nu + T) * math.log(psi + squares) / 2


@in_place
def step_time(sector: Any, walk: int, step: float, shared: Any) -> float:
    """Takes a step of one of the times' walks. Returns the log of the factor due on the shocks."""
    gain_before = sector.log_gain
    holds_the_path = walk % 2
    if holds_the_path:
        sector.times[walk // 2] += step
    else:
        step_partial(sector, walk // 2, step)
    update_filter(sector, shared.time_offset)
    return gain_before - sector.log_gain if holds_the_path else 0.0


@in_place
def _step(sector: Any, move: int, step: float, shared: Any) -> float:
    """Takes the step, and returns its log Jacobian."""
    if move in (COMMON, HELD_COMMON):
        sector.c += step
    elif move in (OWN, HELD_OWN):
        sector.log_shock_sd += step
    elif move == NOISE:
        sector.log_noise_sd += step
    elif move == REVERSE:
        sector.c = -sector.c
    elif move == SIZE:
        sector.c *= math.exp(step)
        sector.log_shock_sd += step
        sector.log_noise_sd += step
        return step
    else:
        log_scale = step_time(sector, move - TIME_MOVES, step, shared)
        sector.log_shock_sd += log_scale
    return 0.0


@in_place
def _walk_with_path_held(
    state: State, work: Work, k: int, steps: Array, tuning: float, rng: Any
) -> None:
    """The squares left are a quadratic in the loading, so that many steps cost little."""
    sector = state.sectors[k]
    first_loading = sector.c
    of_common = work.residual
    find_shocks(sector.filter, state.f, of_common)
    bend = _squares_left(state, work, of_common)
    multiply(state.u, state.u[k], work.with_others)
    slope = dot(state.u[k], of_common) - dot(work.with_others, work.solved)
    first_squares = _squares_left(state, work, state.u[k])
    current = sector_prior(state, k) + _shock_density(state, k, first_squares)
    for turn in range(_HELD_STEPS):
        move = REVERSE if turn == 0 else HELD_COMMON if turn % 2 else HELD_OWN
        work.kept_sectors[k] = sector
        _step(sector, move, steps[move] * rng.standard_normal(), state.shared[0])
        change = sector.c - first_loading
        squares = first_squares + change * (change * bend - 2 * slope)
        proposed = sector_prior(state, k) + _shock_density(state, k, squares)
        accepted = accept(proposed - current, rng)
        steps[move] = tuned(steps[move], accepted, tuning)
        if accepted:
            current = proposed
        else:
            state.sectors[k] = work.kept_sectors[k]


@in_place
def _carried_density(state: State, work: Work, k: int, measure: bool) -> float:
    log_jacobian = carry_series(state, work, k, measure)
    squares = _squares_left(state, work, state.u[k])
    return log_jacobian + _shock_density(state, k, squares) + sector_density(state, k)


@in_place
def _walk_with_path_carried(
    state: State, work: Work, k: int, steps: Array, tuning: float, rng: Any
) -> None:
    current = _carried_density(state, work, k, True)
    time_move = TIME_MOVES + int(rng.random() * 2 * OWN_TIMES)
    loading_move = REVERSE if rng.random() < _SHARE_OF_REVERSALS else COMMON
    size_move = SIZE if rng.random() < 0.5 else OWN
    for move in (loading_move, size_move, time_move, NOISE):
        keep(state, work, k)
        is_wide = move in (SIZE, NOISE)
        step = wide_step(steps[move], rng) if is_wide else steps[move] * rng.standard_normal()
        jacobian = _step(state.sectors[k], move, step, state.shared[0])
        proposed = _carried_density(state, work, k, False)
        accepted = accept(proposed - current + jacobian, rng)
        steps[move] = tuned(steps[move], accepted, tuning)
        if accepted:
            current = proposed
        else:
            restore(state, work, k)


@in_place
def _draw_regression(state: State, work: Work, k: int, rng: Any) -> float:
    """Draws the sector's part of Sigma, which sets `expected`. Returns the variance about it."""
    sectors = state.sectors
    prior_periods = state.shared[0].prior_periods
    T = state.slow.shape[1]
    psi = prior_periods * math.exp(2 * sectors[k].log_shock_sd)
    squares = psi + _squares_left(state, work, state.u[k])
    variance = squares / rng.chisquare(prior_periods + len(sectors) - 1 + T)
    # Noise with the covariance Psi + U U' is a sum over their parts, and needs no factorisation.
    for t in range(T):
        work.expected[t] = rng.standard_normal()
    multiply(state.u, work.expected, work.solved)
    for j in range(len(sectors)):
        own = math.exp(sectors[j].log_shock_sd) * rng.standard_normal()
        noise = work.solved[j] + math.sqrt(prior_periods) * own
        work.with_others[j] += math.sqrt(variance) * noise
    multiply(work.inverse, work.with_others, work.regression)
    work.expected[:] = 0.0
    for j in range(len(sectors)):
        add_scaled(work.expected, work.regression[j], state.u[j])
    return variance


@in_place
def _add_regression(state: State, work: Work, k: int, variance: float) -> None:
    """Adds the regression's coefficients to the block, after those of the design."""
    block = work.block
    sectors = state.sectors
    T = state.slow.shape[1]
    start = len(state.columns)
    for j in range(len(sectors)):
        c = start + j
        shocks = state.u[j]
        if j == k:  # it takes no part, but keeps its place
            block.square[c, c] = 1.0
            continue
        prior = math.exp(2 * sectors[j].log_shock_sd) * work.regression[j]
        rise = dot(shocks, work.residual) - state.shared[0].prior_periods * prior
        block.slope[2 * T + c] = rise / variance
        add_transposed(block.ties[c, T:], -1 / variance, sectors[k].filter, shocks)
        for i in range(j + 1):
            block.square[c, start + i] = (i != k) * work.scatter[j, i] / variance


@in_place
def _draw_block(state: State, work: Work, k: int, variance: float, step: float, rng: Any) -> bool:
    """Draws the path, the noise, the coefficients and the regression together."""
    block = work.block
    start = 2 * state.slow.shape[1]
    for t in range(state.slow.shape[1]):
        work.residual[t] = state.u[k, t] - work.expected[t]
    add_series(state, work, k, work.residual, variance, len(block.square))
    work.on_columns[:] = 1.0
    blocks.add_design(block, state, k, 1.0, 1.0, work.on_columns)
    for c, law in enumerate(state.columns):
        unit = unit_of(state, k, c)
        precision = 1 / (unit * law.spread) ** 2
        block.square[c, c] += precision
        block.slope[start + c] += precision * (unit * law.centre - state.coefficients[k, c])
    if len(block.square) > len(state.columns):
        _add_regression(state, work, k, variance)
    keep(state, work, k)
    before = counts_density(state, k, True)
    blocks.propose_draw(block, len(block.square), step, rng)
    _move_series(state, work, k)
    add_scaled(state.coefficients[k], 1.0, block.slope[start:])
    update_mean(state, k)
    if accept(counts_density(state, k, True) - before, rng):
        return True
    restore(state, work, k)
    update_mean(state, k)
    return False


@in_place
def move_sector(state: State, work: Work, k: int, steps: Array, tuning: float, rng: Any) -> None:
    _take_out(work, k)
    _walk_with_path_held(state, work, k, steps, tuning, rng)
    _walk_with_path_carried(state, work, k, steps, tuning, rng)
    variance = _draw_regression(state, work, k, rng)
    if variance > 0:  # rounding can spoil it, where the sectors are as good as identical
        draw_periods(state, k, work.expected, variance, rng)
        accepted = _draw_block(state, work, k, variance, steps[DRAW], rng)
        steps[DRAW] = tuned(steps[DRAW], accepted, tuning)
    _put_back(state, work, k)
