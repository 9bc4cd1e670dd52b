"""Walks of all sectors together.

Correlated sectors hold one another in place, so that one at a time they would hardly move in their
common direction. Each walk here changes them all, along one such direction.
"""

import math
from typing import Any

import numpy as np

from sectorcorr.model import Array
from sectorcorr.practice.joint.dynamics import ORDER
from sectorcorr.practice.joint.kernels.algebra import add_scaled, cholesky, fill_gram, scale
from sectorcorr.practice.joint.kernels.common_series import (
    carry_common_series,
    keep_all,
    restore_all,
)
from sectorcorr.practice.joint.kernels.compiling import in_place, kernel
from sectorcorr.practice.joint.kernels.populations import population_density, shift_centres
from sectorcorr.practice.joint.kernels.sector_moves import Work, carry_series, step_time
from sectorcorr.practice.joint.kernels.state import (
    LOADING,
    SIZE,
    State,
    accept,
    sector_density,
    sector_prior,
    traits_of,
    tuned,
    unit_of,
    update_mean,
    wide_step,
)

# What a walk changes. Each time has two walks, as for a single sector: first come those of f, and
# then those of all sectors' own parts.
PRIOR_PERIODS, COMMON, OWN, NOISE, SWING, LOADINGS, ROTATION, COMMON_TIMES = range(8)
OWN_TIMES = COMMON_TIMES + 2 * ORDER
_END = OWN_TIMES + 2 * ORDER
# These leave each sector's path, noise and shocks as they are, and so are cheap.
_OF_COMMON = ROTATION, COMMON, COMMON_TIMES, COMMON_TIMES + 2, COMMON_TIMES + 4
HELD_WALKS = np.array([PRIOR_PERIODS, OWN, SWING, *_OF_COMMON, *_OF_COMMON])
# These carry all series along. But for the first two, they come in some sweeps only.
_OF_TIMES = *range(COMMON_TIMES + 1, OWN_TIMES, 2), *range(OWN_TIMES + 1, _END)
CARRYING_WALKS = np.array([LOADINGS, OWN_TIMES, COMMON, OWN, NOISE, SWING, *_OF_TIMES])
SHARED_MOVES = len(HELD_WALKS) + len(CARRYING_WALKS) + 1  # the last is `draw_with_counts`
_SHARE_OF_SWEEPS = 0.4


@in_place
def fill_scatter(state: State, scatter: Array) -> None:
    """Sets Psi + U U', the scale of Sigma's posterior."""
    fill_gram(state.u, scatter)
    for k, sector in enumerate(state.sectors):
        scatter[k, k] += state.shared[0].prior_periods * math.exp(2 * sector.log_shock_sd)


@in_place
def _shocks_density(state: State, work: Work) -> float:
    """Returns the log density of all sectors' shocks, with Sigma integrated out."""
    K, T = state.slow.shape
    prior_periods = state.shared[0].prior_periods
    root = work.scatter
    fill_scatter(state, root)
    cholesky(root, K)
    nu = prior_periods + K - 1
    total = 0.0
    for k, sector in enumerate(state.sectors):
        log_root_psi = math.log(prior_periods) / 2 + sector.log_shock_sd
        total += nu * log_root_psi - (nu + T) * math.log(root[k, k])
        total += math.lgamma((nu + T - k) / 2) - math.lgamma((nu - k) / 2)
    return total


@in_place
def _prior_density(state: State) -> float:
    total = population_density(state)
    for k in range(len(state.sectors)):
        total += sector_prior(state, k)
    return total


@in_place
def _step_swing(state: State, step: float, carries: bool) -> float:
    K, T = state.slow.shape
    state.columns[-1].centre *= math.exp(step)
    for k in range(K):
        state.coefficients[k, -1] *= math.exp(step)
    if carries:
        for k in range(K):
            update_mean(state, k)
        return (K + 1) * step
    for swing in state.design[-1]:
        scale(swing, math.exp(-step))
    return (K + 1 - T) * step


@in_place
def _shift_loadings(state: State, step: float) -> None:
    """Raises the atanh of each loading. The sizes stay."""
    state.traits[LOADING].centre += step
    for sector in state.sectors:
        traits = traits_of(sector)
        loading = traits[LOADING] + step
        size = traits[SIZE]
        sector.c = math.exp(size) * math.tanh(loading)
        sector.log_shock_sd = size - math.log(math.cosh(loading)) - sector.log_gain


