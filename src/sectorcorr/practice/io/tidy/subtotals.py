"""Takes a panel's counts, and finds the sectors that are the sum of others, at any depth.

Such a sector would be correlated with its parts by arithmetic alone.
"""

import shlex
from typing import NamedTuple

import numpy as np
import pandas as pd

from sectorcorr._support.errors import listing
from sectorcorr.model import Array
from sectorcorr.practice.io.problems import Log
from sectorcorr.practice.notices import Notice

_FEWEST_COMPARED = 4  # periods
_MOST_COMPARED = 100  # which is ample to rule out a coincidence
_ROUNDING = 0.002  # published totals miss the sum of their parts by about this share
_WIDER = 0.15  # and one over all sectors may hold so much more that is in none of them
_FEWEST_DEFAULTS = 20  # fewer could match by chance
_SURE_PERIODS = 8  # a near match over so many is no coincidence


class Sum(NamedTuple):
    whole: int
    parts: Array
    is_sure: bool


def _rounding(counts: Array) -> Array:
    """Returns how far a sum of obligors, and one of defaults, may be off if all were rounded.

    The whole comes first along the last axis, and then its parts.
    """
    unit = np.gcd.reduce(counts.astype(np.int64), axis=(1, 2))
    are_just_round = 10 * unit > counts[..., 0].max(axis=1) * [1, 10]
    is_rounded = (unit > 1) & ~are_just_round
    return is_rounded * unit * counts.shape[2] / 2


def _adds_up(counts: Array, whole: int, parts: Array, slack: float) -> bool:
    """`counts` holds the obligors and the defaults by period and sector."""
    counts = counts[..., [whole, *parts]]
    counts = counts[:, np.isfinite(counts[0]).all(axis=1)]
    n, d = counts[..., 0]
    if len(parts) < 2 or len(n) < _FEWEST_COMPARED or d.sum() < _FEWEST_DEFAULTS:
        return False
    n_parts, d_parts = counts[..., 1:].sum(axis=2)
    of_obligors, of_defaults = _rounding(counts)
    has_more = n - n_parts > slack * n + of_obligors
    has_fewer = n_parts - n > _ROUNDING * n + of_obligors
    if (has_more | has_fewer).any():
        return False
    # A sector of its own would differ from that sum by its binomial noise at least.
    off = np.abs(d - d_parts * n / n_parts)
    wider = np.abs(1 - n_parts / n)
    allowed = 0.3 * np.sqrt(d + d_parts) + wider * d / 2 + of_defaults / 3
    return bool(off.sum() <= allowed.sum())


def _likely_parts(counts: Array, whole: int, parts: Array) -> Array:
    rows = counts.reshape(-1, counts.shape[2])
    rows = rows[np.isfinite(rows[:, [whole, *parts]]).all(axis=1)]
    if len(parts) < 2 or len(rows) < 2 * _FEWEST_COMPARED:
        return parts[:0]
    from scipy.optimize import nnls  # importing it is slow

    scaled = rows / np.sqrt(1 + rows[:, [whole]])
    return parts[nnls(scaled[:, parts], scaled[:, whole], maxiter=100 * len(parts))[0] > 0.5]


def _sums(counts: Array, by_size: Array) -> list[Sum]:
    """From the smallest up, each sector is either a sum of those that are none, or none itself."""
    sums = []
    leaves = np.empty(0, int)
    for k in by_size:
        too_large = (counts[..., leaves] > 1.1 * counts[..., [k]] + 5).any(axis=(0, 1))
        parts = leaves
        if not (k == by_size[-1] and _adds_up(counts, k, parts, _WIDER)):
            parts = _likely_parts(counts, k, leaves[~too_large])
            if not _adds_up(counts, k, parts, _ROUNDING):
                leaves = np.append(leaves, k)
                continue
        difference = counts[..., k] - counts[..., parts].sum(axis=2)
        periods = np.isfinite(difference[0]).sum()
        sums.append(
            Sum(k, np.sort(parts), periods >= _SURE_PERIODS or not np.nansum(abs(difference)))
        )
    return sums


def without_sums(obligors: pd.DataFrame, defaults: pd.DataFrame, keep: bool, log: Log) -> list[str]:
    """Returns the sectors that stay. A sum stays if it may be chance, or if the user wants it."""
    tables = [frame.iloc[-_MOST_COMPARED:] for frame in (obligors, defaults)]
    if tables[0].notna().all(axis=1).sum() < _FEWEST_COMPARED:  # the gaps leave too little
        tables = [table.interpolate(limit_area="inside").round() for table in tables]
    sums = _sums(np.array(tables), np.argsort(obligors.max().to_numpy(), kind="stable"))
    names = obligors.columns
    if not sums:
        return list(names)

    told = [f"{names[each.whole]} = {' + '.join(names[each.parts])}" for each in sums]
    listed = listing(told, "sectors", 12)
    parts = list(names.delete([each.whole for each in sums]))
    if keep or not all(each.is_sure for each in sums):
        cause = "A sector is the sum of others, or close to it, so the same obligors count twice"
        remedy = f"To leave the sums out, give --sectors {shlex.join(parts)} (their parts)"
        log.warnings.append(Notice("sum of sectors", f"{cause}: {listed}", remedy, told))
        return list(names)
    cause = f"Left out as the sum of other sectors, or close to it: {listed}"
    log.warnings.append(Notice("sum of sectors", cause, "To keep one, list it in --sectors", told))
    return parts
