"""From the rows under a header to checked counts, one record for each period and sector."""

import re
from collections.abc import Iterator

import numpy as np
import pandas as pd

from sectorcorr.data.cells import Row
from sectorcorr.data.header import Layout, is_total
from sectorcorr.data.numbers import Entry, defaults_from_rates, holds_number, read_numbers
from sectorcorr.data.options import Log, Options
from sectorcorr.data.periods import looks_like_period, read_periods
from sectorcorr.errors import InputError, listing

MOST_SECTORS = 1_000
MOST_PERIODS = 5_000
MOST_RECORDS = 500_000


def _period_text(row: Row, layout: Layout) -> str:
    text, *rest = (row.get(i) for i in layout.period)
    if rest and text and rest[0].isdigit():
        return text + ("Q" if layout.header.cells[layout.period[1]][0] in "qQ" else "M") + rest[0]
    return text if not rest else rest[0] if text in rest[0] else f"{text} {rest[0]}".strip()


def _check_width(row: Row, layout: Layout, usual: int) -> None:
    """An unquoted 1,234 in a comma-separated file shifts the fields after it."""
    width = len(layout.header.cells)
    split_number = len(row.cells) > max(usual, width) and re.search(
        r"\d,\d{3}\b", ",".join(row.cells)
    )
    if split_number or any(map(holds_number, row.cells[width:])):
        raise InputError(
            f"{row.place} has {len(row.cells)} fields and the header has {width}. Put quotation "
            "marks around a name or number that holds a comma, and give every column a name"
        )


def _data_rows(layout: Layout, delimiter: str, log: Log) -> Iterator[tuple[Row, str]]:
    """Rows with their period's text, without notes, repeated headers and totals over periods."""
    numeric = [i for group in layout.groups for i in (group.obligors, group.events)]
    usual = min((len(row.cells) for row in layout.body[:5]), default=0)
    notes, totals = [], []
    for row in layout.body:
        text = _period_text(row, layout)
        name = "" if layout.sector is None else row.get(layout.sector)
        if not any(holds_number(row.get(i)) for i in numeric) and not looks_like_period(text):
            notes.append(row.place)
        elif (
            is_total(re.sub(r"[\d\W]+", "", text))
            or (not text and is_total(name or next(filter(None, row.cells))))
            or (not text and re.search(r"(?i)\btotal$", name))
        ):
            totals.append(row.place)
        elif not text:
            raise InputError(f"{row.place} has counts but no period. Fill it in, or delete a total")
        else:
            if delimiter == ",":
                _check_width(row, layout, usual)
            yield row, text
    if notes:
        log.notes.append(f"Skipped, as they hold no counts: {listing(notes, 'rows')}.")
    if totals:
        log.warnings.append(f"Left out as totals: {listing(totals, 'rows')}.")


def _check_size(what: str, count: int, most: int) -> None:
    if count > most:
        raise InputError(f"more than {most:,} {what}, which is the limit")


def _one_spelling(records: pd.DataFrame, log: Log) -> pd.Series:
    """Names that differ only in case, spaces or dots are one sector, unless they share a period."""
    names = records.sector
    key = names.map({name: re.sub(r"(?<!\d)[ ._]", "", name.casefold()) for name in names.unique()})
    for _, group in records[names.groupby(key).transform("nunique") > 1].groupby(key):
        spellings, one = sorted(group.sector.unique()), group.period.is_unique
        log.warnings.append(
            f"Read as {'one sector' if one else 'different sectors, as they share a period'}: "
            f"{listing([repr(name) for name in spellings], 'names')}. Check the spelling."
        )
        if one:
            names = names.mask(names.isin(spellings), group.sector.mode()[0])
    return names


def _check_counts(records: pd.DataFrame) -> None:
    for row in records[records.defaults > records.obligors].head(1).itertuples():
        raise InputError(
            f"{row.place}: more defaults ({row.defaults:.0f}) than obligors ({row.obligors:.0f}) "
            f"for sector {row.sector!r} in {row.period}"
        )
    for row in records[records.duplicated(["period", "sector"])].head(1).itertuples():
        first = records[(records.period == row.period) & (records.sector == row.sector)].iloc[0]
        raise InputError(
            f"{row.place}: period {row.period} is repeated for sector {row.sector!r}; "
            f"it first stands at {first.place}"
        )


def read_records(layout: Layout, delimiter: str, options: Options, log: Log) -> pd.DataFrame:
    """Columns place, period, sector, obligors and defaults, in time order; NaN where missing."""
    _check_size("records", len(layout.body) * len(layout.groups), MOST_RECORDS)
    names, wanted = layout.header.cells, options.sectors and set(map(str, options.sectors))
    labels, entries = [], []
    places: dict[str, str] = {}
    sectors: dict[str, None] = {}
    for row, text in _data_rows(layout, delimiter, log):
        for group in layout.groups:
            sector = str(group.sector or row.get(layout.sector or 0))
            if not sector:
                raise InputError(
                    f"{row.place} has no sector. Fill it in, or delete a total. (pandas reads a "
                    "sector called NA as missing: give read_panel the file itself.)"
                )
            sectors[sector] = None
            if (sector in wanted) if wanted else not is_total(sector):
                places.setdefault(text, row.place)
                labels.append((row.place, text, sector))
                for i, is_rate in ((group.obligors, False), (group.events, group.is_rate)):
                    entries.append(Entry(row.place, names[i], row.get(i), is_rate))
        _check_size("sectors", len(wanted or sectors), MOST_SECTORS)
        _check_size("periods", len(places), MOST_PERIODS)
    if absent := sorted((wanted or set()) - set(sectors)):
        raise InputError(f"no sector {absent[0]!r} among {listing(list(sectors), 'sectors', 20)}")
    if not wanted and (totals := list(filter(is_total, sectors))):
        log.warnings.append(
            f"Left out as a total: {listing(totals, 'names')}. To keep it, list it in --sectors."
        )
    if not labels:
        raise InputError(f"no rows of counts under the header at {layout.header.place}")

    periods = read_periods(places, options.date_order, log)
    values = read_numbers(entries, options.decimal, delimiter, log)
    obligors, defaults = np.array([value.number for value in values]).reshape(-1, 2).T.round()
    if rates := [i for i in range(1, len(entries), 2) if entries[i].is_rate]:
        at = np.array(rates) // 2
        chosen = [entries[i] for i in rates], [values[i] for i in rates]
        defaults[at] = defaults_from_rates(*chosen, obligors[at], options.rate_unit, log)
    rank = {period: i for i, period in enumerate(sorted(set(periods.values())))}
    records = pd.DataFrame(
        [(place, periods[t].label, sector, rank[periods[t]]) for place, t, sector in labels],
        columns=["place", "period", "sector", "rank"],
    ).assign(obligors=obligors, defaults=defaults)
    records["sector"] = _one_spelling(records, log)
    _check_counts(records)
    return records.sort_values("rank", kind="stable").drop(columns="rank")
