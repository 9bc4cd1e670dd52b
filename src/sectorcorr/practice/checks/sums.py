"""Takes a panel's counts, and finds the sectors that are copies or sums of others.

Such a sector would be correlated with its parts by arithmetic alone.
"""

from collections.abc import Iterator, Sequence
from functools import reduce
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.special import chdtr

from sectorcorr._support.errors import listing
from sectorcorr._support.wording import option, words
from sectorcorr.model import Array
from sectorcorr.practice.notices import Notice

_FEWEST_COMPARED = 4  # periods
_MOST_COMPARED = 100  # which is ample to rule out a coincidence
_ROUNDING = 0.002  # published totals miss the sum of their parts by about this share
_WIDER = 0.15  # and one over all sectors may hold so much more that is in none of them
_FEWEST_DEFAULTS = 20  # fewer could match by chance
_SURE_PERIODS = 8  # a near match over so many is no coincidence
_LARGEST_REST = 0.25  # of a sum, the share that is in no sector; double, if the file lacks one
_CLOSER = 5  # times, in variance, than a sector of its own follows the others
_BY_CHANCE = 1e-4  # that any two real sectors of a history agree so well
_WHOLE_COUNTS = 0.25  # added to each square, as small counts often agree exactly
_MOST_NEIGHBOURS = 30
_MOST_LEVELS = 8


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
    n_parts, d_parts = counts[..., 1:].sum(axis=2)
    if len(parts) < 2 or d.sum() < _FEWEST_DEFAULTS:
        return False
    if len(n) < _FEWEST_COMPARED:  # then only numbers that move, and match exactly, are no chance
        return len(set(n)) > 1 and bool((n == n_parts).all() and (d == d_parts).all())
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
    if len(parts) < 2 or len(rows) < 4:
        return parts[:0]
    from scipy.optimize import nnls  # importing it is slow

    scaled = rows / np.sqrt(1 + rows[:, [whole]])
    return parts[nnls(scaled[:, parts], scaled[:, whole], maxiter=100 * len(parts))[0] > 0.5]


def compared(obligors: pd.DataFrame, defaults: pd.DataFrame) -> Array:
    """Returns the latest obligors and defaults, by period and sector."""
    tables = [frame.iloc[-_MOST_COMPARED:] for frame in (obligors, defaults)]
    if tables[0].notna().all(axis=1).sum() < _FEWEST_COMPARED:  # the gaps leave too little
        tables = [table.interpolate(limit_area="inside").round() for table in tables]
    return np.array(tables)


def _by_size(counts: Array, names: Sequence[str] = ()) -> Array:
    """Of two that are as large, the one with the longer code may be the other's only part."""
    lengths = np.array([-len(name) for name in names] or [0] * counts.shape[2])
    return np.lexsort([lengths, np.nan_to_num(counts[0]).max(axis=0)])


def _parts_of(counts: Array, whole: int, among: Array, names: Sequence[str]) -> Array:
    """Returns those among the sectors that this one is the sum of, if any."""
    too_large = (counts[..., among] > 1.1 * counts[..., [whole]] + 5).any(axis=(0, 1))
    among = among[~too_large]
    by_code = np.array([k for k in among if names and names[k].startswith(names[whole])], int)
    is_its_only_part = len(by_code) == 1 and np.array_equal(
        counts[..., by_code[0]], counts[..., whole], equal_nan=True
    )
    if is_its_only_part or _adds_up(counts, whole, by_code, _ROUNDING):
        return by_code
    parts = _likely_parts(counts, whole, among)
    return parts if _adds_up(counts, whole, parts, _ROUNDING) else among[:0]


def find(counts: Array, names: Sequence[str] = ()) -> list[Sum]:
    """From the smallest up, each sector is either a sum of smaller ones, or a leaf."""
    sums: list[Sum] = []
    leaves = np.empty(0, int)
    tops = np.empty(0, int)  # those that are in no sum yet
    by_size = _by_size(counts, names)
    for k in by_size:
        is_over_all = k == by_size[-1] and _adds_up(counts, k, tops, _WIDER)
        parts = tops if is_over_all else _parts_of(counts, k, tops, names)
        if sums and not len(parts):  # sums may cut across each other
            parts = _parts_of(counts, k, leaves, names)
        tops = np.append(np.setdiff1d(tops, parts), k)
        if not len(parts):
            leaves = np.append(leaves, k)
            continue
        difference = counts[..., k] - counts[..., parts].sum(axis=2)
        periods = np.isfinite(difference[0]).sum()
        is_exact = not np.nansum(abs(difference))
        sums.append(Sum(k, np.sort(parts), is_exact or periods >= _SURE_PERIODS))
    return sums if any(len(each.parts) > 1 for each in sums) else []  # and else they are copies


