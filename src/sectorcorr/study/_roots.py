"""DMM's three roots for many panels, by Newton's method on the tetrachoric series."""

import math

import numpy as np
from scipy.special import ndtri

from sectorcorr._support.jit import compiled
from sectorcorr.estimators.direct import ON_BOUND, gamma_from, implied_correlation
from sectorcorr.model import Array

_LARGEST = 0.85  # the series is slow beyond this; such roots go to the readable solver
_INVERSE = 1 / np.arange(1.0, 400.0)


@compiled(error_model="numpy", fastmath={"contract"})
def _series_roots(h: Array, k: Array, covariance: Array) -> Array:
    """Solve covariance = phi(h) phi(k) sum r^(j+1) He_j(h) He_j(k) / (j+1)!; NaN on failure."""
    roots = np.full(len(h), np.nan)
    for i in range(len(h)):
        x = h[i]
        y = k[i]
        growth = math.exp((x * x + y * y) / 2)
        target = covariance[i] * 2 * math.pi * growth
        # The series is close to (exp(x y r) - 1) / (x y).
        r = math.log1p(x * y * target) / (x * y) if abs(x * y) > 1e-3 else target
        for _ in range(12):
            if not abs(r) < _LARGEST:
                break
            # a_j = r^j He_j(x) / j! and b_j = He_j(y); Cramer's inequality bounds their product.
            a = 1.0
            a_before = 0.0
            b = 1.0
            b_before = 0.0
            value = 0.0
            slope = 0.0
            bound = math.sqrt(growth)
            j = 0
            while bound > 1e-11 and j < 250:
                slope += a * b
                value += a * b * _INVERSE[j]
                a_next = (x * a - r * a_before) * (r * _INVERSE[j])
                b_next = y * b - j * b_before
                a_before = a
                b_before = b
                a = a_next
                b = b_next
                bound *= abs(r)
                j += 1
            step = (target - r * value) / slope
            # Halley's correction, from the derivative of the bivariate normal density.
            spread = 1 - r * r
            bend = (r * spread + x * y * (1 + r * r) - r * (x * x + y * y)) / spread**2
            r += step / (1 + min(max(step * bend / 2, -0.5), 0.5))
            if abs(step) < 2e-5 and slope > 1e-2:
                roots[i] = r
                break
    return roots


def _roots(p: Array, p_other: Array, q: Array, wanted: Array) -> Array:
    """The implied correlation where `wanted`, elsewhere 0."""
    p = p[wanted]
    p_other = p_other[wanted]
    q = q[wanted]
    found = _series_roots(ndtri(p), ndtri(p_other), q - p * p_other)
    hard = np.isnan(found)
    if hard.any():
        found[hard] = implied_correlation(p[hard], p_other[hard], q[hard])
    roots = np.zeros(len(wanted))
    roots[wanted] = found
    return roots


def dmm_from_moments(p: Array, p2: Array, q: Array) -> Array:
    """DMM from the panels' moments; `p` and `p2` have one row for each sector."""
    defined = (p2 > p * p * (1 + ON_BOUND)).all(axis=0)
    rho = _roots(p[0], p[0], p2[0], defined)
    rho_other = _roots(p[1], p[1], p2[1], defined)
    delta = _roots(p[0], p[1], q, defined)
    return gamma_from(delta, rho, rho_other)
