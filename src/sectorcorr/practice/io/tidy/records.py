"""Joins the numbers of a table into records, and refuses those that are impossible.

A record holds the obligors and the defaults of one period, sector and level.
"""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from sectorcorr._support.errors import InputError, listing
from sectorcorr._support.wording import option, words
from sectorcorr.practice.io.options import Options
from sectorcorr.practice.io.parse.names import spelling_key
from sectorcorr.practice.io.problems import Log, refuse_or_skip
from sectorcorr.practice.io.tidy import rates
from sectorcorr.practice.io.tidy.counts import KEYS, periods_in_order

ASSUMED = "The number of obligors was assumed, not observed"
_MISREAD = words(
    "Leave a missing value empty. {decimal} sets the decimal mark, {rate_column} names a column of "
    "default rates, and {rate_unit} their unit"
)


def _one_spelling(facts: pd.DataFrame, log: Log) -> pd.Series:
    """Names that differ only in case, spaces or dots are one sector, unless they share a period."""
    names = facts.sector
    alike = dict[str, list[str]]()
    for name in sorted(names.unique()):
        alike.setdefault(spelling_key(name), []).append(name)
    for spellings in (group for group in alike.values() if len(group) > 1):
        group = facts[names.isin(spellings)]
        one = not group.duplicated(["period", "grade", "level", "role"]).any()
        taken = "one sector" if one else "different sectors, as they share a period"
        shown = list(map(repr, spellings))
        cause = f"Read as {taken}: {listing(shown, 'names')}"
        log.warn("spelling", cause, "Check the spelling", shown)
        if one:
            names = names.mask(names.isin(spellings), group.sector.mode()[0])
    return names


def _assumed(sectors: pd.Series, assumed: int | Mapping[str, int], log: Log) -> pd.Series:
    names = list(sectors.unique())
    by_sector = (
        {str(k): n for k, n in assumed.items()}
        if isinstance(assumed, Mapping)
        else dict.fromkeys(names, assumed)
    )
    absent = [name for name in names if name not in by_sector]
    if absent:
        raise InputError(
            option("assume_obligors")
            + f" has no number for {listing(absent, 'sectors')}, only for "
            f"{listing(list(by_sector), 'sectors')}"
        )
    each = listing([f"{by_sector[name]:,.0f} in {name}" for name in names], "sectors", 12)
    log.warn(
        "assumed obligors",
        f"{ASSUMED}: "
        f"{(each if isinstance(assumed, Mapping) else f'{assumed:,.0f} in each sector')}",
        "Too large a number takes noise for signal, which lowers gamma and raises "
        "rho: try half and double",
    )
    return sectors.map(by_sector).astype(float)


def _rounded(obligors: pd.DataFrame, log: Log) -> pd.Series:
    whole = (obligors.number + 0.5) // 1
    average = (obligors.number - whole).abs() > 1e-6
    if average.any():
        log.warn(
            "rounded obligors",
            f"{average.sum():,} counts of obligors are not whole (first at "
            f"{obligors.entry[average.idxmax()].place}), and were rounded",
            "That suits an average over the period; an amount of money is no count",
        )
    return whole


def to_records(facts: pd.DataFrame, options: Options, log: Log) -> pd.DataFrame:
    """Columns period, sector, grade, level, place, obligors and defaults, in time order."""
    facts = facts.assign(sector=_one_spelling(facts, log))
    facts = rates.over_one_period(facts, log)
    stock = facts[facts.role == "obligors"]
    stock = stock[KEYS].assign(obligors=_rounded(stock, log), source=stock.entry)
    events = facts[facts.role.isin(["defaults", "rate"])].assign(position=lambda f: f.index)
    records = events.merge(stock, "outer", KEYS).sort_values("position", kind="stable")
    if options.assume_obligors is not None:
        records["obligors"] = _assumed(records.sector, options.assume_obligors, log).where(
            records.number.notna()
        )
    elif records[["entry", "source"]].dropna().empty:
        raise InputError(
            "the defaults and the obligors have no period and sector in common: the "
            f"first have {events.sector.iloc[:1].sum()!r} in "
            f"{events.period.iloc[:1].sum()}, the second {stock.sector.iloc[:1].sum()!r} "
            f"in {stock.period.iloc[:1].sum()}",
            kind="bad data",
        )
    is_rate = records.role == "rate"
    records["defaults"] = records.number.round()
    if is_rate.any():
        records.loc[is_rate, "defaults"] = rates.defaults_from(records[is_rate], options, log)
    records["place"] = [entry.place for entry in records.entry.fillna(records.source)]

    faults = facts.fault[facts.fault != ""].to_dict()
    hint = _MISREAD if faults or is_rate.any() else ""
    for row in records[records.defaults > records.obligors].itertuples():
        faults[row.position] = (
            f"{row.entry} is a rate above 100%: check its unit"
            if row.role == "rate"
            else f"{row.place}: more defaults ({row.defaults:.0f}) than obligors "
            f"({row.obligors:.0f}) for sector {row.sector!r} in {row.period}"
        )
    refuse_or_skip(
        [faults[at] for at in sorted(faults)], len(faults), len(records), options, log, hint
    )
    keys = pd.MultiIndex.from_frame(facts.loc[sorted(map(int, faults)), KEYS])
    records.loc[pd.MultiIndex.from_frame(records[KEYS]).isin(keys), ["obligors", "defaults"]] = (
        np.nan
    )
    counts = records[[*KEYS, "place", "obligors", "defaults"]]
    checks = facts.role == "check"
    if checks.any():
        rates.check_against(facts[checks].merge(counts, on=KEYS), options, log)
    rank = {label: i for i, label in enumerate(periods_in_order(facts))}
    return counts.sort_values("period", key=lambda labels: labels.map(rank), kind="stable")
