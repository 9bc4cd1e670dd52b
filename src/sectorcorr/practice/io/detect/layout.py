"""Defines a layout, which says where a table's periods, sectors and measures stand."""

from collections.abc import Sequence
from typing import NamedTuple

from sectorcorr.practice.io.detect import roles
from sectorcorr.practice.io.detect.roles import Measure
from sectorcorr.practice.io.detect.table import (
    Table,
    candidates,
    same_name,
)
from sectorcorr.practice.io.formats.grid import Row
from sectorcorr.practice.io.options import Options
from sectorcorr.practice.io.parse import names as known
from sectorcorr.practice.io.parse.units import unit_of
from sectorcorr.practice.io.problems import Unclear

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
        named = self.options.dimensions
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


def chosen(measures: list[Measure], clues: Clues) -> dict[str, int]:
    by_role = roles.choose(measures, clues.need, clues.options)
    if roles.missing(by_role, clues.need):
        raise roles.refusal(measures, by_role, clues.need)
    return by_role


def measure_column(clues: Clues, columns: list[int]) -> int | None:
    """A column whose labels name what the numbers beside them are."""
    table = clues.table
    options = clues.options
    for i in (i for i in columns if not table.is_numeric(i)):
        labels = table.distinct(i)
        named = [
            role for role in known.MEASURES if candidates(role, labels[:_MOST_MEASURES], options)
        ]
        headed = known.sureness("measure", table.names[i]) is not None
        if len(labels) <= _MOST_MEASURES and labels and (len(named) > 1 or headed):
            return i
    return None


def one_measure_a_row(shape: str, clues: Clues, values: list[Values], by: int | None) -> Layout:
    """The rows name their measure in the column `by`; or else the whole table holds one."""
    table = clues.table
    units = candidates("unit", table.names, clues.options)[:1]
    if by is None:
        texts = [text for row in table.titles for text in row.cells] + table.names[:1]
        texts += [f"({text})" for i in units for text in table.distinct(i)]
        titled = [text for text in texts if unit_of(text).kind] or [""]
        name = table.names[values[0].column] if len(values) == 1 and not titled[0] else titled[0]
        sample = [text for v in values for text in table.sample(v.column)]
        (role,) = chosen([Measure(name, sample)], clues)
        values = [v._replace(role=role, measure=name) for v in values]
        return Layout(shape, table, clues.period, clues.sector, values)
    samples: dict[str, list[str]] = {}
    for row in table.body:
        sample = samples.setdefault(measure_of(row, [by, *units]), [])
        sample += [row.get(v.column) for v in values] if len(sample) < _MOST_MEASURES else []
    measures = [Measure(*pair) for pair in samples.items()]
    try:
        role_of_label = {measures[i].name: role for role, i in chosen(measures, clues).items()}
    except Unclear as error:
        labels = ", ".join(repr(m.name) for m in measures[:12] if m.is_numeric)
        cause = f"{table.names[by]!r} names the measures {labels}, which count as columns"
        raise error.but(cause=f"{cause}: " + error.cause) from None
    return Layout(shape, table, clues.period, clues.sector, values, [by, *units], role_of_label)
