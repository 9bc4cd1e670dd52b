"""The real histories, put back into their publishers' layouts, must come out byte for byte.

Made-up tables in those layouts test the command, and what it refuses.
"""

import itertools

import numpy as np
import pandas as pd
import pytest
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


@pytest.fixture
def published(tmp_path, monkeypatch):
    """Returns made-up tables by file, with more years and rows than we use, and their quirks."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(paths, "history", lambda name: tmp_path / "data" / f"{name}.csv")
    days = pd.date_range("1985", "2025", freq="QS")
    rates = np.where(days.year < 1991, ".", "1.2")
    tables = {
        f"{series}.csv": pd.DataFrame({"DATE": days, series: rates})
        for series in histories.FRED_SERIES
    }

    rows = itertools.product(range(1978, 2024), histories.NAICS)
    firms = pd.DataFrame(rows, columns=["year", "sector"])
    deaths = np.where(firms.year == 1978, "X", "30")
    tables["bds.csv"] = firms.assign(firms=firms.year, firmdeath_firms=deaths)

    rows = itertools.product(range(2005, 2026), range(1, 13), ["A", *histories.NACE], [2000, 3000])
    columns = ["CD_YEAR", "CD_MONTH", "TX_NACE_REV2_SECTION", "CD_RGN_REFNIS"]
    events = pd.DataFrame(rows, columns=columns).assign(MS_COUNTOF_BANKRUPTCIES=1.0)
    tables["events.zip"] = pd.concat([events, events]).query(
        "CD_MONTH != 8 or TX_NACE_REV2_SECTION != 'F'"
    )
    counted = {"section": list(histories.NACE), "2008": 1000, "2016": 2000, "2024": 4000}
    tables["enterprises.csv"] = pd.DataFrame(counted)
    return tables


def convert(tables):
    for file, table in tables.items():
        table.to_csv(file, sep="|" if "zip" in file else ",", index=False, encoding="utf-8-sig")
    for command in ("charge-offs .", "census bds.csv", "flanders events.zip enterprises.csv"):
        histories.main(command.split())


def test_the_commands_write_whole_counts(published):
    convert(published)
    assert "\n2008Q4,Mortgages,120,40000\n" in paths.history("us_bank_charge_offs").read_text()
    assert "\n1979,Retail,1978,30\n" in paths.history("census_firm_exits").read_text()
    years = paths.history("flanders_annual").read_text()
    assert "\n2017,Construction,2000,22\n" in years
    assert "\n2013,Trade,1414,24\n" in years


@pytest.mark.parametrize(
    ("file", "change", "message"),
    [
        ("CORBLACBS.csv", lambda t: t[t.DATE > "2000"], "CORBLACBS has no number for 1991Q1"),
        ("bds.csv", lambda t: pd.concat([t, t]), "several rows for .1978, 'Agriculture'"),
        ("bds.csv", lambda t: t.replace("30", "D"), "firmdeath_firms has no number for .1979"),
        ("bds.csv", lambda t: t.drop(columns="sector"), "no column 'sector'"),
        ("events.zip", lambda t: t[t.CD_YEAR > 2008], "no number for 2005-01"),
        ("events.zip", lambda t: t.replace("H", "Z"), "no number for H"),
        ("enterprises.csv", lambda t: t[1:], "2008 has no number for C"),
    ],
)
def test_a_shorter_or_finer_table_is_refused(published, file, change, message):
    published[file] = change(published[file])
    with pytest.raises(SystemExit, match=f"{file}: .*{message}"):
        convert(published)


def test_a_wrong_call_gets_the_usage():
    with pytest.raises(SystemExit, match="BANKRUPTCIES ENTERPRISES"):
        histories.main(["flanders", "events.zip"])
