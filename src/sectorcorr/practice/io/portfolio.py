"""Reads a portfolio of loans or pools, and returns it as a checked table."""

import re
import shlex
from collections.abc import Iterator, Mapping, Sequence
from numbers import Real
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from sectorcorr._support.errors import InputError, check_choice, listing
from sectorcorr.practice.io.detect.portfolio_columns import ROLES, portfolio_columns
from sectorcorr.practice.io.formats.source import Source, name_of
from sectorcorr.practice.io.long_table import LongTable, long_table
from sectorcorr.practice.io.options import Options
from sectorcorr.practice.io.parse import columns as parse
from sectorcorr.practice.io.parse import names as known
from sectorcorr.practice.io.parse import statuses
from sectorcorr.practice.io.parse.statuses import Status
from sectorcorr.practice.io.portfolio_rows import no_borrower, read_rows
from sectorcorr.practice.notices import Notice, as_notice

MOST_ROWS = 5_000_000
KINDS_OF_ROW = ("loans", "pools")
_FORMAT = ("sheet", "encoding", "delimiter", "decimal")
KEYWORDS = [f"portfolio_{name}" for name in (*_FORMAT, "column", "rows", "lgd")]
_KEPT = ("sector", "exposure", "lgd", "pd", "rho", "obligors", "grade", "id", "borrower")
# A number that may stand for no borrower, and the neighbour that would show it to be a real one.
_ROUND_IDS = {"0": "1", "-1": "-2"} | {"9" * n: "9" * (n - 1) + "8" for n in range(3, 19)}


class Portfolio(NamedTuple):
    """`frame` has sector, exposure, lgd, pd, rho, obligors, grade, id, and perhaps borrower.

    What is not given is missing. A loan has 1 obligor, and those of a fine pool are missing.
    """

    frame: pd.DataFrame
    record: str  # its name and checksum
    reading: list[str]
    warnings: list[str]


def _check_one_currency(rows: LongTable, frame: pd.DataFrame) -> None:
    currencies = sorted(
        {name.upper() for name in frame.currency[frame.exposure > 0].dropna().unique()}
    )
    if len(currencies) > 1:
        raise InputError(
            f"{rows.name_of('currency')!r} shows exposures in {listing(currencies, 'currencies')}, "
            "and a loss needs them in one unit",
            remedy=f"Convert them. If {rows.name_of('exposure')!r} is converted already, give "
            "--portfolio-column currency=",
            kind="bad data",
        )


def _mark_defaulted(rows: LongTable, frame: pd.DataFrame, role: str) -> Iterator[Notice]:
    """Gives the pd 1 to the rows whose status or flag says that they are in default."""
    column = rows.name_of(role)
    texts = frame[role].cat.categories
    stage = "stage" if role == "status" and "stage" in column.lower() else ""
    meaning_of = statuses.of_flag if role == "flag" else statuses.of_words
    meanings = np.array([meaning_of(stage + text if text.isdigit() else text) for text in texts])
    in_default = frame[role].isin(texts[meanings == Status.DEFAULTED])
    changed = in_default & (frame.pd != 1)
    frame.loc[changed, "pd"] = 1.0
    if changed.any():
        yield Notice(
            "defaulted loans",
            f"{changed.sum():,} rows are in default by their {column!r}, first at "
            f"{rows.place(changed.idxmax())}, and so get the pd 1",
            f"To take them as performing, give --portfolio-column {role}= and no name",
            [column],
        )
    unclear = [repr(text) for text in texts[np.isin(meanings, (Status.UNKNOWN, Status.CLOSED))]]
    if unclear:
        yield Notice(
            "unused columns",
            f"Rows whose {column!r} is {listing(unclear, 'values')} count as open and performing",
            f"Give a defaulted loan the pd 1. If there is none, --portfolio-column {role}= ends "
            "this warning",
            [column],
        )


def _round_ids(names: pd.Series) -> list[Any]:
    """Returns ids such as 0 or 9999 that many loans share, far from all other ids."""
    as_stored = int if names.dtype.kind in "iu" else str
    suspects = {as_stored(name): as_stored(other) for name, other in _ROUND_IDS.items()}
    counts = names[names.isin([*suspects, *suspects.values()])].value_counts()
    return [name for name in suspects if counts.get(name, 0) > 2 and suspects[name] not in counts]


