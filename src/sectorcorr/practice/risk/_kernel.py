"""Simulates the defaults of a book in periods whose factors are given.

An item is a binomial count of defaults: one row of the book, or one band of its smaller loans.
Half of the periods have their defaults tilted toward a target loss (Glasserman and Li, 2005).
Every count is drawn by inversion from a number that its period and place fix, so a change of the
model moves the loss smoothly.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy.special import ndtr, ndtri

from sectorcorr._support.jit import compiled
from sectorcorr.model import Array
from sectorcorr.practice.risk.samples import SAME_LOSS

_EDGE = 8.5  # of the table of Phi, in probits
_STEPS = 128  # to a probit
_PHI = ndtr(np.arange(-_EDGE * _STEPS, _EDGE * _STEPS + 2) / _STEPS)
_PHI[:1] = 0.0
_PHI[-2:] = 1.0
_NORMAL = ndtri((np.arange(4096) + 0.5) / 4096)
_MANY = 25.0  # a count with a larger variance is as good as its Cornish-Fisher expansion
_TOO_MANY = 300.0  # a tilt this far cannot be summed up term by term, and its period weighs nothing

_kernel = compiled(
    "practice/risk/samples.py", fastmath={"reassoc", "contract", "nsz", "arcp"}, error_model="numpy"
)


class Classes(NamedTuple):
    """The probit of a class is threshold times the period's scale, plus slope times its factor."""

    sector: Array
    threshold: Array  # by draw and class, as are the next two
    slope: Array
    loss_threshold: Array  # that of pd times lgd. Without a downturn LGD it has no classes
    lgd: Array


class Stakes(NamedTuple):
    size: Array  # of one default: the single rows, which are the first classes, then the bands
    obligors: Array  # of the single rows
    moments: Array  # by power of the size (0, 1, 2), band and pooled class
    fine: Array  # by pooled class
    growth: Array  # exp(theta size), by step of the tilt and item. The first step is no tilt
    lost: float  # already


class Items(NamedTuple):
    """One period's working arrays."""

    chance: Array  # by class: of a default
    cost: Array  # by class: the expected loss for each unit of stake
    trials: Array  # this and the rest by item
    p: Array
    size: Array
    scatter: Array  # the variance of one default's size
    growth: Array
    defaults: Array


