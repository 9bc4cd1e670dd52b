"""Reads a portfolio of loans or pools, and returns it as a checked table."""

from collections.abc import Iterator, Mapping, Sequence
from numbers import Real
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from sectorcorr._support.errors import InputError, check_choice, listing
from sectorcorr._support.wording import Option, Words, option, parts_of
from sectorcorr.practice.io.detect.portfolio_columns import ROLES, may_be_a_pd, portfolio_columns
from sectorcorr.practice.io.formats.source import ONE_READER, Source, name_of
from sectorcorr.practice.io.long_table import LongTable, long_table
from sectorcorr.practice.io.options import CHOICES, Options
from sectorcorr.practice.io.parse import columns as parse
from sectorcorr.practice.io.parse import names as known
from sectorcorr.practice.io.parse.units import unit_of
from sectorcorr.practice.io.portfolio_rows import no_borrower, read_rows
from sectorcorr.practice.io.portfolio_states import mark_states
from sectorcorr.practice.notices import Notice, as_notice

MOST_ROWS = 5_000_000
KINDS_OF_ROW = ("loans", "pools")
_FORMAT = ("sheet", "encoding", "delimiter", "decimal")
KEYWORDS = [f"portfolio_{name}" for name in (*_FORMAT, "column", "rows", "lgd", "pd_unit")]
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
    has_ids: bool  # of its own
    has_bare_pds: bool  # which state no unit
    accepted: tuple[str, ...] = ()


def _check_one_currency(rows: LongTable, frame: pd.DataFrame) -> None:
    currencies = sorted(
        {name.upper() for name in frame.currency[frame.exposure > 0].dropna().unique()}
    )
    if len(currencies) > 1:
        raise InputError(
            f"{rows.name_of('currency')!r} shows exposures in {listing(currencies, 'currencies')}, "
            "and a loss needs them in one unit",
            remedy=f"Convert them. If {rows.name_of('exposure')!r} is converted already, give "
            + option("portfolio_column", {"currency": ""}),
            kind="bad data",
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
            + option("portfolio_column", {"borrower": ""}),
            place=rows.place(here.name),
            kind="bad data",
        )
    return pd.Categorical.from_codes(codes, distinct, validate=False)


def _loans_or_pools(rows: LongTable, frame: pd.DataFrame) -> Iterator[Notice]:
    """Says where the columns leave open what a row is."""
    as_pools = option("portfolio_rows", "pools")
    name = rows.name_of("obligors") if "obligors" in frame else ""
    if known.is_named(name, "number|obligor"):
        cause = f"{name!r} may be the number of loans in a row, or name one loan"
        remedy = "If it names a loan, give " + option("portfolio_column", {"id": name})
        yield Notice("loans or pools", cause, remedy + " and if not, " + as_pools, [name])
    keys = [role for role in ("sector", "grade") if role in frame]
    if {"obligors", "id", "borrower"} & set(frame):
        return
    again = frame.duplicated(keys)
    if again.any():
        place = rows.place(again.idxmax())
        cause = (
            f"A sector has several rows, first at {place}, and no column names a loan. They may be "
            "single loans, or infinitely fine pools, whose VaR is lower"
        )
        remedy = "Say which with " + option("portfolio_rows", "loans") + " or " + as_pools
        yield Notice("loans or pools", cause, remedy, [place])


def _repeated_ids(rows: LongTable, frame: pd.DataFrame) -> Iterator[Notice]:
    if not parse.may_repeat(frame.id):
        return
    again = frame.id[frame.id.duplicated() & frame.id.notna() & (frame.obligors == 1)]
    if len(again):
        cause = (
            f"{len(again):,} rows repeat an id, first {str(again.iloc[0])!r} at "
            f"{rows.place(again.index[0])}. Such rows may default together or apart"
        )
        remedy = "If together, give " + option("portfolio_column", {"borrower": rows.name_of("id")})
        yield Notice("repeated loans", cause, remedy, [rows.place(again.index[0])])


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
    cause = "Some rows are pools, so a borrower's loans cannot be made to default together"
    remedy = "Give each borrower one row, and " + option("portfolio_column", {"borrower": ""})
    warnings.append(Notice("loans or pools", cause, remedy, [rows.name_of("borrower")]))
    return taken


def _for_a_portfolio(text: str) -> str:
    """Returns the file reader's advice with the portfolio's own options."""
    return Words(
        part._replace(name=f"portfolio_{part.name}")
        if isinstance(part, Option) and part.name in _FORMAT
        else part
        for part in parts_of(text)
    )


