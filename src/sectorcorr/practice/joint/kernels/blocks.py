"""A normal law for a path, a white noise and some coefficients at once, in time linear in T.

With a quadratic in place of each cell's log-likelihood, these unknowns are jointly normal. A move
adds up their precision Q = L L' and the slope g of their log density at the present state. Then
L^-1 g says, in standard deviations, how far the mean lies from that state. Two moves follow:

- A fresh draw, or a step toward one. Metropolis's rule corrects for the quadratics.
- After a parameter has changed, the unknowns are carried along so that L^-1 g stays as it was. The
  parameter then moves almost as if they were integrated out, be the counts large or small.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from sectorcorr.model import Array
from sectorcorr.practice.joint.dynamics import ORDER
from sectorcorr.practice.joint.kernels.algebra import add_scaled, cholesky, copy, dot
from sectorcorr.practice.joint.kernels.compiling import in_place, inlined
from sectorcorr.practice.joint.kernels.filters import add_gram, add_transposed, fast_variance
from sectorcorr.practice.joint.kernels.state import State

# The bands of Q. BOTH ties the white noise to the path, and PATH + gap ties period t to t + gap.
WHITE, BOTH, PATH = range(3)


class Block(NamedTuple):
    bands: Array  # band by period
    slope: Array  # for the white noise, then the path, then the coefficients
    ties: Array  # coefficient by period, twice over: with the white noise, then with the path
    square: Array  # coefficient by coefficient, the lower triangle
    weighted: Array  # by period, for scratch


def empty_block(T: int, columns: int) -> Block:
    return Block(
        bands=np.zeros((PATH + ORDER + 1, T)),
        slope=np.zeros(2 * T + columns),
        ties=np.zeros((columns, 2 * T)),
        square=np.zeros((columns, columns)),
        weighted=np.zeros(T),
    )


@in_place
def clear(block: Block, columns: int, white: Array, white_precision: float) -> None:
    """Starts afresh with the prior of the white noise alone, whose present values are `white`."""
    block.bands[:] = 0.0
    block.slope[:] = 0.0
    block.ties[:columns] = 0.0
    block.square[:columns] = 0.0
    for t in range(len(white)):
        block.bands[WHITE, t] = white_precision
        block.slope[t] = -white_precision * white[t]


@inlined
def _add_period(
    block: Block, t: int, weight: float, rise: float, on_white: float, on_path: float
) -> None:
    block.bands[WHITE, t] += weight * on_white * on_white
    block.bands[BOTH, t] += weight * on_white * on_path
    block.bands[PATH, t] += weight * on_path * on_path
    block.slope[t] += rise * on_white
    block.slope[block.bands.shape[1] + t] += rise * on_path


@in_place
def add_counts(block: Block, state: State, k: int, on_white: float, on_path: float) -> None:
    """Adds a sector's counts, whose probits move with the two series by these factors."""
    cells = state.cells[k]
    T = state.slow.shape[1]
    for g in range(len(cells)):
        for t in range(T):
            cell = cells[g, t]
            counted = state.ordinary[k, t]
            probit = cell.mean + state.slow[k, t] + state.e[k, t]
            weight = counted * cell.weight
            rise = counted * cell.slope - weight * (probit - cell.around)
            _add_period(block, t, weight, rise, on_white, on_path)


@in_place
def add_counts_of_common(block: Block, state: State, k: int) -> None:
    """Adds a sector's counts to the block of w and f, as if its own parts were white noise."""
    cells = state.cells[k]
    sector = state.sectors[k]
    path = state.f
    on_white = state.coefficients[k, -1]
    on_path = sector.c
    own_variance = math.exp(2 * sector.log_shock_sd) * fast_variance(sector)
    noise_variance = math.exp(2 * sector.log_noise_sd) + own_variance
    for t in range(len(path)):
        weight = 0.0
        rise = 0.0
        for g in range(len(cells)):
            cell = cells[g, t]
            weight += cell.weight
            rise += cell.slope - cell.weight * (cell.mean + on_path * path[t] - cell.around)
        counted = state.ordinary[k, t] / (1 + weight * noise_variance)
        _add_period(block, t, counted * weight, counted * rise, on_white, on_path)


@in_place
def add_design(
    block: Block, state: State, k: int, on_white: float, on_path: float, on_columns: Array
) -> None:
    """Adds what a sector's counts say of the first columns, which move by `on_columns`."""
    cells = state.cells[k]
    weighted = block.weighted
    T = state.slow.shape[1]
    for g in range(len(cells)):
        for c in range(len(on_columns)):
            rise = 0.0
            for t in range(T):
                cell = cells[g, t]
                scale = state.ordinary[k, t] * state.design[c, g, t]
                probit = cell.mean + state.slow[k, t] + state.e[k, t]
                weighted[t] = on_columns[c] * scale * cell.weight
                rise += scale * (cell.slope - cell.weight * (probit - cell.around))
            block.slope[2 * T + c] += on_columns[c] * rise
            add_scaled(block.ties[c, :T], on_white, weighted)
            add_scaled(block.ties[c, T:], on_path, weighted)
            for d in range(c + 1):
                block.square[c, d] += on_columns[d] * dot(weighted, state.design[d, g])


