"""Text and tables as a notebook shows them, also on GitHub, which keeps no style sheet."""

from html import escape

import pandas as pd

from sectorcorr.comparison.exports import in_markdown
from sectorcorr.comparison.tables import Block, Table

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


def _short(number: str) -> str:
    """Without the 0 before the point, so that two numbers fit a column."""
    return number.replace("0.", ".")


class _Statistic:
    """One block of a table, narrow enough for a small screen."""

    def __init__(self, title: str, block: Block, printed: pd.DataFrame | None) -> None:
        self.title = title
        self.ours = block.texts
        self.best = block.best
        self.printed = None if printed is None else printed.reindex_like(self.ours).dropna(axis=1)

    def _cell(self, row: tuple[str, str], name: str) -> str:
        ours = self.ours.at[row, name]
        beside = ""
        if self.printed is not None and name in self.printed:
            ours = _short(ours)
            beside = f" <small><i>{_short(f'{self.printed.at[row, name]:z.3f}')}</i></small>"
        return f"<b>{ours}</b>{beside}" if self.best.at[row, name] else ours + beside

    def _row(self, row: tuple[str, str]) -> str:
        axis, level = row
        symbol = f"&{axis};" if axis in ("rho", "gamma") else escape(axis)
        heading = "average" if axis == "avg" else f"{symbol}&nbsp;{escape(level)}"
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
        return f"{self.title}\n{self.ours.to_string()}"


class Several(list):
    """Figures, tables and texts, which a notebook shows one below the other."""

    def _ipython_display_(self) -> None:
        from IPython.display import display

        display(*self)


def shown(table: Table, printed: dict[str, pd.DataFrame] | None = None) -> Several:
    """Each statistic on its own. `printed` has numbers to set beside ours, by a block's title."""
    parts = Several([Text(f"**Table {table.number}.** {in_markdown(table.caption)}")])
    for block in table.blocks:
        title = f"Table {table.number}: {block.title}"
        parts.append(_Statistic(title, block, (printed or {}).get(block.title)))
    return parts
