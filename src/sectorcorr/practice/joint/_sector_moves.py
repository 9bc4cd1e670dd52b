"""All the moves of one sector, given the others.

With Sigma integrated out, the shocks U have the density |Psi|^(nu/2) / |Psi + U U'|^((nu + T)/2),
where Psi = prior_periods (common common' + diag(own^2)) and nu = prior_periods + K - 1. Given the
other sectors, one sector's shocks are `common` times their view of the common factor, plus a
regression on their shocks, plus normal noise. Without the regression, that is a multivariate t.

`scatter` is Psi + U U', and `inverse` follows each sector's change by two updates of rank one.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from sectorcorr.model import Array
from sectorcorr.practice.joint import _block
from sectorcorr.practice.joint._algebra import add_outer, add_scaled, copy, dot, multiply
from sectorcorr.practice.joint._block import Block
from sectorcorr.practice.joint._cell_moves import draw_periods
from sectorcorr.practice.joint._compile import in_place
from sectorcorr.practice.joint._dynamics import add_transposed, step_partial, update_filter
from sectorcorr.practice.joint._state import (
    State,
    accept,
    counts_density,
    sector_density,
    sector_prior,
    tuned,
    unit_of,
    update_mean,
    update_shocks,
)
from sectorcorr.practice.joint.dynamics import OWN_TIMES

# Each move has a step of its own: two walks with the path held, those that carry it along, and the
# draw. From TIME_MOVES on, a time has two walks. The first changes one partial autocorrelation and
# holds the size of the shocks, which large counts pin down. The second changes the time alone and
# holds the size of the path, which small counts do.
HELD_COMMON, HELD_OWN, COMMON, OWN, NOISE, TIME_MOVES = range(6)
DRAW = TIME_MOVES + 2 * OWN_TIMES
SECTOR_MOVES = DRAW + 1
MOST_REGRESSORS = 30  # with more sectors, drawing the regression with the path costs too much


class Work(NamedTuple):
    """Arrays to work in, since making them anew would take longer than the moves."""

    block: Block
    scatter: Array
    inverse: Array
    factor: Array  # the common factor's shocks
    common_path: Array  # what those make, under the filter of the `typical` sector
    typical: Array
    expected: Array  # the means of a sector's shocks
    residual: Array
    with_others: Array  # by sector, as are the next two
    solved: Array
    regression: Array
    on_columns: Array
    distances: Array  # L^-1 g of each sector's two series, and then of the common ones
    kept_paths: Array  # these four hold the state from before a proposal
    kept_noise: Array
    kept_coefficients: Array
    kept_sectors: Array


def empty_work(state: State) -> Work:
    size, periods = state.paths.shape
    columns = len(state.columns)
    regressors = size if size <= MOST_REGRESSORS else 0
    return Work(
        block=_block.empty_block(periods, columns + regressors),
        scatter=np.zeros((size, size)),
        inverse=np.zeros((size, size)),
        factor=np.zeros(periods),
        common_path=np.zeros(periods),
        typical=state.sectors[:1].copy(),
        expected=np.zeros(periods),
        residual=np.zeros(periods),
        with_others=np.zeros(size),
        solved=np.zeros(size),
        regression=np.zeros(size),
        on_columns=np.zeros(columns),
        distances=np.zeros((size + 1, 2 * periods)),
        kept_paths=state.paths.copy(),
        kept_noise=state.noise.copy(),
        kept_coefficients=state.coefficients.copy(),
        kept_sectors=state.sectors.copy(),
    )


@in_place
def keep(state: State, work: Work, k: int) -> None:
    copy(state.paths[k], work.kept_paths[k])
    copy(state.noise[k], work.kept_noise[k])
    copy(state.coefficients[k], work.kept_coefficients[k])
    work.kept_sectors[k] = state.sectors[k]


@in_place
def restore(state: State, work: Work, k: int) -> None:
    copy(work.kept_paths[k], state.paths[k])
    copy(work.kept_noise[k], state.noise[k])
    copy(work.kept_coefficients[k], state.coefficients[k])
    state.sectors[k] = work.kept_sectors[k]
    update_shocks(state, k)


@in_place
def view_factor(state: State, leave_out: int, factor: Array) -> float:
    """Sets the common factor's shocks as the sectors show them. Returns the error's variance."""
    precision = 1.0
    factor[:] = 0.0
    for j in range(len(state.sectors)):
        if j != leave_out:
            weight = state.sectors[j].common * math.exp(-2 * state.sectors[j].own)
            precision += weight * state.sectors[j].common
            add_scaled(factor, weight, state.shocks[j])
    for t in range(len(factor)):
        factor[t] /= precision
    return 1 / precision


@in_place
def _unexplained(sector: Any, view_error: float) -> float:
    """Returns the variance of a shock that the view leaves open, under the one-factor matrix."""
    return math.exp(2 * sector.own) + sector.common**2 * view_error


@in_place
def set_residual(state: State, work: Work, k: int) -> None:
    update_shocks(state, k)
    for t in range(len(work.factor)):
        work.residual[t] = state.shocks[k, t] - state.sectors[k].common * work.factor[t]


@in_place
def add_series(state: State, work: Work, k: int, variance: float, columns: int) -> None:
    """Starts the block of a sector's path and noise, for a `residual` with this variance."""
    sector = state.sectors[k]
    block = work.block
    _block.clear(block, columns, state.noise[k], math.exp(-2 * sector.noise))
    _block.add_counts(block, state, k, state.shared[0].two_speeds, 1.0)
    _block.add_shocks(block, work.residual, sector.filter, 1.0, sector.filter, 1 / variance)


