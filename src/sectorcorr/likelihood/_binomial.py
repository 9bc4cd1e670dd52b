"""The binomial log-likelihood of a probit, from a table of Taylor series: fast and smooth."""

import math

import numpy as np
from scipy.special import log_ndtr

from sectorcorr._support.jit import compiled
from sectorcorr.model import Array

_REACH = 16  # the table spans these probits; beyond them log Phi is as good as quadratic
_KNOTS = 32  # for each unit, which makes a quintic good to about 1e-14
_TERMS = 6


def _taylor_table() -> Array:
    """At each knot, the Taylor coefficients of log Phi(x), then those of log Phi(-x)."""
    x = np.arange(-_REACH * _KNOTS, _REACH * _KNOTS + 1) / _KNOTS
    # The derivative m = phi / Phi solves m' = -m (x + m), which gives its series term by term.
    m = [np.exp(-x * x / 2 - log_ndtr(x)) / math.sqrt(2 * math.pi)]
    for k in range(_TERMS - 2):
        square = sum(m[j] * m[k - j] for j in range(k + 1))
        m.append(-(x * m[k] + (m[k - 1] if k else 0) + square) / (k + 1))
    table = np.column_stack([log_ndtr(x), *(m[k] / (k + 1) for k in range(_TERMS - 1))])
    table[[0, -1], 3:] = 0  # the outermost knots serve everything beyond, as quadratics
    return np.hstack([table, table[::-1] * (-1) ** np.arange(_TERMS)])


_TAYLOR = _taylor_table()


@compiled(error_model="numpy", fastmath={"contract"})
def binomial(x: float, defaults: float, survivors: float) -> tuple[float, float, float]:
    """defaults log Phi(x) + survivors log Phi(-x), with its slope and curvature in x."""
    knot = int(((x if x < _REACH else _REACH) + _REACH) * _KNOTS + 0.5) if x > -_REACH else 0
    t = x - (knot / _KNOTS - _REACH)
    row = np.uint64(knot)
    c0 = defaults * _TAYLOR[row, 0] + survivors * _TAYLOR[row, _TERMS]
    c1 = defaults * _TAYLOR[row, 1] + survivors * _TAYLOR[row, _TERMS + 1]
    c2 = defaults * _TAYLOR[row, 2] + survivors * _TAYLOR[row, _TERMS + 2]
    c3 = defaults * _TAYLOR[row, 3] + survivors * _TAYLOR[row, _TERMS + 3]
    c4 = defaults * _TAYLOR[row, 4] + survivors * _TAYLOR[row, _TERMS + 4]
    c5 = defaults * _TAYLOR[row, 5] + survivors * _TAYLOR[row, _TERMS + 5]
    return (
        c0 + t * (c1 + t * (c2 + t * (c3 + t * (c4 + t * c5)))),
        c1 + t * (2 * c2 + t * (3 * c3 + t * (4 * c4 + t * 5 * c5))),
        2 * c2 + t * (6 * c3 + t * (12 * c4 + t * 20 * c5)),
    )