def copies(counts: Array) -> dict[int, int]:
    """Returns each sector that copies an earlier one, with that one.

    Two real sectors differ by their binomial noise at least, whatever their correlation.
    """
    n, d = counts
    sectors = n.shape[1]
    is_seen = np.isfinite(n) & (n > 0)
    usual = np.nan_to_num(d).sum(axis=0) / np.maximum(np.nan_to_num(n).sum(axis=0), 1)
    found: dict[int, int] = {}
    for k in range(1, sectors):
        # Among very many sectors, a copy is looked for among those with a like default rate.
        near = np.sort(np.argsort(np.abs(usual[:k] - usual[k]))[:_MOST_NEIGHBOURS])
        both = d[:, [k]] + d[:, near]
        share = n[:, [k]] / (n[:, [k]] + n[:, near])
        variance = both * share * (1 - share) * (1 - both / (n[:, [k]] + n[:, near]))
        is_telling = is_seen[:, [k]] & is_seen[:, near] & (variance > 0)
        squares = (d[:, [k]] - both * share) ** 2 + _WHOLE_COUNTS
        chi_squared = np.divide(squares, variance, where=is_telling, out=np.zeros(both.shape))
        periods = is_telling.sum(axis=0)
        chance = chdtr(periods.clip(1), chi_squared.sum(axis=0))
        is_same = ((d[:, [k]] == d[:, near]) & (n[:, [k]] == n[:, near]) & is_telling).sum(axis=0)
        varies = len(np.unique(n[is_seen[:, k], k])) >= _FEWEST_COMPARED
        is_copy = (chance < _BY_CHANCE / sectors**2) | ((is_same == periods) & varies)
        for first in near[is_copy & (periods >= _FEWEST_COMPARED)][:1]:
            found[k] = int(first)
    return found


def holder_of_the_others(counts: Array, lacks_a_sector: bool) -> int | None:
    """Returns the largest sector, if it seems to be all the others, give or take a few obligors."""
    whole = int(_by_size(counts)[-1])
    seen = np.isfinite(counts[0]).sum(axis=0)
    is_part = (2 * seen > seen[whole]) & (np.arange(len(seen)) != whole)
    counts = counts[:, np.isfinite(counts[0][:, is_part]).all(axis=1) & (counts[0, :, whole] > 0)]
    if is_part.sum() < 2 or counts.shape[1] < _SURE_PERIODS:
        return None
    of_parts = counts[..., is_part].sum(axis=2)
    share = 1 - of_parts[0].sum() / counts[0, :, whole].sum()  # in no sector; below 0, in several
    most = _LARGEST_REST * (2 if lacks_a_sector or is_part.sum() < len(seen) - 1 else 1)
    n_rest, d_rest = counts[..., whole] - of_parts
    is_possible = ((n_rest > d_rest) & (d_rest >= 0)).all() or ((n_rest <= 0) & (d_rest <= 0)).all()
    if not is_possible or abs(share) > most or of_parts[1].mean() < _FEWEST_DEFAULTS / 2:
        return None

    def scatter(first: Array, second: Array) -> tuple[float, float]:
        """Returns the variance of the log ratio of two rates, and what chance alone would give."""
        log_ratio = np.log((first[1] + 0.5) / first[0] * second[0] / (second[1] + 0.5))
        return log_ratio.var(), np.mean(1 / (first[1] + 0.5) + 1 / (second[1] + 0.5))

    # A sector of its own would stray from the parts as they stray from each other.
    each = np.moveaxis(counts[..., is_part], 2, 0)
    beyond_chance = np.median([np.subtract(*scatter(part, of_parts - part)) for part in each])
    variance, by_chance = scatter(counts[..., whole], of_parts)
    beyond_chance = max(beyond_chance, 0)
    as_a_holder = abs(share) * by_chance + 4 * share**2 * beyond_chance
    return whole if variance < max(as_a_holder, (by_chance + beyond_chance) / _CLOSER) else None


def _tiers(labels: pd.DataFrame, counts: Array) -> Iterator[str]:
    """Yields the levels of a column that each hold the same obligors, as those of a tree do."""
    for column, by_sector in labels.items():
        if "=" in column or by_sector.nunique() > _MOST_LEVELS:
            continue
        levels = {
            value: counts[..., (by_sector == value).to_numpy()] for value in by_sector.unique()
        }
        sizes = {value: np.nansum(chosen[0]) for value, chosen in levels.items()}
        for value, chosen in levels.items():
            alike = np.isclose(list(sizes.values()), sizes[value], 5 * _ROUNDING).sum()
            if value and alike > 1 and chosen.shape[2] > 1 and not find(chosen):
                yield option("where", {column: value})


def without_sums(
    obligors: pd.DataFrame, defaults: pd.DataFrame, keep: bool, labels: pd.DataFrame
) -> tuple[list[str], list[Notice]]:
    """Returns the sectors that stay. A sum stays if it may be chance, or if the user wants it.

    `labels` holds, by sector, the file's unused columns.
    """
    names = obligors.columns
    counts = compared(obligors, defaults)
    sums = find(counts, list(names))
    if not sums:
        return list(names), []
    wholes = {each.whole for each in sums}
    for copy, first in copies(counts).items():  # in a tree, a sum may have a single part
        if wholes.isdisjoint([copy, first]):
            sums.append(Sum(first, np.array([copy]), is_sure=True))

    told = [f"{names[each.whole]} = {' + '.join(names[each.parts])}" for each in sums]
    listed = listing(told, "sectors", 12)
    leaves = np.delete(np.arange(len(names)), [each.whole for each in sums])
    parts = list(names[leaves])
    if keep or not all(each.is_sure for each in sums):
        cause = "A sector is the sum of others, or close to it, so the same obligors count twice"
        advice: str = option("sectors", parts) + " (their parts)"
        levels = [] if keep else list(_tiers(labels.reindex(names), counts))
        if levels:
            advice = reduce(lambda a, b: a + " or " + b, levels) + " (one level)"
        kind = "sum of sectors" if keep else "holds the others"
        remedy = "To leave the sums out, give " + advice
        return list(names), [Notice(kind, f"{cause}: {listed}", remedy, told)]
    cause = f"Left out as the sum of other sectors, or close to it: {listed}"
    return parts, [
        Notice("sum of sectors", cause, words("To keep one, list it in {sectors}"), told)
    ]
