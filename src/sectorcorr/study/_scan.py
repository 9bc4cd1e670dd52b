"""One pass over a batch of panels: IMM, MAD, KEN, and the moments that the others need.

No estimator depends on the order of the dates, so each panel comes sorted by its counts.
"""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from numba.extending import intrinsic, overload

from sectorcorr._support.jit import compiled
from sectorcorr.estimators.robust import NO_SPREAD
from sectorcorr.model import Array


class Scan(NamedTuple):
    """What one pass finds. Panels run along the last axis, and counts are in ticks."""

    imm: Array
    mad: Array
    ken: Array
    mean_product: Array  # of the two sectors' counts
    mean: Array  # this and the next two have a row for each sector
    mean_square: Array
    variance_of_g: Array


_CHUNK = 16
_UNIT = 2**48
_FAR = 2**61


def _popcount(word: Any) -> Any:
    return word.bit_count()


@intrinsic
def _count_bits(_context: Any, word: Any) -> Any:
    return word(word), lambda _c, builder, _s, arguments: builder.ctpop(arguments[0])


overload(_popcount)(lambda word: lambda word: _count_bits(word))  # type: ignore[call-arg]


@compiled()
def _split(keys: Array) -> tuple[Array, Array, Array]:
    """Both sectors' ticks, and keys that sort by the second sector and remember the position."""
    panels, T = keys.shape
    shift = 4 * keys.itemsize
    x = np.empty((panels, T), np.uint32)
    y = np.empty((panels, T), np.uint32)
    by_second = np.empty_like(keys)
    for i in range(panels):
        for t in range(T):
            key = np.int64(keys[i, t])
            x[i, t] = key >> shift
            y[i, t] = key & ((1 << shift) - 1)
            by_second[i, t] = key << shift | t
    return x, y, by_second


