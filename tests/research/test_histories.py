"""The real histories, put back into their publishers' layouts, must come out byte for byte."""

import numpy as np
import pandas as pd
import yaml

from sectorcorr.research import histories, paths
from sectorcorr.research.provenance.stages import HISTORIES, checksum


def assert_has_the_checksums(tables, folder):
    wanted = yaml.safe_load((paths.root() / HISTORIES).read_text())
    assert tables
    for name, table in tables.items():
        (folder / name).write_bytes(histories.as_text(table).encode())
        assert checksum(folder / name) == wanted[name], name


def test_charge_offs(real, tmp_path):
    counts = pd.read_csv(real / "us_bank_charge_offs_quarterly.csv")
    for series, sector in histories.FRED_SERIES.items():
        rows = counts[counts.sector == sector]
        days = pd.PeriodIndex(rows.period, freq="Q").start_time
        rates = (rows.defaults / 100).replace(0, -0.03)
        table = pd.DataFrame({"observation_date": days, series: rates})
        table.to_csv(tmp_path / f"{series}.csv", index=False)
    assert_has_the_checksums(histories.charge_offs(tmp_path), tmp_path)


def test_census(real, tmp_path):
    counts = pd.read_csv(real / "bds_firm_deaths_by_sector_1979_2022.csv")
    counts["sector"] = counts.sector.map({name: code for code, name in histories.NAICS.items()})
    firms = counts.assign(year=counts.period - 1, firms=counts.obligors)
    deaths = counts.assign(year=counts.period, firmdeath_firms=counts.defaults)
    keys = ["year", "sector"]
    table = firms[[*keys, "firms"]].merge(deaths[[*keys, "firmdeath_firms"]], how="outer")
    table.fillna(0).astype({"firms": int}).to_csv(tmp_path / "bds.csv", index=False)
    assert_has_the_checksums(histories.census(tmp_path / "bds.csv"), tmp_path)


def test_flanders(real, tmp_path):
    counts = pd.read_csv(real / "flanders_bankruptcies_monthly.csv")
    counts["section"] = counts.sector.map({name: code for code, name in histories.NACE.items()})
    months = pd.PeriodIndex(counts.period, freq="M")
    events = {
        "MS_COUNTOF_BANKRUPTCIES": counts.defaults,
        "CD_YEAR": months.year,
        "CD_MONTH": months.month,
        "TX_NACE_REV2_SECTION": counts.section,
    }
    regions = [pd.DataFrame(events).assign(CD_RGN_REFNIS=code) for code in (2000, 3000)]
    pd.concat(regions).to_csv(tmp_path / "events.txt", sep="|", index=False)

    obligors = counts.pivot(index="period", columns="section", values="obligors")
    since_2016 = np.log(obligors.loc["2017-01":])
    slope, start = np.polyfit(np.arange(96), since_2016, 1)
    at_the_end = np.exp(start + 96 * slope).round()
    counted = {2008: obligors.loc["2009-01"], 2016: obligors.loc["2017-01"], 2024: at_the_end}
    pd.DataFrame(counted).to_csv(tmp_path / "enterprises.csv")
    tables = histories.flanders(tmp_path / "events.txt", tmp_path / "enterprises.csv")
    assert_has_the_checksums(tables, tmp_path)
