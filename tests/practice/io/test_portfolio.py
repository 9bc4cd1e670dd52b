"""Portfolios as people keep them."""

import io

import numpy as np
import pandas as pd
import pyarrow as pa
import pytest
from hypothesis import given
from hypothesis import strategies as st
from writers import FORMATS, as_the_command_says, csv, xlsx

from sectorcorr import InputError
from sectorcorr.practice.io import portfolio
from sectorcorr.practice.io.matrix import read_matrix
from sectorcorr.practice.io.parse import columns, numbers

LOANS = pd.DataFrame(
    {"sector": ["Boats", "Mills"] * 4, "exposure": np.arange(8) + 1000.5, "lgd": 0.45}
)


@as_the_command_says()
def read(content, **given):
    source = io.BytesIO(content) if isinstance(content, bytes) else content
    return portfolio.read_portfolio(
        source, {f"portfolio_{k}": v for k, v in given.items()}, ["Boats", "Mills"]
    )


def kinds(found):
    return [notice.kind for notice in found.warnings]


@pytest.mark.parametrize("form", FORMATS)
def test_every_format(form):
    table = LOANS.assign(id=[f"0{i}" for i in range(8)], pd=0.02)
    found = read(FORMATS[form](table)).frame
    assert found[list(table)].to_numpy().tolist() == table.to_numpy().tolist()


@pytest.mark.parametrize(
    "column",
    [
        {"ID": list("abcdefgh")},
        {"Number": range(1, 9)},
        {"No": range(8)},
        {"Loan no.": range(0, 80, 10)},
        {"Obligor": list("abcdefgh")},
    ],
)
def test_a_column_that_names_loans_makes_each_row_one(column):
    found = read(csv(LOANS.assign(**column)))
    assert (found.frame.obligors == 1).all() and not found.warnings
    assert "8 single loans" in found.reading[-1]


def test_rows_that_could_be_loans_or_pools():
    assert (
        kinds(read(LOANS)) == ["loans or pools"]
        and "portfolio_rows='loans'" in read(LOANS).warnings[0]
    )
    assert not read(LOANS.head(2)).warnings
    loans, pools = read(LOANS, rows="loans"), read(LOANS.assign(id=range(8)), rows="pools")
    assert (loans.frame.obligors == 1).all() and pools.frame.obligors.isna().all()
    assert not loans.warnings and not pools.warnings
    counted = read(LOANS.assign(Number=[5, 90] * 4))
    assert counted.frame.obligors[1] == 90 and kinds(counted) == ["loans or pools"]


def test_other_headers_and_the_portfolios_own_options():
    table = pd.DataFrame({"Business": LOANS.sector, "Größe": LOANS.exposure, "Recovery rate": 0.55})
    content = table.to_csv(sep=";", decimal=",", index=False).encode("cp850")
    with pytest.raises(InputError, match="--portfolio-encoding"):
        read(content + "ü".encode("cp850"))
    with pytest.raises(InputError, match="--portfolio-column exposure=NAME"):
        read(content, encoding="cp850")
    found = read(content, encoding="cp850", column={"exposure": "Größe"}).frame
    assert list(found.sector) == list(LOANS.sector)
    np.testing.assert_allclose(found[["exposure", "lgd"]], LOANS[["exposure", "lgd"]])
    unclear = b"sector;exposure;lgd\nBoats;1.250;1\n"
    with pytest.raises(InputError, match="--portfolio-decimal"):
        read(unclear)
    assert read(unclear, decimal=",").frame.exposure[0] == 1250
    two = xlsx(LOANS, lambda book, sheet: book.copy_worksheet(sheet))
    with pytest.raises(InputError, match="--portfolio-sheet"):
        read(two)
    assert len(read(two, sheet="Sheet").frame) == 8


@pytest.mark.parametrize("role", ["pd", "rho", "obligors", "grade", "borrower"])
@pytest.mark.parametrize("write", [csv, xlsx])
def test_an_error_in_an_optional_column_is_no_empty_cell(role, write):
    values = [1 if role == "obligors" else 0.1] * 8
    with pytest.raises(InputError, match=rf"(line|row) 4.*'{role}'.*#N/A"):
        read(write(LOANS.assign(**{role: [*values[:2], "#N/A", *values[3:]]})))
    assert (
        len(
            read(
                write(LOANS.assign(**{role: [None, *values[1:]] if role != "borrower" else None}))
            ).frame
        )
        == 8
    )


def test_a_borrower_has_one_sector_and_a_repeated_id_is_named():
    with pytest.raises(InputError, match=r"line 3: the borrower 'x' is in Mills, and at line 2"):
        read(csv(LOANS.assign(borrower=list("xxcdefgh"))))
    assert (
        "borrower"
        not in read(csv(LOANS.assign(borrower="x", id=range(8))), column={"borrower": ""}).frame
    )
    assert "'a' at line 9" in read(csv(LOANS.assign(id=list("abcdefga")))).warnings[0]


@pytest.mark.parametrize("write", [csv, FORMATS["parquet"], pd.DataFrame])
def test_the_limit_comes_before_the_work(write, monkeypatch):
    monkeypatch.setattr(portfolio, "MOST_ROWS", 100)
    with pytest.raises(InputError, match="more than 100 rows"):
        read(write(pd.concat([LOANS.assign(lgd="bad")] * 100, ignore_index=True)))


@given(st.lists(st.text("0123456789.,-% e", max_size=8), min_size=1), st.sampled_from(".,"))
def test_a_column_of_numbers_reads_as_its_cells_do(texts, mark):
    values, percent, bad = columns.numbers(pa.array(texts), mark)
    each = [numbers.parse(" ".join(text.split()), mark) for text in texts]
    assert list(bad) == [value is None for value in each]
    np.testing.assert_equal(values, [value.number if value else np.nan for value in each])
    assert list(percent) == [bool(value and value.percent) for value in each]


def test_a_matrix_with_remarks_and_another_letter_case():
    text = "sector,BOATS,MILLS,remark\nMills,0.5,1,\nBoats,1,0.5,approved\n"
    assert read_matrix(io.StringIO(text)).frame.to_dict() == {
        "Mills": {"Mills": 1, "Boats": 0.5},
        "Boats": {"Mills": 0.5, "Boats": 1},
    }


def test_a_matrixs_names_may_stand_in_any_column_but_must_be_there():
    assert read_matrix(io.StringIO("a,b,sector\n1,0.5,a\n0.5,1,b\n")).frame.a.b == 0.5
    with pytest.raises(InputError, match="must name the same sectors"):
        read_matrix(io.StringIO("a,b,c\n1,0.5,0.4\n0.5,1,0.6\n0.4,0.6,1\n"))
