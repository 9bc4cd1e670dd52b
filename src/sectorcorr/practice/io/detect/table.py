"""Lists the rows of a sheet that could be its header, and finds a column by its name."""

import itertools
import re
from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple

from sectorcorr._support.errors import InputError, listing
from sectorcorr._support.wording import option
from sectorcorr.practice.io.formats.grid import Row, Sheet
from sectorcorr.practice.io.options import Options
from sectorcorr.practice.io.parse import names as known
from sectorcorr.practice.io.parse.numbers import holds_number
from sectorcorr.practice.io.parse.periods import is_dated
from sectorcorr.practice.io.parse.units import unit_of
from sectorcorr.practice.io.problems import Unclear, Understood

_SEARCHED_ROWS = 60  # for the header
_SEARCHED_BLOCK = 5100  # rows, for a second block
_SAMPLE = 300  # rows, enough to tell what a column holds
_ROLES = ("period", "sector", *known.MEASURES)


class Table(NamedTuple):
    sheet: Sheet
    titles: list[Row]  # the rows above the header
    header: Row
    body: list[Row]

    @property
    def names(self) -> list[str]:
        return self.header.cells

    def sample(self, column: int) -> list[str]:
        return [row.get(column) for row in self.body[:_SAMPLE]]

    def distinct(self, column: int) -> list[str]:
        """The column's values in the rows that hold a number."""
        rows = (row for row in self.body if any(map(holds_number, reversed(row.cells))))
        return list(filter(None, dict.fromkeys(row.get(column) for row in rows)))

    def is_numeric(self, column: int) -> bool:
        filled = list(filter(None, self.sample(column)))
        return 3 * sum(map(holds_number, filled)) > len(filled)

    def is_dated(self, column: int) -> bool:
        filled = list(filter(None, self.sample(column)))
        return 2 * sum(map(is_dated, filled)) > len(filled)

    def columns_found(self) -> str:
        shown = [repr(name[:40]) for name in self.names if name]
        return f"The columns are {listing(shown, 'in all', 12)}"


def same_name(name: str, given: str) -> bool:
    return known.plain(name) == known.plain(given) and (bool(known.plain(given)) or name == given)


def columns_named(table: Table, name: str) -> list[int]:
    """Returns the columns that the user means by a name. An empty name means none."""
    alike = [i for i, other in enumerate(table.names) if name and same_name(other, name)]
    return [i for i in alike if table.names[i] == name] or alike


def named_column(table: Table, name: str, keyword: str) -> int:
    columns = columns_named(table, name)
    if not columns:
        cause = option(keyword) + f": no column {name!r}. {table.columns_found()}"
        raise InputError(cause, kind="bad data")
    return columns[0]


def in_several_sheets(sheets: list[Sheet], keyword: str) -> Unclear:
    return Unclear(
        f"tables stand in {listing([sheet.name for sheet in sheets], 'sheets')}",
        *({keyword: sheet.title} for sheet in sheets),
        remedy="choose one with " + option(keyword),
    )


def sureness(role: str, name: str, options: Options) -> int | None:
    """How surely a name stands for a role, where the user has the last word."""
    given = options.column(role)
    if given is not None:
        return (0 if name == given else 1) if same_name(name, given) else None
    # A name that the user gave to one role plays no other.
    if any(same_name(name, given) for given in filter(None, map(options.column, _ROLES))):
        return None
    if options.grade_column is not None and same_name(name, options.grade_column):
        return None
    return known.sureness(role, name)


def candidates(role: str, names: Sequence[str], options: Options) -> list[int]:
    """The columns with the surest name of the role. One to select by or sum over comes last."""
    taken = options.dimensions
    ranks = {}
    for i, name in enumerate(names):
        rank = sureness(role, name, options)
        if rank is not None:
            ranks[i] = any(same_name(name, other) for other in taken), rank
    return [i for i in ranks if ranks[i] == min(ranks.values())]


def identifying(names: Sequence[str], options: Options) -> list[int]:
    """The columns that name a loan, or else a borrower."""
    return candidates("id", names, options) or candidates("borrower", names, options)


