"""Moves of all sectors together.

Correlated sectors hold one another in place, so that one at a time they would hardly move in their
common direction. Each move here changes them all, along one such direction.
"""

import math
from typing import Any

import numpy as np

from sectorcorr.model import Array
from sectorcorr.practice.joint import _block
from sectorcorr.practice.joint._algebra import add_scaled, cholesky, copy, dot, fill_gram
from sectorcorr.practice.joint._compile import in_place, kernel
from sectorcorr.practice.joint._dynamics import find_path, find_shocks, update_filter
from sectorcorr.practice.joint._populations import population_density, shift_centres
from sectorcorr.practice.joint._sector_moves import (
    Work,
    add_series,
    keep,
    move_series,
    restore,
    set_residual,
    step_time,
    view_factor,
)
from sectorcorr.practice.joint._state import (
    FIRST_TIME,
    State,
    accept,
    counts_density,
    sector_density,
    tuned,
    update_mean,
    update_shocks,
)
from sectorcorr.practice.joint.dynamics import ORDER

# What a walk changes in every sector. Each time has two walks, as for a single sector.
PRIOR_PERIODS, COMMON, OWN, NOISE, SWING, TIME_MOVES = range(6)
HELD_WALKS = PRIOR_PERIODS, COMMON, OWN  # these leave all series as they are
CARRYING_WALKS = COMMON, OWN, NOISE, SWING, *range(TIME_MOVES, TIME_MOVES + 2 * ORDER)
WALKS = np.array([*HELD_WALKS, *CARRYING_WALKS])
IN_EVERY_SWEEP = *HELD_WALKS, TIME_MOVES  # these mix the sizes; the others come in half the sweeps
SHARED_MOVES = len(WALKS) + 1  # the last is `draw_shared`


@in_place
def fill_scatter(state: State, scatter: Array) -> None:
    """Sets Psi + U U', the scale of Sigma's posterior."""
    sectors = state.sectors
    weight = state.shared[0].prior_periods
    fill_gram(state.shocks, scatter)
    for i in range(len(sectors)):
        scatter[i, i] += weight * math.exp(2 * sectors[i].own)
        for j in range(len(sectors)):
            scatter[i, j] += weight * sectors[i].common * sectors[j].common


@in_place
def _log_density(state: State, work: Work) -> float:
    """Returns the log density of the whole state, but for terms that no walk changes."""
    size, periods = state.paths.shape
    weight = state.shared[0].prior_periods
    root = work.scatter
    fill_scatter(state, root)
    cholesky(root, size)
    nu = weight + size - 1
    total = population_density(state)
    signal = 1.0  # |Psi| is this times the product of prior_periods own^2
    for k, sector in enumerate(state.sectors):
        signal += (sector.common * math.exp(-sector.own)) ** 2
        total += sector_density(state, k)
        total += nu * (math.log(weight) / 2 + sector.own) - (nu + periods) * math.log(root[k, k])
        total += math.lgamma((nu + periods - k) / 2) - math.lgamma((nu - k) / 2)
    return total + nu * math.log(signal) / 2


@in_place
def _step(state: State, what: int, step: float) -> float:
    """Takes the step, and returns its log Jacobian. The step -`step` would undo it."""
    shared = state.shared[0]
    size = len(state.sectors)
    if what == PRIOR_PERIODS:
        beyond = shared.prior_periods - shared.fewest_periods
        shared.prior_periods = shared.fewest_periods + math.exp(step) * beyond
        return 0.0
    if what == SWING:
        state.columns[-1].centre *= math.exp(step)
        for k in range(size):
            state.coefficients[k, -1] *= math.exp(step)
            update_mean(state, k)
        return (size + 1) * step
    shift_centres(state, -1.0)
    common_step = step if what == COMMON else 0.0
    own_step = step if what == OWN else 0.0
    if what >= TIME_MOVES:
        for k, sector in enumerate(state.sectors):
            common_step += step_time(sector, what - TIME_MOVES, step, shared) / size
            update_shocks(state, k)
        own_step = common_step
    for sector in state.sectors:
        sector.common *= math.exp(common_step)
        sector.own += own_step
        sector.noise += step if what == NOISE else 0.0
    shift_centres(state, 1.0)
    return size * common_step


