"""The correlation from median absolute deviations (MAD)."""

import numpy as np

from sectorcorr.model import Array, History

# Below this, MAD(u)^2 + MAD(v)^2 is only the rounding error of tied values.
NO_SPREAD = 1e-20


def _median(x: Array) -> Array:
    # Sorting is several times faster than np.median on short rows.
    ordered = np.sort(x, axis=-1)
    T = x.shape[-1]
    lower = ordered[..., [(T - 1) // 2]]
    upper = ordered[..., [T // 2]]
    return (lower + upper) / 2


def _deviation(x: Array) -> Array:
    """MAD(x) = med(|x - med(x)|)."""
    return _median(np.abs(x - _median(x)))


def _standardised(x: Array) -> Array:
    scale = _deviation(x)
    return (x - _median(x)) / np.where(scale > 0, scale, np.nan)


def mad_of(g: Array, g_other: Array) -> Array:
    """(MAD(u)^2 - MAD(v)^2) / (MAD(u)^2 + MAD(v)^2).

    u and v are the sum and the difference of g and g~, each standardised by its median and MAD.
    """
    x = _standardised(g)
    y = _standardised(g_other)
    u = x + y
    v = x - y
    mad_u = _deviation(u)[..., 0]
    mad_v = _deviation(v)[..., 0]
    total = mad_u**2 + mad_v**2
    return (mad_u**2 - mad_v**2) / np.where(total > NO_SPREAD, total, np.nan)


def mad(a: History, b: History) -> Array:
    """MAD, from the two sectors' g."""
    return mad_of(a.probit, b.probit)
