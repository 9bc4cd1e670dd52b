"""Takes a portfolio's statuses, flags and ratings, and marks the loans that are not performing."""

import re
from collections.abc import Iterator, Sequence

import numpy as np
import pandas as pd

from sectorcorr._support.errors import listing
from sectorcorr._support.wording import option
from sectorcorr.practice.io.long_table import LongTable
from sectorcorr.practice.io.parse import statuses
from sectorcorr.practice.io.parse.names import matched
from sectorcorr.practice.io.parse.statuses import Status
from sectorcorr.practice.notices import Notice


def _without(role: str) -> str:
    return "To take them as performing, give " + option("portfolio_column", {role: ""})


def _set(
    rows: LongTable, frame: pd.DataFrame, role: str, chosen: pd.Series, closed: bool
) -> Iterator[Notice]:
    """Gives the chosen rows no exposure if they are `closed`, and else the pd 1."""
    name, value = ("exposure", 0.0) if closed else ("pd", 1.0)
    changed = chosen & (frame[name] != value)
    frame.loc[changed, name] = value
    if changed.any():
        column = rows.name_of(role)
        state = "closed" if closed else "in default"
        cause = (
            f"{changed.sum():,} rows are {state} by their {column!r}, first at "
            f"{rows.place(changed.idxmax())}, and so get the {name} {value:g}"
        )
        yield Notice(
            "closed loans" if closed else "defaulted loans", cause, _without(role), [column]
        )


def _by_status(rows: LongTable, frame: pd.DataFrame, role: str) -> Iterator[Notice]:
    column = rows.name_of(role)
    texts = frame[role].cat.categories
    stage = "stage" if role == "status" and "stage" in column.lower() else ""
    meaning_of = statuses.of_flag if role == "flag" else statuses.of_words
    meanings = np.array([meaning_of(stage + text if text.isdigit() else text) for text in texts])
    for status in (Status.DEFAULTED, Status.CLOSED):
        chosen = frame[role].isin(texts[meanings == status])
        yield from _set(rows, frame, role, chosen, closed=status == Status.CLOSED)
    unclear = list(map(repr, texts[meanings == Status.UNKNOWN]))
    if unclear:
        yield Notice(
            "unclear status",
            f"Rows whose {column!r} is {listing(unclear, 'values')} may be in default, or closed",
            "Write Current, Defaulted or Repaid under a status, and 0 or 1 under a flag. "
            + _without(role),
            [column],
        )


def _rated_in_default(frame: pd.DataFrame, grades: Sequence[str]) -> pd.Series:
    """A bare D is just a grade in the history's own scale, in one that runs on, or beside a pd."""
    texts = list(frame.grade.cat.categories)
    of_history = matched(texts, grades)
    defaults = [text for text in texts if re.fullmatch(statuses.DEFAULT_RATINGS, text.lower())]
    in_default = frame.grade.isin([text for text in defaults if text not in of_history])
    is_a_bare_d = frame.grade.isin(["D", "d"])
    if {"E", "e"} & {*texts, *grades}:
        return in_default & ~is_a_bare_d
    if any(re.match("AA|BB|CC", text.upper()) for text in texts):  # the agencies' scale
        return in_default
    return in_default & ~(is_a_bare_d & frame.pd.notna())


def mark_states(rows: LongTable, frame: pd.DataFrame, grades: Sequence[str]) -> Iterator[Notice]:
    """Changes the frame's pds and exposures, and says so. `grades` are the history's."""
    for role in ("status", "flag"):
        if role in frame:
            yield from _by_status(rows, frame, role)
    yield from _set(rows, frame, "grade", _rated_in_default(frame, grades), closed=False)