def _borrowers(rows: LongTable, frame: pd.DataFrame, warnings: list[str]) -> pd.Categorical:
    """A loan with no borrower is its own."""
    names = frame.borrower
    is_nobody = names.isin(_round_ids(names))
    if is_nobody.any():
        warnings.append(no_borrower(rows, list(frame.index[is_nobody])))
    is_blank = names.isna() | is_nobody
    if is_blank.any():
        texts = np.array(names.astype("string[pyarrow]"), object)
        texts[is_blank] = [f"({rows.place(line)})" for line in frame.index[is_blank]]
        names = pd.Series(texts, dtype="string[pyarrow]")
    codes, distinct = pd.factorize(names)

    first_row = np.empty(len(distinct), np.int64)
    first_row[codes[::-1]] = np.arange(len(codes))[::-1]
    spellings = np.array([known.spelling_key(name) for name in frame.sector.cat.categories])
    sector = pd.factorize(spellings)[0][frame.sector.cat.codes.to_numpy()]
    strays = np.flatnonzero(sector != sector[first_row[codes]])
    if len(strays):
        here = frame.iloc[strays[0]]
        there = frame.iloc[first_row[codes[strays[0]]]]
        raise InputError(
            f"the borrower {str(here.borrower)!r} is in {here.sector}, and at "
            f"{rows.place(there.name)} in {there.sector} ({len(strays):,} such rows)",
            remedy="A borrower has one sector. To let its loans default apart, give "
            "--portfolio-column borrower=",
            place=rows.place(here.name),
            kind="bad data",
        )
    return pd.Categorical.from_codes(codes, distinct, validate=False)


def _loans_or_pools(rows: LongTable, frame: pd.DataFrame) -> Iterator[Notice]:
    """Warns where the columns leave open what a row is."""
    name = rows.name_of("obligors") if "obligors" in frame else ""
    if known.is_named(name, "number|obligor"):
        cause = f"{name!r} was taken for the number of loans in a row"
        as_id = f"--portfolio-column {shlex.quote(f'id={name}')}"
        remedy = f"If it names a loan, give {as_id} and if not, --portfolio-rows pools"
        yield Notice("loans or pools", cause, remedy, [name])
    keys = [role for role in ("sector", "grade") if role in frame]
    if not {"obligors", "id", "borrower"} & set(frame) and frame.duplicated(keys).any():
        cause = (
            "A sector has several rows, and no column names a loan, so each was taken for an "
            "infinitely fine pool. If they are loans, the VaR is too low"
        )
        remedy = "Settle it with --portfolio-rows loans, or --portfolio-rows pools"
        yield Notice("loans or pools", cause, remedy)


def _repeated_ids(rows: LongTable, frame: pd.DataFrame) -> Iterator[Notice]:
    if not parse.may_repeat(frame.id):
        return
    again = frame.id[frame.id.duplicated() & frame.id.notna() & (frame.obligors == 1)]
    if len(again):
        cause = (
            f"{len(again):,} rows repeat an id, first {str(again.iloc[0])!r} at "
            f"{rows.place(again.index[0])}. Each counts as a loan of its own"
        )
        as_borrower = shlex.quote(f"borrower={rows.name_of('id')}")
        remedy = f"If the column names borrowers, give --portfolio-column {as_borrower}"
        yield Notice("repeated loans", cause, remedy)


def _settle_rows(
    rows: LongTable, frame: pd.DataFrame, kind: str | None, warnings: list[str]
) -> str:
    """Settles what a row is. Sets the obligors and the borrowers, and returns what was done."""
    if kind is None:
        warnings += _loans_or_pools(rows, frame)
    are_loans = kind == "loans" or (kind is None and ("id" in frame or "borrower" in frame))
    obligors = frame.obligors if "obligors" in frame else pd.Series(np.nan, frame.index)
    frame["obligors"] = obligors.fillna(1.0) if are_loans else obligors
    if "id" not in frame:
        frame["id"] = frame.borrower if "borrower" in frame else np.arange(1, len(frame) + 1)
    elif "borrower" not in frame:
        warnings += _repeated_ids(rows, frame)

    is_single = frame.obligors == 1
    counts = {
        "single loans": is_single.sum(),
        "pools of equal loans": (frame.obligors > 1).sum(),
        "infinitely fine pools": frame.obligors.isna().sum(),
    }
    taken = ", ".join(f"{count:,} {name}" for name, count in counts.items() if count)
    if "borrower" not in frame:
        return taken
    if is_single.all():
        frame["borrower"] = _borrowers(rows, frame, warnings)
        borrowers = len(frame.borrower.cat.categories)
        return f"{taken} of {borrowers:,} borrowers, who default as a whole"
    del frame["borrower"]
    cause = "Some rows are pools, so the borrowers were ignored: each row defaults on its own"
    warnings.append(Notice("unused columns", cause, place=[rows.name_of("borrower")]))
    return taken


