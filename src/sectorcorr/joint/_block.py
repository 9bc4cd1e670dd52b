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

from sectorcorr.joint._algebra import add_scaled, cholesky, dot
from sectorcorr.joint._state import State, in_place
from sectorcorr.model import Array

WHITE, BOTH, PATH, NEXT = range(4)  # the bands of Q: BOTH ties white to path, NEXT t to t + 1


class Block(NamedTuple):
    bands: Array  # band by period
    slope: Array  # for the white noise, then the path, then the coefficients
    ties: Array  # coefficient by period, twice over: with the white noise, then with the path
    square: Array  # coefficient by coefficient, the lower triangle
    weighted: Array  # by period, for scratch


def empty_block(periods: int, columns: int) -> Block:
    shapes = (4, periods), 2 * periods + columns, (columns, 2 * periods), (columns,) * 2, periods
    return Block(*(np.zeros(shape) for shape in shapes))  # type: ignore[call-overload]


@in_place
def clear(block: Block, columns: int, white: Array, white_precision: float) -> None:
    """Starts afresh with the prior of the white noise alone, whose present values are `white`."""
    block.bands[:] = 0.0
    block.slope[:] = 0.0
    block.ties[:columns] = 0.0
    block.square[:columns] = 0.0
    for t in range(len(white)):
        block.bands[WHITE, t], block.slope[t] = white_precision, -white_precision * white[t]


@in_place
def add_counts(block: Block, state: State, k: int, on_white: float, on_path: float) -> None:
    """Adds a sector's counts, whose probits move with the two series by these factors."""
    cells, bands, slope, periods = state.cells[k], block.bands, block.slope, state.paths.shape[1]
    for g in range(len(cells)):
        for t in range(periods):
            cell, counted = cells[g, t], state.ordinary[k, t]
            x = cell.mean + state.paths[k, t] + state.noise[k, t]
            weight = counted * cell.weight
            rise = counted * cell.slope - weight * (x - cell.around)
            bands[WHITE, t] += weight * on_white * on_white
            bands[BOTH, t] += weight * on_white * on_path
            bands[PATH, t] += weight * on_path * on_path
            slope[t] += rise * on_white
            slope[periods + t] += rise * on_path


@in_place
def add_design(
    block: Block, state: State, k: int, on_white: float, on_path: float, on_columns: Array
) -> None:
    """Adds what a sector's counts say of the first columns, which move by `on_columns`."""
    cells, weighted, periods = state.cells[k], block.weighted, state.paths.shape[1]
    for g in range(len(cells)):
        for c in range(len(on_columns)):
            total = 0.0
            for t in range(periods):
                cell, scale = cells[g, t], state.ordinary[k, t] * state.design[c, g, t]
                x = cell.mean + state.paths[k, t] + state.noise[k, t]
                weighted[t] = on_columns[c] * scale * cell.weight
                total += scale * (cell.slope - cell.weight * (x - cell.around))
            block.slope[2 * periods + c] += on_columns[c] * total
            add_scaled(block.ties[c, :periods], on_white, weighted)
            add_scaled(block.ties[c, periods:], on_path, weighted)
            for d in range(c + 1):
                block.square[c, d] += on_columns[d] * dot(weighted, state.design[d, g])


@in_place
def add_shocks(
    block: Block, shocks: Array, phi: float, on_path: float, pulled: tuple[float, float, float]
) -> None:
    """Adds the normal prior of one sector's shocks.

    Raising the path at t raises the shocks at t by a vector over sectors, which differs for the
    first period, and lowers those at t + 1 by another. `pulled` is this sector's entry of the
    shocks' precision times each of the three: first, now and after.
    """
    (first, now, after), periods, bands = pulled, len(shocks), block.bands
    bands[PATH, 0] += on_path * math.sqrt(1 - phi * phi) * first
    block.slope[periods] -= first * shocks[0]
    for t in range(1, periods):
        bands[PATH, t] += on_path * now
        block.slope[periods + t] -= now * shocks[t]
    for t in range(periods - 1):
        bands[PATH, t] += on_path * phi * after
        bands[NEXT, t] -= on_path * phi * now
        block.slope[periods + t] += after * shocks[t + 1]


@in_place
def factorise(block: Block, columns: int) -> float:
    """Replaces Q by L and g by L^-1 g. Returns log |L| of the two series.

    The diagonals of the bands hold reciprocals afterwards.
    """
    bands, slope, ties, square, _ = block
    periods, logarithm, product, below = bands.shape[1], 0.0, 1.0, 0.0
    for t in range(periods):
        white = bands[WHITE, t] = 1 / math.sqrt(bands[WHITE, t])
        both = bands[BOTH, t] = bands[BOTH, t] * white
        path = bands[PATH, t] = 1 / math.sqrt(bands[PATH, t] - both * both - below * below)
        at = periods + t
        slope[t] *= white
        slope[at] = (slope[at] - both * slope[t] - below * slope[at - 1]) * path
        for c in range(columns):
            ties[c, t] *= white
            ties[c, at] = (ties[c, at] - both * ties[c, t] - below * ties[c, at - 1]) * path
        below = bands[NEXT, t] = bands[NEXT, t] * path
        product *= white * path
        if t % 8 == 7:  # one logarithm for several periods, but before the product underflows
            logarithm, product = logarithm + math.log(product), 1.0
    for c in range(columns):
        for d in range(c + 1):
            square[c, d] -= dot(ties[c], ties[d])
    cholesky(square, columns)
    for c in range(columns):
        rest = slope[2 * periods + c] - dot(ties[c], slope)
        rest -= dot(square[c, :c], slope[2 * periods :])
        slope[2 * periods + c] = rest / square[c, c]
    return -logarithm - math.log(product)


@in_place
def solve_back(block: Block, columns: int) -> None:
    """Replaces `slope`, a change in standard deviations, by the change of the unknowns."""
    bands, slope, ties, square, _ = block
    periods, later = bands.shape[1], 0.0
    for c in range(columns - 1, -1, -1):
        change = slope[2 * periods + c] = slope[2 * periods + c] / square[c, c]
        add_scaled(slope[2 * periods : 2 * periods + c], -change, square[c])
        add_scaled(slope[: 2 * periods], -change, ties[c])
    for t in range(periods - 1, -1, -1):
        later = slope[periods + t] = (slope[periods + t] - bands[NEXT, t] * later) * bands[PATH, t]
        slope[t] = (slope[t] - bands[BOTH, t] * later) * bands[WHITE, t]


@in_place
def propose_draw(block: Block, columns: int, step: float, rng: Any) -> None:
    """Leaves a change in `slope` that keeps the normal law. From a step of 1 it is a fresh draw."""
    factorise(block, columns)
    fresh = min(step, 1.0)
    toward_mean, periods = 1 - math.sqrt(1 - fresh * fresh), block.bands.shape[1]
    for i in range(2 * periods + columns):
        block.slope[i] = toward_mean * block.slope[i] + fresh * rng.standard_normal()
    solve_back(block, columns)


@in_place
def propose_carrying(block: Block, distance: Array) -> float:
    """Leaves the change in `slope` after which L^-1 g is `distance` again. Returns log |L|."""
    determinant = factorise(block, 0)
    add_scaled(block.slope[: len(distance)], -1.0, distance)
    solve_back(block, 0)
    return determinant