@in_place
def move_series(state: State, work: Work, k: int) -> None:
    """Adds the block's change to the sector's noise and path."""
    add_scaled(state.noise[k], state.shared[0].two_speeds, work.block.slope)
    add_scaled(state.paths[k], 1.0, work.block.slope[len(work.factor) :])
    update_shocks(state, k)


@in_place
def _take_out(work: Work, k: int) -> None:
    copy(work.inverse[k], work.solved)
    add_outer(work.inverse, -1 / work.solved[k], work.solved)
    for j in range(len(work.inverse)):
        work.inverse[j, k] = work.inverse[k, j] = 0.0


@in_place
def _put_back(state: State, work: Work, k: int) -> None:
    sectors = state.sectors
    weight = state.shared[0].prior_periods
    column = work.scatter[k]
    multiply(state.shocks, state.shocks[k], column)
    column[k] += weight * math.exp(2 * sectors[k].own)
    for j in range(len(column)):
        column[j] += weight * sectors[j].common * sectors[k].common
        work.scatter[j, k] = column[j]
    multiply(work.inverse, column, work.solved)
    schur = column[k] - dot(column, work.solved)
    work.solved[k] = -1.0
    add_outer(work.inverse, 1 / schur, work.solved)


@in_place
def _squares_left(state: State, work: Work, k: int) -> float:
    """Returns the residual's sum of squares that the regression leaves."""
    set_residual(state, work, k)
    multiply(state.shocks, work.residual, work.with_others)
    multiply(work.inverse, work.with_others, work.solved)
    return dot(work.residual, work.residual) - dot(work.with_others, work.solved)


@in_place
def _shock_density(state: State, k: int, view_error: float, squares: float) -> float:
    size, periods = state.shocks.shape
    weight = state.shared[0].prior_periods
    nu = weight + size - 1
    scale = _unexplained(state.sectors[k], view_error)
    return (nu * math.log(scale) - (nu + periods) * math.log(weight * scale + squares)) / 2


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
    """Changes one parameter, and returns the log Jacobian."""
    if move in (COMMON, HELD_COMMON):
        sector.common += step
    elif move in (OWN, HELD_OWN):
        sector.own += step
    elif move == NOISE:
        sector.noise += step
    else:
        log_scale = step_time(sector, move - TIME_MOVES, step, shared)
        sector.own += log_scale
        sector.common *= math.exp(log_scale)
        return log_scale
    return 0.0


@in_place
def _walk_with_path_held(
    state: State, work: Work, k: int, view_error: float, steps: Array, tuning: float, rng: Any
) -> None:
    sector = state.sectors[k]
    shared = state.shared[0]
    squares = _squares_left(state, work, k)
    current = sector_prior(state, k)
    current += _shock_density(state, k, view_error, squares)
    for move in (HELD_OWN, HELD_COMMON):
        work.kept_sectors[k] = sector
        _step(sector, move, steps[move] * rng.standard_normal(), shared)
        if move == HELD_COMMON:
            squares = _squares_left(state, work, k)
        proposed = sector_prior(state, k)
        proposed += _shock_density(state, k, view_error, squares)
        accepted = accept(proposed - current, rng)
        steps[move] = tuned(steps[move], accepted, tuning)
        if accepted:
            current = proposed
        else:
            state.sectors[k] = work.kept_sectors[k]


