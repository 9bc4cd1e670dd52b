"""A pair's log-likelihood and its derivatives, by adaptive Gauss-Hermite quadrature.

The two probits are x1 = mu1 + a Y1 and x2 = mu2 + b Y1 + c Y2, with independent standard normal
Y1 and Y2. In theta = (mu1, a, mu2, b, c) the likelihood is smooth everywhere: gamma = +-1 is just
c = 0. One sector alone is a pair whose second sector has no obligors.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from sectorcorr._support.jit import compiled
from sectorcorr.likelihood._binomial import binomial
from sectorcorr.model import Array

MU1, A, MU2, B, C = range(5)  # places in theta, its gradient and its Hessian
THETA_SIZE = 5

# One record for each distinct period. A name ends in the number of its sector or factor.
_FIELDS = [
    *((name, float) for name in ("defaults1", "survivors1", "defaults2", "survivors2")),
    ("repeats", float),  # how many periods have these counts
    *((name, np.uint64) for name in ("rule1", "rule2")),  # places in NODES
    *((name, float) for name in ("mode1", "mode2")),  # the likeliest probits, as last found
    ("log_likelihood", float),  # of one such period, as last computed
]
PERIOD = np.dtype((np.record, _FIELDS))  # whose fields are attributes in plain Python too
NODES = np.array([1, 5, 7, 10, 14, 20, 32, 64, 128])  # of each rule

_MODE_STEPS = 100
_LONGEST_MODE_STEP = 0.5  # in probits; far from the mode, Newton's step overshoots
_MODE_TOLERANCE = 0.01  # the mode only centres the rule, and the last step is still taken

_kernel = compiled("likelihood/_binomial.py", error_model="numpy", fastmath={"contract"})
_step = compiled(error_model="numpy", fastmath={"contract"}, inline="always")


def _hermite_rules() -> tuple[Array, Array]:
    """For each rule, the nodes z and log weights for integrals over dz / sqrt(2 pi)."""
    nodes, log_weights = np.zeros((2, len(NODES), NODES[-1]))
    for rule, size in enumerate(NODES):
        z, weight = np.polynomial.hermite_e.hermegauss(size)
        nodes[rule, :size] = z
        log_weights[rule, :size] = np.log(weight / weight.sum()) + z * z / 2
    return nodes, log_weights


_Z, _LOG_WEIGHT = _hermite_rules()


class Theta(NamedTuple):
    mu1: float
    a: float
    mu2: float
    b: float
    c: float


class Laplace(NamedTuple):
    """The normal approximation to (Y1, Y2) given a period's counts. It places the nodes."""

    mean1: float
    sd1: float
    mean2: float  # at Y1 = mean1
    sd2: float  # given Y1
    tilt: float  # how the mean of Y2 moves with Y1
    peak1: float  # each sector's log integrand at the mode, taken out against underflow
    peak2: float


class Inner(NamedTuple):
    """Weighted sums over Y2 at one Y1. s and q are sector 2's likelihood's L'/L and L''/L."""

    one: float
    s: float
    s_y: float
    q: float
    q_y: float
    q_yy: float


@_step
def _laplace(period: Any, theta: Theta) -> Laplace:
    """Newton's method for the likeliest probits, from the last ones found."""
    mu1, a, mu2, b, c = theta
    x1 = period.mode1
    x2 = period.mode2
    for _ in range(_MODE_STEPS):
        value1, slope1, bend1 = binomial(x1, period.defaults1, period.survivors1)
        value2, slope2, bend2 = binomial(x2, period.defaults2, period.survivors2)
        pull1 = slope1 - bend1 * (x1 - mu1)
        pull2 = slope2 - bend2 * (x2 - mu2)
        precision2 = 1 - bend2 * c * c
        precision1 = 1 - bend1 * a * a - bend2 * b * b / precision2
        mean1 = (a * pull1 + b * pull2 / precision2) / precision1
        mean2 = c * (pull2 + bend2 * b * mean1) / precision2
        step1 = mu1 + a * mean1 - x1
        step2 = mu2 + b * mean1 + c * mean2 - x2
        x1 += min(max(step1, -_LONGEST_MODE_STEP), _LONGEST_MODE_STEP)
        x2 += min(max(step2, -_LONGEST_MODE_STEP), _LONGEST_MODE_STEP)
        if abs(step1) + abs(step2) < _MODE_TOLERANCE:
            break
    period.mode1 = x1
    period.mode2 = x2
    return Laplace(
        mean1=mean1,
        sd1=1 / math.sqrt(precision1),
        mean2=mean2,
        sd2=1 / math.sqrt(precision2),
        tilt=bend2 * b * c / precision2,
        peak1=value1 + step1 * (slope1 + bend1 * step1 / 2) - mean1 * mean1 / 2,
        peak2=value2 + step2 * (slope2 + bend2 * step2 / 2) - mean2 * mean2 / 2,
    )


_WEIGHT, _Y, _S, _Q = range(4)  # columns of the scratch space, which has a row for each node


