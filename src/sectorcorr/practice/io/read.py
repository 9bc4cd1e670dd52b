"""`read_panel` takes a user's file or table, and returns a checked panel or a refusal."""

import gc
import io
import os
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import replace
from typing import Any

import pandas as pd

from sectorcorr._support.errors import InputError
from sectorcorr.practice.io import advice
from sectorcorr.practice.io.formats.source import ONE_READER, Source, name_of
from sectorcorr.practice.io.history import Loaded, load, read_history, read_loans
from sectorcorr.practice.io.options import Options
from sectorcorr.practice.io.problems import Unclear
from sectorcorr.practice.notices import Accept, accepted_kinds, announce, stop_unless_accepted
from sectorcorr.practice.panel import Panel

_SMALL = 2**18  # bytes: advice on a larger input is not tried first, to keep its refusal quick


@contextmanager
def _without_cycle_checks() -> Iterator[None]:
    """Reading makes a tuple for each cell, and searching those for cycles takes a third longer."""
    was_on = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if was_on:
            gc.enable()


def _load_obligors(source: Source | None) -> Loaded | None:
    if source is None:
        return None
    try:
        return load(source)
    except InputError as error:
        raise error.within(f"the obligors in {name_of(source)}") from None


def _is_small(source: Source, main: Loaded | None) -> bool:
    content = source if main is None else main.content
    if isinstance(content, bytes | pd.DataFrame):
        return len(content) < (_SMALL if isinstance(content, bytes) else _SMALL / 50)
    is_file = isinstance(content, str | os.PathLike) and os.path.isfile(content)
    return is_file and os.path.getsize(content) < _SMALL  # type: ignore[arg-type]


def _read(source: Source, options: Options) -> Panel:
    main = None if options.of_single_loans else load(source)
    second = _load_obligors(options.obligors_from)

    def attempt(options: Options) -> Panel:
        if main is None:
            return read_loans(source, options)
        if not options.of_single_loans:
            return read_history(main, second, options)
        content = main.content
        return read_loans(io.BytesIO(content) if isinstance(content, bytes) else content, options)

    try:
        return attempt(options)
    except Unclear as error:
        readings = advice.working(error, options, attempt if _is_small(source, main) else None)
        if not readings:
            raise
        advised = error.but(readings=readings, own_remedy=error.remedy)
        raise advice.offering(advised, list(map(advice.call, readings))) from None


