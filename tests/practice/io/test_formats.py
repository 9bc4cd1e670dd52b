"""Workbooks as their owners see them, statistical formats, loans, and the limits of size."""

import datetime
import gzip
import io
import re
import subprocess
import sys
import zipfile

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from writers import FORMATS, SHAPES, assert_reads_as, csv, history, read, xls, xlsx, zipped

from sectorcorr import InputError, read_panel

FRAME = history()
BY_SECTOR = FRAME.sort_values("sector")


def changed(**cells):
    return lambda _, sheet: [sheet.__setitem__(name, value) for name, value in cells.items()]


def patched(content, member, pattern, new):
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        members = {name: archive.read(name) for name in archive.namelist()}
    members[member], count = re.subn(pattern, new, members[member], count=1)
    assert count
    return zipped(**members)


def test_a_hidden_sheet_is_read_only_when_named():
    def add_stale(book, sheet):
        stale = book.copy_worksheet(sheet)
        stale.title, stale.sheet_state, stale["D2"] = "old", "hidden", 0

    assert_reads_as(read(xlsx(FRAME, add_stale)), FRAME)
    assert read(xlsx(FRAME, add_stale), sheet="old").defaults.Boats["2008"] == 0


def test_hidden_rows_are_read_with_a_warning():
    panel = read(xlsx(FRAME, lambda _, sheet: sheet.row_dimensions.group(3, 4, hidden=True)))
    assert_reads_as(panel, FRAME)
    assert "Hidden rows" in panel.warnings[0]


@pytest.mark.parametrize(
    ("cells", "message"),
    [
        ({"B5": "#N/A"}, "B5.*#N/A"),
        ({"A5": "#REF!", "C5": "#REF!", "D5": "#REF!"}, "A5.*#REF!"),
        ({"C7": "=1+2", "D7": "=1"}, "C7.*no stored result"),
    ],
)
def test_errors_and_formulas_without_a_result_name_their_cell(cells, message):
    with pytest.raises(InputError, match=message):
        read(xlsx(FRAME, changed(**cells)))


def test_a_stored_result_counts_unless_it_is_a_placeholder():
    def stored(value):
        book = xlsx(FRAME, changed(D2="=X1"))
        return patched(book, "xl/worksheets/sheet1.xml", rb"<v ?/>|<v></v>", b"<v>%d</v>" % value)

    assert_reads_as(read(stored(FRAME.defaults[0])), FRAME)
    with pytest.raises(InputError, match="D2"):
        read(stored(0))
    computed = patched(stored(0), "xl/workbook.xml", rb'fullCalcOnLoad="1"', b"")
    assert read(computed).defaults.Boats["2008"] == 0


def test_merged_labels_are_filled():
    content = io.BytesIO()
    BY_SECTOR.set_index(["sector", "period"]).to_excel(content, engine="openpyxl")
    assert_reads_as(read(content.getvalue()), FRAME)
    table = BY_SECTOR[["sector", "period", "obligors", "defaults"]].copy()
    table.iloc[1:8, 0] = ""
    first = rb'<table:table-cell(?= [^>]*"Boats")'
    span = b'<table:table-cell table:number-rows-spanned="8"'
    assert_reads_as(read(patched(FORMATS["ods"](table), "content.xml", first, span)), FRAME)


def test_a_merged_count_is_refused():
    with pytest.raises(InputError, match=r"D3.*merged"):
        read(xlsx(FRAME, lambda _, sheet: sheet.merge_cells("D2:D3")))


@pytest.mark.parametrize(
    ("header", "number_format", "scale"),
    [
        ("obligors", r"#,##0_%_);\(#,##0\)_%", 1),
        ("obligors (thousands)", "#,##0.0,", 1),
        ("obligors (thousands)", "0.0", 1000),
    ],
)
def test_number_formats(header, number_format, scale):
    def formatted(_, sheet):
        for cell in sheet["C"]:
            cell.number_format = number_format

    table = FRAME.assign(obligors=FRAME.obligors / scale).rename(columns={"obligors": header})
    assert_reads_as(read(xlsx(table, formatted)), FRAME)