def rivals(role: str, names: Sequence[str]) -> Unclear:
    both = " and ".join(map(repr, names[:4]))
    if len(set(names)) == 1 or role not in _ROLES:
        return Unclear(
            f"{both} could each hold the {role}",
            understood=Understood.ALL_BUT_ONE,
            remedy="remove or rename one",
        )
    return Unclear(
        f"{both} could each hold the {role}",
        *({f"{role}_column": name} for name in names[:4]),
        understood=Understood.ALL_BUT_ONE,
        remedy="choose with " + option(f"{role}_column"),
    )


def one_for_each_role(
    table: Table,
    possible: Mapping[str, list[int]],
    needed: Mapping[str, str],
    given: Mapping[str, str],
    keyword: str,
) -> dict[str, int]:
    """Takes the columns that each role could have, and refuses where there are rivals or too few.

    `needed` says what each needed role holds. `given` are the names from the user's `keyword`.
    """
    understood = sum(map(bool, possible.values()))
    for role, columns in possible.items():
        advice = option(keyword, {role: "NAME"})
        if len(columns) > 1:
            names = [table.names[i] for i in columns[:4]]
            raise Unclear(
                f"{' and '.join(map(repr, names))} could each hold the {role}",
                *({keyword: {role: name}} for name in names),
                understood=understood,
                remedy="choose with " + advice,
            )
        if not columns and (role in needed or given.get(role)):
            what = repr(given[role]) if given.get(role) else needed[role]
            remedy = "Name it with " + advice + f". {table.columns_found()}"
            raise Unclear(f"no column {what}", understood=understood, remedy=remedy)
    return {role: columns[0] for role, columns in possible.items() if columns}


def find_column(role: str, names: Sequence[str], options: Options) -> int | None:
    columns = candidates(role, names, options)
    if len(columns) > 1:
        raise rivals(role, [names[i] for i in columns])
    return columns[0] if columns else None


def period_columns(names: Sequence[str], options: Options) -> list[int]:
    """One column, a year and its quarter or month, or none."""
    plain = [known.plain(name) for name in names]
    year = [i for i, name in enumerate(plain) if re.fullmatch(known.YEAR, name)]
    part = [i for i, name in enumerate(plain) if re.fullmatch(known.PART_OF_YEAR, name)]
    if options.period_column is None and "period" not in plain and len(year) == len(part) == 1:
        return year + part
    column = find_column("period", names, options)
    return [] if column is None else [column]


def _joined(upper: Row, lower: Row) -> Row:
    """A header of two rows, where a merged cell above spans the columns to its right."""
    corner = lower.get(0) or upper.get(0)
    # pandas writes the name of the columns' level above the first column.
    level = any(known.sureness(role, corner) is not None for role in ("sector", "period"))
    across = any(map(is_dated, [*upper.cells[1:], *lower.cells[1:]]))
    wrong = level and (known.sureness("sector", corner) is None) == across
    names = ["" if wrong else corner]
    span = upper.get(0)
    for i in range(1, len(lower.cells)):
        span = upper.get(i) or span
        two = lower.get(i) and lower.get(i) != span
        names.append(f"{span} {lower.get(i)}".strip() if two else upper.get(i) or lower.get(i))
    return lower._replace(cells=names)


def _with_row_names(table: Table) -> Table:
    """R's write.table gives the column of row names no field in the header."""
    rows = table.body[:_SAMPLE]
    width = len(table.names)
    if not table.sheet.delimiter or {len(row.cells) for row in rows} != {width + 1}:
        return table
    unique = len(set(table.sample(0))) == len(rows)
    last = table.sample(width)
    named = [i for i, name in enumerate(table.names) if known.sureness("period", name) is not None]
    in_place = any(table.is_dated(i) and not table.is_dated(i + 1) for i in named)
    a_note = table.is_numeric(width - 1) and not table.is_numeric(width)
    if (
        not unique
        or not any(last)
        or in_place
        or (a_note and not table.is_dated(named[0] + 1 if named else 0))
    ):
        return table
    return table._replace(header=table.header._replace(cells=["", *table.names]))


def _with_units(table: Table) -> Table:
    """A row of units under or over the header becomes part of the names."""
    names = list(table.names)
    for row in (*table.titles[-1:], *table.body[:1]):
        if row.get(0) and len(set(filter(None, row.cells))) == 1:
            continue  # a title
        if any(holds_number(text) and text.lstrip("'") != "000" for text in row.cells):
            continue
        for i, text in enumerate(row.cells[: len(names)]):
            if len(text) < 30 and unit_of(f"({text})").kind and not unit_of(names[i]).kind:
                names[i] += f" ({text.strip('()[]')})"
    return table._replace(header=table.header._replace(cells=names))


