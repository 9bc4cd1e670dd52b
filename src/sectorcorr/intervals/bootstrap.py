"""The parametric bootstrap interval, and the block bootstrap's widening of an interval.

An interval's size is given as its `reach`: the normal quantile, 1.96 for 95%.
"""

import math
from collections.abc import Callable

import numpy as np
from scipy.special import log_ndtr, ndtr, stdtrit

from sectorcorr.estimators.direct import moment_sector
from sectorcorr.estimators.indirect import correlation
from sectorcorr.likelihood.noise import attenuation, probit_noise
from sectorcorr.model import Array, History, Sector, simulate_pair

FEWEST_DRAWS = 100
_ROUNDS = 4
_PILOT_LEVELS = 12
_TIE = 1e-9
_DATES_AT_ONCE = 2**19


def _probit_lines(z: Array, hits: Array, trials: Array, line: Array, slope: float) -> Array:
    """Fit P(hit) = Phi(intercept + slope z) to each row of hits, by Newton steps from `line`.

    Weak priors keep the fit finite where hits and misses do not overlap.
    """
    design = np.column_stack([np.ones_like(z), z])
    prior = np.array([0, slope])
    precision = np.array([1 / 100, 4 / slope**2])
    for _ in range(25):
        eta = np.clip(line @ design.T, -30, 30)
        log_density = -(eta**2) / 2 - math.log(2 * math.pi) / 2
        up = np.exp(log_density - log_ndtr(eta))
        down = np.exp(log_density - log_ndtr(-eta))
        misses = trials - hits
        score = (hits * up - misses * down) @ design - precision * (line - prior)
        weight = hits * up * (up + eta) + misses * down * (down - eta)
        information = design.T @ (weight[:, :, None] * design) + np.diag(precision)
        step = np.linalg.solve(information, score[..., None])[..., 0]
        line = line + step
        if np.abs(step / [1, slope]).max() < 1e-2:
            break
    line[:, 1] = np.maximum(line[:, 1], slope / 50)
    return line


def _attenuation(sector: Sector) -> float:
    noise = probit_noise(np.asarray(sector.p).item(), sector.obligors.mean())
    return attenuation(sector.sigma.item(), noise)


def parametric_interval(
    statistic: Callable[[History, History], Array],
    a: History,
    b: History,
    reach: float,
    draws: int,
    rng: np.random.Generator,
    stretch: float = 1.0,
) -> tuple[float, float]:
    """The gammas at which the observed statistic would not be extreme.

    Panels are simulated with DMM's p and rho, so a statistic that shrinks does so here too, and
    the interval is one for gamma itself. A probit line in z = atanh(attenuation gamma) models how
    often the simulated statistic passes the observed one. A first round of draws locates the
    line, and each later round is spent at its current ends.
    """
    first = moment_sector(a)
    second = moment_sector(b)
    observed = float(statistic(a, b))
    periods = len(a.defaults)
    if not np.multiply(first.rho, second.rho).item() > 0 or math.isnan(observed):
        return -1.0, 1.0
    shrink = _attenuation(first) * _attenuation(second)
    edge = math.atanh(shrink)
    slope = math.sqrt(periods)
    # The statistic may or may not shrink, so the first round spans both cases.
    near, far = sorted(
        math.atanh(x) for x in (shrink * observed, np.clip(observed, -shrink, shrink))
    )
    centre = (near + far) / 2
    levels = np.linspace(max(near - 3 / slope, -edge), min(far + 3 / slope, edge), _PILOT_LEVELS)
    z = np.empty(0)
    tallies = np.empty((3, 0))
    line = np.array([[0, slope], [0, slope]])
    sides = np.array([-reach, reach])
    for round_ in range(_ROUNDS):
        count = (draws + round_) // _ROUNDS
        level_of = np.arange(count) % len(levels)
        gamma = np.clip(np.tanh(levels) / shrink, -1, 1)[level_of, None]
        simulated = np.concatenate(
            [
                statistic(*simulate_pair(first, second, part, size=(len(part),), rng=rng))
                for part in np.array_split(gamma, 1 + count * periods // _DATES_AT_ONCE)
            ]
        )
        # Ties count against rejecting, at either end. Undefined draws do not count.
        events = simulated >= observed - _TIE, simulated > observed + _TIE, np.isfinite(simulated)
        z = np.append(z, levels - centre)
        tallies = np.hstack([tallies, [np.bincount(level_of, event) for event in events]])
        line = _probit_lines(z, tallies[:2], tallies[2], line, slope)
        levels = np.clip(centre + (sides - line[:, 0]) / line[:, 1], -edge, edge)
    ends = np.tanh(centre + (stretch * sides - line[:, 0]) / line[:, 1]) / shrink
    low, high = np.sort(np.clip(ends, -1, 1))
    return float(low), float(high)


def block_stretch(
    a: History, b: History, reach: float, draws: int, rng: np.random.Generator
) -> float:
    """The factor, at least 1, by which serial correlation widens an interval.

    It is the spread of IMM's Fisher z over circular block resamples, divided by that over
    resamples of single periods. Few blocks understate a variance and leave it uncertain, which
    the fixed-b factor and Student's quantile make up for.
    """
    x = a.probit
    y = b.probit
    periods = len(a.defaults)
    persistence = np.nan_to_num(correlation(x[1:], x[:-1]) * correlation(y[1:], y[:-1]))
    persistence = min(abs(float(persistence)), 0.97)
    # Andrews's rule for the product of two AR(1) series.
    length = math.ceil((6 * periods * (persistence / (1 - persistence**2)) ** 2) ** (1 / 3))
    length = min(max(length, 2), max(periods // 4, 2))

    def spread(block: int) -> float:
        starts = rng.integers(periods, size=(draws, math.ceil(periods / block), 1))
        picks = (starts + np.arange(block)).reshape(draws, -1)[:, :periods] % periods
        z = np.arctanh(np.clip(correlation(x[picks], y[picks]), -1 + 1e-12, 1 - 1e-12))
        z = z[np.isfinite(z)]
        share = block / periods
        return float(z.std()) / math.sqrt(1 - share + share**2 / 3) if z.size else 0.0

    in_blocks = spread(length)
    singly = spread(1)
    student = stdtrit(max(1.5 * (periods / length - 1), 1), ndtr(reach)) / reach
    return max(in_blocks / singly * student, 1.0) if singly > 0 else 1.0
