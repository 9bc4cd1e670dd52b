"""Fast draws of one cell's panels.

A date's two counts are packed into one unsigned key, first count in the upper half, so that one
sort orders a panel. Counts are held in ticks: whole counts for the exact sampler, and a fine
fixed point for the approximate sampler's unrounded ones.

numba's cache sees changes to one file only, so a compiled function here (and in the other private
modules) uses no function or constant from another file.
"""

import math
from collections.abc import Callable
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from scipy.special import ndtr

from sectorcorr._support.jit import compiled
from sectorcorr.model import POISSON_BELOW, Array, History, simulate_pair
from sectorcorr.study.parameters import Cell

_REACH = 6.5  # factors beyond this many standard deviations have probability 8e-11
_MOST_ENTRIES = 2**22
_WIDEST_ROW = 2**12
_LARGEST_TABULATED_N = 20_000
_KNOTS_PER_COUNT = 16
_PROBIT_REACH = 9
_KNOTS_PER_PROBIT = 128


class Source(NamedTuple):
    """How a cell's panels are drawn and read."""

    draw: Callable[[int, np.random.Generator], Array]  # that many panels, as keys
    probit: Callable[[Array], Array]  # g of ticks
    ticks_per_count: int


# Walker's alias tables, one law a row: the entries (each a threshold above an alias), each row's
# smallest outcome, and log2 of a row's length.
Alias = tuple[Array, Array, int]


@compiled()
def _alias_entries(mass: Array, bits: int) -> Array:
    rows, width = mass.shape
    entries = np.empty((rows, width), np.uint32)
    small = np.empty(width, np.int64)
    large = np.empty(width, np.int64)
    top = 1 << (32 - bits)
    for row in range(rows):
        share = mass[row] * (width / mass[row].sum())
        smalls = larges = 0
        for slot in range(width):
            entries[row, slot] = slot
            if share[slot] < 1:
                small[smalls] = slot
                smalls += 1
            else:
                large[larges] = slot
                larges += 1
        while smalls and larges:
            smalls -= 1
            slot = small[smalls]
            donor = large[larges - 1]
            entries[row, slot] = min(int(share[slot] * top + 0.5), top - 1) << bits | donor
            share[donor] -= 1 - share[slot]
            if share[donor] < 1:
                larges -= 1
                small[smalls] = donor
                smalls += 1
    return entries


@compiled()
def _binomial_rows(n: int, probability: Array, first: Array, width: int) -> Array:
    """Unnormalised binomial masses from `first` on, built outward from each mode."""
    mass = np.zeros((len(first), width))
    for row in range(len(first)):
        p = min(probability[row], 1 - 1e-16)
        odds = p / (1 - p)
        start = first[row]
        mode = min(int((n + 1) * p), n)
        mass[row, mode - start] = term = 1.0
        for d in range(mode, min(n, start + width - 1)):
            term *= odds * (n - d) / (d + 1)
            if term < 1e-15:
                break
            mass[row, d + 1 - start] = term
        term = 1.0
        for d in range(mode, start, -1):
            term *= d / (odds * (n - d + 1))
            if term < 1e-15:
                break
            mass[row, d - 1 - start] = term
    return mass


def _lattice_normal(sd: float, step: float) -> Alias:
    half = math.ceil(_REACH * sd / step)
    bits = max(1, (2 * half).bit_length())
    mass = np.zeros((1, 2**bits))
    mass[0, : 2 * half + 1] = np.exp(-0.5 * (np.arange(-half, half + 1) * step / (sd or 1)) ** 2)
    return _alias_entries(mass, bits), np.array([-half]), bits