@in_place
def _typical_sector(state: State, work: Work) -> Any:
    """Returns a sector whose times are the centres of their populations."""
    typical = work.typical[0]
    for time in range(ORDER):
        typical.times[time] = state.traits[FIRST_TIME + time].centre
    update_filter(typical, state.shared[0].time_offset)
    return typical


@in_place
def _draw_common_path(state: State, work: Work, rng: Any) -> None:
    """Draws the common factor's shocks given the sectors', and keeps the path that they make."""
    sd = math.sqrt(view_factor(state, -1, work.factor))
    for t in range(len(work.factor)):
        work.factor[t] += sd * rng.standard_normal()
    find_path(_typical_sector(state, work).filter, work.factor, work.common_path)


@in_place
def _carry_common_series(state: State, work: Work, measure: bool) -> float:
    """Measures or restores the distance of the swing and the common path. Returns a log Jacobian.

    The counts are taken without the sectors' own series, since those are carried afterwards.
    """
    block = work.block
    typical = _typical_sector(state, work)
    find_shocks(typical.filter, work.common_path, work.factor)
    _block.clear(block, 0, state.design[-1, 0], 1.0)
    _block.add_shocks(block, work.factor, typical.filter, 1.0, typical.filter, 1.0)
    for k in range(len(state.sectors)):
        _block.add_counts_of_common(block, state, k, _swing_loading(state, k), work.common_path)

    distance = work.distances[-1]
    if measure:
        return typical.log_start - _block.measure_distance(block, distance)
    log_determinant = _block.propose_carrying(block, distance)
    add_scaled(work.common_path, 1.0, block.slope[len(work.factor) :])
    find_shocks(typical.filter, work.common_path, work.factor)
    _move_swing(state, block.slope)
    return typical.log_start - log_determinant


@in_place
def _carry(state: State, work: Work, measure: bool) -> float:
    """Measures or restores the distances of all series: the common ones, then each sector's own.

    Returns the log Jacobian, plus the log density of the common factor given the sectors' shocks.
    """
    total = _carry_common_series(state, work, measure)
    for k, sector in enumerate(state.sectors):
        set_residual(state, work, k)
        add_series(state, work, k, math.exp(2 * sector.own), 0)
        if measure:
            total -= _block.measure_distance(work.block, work.distances[k])
        else:
            total -= _block.propose_carrying(work.block, work.distances[k])
            move_series(state, work, k)
    error = work.expected
    variance = view_factor(state, -1, error)
    add_scaled(error, -1.0, work.factor)
    return total - (dot(error, error) / variance + len(error) * math.log(variance)) / 2


@in_place
def _swing_loading(state: State, k: int) -> float:
    return state.shared[0].two_speeds * state.coefficients[k, -1]


@kernel
def _add_shared_series(state: State, work: Work, precision: Array, columns: int) -> Array:
    """Starts the block of the swing and a common path. Returns each sector's share of that path."""
    size = len(state.sectors)
    shares = np.empty(size)
    for k in range(size):
        shares[k] = state.sectors[k].common
    length = math.sqrt(dot(shares, shares) / size)
    for k in range(size):
        shares[k] /= length

    _block.clear(work.block, columns, state.design[-1, 0], 1.0)
    pulled = np.empty((ORDER + 1, ORDER + 1))
    for k, sector in enumerate(state.sectors):
        pulled[:] = 0.0
        for j, other in enumerate(state.sectors):
            for row in range(ORDER + 1):
                for lag in range(row + 1):
                    pulled[row, lag] += precision[k, j] * shares[j] * other.filter[row, lag]
        _block.add_counts(work.block, state, k, _swing_loading(state, k), shares[k])
        _block.add_shocks(work.block, state.shocks[k], sector.filter, shares[k], pulled, 1.0)
    return shares


