"""Draws the factors so that large losses come often, and weighs each draw to make up for it.

A large loss comes about in a few *ways*: all sectors do badly, or one does very badly. A way is a
weighted sum of the factors, which some of the scrambled Sobol points shift into the tail. A quarter
of the points keep the true law, which bounds every weight. The last factor is the t copula's scale.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy.special import ndtri

from sectorcorr.model import Array
from sectorcorr.practice.risk import _kernel
from sectorcorr.practice.risk.book import Rows
from sectorcorr.practice.risk.laws import Assumptions, Law

_UNSHIFTED = 0.25  # of the points
_SMALL_STEP = 0.01  # of the copula's factor, to take a slope over


class Tilt(NamedTuple):
    """A mixture of shifted laws, with one entry for each way. The first way has no shift."""

    directions: Array  # the weights of the factors
    shifts: Array  # of their standardised sums
    shares: Array  # of the points
    target: float  # the loss toward which the defaults are tilted


class Points(NamedTuple):
    """By draw and point."""

    factors: Array
    sums: Array  # for each way: its standardised sum of the factors
    ratios: Array  # and its part of the tilted density over the true one

    @property
    def weights(self) -> Array:
        return 1 / self.ratios.sum(axis=2)


def mixture(directions: Array, shifts: Array, shares: Array, target: float) -> Tilt:
    """Returns a tilt with these ways, and with the true law before them."""
    return Tilt(
        directions=np.vstack([directions[:1], directions]),
        shifts=np.append(0, shifts),
        shares=np.append(_UNSHIFTED, (1 - _UNSHIFTED) * shares / shares.sum()),
        target=target,
    )


def _roots(law: Law) -> Array:
    """Returns Cholesky factors, of singular matrices too, with the copula's factor added."""
    draws, size = law.mean.shape
    roots = np.tile(np.eye(size + 1), (draws, 1, 1))
    roots[:, :size, :size] = np.linalg.cholesky(law.covariance + 1e-12 * size * np.eye(size))
    return roots


def _sobol(draws: int, count: int, dimensions: int, rng: np.random.Generator) -> Array:
    """Each draw gets a balanced stretch of the sequence, since `count` is a power of 2."""
    from scipy.stats import qmc  # importing it is slow

    total = draws * count
    sequence = qmc.Sobol(dimensions, bits=30, rng=rng).random_base2(math.ceil(math.log2(total)))
    off_zero = sequence[:total] + 2.0**-31
    return off_zero.reshape(draws, count, dimensions)


def draw_points(law: Law, tilt: Tilt, count: int, rng: np.random.Generator) -> Points:
    roots = _roots(law)
    draws, size, _ = roots.shape
    uniform = _sobol(draws, count, size + 1, rng)

    # The sequence's first and best coordinate picks the way, and then that way's sum.
    starts = tilt.shares.cumsum() - tilt.shares
    way = np.searchsorted(starts, uniform[..., 0], "right") - 1
    within_way = (uniform[..., 0] - starts[way]) / tilt.shares[way]
    wanted_sum = ndtri(within_way.clip(1e-12, 1 - 1e-12)) + tilt.shifts[way]

    # The other coordinates give independent normals, which move along the way's axis to that sum.
    axes = tilt.directions @ roots
    axes /= np.linalg.norm(axes, axis=2, keepdims=True)
    own_axis = axes[np.arange(draws)[:, None], way]
    normal = ndtri(uniform[..., 1:])
    normal += (wanted_sum - np.vecdot(normal, own_axis))[..., None] * own_axis

    sums = _kernel.products(normal, axes)
    factors = _kernel.products(normal, roots)
    factors[..., :-1] += law.mean[:, None]
    ratios = tilt.shares * np.exp(tilt.shifts * (sums - tilt.shifts / 2))
    return Points(factors, sums, ratios)


def steepest_directions(
    rows: Rows, assumptions: Assumptions, factors: Array, weights: Array
) -> Array:
    """Returns, for each way, a weighted mean of the gradient of the sectors' expected loss.

    `weights` run by draw, point and way. Each sector counts as one pool, with its mean pd and rho.
    """
    sectors = factors.shape[-1] - 1

    def stake_times(values: Array | int) -> Array:
        return np.bincount(rows.sector, rows.stake * values, sectors) + 1e-300

    stake = stake_times(1)
    pd = (stake_times(rows.pd) / stake).clip(1e-12, 1 - 1e-9)
    rho = (stake_times(rows.rho) / stake).clip(0, 0.999)
    threshold = assumptions.threshold(ndtri(pd))
    scale = assumptions.scale(factors[..., -1:])
    scale_before = assumptions.scale(factors[..., -1:] - _SMALL_STEP)

    probits = (threshold * scale + np.sqrt(rho) * factors[..., :-1]) / np.sqrt(1 - rho)
    density = stake / np.sqrt(1 - rho) * np.exp(-(probits**2) / 2)
    in_sectors = density * np.sqrt(rho)
    in_scale = (density * threshold * (scale - scale_before) / _SMALL_STEP).sum(
        axis=2, keepdims=True
    )
    slopes = np.concatenate([in_sectors, in_scale], axis=2)
    gradients = np.einsum("dpw,dpk->wk", weights, slopes) + 1e-300
    return gradients / np.abs(gradients).max(axis=1, keepdims=True)


def first_tilt(
    rows: Rows, assumptions: Assumptions, sectors: int, level: float, target: float
) -> Tilt:
    """Returns one way for all sectors together, one for each alone, and one for the copula."""
    far = ndtri(level)
    half_way = np.full((1, 1, sectors + 1), far / 2)
    together = steepest_directions(rows, assumptions, half_way, np.ones((1, 1, 1)))
    alone = np.eye(sectors + 1)[: sectors + bool(assumptions.t_copula)]
    directions = np.vstack([together, alone])
    shares = np.append(sectors, np.ones(len(alone)))
    return mixture(directions, np.full(len(directions), far), shares, target)


def better_tilt(
    rows: Rows, assumptions: Assumptions, pilot: Points, in_tail: Array, target: float
) -> Tilt:
    """Moves each way to the part of a pilot run's tail that it explains: a step of EM."""
    of_shifted = pilot.ratios[..., 1:]
    explained = of_shifted / of_shifted.sum(axis=2, keepdims=True)
    explained *= in_tail.reshape(len(explained), -1, 1)
    shares = explained.sum(axis=(0, 1))

    matters = shares > 0.03 / len(shares)
    explained = explained[..., matters]
    shares = shares[matters]
    sums = pilot.sums[..., 1:][..., matters]
    directions = steepest_directions(rows, assumptions, pilot.factors, explained)
    shifts = (explained * sums).sum(axis=(0, 1)) / shares
    return mixture(directions, shifts, shares, target)
