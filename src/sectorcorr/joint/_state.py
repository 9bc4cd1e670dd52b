"""A chain's state, and the densities that every move shares."""

import math
from typing import Any, NamedTuple

import numpy as np
from numba import njit

from sectorcorr._jit import compiled
from sectorcorr.estimators._binomial import binomial
from sectorcorr.joint.model import LARGEST_LOADING, LARGEST_PERSISTENCE, Prior
from sectorcorr.model import Array

# Columns of State.sectors. COMMON is the loading times the shock's sd, OWN the log of the rest's
# sd, and MEMORY is atanh(phi / LARGEST_PERSISTENCE).
LEVEL, TREND, COMMON, OWN, MEMORY = range(5)
PARAMETERS = 5
# Rows of State.populations, and its columns.
LOADING, SIZE, PERSISTENCE = range(3)
CENTRE, SPREAD = range(2)
# Places in State.shared.
PULL, OUTLIER_SHARE = range(2)

CELL = np.dtype(
    [
        *((name, float) for name in ("defaults", "survivors", "outlier_density")),
        *((name, float) for name in ("probit", "weight")),  # the likelihood's peak and curvature
        ("outlier", np.bool_),
    ],
    align=True,
)

_OPTIONS: dict[str, Any] = {"error_model": "numpy", "fastmath": {"reassoc", "contract"}}
# Python calls an `entry`, and its cache holds all that it calls in turn.
entry = compiled("joint/_[a-z]*.py", "joint/model.py", "estimators/_binomial.py", **_OPTIONS)
_INNER: dict[str, Any] = {"no_cpython_wrapper": True, "no_cfunc_wrapper": True, **_OPTIONS}
kernel = njit(**_INNER)
# For a kernel that makes no array. Counting references would take longer than its work.
lean = njit(_nrt=False, **_INNER)  # type: ignore[call-overload]


class State(NamedTuple):
    """Sigma is no part of it: it is integrated out, and drawn afresh for the record."""

    cells: Array  # sector by period, of CELL
    paths: Array  # x, sector by period
    shocks: Array  # u, which follows from x
    sectors: Array
    populations: Array
    shared: Array
    time: Array  # from -1/2 to 1/2; all 0 without a trend
    room: Array  # how many more outliers each period may hold
    sector_steps: Array  # of the random walks, tuned during the warm-up
    shared_steps: Array


@lean
def persistence(sector: Array) -> float:
    return LARGEST_PERSISTENCE * math.tanh(sector[MEMORY])


@lean
def traits(sector: Array) -> tuple[float, float, float]:
    """A sector's loading, size and persistence, on the scales of their populations."""
    ratio = sector[COMMON] * math.exp(-sector[OWN])
    size = sector[OWN] + math.log((1 + ratio * ratio) / (1 - persistence(sector) ** 2)) / 2
    return math.asinh(ratio), size, sector[MEMORY]


@lean
def sector_prior(sector: Array, populations: Array, prior: Prior) -> float:
    """The log density of a row of State.sectors, given the populations."""
    student = 1.0
    for trait, value in enumerate(traits(sector)):
        if trait == LOADING and abs(value) > LARGEST_LOADING:
            return -math.inf
        z = (value - populations[trait, CENTRE]) / populations[trait, SPREAD]
        student *= 1 + z * z / prior.tails
    level, trend = (
        (sector[LEVEL] - prior.level_mean) / prior.level_sd,
        sector[TREND] / prior.trend_sd,
    )
    jacobian = -math.log(sector[COMMON] ** 2 + math.exp(2 * sector[OWN])) / 2
    return jacobian - ((prior.tails + 1) * math.log(student) + level**2 + trend**2) / 2


@lean
def to_shocks(path: Array, sector: Array, time: Array, shocks: Array) -> float:
    """Sets a path's shocks, and returns the log Jacobian. The first stands for all the past."""
    phi = persistence(sector)
    first = math.sqrt(1 - phi * phi)
    before = path[0] - sector[LEVEL] - sector[TREND] * time[0]
    shocks[0] = first * before
    for t in range(1, len(path)):
        now = path[t] - sector[LEVEL] - sector[TREND] * time[t]
        shocks[t], before = now - phi * before, now
    return math.log(first)


@lean
def to_path(shocks: Array, sector: Array, time: Array, path: Array) -> None:
    phi, y = persistence(sector), 0.0
    for t in range(len(path)):
        y = phi * y + shocks[t] if t else shocks[0] / math.sqrt(1 - phi * phi)
        path[t] = sector[LEVEL] + sector[TREND] * time[t] + y


@lean
def path_likelihood(path: Array, cells: Array) -> float:
    """The log-likelihood of a sector's counts, outliers aside."""
    total = 0.0
    for t in range(len(path)):
        if not cells[t].outlier:
            total += binomial(path[t], cells[t].defaults, cells[t].survivors)[0]
    return total


@lean
def accept(log_ratio: float, rng: Any) -> bool:
    """Metropolis's rule. It refuses NaN."""
    return log_ratio > -rng.standard_exponential()


@lean
def tuned(step: float, accepted: bool, tuning: float) -> float:
    """A random walk in one dimension does best when 44% of its steps are accepted."""
    return step * (1 + tuning * (accepted - 0.44))
