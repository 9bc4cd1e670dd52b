"""A valid file is read from its data, and a history that cannot be real is named."""

import io
import re
import shlex

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from hypothesis import given
from hypothesis import strategies as st
from invented_histories import as_long
from writers import (
    COUNTS,
    FORMATS,
    SHAPES,
    advised,
    assert_reads_as,
    csv,
    follow,
    history,
    read,
    rezipped,
    xls,
)

import sectorcorr
from sectorcorr import InputError
from sectorcorr.model import Sector, draw_history
from sectorcorr.practice.io.formats.frames import _local_dates

FRAME = history()


def cycling(seed=1, names="ABCD", periods=20, n=3000, p=0.02, rho=0.05, gamma=0.5):
    rng = np.random.default_rng(seed)
    shared = gamma**0.5 * rng.standard_normal(periods)
    factors = shared + (1 - gamma) ** 0.5 * rng.standard_normal((len(names), periods))
    sizes = rng.integers(0.9 * n, 1.1 * n, factors.shape)
    sectors = zip(names, sizes, factors, strict=True)
    return as_long(**{k: draw_history(Sector(p, rho, n), y, rng) for k, n, y in sectors})


def warning(panel, kind):
    (notice,) = [each for each in panel.warnings if each.kind == kind]
    return notice


def sectors_advised(notice):
    return shlex.split(re.search(r"--sectors (.*) \(", notice.remedy)[1])


@pytest.mark.parametrize(
    ("form", "label"),
    [
        ("Q{} {}", "{1}Q{0}"),
        ("{1} Q{0}", "{1}Q{0}"),
        ("Q{}_{}", "{1}Q{0}"),
        ("{2} {1}", "{1}-0{0}"),
    ],
)
def test_a_label_in_a_header_is_first_tried_as_a_whole_period(form, label):
    months = ["Jan", "Feb", "Mar", "Apr"]
    parts = [(k + 1, year, months[k]) for year in (2019, 2020) for k in range(4)]
    frame = history(sectors=["Farms", "Trade 2"], periods=[label.format(*x) for x in parts])

    def across(frame):
        rows = frame.sort_values("sector", kind="stable").assign(
            period=[form.format(*x) for x in parts] * frame.sector.nunique()
        )
        rows["sector"] = rows.sector.mask(rows.sector.duplicated(), "")
        return rows[["sector", "period", *COUNTS]].T.to_csv(header=False).replace("period", "Item")

    assert_reads_as(read(across(frame)), frame)
    with pytest.raises(InputError, match=r"two sectors.*\['Farms'\]"):
        read(across(frame[frame.sector == "Farms"]))


def test_a_code_before_a_year_is_no_month():
    frame = history(sectors=["1", "2", "11"])
    assert_reads_as(read(csv(SHAPES["measure and value"](frame)[0])), frame)
    wide = frame.assign(label=frame.sector + " " + frame.period.astype(str)).set_index("label")
    assert_reads_as(read(wide[COUNTS].T.rename_axis("measure").to_csv()), frame)


@pytest.mark.parametrize("mark", [" {}", "_{}", "{}", ".{}"])
def test_numbered_blocks_of_columns(mark):
    frame = FRAME.drop(23)
    blocks = [
        rows.set_index("sector").add_suffix(mark.format(k))
        for k, (_, rows) in enumerate(frame.groupby("period"), 1)
    ]
    assert_reads_as(read(pd.concat(blocks, axis=1).astype("Int64").to_csv()), frame)


@pytest.mark.parametrize("options", [{}, {"assume_obligors": 100}])
def test_a_row_of_data_is_never_taken_for_the_header(options, tmp_path):
    days = pd.date_range("2020-01-31", periods=12, freq="ME").strftime("%Y-%m-%d")
    table = pd.DataFrame({"Due day": days, "Number of Contracts": range(36, 60, 2)})
    table = table.assign(Defaults=[1, 5, 3] * 4, Repaid=[22, 23, 25, 21] * 3)
    (tmp_path / "f.csv").write_bytes(csv(table))
    message, commands = advised(tmp_path / "f.csv", **options)
    assert "line 1" in message and "'Due day', 'Number of Contracts'," in message and not commands


def test_days_since_1960(tmp_path):
    rng = np.random.default_rng(1)
    start = pd.Timestamp("1985-03-01") + pd.to_timedelta(rng.integers(3000, size=300), "D")
    default = (start + pd.Timedelta(days=400)).where(rng.random(300) < 0.2)
    dates = {
        "origination": start,
        "maturity": start + pd.Timedelta(days=1100),
        "defaulted on": default,
    }
    tape = pd.DataFrame({"loan_id": range(300), "sector": ["A", "B"] * 150} | dates)
    days = {
        name: (tape[name] - pd.Timestamp("1960-01-01")).dt.days.astype("Int64") for name in dates
    }
    (tmp_path / "sas.csv").write_bytes(csv(tape.assign(**days)))
    _, (first, second) = advised(tmp_path / "sas.csv", cohorts="year")
    expected = read(csv(tape), cohorts="year").to_frame()
    assert_reads_as(follow(first), expected)
    assert_reads_as(read(csv(tape.assign(**days)), cohorts="year", days_since=1960), expected)
    assert second[-2:] == ["--days-since", "1970"]