def read_panel(
    source: Source,
    *,
    sheet: str | None = None,
    encoding: str | None = None,
    delimiter: str | None = None,
    decimal: str | None = None,
    date_order: str | None = None,
    rate_unit: str | None = None,
    period_column: str | None = None,
    sector_column: str | None = None,
    obligors_column: str | None = None,
    defaults_column: str | None = None,
    rate_column: str | None = None,
    grade_column: str | None = None,
    sectors: Sequence[str] | None = None,
    assume_obligors: int | Mapping[str, int] | None = None,
    obligors_from: Source | None = None,
    obligors_sheet: str | None = None,
    where: Mapping[str, Any] | None = None,
    sum_over: Sequence[str] | str | None = None,
    one_row_per_loan: bool = False,
    merge: Mapping[str, Sequence[str]] | None = None,
    start: Any = None,
    end: Any = None,
    cohorts: str | None = None,
    as_of: Any = None,
    leavers: str | None = None,
    cohort_column: Mapping[str, str] | None = None,
    default_ratings: Sequence[str] | None = None,
    withdrawn_ratings: Sequence[str] | None = None,
    skip_impossible: bool = False,
    default_statuses: Sequence[str] | None = None,
    days_since: int | str | None = None,
    accept: Accept = None,
) -> Panel:
    """Read a history of default counts. Most files need no option.

    Parameters
    ----------
    source : path, "-" for standard input, open file or DataFrame
        CSV, TSV, xlsx, xls, ods, Parquet, dta, rds or RData, also in gzip or zip.
    sheet : str, optional
        A workbook's sheet, or a table in an R file.
    encoding, delimiter : str, optional
        Of a text file, such as "cp1250" and "tab".
    decimal : {".", ","}, optional
    date_order : {"dmy", "mdy"}, optional
    rate_unit : {"fraction", "percent", "bp"}, optional
        Of rates without a percent sign.
    period_column, sector_column, obligors_column, defaults_column, rate_column : str, optional
        A column's name. In a wide table, the word that marks such columns; where a column names
        the measure, its label.
    grade_column : str, optional
        The column of the rating grades within each sector, which the joint model keeps apart.
    sectors : list of str, optional
        Keep just these, in this order.
    assume_obligors : int or dict, optional
        For a file of rates only: the number of obligors, or a number for each sector.
    obligors_from : path, open file or DataFrame, optional
        The obligors, where `source` holds only the defaults or their rates.
    obligors_sheet : str, optional
        The obligors' sheet, in `obligors_from` or else in `source`.
    where : dict, optional
        Keep the rows with this value, or one of a list, in each named column.
    sum_over : list of str, optional
        Add up the rows that differ only in these columns.
    one_row_per_loan : bool
        Count up a table with a row for each loan and period, and a flag for default.
    merge : dict, optional
        New sectors, each with the list of those that it adds up.
    start, end : period, optional
        The first and the last period to keep. A year includes all its quarters or months.
    cohorts : {"year", "quarter", "month"}, optional
        Form cohorts from a loan tape or a rating history: those who were open and performing as a
        period began, and how many of them defaulted in it.
    as_of : date, optional
        The last day that such a file covers. By default, that of its latest event.
    leavers : {"stay", "drop"}, optional
        Whether one who leaves within a period, without a default, stays in that period's cohort.
    cohort_column : dict, optional
        The name of the column for any of: id, start, end, maturity, term_months, term_years,
        default, cure, status and flag in a tape; or id, date, rating and end in a rating history.
        An empty name means none.
    default_ratings, withdrawn_ratings : list of str, optional
        In a rating history. By default D, DD, DDD, SD and RD; and NR, WR and WD.
    skip_impossible : bool
        Leave out an impossible count, or a broken row of a tape or of ratings, with a warning.
    default_statuses : list of str, optional
        The statuses in a tape that mean a default. By default, words such as "Charged off".
    days_since : {1960, 1970}, optional
        Where the dates of a tape or of ratings are numbers of days: SAS and Stata count from 1960.
    accept : list of str, optional
        The kinds of blocking notice to go on after, such as "copied sector". The refusal names
        them. They stay among the warnings.

    Returns
    -------
    Panel
        Printing it shows how the input was read.

    Raises
    ------
    InputError
        Where the input is impossible or ambiguous. It names the place, and the options that
        settle it.

    Examples
    --------
    >>> import io
    >>> import sectorcorr
    >>> text = '''Year;Sector;Firms (thousands);Bankruptcies
    ... 2023;Energy;0,4;6
    ... 2023;Retail;1,25;31'''
    >>> sectorcorr.read_panel(io.StringIO(text)).to_frame()
      period  sector  obligors  defaults
    0   2023  Energy       400         6
    1   2023  Retail      1250        31
    """
    keywords = {name: value for name, value in locals().items() if name != "source"}
    accepted = accepted_kinds(keywords.pop("accept"))
    keywords["days_since"] = days_since and str(days_since)
    try:
        with ONE_READER, _without_cycle_checks():
            panel = _read(source, Options(**keywords))
        stop_unless_accepted(panel.warnings, accepted)
    except InputError as error:
        raise error.within(name_of(source)) from None
    announce(panel.warnings)
    return replace(panel, accepted=accepted)


def as_panel(data: Panel | pd.DataFrame | Source, accept: Accept = None) -> Panel:
    """Returns a panel that holds all that was accepted, and no other blocking notice."""
    if not isinstance(data, Panel):
        return read_panel(data, accept=accept)
    accepted = accepted_kinds(accept, data.accepted)
    stop_unless_accepted(data.warnings, accepted)
    return data if accepted == data.accepted else replace(data, accepted=accepted)