@_kernel
def _uniform(key: int, place: int) -> float:
    """SplitMix64's number at this place of its sequence, between 0 and 1."""
    x = np.uint64(key) + np.uint64(place) * np.uint64(0x9E3779B97F4A7C15)
    x = (x ^ (x >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    x = (x ^ (x >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return (np.int64((x ^ (x >> np.uint64(31))) >> np.uint64(12)) + 0.5) * 2.0**-52  # type: ignore[return-value]


@_kernel
def _phi(x: float) -> float:
    x = min(max(x, -_EDGE), _EDGE)
    whole = int((x + _EDGE) * _STEPS)
    i = np.uint64(whole)  # unsigned, so that numba need not allow for counting from the end
    part = (x + _EDGE) * _STEPS - whole
    rise = _PHI[i + np.uint64(1)] - _PHI[i]
    return _PHI[i] + part * rise * (1 + (1 - part) * x / (2 * _STEPS))  # with Phi's curvature


@_kernel
def _normal_quantile(u: float) -> float:
    """Refines a table's value by Newton's method on the nearer tail."""
    near = min(u, 1 - u)
    z = _NORMAL[int(near * len(_NORMAL))]
    for _ in range(1 if near > 0.01 else 5):
        tail = math.erfc(-z / math.sqrt(2)) / 2
        z -= math.log(tail / near) * tail * math.sqrt(2 * math.pi) * math.exp(z * z / 2)
    return z if u < 0.5 else -z


@_kernel
def binomial_quantile(n: float, p: float, u: float, exact_up_to: float) -> float:
    """Exact up to that variance."""
    variance = n * p * (1 - p)
    if variance > exact_up_to:
        z = _normal_quantile(u)
        sd = math.sqrt(variance - 1 / 12)  # rounding adds the twelfth
        skew = (1 - 2 * p) / sd
        kurtosis = (1 - 6 * p * (1 - p)) / variance
        z += skew * (z * z - 1) / 6 + z * (
            kurtosis * (z * z - 3) / 24 - skew**2 * (2 * z * z - 5) / 36
        )
        return min(max(np.floor(n * p + sd * z + 0.5), 0.0), n)
    rare, rest = (p, u) if p <= 0.5 else (1 - p, 1 - u)
    count = 0.0
    term = math.exp(n * math.log1p(-rare))
    odds = rare / (1 - rare)
    while rest > term > 0:
        rest -= term
        term *= odds * (n - count) / (count + 1)
        count += 1
    count = min(count, n)
    return count if p <= 0.5 else n - count


@_kernel
def _fill(
    items: Items, classes: Classes, stakes: Stakes, draw: int, factors: Array, scale: float
) -> float:
    """Sets each item's law in this period, and returns the part of the loss that is certain."""
    chance, cost, trials, p, size, scatter = items[:6]
    threshold = classes.threshold[draw]
    slope = classes.slope[draw]
    singles = len(stakes.obligors)
    for j in range(len(chance)):
        cost[j] = slope[j] * factors[np.uint64(classes.sector[j])]
    for j in range(len(chance)):
        chance[j] = _phi(threshold[j] * scale + cost[j])
    downturn = classes.loss_threshold.shape[1] > 0
    if downturn:
        for j in range(len(chance)):
            cost[j] = _phi(classes.loss_threshold[draw, j] * scale + cost[j]) / classes.lgd[j]
    else:
        for j in range(len(chance)):
            cost[j] = chance[j]
    for i in range(singles):
        trials[i] = stakes.obligors[i]
        p[i] = chance[i]
        size[i] = stakes.size[i] * (cost[i] / chance[i] if downturn and chance[i] > 0 else 1.0)
    chance = chance[singles:]
    cost = cost[singles:]
    for band in range(stakes.moments.shape[1]):
        loans = stakes.moments[0, band]
        stake = stakes.moments[1, band]
        squares = stakes.moments[2, band]
        i = singles + band
        defaults = 1e-300
        mean = 1e-300
        plain = 1e-300
        square = 0.0
        crowded = 0.0
        for j in range(len(chance)):
            defaults += loans[j] * chance[j]
            mean += stake[j] * cost[j]
            plain += stake[j] * chance[j]
            square += squares[j] * cost[j]
            crowded += stake[j] * cost[j] * chance[j]
        # The binomial with the band's mean and variance.
        trials[i] = max(np.ceil(defaults / max(crowded / mean, 1e-9) - 1e-6), 1.0)
        p[i] = min(defaults / trials[i], 1.0)
        size[i] = mean / defaults
        scatter[i] = size[i] * max(square / plain - size[i], 0.0)
    certain = stakes.lost
    for j in range(len(cost)):
        certain += stakes.fine[j] * cost[j]
    return certain


@_kernel
def _tilt(items: Items, stakes: Stakes, wanted: float) -> bool:
    """Sets the tilt that brings the items' mean loss closest to `wanted`, if any is of use."""
    trials = items.trials
    p = items.p
    size = items.size
    growth = items.growth
    mean = 0.0
    variance = 0.0
    largest = 0.0
    for i in range(len(p)):
        mean += trials[i] * p[i] * size[i]
        variance += trials[i] * p[i] * (1 - p[i]) * size[i] ** 2
    for i in range(len(p)):
        largest = max(largest, size[i])
    if not 0 < wanted - mean < 6 * (math.sqrt(variance) + largest):
        return False
    for i in range(len(p)):  # for now, 1 where the count can be tilted
        growth[i] = trials[i] * p[i] * (1 - p[i]) <= _MANY
    low = 0
    high = len(stakes.growth)
    while high - low > 1:
        middle = (low + high) // 2
        trial = stakes.growth[middle]
        mean = 0.0
        for i in range(len(p)):
            extra = p[i] * (trial[i] - 1) * growth[i]
            mean += trials[i] * size[i] * (p[i] + extra) / (1 + extra)
        low, high = (middle, high) if mean <= wanted else (low, middle)
    for i in range(len(p)):
        growth[i] = 1 + (stakes.growth[low, i] - 1) * growth[i]
    return low > 0


@_kernel
def _draw(items: Items, singles: int, key: int, first: int, tilted: bool) -> float:
    """Sets the counts, and returns their loss."""
    loss = 0.0
    for i in range(len(items.p)):
        n = items.trials[i]
        p = items.p[i]
        u = _uniform(key, first + 2 * i)
        growth = items.growth[i] if tilted else 1.0
        if n == 1:
            count = 1.0 if (1 - u) * (1 + p * (growth - 1)) < p * growth else 0.0
        else:
            p = min(p * growth / (1 + p * (growth - 1)), 1.0)
            count = binomial_quantile(n, p, u, _TOO_MANY if growth > 1 else _MANY)
        items.defaults[i] = count
        loss += count * items.size[i]
        if i >= singles and count > 0:
            z = _normal_quantile(_uniform(key, first + 2 * i + 1))
            loss += max(z * math.sqrt(count * items.scatter[i]), -count * items.size[i])
    return loss


@_kernel
def _likelihood_ratio(items: Items) -> float:
    """Of the tilted law over the true one, at these counts."""
    log_ratio = 0.0
    product = 1.0
    for i in range(len(items.p)):
        growth = items.growth[i]
        extra = items.p[i] * (items.growth[i] - 1)
        if items.defaults[i] > 0:
            log_ratio += items.defaults[i] * math.log(growth)
        if items.trials[i] > 1:
            log_ratio -= items.trials[i] * math.log1p(extra)
        else:  # one logarithm serves many loans
            product *= 1 + extra
            if product > 1e200:
                log_ratio = log_ratio - math.log(product)
                product = 1.0
    return math.exp(min(log_ratio - math.log(product), 600.0))


@_kernel
def _in_tail(loss: float, var: float, share_at_var: float) -> float:
    return share_at_var if abs(loss - var) <= SAME_LOSS * var else 1.0 if loss > var else 0.0


@_kernel
def _credit(
    items: Items, loss: float, ratio: float, tilted: bool, tail: Array, weight: float, rates: tuple
) -> None:
    """Adds this period to each unit of stake's expected loss in the tail.

    A loan's own default is averaged out: given all else, would the period be in the tail with it?
    """
    of_singles, of_pooled = rates
    singles = len(of_singles)
    for i in range(len(items.p) + 1):
        if i == len(items.p):  # the infinitely fine part
            share = _in_tail(loss, tail[0], tail[1]) * 2 / (1 + ratio)
        else:
            growth = items.growth[i] if tilted else 1.0
            struck = items.defaults[i] / items.trials[i]
            others = ratio * (1 + items.p[i] * (growth - 1))
            share = struck * _in_tail(loss, tail[0], tail[1]) * 2 / (1 + others / growth)
            share += (
                (1 - struck) * _in_tail(loss + items.size[i], tail[0], tail[1]) * 2 / (1 + others)
            )
        if i < singles:
            of_singles[i] += weight * share * items.cost[i]
        elif share > 0:
            for j in range(of_pooled.shape[1]):
                of_pooled[i - singles, j] += weight * share * items.cost[singles + j]


@_kernel
def simulate(
    classes: Classes,
    stakes: Stakes,
    factors: Array,
    scales: Array,
    weights: Array,
    target: float,
    key: int,
    tail: Array,
    rates: tuple,
) -> Array:
    """Returns the loss by draw and period, and corrects `weights` for the tilt of the defaults.

    If `tail` holds a VaR and the share of the periods at it that count as tail, `rates` is filled.
    """
    class_count = len(classes.sector)
    item_count = len(stakes.size)
    items = Items(
        chance=np.zeros(class_count),
        cost=np.zeros(class_count),
        trials=np.zeros(item_count),
        p=np.zeros(item_count),
        size=np.zeros(item_count),
        scatter=np.zeros(item_count),
        growth=np.zeros(item_count),
        defaults=np.zeros(item_count),
    )
    losses = np.empty(weights.shape)
    first = 0
    for draw in range(len(factors)):
        for t in range(factors.shape[1]):
            loss = _fill(items, classes, stakes, draw, factors[draw, t], scales[draw, t])
            tilted = _tilt(items, stakes, target - loss)
            chosen = tilted and _uniform(key, first) < 0.5
            loss += _draw(items, len(stakes.obligors), key, first + 1, chosen)
            ratio = _likelihood_ratio(items) if tilted else 1.0
            if len(tail):
                _credit(items, loss, ratio, tilted, tail, weights[draw, t], rates)
            losses[draw, t] = loss
            weights[draw, t] *= 2 / (1 + ratio)
            first += 1 + 2 * len(stakes.size)
    return losses


@_kernel
def products(points: Array, rows: Array) -> Array:
    """Returns points @ rows.mT. BLAS would start threads of its own, which fight with ours."""
    product = np.empty((points.shape[0], points.shape[1], rows.shape[1]))
    for draw in range(len(points)):
        for t in range(points.shape[1]):
            point = points[draw, t]
            for i in range(rows.shape[1]):
                total = 0.0
                for k in range(len(point)):
                    total += point[k] * rows[draw, i, k]
                product[draw, t, i] = total
    return product
