import datetime
import io
import zipfile

import numpy as np
import openpyxl
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from writers import read

from sectorcorr import EstimationWarning, InputError, read_panel

# Invented counts.
ROWS = [
    (2001, "011", 1200, 13), (2001, "Café", 25300, 1107), (2001, "NA", 310, 0),
    (2002, "011", 1250, 31), (2002, "Café", 26100, 981), (2002, "NA", 322, 7),
    (2003, "011", 1310, 7), (2003, "Café", 27050, 1404), (2003, "NA", 298, 3),
]  # fmt: skip
NAMES = ["period", "sector", "obligors", "defaults"]
FRAME = pd.DataFrame(ROWS, columns=NAMES)
CLEAN = FRAME.to_csv(index=False, lineterminator="\n")
HEAD = "period,sector,obligors,defaults\n"


def lines(header, row, rows=ROWS):
    return "\n".join([header, *(row(*r) for r in rows)]) + "\n"


def wide(obligors, defaults):
    table = FRAME.pivot(index="period", columns="sector")
    table.columns = [
        (obligors if m == "obligors" else defaults).format(s) for m, s in table.columns
    ]
    return table.rename_axis("Year")


def workbook(formats=(), **sheets):
    book, content = openpyxl.Workbook(), io.BytesIO()
    book.remove(book.active)
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
        for column, number_format in formats:
            for cell in sheet[column]:
                cell.number_format = number_format
    book.save(content)
    return content.getvalue()


def assert_same_as_clean(panel):
    assert panel.to_frame().to_numpy().tolist() == [[str(t), *rest] for t, *rest in ROWS]


SAVED = {
    "clean": CLEAN,
    **{
        name: CLEAN.encode(name)
        for name in ("utf-8-sig", "utf-16", "utf-16-be", "utf-32", "cp1252")
    },
    "decomposed accent": CLEAN.replace("é", "e\u0301", 1),
    "full width": CLEAN.replace("NA,310", "\uff2e\uff21,\uff1310"),
    "one name in another case": CLEAN.replace("Café", "café.", 1),
    "years with exponents": CLEAN.replace("2001,", "2.001E+03,"),
    "crlf": CLEAN.replace("\n", "\r\n"),
    "cr": CLEAN.replace("\n", "\r"),
    "tabs": CLEAN.replace(",", "\t"),
    "sep line": "sep=;\n" + CLEAN.replace(",", ";"),
    "spaces": CLEAN.replace(",", " , "),
    "title and notes": "Defaults, by sector, 2001-2003\n\n" + CLEAN + ",,,\nSource: invented\n",
    "repeated header": CLEAN.replace("2003,011", HEAD + "2003,011"),
    "stray columns": lines(
        ",No,YEAR,Industry,Number of Obligors,# Defaults,Note",
        lambda *r: ",1,{},{},{},{},x".format(*r),
    ),
    "reversed": FRAME.iloc[::-1, ::-1].to_csv(index=False),
    "floats": lines(HEAD, lambda t, s, n, d: f"{t}.0,{s},{n}.000,{d:.3e}"),
    "thousands": lines(HEAD, lambda t, s, n, d: f'{t},{s},"{n:,}","{d:,}"'),
    "german": lines(
        "Jahr;Branche;Anzahl;Ausfälle", lambda t, s, n, d: f"{t};{s};{n:,};{d:,}".replace(",", ".")
    ),
    "french": lines(
        "year;sector;n;d", lambda t, s, n, d: f"{t};{s};{n:,};{d}".replace(",", "\u202f")
    ),
    "fractions": lines("year,sector,n,default rate", lambda t, s, n, d: f"{t},{s},{n},{d / n}"),
    "percent signs": lines(
        "year;sector;n;DR", lambda t, s, n, d: f"{t};{s};{n};{d / n:.4%}".replace(".", ",")
    ),
    "percent header": lines(
        "year,sector,n,Defaults (%)", lambda t, s, n, d: f"{t},{s},{n},{100 * d / n:.4f}"
    ),
    "bare percent": lines(
        "year,sector,n,rate", lambda t, s, n, d: f"{t},{s},{n},{100 * d / n:.4f}"
    ),
    "wide, glued": wide("{}obligors", "{}defaults").to_csv(),
    "wide, spaces": wide("{} obligors", "{} Defaults").to_csv(sep=";"),
    "wide, short": wide("{}_No", "{}_Def").to_csv(),
    "wide, prefix": wide("n_{}", "d_{}").to_csv(),
    "wide, brackets": wide("Obligors ({})", "Number of defaults ({})").to_csv(),
    "wide, two rows": ",011,,Café,,NA,\nYear"
    + ",Obligors,Defaults" * 3
    + "\n"
    + "".join(
        f"{t}" + "".join(f",{n},{d}" for u, _, n, d in ROWS if u == t) + "\n"
        for t in (2001, 2002, 2003)
    ),
    "wide, pandas pivot": FRAME.pivot(index="period", columns="sector").to_csv(),
    "xlsx": workbook(About=[["Invented data"]], Data=[["Title"], [], NAMES, *ROWS]),
    "xlsx formats": workbook(
        [("B", "000"), ("D", "0.0%")],
        Data=[
            ["year", "sector", "n", "Default rate (%)"],
            *((t, 11 if s == "011" else s, n, d / n) for t, s, n, d in ROWS),
        ],
    ),
    "parquet": FRAME.to_parquet(),
}


