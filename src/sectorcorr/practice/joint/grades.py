"""What the joint model needs to know of grades: their latest mix, and how obligors move."""

import numpy as np
import pandas as pd

from sectorcorr.model import Array
from sectorcorr.practice.panel import Panel

_PRIOR_DEFAULTS = 2.0  # the weight of the belief that an obligor is like the others of its grade


def latest_mix(obligors: Array, year_length: int) -> Array:
    """Takes obligors by sector, grade and step, and returns each sector's latest shares.

    A grade counts with its last row, if that lies within a year of its sector's last: the next row
    may only be late. A grade that has been gone for longer has no share.
    """
    steps = np.arange(obligors.shape[2])
    last_seen = np.where(obligors > 0, steps, 0).max(axis=2)
    latest = np.take_along_axis(obligors, last_seen[..., None], axis=2)[..., 0]
    recent = last_seen.max(axis=1, keepdims=True) - last_seen <= year_length
    latest = latest * recent
    return latest / latest.sum(axis=1, keepdims=True)


def _by_origin(panel: Panel, sectors: list[str], grades: list[str], counts: str) -> Array:
    """Returns the "obligors" or the "defaults" by sector, place in the year, origin and grade.

    The origin is the grade at the year's start. One more origin holds those who joined later.
    """
    line = panel._timeline
    place_of = pd.Series((line.steps + line.first_place) % line.year_length, line.labels)
    table = np.zeros((len(sectors), line.year_length, len(grades) + 1, len(grades)))

    def add(rows: pd.DataFrame, origin: pd.Series, sign: int) -> None:
        sector = pd.Index(sectors).get_indexer(rows.sector)
        grade = pd.Index(grades).get_indexer(rows.grade)
        start = pd.Index(grades).get_indexer(origin)  # -1, the last, for one who joined
        cells = np.array([sector, place_of[rows.period], start, grade])
        fitted = (sector >= 0) & (grade >= 0)
        np.add.at(table, tuple(cells[:, fitted]), sign * rows[counts].to_numpy()[fitted])

    everyone = panel.to_frame()
    moves = panel._moves
    assert moves is not None
    add(everyone, everyone.grade, 1)
    add(moves, moves.grade, -1)
    add(moves, moves.origin, 1)
    return table.clip(0)


def migration_weights(panel: Panel, sectors: list[str], grades: list[str]) -> Array | None:
    """Returns weights by place in the year, origin and present grade; None if nobody moves.

    The default rate of those who began the year in one grade is the weighted sum of all the grades'
    rates. A weight is the share of them that is in a grade by then, times how much more often they
    default than that grade does: the newly downgraded are often the worst of their grade.
    """
    if panel._moves is None or panel._moves.empty or len(grades) < 2:
        return None
    obligors = _by_origin(panel, sectors, grades, "obligors")
    defaults = _by_origin(panel, sectors, grades, "defaults")
    in_grade = obligors.sum(axis=2, keepdims=True)
    rate_of_grade = defaults.sum(axis=2, keepdims=True) / np.maximum(in_grade, 1)

    expected = (obligors * rate_of_grade)[:, 1:, :-1].sum(axis=(0, 1))
    observed = defaults[:, 1:, :-1].sum(axis=(0, 1))
    excess = (observed + _PRIOR_DEFAULTS) / (expected + _PRIOR_DEFAULTS)

    # A sliver on the diagonal keeps in place a grade from which nobody started.
    whereabouts = obligors[:, :, :-1].sum(axis=0) + 1e-9 * np.eye(len(grades))
    return whereabouts / whereabouts.sum(axis=2, keepdims=True) * excess