def test_a_rating_history_with_bare_names_is_told_its_columns():
    rows = pd.MultiIndex.from_product([range(40), range(2016, 2022)], names=["ID", "year"])
    table = rows.to_frame(index=False).assign(Time=lambda t: t.year.astype(str) + "-03-01")
    table["State"] = np.where((table.ID < 6) & (table.year == 2021), 2, table.ID % 2)
    with pytest.raises(InputError, match="column date=Time --cohort-column rating=State"):
        read(csv(table.drop(columns="year")), cohorts="year")


def test_loans_under_days_of_their_own_are_no_history(tmp_path):
    rng = np.random.default_rng(1)
    days = pd.Timestamp("2021-01-01") + pd.to_timedelta(rng.integers(900, size=400), "D")
    loans = pd.DataFrame({"loan_id": range(400), "signed": days, "sector": ["A", "B"] * 200})
    content = csv(loans.assign(default_flag=rng.binomial(1, 0.1, 400)))
    (tmp_path / "f.csv").write_bytes(content)
    assert advised(tmp_path / "f.csv")[1] == []
    assert warning(
        read(content, period_column="signed", one_row_per_loan=True, accept="single days"),
        "single days",
    )


@pytest.mark.parametrize("change", [lambda x: x, lambda x: 3 * x, lambda x: 5 * (x / 5).round()])
def test_a_copied_sector_is_named(change):
    frame = cycling()
    copy = frame[frame.sector == "B"].assign(sector="B2")
    copy[COUNTS] = change(copy[COUNTS]).astype(int)
    content = csv(pd.concat([frame, copy]))
    notice = warning(read(content, accept="copied sector"), "copied sector")
    assert notice.place == ("B2 = B",)
    assert_reads_as(read(content, sectors=sectors_advised(notice)), frame)


@pytest.mark.parametrize("shown", ["never", "as x", "in three years"])
def test_a_sum_with_a_suppressed_part_is_named(shown):
    frame = cycling(names="ABCDEF")
    whole = frame.groupby("period", as_index=False)[COUNTS].sum().assign(sector="Economy")
    hidden = frame[frame.sector == "F"].astype(object)
    hidden.iloc[3 * (shown == "in three years") :, -2:] = "x"
    rest = frame[frame.sector != "F"]
    content = csv(pd.concat([rest, whole, hidden.head(0 if shown == "never" else 99)]))
    panel = read(content, accept="holds the others")
    if "Economy" in panel.sectors:
        panel = read(content, sectors=sectors_advised(warning(panel, "holds the others")))
    assert_reads_as(read(csv(panel.to_frame().query("sector != 'F'"))), rest)


@pytest.mark.parametrize("periods", [6, 12])
def test_a_tree_of_codes_counts_everyone_once(periods):
    leaves = cycling(names=["211", "212", "221", "231", "232"], periods=periods).assign(tier="low")
    upper = leaves.assign(sector=leaves.sector.str[:2], tier="up")
    total = leaves.assign(sector="NA", tier="NA")
    tree = pd.concat([upper, leaves, total]).groupby(["tier", "period", "sector"], sort=False).sum()
    tree = (5 * (tree / 5).round()).astype(int).reset_index()
    content = csv(tree.assign(label=("Trade " + tree.sector).replace("Trade NA", "Total")))
    panel = read(content, accept="holds the others")
    assert "NA" in warning(panel, "total").place
    if periods < 8:
        assert "--where tier=up or --where tier=low " in warning(panel, "holds the others").remedy
        panel = read(content, where={"tier": "low"})
    assert_reads_as(panel, tree[tree.tier == "low"])


def test_a_period_without_any_default_is_named_where_many_were_due():
    def emptied(frame):
        return csv(frame.assign(defaults=frame.defaults.mask(frame.period == 5, 0)))

    assert warning(
        read(emptied(cycling()), accept="no defaults anywhere"), "no defaults anywhere"
    ).place == ("5",)
    assert not read(emptied(cycling(n=100))).warnings


@given(
    st.integers(0, 10**6),
    st.sampled_from([30, 1000, 10**5]),
    st.sampled_from([0.0005, 0.02, 0.3]),
    st.sampled_from([0, 0.05, 0.3]),
    st.sampled_from([0, 0.5, 1]),
)
def test_a_simulated_history_passes_for_real(seed, n, p, rho, gamma):
    assert len(read(csv(cycling(seed, n=n, p=p, rho=rho, gamma=gamma))).sectors) == 4


THOUSANDS = (
    b'<number:number-style style:name="N9"><number:number number:display-factor="1000"/>'
    b'</number:number-style><style:style style:name="K" style:data-style-name="N9"/>'
    b'<style:style style:name="own" style:parent-style-name="K"/>'
)


