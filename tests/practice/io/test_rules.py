"""A vague name needs a witness; one table gives one result; advice is right."""

import re
import subprocess
import sys
import warnings
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pandas as pd
import pytest
from writers import (
    FORMATS,
    SHAPES,
    advised,
    assert_reads_as,
    csv,
    history,
    read,
    rezipped,
    xls,
    xlsx,
    zipped,
)

from sectorcorr import InputError
from sectorcorr.cli import main

FRAME = history()
RATE = (100 * FRAME.defaults / FRAME.obligors).round(1)


def with_columns(**columns):
    return csv(FRAME[["period", "sector"]].assign(**columns))


@pytest.mark.parametrize("vague", ["Num", "Number", "No", "Total"])
def test_a_rate_shows_what_a_vague_name_holds(vague):
    rate = {"Rate (%)": RATE}
    assert_reads_as(
        read(with_columns(**{vague: FRAME.defaults}, Base=FRAME.obligors, **rate)), FRAME
    )
    assert_reads_as(
        read(with_columns(**{vague: FRAME.obligors}, Flops=FRAME.defaults, **rate)), FRAME
    )
    assert_reads_as(read(with_columns(**{vague: FRAME.obligors}, Defaults=FRAME.defaults)), FRAME)
    for columns, message in (
        ({vague: FRAME.defaults, "Default rate (%)": RATE}, "does not fit it"),
        (
            {vague: FRAME.obligors, "Defaults": FRAME.defaults, "Stock": 2 * FRAME.obligors},
            "'Stock'",
        ),
        ({vague: FRAME.index % 3 + 1, "Defaults": FRAME.defaults > 0}, "obligors"),
        ({vague: FRAME.index + 501, "Defaults": FRAME.defaults}, "obligors"),
    ):
        with pytest.raises(InputError, match=message):
            read(with_columns(**columns))


@pytest.mark.parametrize(("wider", "unit", "gaps"), [(1.04, 5, 0), (1, 10, 0), (1.02, 1, 5)])
def test_a_sector_close_to_the_sum_of_the_others_draws_a_warning(wider, unit, gaps):
    frame = history(periods=range(2000, 2020))
    total = (frame.groupby("period")[["obligors", "defaults"]].sum() * wider).reset_index()
    both = pd.concat([frame.iloc[gaps:], total.assign(sector="B-S")])
    both[["obligors", "defaults"]] = (
        (both[["obligors", "defaults"]] / unit).round() * unit
    ).astype(int)
    assert "B-S = Boats + Mills + Toys" in read(csv(both)).warnings[0]
    own = np.random.default_rng(1).binomial(total.obligors.astype(int), 0.04)
    other = total.assign(sector="B-S", obligors=total.obligors.round(), defaults=own)
    assert not read(csv(pd.concat([frame, other]))).warnings


@pytest.mark.parametrize("by", ["period", "sector"])
def test_blocks_under_a_line_of_their_own(by):
    blocks = [f"{key}\n{csv(rows.drop(columns=by)).decode()}" for key, rows in FRAME.groupby(by)]
    assert_reads_as(read("Our defaults\n" + "\n".join(blocks) + "Source: invented\n"), FRAME)


def test_a_code_keeps_the_zeros_that_its_format_shows():
    def edit(_, sheet):
        for (cell,) in sheet["B2:B25"]:
            cell.number_format = "00.00"

    codes = {"Boats": "01.10", "Mills": "10.60", "Toys": "52.00"}
    table = FRAME.assign(sector=FRAME.sector.map(codes))
    assert_reads_as(read(xlsx(table.astype({"sector": float}), edit)), table)


def test_strict_open_xml():
    def strict(part):
        usual = rb"http://schemas.openxmlformats.org/(spreadsheetml|officeDocument)/2006/"
        return re.sub(usual, rb"http://purl.oclc.org/ooxml/\1/", part)

    assert_reads_as(read(rezipped(xlsx(FRAME), strict)), FRAME)


def test_a_comment_is_no_part_of_an_ods_cell():
    def commented(part):
        note = b"<office:annotation><text:p>checked</text:p></office:annotation>"
        return part.replace(b"<text:p>11<", b"<text:p>011<").replace(
            b"<text:p>011<", note + b"<text:p>011<", 1
        )

    table = FRAME.assign(sector=FRAME.sector.map({"Boats": 11, "Mills": 22, "Toys": 33}))
    assert read(rezipped(FORMATS["ods"](table), commented)).sectors == ["011", "22", "33"]


