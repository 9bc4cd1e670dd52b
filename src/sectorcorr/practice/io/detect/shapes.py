"""Lists the shapes that a history is kept in.

Each is a function that takes a table with its known columns, and returns a layout or None.
"""

import re
from collections.abc import Callable, Sequence

from sectorcorr.practice.io.detect import roles, wide
from sectorcorr.practice.io.detect.layout import (
    Clues,
    Layout,
    Values,
    chosen,
    measure_column,
    one_measure_a_row,
)
from sectorcorr.practice.io.detect.roles import Measure
from sectorcorr.practice.io.detect.table import (
    Table,
    candidates,
    rivals,
    sureness,
)
from sectorcorr.practice.io.parse import names as known
from sectorcorr.practice.io.parse.numbers import holds_number, is_missing
from sectorcorr.practice.io.parse.periods import is_dated
from sectorcorr.practice.io.parse.units import unit_of
from sectorcorr.practice.io.problems import Understood


def _starts_with_numbers(table: Table, columns: Sequence[int]) -> bool:
    """Whether numbers or units follow the header. If not, it is a title, or half a header."""
    for row in table.body[:3]:
        cells = [row.get(i) for i in columns if not is_missing(row.get(i))]
        if cells:
            are_units = all(unit_of(f"({text})").kind for text in cells)
            return are_units or any(map(holds_number, cells))
    return bool(table.body)


def _label_as_sector(clues: Clues, columns: list[int]) -> int | None:
    """Where periods run across, the labels of the rows are the sectors, whatever their heading."""
    if clues.sector is not None or clues.options.sector_column:
        return clues.sector
    table = clues.table
    units = candidates("unit", table.names, clues.options)
    labels = {i: table.distinct(i) for i in columns if i not in units}
    varied = [i for i in labels if len(labels[i]) > 1]
    filled = [i for i in labels if labels[i]]
    possible = varied or filled[:1]
    in_words = [i for i in possible if not table.is_numeric(i)]
    possible = in_words or possible

    # A code and its name tell the same rows apart. Anything else is a further dimension.
    by_row = [tuple(map(row.get, possible)) for row in table.body]
    combinations = set(filter(all, by_row))
    if any(len(labels[i]) < len(combinations) for i in possible):
        raise rivals("sector", [table.names[i] for i in possible])
    return max(possible, key=lambda i: sum(map(len, labels[i])), default=None)


def _columns_of_periods(clues: Clues) -> list[int]:
    """Returns the columns that are headed by periods; none if the periods do not run across."""
    table = clues.table
    names = table.names
    may_be_numbered = clues.sector is not None and not clues.period  # then 1, 2, 3 are periods too
    columns = [
        i for i, name in enumerate(names) if is_dated(name) or (may_be_numbered and name.isdigit())
    ]
    if len(columns) < 2:
        return []
    periods_repeat = len({names[i] for i in columns}) < len(columns)
    is_a_row_of_data = any(holds_number(name) for i, name in enumerate(names) if i not in columns)
    lacks_labels = columns[0] == 0 and clues.sector is None
    periods_run_down = any(map(table.is_dated, clues.period))
    if periods_repeat or is_a_row_of_data or lacks_labels or periods_run_down:
        return []
    return columns if _starts_with_numbers(table, columns) else []


def _periods_across(clues: Clues) -> Layout | None:
    """One column for each period."""
    names = clues.table.names
    columns = _columns_of_periods(clues)
    if not columns:
        return None
    clues = clues._replace(period=[])
    # To the right of the periods stand totals and notes, unless the heading says otherwise.
    headed = candidates("measure", names, clues.options)
    labels = [i for i in clues.others() if i < columns[0] or i in headed]
    measure = measure_column(clues, labels)
    sector = _label_as_sector(clues, [i for i in labels if i != measure])
    if sector is None:
        return None
    values = [Values(i, None, None, period=names[i]) for i in columns]
    return one_measure_a_row("periods across", clues._replace(sector=sector), values, measure)


def _measure_and_value(clues: Clues) -> Layout | None:
    """One column of values, and one that says what each of them counts."""
    table = clues.table
    if not clues.period or clues.sector is None:
        return None
    numeric = [i for i in clues.others() if table.names[i] and table.is_numeric(i)]
    called_value = [i for i in numeric if known.sureness("value", table.names[i]) is not None]
    possible = called_value or numeric
    names_a_measure = any(candidates(role, table.names, clues.options) for role in known.MEASURES)
    if len(possible) != 1 or (len(numeric) > 1 and names_a_measure):
        return None

    labels = clues.others(*numeric)
    measure = measure_column(clues, labels)
    if measure is None and not called_value:
        return None
    if measure is None and clues.need == roles.BOTH:  # some label must tell the counts apart
        measure = next((i for i in labels if len(table.distinct(i)) > 1), None)
    return one_measure_a_row("measure and value", clues, [Values(possible[0], None, None)], measure)