def test_far_styled_cells_and_escaped_line_breaks():
    def edit(_, sheet):
        sheet["C1"] = "obligors_x000D_\n"
        for row in range(1, 400):
            sheet.cell(row, 16384).number_format = "0.0"

    assert_reads_as(read(xlsx(FRAME, edit)), FRAME)


def test_xls_with_merged_cells_percentages_a_hidden_sheet_and_an_error():
    import xlwt

    def edit(book, sheet):
        book.add_sheet("old").visibility = 1
        for i, rate in enumerate(BY_SECTOR.defaults / BY_SECTOR.obligors, 1):
            sheet.write(i, 3, rate, xlwt.easyxf(num_format_str="0.0%"))
        sheet.write_merge(1, 8, 1, 1, "Boats")

    assert_reads_as(read(xls(BY_SECTOR.rename(columns={"defaults": "DR (%)"}), edit)), FRAME)
    with pytest.raises(InputError, match=r"B3.*#REF!"):
        read(xls(FRAME, lambda _, sheet: sheet.row(2).set_cell_error(1, "#REF!")))


def test_ods_with_percentages_and_an_error():
    table = FRAME.assign(defaults=FRAME.defaults / FRAME.obligors)
    content = FORMATS["ods"](table.rename(columns={"defaults": "DR (%)"}))
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        members = {name: archive.read(name) for name in archive.namelist()}
    members["content.xml"] = re.sub(
        rb'"float"(?= office:value="0\.)', b'"percentage"', members["content.xml"]
    )
    assert_reads_as(read(zipped(**members)), FRAME)
    with pytest.raises(InputError, match="B2"):
        read(FORMATS["ods"](FRAME.replace("Boats", "#N/A")))


def test_parquet_with_binary_names_and_single_precision():
    table = FRAME.assign(
        sector=FRAME.sector.str.encode("utf-8"),
        defaults=(FRAME.defaults / FRAME.obligors).round(4).astype("float32"),
    )
    assert_reads_as(read(table.rename(columns={"defaults": "rate"}).to_parquet()), FRAME)


def test_the_years_of_stata():
    content = io.BytesIO()
    dated = FRAME.assign(period=[datetime.datetime(year, 1, 1) for year in FRAME.period])
    dated.to_stata(content, convert_dates={"period": "ty"}, write_index=False)
    assert_reads_as(read(content.getvalue()), FRAME)


def test_the_one_table_among_the_objects_of_an_r_file(tmp_path):
    import rdata

    table = FRAME.astype({"sector": object})
    rdata.write_rda(tmp_path / "a", {"note": "invented", "counts": table, "k": np.arange(3.0)})
    assert_reads_as(read_panel(tmp_path / "a"), FRAME)


def test_a_missing_extra_is_named(monkeypatch):
    content = FORMATS["rds"](FRAME)
    monkeypatch.setitem(sys.modules, "rdata", None)
    with pytest.raises(InputError, match=r"sectorcorr\[r\]"):
        read(content)