@pytest.mark.parametrize("name", SAVED)
def test_a_file_as_people_save_it_reads_as_the_clean_one(name):
    assert_same_as_clean(read(SAVED[name]))


@pytest.mark.parametrize(
    "frame",
    [
        FRAME,
        FRAME.set_index(["period", "sector"]),
        FRAME.convert_dtypes().sample(frac=1, random_state=1),
        FRAME.astype({"sector": "category", "obligors": float}),
        FRAME.pivot(index="period", columns="sector"),
        wide("{} obligors", "{} defaults").rename_axis(None),
    ],
)
def test_data_frames(frame):
    assert_same_as_clean(read_panel(frame))


def test_the_reading_is_reported():
    reading = repr(read(SAVED["stray columns"]))
    for part in (
        "long",
        "period = 'YEAR'",
        "Ignored: 'No', 'Note'",
        "3, from 2001 to 2003",
        "011, Café, NA",
    ):
        assert part in reading


@pytest.mark.parametrize(
    "periods",
    [
        ["9", "10", "11"],
        ["Q4 1999", "Q1 2000", "2000-Q2"],
        ["4Q99", "1Q00", "2Q00"],
        ["Dec-99", "Jan-00", "Feb-00"],
        ["September 2001", "October 2001", "April 2002"],
        ["2001M9", "2001M10", "2002M1"],
        ["9/2001", "10/2001", "1/2002"],
        ["2001.9", "2001.10", "2002.1"],
        ["200109", "200110", "200201"],
        ["1999/00", "2000/01", "2001/02"],
        ["FY99", "FY00", "FY2001"],
        ["31.12.2000", "31.03.2001", "30.06.2001"],
        ["12/31/00", "3/31/01", "6/30/01"],
        ["31-Dec-2000", "Mar 31 2001", "2001-06-30 00:00:00"],
        ["01/12/2000", "01/01/2001", "01/02/2001"],
    ],
)
def test_periods_are_put_in_time_order(periods):
    rows = [f"{periods[i]},{s},100,{i}\n" for i in (2, 0, 1) for s in "ab"]
    assert read(HEAD + "".join(rows)).defaults.a.tolist() == [0, 1, 2]


def test_a_year_column_with_a_quarter_column_and_dates_in_a_workbook():
    text = "year,quarter,sector,n,d\n2002,1,a,9,2\n2001,Q4,a,9,1\n2002,1,b,9,2\n2001,4,b,9,1\n"
    assert list(read(text).defaults.index) == ["2001Q4", "2002Q1"]
    rows = [(datetime.date(t, 12, 31), *rest) for t, *rest in ROWS]
    assert read(workbook(Data=[NAMES, *rows])).defaults.index[0] == "2001-12-31"


@pytest.mark.parametrize(
    ("content", "message", "option"),
    [
        (
            HEAD + "01/02/2001,a,9,1\n02/01/2001,a,9,2\n01/02/2001,b,9,1\n",
            "line 2.*--date-order",
            {"date_order": "dmy"},
        ),
        (
            "year;sector;n;d\n1;a;1.000;1.000\n1;b;2.000;1.000\n",
            "line 2.*--decimal",
            {"decimal": ","},
        ),
        (HEAD + "1,a,1.234,5\n1,b,2000,1\n", "line 2.*--decimal", {"decimal": ","}),
        (
            "year,sector,n,rate\n1,a,1000,0.5\n1,b,2000,0.25\n",
            "line 2.*--rate-unit",
            {"rate_unit": "percent"},
        ),
        (
            CLEAN.replace("obligors", "Bestand"),
            "line 1.*--obligors-column",
            {"obligors_column": "bestand"},
        ),
        (
            wide("{} Bestand", "{} defaults").to_csv(),
            "--obligors-column",
            {"obligors_column": "Bestand"},
        ),
        (
            "year,rating,industry,n,d\n1,A,x,9,1\n1,B,y,9,1\n",
            "--sector-column",
            {"sector_column": "rating"},
        ),
        (
            workbook(One=[NAMES, *ROWS], Two=[NAMES, *ROWS]),
            "'One'.*'Two'.*--sheet",
            {"sheet": "Two"},
        ),
        (CLEAN.replace(",", "~"), "--delimiter", {"delimiter": "~"}),
    ],
    ids=lambda value: next(iter(value)) if isinstance(value, dict) else "",
)
def test_an_ambiguity_names_the_option_that_settles_it(content, message, option):
    with pytest.raises(InputError, match=message):
        read(content)
    assert len(read(content, **option).sectors) >= 2


