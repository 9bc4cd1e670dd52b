"""A table as a LaTeX float with its caption and label. It needs no package."""

import re
import unicodedata
from collections.abc import Iterator

from sectorcorr.comparison.tables import Block, Table

# In the smallest type: on the narrow page of LaTeX's article, and in one of its two columns.
_LETTERS_A_LINE = 94
_LETTERS_A_COLUMN = 54
_LETTERS_A_NUMBER = 6
_LINES_A_PAGE = 42  # beside the caption
_MARKS = {
    **{mark: f"\\{mark}" for mark in "_&%#${}"},
    **{mark: f"${mark}$" for mark in "<>|"},
    "\\": r"$\backslash$",
    "~": r"\~{}",
    "^": r"\^{}",
    "ß": r"\ss{}",
}
_GREEK = (
    "alpha beta gamma delta epsilon zeta eta theta iota kappa lambda mu nu xi pi rho sigma tau "
    "upsilon phi chi psi omega Gamma Delta Theta Lambda Xi Pi Sigma Phi Psi Omega"
)
_IN_MATH = dict(zip("αβγδεζηθικλμνξπρστυφχψωΓΔΘΛΞΠΣΦΨΩ", _GREEK.split(), strict=True))
# Each combining accent, in text and in mathematics.
_ACCENTS = {
    "\u0300": ("`", "grave"),
    "\u0301": ("'", "acute"),
    "\u0302": ("^", "hat"),
    "\u0303": ("~", "tilde"),
    "\u0304": ("=", "bar"),
    "\u0307": (".", "dot"),
    "\u0308": ('"', "ddot"),
    "\u030c": ("v", "check"),
}
_SYMBOLS = {"T": "$T$", "n": "$n$", "p": "$p$", "rho": r"$\rho$", "gamma": r"$\gamma$"}


def _letter(found: re.Match[str]) -> str:
    base, accents = found.groups()
    is_greek = base in _IN_MATH
    other = base if base.isascii() else f"(U+{ord(base):04X})"
    written = f"\\{_IN_MATH[base]}" if is_greek else _MARKS.get(base, other)
    for accent in accents:
        written = f"\\{_ACCENTS[accent][is_greek]}{{{written}}}"
    return f"${written}$" if is_greek else written


def in_latex(text: str) -> str:
    """A letter that LaTeX lacks stands as its code, so that no two names become one."""
    return re.sub(f"(.)([{''.join(_ACCENTS)}]*)", _letter, unicodedata.normalize("NFD", text))


def _letters(text: str) -> float:
    shown = re.sub(r"[${}\\]", "", re.sub(r"\\[a-zA-Z]+", "x", in_latex(text)))
    wide = sum(letter.isupper() or letter in "mw%&#<>" for letter in shown)
    return max(len(shown) + wide / 2 + 1, _LETTERS_A_NUMBER)


def _width(blocks: list[Block]) -> float:
    labels = [text for row in blocks[0].values.index for text in row]
    columns = (max(sum(map(_letters, b.values)), _letters(b.title)) for b in blocks)
    return max(map(_letters, labels)) + sum(columns)


def _part(block: Block, rows: slice, names: list[str]) -> Block:
    return Block(block.title, *(each.iloc[rows][names] for each in block[1:]))  # type: ignore[attr-defined]


def _lines_of_blocks(blocks: list[Block]) -> Iterator[list[Block]]:
    """Yields as many statistics as fit side by side. One that is too wide alone is split."""
    line: list[Block] = []
    for block in blocks:
        if line and _width([*line, block]) > _LETTERS_A_LINE:
            yield line
            line = []
        names: list[str] = []
        for name in block.values:
            if names and _width([_part(block, slice(None), [*names, name])]) > _LETTERS_A_LINE:
                yield [_part(block, slice(None), names)]
                names = []
            names.append(name)
        line.append(_part(block, slice(None), names))
    yield line


def _row(first: str, parts: list[list[str]]) -> str:
    """An empty column stands between two statistics. The braces keep a [ from the line before."""
    return f"{{}}{first} & " + " &  & ".join(" & ".join(part) for part in parts) + r" \\"


def _with_dash(number: str) -> str:
    """An en dash is narrower than a minus sign."""
    return re.sub(r"^-(?=\d)", "--", number)


def _tabular(blocks: list[Block]) -> list[str]:
    names = [list(map(in_latex, block.values)) for block in blocks]
    titles = [[rf"\multicolumn{{{b.values.shape[1]}}}{{c}}{{{in_latex(b.title)}}}"] for b in blocks]
    texts = [block.texts.map(_with_dash) for block in blocks]
    cells = [
        t.mask(b.best, t.map(r"\textbf{{{}}}".format)) for t, b in zip(texts, blocks, strict=True)
    ]
    columns = "r" * sum(len(each) + 1 for each in names)
    lines = [r"\noindent\begin{tabular*}{\linewidth}{@{\extracolsep{\fill}}" + columns + "}"]
    lines += [r"\hline", _row("", titles)]
    above = None
    for axis, level in blocks[0].values.index:
        if axis != above:
            lines.append(r"\hline")
        if axis not in (above, "avg"):
            lines.append(_row(_SYMBOLS.get(axis, in_latex(axis)), names))
        above = axis
        numbers = [list(each.loc[axis, level]) for each in cells]
        lines.append(_row(_with_dash(in_latex(level)) or "average", numbers))
    return [*lines, r"\hline", r"\end{tabular*}\par\medskip"]


def _pages(table: Table) -> Iterator[list[str]]:
    rows = table.blocks[0].values.index
    step = max(_LINES_A_PAGE - len(rows.unique(0)) - 1, _LINES_A_PAGE // 2)
    page: list[str] = []
    for blocks in _lines_of_blocks(table.blocks):
        for start in range(0, len(rows), step):
            parts = [_part(each, slice(start, start + step), list(each.values)) for each in blocks]
            lines = _tabular(parts)
            if page and sum(line.endswith("\\\\") for line in page + lines) > _LINES_A_PAGE:
                yield page
                page = []
            page += lines
    yield page


def as_latex(table: Table) -> str:
    """What would not fit a page goes on in further floats. A wide one spans two columns."""
    kind = "table" if _width(table.blocks) <= _LETTERS_A_COLUMN else "table*"
    symbols = rf"\b({'|'.join(_SYMBOLS)})(?= =)|(?<=of )gamma"
    caption = re.sub(symbols, lambda found: _SYMBOLS[found[0]], in_latex(table.caption))
    sampler = re.sub(r"[^A-Za-z0-9]", lambda found: f"-{ord(found[0]):x}", table.sampler)
    label = f"tab:{table.number}-{sampler}"
    floats: list[str] = []
    for page in _pages(table):
        heading = rf"\caption{{{caption}}}\label{{{label}}}"
        if floats:
            heading = rf"\centerline{{Table~\ref{{{label}}}, continued}}"
        style = r"\medskip\scriptsize\setlength{\tabcolsep}{0pt}\renewcommand{\arraystretch}{1.2}"
        floats.append("\n".join([rf"\begin{{{kind}}}", heading, style, *page, rf"\end{{{kind}}}"]))
    return "\n\n".join(floats) + "\n"
