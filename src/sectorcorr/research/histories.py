"""Turns the publishers' files into the real histories in data/. docs/data.md names the files.

python -m sectorcorr.research.histories charge-offs FOLDER
python -m sectorcorr.research.histories census FILE
python -m sectorcorr.research.histories flanders BANKRUPTCIES ENTERPRISES
"""

import inspect
import sys
from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd
from scipy.interpolate import make_interp_spline

from sectorcorr._support.errors import InputError
from sectorcorr._support.files import write_text
from sectorcorr.research import paths
from sectorcorr.research.provenance.stages import checksum

Tables = dict[str, pd.DataFrame]
FRED_SERIES = {
    "CORBLACBS": "Business",
    "CORCCACBS": "Credit cards",
    "CORCREXFACBS": "Commercial property",
    "CORSFRMACBS": "Mortgages",
}
NAICS = {
    "11": "Agriculture",
    "21": "Mining",
    "22": "Utilities",
    "23": "Construction",
    "31-33": "Manufacturing",
    "42": "Wholesale",
    "44-45": "Retail",
    "48-49": "Transportation",
    "51": "Information",
    "52": "Finance",
    "53": "Real estate",
    "54": "Professional services",
    "55": "Management",
    "56": "Administrative services",
    "61": "Education",
    "62": "Health care",
    "71": "Arts and recreation",
    "72": "Accommodation and food",
    "81": "Other services",
}
NACE = {
    "C": "Manufacturing",
    "F": "Construction",
    "G": "Trade",
    "H": "Transport",
    "I": "Hospitality",
    "M": "Professional",
    "N": "Administrative",
    "S": "Other services",
}
_ASSUMED_OBLIGORS = 40_000
_FLEMISH_REGION = 2000
_COUNTED_YEARS = ("2008", "2016", "2024")


def _refusal(file: str, cause: str) -> InputError:
    remedy = "docs/data.md says which table is needed"
    return InputError(cause, place=str(file), remedy=remedy, kind="bad data")


def _read(file: str, columns: list[str], **options: Any) -> pd.DataFrame:
    table = pd.read_csv(file, encoding="utf-8-sig", low_memory=False, **options)
    for column in columns:
        if column not in table:
            raise _refusal(file, f"there is no column {column!r}")
    return table


def _numbers_at(wanted: pd.Index, cells: pd.Series, file: str) -> pd.Series:
    """Returns one number for each wanted label. A shorter or a finer table must not pass."""
    cells = cells[cells.index.isin(wanted)]
    repeated = cells.index[cells.index.duplicated()]
    if len(repeated):
        raise _refusal(file, f"there are several rows for {repeated.tolist()[0]}")
    numbers = pd.to_numeric(cells, errors="coerce").reindex(wanted)
    absent = wanted[numbers.isna()]
    if len(absent):
        raise _refusal(file, f"{cells.name} has no number for {absent.tolist()[0]}")
    return numbers


def charge_offs(folder: str) -> Tables:
    """Takes FRED's rates, which are annualised percentages of money."""
    quarters = pd.period_range("1991Q1", "2023Q2", freq="Q", name="period")
    rates = {}
    for series, sector in FRED_SERIES.items():
        file = f"{folder}/{series}.csv"
        cells = _read(file, [series], index_col=0)[series]
        by_quarter = cells.set_axis(pd.PeriodIndex(cells.index, freq="Q"))
        rates[sector] = _numbers_at(quarters, by_quarter, file)
    of_a_quarter = pd.DataFrame(rates).rename_axis(columns="sector").clip(0) / 100 / 4
    defaults = (_ASSUMED_OBLIGORS * of_a_quarter).round().astype(int).stack().rename("defaults")
    return {"us_bank_charge_offs": defaults.reset_index().assign(obligors=_ASSUMED_OBLIGORS)}