def _heading(row: Row) -> str:
    filled = set(filter(None, row.cells))
    return (
        row.get(0)
        if len(filled) == 1 and (is_dated(row.get(0)) or not holds_number(row.get(0)))
        else ""
    )


def _in_blocks(table: Table) -> Table | None:
    """Blocks under a line of their own: the lines become a column. The header may be repeated."""
    rows = [*table.titles[-1:], table.header, *table.body[:_SEARCHED_BLOCK]]
    names = table.names
    headed = [_heading(a) for a, b in itertools.pairwise(rows) if b.cells == names and _heading(a)]
    alone = [text for text in map(_heading, rows) if text and is_dated(text)]
    headings = alone if len(alone) > 1 else headed
    if len(set(headings)) < 2 or _heading(table.header):
        return None
    measures = all(
        any(known.sureness(r, text) is not None for r in known.MEASURES) for text in headings
    )
    role = "period" if headings is alone else "measure" if measures else "sector"
    if any(known.sureness(role, name) is not None for name in names):
        return None
    body = list[Row]()
    heading = ""
    rest = [*table.titles[-1:], table.header, *table.body]
    for row, after in itertools.pairwise([*rest, Row("", [])]):
        text = _heading(row)
        if text and (is_dated(text) if role == "period" else after.cells == names):
            heading = text
        elif row.cells != names and (body or heading):
            own = [*map(row.get, range(len(names))), "" if text else heading]
            body.append(row._replace(cells=own + row.cells[len(names) :]))
    return table._replace(header=table.header._replace(cells=[*names, role]), body=body)


def _stacked(table: Table) -> Table:
    """Blocks of columns such as "Year 1, Defaults 1, Year 2, Defaults 2" go under one another."""
    blocks: dict[str, dict[str, int]] = {}
    for i, name in enumerate(table.names[:_SAMPLE]):
        stem, number = re.fullmatch(r"(?s)(.*?)[ _.#-]*(\d{0,2})", name).groups()  # type: ignore[union-attr]
        blocks.setdefault(stem, {})[number] = i
    dated = [
        columns
        for stem, columns in blocks.items()
        if len(columns) > 1 and known.sureness("period", stem) is not None
        if all(table.is_dated(i) or not any(table.sample(i)) for i in columns.values())
    ]
    repeated = {stem: at for stem, at in blocks.items() if dated and at.keys() == dated[0].keys()}
    if len(repeated) < 2:
        return table
    shared = sorted(
        {*range(len(table.names))} - {i for at in repeated.values() for i in at.values()}
    )
    body = [
        row._replace(cells=[*map(row.get, shared), *(row.get(at[k]) for at in repeated.values())])
        for row in table.body
        for k in dated[0]
        if any(row.get(at[k]) for at in repeated.values())
    ]
    names = [*map(table.header.get, shared), *repeated]
    return table._replace(header=table.header._replace(cells=names), body=body)


def tables(sheet: Sheet, whole: bool = True) -> Iterator[Table]:
    """Each of the first rows as a header: alone, and then joined to the row above.

    Only a sheet that is `whole` can have its rows rearranged.
    """
    rows = sheet.rows
    for i, row in enumerate(rows[:_SEARCHED_ROWS]):
        table = Table(sheet, rows[:i], row, rows[i + 1 :])
        has_number = any(holds_number(text) and not is_dated(text) for text in row.cells)
        if (
            i
            and has_number
            and any(is_dated(x) and table.is_dated(k) for k, x in enumerate(row.cells))
        ):
            continue  # a row of data, with its period above the next ones
        if (i and _heading(rows[i - 1])) or any(map(_heading, table.body[:1])):
            yield from filter(None, [_in_blocks(table)])
        yield _with_units(_with_row_names(_stacked(table) if whole else table))
        if i and not re.fullmatch(r"[\d.,% ]+", row.get(0)):
            yield Table(sheet, rows[: i - 1], _joined(rows[i - 1], row), rows[i + 1 :])