@pytest.mark.parametrize(
    ("row", "message"),
    [
        ("2004,NA,10,11", "more defaults"),
        ("2004,NA,0,1", "more defaults"),
        ("2004,NA,10,-1", "negative"),
        ("2002,NA,10,1", "repeated.*line 7"),
        ("2004,NA,10,1.5", "not a whole count"),
        ("2004,NA,ten,1", "not a number"),
        ("2004,NA,1e400,1", "not a number"),
        ("2004,NA,1,234,5", "5 fields"),
        ("2004,,10,1", "no sector"),
        (",NA,10,1", "no period"),
        ("soon,NA,10,1", "not a period"),
        ("2004Q1,NA,10,1", "another kind of period"),
        ('2004,"NA,10,1\n2005,NA,10,1\n', "quotation mark"),
    ],
)
def test_impossible_data_names_its_row(row, message):
    with pytest.raises(InputError, match=f"line 11.*{message}"):
        read(CLEAN + row)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "no data"),
        (HEAD, "no rows"),
        (HEAD + "1,a,9,1\n", "two sectors"),
        (
            wide("{}_No", "{}_Def").rename(columns={"NA_Def": "NA_Dflt"}).to_csv(),
            "sector 'NA' needs",
        ),
        (b"PK\x03\x04 cut short", "xlsx"),
        (CLEAN.encode() + b"2004,\x01\x02\x03\x04\xe9\x05,9,1", "is not utf-8.*--encoding"),
        (CLEAN + "2004,N\0A,9,1", "line 11 holds a NUL"),
        (b"PAR1 cut short", "Parquet"),
        (b"\xd0\xcf\x11\xe0", "xls"),
    ],
)
def test_a_file_that_holds_no_panel(content, message):
    with pytest.raises(InputError, match=message):
        read(content)


SUMS = FRAME.groupby("period", as_index=False)[["obligors", "defaults"]].sum()


@pytest.mark.parametrize(
    "content",
    [
        pd.concat([FRAME, SUMS.assign(sector="TOTAL")]).to_csv(index=False),
        pd.concat([FRAME, SUMS.assign(sector="Whole bank")]).to_csv(index=False),
        CLEAN + "Grand Total,,83140,3553\n",
        CLEAN + "2001 Total,,26810,1120\n",
        wide("{}_No", "{}_Def").assign(Total_No=9, Total_Def=1).to_csv(),
        wide("{}_No", "{}_Def").to_csv() + "Sum,1,1,1,1,1,1\n",
    ],
    ids=range(6),
)
def test_a_total_is_left_out_with_a_warning(content):
    with pytest.warns(EstimationWarning, match="Left out as (a )?total"):
        assert_same_as_clean(read(content))


def test_names_alike_that_share_a_period_stay_apart():
    with pytest.warns(EstimationWarning, match="different sectors.*'AA', 'Aa'"):
        panel = read(HEAD + "1,AA,9,1\n1,Aa,8,1\n1,BB+,7,3\n2,BB-,9,1\n")
    assert panel.sectors == ["AA", "Aa", "BB+", "BB-"]


def test_sectors_can_be_chosen_and_ordered_and_a_total_kept():
    assert read(CLEAN.replace("NA", "Total"), sectors=["Total", "011"]).sectors == ["Total", "011"]
    with pytest.raises(InputError, match="no sector 'Nope'"):
        read(CLEAN, sectors=["Nope", "011"])


@pytest.mark.parametrize("missing", ["", "NA", "n/a", "-", "#N/A"])
def test_a_missing_value_is_never_zero(missing):
    with pytest.warns(EstimationWarning, match="NA in 2002.*line 7"):
        panel = read(CLEAN.replace("322,7", f"322,{missing}"))
    np.testing.assert_array_equal(panel.defaults["NA"], [0, np.nan, 3])


def test_rates_too_coarse_for_their_counts_are_flagged():
    with pytest.warns(EstimationWarning, match="too few digits"):
        read(lines("year,sector,n,rate", lambda t, s, n, d: f"{t},{s},{n},{d / n:.1%}"))


def test_limits_of_size():
    bomb = io.BytesIO()
    with zipfile.ZipFile(bomb, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive:
        archive.writestr("xl/worksheets/sheet1.xml", bytes(101 * 2**20))
    for content in (
        bomb.getvalue(),
        bytes(51 * 2**20),
        "," * 5_000_001,
        HEAD + "".join(f"1,s{i},9,1\n" for i in range(1001)),
        HEAD + "".join(f"{i},a,9,1\n" for i in range(5001)),
    ):
        with pytest.raises(InputError, match="limit"):
            read(content)


@given(st.integers(0, len(CLEAN)), st.integers(0, 6), st.text(',;"\n\t.-%eE019 Qa\0', max_size=4))
def test_a_damaged_file_gives_a_valid_panel_or_a_clear_error(at, cut, insert):
    try:
        counts = read(CLEAN[:at] + insert + CLEAN[at + cut :]).to_frame()
    except InputError as error:
        assert str(error).startswith("the input: ")
    else:
        assert counts.defaults.between(0, counts.obligors).all()
