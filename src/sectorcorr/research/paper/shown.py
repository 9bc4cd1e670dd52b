"""Text and tables as a notebook shows them, also on GitHub, which keeps no style sheet."""

from html import escape

import pandas as pd

from sectorcorr.research.paper.exports import number


class Text(str):
    """Markdown."""

    def _repr_markdown_(self) -> str:
        return str(self)

    def __repr__(self) -> str:
        return str(self)


class Table:
    """One statistic of a table in the paper's layout, narrow enough for a small screen."""

    def __init__(self, title: str, ours: pd.DataFrame, printed: pd.DataFrame | None = None) -> None:
        self.title = title
        self.ours = ours.map(number)
        self.printed = None if printed is None else printed.reindex_like(ours).dropna(axis=1)

    def _cell(self, row: tuple[str, str], name: str) -> str:
        text = self.ours.at[row, name]
        if self.printed is not None and name in self.printed:
            text += f"&nbsp;<small><i>{number(self.printed.at[row, name])}</i></small>"
        return f'<td style="padding:2px 3px;white-space:nowrap">{text}</td>'

    def _repr_html_(self) -> str:
        names = "".join(
            f"<th>{escape(name).replace('$', '<span>$</span>')}</th>" for name in self.ours
        )
        lines = [
            f"<p><b>{escape(self.title)}</b></p>",
            f"<table><thead><tr><th></th>{names}</tr></thead><tbody>",
        ]
        for parameter, level in self.ours.index:
            heading = f"{parameter}&nbsp;{level}" if level else "average"
            cells = "".join(self._cell((parameter, level), name) for name in self.ours)
            lines.append(f'<tr><th style="padding:2px 3px">{heading}</th>{cells}</tr>')
        return "\n".join([*lines, "</tbody></table>"])

    def __repr__(self) -> str:
        return f"{self.title}\n{self.ours.to_string()}"


class Several(list):
    """Figures, tables and texts, which a notebook shows one below the other."""

    def _ipython_display_(self) -> None:
        from IPython.display import display

        display(*self)