@_step
def _over_y2(
    period: Any, theta: Theta, near: Laplace, y1: float, log_weight1: float, scratch: Array
) -> Inner:
    rule = period.rule2
    centre = near.mean2 + near.tilt * (y1 - near.mean1)
    defaults = period.defaults2
    survivors = period.survivors2
    # Three short loops: a call of exp amid the sums would spill every register.
    for j in range(NODES[rule]):
        y = centre + near.sd2 * _Z[rule, j]
        value, s, bend = binomial(theta.mu2 + theta.b * y1 + theta.c * y, defaults, survivors)
        scratch[j, _WEIGHT] = log_weight1 + (value - near.peak2) - y * y / 2 + _LOG_WEIGHT[rule, j]
        scratch[j, _Y] = y
        scratch[j, _S] = s
        scratch[j, _Q] = bend + s * s
    for j in range(NODES[rule]):
        scratch[j, _WEIGHT] = math.exp(scratch[j, _WEIGHT])
    one = s = s_y = q = q_y = q_yy = 0.0
    for j in range(NODES[rule]):
        weight = scratch[j, _WEIGHT]
        y = scratch[j, _Y]
        weighted_s = weight * scratch[j, _S]
        weighted_q = weight * scratch[j, _Q]
        one += weight
        s += weighted_s
        s_y += weighted_s * y
        q += weighted_q
        q_y += weighted_q * y
        q_yy += weighted_q * y * y
    return Inner(one, s, s_y, q, q_y, q_yy)


@_step
def _add_derivatives(
    first: Array, second: Array, y1: float, s1: float, q1: float, inner: Inner
) -> None:
    """The chain rule: x1 moves by (1, Y1) in (mu1, a), and x2 by (1, Y1, Y2) in (mu2, b, c)."""
    first[MU1] += inner.one * s1
    first[A] += inner.one * s1 * y1
    first[MU2] += inner.s
    first[B] += inner.s * y1
    first[C] += inner.s_y
    second[MU1, MU1] += inner.one * q1
    second[MU1, A] += inner.one * q1 * y1
    second[A, A] += inner.one * q1 * y1 * y1
    second[MU1, MU2] += s1 * inner.s
    second[MU1, B] += s1 * inner.s * y1
    second[A, MU2] = second[MU1, B]
    second[A, B] += s1 * inner.s * y1 * y1
    second[MU1, C] += s1 * inner.s_y
    second[A, C] += s1 * inner.s_y * y1
    second[MU2, MU2] += inner.q
    second[MU2, B] += inner.q * y1
    second[B, B] += inner.q * y1 * y1
    second[MU2, C] += inner.q_y
    second[B, C] += inner.q_y * y1
    second[C, C] += inner.q_yy


@_step
def _integrate(period: Any, theta: Theta, first: Array, second: Array, scratch: Array) -> float:
    """A period's likelihood and its first and second derivatives, all up to one factor."""
    near = _laplace(period, theta)
    rule = period.rule1
    total = 0.0
    first[:] = 0.0
    second[:] = 0.0
    for i in range(NODES[rule]):
        y1 = near.mean1 + near.sd1 * _Z[rule, i]
        value, s1, bend = binomial(theta.mu1 + theta.a * y1, period.defaults1, period.survivors1)
        log_weight = value - y1 * y1 / 2 - near.peak1 + _LOG_WEIGHT[rule, i]
        inner = _over_y2(period, theta, near, y1, log_weight, scratch)
        _add_derivatives(first, second, y1, s1, bend + s1 * s1, inner)
        total += inner.one
    period.log_likelihood = near.peak1 + near.peak2 + math.log(total * near.sd1 * near.sd2)
    return total


@_kernel
def log_likelihood(periods: Array, at: Array) -> tuple[float, Array, Array, float]:
    """At theta: the value, gradient and Hessian, and the derivative in cov(x1, x2).

    Binomial coefficients are left out. Each period's modes and log-likelihood are updated.
    """
    theta = Theta(at[MU1], at[A], at[MU2], at[B], at[C])
    value = by_covariance = 0.0
    gradient = np.zeros(THETA_SIZE)
    hessian = np.zeros((THETA_SIZE, THETA_SIZE))
    first = np.empty_like(gradient)
    second = np.empty_like(hessian)
    scratch = np.empty((NODES[-1], _Q + 1))
    for period in periods:
        scale = 1 / _integrate(period, theta, first, second, scratch)
        value += period.repeats * period.log_likelihood
        by_covariance += period.repeats * second[MU1, MU2] * scale  # Price's theorem
        for i in range(THETA_SIZE):  # (log L)' = L'/L, and (log L)'' = L''/L - (L'/L)^2
            gradient[i] += period.repeats * first[i] * scale
            for j in range(i, THETA_SIZE):
                bend = second[i, j] - first[i] * first[j] * scale
                hessian[i, j] += period.repeats * scale * bend
                hessian[j, i] = hessian[i, j]
    return value, gradient, hessian, by_covariance
