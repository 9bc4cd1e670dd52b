"""IM2 and IM3 from the moments of IMM, in place of 200 simulated panels for each panel.

For each sector, E[z^i | Y] (z the standardised g; i = 1, 2, 3) is expanded in normalised Hermite
polynomials of the factor. By Mehler's formula the joint moments of (z, z~) are then power series
in gamma. They give the mean and variance of IMM to first order in 1/T, and the mean of M
simulated values is drawn from its normal law. Where n moves, the moments are averaged over the
groups of periods that have about the same n.
"""

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from scipy.special import gammaln, ndtr, ndtri, xlogy

from sectorcorr._support.jit import compiled
from sectorcorr.estimators.indirect import SIMULATIONS
from sectorcorr.model import POISSON_BELOW, Array, History
from sectorcorr.study.parameters import Cell

_TERMS = 14
_KURTOSIS = 3 * _TERMS  # its place, after the three series
_PROBIT_REACH = 8.0
_PROBIT_STEP = 0.02
_NODE_STEP = 0.025  # of Phi^-1(p) and of log sigma
_GROUP_STEP = 0.125  # of log n
_MOST_GROUPS = 48
_FEWEST_PERIODS = 25

_FACTOR = np.linspace(-7, 7, 141)
_WEIGHT = np.exp(-(_FACTOR**2) / 2) / np.exp(-(_FACTOR**2) / 2).sum()
_HERMITE = np.polynomial.hermite_e.hermevander(_FACTOR, _TERMS - 1) * np.exp(
    -gammaln(np.arange(_TERMS) + 1) / 2
)


def expansion_holds(cell: Cell) -> bool:
    """Whether a panel has enough informative dates for 1/T, and rho suits a short series."""
    probability = cell.sector.probability(_FACTOR)
    informative = _WEIGHT @ (1 - (1 - probability) ** cell.n - probability**cell.n)
    return bool(cell.T >= _FEWEST_PERIODS and cell.T * informative >= 8 and cell.rho <= 0.5)


def expansion_holds_on(a: History, b: History, variance: Array) -> Array:
    """The same for each panel, with bounds that hold most panels of a cell that passes."""
    informative = [((d > 0) & (d < n)).sum(axis=1) for d, n in (a, b)]
    rho = variance / (1 + variance)
    is_long = a.defaults.shape[1] >= _FEWEST_PERIODS
    return is_long & (np.min(informative, axis=0) >= 4) & (rho.max(axis=0) <= 0.7)


class Periods(NamedTuple):
    """A panel's periods, in groups that have about the same obligors."""

    counts: Array
    obligors: Array  # sector by group

    @classmethod
    def constant(cls, cell: Cell) -> "Periods":
        return cls(np.array([cell.T]), np.array([[cell.n]]))  # one row serves both sectors

    @classmethod
    def of(cls, first: Array, second: Array) -> "Periods | None":
        """Returns None where panels differ in their obligors, or the groups would be too many."""
        if first.ndim > 1 or second.ndim > 1:
            return None
        logs = np.log([first, second])
        steps = np.rint(logs / _GROUP_STEP)
        _, group, counts = np.unique(steps, axis=1, return_inverse=True, return_counts=True)
        means = [np.bincount(group.ravel(), each) / counts for each in logs]
        obligors = np.maximum(np.rint(np.exp(means)), 1).astype(int)
        return cls(counts, obligors) if len(counts) <= _MOST_GROUPS else None


