"""The shapes that a history is kept in. Each says where a cell's period, sector and role stand."""

import re
from collections.abc import Callable, Sequence
from typing import NamedTuple

from sectorcorr.data import names as known
from sectorcorr.data import roles, wide
from sectorcorr.data.diagnosis import not_a_history
from sectorcorr.data.grid import Row, Sheet
from sectorcorr.data.numbers import holds_number, is_missing
from sectorcorr.data.options import Options, Unclear
from sectorcorr.data.periods import is_dated
from sectorcorr.data.roles import Measure
from sectorcorr.data.table import (
    Table,
    candidates,
    find_column,
    period_columns,
    rivals,
    same_name,
    sureness,
    tables,
)
from sectorcorr.data.units import unit_of

_MOST_MEASURES = 500


class Values(NamedTuple):
    """A column of numbers, with what its header says of them. None leaves that to each row."""

    column: int
    role: str | None
    measure: str | None  # its name, which may state a unit
    sector: str | None = None
    period: str | None = None


class Layout(NamedTuple):
    shape: str
    table: Table
    period: list[int]
    sector: int | None
    values: list[Values]
    measure: Sequence[int] = ()  # the column that names a row's measure, and that of its unit
    roles: dict[str, str] | None = None  # of the measures so named


class Clues(NamedTuple):
    table: Table
    period: list[int]
    sector: int | None
    need: str
    options: Options

    def others(self, *used: int | None) -> list[int]:
        """The columns that have no job yet."""
        named = [*map(str, self.options.where or ()), *self.options.summed]
        return [
            i
            for i, name in enumerate(self.table.names)
            if i not in (*self.period, self.sector, *used)
            and not any(same_name(name, other) for other in named)
        ]


def measure_of(row: Row, columns: Sequence[int]) -> str:
    """In one spelling, as labels are typed anew in each row."""
    name, *unit = map(row.get, columns)
    name = name.casefold().rstrip(".")
    return f"{name} ({unit[0]})" if unit and unit_of(f"({unit[0]})").kind else name


def _chosen(measures: list[Measure], clues: Clues) -> dict[str, int]:
    found = roles.choose(measures, clues.need, clues.options)
    if roles.missing(found, clues.need):
        raise roles.refusal(measures, found, clues.need)
    return found


def _measure_column(clues: Clues, columns: list[int]) -> int | None:
    """A column whose labels name what the numbers beside them are."""
    table, options = clues.table, clues.options
    for i in (i for i in columns if not table.is_numeric(i)):
        labels = table.distinct(i)
        named = [
            role for role in known.MEASURES if candidates(role, labels[:_MOST_MEASURES], options)
        ]
        headed = known.sureness("measure", table.names[i]) is not None
        if len(labels) <= _MOST_MEASURES and labels and (len(named) > 1 or headed):
            return i
    return None


def _one_measure_a_row(shape: str, clues: Clues, values: list[Values], by: int | None) -> Layout:
    """The rows name their measure in the column `by`; or else the whole table holds one."""
    table = clues.table
    units = candidates("unit", table.names, clues.options)[:1]
    if by is None:
        texts = [text for row in table.titles for text in row.cells] + table.names[:1]
        texts += [f"({text})" for i in units for text in table.distinct(i)]
        titled = [text for text in texts if unit_of(text).kind] or [""]
        name = table.names[values[0].column] if len(values) == 1 and not titled[0] else titled[0]
        sample = [text for v in values for text in table.sample(v.column)]
        (role,) = _chosen([Measure(name, sample)], clues)
        values = [v._replace(role=role, measure=name) for v in values]
        return Layout(shape, table, clues.period, clues.sector, values)
    samples: dict[str, list[str]] = {}
    for row in table.body:
        sample = samples.setdefault(measure_of(row, [by, *units]), [])
        sample += [row.get(v.column) for v in values] if len(sample) < _MOST_MEASURES else []
    measures = [Measure(*pair) for pair in samples.items()]
    try:
        found = {measures[i].name: role for role, i in _chosen(measures, clues).items()}
    except Unclear as error:
        labels = ", ".join(repr(m.name) for m in measures[:12] if m.is_numeric)
        message = (
            f"{table.names[by]!r} names the measures {labels}, which count as columns: {error}"
        )
        raise Unclear(message, *error.tries, rank=error.rank) from None
    return Layout(shape, table, clues.period, clues.sector, values, [by, *units], found)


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
    by = _measure_column(clues, labels)
    clues = clues._replace(sector=_label_as_sector(clues, [i for i in labels if i != by]))
    values = [Values(i, None, None, period=names[i]) for i in columns]
    return None if clues.sector is None else _one_measure_a_row("periods across", clues, values, by)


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
    by = _measure_column(clues, labels)
    if by is None and named and clues.need == roles.BOTH:  # some label must tell the counts apart
        by = next((i for i in labels if len(table.distinct(i)) > 1), None)
    if by is None and not named:
        return None
    return _one_measure_a_row(
        "measure and value", clues, [Values((named or numeric)[0], None, None)], by
    )


