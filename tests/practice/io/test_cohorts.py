"""Cohorts from loan tapes and rating histories, against plain loops over the obligors."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from writers import FORMATS, advised, csv, read

from sectorcorr import InputError, read_panel
from sectorcorr.practice.io import cohorts

AS_OF, FREQUENCY = pd.Timestamp("2016-12-31"), {"year": "Y", "quarter": "Q", "month": "M"}


def days(rng, count):
    """Half of them lie on the first or the last day of a quarter."""
    first = pd.date_range("2010-01-01", "2017-06-01", freq="QS")
    edges = first[rng.integers(len(first), size=count)] - pd.to_timedelta(
        rng.integers(2, size=count), "D"
    )
    anywhere = first[0] + pd.to_timedelta(rng.integers(2700, size=count), "D")
    return edges.where(rng.random(count) < 0.5, anywhere)


def tape(seed=0, count=300):
    rng = np.random.default_rng(seed)
    start, default, cure, end = np.sort([days(rng, count) for _ in range(4)], axis=0)
    defaults = rng.random(count) < 0.4
    return pd.DataFrame(
        {
            "loan_id": [f"L{i}" for i in range(count)],
            "sector": rng.choice(["Boats", "Mills"], count),
            "start_date": start,
            "end_date": pd.Series(end).where(rng.random(count) < 0.9),
            "default_date": pd.Series(default).where(defaults),
            "cure_date": pd.Series(cure).where(defaults & (rng.random(count) < 0.5)),
        }
    )


def periods(length):
    for period in pd.period_range("2009", AS_OF, freq=FREQUENCY[length]):
        yield str(period), period.start_time, period.end_time


def counted(members):
    groups = pd.DataFrame(members).groupby(list(range(len(members[0]) - 1)))
    return groups[len(members[0]) - 1].agg(["size", "sum"]).reset_index().to_numpy().tolist()


def loop_over_loans(loans, length, drop):
    members = []
    for label, first, last in periods(length):
        for loan in loans.itertuples():
            in_default = loan.default_date < first and not loan.cure_date <= first
            if loan.start_date <= first and not loan.end_date < first and not in_default:
                defaults = first <= loan.default_date <= last
                if defaults or not (drop and loan.end_date <= last):
                    members.append((label, loan.sector, defaults))
    return counted(members)


def as_rows(panel):
    return sorted(panel.to_frame().to_numpy().tolist())


@settings(max_examples=8)
@given(st.integers(0, 10**6), st.sampled_from(list(FREQUENCY)), st.sampled_from(["stay", "drop"]))
def test_a_tape_against_a_loop(seed, length, leavers):
    loans = tape(seed)
    panel = read(csv(loans), cohorts=length, as_of=AS_OF, leavers=leavers)
    assert as_rows(panel) == loop_over_loans(loans, length, leavers == "drop")


def ratings(seed=0, count=600):
    rng = np.random.default_rng(seed)
    issuer = rng.integers(count // 6, size=count)
    rows = {
        "issuer_id": issuer,
        "sector": np.array(["Boats", "Mills"])[issuer % 2],
        "date": days(rng, count),
    }
    rows["rating"] = rng.choice(["A", "B", "D", "NR"], count, p=[0.35, 0.35, 0.15, 0.15])
    return pd.DataFrame(rows).drop_duplicates(["issuer_id", "date"])


def loop_over_issuers(table, length, drop):
    members = []
    for _, rows in table.sort_values("date").groupby("issuer_id"):
        events = list(zip(rows.date, rows.rating, strict=True))
        for label, first, last in periods(length):
            known = [r for day, r in events if day < first or (day == first and r in "AB")]
            within = [r for day, r in events if first <= day <= last]
            if known and known[-1] in "AB" and ("D" in within or not (drop and "NR" in within)):
                members.append((label, rows.sector.iloc[0], known[-1], "D" in within))
    return counted(members)


@settings(max_examples=8)
@given(st.integers(0, 10**6), st.sampled_from(list(FREQUENCY)), st.sampled_from(["stay", "drop"]))
def test_a_rating_history_against_a_loop(seed, length, leavers):
    table = ratings(seed)
    panel = read(csv(table), cohorts=length, as_of=AS_OF, leavers=leavers, grade_column="rating")
    assert as_rows(panel) == loop_over_issuers(table, length, leavers == "drop")


@pytest.mark.parametrize("form", ["german csv", "utf-16 tsv", "gzip", "xlsx", "parquet", "frame"])
def test_any_format_and_any_number_of_parts(form, monkeypatch):
    monkeypatch.setattr(cohorts, "_PART", 70)
    monkeypatch.setattr("sectorcorr.practice.io.formats.text._BLOCK", 3000)
    for table in (tape(), ratings()):
        expected = as_rows(read(csv(table), cohorts="year"))
        if form == "xlsx":
            table = table.astype(object).where(table.notna(), None)
        found = (
            read_panel(table, cohorts="year")
            if form == "frame"
            else read(FORMATS[form](table), cohorts="year")
        )
        assert as_rows(found) == expected


SMALL = """loan_id,sector,start_date,term,default_date
1,Boats,2010-03-01,24 months,
2,Boats,2010-03-01,5 years,2012-06-01
3,Mills,2010-05-31,60 months,
4,Mills,2011-02-01,12 months,2011-11-01
5,Mills,2010-02-01,12 months,2012-01-15
6,Mills,2013-10-30,12 months,
"""


def test_the_rules_are_counted_and_an_incomplete_period_is_left_out():
    panel = read(SMALL, cohorts="year")
    assert panel.obligors.to_numpy().tolist() == [[2, 2], [2, 2]]
    assert panel.defaults.loc["2012"].tolist() == [1, 1]
    for words in (
        "1 left within",
        "1 started and",
        "1 defaulted after their end",
        "incomplete: 2013",
    ):
        assert words in repr(panel)
    for as_of in ("2013-12-31", 2013, "2013Q4"):
        assert read(SMALL, cohorts="year", as_of=as_of).obligors.index[-1] == "2013"
    assert read(SMALL, cohorts="year", as_of="2013-12-30").obligors.index[-1] == "2012"


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("2012-06-01", "2009-06-01", "line 3: the loan defaults on 2009-06-01, before its start"),
        ("6,Mills", "2,Mills", "line 7, column 'loan_id': '2' stands at line 3 too"),
        ("2012-06-01", "2012-06-31", "line 3, column 'default_date'.*is no date"),
        ("2012-06-01", "#N/A", "line 3.*is an error"),
        ("5 years", "5", "months or in years"),
        ("term", "colour", "when a loan ends"),
        ("3,Mills", "3,", "line 4 has no sector"),
    ],
)
def test_a_fault_in_a_tape_is_named(old, new, message):
    with pytest.raises(InputError, match=message):
        read(SMALL.replace(old, new), cohorts="year")


def test_an_impossible_loan_can_be_left_out_and_columns_can_be_named():
    text = SMALL.replace("2013-10-30,12 months,", "2013-10-30,12 months,2001-01-01")
    panel = read(
        text.replace("term", "life"),
        cohorts="year",
        skip_impossible=True,
        cohort_column={"term_months": "life"},
    )
    assert as_rows(panel) == as_rows(read(SMALL, cohorts="year")) and "line 7" in panel.warnings[0]


def test_dates_that_read_both_ways_are_asked_about():
    loans = tape().assign(end_date=pd.NaT, cure_date=pd.NaT)
    for name in ("start_date", "default_date"):
        loans[name] = loans[name].dt.strftime("03/%m/%Y")
    with pytest.raises(InputError, match="--date-order"):
        read(csv(loans), cohorts="year")
    assert read(csv(loans), cohorts="year", date_order="dmy").defaults.sum().sum() > 20


def test_a_scale_on_which_d_is_no_default_is_asked_about():
    table = ratings()
    own = csv(table.assign(rating=table.rating.replace({"D": "X", "A": "D", "B": "E"})))
    with pytest.raises(InputError, match="--default-ratings"):
        read(own, cohorts="year")
    assert as_rows(read(own, cohorts="year", default_ratings=["X"])) == as_rows(
        read(csv(table), cohorts="year")
    )


def test_a_tape_is_never_advised_to_be_counted_by_vintage(tmp_path):
    loans, path = tape(), tmp_path / "tape.csv"
    loans = loans.assign(
        origination_year=loans.start_date.dt.year, default=1 * loans.default_date.notna()
    )
    for table, expected in (
        (loans, [["--cohorts", "year"]]),
        (ratings(), [["--cohorts", "year"]]),
        (loans.drop(columns="default_date"), []),
    ):
        path.write_bytes(csv(table))
        assert [command[2:] for command in advised(path)[1]] == expected


def test_a_sector_in_another_letter_case_is_the_same():
    panel = read(SMALL.replace("3,Mills", "3,MILLS."), cohorts="year")
    assert panel.obligors.to_numpy().tolist() == [[2, 2], [2, 2]]
    assert [notice.kind for notice in panel.warnings] == ["spelling"]
