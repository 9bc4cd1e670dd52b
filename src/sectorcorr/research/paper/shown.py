"""Text and tables as a notebook shows them, also on GitHub, which keeps no style sheet."""

from html import escape

import pandas as pd

from sectorcorr.research.paper.exports import in_markdown, number

_TIGHT = 'style="padding:2px 3px"'


class Text(str):
    """Markdown."""

    def _repr_markdown_(self) -> str:
        return str(self)

    def __repr__(self) -> str:
        return str(self)


def in_words(table: pd.DataFrame) -> Text:
    """A table of sentences, which pandas would align on the right."""
    rows = [list(table), [":---"] * table.shape[1], *table.map(in_markdown).to_numpy()]
    return Text("\n".join(f"| {' | '.join(row)} |" for row in rows))


def _short(value: float) -> str:
    """Without the 0 before the point, so that two numbers fit a column."""
    return number(value).replace("0.", ".")


class Table:
    """One statistic of a table in the paper's layout, narrow enough for a small screen."""

    def __init__(self, title: str, ours: pd.DataFrame, printed: pd.DataFrame | None = None) -> None:
        self.title = title
        self.ours = ours
        self.printed = None if printed is None else printed.reindex_like(ours).dropna(axis=1)

    def _cell(self, row: tuple[str, str], name: str) -> str:
        value = self.ours.at[row, name]
        if self.printed is None or name not in self.printed:
            return number(value)
        return f"{_short(value)} <small><i>{_short(self.printed.at[row, name])}</i></small>"

    def _row(self, row: tuple[str, str]) -> str:
        parameter, level = row
        symbol = parameter if len(parameter) == 1 else f"&{parameter};"
        heading = f"{symbol}&nbsp;{level}" if level else "average"
        cells = "".join(f"<td {_TIGHT}>{self._cell(row, name)}</td>" for name in self.ours)
        return f"<tr><th {_TIGHT}>{heading}</th>{cells}</tr>"

    def _repr_html_(self) -> str:
        names = "".join(f"<th>{escape(name)}</th>" for name in self.ours)
        lines = [
            f'<div class="tex2jax_ignore mathjax_ignore"><p><b>{escape(self.title)}</b></p>',
            f"<table><thead><tr><th></th>{names}</tr></thead><tbody>",
            *map(self._row, self.ours.index),
            "</tbody></table></div>",
        ]
        return "\n".join(lines)

    def __repr__(self) -> str:
        return f"{self.title}\n{self.ours.map(number).to_string()}"


class Several(list):
    """Figures, tables and texts, which a notebook shows one below the other."""

    def _ipython_display_(self) -> None:
        from IPython.display import display

        display(*self)
