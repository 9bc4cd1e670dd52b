"""A chain's state, and the densities that every move shares.

The names are those of the manual. There are K sectors and T periods, and a probit is

    x = m + c f + y + s w + e,   where the shocks of y are u ~ N(0, Sigma).
"""

import inspect
import math
from typing import Any, NamedTuple

import numpy as np

from sectorcorr.likelihood._binomial import binomial as _binomial
from sectorcorr.model import Array
from sectorcorr.practice.joint.dynamics import LARGEST_TIME, ORDER
from sectorcorr.practice.joint.kernels.algebra import add_scaled, copy, dot
from sectorcorr.practice.joint.kernels.compiling import in_place, inlined
from sectorcorr.practice.joint.kernels.filters import FILTER_SHAPE, find_shocks
from sectorcorr.practice.joint.model import LARGEST_LOADING

binomial = inlined(inspect.unwrap(_binomial))  # so that its unused parts are never computed


def _fields(*names: str, **shapes: tuple[int, ...]) -> np.dtype:
    numbers = [(name, float) for name in names]
    arrays = [(name, float, shape) for name, shape in shapes.items()]
    return np.dtype((np.record, [*numbers, *arrays]))


# The fields after `log_noise_sd` belong to `filters.py`, and are the only ones that f itself uses.
SECTOR = _fields(
    *("c", "log_shock_sd", "log_noise_sd", "log_gain", "log_start"),
    times=(ORDER,),
    filter=FILTER_SHAPE,
)
# A trait's population or a design column's: its prior, then its present centre and spread. Columns
# of one `block` share their spread. One that `follows` the factor can trade places with it.
LAW = _fields("mean", "centre_sd", "scale", "centre", "spread", "block", "follows")
# Near the probit `around`, a cell's log-likelihood has about this slope, and the curvature -weight.
CELL = _fields("defaults", "survivors", "around", "slope", "weight", "mean")
SHARED = _fields(
    *("prior_periods", "outlier_share", "opposed_share"),  # these move; the rest is fixed
    *("time_offset", "tails", "spread_weight", "common_apart", "common_tails"),
    *("fewest_periods", "periods_median", "periods_log_sd", "outliers", "ordinary"),
    *("loading_below", "opposed", "aligned"),
)
LOADING, SIZE, FIRST_TIME = range(3)  # the places of the traits; after the times comes the noise


class State(NamedTuple):
    """Sigma is no part of it: it is integrated out, and drawn afresh when it is needed."""

    cells: Array  # sector by grade by period, of CELL; `mean` is the design times the coefficients
    design: Array  # column by grade by period; the last column is the swing w
    coefficients: Array  # sector by column; the last is s
    common: Array  # one of SECTOR, for the dynamics of f
    f: Array  # by period, as is the next
    scratch: Array
    slow: Array  # c f + y, sector by period, as are the next four
    u: Array  # it follows from y
    e: Array
    ordinary: Array  # 0 for an outlier, else 1
    outlier_density: Array
    outliers_left: Array  # how many more each period may hold
    sectors: Array  # of SECTOR
    traits: Array  # of LAW: loading, size, the times and noise
    columns: Array  # of LAW
    shared: Array  # one of SHARED


@in_place
def traits_of(sector: Any) -> tuple[float, ...]:
    """Returns a sector's traits, as their populations measure them."""
    log_own_sd = sector.log_shock_sd + sector.log_gain
    ratio = sector.c * math.exp(-log_own_sd)
    root = math.sqrt(1 + ratio * ratio)
    loading = math.copysign(math.log(abs(ratio) + root), ratio)  # asinh, but faster
    size = log_own_sd + math.log(root)
    memory, momentum, smoothness = sector.times
    return loading, size, memory, momentum, smoothness, sector.log_noise_sd - size


@in_place
def unit_of(state: State, k: int, column: int) -> float:
    """Returns the unit in which a coefficient's population measures it.

    That is a probit, but for the loading on the swing: a large factor has large fast parts too.
    """
    if column == len(state.columns) - 1:
        return math.exp(traits_of(state.sectors[k])[SIZE])
    return 1.0