@pytest.mark.parametrize("by_column", [False, True])
def test_an_ods_number_that_is_only_shown_in_thousands(by_column):
    frame = FRAME.assign(obligors=FRAME.obligors // 4 + 100)

    def styled(part):
        if b"office:body" not in part:
            return part
        spaces = b' xmlns:number="urn:number" xmlns:style="urn:style"'
        part = part.replace(
            b"<office:body>",
            b"<office:styles" + spaces + b">" + THOUSANDS + b"</office:styles><office:body>",
        )
        if by_column:
            columns = b'<table:table-column table:number-columns-repeated="2"/>'
            columns += b'<table:table-column table:default-cell-style-name="own"/>'
            return part.replace(b"<table:table-row", columns + b"<table:table-row", 1)
        return re.sub(rb'(office:value="\d{3}")', rb'table:style-name="own" \1', part)

    content = FORMATS["ods"](
        frame.rename(columns={"obligors": "obligors (thousands)"}).assign(defaults=3)
    )
    panel = read(rezipped(content, styled))
    assert_reads_as(panel, frame.assign(defaults=3))
    assert "multiplied" not in repr(panel)


def test_a_formula_that_gives_the_empty_text_is_a_gap():
    import xlwt

    def with_formula(text):
        cell = rb'<table:table-cell[^>]*office:value="9999".*?</table:table-cell>'
        formula = b'<table:table-cell table:formula="of:=A1">' + text + b"</table:table-cell>"
        ods = FORMATS["ods"](FRAME.assign(defaults=FRAME.defaults.mask(FRAME.index == 1, 9999)))
        return rezipped(ods, lambda part: re.sub(cell, formula, part))

    assert_reads_as(read(with_formula(b"<text:p/>")), FRAME.drop(1))
    with pytest.raises(InputError, match="no stored result"):
        read(with_formula(b""))
    empty = xlwt.Formula('IF(1;"";0)')
    assert_reads_as(read(xls(FRAME, lambda _, sheet: sheet.write(2, 3, empty))), FRAME.drop(1))


@pytest.mark.parametrize(
    ("zone", "stated", "time"),
    [
        ("UTC", "UTC", "17:00"),
        ("America/New_York", "America/New_York", "23:30"),
        ("Asia/Tokyo", "Asia/Tokyo", "00:00"),
        ("Europe/Berlin", "", "00:00"),
    ],
)
def test_a_time_in_r_keeps_its_local_date(zone, stated, time):
    seconds = np.array([pd.Timestamp(f"2020-12-31 {time}", tz=zone).timestamp(), np.nan])
    dates = _local_dates(seconds, {"tzone": np.array([stated])})
    assert dates[0] == pd.Timestamp("2020-12-31") and pd.isna(dates[1])


@pytest.mark.parametrize("shape", ["long", "loans"])
@pytest.mark.parametrize("encoding", ["DELTA_BYTE_ARRAY", "DELTA_LENGTH_BYTE_ARRAY"])
def test_parquet_with_delta_encodings(shape, encoding):
    frame = history(most=40)
    table, options = SHAPES[shape](frame)
    encodings = {"sector": encoding, "remark": encoding, "period": "DELTA_BINARY_PACKED"}
    content = io.BytesIO()
    arrow = pa.Table.from_pandas(table.assign(remark="a"), preserve_index=False)
    pq.write_table(arrow, content, use_dictionary=False, column_encoding=encodings)
    assert_reads_as(read(content.getvalue(), **options), frame)


@pytest.mark.parametrize("as_index", [False, True])
@pytest.mark.parametrize("backend", ["pyarrow", "numpy_nullable"])
def test_zoned_timestamps_and_arrow_backed_frames(backend, as_index):
    days = FRAME.period.astype(str) + "-01-01"
    table = FRAME.assign(period=pd.to_datetime(days).dt.tz_localize("Europe/Berlin"))
    table = table.convert_dtypes(dtype_backend=backend)
    table = table.set_index("period") if as_index else table
    assert_reads_as(read(table.to_parquet()), FRAME.assign(period=days))
    assert_reads_as(sectorcorr.read_panel(table), FRAME.assign(period=days))


@pytest.mark.parametrize("shape", ["long", "loans"])
@given(st.text('ab1 ,\n";', max_size=30), st.integers(0, 4))
def test_any_quoted_field_is_valid(shape, text, column):
    frame = history(most=8, periods=range(2000, 2003))
    table, options = SHAPES[shape](frame)
    table = table.reset_index(drop=True)
    address = f"Head office\nUnit 4, 12 Mill Lane, Northtown, NT1, Freeland{text}"
    table.insert(column, "address", pd.Series([address], [2]))
    assert_reads_as(read(csv(table), **options), frame)


@pytest.mark.parametrize("later", ['"Mills"', 'Mills"', '"a, b"'])
def test_two_stray_quotes_swallow_no_rows(later):
    lines = csv(FRAME).decode().splitlines()
    lines[1] = lines[1].replace("Boats", '"Boats')
    lines[5] = lines[5].replace("Mills", later)
    with pytest.raises(InputError, match="line 2: a quotation mark is not closed"):
        read("\n".join(lines))
