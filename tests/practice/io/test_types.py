"""One table gives one panel or portfolio, whatever holds it and however its columns are typed."""

import datetime
import io
from decimal import Decimal
from unittest import mock

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from hypothesis import Phase, given, settings
from hypothesis import strategies as st
from writers import assert_reads_as, csv, history, xlsx

from sectorcorr import InputError, read_panel
from sectorcorr.practice.io.portfolio import read_portfolio

LONG = 40_000_000_000_000_001  # as floats, this and its successors are equal


def some_days(rng, count):
    return np.datetime64("2010-01-01") + rng.integers(1500, size=count)


def tape(rng, count=60):
    start = some_days(rng, count)
    default = pa.array(start + rng.integers(700, size=count), mask=rng.random(count) < 0.6)
    return {"start_date": start, "end_date": start + 800, "default_date": default}


def ratings(rng, count=60):
    days = np.datetime64("2010-01-01") + 23 * rng.permutation(count)
    rating = np.array(["A", "B", "B", "D", "NR"] * 12)[rng.permutation(count)]
    return {"id": LONG + np.arange(count) % 14, "date": days, "rating": rating}


def single_loans(rng, count=60):
    return {"year": rng.integers(2010, 2013, count), "default": rng.integers(2, size=count)}


def portfolio(rng, count=60):
    return {
        "exposure": rng.integers(100, 10**6, size=count) / 100,
        "lgd": rng.integers(1, 100, size=count) / 100,
        "pd": pa.array(rng.integers(1, 99, size=count) / 100, mask=rng.random(count) < 0.2),
        "borrower": pa.array(LONG + np.arange(count) % 14, mask=np.arange(count) == 31),
    }


def panel_rows(source, **options):
    return read_panel(source, **options).to_frame().to_numpy().tolist()


def portfolio_rows(source):
    frame = read_portfolio(source).frame
    frame["borrower"] = frame.borrower.cat.codes  # a blank one is named after its place
    return frame.astype(object).where(frame.notna(), "").map(str).to_numpy().tolist()


KINDS = {
    tape: lambda source: panel_rows(source, cohorts="year"),
    ratings: lambda source: panel_rows(source, cohorts="year", grade_column="rating"),
    single_loans: lambda source: panel_rows(source, one_row_per_loan=True),
    portfolio: portfolio_rows,
}


def retyped(column, style):
    is_number = pa.types.is_integer(column.type) or pa.types.is_floating(column.type)
    if style == "dictionary":
        return column.dictionary_encode()
    if style == "decimal" and is_number:
        texts = column.cast(pa.string()).to_pylist()
        return pa.array([text and Decimal(text) for text in texts], pa.decimal128(24, 2))
    if style == "zoned" and column.type == pa.date32():
        return column.cast(pa.timestamp("s")).cast(pa.timestamp("ms", "Europe/Berlin"))
    return column.cast(pa.large_string()) if style == "text" else column


def as_parquet(table, **options):
    pq.write_table(table, content := io.BytesIO(), **options)
    return io.BytesIO(content.getvalue())


def as_objects(table):
    return pd.DataFrame(
        {name: pd.Series(table[name].to_pylist(), dtype=object) for name in table.column_names}
    )


def as_workbook(table):
    """A spreadsheet's numbers have 15 digits, so people keep long ids as text."""
    frame = as_objects(table)
    for name in {"id", "borrower"} & set(frame):
        frame[name] = pd.Series([x and str(x) for x in frame[name]], dtype=object)
    return io.BytesIO(xlsx(frame))


def as_numpy(table):
    return table.to_pandas(date_as_object=False, integer_object_nulls=True)


def as_nullable(table):
    types = {
        pa.int64(): pd.Int64Dtype(),
        pa.float64(): pd.Float64Dtype(),
        pa.string(): pd.StringDtype(),
    }
    return table.to_pandas(types_mapper=types.get, date_as_object=False)


def as_a_slice(frame):
    return pd.concat([frame] * 40, ignore_index=True).iloc[-len(frame) :]


HOLDERS = {
    "workbook": as_workbook,
    "numpy": as_numpy,
    "nullable": as_nullable,
    "categories": lambda table: as_nullable(table).astype("category"),
    "objects": as_objects,
    "slice": lambda table: as_a_slice(as_numpy(table)),
    "index": lambda table: as_numpy(table).set_index(table.column_names[0]),
    "int96": lambda table: as_parquet(
        in_style(table, "zoned"), use_deprecated_int96_timestamps=True
    ),
}
for style in ("plain", "dictionary", "decimal", "zoned", "text"):
    HOLDERS[f"parquet, {style}"] = lambda table, style=style: as_parquet(in_style(table, style))
    HOLDERS[f"arrow, {style}"] = lambda table, style=style: in_style(table, style).to_pandas(
        types_mapper=pd.ArrowDtype
    )