@lru_cache(maxsize=4 * _MOST_GROUPS)
def _conditional_moments(n: int, sampler: str) -> Array:
    """The mean and the central moments 2 to 4 of g, given Phi^-1(P) on a grid."""
    p = ndtr(np.linspace(-_PROBIT_REACH, 0, round(_PROBIT_REACH / _PROBIT_STEP) + 1))[:, None]
    sd = np.sqrt(n * p * (1 - p))
    offsets = np.arange(-40, 41)
    # A stride of up to sd / 2 leaves a sum over so smooth a law unchanged.
    d = np.round(n * p) + np.maximum(sd // 2, 1) * offsets
    possible = d >= 0
    if sampler == "exact":
        possible &= d <= n
        d = np.clip(d, 0, n)
        log_mass = xlogy(d, p / (1 - p)) - gammaln(d + 1) - gammaln(n - d + 1)
    else:
        poisson = sd**2 < POISSON_BELOW
        possible |= ~poisson
        log_mass = np.where(
            poisson, xlogy(d, n * p) - gammaln(abs(d) + 1), -((offsets / 6) ** 2) / 2
        )
        d = np.clip(np.where(poisson, d, n * p + sd * offsets / 6), 0, n)
    log_mass = np.where(possible, log_mass, -np.inf)
    mass = np.exp(log_mass - log_mass.max(axis=1, keepdims=True))
    mass /= mass.sum(axis=1, keepdims=True)
    g = History(d, np.array(n)).probit
    mean = np.vecdot(mass, g)
    deviation = g - mean[:, None]
    square = deviation * deviation
    central = [np.vecdot(mass, power) for power in (square, square * deviation, square * square)]
    lower = np.column_stack([mean, *central])
    return np.vstack([lower, lower[-2::-1] * [-1, 1, -1, 1]])


@compiled(error_model="numpy", fastmath={"reassoc", "contract"})
def _fill_node(
    conditional: Array, shares: Array, threshold: float, sigma: float, node: Array
) -> None:
    """`conditional` and `node` have an entry for each group of periods, as `shares` has."""
    mu = threshold * math.sqrt(1 + sigma * sigma)
    groups, knots, _ = conditional.shape
    given = np.empty((groups, 4, len(_FACTOR)))
    for group in range(groups):
        for j in range(len(_FACTOR)):
            position = (mu - sigma * _FACTOR[j] + _PROBIT_REACH) / _PROBIT_STEP
            position = min(max(position, 0), knots - 1.000001)
            knot = int(position)
            for i in range(4):
                left = conditional[group, knot, i]
                right = conditional[group, knot + 1, i]
                given[group, i, j] = left + (position - knot) * (right - left)
    mean = variance = 0.0
    for group in range(groups):
        mean += shares[group] * _mean_of(given[group])
    for group in range(groups):
        variance += shares[group] * _square_about(mean, given[group])
    for group in range(groups):
        _fill_series(given[group], mean, 1 / math.sqrt(variance), node[group])


@compiled(error_model="numpy", fastmath={"reassoc", "contract"})
def _mean_of(given: Array) -> float:
    mean = 0.0
    for j in range(len(_FACTOR)):
        mean += _WEIGHT[j] * given[0, j]
    return mean


@compiled(error_model="numpy", fastmath={"reassoc", "contract"})
def _square_about(mean: float, given: Array) -> float:
    square = 0.0
    for j in range(len(_FACTOR)):
        square += _WEIGHT[j] * ((given[0, j] - mean) ** 2 + given[1, j])
    return square


@compiled(error_model="numpy", fastmath={"reassoc", "contract"})
def _fill_series(given: Array, mean: float, scale: float, node: Array) -> None:
    node[:] = 0
    for j in range(len(_FACTOR)):
        m = given[0, j] - mean
        c2 = given[1, j]
        c3 = given[2, j]
        c4 = given[3, j]
        first = _WEIGHT[j] * m * scale
        second = _WEIGHT[j] * (m * m + c2) * scale**2
        third = _WEIGHT[j] * (m**3 + 3 * m * c2 + c3) * scale**3
        node[_KURTOSIS] += _WEIGHT[j] * (m**4 + 6 * m * m * c2 + 4 * m * c3 + c4) * scale**4
        for k in range(_TERMS):
            node[k] += first * _HERMITE[j, k]
            node[_TERMS + k] += second * _HERMITE[j, k]
            node[2 * _TERMS + k] += third * _HERMITE[j, k]


@compiled(error_model="numpy", fastmath={"reassoc", "contract"})
def _law_of_imm(series: Array, shares: Array, gamma: float, T: int) -> tuple[float, float]:
    """Its mean and variance. x and y are the two sectors' standardised g.

    A group has the same periods in every panel, so only covariances within the groups count.
    """
    r = 0.0
    of_product = 0.0  # Var(xy)
    of_squares = 0.0  # Var(x^2) + Var(y^2)
    between_squares = 0.0  # Cov(x^2, y^2)
    with_squares = 0.0  # Cov(xy, x^2 + y^2)
    trends_product = trends_squares = 0.0  # of the groups' means of x and y
    for group in range(len(shares)):
        a = series[0, group]
        b = series[1, group]
        m11 = m22 = m31 = 0.0  # m31 stands for m31 + m13
        for k in range(_TERMS - 1, -1, -1):
            m11 = m11 * gamma + a[k] * b[k]
            m22 = m22 * gamma + a[_TERMS + k] * b[_TERMS + k]
            m31 = m31 * gamma + a[2 * _TERMS + k] * b[k] + a[k] * b[2 * _TERMS + k]
        m20 = a[_TERMS]
        m02 = b[_TERMS]
        share = shares[group]
        r += share * m11
        of_product += share * (m22 - m11 * m11)
        of_squares += share * (a[_KURTOSIS] - m20 * m20 + b[_KURTOSIS] - m02 * m02)
        between_squares += share * (m22 - m20 * m02)
        with_squares += share * (m31 - m11 * (m20 + m02))
        trends_product += share * a[0] * b[0]
        trends_squares += share * (a[0] * a[0] + b[0] * b[0])
    of_centring = trends_product - r / 2 * trends_squares
    bias = 3 / 8 * r * of_squares + r / 4 * between_squares - with_squares / 2 + of_centring
    spread = of_product - r * with_squares + r * r / 4 * (of_squares + 2 * between_squares)
    return r + bias / T, spread / (T - 1)


@compiled(error_model="numpy", fastmath={"reassoc", "contract"})
def _correct(
    conditional: Array, counts: Array, u: Array, v: Array, imm: Array, noise: Array, draws: int
) -> Array:
    """(u, v) is each sector's place on a lattice whose nodes are filled as they are needed."""
    T = counts.sum()
    shares = counts / T
    u0 = math.floor(u.min())
    v0 = math.floor(v.min())
    shape = (len(conditional), math.floor(u.max()) - u0 + 2, math.floor(v.max()) - v0 + 2)
    nodes = np.empty((*shape, len(shares), _KURTOSIS + 1))
    filled = np.zeros(shape, np.bool_)
    series = np.empty((2, len(shares), _KURTOSIS + 1))
    out = np.empty((2, len(imm)))
    for panel in range(len(imm)):
        series[:] = 0
        for sector in range(2):
            own = min(sector, len(conditional) - 1)
            x = u[sector, panel] - u0
            y = v[sector, panel] - v0
            for i in range(int(x), int(x) + 2):
                for j in range(int(y), int(y) + 2):
                    if not filled[own, i, j]:
                        threshold = (i + u0) * _NODE_STEP
                        sigma = math.exp((j + v0) * _NODE_STEP)
                        _fill_node(conditional[own], shares, threshold, sigma, nodes[own, i, j])
                        filled[own, i, j] = True
                    weight = (1 - abs(x - i)) * (1 - abs(y - j))
                    for group in range(len(shares)):
                        for k in range(_KURTOSIS + 1):
                            series[sector, group, k] += weight * nodes[own, i, j, group, k]
        gamma = imm[panel]
        for step in range(2):
            mean, variance = _law_of_imm(series, shares, gamma, T)
            mean += noise[step, panel] * math.sqrt(max(variance, 0) / draws)
            gamma = min(max(2 * gamma - mean, -1), 1)
            out[step, panel] = gamma
    return out


def corrections_from_moments(
    periods: Periods, sampler: str, imm: Array, p: Array, variance: Array, rng: np.random.Generator
) -> Array:
    """IM2 and IM3; `p` and `variance` (that of g) have one row for each sector."""
    out = np.full((2, len(imm)), np.nan)
    defined = np.isfinite(imm)
    if defined.any():
        u = ndtri(p.compress(defined, 1)) / _NODE_STEP
        v = np.log(variance.compress(defined, 1)) / 2 / _NODE_STEP
        noise = rng.standard_normal(u.shape)
        sizes = periods.obligors.tolist()
        tables = np.array([[_conditional_moments(n, sampler) for n in each] for each in sizes])
        out[:, defined] = _correct(tables, periods.counts, u, v, imm[defined], noise, SIMULATIONS)
    return out
