"""A chain's state, and the densities that every move shares."""

import math
from typing import Any, NamedTuple

import numpy as np
from numba import njit

from sectorcorr._jit import compiled
from sectorcorr.estimators._binomial import binomial
from sectorcorr.joint.model import LARGEST_LOADING
from sectorcorr.model import Array


def _fields(*names: str) -> np.dtype:
    return np.dtype([(name, float) for name in names])


# `common` is the loading times the shock's sd, and `own` the log of the rest's sd. `memory` is the
# trait from which `phi` follows, and `noise` the log of the white noise's sd.
SECTOR = _fields("common", "own", "memory", "phi", "noise")
# A trait's population or a design column's: its prior, then its present centre and spread. Columns
# of one `block` share their spread. One that `follows` the factor can trade places with it.
LAW = _fields("mean", "centre_sd", "scale", "centre", "spread", "block", "follows")
# Near the probit `around`, a cell's log-likelihood has about this slope, and the curvature -weight.
CELL = _fields("defaults", "survivors", "around", "slope", "weight", "mean")
SHARED = _fields(
    *("prior_periods", "outlier_share"),  # these move; the rest is fixed
    *("largest_phi", "memory_offset", "two_speeds", "tails", "spread_weight"),
    *("fewest_periods", "periods_median", "periods_log_sd", "outliers", "ordinary"),
)

_OPTIONS: dict[str, Any] = {"error_model": "numpy", "fastmath": {"reassoc", "contract"}}
# Python calls an `entry`, and its cache holds all that it calls in turn.
entry = compiled("joint/_[a-z]*.py", "joint/model.py", "estimators/_binomial.py", **_OPTIONS)
_INNER: dict[str, Any] = {"no_cpython_wrapper": True, "no_cfunc_wrapper": True, **_OPTIONS}
kernel = njit(**_INNER)
# For a kernel that makes no array. Counting references would take longer than its work.
in_place = njit(_nrt=False, **_INNER)  # type: ignore[call-overload]


class State(NamedTuple):
    """Sigma is no part of it: it is integrated out, and drawn afresh when it is needed."""

    cells: Array  # sector by grade by period, of CELL; `mean` is the design times the coefficients
    design: Array  # column by grade by period; with two speeds, the last column is the swing
    coefficients: Array  # sector by column
    paths: Array  # y, sector by period, as are the next four
    shocks: Array  # u, which follows from y
    noise: Array  # e
    ordinary: Array  # 0 for an outlier, else 1
    outlier_density: Array
    outliers_left: Array  # how many more each period may hold
    sectors: Array  # of SECTOR
    traits: Array  # of LAW: loading, size, persistence and, with two speeds, noise
    columns: Array  # of LAW
    shared: Array  # one of SHARED


@in_place
def set_memory(sector: Any, memory: float, shared: Any) -> None:
    sector.memory = memory
    sector.phi = shared.largest_phi * math.tanh(memory + shared.memory_offset)


@in_place
def traits_of(sector: Any) -> tuple[float, float, float, float]:
    """Returns a sector's loading, size, persistence and noise, as their populations measure."""
    ratio = sector.common * math.exp(-sector.own)
    square = 1 + ratio * ratio
    loading = math.copysign(math.log(abs(ratio) + math.sqrt(square)), ratio)
    size = sector.own + math.log(square / (1 - sector.phi**2)) / 2
    return loading, size, sector.memory, sector.noise


@in_place
def sector_prior(sector: Any, traits: Array, tails: float) -> float:
    """Returns the log density of a sector's parameters, given the populations."""
    values, student = traits_of(sector), 1.0
    if abs(values[0]) > LARGEST_LOADING:
        return -math.inf
    for i in range(len(traits)):
        student *= 1 + ((values[i] - traits[i].centre) / traits[i].spread) ** 2 / tails
    jacobian = math.log(sector.common**2 + math.exp(2 * sector.own))
    return -(jacobian + (tails + 1) * math.log(student)) / 2


@in_place
def update_shocks(state: State, k: int) -> None:
    """The first shock stands for all the past."""
    path, shocks, phi = state.paths[k], state.shocks[k], state.sectors[k].phi
    shocks[0] = math.sqrt(1 - phi * phi) * path[0]
    for t in range(1, len(path)):
        shocks[t] = path[t] - phi * path[t - 1]


@in_place
def update_mean(state: State, k: int) -> None:
    design, coefficients, cells = state.design, state.coefficients[k], state.cells[k]
    for g in range(cells.shape[0]):
        for t in range(cells.shape[1]):
            total = 0.0
            for c in range(len(coefficients)):
                total += design[c, g, t] * coefficients[c]
            cells[g, t].mean = total


@in_place
def counts_density(state: State, k: int, less_quadratic: bool) -> float:
    """Returns the log-likelihood of a sector's ordinary counts, or the error of its quadratic."""
    cells, path, noise, total = state.cells[k], state.paths[k], state.noise[k], 0.0
    for g in range(cells.shape[0]):
        for t in range(cells.shape[1]):
            cell = cells[g, t]
            x = cell.mean + path[t] + noise[t]
            value = binomial(x, cell.defaults, cell.survivors)[0]
            if less_quadratic:
                value -= (x - cell.around) * (cell.slope - cell.weight * (x - cell.around) / 2)
            total += state.ordinary[k, t] * value
    return total


@in_place
def sector_density(state: State, k: int) -> float:
    """Returns the log density of all that belongs to a sector, but its shocks and coefficients."""
    sector, shared = state.sectors[k], state.shared[0]
    total = sector_prior(sector, state.traits, shared.tails) + math.log(1 - sector.phi**2) / 2
    if shared.two_speeds:
        squares = 0.0
        for value in state.noise[k]:
            squares += value * value
        total -= state.noise.shape[1] * sector.noise + squares * math.exp(-2 * sector.noise) / 2
    return total + counts_density(state, k, False)


@in_place
def accept(log_ratio: float, rng: Any) -> bool:
    """Metropolis's rule. It refuses NaN."""
    return log_ratio > -rng.standard_exponential()


@in_place
def tuned(step: float, accepted: bool, tuning: float) -> float:
    """A random walk in one dimension does best when 44% of its steps are accepted."""
    return min(step * (1 + tuning * (accepted - 0.44)), 5.0)
