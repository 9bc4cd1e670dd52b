"""The pair's log-likelihood by adaptive Gauss-Hermite quadrature, and Newton's method on it.

The probits are x = mu + a Y1 and x~ = mu~ + b Y1 + c Y2, with independent standard normal Y1 and
Y2. In theta = (mu, a, mu~, b, c) the likelihood is smooth everywhere: gamma = +-1 is c = 0.

A row of `counts` is (d, n - d, d~, n~ - d~, number of such periods); the same row of `rules` picks
the quadrature rules for Y1 and Y2. One sector alone is a pair whose second sector has no obligors.

numba's cache sees changes to one file only, so all that the compiled functions use is here.
"""

import math

import numpy as np
from numba import njit
from scipy.special import log_ndtr

from sectorcorr.model import Array

_SIZES = np.array([1, 5, 7, 10, 14, 20, 32, 64, 128])
FINEST = len(_SIZES) - 1
_REACH, _KNOTS = 16, 32

compiled = njit(cache=True, nogil=True, error_model="numpy", fastmath={"contract"})


def _hermite_rules() -> Array:
    """Nodes z and log weights for integrals over dz / sqrt(2 pi)."""
    rules = np.zeros((len(_SIZES), _SIZES[-1], 2))
    for rule, size in zip(rules, _SIZES, strict=True):
        z, weight = np.polynomial.hermite_e.hermegauss(size)
        rule[:size] = np.column_stack([z, np.log(weight / weight.sum()) + z * z / 2])
    return rules


def _taylor_table() -> Array:
    """Quintic Taylor coefficients of log Phi(x) and log Phi(-x), good to about 1e-14."""
    x = np.arange(-_REACH * _KNOTS, _REACH * _KNOTS + 1) / _KNOTS
    # The derivative m = phi / Phi solves m' = -m (x + m), which gives its series term by term.
    m = [np.exp(-x * x / 2 - log_ndtr(x)) / math.sqrt(2 * math.pi)]
    for k in range(4):
        square = sum(m[j] * m[k - j] for j in range(k + 1))
        m.append(-(x * m[k] + (m[k - 1] if k else 0) + square) / (k + 1))
    table = np.column_stack([log_ndtr(x), *(m[k] / (k + 1) for k in range(5))])
    table[[0, -1], 3:] = 0  # beyond the table, log Phi is as good as quadratic
    return np.hstack([table, table[::-1] * [1, -1, 1, -1, 1, -1]])


_RULES, _TAYLOR = _hermite_rules(), _taylor_table()


@compiled
def _binomial(x: float, d: float, rest: float) -> tuple[float, float, float]:
    """d log Phi(x) + rest log Phi(-x), and its first two derivatives."""
    knot = int(((x if x < _REACH else _REACH) + _REACH) * _KNOTS + 0.5) if x > -_REACH else 0
    t, row = x - (knot / _KNOTS - _REACH), np.uint64(knot)
    c0 = d * _TAYLOR[row, 0] + rest * _TAYLOR[row, 6]
    c1 = d * _TAYLOR[row, 1] + rest * _TAYLOR[row, 7]
    c2 = d * _TAYLOR[row, 2] + rest * _TAYLOR[row, 8]
    c3 = d * _TAYLOR[row, 3] + rest * _TAYLOR[row, 9]
    c4 = d * _TAYLOR[row, 4] + rest * _TAYLOR[row, 10]
    c5 = d * _TAYLOR[row, 5] + rest * _TAYLOR[row, 11]
    return (
        c0 + t * (c1 + t * (c2 + t * (c3 + t * (c4 + t * c5)))),
        c1 + t * (2 * c2 + t * (3 * c3 + t * (4 * c4 + t * 5 * c5))),
        2 * c2 + t * (6 * c3 + t * (12 * c4 + t * 20 * c5)),
    )