@in_place
def _move_swing(state: State, change: Array) -> None:
    if state.shared[0].two_speeds:
        for swing in state.design[-1]:
            add_scaled(swing, 1.0, change)
        for k in range(len(state.sectors)):
            update_mean(state, k)


@kernel
def _keep_all(state: State, work: Work) -> tuple[Array, Array, Array, float]:
    for k in range(len(state.sectors)):
        keep(state, work, k)
    swing = state.design[-1, 0].copy()
    return state.traits.copy(), state.columns.copy(), swing, state.shared[0].prior_periods


@in_place
def _restore_all(state: State, work: Work, kept: Any, means_moved: bool) -> None:
    copy(kept[0], state.traits)
    copy(kept[1], state.columns)
    for swing in state.design[-1, : len(state.design[-1]) * int(state.shared[0].two_speeds)]:
        copy(kept[2], swing)
    state.shared[0].prior_periods = kept[3]
    for k in range(len(state.sectors)):
        restore(state, work, k)
        if means_moved:
            update_mean(state, k)


@kernel
def walk_together(state: State, work: Work, steps: Array, tuning: float, rng: Any) -> None:
    density = _log_density(state, work)
    for walk, what in enumerate(WALKS):
        if what not in IN_EVERY_SWEEP and rng.random() < 0.5:
            continue
        if what in (NOISE, SWING) and not state.shared[0].two_speeds:
            continue
        carries = walk >= len(HELD_WALKS)
        if walk == len(HELD_WALKS):
            _draw_common_path(state, work, rng)
            density += _carry(state, work, True)

        kept = _keep_all(state, work)
        kept_path = work.common_path.copy()
        jacobian = _step(state, what, steps[walk] * rng.standard_normal())
        proposed = _carry(state, work, False) if carries else 0.0
        proposed += _log_density(state, work)
        accepted = accept(proposed - density + jacobian, rng)
        steps[walk] = tuned(steps[walk], accepted, tuning)
        if accepted:
            density = proposed
        else:
            _restore_all(state, work, kept, carries and state.shared[0].two_speeds > 0)
            copy(kept_path, work.common_path)


@kernel
def draw_shared(state: State, work: Work, precision: Array, step: float, rng: Any) -> bool:
    """Draws the swing, a common path and a common change of each coefficient, given Sigma^-1.

    A learnt centre moves with its coefficients. The swing's loadings stay, as the swing moves.
    """
    block = work.block
    start = 2 * state.paths.shape[1]
    count = len(state.columns) - int(state.shared[0].two_speeds)
    shares = _add_shared_series(state, work, precision, count)
    on_columns = np.empty((len(shares), count))
    on_centres = np.zeros(count)
    for c, law in enumerate(state.columns[:count]):
        for k in range(len(shares)):
            on_columns[k, c] = shares[k] if law.follows else 1.0
        if law.centre_sd:
            on_centres[c] = on_columns[:, c].mean()
            block.square[c, c] += (on_centres[c] / law.centre_sd) ** 2
            block.slope[start + c] += on_centres[c] * (law.mean - law.centre) / law.centre_sd**2
        for k in range(len(shares)):
            apart = (on_columns[k, c] - on_centres[c]) / law.spread
            block.square[c, c] += apart**2
            block.slope[start + c] += apart * (law.centre - state.coefficients[k, c]) / law.spread
    kept = _keep_all(state, work)
    gain = 0.0
    for k in range(len(shares)):
        _block.add_design(block, state, k, _swing_loading(state, k), shares[k], on_columns[k])
        gain -= counts_density(state, k, True)
    _block.propose_draw(block, count, step, rng)
    for c in range(count):
        state.columns[c].centre += on_centres[c] * block.slope[start + c]
        for k in range(len(shares)):
            state.coefficients[k, c] += on_columns[k, c] * block.slope[start + c]
    _move_swing(state, block.slope)
    for k in range(len(shares)):
        add_scaled(state.paths[k], shares[k], block.slope[state.paths.shape[1] :])
        update_shocks(state, k)
        update_mean(state, k)
        gain += counts_density(state, k, True)
    if accept(gain, rng):
        return True
    _restore_all(state, work, kept, True)
    return False