@in_place
def _walk_with_path_carried(
    state: State, work: Work, k: int, view_error: float, steps: Array, tuning: float, rng: Any
) -> None:
    sector = state.sectors[k]
    shared = state.shared[0]
    distance = work.distances[k]
    current = _shock_density(state, k, view_error, _squares_left(state, work, k))
    add_series(state, work, k, _unexplained(sector, view_error), 0)
    current += sector_density(state, k) - _block.measure_distance(work.block, distance)
    time_move = TIME_MOVES + int(rng.random() * 2 * OWN_TIMES)
    for move in (COMMON, OWN, time_move, NOISE):
        if move == NOISE and not shared.two_speeds:
            break
        keep(state, work, k)
        jacobian = _step(sector, move, steps[move] * rng.standard_normal(), shared)
        set_residual(state, work, k)
        add_series(state, work, k, _unexplained(sector, view_error), 0)
        proposed = -_block.propose_carrying(work.block, distance)
        move_series(state, work, k)
        proposed += _shock_density(state, k, view_error, _squares_left(state, work, k))
        proposed += sector_density(state, k)
        accepted = accept(proposed - current + jacobian, rng)
        steps[move] = tuned(steps[move], accepted, tuning)
        if accepted:
            current = proposed
        else:
            restore(state, work, k)


@in_place
def _draw_regression(state: State, work: Work, k: int, view_error: float, rng: Any) -> float:
    """Draws the sector's part of Sigma, which sets `expected`. Returns the variance about it."""
    sectors = state.sectors
    weight = state.shared[0].prior_periods
    periods = len(work.factor)
    squares = weight * _unexplained(sectors[k], view_error) + _squares_left(state, work, k)
    variance = squares / rng.chisquare(weight + len(sectors) - 1 + periods)
    # Noise with the covariance Psi + U U' is a sum over their parts, and needs no factorisation.
    for t in range(periods):
        work.expected[t] = rng.standard_normal()
    multiply(state.shocks, work.expected, work.solved)
    common = rng.standard_normal()
    for j in range(len(sectors)):
        own = math.exp(sectors[j].own) * rng.standard_normal()
        noise = work.solved[j] + math.sqrt(weight) * (sectors[j].common * common + own)
        work.with_others[j] += math.sqrt(variance) * noise
    multiply(work.inverse, work.with_others, work.regression)
    for j in range(len(sectors)):
        add_scaled(work.residual, -work.regression[j], state.shocks[j])
    for t in range(periods):
        work.expected[t] = state.shocks[k, t] - work.residual[t]
    return variance


@in_place
def _add_regression(state: State, work: Work, k: int, variance: float) -> None:
    """Adds the regression's coefficients to the block, after those of the design."""
    block = work.block
    sectors = state.sectors
    periods = len(work.factor)
    start = len(state.columns)
    shared_part = 0.0
    for j in range(len(sectors)):
        shared_part += sectors[j].common * work.regression[j]
    for j in range(len(sectors)):
        c = start + j
        shocks = state.shocks[j]
        if j == k:  # it takes no part, but keeps its place
            block.square[c, c] = 1.0
            continue
        prior = sectors[j].common * shared_part + math.exp(2 * sectors[j].own) * work.regression[j]
        rise = dot(shocks, work.residual) - state.shared[0].prior_periods * prior
        block.slope[2 * periods + c] = rise / variance
        add_transposed(block.ties[c, periods:], -1 / variance, sectors[k].filter, shocks)
        for i in range(j + 1):
            block.square[c, start + i] = (i != k) * work.scatter[j, i] / variance


@in_place
def _draw_block(state: State, work: Work, k: int, variance: float, step: float, rng: Any) -> bool:
    """Draws the path, the noise, the coefficients and the regression together."""
    block = work.block
    start = 2 * len(work.factor)
    for t in range(len(work.factor)):
        work.residual[t] = state.shocks[k, t] - work.expected[t]
    add_series(state, work, k, variance, len(block.square))
    work.on_columns[:] = 1.0
    _block.add_design(block, state, k, state.shared[0].two_speeds, 1.0, work.on_columns)
    for c, law in enumerate(state.columns):
        unit = unit_of(state, k, c)
        precision = 1 / (unit * law.spread) ** 2
        block.square[c, c] += precision
        block.slope[start + c] += precision * (unit * law.centre - state.coefficients[k, c])
    if len(block.square) > len(state.columns):
        _add_regression(state, work, k, variance)
    keep(state, work, k)
    before = counts_density(state, k, True)
    _block.propose_draw(block, len(block.square), step, rng)
    move_series(state, work, k)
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
    view_error = view_factor(state, k, work.factor)
    _walk_with_path_held(state, work, k, view_error, steps, tuning, rng)
    _walk_with_path_carried(state, work, k, view_error, steps, tuning, rng)
    variance = _draw_regression(state, work, k, view_error, rng)
    if variance > 0:  # rounding can spoil it, where the sectors are as good as identical
        draw_periods(state, k, work.expected, variance, rng)
        accepted = _draw_block(state, work, k, variance, steps[DRAW], rng)
        steps[DRAW] = tuned(steps[DRAW], accepted, tuning)
    _put_back(state, work, k)