@compiled
def log_likelihood(
    counts: Array, rules: Array, modes: Array, theta: Array, terms: Array
) -> tuple[float, Array, Array, float]:
    """The value, gradient and Hessian, and the derivative in cov(x, x~).

    `modes` holds a start for each period's most likely (x, x~), and is updated. `terms` receives
    each row's log-likelihood. Binomial coefficients are left out.
    """
    mu1, a, mu2, b, c = theta[0], theta[1], theta[2], theta[3], theta[4]
    value = by_covariance = 0.0
    gradient, hessian = np.zeros(5), np.zeros((5, 5))
    g, h, nodes = np.empty(5), np.empty((5, 5)), np.empty((_SIZES[-1], 4))
    for row in range(len(counts)):
        d1, rest1, d2, rest2 = counts[row, 0], counts[row, 1], counts[row, 2], counts[row, 3]
        x1, x2 = modes[row, 0], modes[row, 1]
        for _ in range(100):
            l1, s1, k1 = _binomial(x1, d1, rest1)
            l2, s2, k2 = _binomial(x2, d2, rest2)
            r1, r2 = s1 - k1 * (x1 - mu1), s2 - k2 * (x2 - mu2)
            inner = 1 - k2 * c * c  # the precision of Y2 given Y1
            outer = 1 - k1 * a * a - k2 * b * b / inner  # the precision of Y1
            m1 = (a * r1 + b * r2 / inner) / outer
            m2 = c * (r2 + k2 * b * m1) / inner
            e1, e2 = mu1 + a * m1 - x1, mu2 + b * m1 + c * m2 - x2
            x1, x2 = x1 + min(max(e1, -0.5), 0.5), x2 + min(max(e2, -0.5), 0.5)
            if abs(e1) + abs(e2) < 0.01:
                break
        modes[row, 0], modes[row, 1] = x1, x2
        peak1 = l1 + e1 * (s1 + k1 * e1 / 2) - m1 * m1 / 2
        peak2 = l2 + e2 * (s2 + k2 * e2 / 2) - m2 * m2 / 2
        sd1, sd2, tilt = 1 / math.sqrt(outer), 1 / math.sqrt(inner), k2 * b * c / inner

        total = 0.0
        g[:], h[:] = 0.0, 0.0
        rule1, rule2 = np.uint64(rules[row, 0]), np.uint64(rules[row, 1])
        for i in range(_SIZES[rule1]):
            y1 = m1 + sd1 * _RULES[rule1, i, 0]
            l1, s1, k1 = _binomial(mu1 + a * y1, d1, rest1)
            base = l1 - y1 * y1 / 2 - peak1 + _RULES[rule1, i, 1]
            centre = m2 + tilt * (y1 - m1)
            w0 = ws = wsy = wq = wqy = wqyy = 0.0
            # Three short loops: a call of exp amid the sums would spill every register.
            for j in range(_SIZES[rule2]):
                y2 = centre + sd2 * _RULES[rule2, j, 0]
                l2, s2, k2 = _binomial(mu2 + b * y1 + c * y2, d2, rest2)
                nodes[j, 0] = base + (l2 - peak2) - y2 * y2 / 2 + _RULES[rule2, j, 1]
                nodes[j, 1], nodes[j, 2], nodes[j, 3] = y2, s2, k2 + s2 * s2
            for j in range(_SIZES[rule2]):
                nodes[j, 0] = math.exp(nodes[j, 0])
            for j in range(_SIZES[rule2]):
                w, y2, s2, q = nodes[j, 0], nodes[j, 1], nodes[j, 2], nodes[j, 0] * nodes[j, 3]
                w0, ws, wsy = w0 + w, ws + w * s2, wsy + w * s2 * y2
                wq, wqy, wqyy = wq + q, wqy + q * y2, wqyy + q * y2 * y2
            total += w0
            q, yy = w0 * (k1 + s1 * s1), y1 * y1
            g[0] += w0 * s1
            g[1] += w0 * s1 * y1
            g[2] += ws
            g[3] += ws * y1
            g[4] += wsy
            h[0, 0] += q
            h[0, 1] += q * y1
            h[1, 1] += q * yy
            h[0, 2] += s1 * ws
            h[0, 3] += s1 * ws * y1
            h[1, 3] += s1 * ws * yy
            h[0, 4] += s1 * wsy
            h[1, 4] += s1 * wsy * y1
            h[2, 2] += wq
            h[2, 3] += wq * y1
            h[3, 3] += wq * yy
            h[2, 4] += wqy
            h[3, 4] += wqy * y1
            h[4, 4] += wqyy
        h[1, 2] = h[0, 3]
        periods, scale = counts[row, 4], 1 / total
        terms[row] = peak1 + peak2 + math.log(total * sd1 * sd2)
        value += periods * terms[row]
        by_covariance += periods * h[0, 2] * scale  # Price's theorem
        for i in range(5):  # Louis's identity
            gradient[i] += periods * g[i] * scale
            for j in range(i, 5):
                hessian[i, j] += periods * scale * (h[i, j] - g[i] * g[j] * scale)
                hessian[j, i] = hessian[i, j]
    return value, gradient, hessian, by_covariance