def in_style(table, style):
    return pa.table(
        {name: retyped(table[name].combine_chunks(), style) for name in table.column_names}
    )


@pytest.mark.parametrize(
    ("kind", "with_id"),
    [(tape, False), *((kind, True) for kind in KINDS)],
    ids=lambda value: getattr(value, "__name__", None),
)
@settings(max_examples=1, deadline=None, derandomize=True, phases=[Phase.generate])
@given(seed=st.integers(1, 10**6), batch=st.integers(7, 59))
def test_one_table_gives_one_result(kind, with_id, seed, batch):
    columns = {"sector": ["Boats", "Mills"] * 30} | kind(np.random.default_rng(seed))
    if with_id:
        columns = {"id": LONG + np.arange(60)} | columns
    table = pa.table(columns)
    text = csv(as_objects(table))
    expected = KINDS[kind](io.BytesIO(text))
    assert len(expected) > 3
    with (
        mock.patch("sectorcorr.practice.io.formats.stream._BATCH_ROWS", batch),
        mock.patch("sectorcorr.practice.io.formats.text._BLOCK", 25 * batch),
    ):
        assert KINDS[kind](io.BytesIO(text)) == expected
        for name, holder in HOLDERS.items():
            assert KINDS[kind](holder(table)) == expected, name


def test_an_id_is_trimmed_as_a_name_is():
    names = ["Acme  Ltd", " Acme Ltd", "Acme\u00a0Ltd\u200b", '="Acme Ltd"', "Other"]
    loans = pd.DataFrame({"sector": "Boats", "exposure": 1, "lgd": 1, "borrower": names})
    assert list(read_portfolio(loans).frame.borrower) == ["Acme Ltd"] * 4 + ["Other"]


def test_ids_that_have_lost_digits_are_refused():
    loans = pd.DataFrame(
        {"sector": "Boats", "exposure": 1, "lgd": 1, "borrower": [7.0, float(LONG)]}
    )
    with pytest.raises(InputError, match=r"row 2.*has lost digits"):
        read_portfolio(loans)
    assert list(read_portfolio(loans.head(1)).frame.borrower) == ["7"]


def test_parquet_keeps_an_id_that_is_a_stored_range():
    loans = pd.DataFrame(
        {"sector": "Boats", "exposure": 1, "lgd": 1}, pd.RangeIndex(10, 16, 2, name="loan_id")
    )
    frame = read_portfolio(io.BytesIO(loans.to_parquet())).frame
    assert list(frame.id) == [10, 12, 14] and (frame.obligors == 1).all()


@pytest.mark.parametrize("zone", [None, "Asia/Tokyo", "America/Chicago"])
@pytest.mark.parametrize("int96", [False, True])
def test_a_timestamp_in_the_year_9999_and_an_unused_binary_column(zone, int96):
    table = pa.table({"sector": ["Boats", "Mills"] * 30} | tape(np.random.default_rng(1)))
    expected = panel_rows(as_parquet(table), cohorts="year")
    noon = datetime.time(12)
    stamps = [
        datetime.datetime.combine(day, noon) if day else datetime.datetime(9999, 12, 31, 23, 59)
        for day in table["default_date"].to_pylist()
    ]
    table = table.set_column(3, "default_date", pa.array(stamps, pa.timestamp("us", zone)))
    table = table.append_column("scan", pa.array([b"\xff\xfe"] * 60))
    content = as_parquet(table, use_deprecated_int96_timestamps=int96)
    assert panel_rows(content, cohorts="year") == expected


@pytest.mark.parametrize("style", ["dictionary", "decimal", "text"])
def test_a_table_of_counts_in_arrows_types(style):
    counts = history()
    table = in_style(pa.Table.from_pandas(counts), style)
    table = table.append_column("scan", pa.array([b"\xff\xfe"] * len(counts)))
    assert_reads_as(read_panel(as_parquet(table)), counts)
    assert_reads_as(read_panel(table.to_pandas(types_mapper=pd.ArrowDtype)), counts)


def test_where_names_every_spelling_that_it_kept():
    table = pd.DataFrame(
        {
            "year": 2001,
            "sector": ["a", "a", "b", "b"],
            "region": ["North", "South", "NORTH", "North"],
            "default": [1, 1, 0, 0],
        }
    )
    panel = read_panel(table, one_row_per_loan=True, where={"region": "North"})
    assert panel.obligors.to_numpy().tolist() == [[1, 2]]
    assert "Only the rows where region is North or NORTH." in panel.reading
