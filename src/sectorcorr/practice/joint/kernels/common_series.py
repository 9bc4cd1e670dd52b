"""Draws of the two series that all sectors share: the slow f and the fast w.

Large counts pin down the sum of a factor's four parts, so that no part could move alone. Small
counts leave the sum free. There is a draw for each of these cases, and every sweep makes both.
"""

import math
from typing import Any

import numpy as np

from sectorcorr.model import Array
from sectorcorr.practice.joint.dynamics import ORDER
from sectorcorr.practice.joint.kernels import blocks
from sectorcorr.practice.joint.kernels.algebra import add_scaled, copy
from sectorcorr.practice.joint.kernels.compiling import in_place, kernel
from sectorcorr.practice.joint.kernels.filters import FILTER_SHAPE, fast_variance, find_shocks
from sectorcorr.practice.joint.kernels.sector_moves import Work, keep, restore
from sectorcorr.practice.joint.kernels.state import (
    State,
    accept,
    counts_density,
    update_mean,
    update_shocks,
)


@kernel
def keep_all(state: State, work: Work) -> tuple[Array, Array, Array, Array, Array]:
    for k in range(len(state.sectors)):
        keep(state, work, k)
    return (
        state.traits.copy(),
        state.columns.copy(),
        state.design[-1, 0].copy(),
        state.common.copy(),
        state.f.copy(),
    )


@in_place
def restore_all(state: State, work: Work, kept: Any) -> None:
    traits, columns, swing, common, common_path = kept
    copy(traits, state.traits)
    copy(columns, state.columns)
    for of_grade in state.design[-1]:
        copy(swing, of_grade)
    copy(common, state.common)
    copy(common_path, state.f)
    for k in range(len(state.sectors)):
        restore(state, work, k)
        update_mean(state, k)


@in_place
def _start_block(state: State, work: Work, on_common: float, columns: int) -> None:
    """Starts the block of w and of a path with their priors. f moves by `on_common` times that."""
    common = state.common[0]
    find_shocks(common.filter, state.f, work.residual)
    blocks.clear(work.block, columns, state.design[-1, 0], 1.0)
    precision = on_common * math.exp(2 * common.log_gain)
    blocks.add_shocks(work.block, work.residual, common.filter, on_common, common.filter, precision)


@in_place
def _move_swing(state: State, share: float, change: Array) -> None:
    for swing in state.design[-1]:
        add_scaled(swing, share, change)
    for k in range(len(state.sectors)):
        update_mean(state, k)


@in_place
def carry_common_series(state: State, work: Work, measure: bool) -> float:
    """Measures or restores the distance of w and f. Returns a log Jacobian.

    The counts are taken without the sectors' own series, since those are carried afterwards.
    """
    block = work.block
    _start_block(state, work, 1.0, 0)
    for k in range(len(state.sectors)):
        blocks.add_counts_of_common(block, state, k)
    if measure:
        return -blocks.measure_distance(block, work.distances[-1])
    log_determinant = blocks.propose_carrying(block, work.distances[-1])
    add_scaled(state.f, 1.0, block.slope[state.slow.shape[1] :])
    _move_swing(state, 1.0, block.slope)
    return -log_determinant


