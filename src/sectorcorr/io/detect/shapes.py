"""Lists the shapes that a history is kept in.

Each is a function that takes a table with its known columns, and returns a layout or None.
"""

import re
from collections.abc import Callable, Sequence

from sectorcorr.io.detect import roles, wide
from sectorcorr.io.detect.layout import (
    Clues,
    Layout,
    Values,
    chosen,
    measure_column,
    one_measure_a_row,
)
from sectorcorr.io.detect.roles import Measure
from sectorcorr.io.detect.table import (
    Table,
    candidates,
    rivals,
    sureness,
)
from sectorcorr.io.parse import names as known
from sectorcorr.io.parse.numbers import holds_number, is_missing
from sectorcorr.io.parse.periods import is_dated
from sectorcorr.io.parse.units import unit_of
from sectorcorr.io.problems import Understood

_PERIOD_AND_SECTOR = (
    r"(?P<sector>.+)[ _](?P<period>[^ _]+)",
    r"(?P<period>[^ _]+)[ _](?P<sector>.+)",
)


def _starts_with_numbers(table: Table, columns: Sequence[int]) -> bool:
    """Or else the header is a title, or the upper half of one."""
    for row in table.body[:3]:
        if cells := [row.get(i) for i in columns if not is_missing(row.get(i))]:
            return any(map(holds_number, cells)) or all(unit_of(f"({c})").kind for c in cells)
    return bool(table.body)


def _label_as_sector(clues: Clues, columns: list[int]) -> int | None:
    """Where periods run across, the labels of the rows are the sectors, whatever their heading."""
    if clues.sector is not None or clues.options.sector_column:
        return clues.sector
    table = clues.table
    units = candidates("unit", table.names, clues.options)
    labels = {i: table.distinct(i) for i in columns if i not in units}
    varied = [i for i in labels if len(labels[i]) > 1] or [i for i in labels if labels[i]][:1]
    named = [i for i in varied if not table.is_numeric(i)] or varied
    combinations = {tuple(map(row.get, named)) for row in table.body if all(map(row.get, named))}
    if any(len(labels[i]) < len(combinations) for i in named):  # more than a code and its name
        raise rivals("sector", [table.names[i] for i in named])
    return max(named, key=lambda i: sum(map(len, labels[i])), default=None)


def _periods_across(clues: Clues) -> Layout | None:
    table, names = clues.table, clues.table.names
    numbered = clues.sector is not None and not clues.period  # then 1, 2, 3 are periods too
    columns = [i for i, name in enumerate(names) if is_dated(name) or (numbered and name.isdigit())]
    if len(columns) < 2 or len({names[i] for i in columns}) < len(columns):
        return None
    stray = any(holds_number(name) for i, name in enumerate(names) if i not in columns)
    if stray or (not columns[0] and clues.sector is None) or any(map(table.is_dated, clues.period)):
        return None
    if not _starts_with_numbers(table, columns):
        return None
    clues = clues._replace(period=[])
    # To the right of the periods stand totals and notes, unless the heading says otherwise.
    headed = candidates("measure", names, clues.options)
    labels = [i for i in clues.others() if i < columns[0] or i in headed]
    by = measure_column(clues, labels)
    clues = clues._replace(sector=_label_as_sector(clues, [i for i in labels if i != by]))
    values = [Values(i, None, None, period=names[i]) for i in columns]
    return None if clues.sector is None else one_measure_a_row("periods across", clues, values, by)


def _measure_and_value(clues: Clues) -> Layout | None:
    table = clues.table
    if not clues.period or clues.sector is None:
        return None
    numeric = [i for i in clues.others() if table.names[i] and table.is_numeric(i)]
    named = [i for i in numeric if known.sureness("value", table.names[i]) is not None]
    long = any(candidates(role, table.names, clues.options) for role in known.MEASURES)
    if len(named or numeric) != 1 or (len(numeric) > 1 and long):
        return None
    labels = clues.others(*numeric)
    by = measure_column(clues, labels)
    if by is None and named and clues.need == roles.BOTH:  # some label must tell the counts apart
        by = next((i for i in labels if len(table.distinct(i)) > 1), None)
    if by is None and not named:
        return None
    return one_measure_a_row(
        "measure and value", clues, [Values((named or numeric)[0], None, None)], by
    )


def _long(clues: Clues) -> Layout | None:
    if not clues.period or clues.sector is None:
        return None
    table, columns = clues.table, clues.others()
    found = chosen([Measure(table.names[i], table.sample(i)) for i in columns], clues)
    values = [Values(columns[i], role, table.names[columns[i]]) for role, i in found.items()]
    return Layout("long", table, clues.period, clues.sector, values)