@in_place
def add_shocks(
    block: Block, shocks: Array, own: Array, on_path: float, pulled: Array, precision: float
) -> None:
    """Adds the normal prior of one sector's shocks, which move by `on_path` times its `own` filter.

    Raising the path moves the shocks of all sectors. `pulled` times `precision` is this sector's
    row of the shocks' precision matrix, times those moves. For a sector alone it is its own filter.
    """
    T = len(shocks)
    add_gram(block.bands[PATH:], on_path * precision, own, pulled)
    add_transposed(block.slope[T:], -precision, pulled, shocks)


@in_place
def add_white(block: Block, white: Array, on_path: float, precision: float) -> None:
    """Adds the prior of a white noise that moves by `on_path` times the block's path."""
    for t in range(len(white)):
        _add_period(block, t, precision, -precision * white[t], 0.0, on_path)


@in_place
def _log_product(first: Array, second: Array) -> float:
    logarithm = 0.0
    product = 1.0
    for t in range(len(first)):
        product *= first[t] * second[t]
        if t % 16 == 15:  # one logarithm for several periods, but before the product underflows
            logarithm += math.log(product)
            product = 1.0
    return logarithm + math.log(product)


@in_place
def _factorise_bands(bands: Array) -> float:
    """Replaces the bands by those of L, with reciprocals on the diagonal. Returns log |L|.

    Only the middle loop must wait for each period in turn, so the square roots stand outside it.
    """
    T = bands.shape[1]
    for t in range(T):
        bands[WHITE, t] = 1 / math.sqrt(bands[WHITE, t])
        bands[BOTH, t] *= bands[WHITE, t]
        bands[PATH, t] -= bands[BOTH, t] ** 2

    for t in range(T):
        reciprocal = 1 / bands[PATH, t]
        bands[PATH, t] = reciprocal
        for near in range(1, ORDER + 1):
            if t + near < T:
                for far in range(near, ORDER + 1):
                    explained = bands[PATH + near, t] * bands[PATH + far, t] * reciprocal
                    bands[PATH + far - near, np.uint64(t + near)] -= explained

    for t in range(T):
        bands[PATH, t] = math.sqrt(bands[PATH, t])
    for gap in range(1, ORDER + 1):
        for t in range(T):
            bands[PATH + gap, t] *= bands[PATH, t]
    return -_log_product(bands[WHITE], bands[PATH])


@in_place
def _solve_forward(bands: Array, vector: Array) -> None:
    """Multiplies a vector's entries for the two series by L^-1."""
    T = bands.shape[1]
    path = vector[T:]
    for t in range(T):
        vector[t] *= bands[WHITE, t]
        path[t] -= bands[BOTH, t] * vector[t]
    for t in range(T):
        solved = path[t] * bands[PATH, t]
        path[t] = solved
        for gap in range(1, ORDER + 1):
            if t + gap < T:
                path[np.uint64(t + gap)] -= bands[PATH + gap, t] * solved


@in_place
def factorise(block: Block, columns: int) -> float:
    """Replaces Q by L and g by L^-1 g. Returns log |L| of the two series."""
    bands, slope, ties, square, _ = block
    start = 2 * bands.shape[1]
    log_determinant = _factorise_bands(bands)
    _solve_forward(bands, slope)
    for c in range(columns):
        _solve_forward(bands, ties[c])
        for d in range(c + 1):
            square[c, d] -= dot(ties[c], ties[d])
    cholesky(square, columns)
    for c in range(columns):
        rest = slope[start + c] - dot(ties[c], slope)
        rest -= dot(square[c, :c], slope[start:])
        slope[start + c] = rest / square[c, c]
    return log_determinant


@in_place
def solve_back(block: Block, columns: int) -> None:
    """Replaces `slope`, a change in standard deviations, by the change of the unknowns."""
    bands, slope, ties, square, _ = block
    T = bands.shape[1]
    start = 2 * T
    for c in range(columns - 1, -1, -1):
        slope[start + c] /= square[c, c]
        add_scaled(slope[start : start + c], -slope[start + c], square[c])
        add_scaled(slope[:start], -slope[start + c], ties[c])
    path = slope[T:]
    for t in range(T - 1, -1, -1):
        rest = path[t]
        for gap in range(ORDER, 0, -1):
            if t + gap < T:
                rest -= bands[PATH + gap, t] * path[np.uint64(t + gap)]
        path[t] = rest * bands[PATH, t]
        slope[t] = (slope[t] - bands[BOTH, t] * path[t]) * bands[WHITE, t]


@in_place
def propose_draw(block: Block, columns: int, step: float, rng: Any) -> None:
    """Leaves a change in `slope` that keeps the normal law. From a step of 1 it is a fresh draw."""
    factorise(block, columns)
    fresh = min(step, 1.0)
    toward_mean = 1 - math.sqrt(1 - fresh * fresh)
    for i in range(2 * block.bands.shape[1] + columns):
        block.slope[i] = toward_mean * block.slope[i] + fresh * rng.standard_normal()
    solve_back(block, columns)


@in_place
def measure_distance(block: Block, distance: Array) -> float:
    """Sets `distance` to L^-1 g. Returns log |L|."""
    log_determinant = factorise(block, 0)
    copy(block.slope[: len(distance)], distance)
    return log_determinant


@in_place
def propose_carrying(block: Block, distance: Array) -> float:
    """Leaves the change in `slope` after which L^-1 g is `distance` again. Returns log |L|."""
    log_determinant = factorise(block, 0)
    add_scaled(block.slope[: len(distance)], -1.0, distance)
    solve_back(block, 0)
    return log_determinant