@compiled(inline="always")
def _median_and_deviation(ordered: Array) -> tuple[float, float]:
    """The values nearest the median are a window of the sorted row, found by bisection."""
    T = len(ordered)
    median = (ordered[(T - 1) // 2] + ordered[T // 2]) / 2
    size = (T + 1) // 2
    start = 0
    stop = T - size
    while start < stop:
        middle = (start + stop) // 2
        further = median - ordered[middle] > ordered[middle + size] - median
        start = middle + 1 if further else start
        stop = stop if further else middle
    lower = max(median - ordered[start], ordered[start + size - 1] - median)
    if T % 2:
        return median, lower
    left = median - ordered[start - 1] if start else np.inf
    right = ordered[start + size] - median if start + size < T else np.inf
    return median, (lower + min(left, right)) / 2


@compiled(error_model="numpy", fastmath={"reassoc", "contract"})
def _count_moments(x: Array, y: Array) -> tuple[Array, Array, Array]:
    """The mean product of the counts, and each sector's mean and mean square."""
    panels, T = x.shape
    product = np.empty(panels)
    mean = np.empty((2, panels))
    square = np.empty((2, panels))
    for i in range(panels):
        sx = sy = sxx = syy = sxy = 0.0
        for t in range(T):
            a = float(x[i, t])
            b = float(y[i, t])
            sx += a
            sy += b
            sxx += a * a
            syy += b * b
            sxy += a * b
        product[i] = sxy / T
        mean[0, i] = sx / T
        mean[1, i] = sy / T
        square[0, i] = sxx / T
        square[1, i] = syy / T
    return product, mean, square


@compiled(error_model="numpy", fastmath={"reassoc", "contract"})
def _imm_and_variances(gx: Array, gy: Array) -> tuple[Array, Array]:
    panels, T = gx.shape
    imm = np.empty(panels)
    variance = np.empty((2, panels))
    for i in range(panels):
        sx = sy = sxx = syy = sxy = 0.0
        x0 = gx[i, T // 2]  # subtracting a value makes a constant series exactly 0
        y0 = gy[i, T // 2]
        for t in range(T):
            a = gx[i, t] - x0
            b = gy[i, t] - y0
            sx += a
            sy += b
            sxx += a * a
            syy += b * b
            sxy += a * b
        sxx -= sx * sx / T
        syy -= sy * sy / T
        sxy -= sx * sy / T
        variance[0, i] = sxx / (T - 1)
        variance[1, i] = syy / (T - 1)
        imm[i] = min(max(sxy / math.sqrt(sxx * syy), -1), 1) if sxx * syy > 0 else np.nan
    return imm, variance


@compiled(error_model="numpy")
def _kendall(keys: Array, by_second: Array) -> Array:
    """Discordant pairs are the inversions of the positions in `by_second`.

    Pairs within a chunk are compared outright. The positions of earlier chunks are bits in
    `seen`, and `above` counts the bits in all higher words.
    """
    panels, T = keys.shape
    shift = 4 * keys.itemsize
    words = (T + 63) // 64
    seen = np.empty(words, np.uint64)
    above = np.empty(words, np.int64)
    positions = np.zeros(T + _CHUNK, np.int32)
    ken = np.empty(panels)
    for i in range(panels):
        for t in range(T):
            positions[t] = np.int64(by_second[i, t]) & ((1 << shift) - 1)
        positions[T:] = T
        seen[:] = 0
        discordant = 0
        for start in range(0, T, _CHUNK):
            higher = 0
            for k in range(words - 1, -1, -1):
                above[k] = higher
                higher += int(np.int64(_popcount(seen[k])))
            stop = min(start + _CHUNK, T)
            for t in range(start, stop):
                position = np.uint64(positions[np.uint64(t)])
                word = position >> np.uint64(6)
                bit = position & np.uint64(63)
                discordant += above[word] + np.int64(_popcount(seen[word] >> bit))
            for t in range(start, stop):
                position = np.uint64(positions[np.uint64(t)])
                seen[position >> np.uint64(6)] |= np.uint64(1) << (position & np.uint64(63))
            for s in range(_CHUNK):
                mine = positions[np.uint64(start + s)]
                for t in range(_CHUNK):
                    discordant += (t > s) & (positions[np.uint64(start + t)] < mine)
        tied_x = tied_y = tied_both = run_x = run_y = run_both = 0
        for t in range(1, T):
            change = np.int64(keys[i, t] ^ keys[i, t - 1])
            change_y = np.int64(by_second[i, t] ^ by_second[i, t - 1])
            run_both = (run_both + 1) * (change == 0)
            run_x = (run_x + 1) * (change >> shift == 0)
            run_y = (run_y + 1) * (change_y >> shift == 0)
            tied_x += run_x
            tied_y += run_y
            tied_both += run_both
        pairs = T * (T - 1) // 2
        score = pairs - tied_x - tied_y + tied_both - 2 * discordant
        tau = score / math.sqrt(float(pairs - tied_x) * float(pairs - tied_y))
        ken[i] = math.sin(math.pi / 2 * tau)
    return ken


@compiled(error_model="numpy")
def _sum_and_difference(gx: Array, gy: Array, by_second: Array) -> Array:
    """MAD's u and v; all 0 where a sector's median absolute deviation is 0."""
    panels, T = gx.shape
    mask = (1 << 4 * by_second.itemsize) - 1
    uv = np.empty((2, panels, T))
    ordered = np.empty(T)
    for i in range(panels):
        for t in range(T):
            ordered[t] = gy[i, np.uint64(np.int64(by_second[i, t]) & mask)]
        centre_x, spread_x = _median_and_deviation(gx[i])
        centre_y, spread_y = _median_and_deviation(ordered)
        both_vary = spread_x * spread_y > 0
        scale_x = 1 / spread_x if both_vary else 0.0
        scale_y = 1 / spread_y if both_vary else 0.0
        for t in range(T):
            a = (gx[i, t] - centre_x) * scale_x
            b = (gy[i, t] - centre_y) * scale_y
            uv[0, i, t] = a + b
            uv[1, i, t] = a - b
    return uv


@compiled(error_model="numpy")
def _select_median(x: Array, guess: float, width: float) -> int:
    """The median of integers, by counting those below a moving pivot.

    Each pass is branch-free, and pulls one end of a bracket in to a value of x. `guess` and
    `width` (1 over the density at the median) only affect the number of passes.
    """
    T = len(x)
    rank = (T + 1) // 2
    under = 0
    within = T
    pivot = int(guess)
    low = -_FAR
    high = _FAR
    beyond = _FAR
    while True:
        count = 0
        left = -_FAR
        right = _FAR
        for t in range(T):
            value = x[t]
            count += value <= pivot
            left = max(left, value if value <= pivot else -_FAR)
            right = min(right, _FAR if value <= pivot else value)
        if count >= rank:
            high = left
            within = count
            beyond = right
        else:
            low = right
            under = count
        if count == rank or low == high:
            return high if T % 2 or within > rank else (high + beyond) // 2
        if low > -_FAR and high < _FAR:
            pivot = low + int((high - low) * ((rank - under) / (within - under)))
        else:
            pivot += int(width * (rank - count) / T)
            width = min(2 * width, 64.0 * _UNIT)
        pivot = min(max(pivot, low), high - 1)


@compiled(error_model="numpy", fastmath={"reassoc", "contract"})
def _selected_deviation(x: Array, fixed: Array) -> float:
    """The MAD of an unsorted row, in fixed point: LLVM vectorises min and max of integers."""
    square = 0.0
    for t in range(len(x)):
        square += x[t] * x[t]
    if square == 0:
        return 0.0
    scale = _UNIT / math.sqrt(square / len(x))
    for t in range(len(x)):
        fixed[t] = x[t] * scale
    median = _select_median(fixed, 0.0, 2.5 * _UNIT)  # the guesses suit a normal law
    for t in range(len(x)):
        fixed[t] = abs(fixed[t] - median)
    return _select_median(fixed, 0.67 * _UNIT, 1.6 * _UNIT) / scale


@compiled(error_model="numpy")
def _mad(uv: Array, no_spread: float) -> Array:
    mad = np.empty(uv.shape[1])
    fixed = np.empty(uv.shape[2], np.int64)
    for i in range(uv.shape[1]):
        u = _selected_deviation(uv[0, i], fixed) ** 2
        v = _selected_deviation(uv[1, i], fixed) ** 2
        mad[i] = (u - v) / (u + v) if u + v > no_spread else np.nan
    return mad


@compiled()
def _add_ranks(values: Array, order: Array, keys: Array) -> None:
    """Moves each key up by half its bits, and puts a rank below. Equal values share theirs."""
    panels, T = values.shape
    for i in range(panels):
        rank = 0
        for place in range(T):
            t = order[i, place]
            rank += place > 0 and values[i, t] != values[i, order[i, place - 1]]
            keys[i, t] = np.int64(keys[i, t]) << 32 | rank


def kendall(x: Array, y: Array) -> Array:
    """KEN of any two arrays of rates."""
    keys = np.zeros(x.shape, np.uint64)
    for values in (x, y):
        _add_ranks(np.ascontiguousarray(values), values.argsort(axis=1), keys)
    keys.sort(axis=1)
    by_second = _split(keys)[2]
    by_second.sort(axis=1)
    return _kendall(keys, by_second)


def scan(ordered: Array, probit: Callable[[Array], Array]) -> Scan:
    x, y, by_second = _split(ordered)
    by_second.sort(axis=1)
    gx = probit(x)
    gy = probit(y)
    mean_product, mean, mean_square = _count_moments(x, y)
    imm, variance_of_g = _imm_and_variances(gx, gy)
    ken = _kendall(ordered, by_second)
    uv = _sum_and_difference(gx, gy, by_second)
    mad = _mad(uv, NO_SPREAD)
    return Scan(imm, mad, ken, mean_product, mean, mean_square, variance_of_g)