def test_an_xls_formula_that_nothing_computed():
    import xlwt

    with pytest.raises(InputError, match=r"cell D3.*no stored result"):
        read(xls(FRAME, lambda _, sheet: sheet.write(2, 3, xlwt.Formula("1+1"))))


@pytest.mark.parametrize("name", ["integer64.rds", "array.rds", "office.ods", "office.xls"])
def test_files_that_r_and_libreoffice_wrote(root, name):
    folder = root / "tests/practice/io/written"
    expected = pd.read_csv(folder / "invented.csv", dtype={"sector": str})
    assert_reads_as(read((folder / name).read_bytes()), expected)


def test_a_table_is_not_passed_over_as_a_licence():
    assert_reads_as(read(zipped(**{"licensed.csv": csv(FRAME), "LICENSE.txt": "MIT"})), FRAME)
    with pytest.raises(InputError, match=r"'licensed\.csv', 'other\.csv'. Which"):
        read(zipped(**{"licensed.csv": csv(FRAME), "other.csv": csv(FRAME)}))


SMALL = history(most=40)
LOANS = SHAPES["loans"](SMALL)[0].assign(remark="fine")
LINES = csv(LOANS).decode().splitlines()
CLUTTER = {
    "notes": lambda x: ["Our loans", "", *x[:300], x[0], *x[300:], "", "Source: loan system,,,,"],
    "two lines of header": lambda x: [",,loan,,", "period,sector,id,default,remark", *x[1:]],
    "inches": lambda x: [*x[:200], x[200] + ' 5" disk', *x[201:]],
    "a line break in a cell": lambda x: [x[0], *(y.replace("fine", '"one\ntwo"') for y in x[1:])],
    "spaces before quotes": lambda x: [x[0], *(y.replace(",Boats", ', "Boats"') for y in x[1:])],
    "a late accent": lambda x: [*x[:-1], x[-1] + " café"],
}


@pytest.mark.parametrize("block", [1500, 2**22])
@pytest.mark.parametrize("ending", ["\n", "\r\n", "\r"])
@pytest.mark.parametrize("kind", CLUTTER)
def test_clutter_is_treated_alike_at_every_size(kind, ending, block, monkeypatch):
    monkeypatch.setattr("sectorcorr.practice.io.formats.text._BLOCK", block)
    content = ending.join(CLUTTER[kind](LINES)).encode("cp1252")
    assert_reads_as(read(content, one_row_per_loan=True), SMALL)


@pytest.mark.parametrize("block", [1500, 2**22])
@pytest.mark.parametrize("line", [20, 450, len(LINES)])
def test_an_unclosed_quote_is_named(line, block, monkeypatch):
    monkeypatch.setattr("sectorcorr.practice.io.formats.text._BLOCK", block)
    lines = [
        text.replace("fine", '"late') if i == line else text for i, text in enumerate(LINES, 1)
    ]
    with pytest.raises(InputError, match=f"line {line}: a quotation mark is not closed"):
        read("\n".join(lines) + "\n", one_row_per_loan=True)


@pytest.mark.parametrize("index", [None, "period"])
def test_pandas_quarters_in_parquet_stay_quarters(index):
    loans = LOANS.assign(period=pd.PeriodIndex(LOANS.period.astype(str) + "Q3", freq="Q"))
    panel = read((loans.set_index(index) if index else loans).to_parquet(), one_row_per_loan=True)
    assert_reads_as(panel, SMALL.assign(period=SMALL.period.astype(str) + "Q3"))


def test_single_loans_keep_their_grades():
    loans = LOANS.assign(rating=np.where(LOANS.default == 1, "C", "A"))
    panel = read(csv(loans), one_row_per_loan=True, grade_column="rating")
    by_grade = panel.to_frame().groupby("grade")[["obligors", "defaults"]].sum()
    assert by_grade.loc["C"].tolist() == [SMALL.defaults.sum()] * 2 and by_grade.defaults.A == 0


def test_an_impossible_cell_can_be_made_a_gap():
    content = csv(FRAME.assign(defaults=FRAME.defaults.mask(FRAME.index == 4, 10**5)))
    panel = read(content, skip_impossible=True)
    assert_reads_as(panel, FRAME.drop(4))
    assert [notice.kind for notice in panel.warnings] == ["impossible"]


