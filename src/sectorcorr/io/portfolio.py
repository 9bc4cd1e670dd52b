"""Reads a portfolio of loans or pools, and returns it as a checked table."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from sectorcorr.errors import InputError, check_choice, listing
from sectorcorr.io.detect.portfolio_columns import NUMBERS, ROLES, portfolio_columns
from sectorcorr.io.formats.source import Source, name_of
from sectorcorr.io.long_table import LongTable, long_table
from sectorcorr.io.options import MOST_OBLIGORS, Options
from sectorcorr.io.parse import columns as parse
from sectorcorr.io.parse import names as known
from sectorcorr.io.parse.numbers import decimal_mark
from sectorcorr.io.parse.units import unit_of
from sectorcorr.model import Array
from sectorcorr.notices import Notice, as_notice

MOST_ROWS = 5_000_000
KINDS_OF_ROW = ("loans", "pools")
_FORMAT = ("sheet", "encoding", "delimiter", "decimal")
KEYWORDS = [f"portfolio_{name}" for name in (*_FORMAT, "column", "rows")]
_SHARE = "must lie between 0 and 1: write 0.45 or 45%, not 45"
# For each column: which values are wrong, and what to say of them.
_RULES: dict[str, tuple[Callable[[Array], Array], str]] = {
    "exposure": (lambda x: x < 0, "is negative"),
    **dict.fromkeys(("lgd", "recovery", "pd"), (lambda x: (x < 0) | (x > 1), _SHARE)),
    "rho": (
        lambda x: (x < 0) | (x >= 1),
        "must be at least 0 and under 1: write 0.12 or 12%, not 12",
    ),
    "obligors": (
        lambda x: (x < 1) | (x > MOST_OBLIGORS) | (np.abs(x - x.round()) > 1e-6),
        "is no whole number from 1 up",
    ),
}
_SAMPLE = 200  # cells of a column, to tell the decimal mark


class Portfolio(NamedTuple):
    """`frame` has sector, exposure, lgd, pd, rho, obligors, grade, id, and perhaps borrower.

    What is not given is missing. A loan has 1 obligor, and those of a fine pool are missing.
    """

    frame: pd.DataFrame
    record: str  # its name and checksum
    reading: list[str]
    warnings: list[str]


def _decimal(rows: LongTable, batch: pd.DataFrame, roles: list[str]) -> str | None:
    """Returns None as long as no number shows a mark."""
    entries = []
    for role in (role for role in roles if batch[role].dtype.kind not in "iuf"):
        marked = np.flatnonzero(batch[role].astype("string").str.contains("[.,]", na=False))
        places = np.union1d(marked[:_SAMPLE], np.arange(min(len(batch), _SAMPLE)))
        entries += rows.entries(batch, places, role)
    return decimal_mark(entries, rows.table.sheet.delimiter)


def _numbers(rows: LongTable, batch: pd.DataFrame, role: str, mark: str) -> Array:
    (values, percent, bad), unit = parse.numbers(batch[role], mark), unit_of(rows.name_of(role))
    per = unit.scale if unit.kind == "rate" and role != "exposure" else 1
    values = values / np.where(percent, 100, per)
    if role == "obligors":
        values *= unit.scale if unit.kind == "count" else 1
        bad[bad] = ~batch[role][bad].astype(str).str.lower().isin(["inf", "infinite"])
    optional = role in ("pd", "rho", "obligors")
    wrong, why = _RULES[role]

    def name(at: Array, why: str) -> None:
        def told(i: int) -> str:
            entry, sector = (rows.entries(batch, at[[i]], r)[0] for r in (role, "sector"))
            return f"{entry}, the {role} of {sector.text!r}, {why}"

        rows.fault(batch.index[at], told)

    name(np.flatnonzero(bad if optional else np.isnan(values)), "is not a number")
    name(np.flatnonzero(wrong(values)), why)
    return values.round() if role == "obligors" else values


def _without_totals(batch: pd.DataFrame, totals: list[int]) -> pd.DataFrame:
    """A total says so in place of its sector, or else in its first cell and has no sector."""
    codes, texts = parse.distinct(batch.sector)
    total = np.array(list(map(known.is_total, texts)))[codes]
    blank = np.flatnonzero(np.array([not text for text in texts])[codes])[:_SAMPLE]
    total[blank] = [any(map(known.is_total, map(str, row))) for row in batch.iloc[blank].to_numpy()]
    totals += list(batch.index[total])
    return batch[~total] if total.any() else batch


def _table(rows: LongTable, mark: str | None, warnings: list[str]) -> pd.DataFrame:
    """Returns the columns that were found, with the numbers of the rows as their index."""
    numeric, totals, parts = [role for role in NUMBERS if role in rows.columns], list[int](), []
    labels = {role: parse.Labels() for role in ("sector", "grade") if role in rows.columns}
    for batch in rows.batches(*numeric):
        batch = _without_totals(batch, totals)
        mark = mark or _decimal(rows, batch, numeric)
        part: dict[str, Any] = {role: _numbers(rows, batch, role, mark or ".") for role in numeric}
        part |= {role: rows.labels(batch, role, labels[role], role == "sector") for role in labels}
        part |= {r: rows.identifiers(batch, r).array for r in ("id", "borrower") if r in batch}
        parts.append(pd.DataFrame(part, batch.index))
    rows.finish(most_cells=0)
    for note in rows.notes[:5]:
        cause = f"Skipped as a note in the portfolio: {max(note.cells, key=len)[:60]!r}"
        warnings.append(Notice("note skipped", cause, place=[note.place]))
    if places := list(map(rows.place, totals)):
        cause = f"Left out of the portfolio as a total: {listing(places, 'rows')}"
        warnings.append(Notice("total", cause, place=places))
    frame = pd.concat(parts)
    for role, known_labels in labels.items():
        frame[role] = pd.Categorical.from_codes(frame[role], list(map(str, known_labels.texts)))
    share = "lgd" if "lgd" in frame else "recovery"
    if unit_of(name := rows.name_of(share)).kind == "rate" and 0 < frame[share].max() <= 0.01:
        remedy = "write 45 for 45%, or drop the %"
        raise InputError(f"under {name!r} no value is above 1%", remedy=remedy, kind="bad data")
    return frame if share == "lgd" else frame.assign(lgd=1 - frame.recovery)


def _borrowers(rows: LongTable, frame: pd.DataFrame) -> pd.Categorical:
    """A loan with no borrower is its own."""
    names = frame.borrower
    if (blank := names.isna()).any():
        names = names.astype("string[pyarrow]")
        names[blank] = [f"({rows.place(number)})" for number in frame.index[blank]]
    codes, found = pd.factorize(names)
    first, sector = np.empty(len(found), np.int64), frame.sector.cat.codes.to_numpy()
    first[codes[::-1]] = np.arange(len(codes))[::-1]
    keys = np.array([known.spelling_key(name) for name in frame.sector.cat.categories])
    sector = pd.factorize(keys)[0][sector]
    if len(strays := np.flatnonzero(sector != sector[first[codes]])):
        here, there = frame.iloc[strays[0]], frame.iloc[first[codes[strays[0]]]]
        raise InputError(
            f"the borrower {str(here.borrower)!r} is in {here.sector}, and at "
            f"{rows.place(there.name)} in {there.sector} ({len(strays):,} such rows)",
            remedy="A borrower has one sector. To let its loans default apart, give "
            "--portfolio-column borrower=",
            place=rows.place(here.name),
            kind="bad data",
        )
    return pd.Categorical.from_codes(codes, found, validate=False)


def _taken(rows: LongTable, frame: pd.DataFrame, kind: str | None, warnings: list[str]) -> str:
    """Settles what a row is. Sets the obligors and the borrowers, and returns what was done."""
    counted, named = "obligors" in frame, [role for role in ("id", "borrower") if role in frame]
    if not kind and not named and not counted:
        if frame.duplicated([role for role in ("sector", "grade") if role in frame]).any():
            cause = (
                "A sector has several rows, and no column names a loan, so each was taken for an "
                "infinitely fine pool. If they are loans, the VaR is too low"
            )
            remedy = "Settle it with --portfolio-rows loans, or --portfolio-rows pools"
            warnings.append(Notice("loans or pools", cause, remedy))
    elif (
        counted and not kind and known.is_named(name := rows.name_of("obligors"), "number|obligor")
    ):
        cause = f"{name!r} was taken for the number of loans in a row"
        remedy = (
            "If it names a loan, give --portfolio-column id=NAME; if not, --portfolio-rows pools"
        )
        warnings.append(Notice("loans or pools", cause, remedy, [name]))
    loans = kind == "loans" or (kind is None and bool(named))
    obligors = frame.obligors if counted else pd.Series(np.nan, frame.index)
    frame["obligors"] = obligors.fillna(1.0) if loans else obligors
    single = frame.obligors == 1
    if "id" in frame and len(again := frame.id[frame.id.duplicated() & frame.id.notna() & single]):
        cause = (
            f"{len(again):,} rows repeat an id, first {str(again.iloc[0])!r} at "
            f"{rows.place(again.index[0])}. Each counts as a loan of its own"
        )
        remedy = "If the column names borrowers, give --portfolio-column borrower=NAME"
        warnings += [] if "borrower" in frame else [Notice("repeated loans", cause, remedy)]
    if "id" not in frame:
        frame["id"] = frame.borrower if "borrower" in frame else np.arange(1, len(frame) + 1)
    counts = {
        "single loans": single.sum(),
        "pools of equal loans": (frame.obligors > 1).sum(),
        "infinitely fine pools": frame.obligors.isna().sum(),
    }
    taken = ", ".join(f"{count:,} {name}" for name, count in counts.items() if count)
    if "borrower" in frame and single.all():
        frame["borrower"] = _borrowers(rows, frame)
        return (
            f"{taken} of {len(frame.borrower.cat.categories):,} borrowers, who default as a whole"
        )
    if "borrower" in frame:
        del frame["borrower"]
        cause = "Some rows are pools, so the borrowers were ignored: each row defaults on its own"
        warnings.append(Notice("unused columns", cause, place=[rows.name_of("borrower")]))
    return taken


def _read(source: Source, given: Mapping[str, Any], sectors: Sequence[str]) -> Portfolio:
    columns, kind = given.get("portfolio_column") or {}, given.get("portfolio_rows")
    if not isinstance(columns, Mapping):
        raise InputError(f"portfolio_column must be a dict, not {columns!r}")
    for role in columns:
        check_choice("a role in --portfolio-column", role, ROLES)
    check_choice("portfolio_rows", kind or "loans", KINDS_OF_ROW)
    options = Options(**{name: given.get(f"portfolio_{name}") for name in _FORMAT})  # type: ignore[arg-type]
    with long_table(source, options, MOST_ROWS) as rows:
        rows.find(lambda table: portfolio_columns(table, columns, sectors))
        table, warnings = rows.table, list[str]()
        for n in map(as_notice, table.sheet.warnings):
            remedy = (
                "If a name looks wrong, give --portfolio-encoding"
                if n.kind == "encoding"
                else n.remedy
            )
            warnings.append(Notice(n.kind, f"In the portfolio: {n.cause}", remedy, n.place))
        frame = _table(rows, options.decimal, warnings)
        taken = _taken(rows, frame, kind, warnings)
    others = [i for i, name in enumerate(table.names) if name and i not in rows.columns.values()]
    if unused := [repr(table.names[i]) for i in others if table.is_numeric(i)]:
        cause = f"Unused in the portfolio: {listing(unused, 'columns')}"
        warnings.append(Notice("unused columns", cause, place=unused))
    absent = {
        "pd": np.nan,
        "rho": np.nan,
        "grade": pd.Categorical.from_codes(np.full(len(frame), -1), []),
    }
    frame = frame.assign(**{role: value for role, value in absent.items() if role not in frame})
    reading = [
        f"Read the portfolio {rows.name} as {table.sheet.name}.",
        f"Columns: {rows.describe()}."
        + (" The LGD is 1 less the recovery." * ("recovery" in frame)),
        f"Rows: {taken}.",
    ]
    frame = frame[[role for role in ROLES if role in frame and role != "recovery"]]
    record = f"{rows.name}, SHA-256 {rows.sha256}"
    return Portfolio(frame.reset_index(drop=True), record, reading, warnings)


def read_portfolio(
    source: Source, given: Mapping[str, Any] | None = None, sectors: Sequence[str] = ()
) -> Portfolio:
    """`given` holds any of KEYWORDS. The history's `sectors` help to find their column."""
    try:
        return _read(source, given or {}, sectors)
    except InputError as error:
        if error.option in _FORMAT:
            error = error.but(remedy=f"Name the {error.option} with --portfolio-{error.option}")
        name = "" if name_of(source).startswith("the ") else f" {name_of(source)}"
        raise error.within(f"the portfolio{name}") from None