def is_measure(name: str) -> bool:
    """A single letter is more likely a rating, and "Total" a total."""
    named = any(known.sureness(role, name) is not None for role in known.MEASURES)
    return named and len(name) > 1 and not known.is_total(name)


def _periods_repeat(clues: Clues) -> bool:
    """Then some label is the sector, or a further dimension that the user has yet to name."""
    periods = {tuple(map(row.get, clues.period)) for row in clues.table.body}
    named = clues.options.dimensions
    return bool(clues.period) and 3 * len(periods) < 2 * len(clues.table.body) and not named


def _wide_group(key: str, words: dict[int, str], strict: bool, clues: Clues) -> dict[str, int]:
    """The column of each role among those of one sector; none for a stray column."""
    options, columns = clues.options, list(words)
    # The user may have named the word without its unit.
    given, bare = list(map(options.column, known.MEASURES)), lambda word: word.partition(" (")[0]
    names = [bare(word) if bare(word) in given else word for word in words.values()]
    measures = [
        Measure(name, clues.table.sample(i)) for name, i in zip(names, columns, strict=True)
    ]
    found = roles.choose(measures, clues.need, options)
    # A lone word must be a name of its role.
    if len(names) == 1 and any(sureness(role, names[0], options) is None for role in found):
        found = {}
    if not roles.missing(found, clues.need):
        return {role: columns[i] for role, i in found.items()}
    # "Row no" is a stray column; "Retail_No" beside "Retail_Dflts" is half a sector.
    half = len(names) > 1 or (bool(found) and (len(names[0]) > 5 or "rate" in found))
    wanted = key in options.sectors if options.sectors else not known.is_total(key)
    if strict and half and wanted:
        error = roles.refusal(measures, found, clues.need)
        cause = f"sector {key!r} needs a column of obligors and one of defaults or rates"
        raise error.but(cause=f"{cause}: {error.cause}", understood=Understood.HALF_A_SECTOR)
    return {}


def _wide(clues: Clues) -> Layout | None:
    """Columns such as "Retail defaults"; or "2008 defaults", with sectors down the rows."""
    table, options = clues.table, clues.options
    groups = wide.groups({i: table.names[i] for i in clues.others()}, options)
    unnamed = [0] if not table.names[0] else []  # a table's index, saved without a name
    across = bool(groups) and all(map(is_dated, groups)) and not clues.period
    period = [] if across else clues.period or ([] if options.period_column else unnamed)
    sector = clues.sector if clues.sector is not None or not across else next(iter(unnamed), None)
    if (sector is None) == across or not (across or period):
        return None
    if any(map(is_measure, table.names)) and _periods_repeat(clues):
        return None
    values = [
        Values(i, role, words[i], *((None, key) if across else (key, None)))
        for key, words in groups.items()
        for role, i in _wide_group(key, words, len(groups) > 1, clues).items()
    ]
    shape = "periods across" if across else "wide"
    return Layout(shape, table, period, sector, values) if values else None


def _sectors_across(clues: Clues) -> Layout | None:
    """One column for each sector."""
    table, options = clues.table, clues.options
    if not clues.period and not options.period_column and table.is_dated(0):
        clues = clues._replace(period=[0])
    if not clues.period or clues.sector is not None or options.sector_column:
        return None
    named = [i for i in clues.others() if table.names[i]]
    columns = [i for i in named if table.is_numeric(i) or all(map(is_missing, table.sample(i)))]
    names, labels = [table.names[i] for i in columns], [i for i in named if i not in columns]
    if len(set(names)) < max(len(names), 2) or any(map(is_measure, names)):
        return None
    by = measure_column(clues, labels)
    if (by is None and _periods_repeat(clues)) or not _starts_with_numbers(table, columns):
        return None
    values = [Values(i, None, None, sector=table.names[i]) for i in columns]
    return one_measure_a_row("sectors across", clues, values, by)


def _both_across(clues: Clues) -> Layout | None:
    """Columns such as "Retail 2008", with the measures down the rows."""
    table, values = clues.table, []
    if clues.period or clues.sector is not None:
        return None
    for i, name in enumerate(table.names):
        ends = [re.fullmatch(form, name) for form in _PERIOD_AND_SECTOR]
        dated = [(end["period"], end["sector"]) for end in ends if end and is_dated(end["period"])]
        values += [Values(i, None, None, sector, period) for period, sector in dated[:1]]
    by = (
        measure_column(clues, clues.others(*(v.column for v in values)))
        if len(values) > 3
        else None
    )
    return (
        None if by is None else one_measure_a_row("sectors and periods across", clues, values, by)
    )


SHAPES: list[Callable[[Clues], Layout | None]] = [
    _measure_and_value,
    _long,
    _periods_across,
    _wide,
    _sectors_across,
    _both_across,
]