def test_no_unit_is_advised_only_because_the_others_fail(tmp_path):
    rates = FRAME.assign(rate=RATE).pivot(index="period", columns="sector", values="rate")
    (tmp_path / "r.csv").write_text(rates.assign(Prices=np.linspace(100, 190, 8)).to_csv())
    assert advised(tmp_path / "r.csv")[1] == []
    message, commands = advised(tmp_path / "r.csv", assume_obligors=900)
    assert "'Prices' is far above the rest" in message and commands == []


def two_sheets(book, sheet):
    sheet.title = "-old"
    book.copy_worksheet(sheet).title = ">new"


AWKWARD = pd.concat(
    [FRAME.assign(**{name: value}) for name, value in [(">=90 days", "-1"), (">=90 days", "x")]]
)
AWKWARD = AWKWARD.replace("Mills", "Mills, mines")


@pytest.mark.parametrize(
    ("content", "flags"),
    [
        (xlsx(FRAME, two_sheets), []),
        (csv(FRAME.rename(columns={"defaults": "-bad ones"})), []),
        (csv(AWKWARD, sep="\t"), ["--delimiter", "\t", "--merge", 'Works="Mills, mines",Toys']),
    ],
    ids=["sheets", "a column", "a tab, a comma and a sign"],
)
def test_advice_survives_a_shell_and_keeps_its_command(
    content, flags, tmp_path, monkeypatch, capsys
):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "my file").write_bytes(content)
    (tmp_path / "p.csv").write_text("sector,exposure,lgd\nBoats,1,1\n")
    start = ["loss", "my file", "--portfolio", "p.csv", "--method", "imm", "--interval", "none"]
    assert main([*start, *flags]) == 2
    lines = re.findall(r"^  sectorcorr (.*)$", capsys.readouterr().err, re.MULTILINE)
    assert lines and "\t" not in "".join(lines)
    for line in lines:
        words = subprocess.check_output(
            ["sh", "-c", f"printf '%s\\n' {line}"], text=True
        ).splitlines()
        assert words[: len(start)] == start and main(words) == 0


def test_the_limit_on_sectors_counts_after_a_merge():
    names = [f"s{i}" for i in range(1100)]
    content = csv(history(sectors=names, periods=range(2000, 2003)))
    with pytest.raises(InputError, match="1,000 sectors"):
        read(content)
    assert read(content, merge={"a": names[:500], "b": names[500:]}).sectors == ["a", "b"]


@pytest.mark.parametrize("name", ["Café", "Öl", "£ loans", "Città", "Hôtels"])
@pytest.mark.parametrize("encoding", ["utf-8", "utf-16-le", "cp1252"])
def test_an_accent_far_into_a_file(name, encoding, monkeypatch):
    monkeypatch.setattr("sectorcorr.practice.io.formats.text._BLOCK", 256)
    frame = FRAME.replace("Toys", name).sort_values("sector", key=lambda names: names == name)
    panel = read(frame.to_csv(index=False).encode(encoding))
    assert_reads_as(panel, frame)
    assert f"as {encoding} text" in panel.reading[0]


def test_threads_leave_the_warning_filters_alone():
    content, before = xlsx(FRAME), list(warnings.filters)
    usual = sys.getswitchinterval()
    sys.setswitchinterval(1e-6)  # so that the threads meet inside the libraries
    try:
        with ThreadPoolExecutor(8) as pool:
            assert len(list(pool.map(read, [content] * 24))) == 24
    finally:
        sys.setswitchinterval(usual)
    assert warnings.filters == before


@pytest.mark.parametrize("form", ["csv", "xlsx"])
def test_a_long_file_is_refused_before_it_is_read(form, monkeypatch):
    monkeypatch.setattr("sectorcorr.practice.io.history.Loaded.sheets", None)
    monkeypatch.setattr("sectorcorr.practice.io.formats.peek.LONG", 50)
    monkeypatch.setattr("sectorcorr.practice.io.formats.peek._FIRST", 20)
    monkeypatch.setattr("sectorcorr.practice.io.history.LONG", 50)
    monkeypatch.setattr("sectorcorr.practice.io.tidy.facts.MOST_RECORDS", 100)
    with pytest.raises(InputError, match="more than 100 records"):
        read(FORMATS[form](history(periods=range(1950, 2020))))