@kernel
def _draw_along(
    state: State,
    work: Work,
    precision: Array,
    on_swing: float,
    on_common: float,
    to_noise: Array,
    rng: Any,
) -> None:
    """Moves w and f by these multiples of one new series, and the own parts by the opposite.

    `to_noise` is the share of that which each sector's white noise takes. No probit changes, so
    the draw is exact. `precision` is Sigma^-1.
    """
    block = work.block
    K, T = state.slow.shape
    on_noise = np.empty(K)
    on_own = np.empty(K)
    for k, sector in enumerate(state.sectors):
        opposite = -(on_swing * state.coefficients[k, -1] + on_common * sector.c)
        on_noise[k] = to_noise[k] * opposite
        on_own[k] = opposite - on_noise[k]

    _start_block(state, work, on_common, 0)
    blocks.add_white(block, state.design[-1, 0], on_swing, 1.0)
    pulled = np.empty(FILTER_SHAPE)
    for k, sector in enumerate(state.sectors):
        pulled[:] = 0.0
        for j, other in enumerate(state.sectors):
            for row in range(ORDER + 1):
                add_scaled(pulled[row], precision[k, j] * on_own[j], other.filter[row])
        blocks.add_shocks(block, state.u[k], sector.filter, on_own[k], pulled, 1.0)
        blocks.add_white(block, state.e[k], on_noise[k], math.exp(-2 * sector.log_noise_sd))
    blocks.propose_draw(block, 0, 1.0, rng)

    change = block.slope[T:]
    add_scaled(state.f, on_common, change)
    _move_swing(state, on_swing, change)
    for k, sector in enumerate(state.sectors):
        add_scaled(state.e[k], on_noise[k], change)
        add_scaled(state.slow[k], on_own[k] + on_common * sector.c, change)
        update_shocks(state, k)


@kernel
def draw_with_sums_held(state: State, work: Work, precision: Array, rng: Any) -> None:
    """Draws f against the own slow parts. Then w, against each part as far as that yields."""
    to_noise = np.zeros(len(state.sectors))
    _draw_along(state, work, precision, 0.0, 1.0, to_noise, rng)

    common = state.common[0]
    overlap = 0.0
    stiffness = math.exp(2 * common.log_gain) / fast_variance(common)
    for k, sector in enumerate(state.sectors):
        noise_variance = math.exp(2 * sector.log_noise_sd)
        variance = noise_variance + fast_variance(sector) / precision[k, k]
        to_noise[k] = noise_variance / variance
        overlap += sector.c * state.coefficients[k, -1] / variance
        stiffness += sector.c**2 / variance
    _draw_along(state, work, precision, 1.0, -overlap / stiffness, to_noise, rng)


@kernel
def draw_with_counts(state: State, work: Work, step: float, rng: Any) -> bool:
    """Draws w, f and a common change of each coefficient, with the own parts held.

    A centre moves with its coefficients. The swing's loadings stay, as the swing moves.
    """
    block = work.block
    K, T = state.slow.shape
    start = 2 * T
    count = len(state.columns) - 1
    _start_block(state, work, 1.0, count)
    on_columns = np.empty((K, count))
    on_centres = np.empty(count)
    for c, law in enumerate(state.columns[:count]):
        for k, sector in enumerate(state.sectors):
            on_columns[k, c] = sector.c if law.follows else 1.0
        on_centres[c] = on_columns[:, c].mean()
        block.square[c, c] += (on_centres[c] / law.centre_sd) ** 2
        block.slope[start + c] += on_centres[c] * (law.mean - law.centre) / law.centre_sd**2
        for k in range(K):
            apart = (on_columns[k, c] - on_centres[c]) / law.spread
            block.square[c, c] += apart**2
            block.slope[start + c] += apart * (law.centre - state.coefficients[k, c]) / law.spread

    kept = keep_all(state, work)
    gain = 0.0
    for k, sector in enumerate(state.sectors):
        swing = state.coefficients[k, -1]
        blocks.add_counts(block, state, k, swing, sector.c)
        blocks.add_design(block, state, k, swing, sector.c, on_columns[k])
        gain -= counts_density(state, k, True)
    blocks.propose_draw(block, count, step, rng)
    for c in range(count):
        state.columns[c].centre += on_centres[c] * block.slope[start + c]
        for k in range(K):
            state.coefficients[k, c] += on_columns[k, c] * block.slope[start + c]
    _move_swing(state, 1.0, block.slope)
    add_scaled(state.f, 1.0, block.slope[T:])
    for k, sector in enumerate(state.sectors):
        add_scaled(state.slow[k], sector.c, block.slope[T:])
        gain += counts_density(state, k, True)
    if accept(gain, rng):
        return True
    restore_all(state, work, kept)
    return False