def _long(clues: Clues) -> Layout | None:
    if not clues.period or clues.sector is None:
        return None
    table, columns = clues.table, clues.others()
    found = _chosen([Measure(table.names[i], table.sample(i)) for i in columns], clues)
    values = [Values(columns[i], role, table.names[columns[i]]) for role, i in found.items()]
    return Layout("long", table, clues.period, clues.sector, values)


def _is_measure(name: str) -> bool:
    """A single letter is more likely a rating, and "Total" a total."""
    named = any(known.sureness(role, name) is not None for role in known.MEASURES)
    return named and len(name) > 1 and not known.is_total(name)


def _periods_repeat(clues: Clues) -> bool:
    """Then some label is the sector, or a further dimension that the user has yet to name."""
    periods = {tuple(map(row.get, clues.period)) for row in clues.table.body}
    named = clues.options.where or clues.options.summed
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
        message = f"sector {key!r} needs a column of obligors and one of defaults or rates: {error}"
        raise Unclear(message, *error.tries, rank=2.6)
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
    if any(map(_is_measure, table.names)) and _periods_repeat(clues):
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
    if len(set(names)) < max(len(names), 2) or any(map(_is_measure, names)):
        return None
    by = _measure_column(clues, labels)
    if (by is None and _periods_repeat(clues)) or not _starts_with_numbers(table, columns):
        return None
    values = [Values(i, None, None, sector=table.names[i]) for i in columns]
    return _one_measure_a_row("sectors across", clues, values, by)


_SHAPES: list[Callable[[Clues], Layout | None]] = [
    _measure_and_value,
    _long,
    _periods_across,
    _wide,
    _sectors_across,
]


def _layout(table: Table, need: str, options: Options) -> Layout:
    period, sector = (
        period_columns(table.names, options),
        find_column("sector", table.names, options),
    )
    clues = Clues(table, period, sector, need, options)
    if error := not_a_history(table, options):
        raise error
    for shape in _SHAPES:
        if layout := shape(clues):
            return layout
    raise _no_labels(clues)


def _no_labels(clues: Clues) -> Unclear:
    table, options = clues.table, clues.options
    measures = sum(bool(candidates(role, table.names, options)) for role in known.MEASURES)
    rank = bool(clues.period) + (clues.sector is not None) + measures
    if len(table.names) == 1:
        delimiters = re.findall(r"[^\w\s]", table.names[0])
        tries = [{"delimiter": max(delimiters, key=delimiters.count)}] if delimiters else []
        return Unclear("the fields are not split: give --delimiter", *tries, rank=0.1 * len(tries))
    free = [i for i in clues.others() if table.names[i] and not _is_measure(table.names[i])]
    if not clues.period:
        role, likely = "period", [i for i in free if table.is_dated(i)] or free
    else:
        repeats = [i for i in free if 1 < len(table.distinct(i)) <= len(table.body) / 2]
        role, likely = "sector", [i for i in free if not table.is_numeric(i)] or repeats
    given = f" named {options.column(role)!r}" if options.column(role) else ""
    return Unclear(
        f"no column for the {role}{given}. Name it with --{role}-column",
        *({f"{role}_column": table.names[i]} for i in likely),
        rank=rank,
    )


def find_layout(sheet: Sheet, need: str, options: Options) -> Layout:
    """The first row, or pair of rows, that makes a whole header."""
    closest, above = Unclear("there is no data", rank=-1), 0
    for table in tables(sheet):
        numbers = [name for name in table.names if holds_number(name) and not is_dated(name)]
        if len(table.titles) > above + 1 and closest.rank >= 2 and numbers:
            break  # the data has begun
        try:
            return _layout(table, need, options)
        except Unclear as error:
            if error.rank > closest.rank:
                message = f"{table.header.place}: {error}. {table.columns_found()}"
                closest, above = Unclear(message, *error.tries, rank=error.rank), len(table.titles)
    raise closest