def exact_tables(cell: Cell) -> tuple[Alias, Alias, Alias] | None:
    """Laws of A, of B, and of a count given its factor; None where they would be too large.

    The factors are A + B and A - B, with A and B independent normals on a lattice. The law of
    the counts is then the trapezoid rule for the model's integral, and the step keeps that
    rule's error, 2 exp(-2 pi^2 / (step^2 curvature)), near 5e-11.
    """
    sector = cell.sector
    sds = math.sqrt((1 + cell.gamma) / 2), math.sqrt((1 - cell.gamma) / 2)
    curvature = 2 * float(sector.sigma) ** 2 * cell.n + 1 / min(sd for sd in sds if sd) ** 2
    step = 0.9 / math.sqrt(curvature)
    half = math.ceil(_REACH / step)
    if 2 * half >= _WIDEST_ROW:
        return None
    probability = sector.probability(step * np.arange(-half, half + 1))
    reach = 7 * np.sqrt(cell.n * probability * (1 - probability)) + 12
    first = np.maximum(cell.n * probability - reach, 0).astype(np.int64)
    last = np.minimum(cell.n * probability + reach, cell.n).astype(np.int64)
    bits = int((last - first).max()).bit_length()
    if 2**bits > _WIDEST_ROW or len(first) << bits > _MOST_ENTRIES:
        return None
    mass = _binomial_rows(cell.n, probability, first, 2**bits)
    counts = _alias_entries(mass, bits), first, bits
    return _lattice_normal(sds[0], step), _lattice_normal(sds[1], step), counts


@compiled()
def _pick(table: Alias, rows: Array, random: Array) -> Array:
    """One outcome from each of `rows`, for 32 random bits each."""
    entries, first, bits = table
    outcomes = np.empty(len(rows), np.int32)
    mask = (1 << bits) - 1
    flat = entries.ravel()
    for t in range(len(rows)):
        row = np.int64(rows[t])
        word = np.int64(random[t])
        slot = word & mask
        entry = np.int64(flat[np.uint64(row << bits | slot)])
        alias = entry & mask
        keep = ((word | mask) - (entry - alias)) >> 63  # all ones or 0: a branch would mispredict
        outcomes[t] = first[np.uint64(row)] + (alias ^ ((alias ^ slot) & keep))
    return outcomes


