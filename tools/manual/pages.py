"""Fills in the figures and tables that the manual's pages mark with a comment.

A figure is followed by its name, as in `83% ± 5<!--charge_offs.quarterly.held-->`. The new figure
keeps the old one's form: its decimals, its percent sign, and its error if it shows one. A table
follows a line such as `<!-- table: years -->`, and is replaced whole.
"""

import re
from pathlib import Path

import pandas as pd

from sectorcorr.research import paths
from tools.manual import of_joint, of_pairs
from tools.manual.reference import reference

_NUMBER = r"-?\d(?:[\d,]*\d)?(?:\.\d+)?"
_FIGURE = re.compile(rf"({_NUMBER})(%?)(?: ± ({_NUMBER}))?<!--([^ >][^>]*)-->")
_TABLE = re.compile(r"(<!-- table: (\w+) -->\n)(?:\|.*\n)*")


def _like(old: str, value: float) -> str:
    decimals = len(old.partition(".")[2])
    return f"{value:z,.{decimals}f}"


def _figure(marked: re.Match[str]) -> str:
    old, percent, old_error, name = marked.groups()
    source = of_pairs if name.startswith(of_pairs.STUDIES) else of_joint
    value, error = source.figure(name)
    scale = 100 if percent else 1
    text = _like(old, scale * value) + percent
    if old_error:
        text += f" ± {_like(old_error, scale * error)}"
    return f"{text}<!--{name}-->"


def _markdown(table: pd.DataFrame) -> str:
    table = table.rename_axis(columns=None).reset_index()
    header = ["" if name == "index" else name for name in table.columns]
    lines = [f"| {' | '.join(map(str, row))} |\n" for row in [header, *table.to_numpy()]]
    lines.insert(1, "|---" * len(header) + "|\n")
    return "".join(lines)


def _table(marked: re.Match[str]) -> str:
    heading, name = marked.groups()
    make = (of_joint.TABLES | of_pairs.TABLES)[name]
    return heading + _markdown(make())


def filled_in(text: str) -> str:
    return _FIGURE.sub(_figure, _TABLE.sub(_table, text))


def renewed_pages() -> dict[Path, str]:
    root = paths.root()
    pages = [root / "README.md", *sorted(root.glob("docs/*.md"))]
    texts = {page: filled_in(page.read_text(encoding="utf-8")) for page in pages}
    return texts | {root / "docs" / "reference.md": reference()}