def census(file: str) -> Tables:
    """A year's obligors are the firms of the year before."""
    table = _read(file, ["year", "sector", "firms", "firmdeath_firms"], dtype={"sector": str})
    table = table.assign(sector=table.sector.map(NAICS)).set_index(["year", "sector"])
    years, sectors = np.arange(1979, 2023), sorted(NAICS.values())
    rows = pd.MultiIndex.from_product([years, sectors], names=["period", "sector"])
    rows_before = pd.MultiIndex.from_product([years - 1, sectors])
    counts = {
        "obligors": _numbers_at(rows_before, table.firms, file).set_axis(rows),
        "defaults": _numbers_at(rows, table.firmdeath_firms, file),
    }
    return {"census_firm_exits": pd.DataFrame(counts).astype(int).reset_index()}


def _bankruptcies(file: str, months: pd.PeriodIndex) -> pd.DataFrame:
    """Returns the Flemish counts by month and sector. The file has no row for a count of 0."""
    count, section = "MS_COUNTOF_BANKRUPTCIES", "TX_NACE_REV2_SECTION"
    table = _read(file, [count, section, "CD_YEAR", "CD_MONTH", "CD_RGN_REFNIS"], sep="|")
    table = table[table.CD_RGN_REFNIS == _FLEMISH_REGION]
    month = pd.PeriodIndex.from_fields(year=table.CD_YEAR, month=table.CD_MONTH, freq="M")
    events = table[count].groupby([month, table[section]]).sum()
    # A month or a section without any row is missing, and no run of zeros.
    _numbers_at(months, events.groupby(level=0).sum(), file)
    _numbers_at(pd.Index(NACE), events.groupby(level=1).sum(), file)
    by_section = events.unstack(fill_value=0).loc[months, list(NACE)]
    return by_section.astype(int).rename(columns=NACE).sort_index(axis=1)


def _enterprises(file: str, months: pd.PeriodIndex) -> pd.DataFrame:
    """Takes counts at some years' ends, and returns those as each month begins: log-linear."""
    table = _read(file, ["section", *_COUNTED_YEARS]).set_index("section")
    counted = [_numbers_at(pd.Index(NACE), table[year], file) for year in _COUNTED_YEARS]
    line = make_interp_spline([int(year) + 1 for year in _COUNTED_YEARS], np.log(counted), k=1)
    logarithms = line(months.year + (months.month - 1) / 12)
    enterprises = np.exp(logarithms).round().astype(int)
    return pd.DataFrame(enterprises, months, list(NACE.values())).sort_index(axis=1)


def flanders(bankruptcies: str, enterprises: str) -> Tables:
    months = pd.period_range("2005-01", "2024-12", freq="M")
    events = _bankruptcies(bankruptcies, months)
    obligors = _enterprises(enterprises, months)

    tables = {}
    for name, frequency in {"annual": "Y", "quarterly": "Q", "monthly": "M"}.items():
        periods = months.asfreq(frequency).rename("period")
        counts = {
            "obligors": obligors.groupby(periods).first().stack(),
            "defaults": events.groupby(periods).sum().stack(),
        }
        tables[f"flanders_{name}"] = pd.DataFrame(counts).reset_index(names=["period", "sector"])
    return tables


def as_text(table: pd.DataFrame) -> str:
    return table.to_csv(index=False, lineterminator="\n")


def main(arguments: list[str]) -> None:
    makers: dict[str, Callable[..., Tables]] = {
        "charge-offs": charge_offs,
        "census": census,
        "flanders": flanders,
    }
    history, *files = arguments or [""]
    if history not in makers or len(files) != len(inspect.signature(makers[history]).parameters):
        sys.exit(__doc__)
    try:
        tables = makers[history](*files)
    except (InputError, OSError) as error:
        sys.exit(str(error))
    for name, table in tables.items():
        write_text(paths.history(name), as_text(table))
        print(f"Wrote data/{name}.csv, whose SHA-256 is {checksum(paths.history(name))}")


if __name__ == "__main__":
    main(sys.argv[1:])
