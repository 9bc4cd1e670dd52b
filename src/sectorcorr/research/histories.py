"""Turns the publishers' files into the real histories in data/. docs/data.md names the files.

python -m sectorcorr.research.histories charge-offs FOLDER
python -m sectorcorr.research.histories census FILE
python -m sectorcorr.research.histories flanders BANKRUPTCIES ENTERPRISES
"""

import sys

import numpy as np
import pandas as pd
from scipy.interpolate import make_interp_spline

from sectorcorr.files import write_text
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


def charge_offs(folder: str) -> Tables:
    """Takes FRED's rates, which are annualised percentages of money."""
    quarters = pd.period_range("1991Q1", "2023Q2", freq="Q", name="period")
    rates = {}
    for series, sector in FRED_SERIES.items():
        table = pd.read_csv(f"{folder}/{series}.csv", index_col=0, na_values=".")
        rates[sector] = table[series].set_axis(pd.PeriodIndex(table.index, freq="Q"))[quarters]
    of_a_quarter = pd.DataFrame(rates, quarters).rename_axis(columns="sector").clip(0) / 100 / 4
    defaults = (_ASSUMED_OBLIGORS * of_a_quarter).round().astype(int).stack().rename("defaults")
    return {"us_bank_charge_offs": defaults.reset_index().assign(obligors=_ASSUMED_OBLIGORS)}


def census(file: str) -> Tables:
    """A year's obligors are the firms of the year before."""
    table = pd.read_csv(file, dtype={"sector": str})
    table = table.assign(sector=table.sector.map(NAICS)).dropna(subset="sector")
    firms = table.assign(period=table.year + 1, obligors=table.firms)
    deaths = table.assign(period=table.year, defaults=table.firmdeath_firms)
    keys = ["period", "sector"]
    counts = firms[[*keys, "obligors"]].merge(deaths[[*keys, "defaults"]])
    counts = counts[counts.period.between(1979, 2022)].sort_values(keys)
    return {"census_firm_exits": counts.astype({"obligors": int, "defaults": int})}


def _enterprises(counted: pd.DataFrame, months: pd.PeriodIndex) -> pd.DataFrame:
    """Takes counts at some years' ends, and returns those as each month begins: log-linear."""
    line = make_interp_spline(counted.columns.astype(int) + 1, np.log(counted.T), k=1)
    logarithms = line(months.year + (months.month - 1) / 12)
    return pd.DataFrame(np.exp(logarithms).round().astype(int), months, counted.index)


def flanders(bankruptcies: str, enterprises: str) -> Tables:
    table = pd.read_csv(bankruptcies, sep="|", encoding="utf-8-sig", low_memory=False)
    table = table[table.CD_RGN_REFNIS == _FLEMISH_REGION]
    month = pd.PeriodIndex.from_fields(year=table.CD_YEAR, month=table.CD_MONTH, freq="M")
    sector = table.TX_NACE_REV2_SECTION.map(NACE).rename("sector")
    months = pd.period_range("2005-01", "2024-12", freq="M")
    events = table.MS_COUNTOF_BANKRUPTCIES.groupby([month, sector]).sum().unstack(fill_value=0)
    events = events.reindex(months, fill_value=0)
    counted = pd.read_csv(enterprises, index_col="section").rename(index=NACE)
    obligors = _enterprises(counted.loc[events.columns], months)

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


if __name__ == "__main__":
    makers = {"charge-offs": charge_offs, "census": census, "flanders": flanders}
    if len(sys.argv) < 3 or sys.argv[1] not in makers:
        sys.exit(__doc__)
    for name, table in makers[sys.argv[1]](*sys.argv[2:]).items():  # type: ignore[operator]
        write_text(paths.history(name), as_text(table))
        print(f"Wrote data/{name}.csv, whose SHA-256 is {checksum(paths.history(name))}")