def _of_the_file(rows: LongTable) -> Iterator[Notice]:
    """The file's own warnings, in the portfolio's terms."""
    for notice in map(as_notice, rows.table.sheet.warnings):
        remedy = notice.remedy
        if notice.kind == "encoding":
            remedy = "If a name looks wrong, give --portfolio-encoding"
        yield Notice(notice.kind, f"In the portfolio: {notice.cause}", remedy, notice.place)


def _unused_numbers(rows: LongTable) -> Iterator[Notice]:
    table = rows.table
    others = [i for i, name in enumerate(table.names) if name and i not in rows.columns.values()]
    unused = [table.names[i] for i in others if table.is_numeric(i)]
    if not unused:
        return
    like_a_pd = [name for name in unused if re.search(r"(?i)(?<![a-z])pd|pd$|prob", name)]
    remedy = ""
    if like_a_pd and "pd" not in rows.columns:
        remedy = f"To use it as the pd, give --portfolio-column {shlex.quote(f'pd={like_a_pd[0]}')}"
    shown = list(map(repr, unused))
    yield Notice(
        "unused columns", f"Unused in the portfolio: {listing(shown, 'columns')}", remedy, shown
    )


def _given_columns(given: Mapping[str, Any]) -> Mapping[str, str]:
    columns = given.get("portfolio_column") or {}
    if not isinstance(columns, Mapping):
        raise InputError(f"portfolio_column must be a dict, not {columns!r}")
    for role in columns:
        check_choice("a role in --portfolio-column", role, ROLES)
    check_choice("portfolio_rows", given.get("portfolio_rows") or "loans", KINDS_OF_ROW)
    lgd = given.get("portfolio_lgd")
    if lgd is not None and not (isinstance(lgd, Real) and 0 <= float(lgd) <= 1):
        raise InputError(f"--portfolio-lgd takes a share from 0 to 1, such as 0.45, not {lgd!r}")
    return columns


def _read(source: Source, given: Mapping[str, Any], sectors: Sequence[str]) -> Portfolio:
    columns = _given_columns(given)
    one_lgd = given.get("portfolio_lgd")
    options = Options(**{name: given.get(f"portfolio_{name}") for name in _FORMAT})  # type: ignore[arg-type]
    with long_table(source, options, MOST_ROWS) as rows:
        rows.find(lambda table: portfolio_columns(table, columns, sectors, one_lgd is None))
        warnings: list[str] = list(_of_the_file(rows))
        frame = read_rows(rows, options.decimal, warnings)
        taken = _settle_rows(rows, frame, given.get("portfolio_rows"), warnings)

    no_grades = pd.Categorical.from_codes(np.full(len(frame), -1), [])
    for role, absent in {"pd": np.nan, "rho": np.nan, "grade": no_grades}.items():
        if role not in frame:
            frame[role] = absent
    if "currency" in frame:
        _check_one_currency(rows, frame)
    for role in ("status", "flag"):
        if role in frame:
            warnings += _mark_defaulted(rows, frame, role)
    warnings += _unused_numbers(rows)

    of_lgd = ""
    if one_lgd is not None:
        frame["lgd"] = float(one_lgd)
        of_lgd = f" Every row has the LGD {one_lgd:g}."
    elif "recovery" in frame:
        frame["lgd"] = 1 - frame.recovery
        of_lgd = " The LGD is 1 less the recovery."
    reading = [
        f"Read the portfolio {rows.name} as {rows.table.sheet.name}.",
        f"Columns: {rows.describe()}.{of_lgd}",
        f"Rows: {taken}.",
    ]
    frame = frame[[role for role in _KEPT if role in frame]].reset_index(drop=True)
    return Portfolio(frame, f"{rows.name}, SHA-256 {rows.sha256}", reading, warnings)


def read_portfolio(
    source: Source, given: Mapping[str, Any] | None = None, sectors: Sequence[str] = ()
) -> Portfolio:
    """`given` holds any of KEYWORDS. The history's `sectors` help to find their column."""
    try:
        return _read(source, given or {}, sectors)
    except InputError as error:
        if error.option in _FORMAT:
            error = error.but(remedy=f"Name the {error.option} with --portfolio-{error.option}")
        if error.kind == "limit":  # the history's flags would not help
            error = error.but(remedy=f"A CSV or Parquet file may hold {MOST_ROWS:,} rows")
        name = "" if name_of(source).startswith("the ") else f" {name_of(source)}"
        raise error.within(f"the portfolio{name}") from None
