"""A table in the paper's layout as CSV, Markdown or LaTeX, for any estimators and any names."""

import csv
import io
import re
import unicodedata
from collections.abc import Iterator

import pandas as pd

# In the smallest type, on the narrow page of LaTeX's article.
_LETTERS_A_LINE = 88
_LETTERS_A_SPLIT_LINE = 76  # which leaves room for long levels, and wide letters
_LETTERS_A_NUMBER = 6
_ROWS_A_PAGE = 48
_IN_LATEX = {
    **{mark: f"\\{mark}" for mark in "_&%#${}"},
    **{mark: f"${mark}$" for mark in "<>|"},
    "\\": r"$\backslash$",
    "~": r"\~{}",
    "^": r"\^{}",
}


def number(value: float) -> str:
    return f"{value:z.3f}"


def _cells(table: pd.DataFrame) -> list[list[str]]:
    return [[*label, *map(number, row)] for label, row in table.iterrows()]


def _header(table: pd.DataFrame) -> list[str]:
    return ["parameter", "level", *(" ".join(column) for column in table.columns)]


def as_csv(table: pd.DataFrame) -> str:
    text = io.StringIO()
    csv.writer(text, lineterminator="\n").writerows([_header(table), *_cells(table)])
    return text.getvalue()


def in_markdown(text: str) -> str:
    """An underscore inside a word needs no escape, and reads better without."""
    return re.sub(r"[\\|*`<>\[\]$~]|\b_|_\b", lambda mark: f"\\{mark[0]}", text)


def as_markdown(table: pd.DataFrame) -> str:
    header = list(map(in_markdown, _header(table)))
    rows = [header, ["---:"] * len(header), *_cells(table)]
    return "".join(f"| {' | '.join(row)} |\n" for row in rows)


def _in_latex(name: str) -> str:
    """Without a package, LaTeX sets little beyond ASCII. Other letters stand as their names."""
    letters = []
    for letter in unicodedata.normalize("NFKD", name):
        if letter.isascii():
            letters.append(_IN_LATEX.get(letter, letter))
        elif not unicodedata.combining(letter):
            letters.append(f"({unicodedata.name(letter, '?').split()[-1].lower()})")
    return "".join(letters)


def _letters(name: str) -> int:
    return max(len(_in_latex(name)) + 1, _LETTERS_A_NUMBER)


def _column_groups(table: pd.DataFrame) -> Iterator[list[tuple[str, str]]]:
    """Yields all the columns if they fit the page, and else each statistic's, a page wide."""
    if sum(_letters(name) for _, name in table.columns) <= _LETTERS_A_LINE:
        yield list(table.columns)
        return
    for statistic in table.columns.unique(0):
        group: list[tuple[str, str]] = []
        for name in table[statistic]:
            if (
                group
                and sum(_letters(n) for _, n in group) + _letters(name) > _LETTERS_A_SPLIT_LINE
            ):
                yield group
                group = []
            group.append((statistic, name))
        yield group


def _line(first: str, halves: list[list[str]]) -> str:
    """An empty column stands between two statistics."""
    return f"{first} & " + " &  & ".join(" & ".join(half) for half in halves) + r" \\"


def _tabular(table: pd.DataFrame) -> list[str]:
    statistics = table.columns.unique(0)
    names = [list(map(_in_latex, table[statistic])) for statistic in statistics]
    size = len(names[0])
    titles = [[rf"\multicolumn{{{size}}}{{c}}{{{statistic}}}"] for statistic in statistics]
    starts = range(2, len(statistics) * (size + 1) + 1, size + 1)
    rules = "".join(rf"\cline{{{start}-{start + size - 1}}}" for start in starts)
    columns = "r" * len(statistics) * (size + 1)
    lines = [
        r"{\scriptsize\setlength{\tabcolsep}{0pt}\renewcommand{\arraystretch}{1.25}\noindent",
        r"\begin{tabular*}{\linewidth}{@{\extracolsep{\fill}}" + columns + "}",
        _line("", titles),
    ]
    block = None
    for (parameter, level), row in table.iterrows():
        if parameter != block:
            lines.append(rules)
        if parameter not in (block, "avg"):
            symbol = rf"\{parameter}" if len(parameter) > 1 else parameter
            lines.append(_line(f"${symbol}$", names))
        block = parameter
        halves = [list(map(number, row[statistic])) for statistic in statistics]
        line = _line(level or parameter, halves)
        lines.append(line.replace("-", "--"))  # an en dash is narrower than a minus sign
    return [*lines, r"\end{tabular*}}"]


def as_latex(table: pd.DataFrame) -> str:
    """As wide as the text, with no package. What would not fit a page goes into further tables."""
    pages = [table.iloc[row : row + _ROWS_A_PAGE] for row in range(0, len(table), _ROWS_A_PAGE)]
    parts = [_tabular(page[columns]) for columns in _column_groups(table) for page in pages]
    return "\n\n\\medskip\n".join("\n".join(part) for part in parts) + "\n"


FORMS = {"csv": as_csv, "md": as_markdown, "tex": as_latex}
