"""The correlation from median absolute deviations (MAD)."""

import numpy as np

from sectorcorr.model import Array, History

# Below this, MAD(u)^2 + MAD(v)^2 is only the rounding error of tied values.
NO_SPREAD = 1e-20


def _median(x: Array) -> Array:
    # Sorting is several times faster than np.median on short rows.
    x, size = np.sort(x, axis=-1), x.shape[-1]
    return (x[..., [(size - 1) // 2]] + x[..., [size // 2]]) / 2


def _deviation(x: Array) -> Array:
    return _median(np.abs(x - _median(x)))


def _standardised(x: Array) -> Array:
    scale = _deviation(x)
    return (x - _median(x)) / np.where(scale > 0, scale, np.nan)


def mad(a: History, b: History) -> Array:
    """(MAD(u)^2 - MAD(v)^2) / (MAD(u)^2 + MAD(v)^2).

    u and v are the sum and the difference of g and g~, each standardised by its median and MAD.
    """
    x, y = _standardised(a.probit), _standardised(b.probit)
    u, v = _deviation(x + y)[..., 0] ** 2, _deviation(x - y)[..., 0] ** 2
    return (u - v) / np.where(u + v > NO_SPREAD, u + v, np.nan)
