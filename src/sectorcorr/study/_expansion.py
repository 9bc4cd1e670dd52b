"""IM2 and IM3 from the moments of IMM, in place of 200 simulated panels for each panel.

For each sector, E[z^i | Y] (z the standardised g; i = 1, 2, 3) is expanded in normalised Hermite
polynomials of the factor. By Mehler's formula the joint moments of (z, z~) are then power series
in gamma. They give the mean and variance of IMM to first order in 1/T, and the mean of M
simulated values is drawn from its normal law.
"""

import math
from functools import lru_cache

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

_FACTOR = np.linspace(-7, 7, 141)
_WEIGHT = np.exp(-(_FACTOR**2) / 2) / np.exp(-(_FACTOR**2) / 2).sum()
_HERMITE = np.polynomial.hermite_e.hermevander(_FACTOR, _TERMS - 1) * np.exp(
    -gammaln(np.arange(_TERMS) + 1) / 2
)


def expansion_holds(cell: Cell) -> bool:
    """Whether a panel has enough informative dates for 1/T, and rho suits a short series."""
    probability = cell.sector.probability(_FACTOR)
    informative = _WEIGHT @ (1 - (1 - probability) ** cell.n - probability**cell.n)
    return bool(cell.T >= 25 and cell.T * informative >= 8 and cell.rho <= 0.5)


@lru_cache(maxsize=16)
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
def _fill_node(conditional: Array, threshold: float, sigma: float, node: Array) -> None:
    mu = threshold * math.sqrt(1 + sigma * sigma)
    given = np.empty((4, len(_FACTOR)))
    for j in range(len(_FACTOR)):
        position = (mu - sigma * _FACTOR[j] + _PROBIT_REACH) / _PROBIT_STEP
        position = min(max(position, 0), len(conditional) - 1.000001)
        knot = int(position)
        for i in range(4):
            left = conditional[knot, i]
            right = conditional[knot + 1, i]
            given[i, j] = left + (position - knot) * (right - left)
    mean = variance = 0.0
    for j in range(len(_FACTOR)):
        mean += _WEIGHT[j] * given[0, j]
    for j in range(len(_FACTOR)):
        variance += _WEIGHT[j] * ((given[0, j] - mean) ** 2 + given[1, j])
    scale = 1 / math.sqrt(variance)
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
def _correct(
    conditional: Array, u: Array, v: Array, imm: Array, noise: Array, T: int, simulations: int
) -> Array:
    """(u, v) is each sector's place on a lattice whose nodes are filled as they are needed."""
    u0 = math.floor(u.min())
    v0 = math.floor(v.min())
    shape = (math.floor(u.max()) - u0 + 2, math.floor(v.max()) - v0 + 2)
    nodes = np.empty((*shape, _KURTOSIS + 1))
    filled = np.zeros(shape, np.bool_)
    series = np.empty((2, _KURTOSIS + 1))
    out = np.empty((2, len(imm)))
    for panel in range(len(imm)):
        series[:] = 0
        for sector in range(2):
            x = u[sector, panel] - u0
            y = v[sector, panel] - v0
            for i in range(int(x), int(x) + 2):
                for j in range(int(y), int(y) + 2):
                    if not filled[i, j]:
                        sigma = math.exp((j + v0) * _NODE_STEP)
                        _fill_node(conditional, (i + u0) * _NODE_STEP, sigma, nodes[i, j])
                        filled[i, j] = True
                    weight = (1 - abs(x - i)) * (1 - abs(y - j))
                    for k in range(_KURTOSIS + 1):
                        series[sector, k] += weight * nodes[i, j, k]
        m4 = series[0, _KURTOSIS] + series[1, _KURTOSIS]
        gamma = imm[panel]
        for step in range(2):
            r = m22 = m31 = 0.0  # m31 stands for m31 + m13, m4 for m40 + m04
            for k in range(_TERMS - 1, -1, -1):
                a1 = series[0, k]
                a2 = series[0, _TERMS + k]
                a3 = series[0, 2 * _TERMS + k]
                b1 = series[1, k]
                b2 = series[1, _TERMS + k]
                b3 = series[1, 2 * _TERMS + k]
                r = r * gamma + a1 * b1
                m22 = m22 * gamma + a2 * b2
                m31 = m31 * gamma + a3 * b1 + a1 * b3
            mean = r + (3 / 8 * r * m4 + r * m22 / 4 - m31 / 2) / T
            variance = (m22 - r * m31 + r * r / 4 * (m4 + 2 * m22)) / (T - 1)
            mean += noise[step, panel] * math.sqrt(max(variance, 0) / simulations)
            gamma = min(max(2 * gamma - mean, -1), 1)
            out[step, panel] = gamma
    return out


def corrections_from_moments(
    cell: Cell, imm: Array, p: Array, variance: Array, rng: np.random.Generator
) -> Array:
    """IM2 and IM3; `p` and `variance` (that of g) have one row for each sector."""
    out = np.full((2, len(imm)), np.nan)
    defined = np.isfinite(imm)
    if defined.any():
        u = ndtri(p.compress(defined, 1))
        v = np.log(variance.compress(defined, 1)) / 2
        noise = rng.standard_normal(u.shape)
        table = _conditional_moments(cell.n, cell.sampler)
        out[:, defined] = _correct(
            table, u / _NODE_STEP, v / _NODE_STEP, imm[defined], noise, cell.T, SIMULATIONS
        )
    return out