@pytest.mark.parametrize("form", FORMATS)
def test_a_file_cut_short_is_refused(form):
    content = FORMATS[form](FRAME)
    with pytest.raises(InputError):
        read(content[: len(content) // 2 if "sv" not in form else 21])


LOANS = SHAPES["loans"](FRAME)[0]


@pytest.mark.parametrize("form", ["csv", "german csv", "gzip", "zip", "parquet"])
def test_many_loans_are_streamed(form):
    table = pd.concat([LOANS.assign(region="N"), LOANS.assign(region="S", loan_id=-1, default=0)])
    table["default"] = table.default.map({0: "no", 1: "yes"})
    panel = read(FORMATS[form](table), one_row_per_loan=True, where={"region": "N"})
    assert_reads_as(panel, FRAME)


def test_loans_in_a_frame_with_faults(monkeypatch):
    assert_reads_as(read_panel(LOANS, one_row_per_loan=True), FRAME)
    twice = read(
        csv(pd.concat([LOANS, LOANS.head(1)])),
        one_row_per_loan=True,
        accept=["repeated loans", "repeated defaults"],
    )
    assert "1 rows repeat a 'loan_id'" in twice.warnings[0] and "defaults" in twice.warnings[1]
    flags = np.where(np.arange(len(LOANS)) == 30_000, 2, LOANS.default)
    with pytest.raises(InputError, match=r"line 30002.*0 or 1"):
        read(csv(LOANS.assign(default=flags)), one_row_per_loan=True)
    monkeypatch.setattr("sectorcorr.practice.io.history.MOST_LOAN_ROWS", 1000)
    with pytest.raises(InputError, match="limit"):
        read(csv(LOANS), one_row_per_loan=True)


def gigabytes(start=b""):
    return gzip.compress(start) + gzip.compress(b"2001,a,1\n" * 2**21) * 400


def long_parquet():
    content = io.BytesIO()
    pq.write_table(pa.table({name: pa.nulls(3_000_000, pa.int8()) for name in "ab"}), content)
    return content.getvalue()


def compact_r():
    """R's own way to store 1:2e9."""
    head = b"X\n" + np.array([3, 0x40202, 0x30500, 5], ">i4").tobytes() + b"UTF-8"

    def words(*values):
        return np.array(values, ">i4").tobytes()

    def symbol(name):
        return words(2, 1, 0x40009, len(name)) + name

    about = words(238) + symbol(b"compact_intseq") + symbol(b"base") + words(2, 13, 1, 13, 254)
    return head + about + words(14, 3) + np.array([2e9, 1, 1], ">f8").tobytes() + words(254)


BOMBS = {
    "gzip": gigabytes,
    "gzip in a zip": lambda: zipped(**{"a.csv.gz": gigabytes()}),
    "zip": lambda: zipped(**{"a.csv": bytes(101 * 2**20)}),
    "rds": lambda: gigabytes(b"X\n\0\0\0\3"),
    "compact rds": compact_r,
    "parquet": long_parquet,
    "ods": lambda: patched(
        FORMATS["ods"](FRAME),
        "content.xml",
        b"<table:table-row>",
        b'<table:table-row table:number-rows-repeated="999999999">',
    ),
    "loans": lambda: gigabytes(b"year,sector,default\n"),
}
CAPPED = """
import sys
from sectorcorr import InputError, read_panel
for path in sys.argv[1:]:
    try:
        read_panel(path, one_row_per_loan=path.endswith("loans"))
    except InputError as error:
        print(error)
print(int(open("/proc/self/status").read().split("VmHWM:")[1].split()[0]) >> 10)
"""


def test_a_long_file_is_unpacked_no_further_than_the_limit(monkeypatch):
    monkeypatch.setattr("sectorcorr.practice.io.formats.stream.MOST_BYTES", 2**20)
    cut_off = gzip.compress(b"year,sector,default\n" + b"2001,a,1\n" * 2**23)[:-20]
    with pytest.raises(InputError, match="limit"):  # and not that its end is missing
        read(cut_off, one_row_per_loan=True)


@pytest.mark.skipif(sys.platform != "linux", reason="reads the peak of memory from /proc")
def test_small_files_that_unpack_to_gigabytes_are_refused_in_little_memory(tmp_path):
    for name, make in BOMBS.items():
        (tmp_path / name).write_bytes(make())
    command = [sys.executable, "-c", CAPPED, *BOMBS]
    *messages, mebibytes = subprocess.check_output(command, cwd=tmp_path, text=True).splitlines()
    assert len(messages) == len(BOMBS) and all("limit" in message for message in messages), messages
    assert int(mebibytes) < 1000
