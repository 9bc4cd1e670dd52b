"""Takes a panel's counts, and warns of a sector that is close to the sum of others.

Such a sector would be correlated with its parts by arithmetic alone.
"""

import numpy as np
import pandas as pd

from sectorcorr.errors import listing
from sectorcorr.io.problems import Log
from sectorcorr.model import Array
from sectorcorr.notices import Notice

_FEWEST_COMPARED, _MOST_COMPARED = 4, 100  # periods: the latter is ample to rule out a coincidence
_ROUNDING = 0.002  # published totals miss the sum of their parts by about this share
_WIDER = 0.15  # and one over all sectors may hold so much more that is in none of them


def _adds_up(counts: Array, whole: int, parts: Array, slack: float) -> bool:
    """`counts` holds the obligors and the defaults by period and sector."""
    counts = counts[:, np.isfinite(counts[0][:, [whole, *parts]]).all(axis=1)]
    if len(parts) < 2 or counts.shape[1] < _FEWEST_COMPARED or not counts[1, :, whole].any():
        return False
    (n, d), (n_parts, d_parts) = counts[..., whole], counts[..., parts].sum(axis=2)
    unit = np.gcd.reduce(counts[..., [whole, *parts]].astype(np.int64), axis=(1, 2))
    rounding = (unit > 1) * unit * (len(parts) + 1) / 2
    if (
        (n - n_parts > slack * n + rounding[0]) | (n_parts - n > _ROUNDING * n + rounding[0])
    ).any():
        return False
    # A sector of its own would differ from that sum by its binomial noise at least.
    off, wider = np.abs(d - d_parts * n / n_parts), np.abs(1 - n_parts / n)
    return bool(off.sum() <= (0.3 * np.sqrt(d + d_parts) + wider * d / 2 + rounding[1] / 3).sum())


def _likely_parts(counts: Array, whole: int, parts: Array) -> Array:
    rows = counts.reshape(-1, counts.shape[2])
    rows = rows[np.isfinite(rows[:, [whole, *parts]]).all(axis=1)]
    if len(parts) < 2 or len(rows) < 2 * _FEWEST_COMPARED:
        return parts[:0]
    from scipy.optimize import nnls  # importing it is slow

    scaled = rows / np.sqrt(1 + rows[:, [whole]])
    return parts[nnls(scaled[:, parts], scaled[:, whole], maxiter=100 * len(parts))[0] > 0.5]


def warn_of_subtotals(obligors: pd.DataFrame, defaults: pd.DataFrame, log: Log) -> None:
    tables = [frame.iloc[-_MOST_COMPARED:] for frame in (obligors, defaults)]
    if tables[0].notna().all(axis=1).sum() < _FEWEST_COMPARED:  # the gaps leave too little
        tables = [table.interpolate(limit_area="inside").round() for table in tables]
    counts, parents, leaves = np.array(tables), [], list[int]()
    *others, largest = np.argsort(obligors.max().to_numpy(), kind="stable")
    for k in (*others, largest):
        above = counts[..., leaves] > 1.1 * counts[..., [k]] + 5
        parts = np.array(leaves, int)[~above.any(axis=(0, 1))]
        if k == largest and _adds_up(counts, k, np.array(leaves), _WIDER):
            parts = np.array(leaves)
        elif not _adds_up(counts, k, parts := _likely_parts(counts, k, parts), _ROUNDING):
            leaves.append(k)
            continue
        parents.append(f"{obligors.columns[k]} = {' + '.join(obligors.columns[np.sort(parts)])}")
    if parents:
        cause = "A sector is the sum of others, or close to it, so the same obligors count twice"
        remedy = "List either the sums or their parts in --sectors"
        log.warnings.append(
            Notice("sum of sectors", f"{cause}: {listing(parents, 'sectors', 12)}", remedy, parents)
        )