@in_place
def _rotate(state: State, angle: float) -> None:
    """Lets f and w trade places, each with its loadings. No probit changes.

    The cells' means hold s w, and need an update afterwards.
    """
    K, T = state.slow.shape
    cos = math.cos(angle)
    sin = math.sin(angle)
    swing = state.columns[-1]
    for k, sector in enumerate(state.sectors):
        add_scaled(state.slow[k], -sector.c, state.f)
        s = state.coefficients[k, -1]
        swing.centre -= s / unit_of(state, k, len(state.columns) - 1) / K
        state.coefficients[k, -1] = cos * s - sin * sector.c
        sector.c = cos * sector.c + sin * s
        swing.centre += state.coefficients[k, -1] / unit_of(state, k, len(state.columns) - 1) / K
    for t in range(T):
        w = state.design[-1, 0, t]
        for grade in range(state.design.shape[1]):
            state.design[-1, grade, t] = cos * w - sin * state.f[t]
        state.f[t] = cos * state.f[t] + sin * w
    for k, sector in enumerate(state.sectors):
        add_scaled(state.slow[k], sector.c, state.f)


@in_place
def _step(state: State, what: int, step: float, carries: bool) -> float:
    """Takes the step, and returns its log Jacobian. The step -`step` would undo it.

    Where nothing is carried, a common series shrinks as its loadings grow.
    """
    shared = state.shared[0]
    K, T = state.slow.shape
    if what == PRIOR_PERIODS:
        beyond = shared.prior_periods - shared.fewest_periods
        shared.prior_periods = shared.fewest_periods + math.exp(step) * beyond
        return 0.0
    if what == SWING:
        return _step_swing(state, step, carries)
    if what == LOADINGS:
        _shift_loadings(state, step)
        return 0.0

    shift_centres(state, -1.0)
    if what == ROTATION:
        _rotate(state, step)
    common_step = step if what == COMMON else 0.0
    own_step = step if what == OWN else 0.0
    if what >= OWN_TIMES:
        for sector in state.sectors:
            own_step += step_time(sector, what - OWN_TIMES, step, shared) / K
    # The times of f may well be like those of the own parts, and go along in every other walk.
    if COMMON_TIMES <= what < OWN_TIMES or (what >= OWN_TIMES and (what - OWN_TIMES) % 2 == 0):
        common = state.common[0]
        gain_before = common.log_gain
        common_step = step_time(common, (what - COMMON_TIMES) % (2 * ORDER), step, shared)
        common_step += common.log_gain - gain_before
    for sector in state.sectors:
        sector.c *= math.exp(common_step)
        sector.log_shock_sd += own_step
        sector.log_noise_sd += step if what == NOISE else 0.0
    shift_centres(state, 1.0)
    if carries:
        return K * common_step
    scale(state.f, math.exp(-common_step))
    return (K - T) * common_step


@in_place
def _walk_with_series_held(state: State, work: Work, steps: Array, tuning: float, rng: Any) -> None:
    of_prior = _prior_density(state)
    of_shocks = _shocks_density(state, work)
    for walk, what in enumerate(HELD_WALKS):
        step = steps[walk] * rng.standard_normal()
        jacobian = _step(state, what, step, False)
        new_prior = _prior_density(state)
        new_shocks = _shocks_density(state, work) if what in (PRIOR_PERIODS, OWN) else of_shocks
        accepted = accept(new_prior - of_prior + new_shocks - of_shocks + jacobian, rng)
        steps[walk] = tuned(steps[walk], accepted, tuning)
        if accepted:
            of_prior = new_prior
            of_shocks = new_shocks
        else:
            _step(state, what, -step, False)
    for k in range(len(state.sectors)):
        update_mean(state, k)


@in_place
def _carried_density(state: State, work: Work, measure: bool) -> float:
    """Measures or restores the distances of all series: the common ones, then each sector's own.

    Returns the log density of the whole state, plus the log Jacobian.
    """
    total = carry_common_series(state, work, measure)
    for k in range(len(state.sectors)):
        total += carry_series(state, work, k, measure) + sector_density(state, k)
    return total + population_density(state) + _shocks_density(state, work)


@kernel
def _walk_with_series_carried(
    state: State, work: Work, steps: Array, tuning: float, rng: Any
) -> None:
    density = _carried_density(state, work, True)
    for walk, what in enumerate(CARRYING_WALKS):
        if walk > 1 and rng.random() > _SHARE_OF_SWEEPS:
            continue
        kept = keep_all(state, work)
        is_wide = what in (NOISE, SWING)
        step = wide_step(steps[walk], rng) if is_wide else steps[walk] * rng.standard_normal()
        jacobian = _step(state, what, step, True)
        proposed = _carried_density(state, work, False)
        accepted = accept(proposed - density + jacobian, rng)
        steps[walk] = tuned(steps[walk], accepted, tuning)
        if accepted:
            density = proposed
        else:
            restore_all(state, work, kept)


@kernel
def walk_together(state: State, work: Work, steps: Array, tuning: float, rng: Any) -> None:
    _walk_with_series_held(state, work, steps, tuning, rng)
    _walk_with_series_carried(state, work, steps[len(HELD_WALKS) :], tuning, rng)