def _of_the_file(rows: LongTable) -> Iterator[Notice]:
    for notice in map(as_notice, rows.table.sheet.warnings):
        cause = "In the portfolio: " + notice.cause
        yield Notice(notice.kind, cause, _for_a_portfolio(notice.remedy), notice.place)


def _unused_numbers(rows: LongTable, may_lack_a_pd: bool) -> Iterator[Notice]:
    table = rows.table
    others = [i for i, name in enumerate(table.names) if name and i not in rows.columns.values()]
    unused = list(filter(table.is_numeric, others))
    like_a_pd = [table.names[i] for i in unused if may_lack_a_pd and may_be_a_pd(table, i)]
    if like_a_pd:
        yield Notice(
            "unused pd",
            f"The portfolio's column {like_a_pd[0]!r} may be the pd",
            "If so, give "
            + option("portfolio_column", {"pd": like_a_pd[0]})
            + " and if not, "
            + option("portfolio_column", {"pd": ""}),
            like_a_pd,
        )
    elif unused:
        shown = [repr(table.names[i]) for i in unused]
        cause = f"Unused in the portfolio: {listing(shown, 'columns')}"
        yield Notice("unused columns", cause, place=shown)


def _has_bare_pds(rows: LongTable) -> bool:
    if "pd" not in rows.columns or unit_of(rows.name_of("pd")).kind == "rate":
        return False
    return not any("%" in text for text in rows.table.sample(rows.columns["pd"]))


def _given_columns(given: Mapping[str, Any]) -> Mapping[str, str]:
    columns = given.get("portfolio_column") or {}
    if not isinstance(columns, Mapping):
        raise InputError(f"portfolio_column must be a dict, not {columns!r}")
    for role in columns:
        check_choice("the role of a portfolio's column", role, ROLES)
    check_choice("portfolio_rows", given.get("portfolio_rows") or "loans", KINDS_OF_ROW)
    check_choice("portfolio_pd_unit", given.get("portfolio_pd_unit") or "bp", CHOICES["rate_unit"])
    lgd = given.get("portfolio_lgd")
    if lgd is not None and not (isinstance(lgd, Real) and 0 <= float(lgd) <= 1):
        raise InputError(
            option("portfolio_lgd") + f" takes a share from 0 to 1, such as 0.45, not {lgd!r}"
        )
    return columns


def _read(
    source: Source, given: Mapping[str, Any], sectors: Sequence[str], grades: Sequence[str]
) -> Portfolio:
    columns = _given_columns(given)
    one_lgd = given.get("portfolio_lgd")
    pd_unit = given.get("portfolio_pd_unit")
    options = Options(**{name: given.get(f"portfolio_{name}") for name in _FORMAT})  # type: ignore[arg-type]
    with long_table(source, options, MOST_ROWS) as rows:
        rows.find(lambda table: portfolio_columns(table, columns, sectors, one_lgd is None))
        warnings: list[str] = list(_of_the_file(rows))
        frame = read_rows(rows, options.decimal, pd_unit, warnings)
        taken = _settle_rows(rows, frame, given.get("portfolio_rows"), warnings)

    no_grades = pd.Categorical.from_codes(np.full(len(frame), -1), [])
    for role, absent in {"pd": np.nan, "rho": np.nan, "grade": no_grades}.items():
        if role not in frame:
            frame[role] = absent
    if "currency" in frame:
        _check_one_currency(rows, frame)
    warnings += mark_states(rows, frame, grades)
    warnings += _unused_numbers(rows, "pd" not in {*rows.columns, *columns})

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
    return Portfolio(
        frame,
        f"{rows.name}, SHA-256 {rows.sha256}",
        reading,
        warnings,
        has_ids=bool({"id", "borrower"} & set(rows.columns)),
        has_bare_pds=pd_unit is None and _has_bare_pds(rows),
    )


def read_portfolio(
    source: Source,
    given: Mapping[str, Any] | None = None,
    sectors: Sequence[str] = (),
    grades: Sequence[str] = (),
) -> Portfolio:
    """`given` holds any of KEYWORDS. The history's sectors and grades help to read it."""
    try:
        with ONE_READER:
            return _read(source, given or {}, sectors, grades)
    except InputError as error:
        error = error.but(remedy=_for_a_portfolio(error.remedy))
        if error.kind == "limit":  # the history's options would not help
            error = error.but(remedy=f"A CSV or Parquet file may hold {MOST_ROWS:,} rows")
        name = "" if name_of(source).startswith("the ") else f" {name_of(source)}"
        raise error.within(f"the portfolio{name}") from None