def _long(clues: Clues) -> Layout | None:
    if not clues.period or clues.sector is None:
        return None
    table = clues.table
    columns = clues.others()
    by_role = chosen([Measure(table.names[i], table.sample(i)) for i in columns], clues)
    values = [Values(columns[i], role, table.names[columns[i]]) for role, i in by_role.items()]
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
    """Returns the column of each role among those of one sector; none for a stray column."""
    options = clues.options
    columns = list(words)
    given = list(map(options.column, known.MEASURES))
    measures = []
    for column, word in words.items():
        without_unit = word.partition(" (")[0]  # the user may have named it so
        name = without_unit if without_unit in given else word
        measures.append(Measure(name, clues.table.sample(column)))

    by_role = roles.choose(measures, clues.need, options)
    first_word = measures[0].name
    is_alone = len(measures) == 1
    if is_alone and any(sureness(role, first_word, options) is None for role in by_role):
        by_role = {}  # a lone word must be a name of its role
    if not roles.missing(by_role, clues.need):
        return {role: columns[i] for role, i in by_role.items()}

    # "Row no" is a stray column; "Retail_No" beside "Retail_Dflts" is half a sector.
    is_telling = bool(by_role) and (len(first_word) > 5 or "rate" in by_role)
    is_half_a_sector = is_telling or not is_alone
    is_wanted = key in options.sectors if options.sectors else not known.is_total(key)
    if strict and is_half_a_sector and is_wanted:
        error = roles.refusal(measures, by_role, clues.need)
        cause = f"sector {key!r} needs a column of obligors and one of defaults or rates"
        raise error.but(cause=f"{cause}: " + error.cause, understood=Understood.HALF_A_SECTOR)
    return {}


def _wide(clues: Clues) -> Layout | None:
    """Columns such as "Retail defaults"; or "2008 defaults", with sectors down the rows."""
    table = clues.table
    groups = wide.groups({i: table.names[i] for i in clues.others()}, clues.options)
    has_bare_index = not table.names[0]  # a table's index, saved without a name
    periods_across = bool(groups) and all(map(is_dated, groups)) and not clues.period

    period = clues.period
    sector = clues.sector
    if periods_across:
        if sector is None and not has_bare_index:
            return None
        sector = sector or 0
    else:
        if not period and has_bare_index and not clues.options.period_column:
            period = [0]
        if sector is not None or not period:
            return None
    if any(map(is_measure, table.names)) and _periods_repeat(clues):
        return None

    values = []
    for key, words in groups.items():
        for role, i in _wide_group(key, words, len(groups) > 1, clues).items():
            place = {"period": key} if periods_across else {"sector": key}
            values.append(Values(i, role, words[i], **place))
    shape = "periods across" if periods_across else "wide"
    return Layout(shape, table, period, sector, values) if values else None


def _sectors_across(clues: Clues) -> Layout | None:
    """One column for each sector."""
    table = clues.table
    options = clues.options
    if not clues.period and not options.period_column and table.is_dated(0):
        clues = clues._replace(period=[0])
    if not clues.period or clues.sector is not None or options.sector_column:
        return None
    named = [i for i in clues.others() if table.names[i]]
    columns = [i for i in named if table.is_numeric(i) or all(map(is_missing, table.sample(i)))]
    names = [table.names[i] for i in columns]
    labels = [i for i in named if i not in columns]
    if len(set(names)) < max(len(names), 2) or any(map(is_measure, names)):
        return None
    by = measure_column(clues, labels)
    if (by is None and _periods_repeat(clues)) or not _starts_with_numbers(table, columns):
        return None
    values = [Values(i, None, None, sector=table.names[i]) for i in columns]
    return one_measure_a_row("sectors across", clues, values, by)


def _sector_and_period(name: str, words: int) -> tuple[str, str] | None:
    """Splits off a period of so many words. One of several needs a letter: "11 2019" has a code."""
    period = "[ _]".join(["[^ _]+"] * words)
    for form in (f"(?:(?P<s>.+)[ _])?(?P<t>{period})", f"(?P<t>{period})[ _](?P<s>.+)"):
        found = re.fullmatch(form, name)
        if found and is_dated(found["t"]) and (words == 1 or re.search(r"[^\W\d_]", found["t"])):
            return found["s"], found["t"]
    return None


def _blocks_of_periods(clues: Clues, values: list[Values], labels: list[int]) -> Layout | None:
    """What stands beside each period is the heading of its block, and so names a measure."""
    samples: dict[str, list[str]] = {}
    for each in values:
        samples.setdefault(str(each.sector), []).extend(clues.table.sample(each.column))
    sector = _label_as_sector(clues, labels)
    if sector is None or len(samples) < 2:
        return None
    measures = [Measure(*pair) for pair in samples.items()]
    role_of = {measures[i].name: role for role, i in chosen(measures, clues).items()}
    kept = [
        Values(v.column, role_of[v.sector], v.sector, period=v.period)
        for v in values
        if v.sector in role_of
    ]
    return Layout("periods across", clues.table, [], sector, kept)


def _both_across(clues: Clues) -> Layout | None:
    """Columns such as "Retail 2008", with the measures down the rows; or else the reverse."""
    if clues.period:
        return None
    # The longest period that fits comes first, so that "Q1 2019" is no sector and a year.
    splits = [[_sector_and_period(name, k) for name in clues.table.names] for k in (3, 2, 1)]
    best = min(splits, key=lambda halves: halves.count(None))
    values = [
        Values(i, None, None, *halves) for i, halves in enumerate(best) if halves and halves[0]
    ]
    if len(values) < 4:
        return None
    labels = clues.others(*(each.column for each in values))
    measure = measure_column(clues, labels)
    if measure is None:
        return _blocks_of_periods(clues, values, [i for i in labels if i < values[0].column])
    if clues.sector is not None:
        return None
    return one_measure_a_row("sectors and periods across", clues, values, measure)


SHAPES: list[Callable[[Clues], Layout | None]] = [
    _measure_and_value,
    _long,
    _periods_across,
    _wide,
    _sectors_across,
    _both_across,
]