@compiled
def _ascent(g: Array, h: Array, step: Array) -> bool:
    """Newton's step, damped where h is not negative definite. Returns whether it was."""
    k = len(g)
    work, damping = np.empty((k, k)), 0.0
    while damping < 1e30:
        for i in range(k):
            for j in range(k):
                work[i, j] = -h[i, j]
            work[i, i] += damping * (abs(h[i, i]) + 1)
            step[i] = g[i]
        definite = True
        for i in range(k):  # Gauss-Jordan: all pivots are positive just if the matrix is
            definite = definite and work[i, i] > 0
            for j in range(k):
                if j != i:
                    factor = work[j, i] / work[i, i]
                    step[j] -= factor * step[i]
                    for m in range(k):
                        work[j, m] -= factor * work[i, m]
        if definite:
            for i in range(k):
                step[i] /= work[i, i]
            break
        damping = max(3 * damping, 0.01)
    return damping == 0


@compiled
def maximise(
    counts: Array, rules: Array, modes: Array, phi: Array, gamma: float, tolerance: float
) -> tuple[float, float, bool]:
    """Move `phi` to the maximum. Returns its value, its slope in gamma, and whether it converged.

    `phi` is (mu, sigma) of one sector; or (mu, sigma, mu~, sigma~) at the given gamma, with both
    sigmas kept from below 0; or theta.
    """
    k = len(phi)
    source, share = np.arange(5), np.ones(5)  # theta = share * phi[source]
    if k == 2:
        source[2:], share[2:] = 0, 0.0
    elif k == 4:
        source[4], share[3], share[4] = 3, gamma, math.sqrt(1 - gamma * gamma)
    theta, terms = np.empty(5), np.empty(len(counts))
    g, h, step, trial = np.empty(k), np.empty((k, k)), np.zeros(k), phi.copy()
    best, slope, gain, length = -np.inf, 0.0, np.inf, 1.0
    for _ in range(200):
        for i in range(k):
            trial[i] = phi[i] + length * step[i]
            if k == 4 and i % 2:
                trial[i] = max(trial[i], 0.0)
        for i in range(5):
            theta[i] = share[i] * trial[source[i]]
        value, gradient, hessian, by_covariance = log_likelihood(counts, rules, modes, theta, terms)
        if not best < value < np.inf:
            # Steps may fail at the top, where only the quadrature's error is left.
            if gain * length < 1e-7 or length < 1e-6:
                return best, slope, gain < 0.01
            length /= 3
            continue
        best, slope = value, by_covariance * trial[1] * trial[k - 1]
        g[:], h[:] = 0.0, 0.0
        for i in range(5):
            phi[source[i]] = trial[source[i]]
            g[source[i]] += share[i] * gradient[i]
            for j in range(5):
                h[source[i], source[j]] += share[i] * share[j] * hessian[i, j]
        for i in range(k):
            if k == 4 and i % 2 and phi[i] == 0 and g[i] <= 0:
                g[i], h[i, :], h[:, i] = 0.0, 0.0, 0.0
                h[i, i] = -1.0
        concave = _ascent(g, h, step)
        gain, length = 0.0, 1.0
        for i in range(k):
            gain += g[i] * step[i] / 2
            length = min(length, 1 / abs(step[i]))
        if gain < (tolerance if concave else 1e-10):
            for i in range(k if concave else 0):
                phi[i] += step[i]
            return best + gain, slope, True
    return best, slope, False
