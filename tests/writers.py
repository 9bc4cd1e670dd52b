"""One invented history, written in each shape and format that people keep it in."""

import bz2
import gzip
import io
import lzma
import re
import shlex
import tempfile
import zipfile
from contextlib import contextmanager, redirect_stderr
from pathlib import Path

import numpy as np
import openpyxl
import pandas as pd

from sectorcorr import InputError, read_panel
from sectorcorr.cli import main, spelling

COUNTS = ["obligors", "defaults"]


def history(seed=0, sectors=("Boats", "Mills", "Toys"), periods=range(2008, 2016), most=3000):
    rng, index = np.random.default_rng(seed), pd.MultiIndex.from_product([periods, sectors])
    obligors = rng.integers(most // 4, most, len(index))
    counts = {"obligors": obligors, "defaults": 1 + rng.binomial(obligors - 1, 0.04)}
    return pd.DataFrame(counts, index.set_names(["period", "sector"])).reset_index()


def as_records(frame):
    return sorted(frame[["period", "sector", *COUNTS]].astype({"period": str}).to_numpy().tolist())


def assert_reads_as(panel, frame):
    assert as_records(panel.to_frame()) == as_records(frame)


@contextmanager
def as_the_command_says():
    try:
        yield
    except InputError as error:
        raise spelling.error_in_flags(error) from None


@as_the_command_says()
def read(content, **options):
    """Its advice is spelt in flags."""
    file = io.BytesIO(content.encode() if isinstance(content, str) else content)
    return spelling.in_flags(read_panel(file, **options))


def _spread(frame, values, index, columns):
    table = frame.pivot(index=index, columns=columns, values=values)
    table.columns = [" ".join(map(str, c[::-1])) if isinstance(c, tuple) else c for c in table]
    return table.reset_index()


def _melted(frame):
    return frame.melt(["period", "sector"], COUNTS, "indicator", "value")


def _by_rating(frame):
    first = frame.assign(rating="A", obligors=frame.obligors // 2, defaults=frame.defaults // 3)
    rest = frame.assign(rating="B", **{name: frame[name] - first[name] for name in COUNTS})
    return pd.concat([first, rest])


def _loans(frame):
    loans = frame.loc[frame.index.repeat(frame.obligors)]
    flag = loans.groupby(level=0).cumcount() < loans.defaults
    return loans[["period", "sector"]].assign(loan_id=range(len(loans)), default=flag.astype(int))


def _apart(frame, index, columns):
    tables = [_spread(frame, name, index, columns) for name in COUNTS]
    return tables[1], {"obligors_from": tables[0]}


# Each gives a table, and the options that read it. A table among the options is a second file.
SHAPES = {
    "long": lambda f: (f, {}),
    "long rates": lambda f: (
        f.assign(defaults=100 * f.defaults / f.obligors).rename(
            columns={"defaults": "Default rate (%)"}
        ),
        {},
    ),
    "wide": lambda f: (_spread(f, COUNTS, "period", "sector"), {}),
    "measure and value": lambda f: (_melted(f), {}),
    "measures, periods across": lambda f: (
        _spread(_melted(f), "value", ["sector", "indicator"], "period"),
        {},
    ),
    "measures, sectors across": lambda f: (
        _spread(_melted(f), "value", ["period", "indicator"], "sector"),
        {},
    ),
    "pairs of columns for each period": lambda f: (_spread(f, COUNTS, "sector", "period"), {}),
    "two long tables": lambda f: (
        f.drop(columns="obligors"),
        {"obligors_from": f.drop(columns="defaults")},
    ),
    "two tables, periods across": lambda f: _apart(f, "sector", "period"),
    "two tables, sectors across": lambda f: _apart(f, "period", "sector"),
    "sectors and periods across": lambda f: (
        _spread(_melted(f), "value", "indicator", ["period", "sector"]),
        {},
    ),
    "summed": lambda f: (_by_rating(f), {"sum_over": ["rating"]}),
    "selected": lambda f: (
        pd.concat([f.assign(region="N"), f.assign(region="S", defaults=0)]),
        {"where": {"region": "N"}},
    ),
    "loans": lambda f: (_loans(f), {"one_row_per_loan": True}),
}


def _written(write):
    content = io.BytesIO()
    write(content)
    return content.getvalue()


def zipped(**members):
    def write(content):
        with zipfile.ZipFile(content, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive:
            for name, member in members.items():
                archive.writestr(name, member)

    return _written(write)


def rezipped(content, change):
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        return zipped(**{name: change(archive.read(name)) for name in archive.namelist()})


def xls(table, edit=None):
    import xlwt

    book = xlwt.Workbook()
    sheet = book.add_sheet("Data", cell_overwrite_ok=True)
    for i, row in enumerate([list(table), *table.to_numpy(object).tolist()]):
        for j, value in enumerate(row):
            sheet.write(i, j, value)
    if edit:
        edit(book, sheet)
    return _written(book.save)


def xlsx(table, edit=None):
    book = openpyxl.Workbook()
    for row in [list(table), *table.to_numpy(object).tolist()]:
        book.active.append(row)
    if edit:
        edit(book, book.active)
    return _written(book.save)


def _r(table, rda=False):
    import rdata

    table = table.rename(columns=str).reset_index(drop=True)
    table = table.astype({name: object for name in table if table[name].dtype == "str"})
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "table")
        rdata.write_rda(path, {"counts": table}) if rda else rdata.write_rds(path, table)
        return path.read_bytes()


def csv(table, **options):
    return table.to_csv(index=False, **options).encode()


FORMATS = {
    "csv": csv,
    "german csv": lambda t: csv(t, sep=";", decimal=","),
    "utf-16 tsv": lambda t: t.to_csv(index=False, sep="\t").encode("utf-16"),
    "gzip": lambda t: gzip.compress(csv(t)),
    "bzip2": lambda t: bz2.compress(csv(t)),
    "xz": lambda t: lzma.compress(csv(t)),
    "zip": lambda t: zipped(**{"data/a.csv": csv(t), "README.txt": "Invented", "__MACOSX/a": ""}),
    "xlsx": xlsx,
    "zipped xlsx": lambda t: zipped(**{"a.xlsx": xlsx(t)}),
    "xls": xls,
    "ods": lambda t: _written(lambda to: t.to_excel(to, index=False, engine="odf")),
    "parquet": lambda t: t.rename(columns=str).to_parquet(index=False),
    "dta": lambda t: _written(
        lambda to: t.rename(columns=str).to_stata(to, write_index=False, version=118)
    ),
    "rds": _r,
    "RData": lambda t: _r(t, rda=True),
}


def advised(path, **options):
    """The refusal of a file, and the commands that it advises."""
    words = shlex.split(spelling.command(["estimate", str(path)], options))[1:]
    with redirect_stderr(io.StringIO()) as said:
        assert main(words) == 2, "the file was read"
    commands = re.findall(r"^  sectorcorr (.*)$", said.getvalue(), re.MULTILINE)
    return said.getvalue(), list(map(shlex.split, commands))


def follow(command):
    """The counts that an advised command reads."""
    with tempfile.TemporaryDirectory() as folder:
        assert main(["clean", *command[1:], "-o", f"{folder}/counts.csv"]) == 0
        graded = {"grade_column": "grade"} if "--grade-column" in command else {}
        return read_panel(f"{folder}/counts.csv", **graded)


def with_draws(script, draws):
    """A page's commands, with shorter chains than a user gets."""
    return re.sub(r"(?m)^sectorcorr (?!example)\w+", rf"\g<0> --draws {draws}", script)