@in_place
def opposed_odds(state: State, loading: float) -> float:
    """Returns how much likelier a loading is as the reverse of one from its population."""
    law = state.traits[LOADING]
    shared = state.shared[0]
    as_aligned = shared.tails + ((loading - law.centre) / law.spread) ** 2
    as_opposed = shared.tails + ((loading + law.centre) / law.spread) ** 2
    odds = shared.opposed_share / (1 - shared.opposed_share)
    return odds * (as_aligned / as_opposed) ** ((shared.tails + 1) / 2)


@in_place
def sector_prior(state: State, k: int) -> float:
    """Returns the log density of a sector's parameters and its swing, given the populations."""
    sector = state.sectors[k]
    tails = state.shared[0].tails
    for time in range(ORDER):
        if abs(sector.times[time]) > LARGEST_TIME:
            return -math.inf
    traits = traits_of(sector)
    if abs(traits[LOADING]) > LARGEST_LOADING:
        return -math.inf
    student = 1.0
    for trait, law in enumerate(state.traits):
        if law.scale:
            student *= 1 + ((traits[trait] - law.centre) / law.spread) ** 2 / tails
    either_way = math.log1p(opposed_odds(state, traits[LOADING]))
    law = state.columns[-1]
    size = traits[SIZE]
    swing = (state.coefficients[k, -1] * math.exp(-size) - law.centre) / law.spread
    log_jacobians = -2 * size  # of the loading and the size, and of the swing's unit
    return log_jacobians + either_way - ((tails + 1) * math.log(student) + swing**2) / 2


@in_place
def find_own_path(state: State, k: int) -> None:
    """Leaves y in the state's scratch space."""
    copy(state.slow[k], state.scratch)
    add_scaled(state.scratch, -state.sectors[k].c, state.f)


@in_place
def update_shocks(state: State, k: int) -> None:
    find_own_path(state, k)
    find_shocks(state.sectors[k].filter, state.scratch, state.u[k])


@in_place
def update_mean(state: State, k: int) -> None:
    coefficients = state.coefficients[k]
    cells = state.cells[k]
    for g in range(cells.shape[0]):
        for t in range(cells.shape[1]):
            total = 0.0
            for c in range(len(coefficients)):
                total += state.design[c, g, t] * coefficients[c]
            cells[g, t].mean = total


@in_place
def counts_density(state: State, k: int, less_quadratic: bool) -> float:
    """Returns the log-likelihood of a sector's ordinary counts, or the error of its quadratic."""
    cells = state.cells[k]
    path = state.slow[k]
    noise = state.e[k]
    total = 0.0
    for g in range(cells.shape[0]):
        for t in range(cells.shape[1]):
            cell = cells[g, t]
            probit = cell.mean + path[t] + noise[t]
            value = binomial(probit, cell.defaults, cell.survivors)[0]
            if less_quadratic:
                distance = probit - cell.around
                value -= distance * (cell.slope - cell.weight * distance / 2)
            total += state.ordinary[k, t] * value
    return total


@in_place
def sector_density(state: State, k: int) -> float:
    """Returns the log density of all that belongs to a sector, but its shocks and coefficients."""
    sector = state.sectors[k]
    total = sector_prior(state, k) + sector.log_start
    squares = dot(state.e[k], state.e[k])
    T = state.e.shape[1]
    total -= T * sector.log_noise_sd + squares * math.exp(-2 * sector.log_noise_sd) / 2
    return total + counts_density(state, k, False)


@in_place
def accept(log_ratio: float, rng: Any) -> bool:
    """Metropolis's rule. It refuses NaN."""
    return log_ratio > -rng.standard_exponential()


@in_place
def wide_step(step: float, rng: Any) -> float:
    """Some steps are far longer, for a part that the data bounds only from above."""
    return step * rng.standard_normal() * (4.0 if rng.random() < 0.3 else 1.0)


@in_place
def tuned(step: float, accepted: bool, tuning: float) -> float:
    """A random walk in one dimension does best when 44% of its steps are accepted."""
    return min(step * (1 + tuning * (accepted - 0.44)), 5.0)