@compiled()
def _draw_exact(a: Alias, b: Alias, counts: Alias, random: Array, keys: Array) -> None:
    rows = np.zeros(len(keys), np.int32)
    other_rows = np.empty(len(keys), np.int32)
    i = _pick(a, rows, random[0])
    j = _pick(b, rows, random[1])
    last = len(counts[1]) - 1
    for t in range(len(keys)):
        rows[t] = min(max(last // 2 + i[t] + j[t], 0), last)
        other_rows[t] = min(max(last // 2 + i[t] - j[t], 0), last)
    x = _pick(counts, rows, random[2])
    y = _pick(counts, other_rows, random[3])
    for t in range(len(keys)):
        keys[t] = np.int64(x[t]) << 4 * keys.itemsize | y[t]


def _cubic_table(values: Array, slopes: Array) -> Array:
    """Coefficients of the cubic Hermite spline through knots one unit apart."""
    rise = np.diff(values)
    left = slopes[:-1]
    right = slopes[1:]
    return np.column_stack(
        [values[:-1], left, 3 * rise - 2 * left - right, left + right - 2 * rise]
    )


@compiled(inline="always")
def _cubic(table: Array, position: float) -> float:
    knot = np.uint64(np.int64(position))
    t = position - np.int64(position)
    return table[knot, 0] + t * (table[knot, 1] + t * (table[knot, 2] + t * table[knot, 3]))


@compiled()
def _interpolate(table: Array, ticks: Array, knots_per_tick: float) -> Array:
    values = np.empty(len(ticks))
    for t in range(len(ticks)):
        values[t] = _cubic(table, ticks[t] * knots_per_tick)
    return values


@compiled()
def _look_up(table: Array, ticks: Array) -> Array:
    values = np.empty(len(ticks))
    for t in range(len(ticks)):
        values[t] = table[ticks[t]]
    return values


@compiled(error_model="numpy")
def _draw_approximate(
    rng: np.random.Generator, law: tuple, poisson_below: float, cdf: Array, keys: Array
) -> None:
    n, mu, sigma, gamma, ticks_per_count = law
    own = math.sqrt(1 - gamma * gamma)
    probability = np.empty(2 * len(keys))
    for t in range(len(keys)):
        y = rng.standard_normal()
        probability[2 * t] = y
        probability[2 * t + 1] = gamma * y + own * rng.standard_normal()
    for t in range(len(probability)):
        x = min(max(mu - sigma * probability[t], -_PROBIT_REACH), _PROBIT_REACH)
        probability[t] = _cubic(cdf, (x + _PROBIT_REACH) * _KNOTS_PER_PROBIT)
    keys[:] = 0
    for t in range(len(probability)):
        p = probability[t]
        variance = n * p * (1 - p)
        if variance < poisson_below:
            mean = n * min(p, 1 - p)
            term = math.exp(-mean)
            left = rng.random() - term
            count = 0.0
            while left > 0 and count < n and term > 1e-18:
                count += 1
                term *= mean / count
                left -= term
            if p > 0.5:
                count = n - count
        else:
            count = min(max(n * p + math.sqrt(variance) * rng.standard_normal(), 0), n)
        keys[t >> 1] |= np.uint64(np.int64(count * ticks_per_count + 0.5) << (0 if t & 1 else 32))


def _density(x: Array) -> Array:
    return np.exp(-x * x / 2) / math.sqrt(2 * math.pi)


@lru_cache(maxsize=1)
def _cdf_table() -> Array:
    x = np.arange(2 * _PROBIT_REACH * _KNOTS_PER_PROBIT + 2) / _KNOTS_PER_PROBIT - _PROBIT_REACH
    return _cubic_table(ndtr(x), _density(x) / _KNOTS_PER_PROBIT)


@lru_cache(maxsize=16)
def _probit_reader(n: int, ticks_per_count: int) -> Callable[[Array], Array]:
    if n > _LARGEST_TABULATED_N:
        return lambda ticks: History(ticks / ticks_per_count, np.array(n)).probit
    if ticks_per_count == 1:
        values = History(np.arange(n + 1), np.array(n)).probit
        return lambda ticks: _look_up(values, ticks.ravel()).reshape(ticks.shape)
    g = History(np.arange(n * _KNOTS_PER_COUNT + 2) / _KNOTS_PER_COUNT, np.array(n)).probit
    table = _cubic_table(g, 1 / (_density(g) * (n + 1.2) * _KNOTS_PER_COUNT))
    scale = _KNOTS_PER_COUNT / ticks_per_count
    return lambda ticks: _interpolate(table, ticks.ravel(), scale).reshape(ticks.shape)


def source(cell: Cell) -> Source:
    exact = cell.sampler == "exact"
    sector = cell.sector
    ticks_per_count = 1 if exact else 2 ** (32 - cell.n.bit_length())
    key_type = np.uint32 if exact and max(cell.n, cell.T) < 2**16 else np.uint64
    tables = exact_tables(cell) if exact else None
    law = (cell.n, float(sector.mu), float(sector.sigma), cell.gamma, ticks_per_count)

    def draw(panels: int, rng: np.random.Generator) -> Array:
        keys = np.empty((panels, cell.T), key_type)
        if not exact:
            _draw_approximate(rng, law, POISSON_BELOW, _cdf_table(), keys.ravel())
        elif tables:
            random = rng.bit_generator.random_raw(2 * keys.size).view(np.uint32).reshape(4, -1)
            _draw_exact(*tables, random, keys.ravel())
        else:
            a, b = simulate_pair(sector, sector, cell.gamma, size=(panels,), rng=rng)
            keys[:] = a.defaults << 4 * keys.itemsize | b.defaults
        return keys

    return Source(draw, _probit_reader(cell.n, ticks_per_count), ticks_per_count)


def histories(keys: Array, cell: Cell, ticks_per_count: int) -> tuple[History, History]:
    """Keys unpacked for the readable estimators."""
    half = 4 * keys.itemsize
    first = (keys >> half).astype(np.int64)
    second = (keys & (1 << half) - 1).astype(np.int64)
    n = cell.sector.obligors
    if ticks_per_count == 1:
        return History(first, n), History(second, n)
    return History(first / ticks_per_count, n), History(second / ticks_per_count, n)
