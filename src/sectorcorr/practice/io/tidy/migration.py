"""Takes the spells of a rating history, and counts who has changed grade since the year began.

A year's pd belongs to the grade at the year's start. Cohorts of quarters or months file an issuer
under its present grade, so the joint model needs these counts to follow it through the year.
"""

from collections import Counter

import numpy as np
import pandas as pd

from sectorcorr.model import Array
from sectorcorr.practice.io.tidy.spells import Spells, tally

JOINED = -1  # the origin of one who was not rated as the year began, or has defaulted since


def _origins(spells: Spells, owner: Array, grade: Array, per_year: int) -> Array:
    """Returns the grade that each spell's owner had at the start of the spell's first year."""
    year_start = spells.first - spells.first % per_year
    is_new_owner = np.append(True, owner[1:] != owner[:-1])
    owner_key = np.cumsum(is_new_owner) << 32
    then = np.searchsorted(owner_key + spells.first, owner_key + year_start, side="right") - 1
    was_rated = (then >= 0) & (owner[then] == owner) & (spells.last[then] >= year_start)
    defaults_before = np.cumsum(spells.defaulted) - spells.defaulted
    has_survived = defaults_before == defaults_before[then]
    return np.where(was_rated & has_survived, grade[then], JOINED)


def count_moves(
    spells: Spells, owner: Array, grades: int, per_year: int, periods: range, drop: bool
) -> pd.DataFrame:
    """Returns the obligors and the defaults by period, group and origin, of those who have moved.

    The spells are sorted by owner and time.
    """
    in_a_cohort = spells.first <= spells.last
    spells = spells.take(in_a_cohort)
    grade = spells.group % grades
    origin = _origins(spells, owner[in_a_cohort], grade, per_year) if len(grade) else grade
    has_moved = origin != grade
    movers = spells.take(has_moved)

    kinds = pd.MultiIndex.from_arrays([movers.group, origin[has_moved]])
    kind, kinds = kinds.factorize()
    year_end = movers.first - movers.first % per_year + per_year - 1
    ends_this_year = movers.last <= year_end
    within_the_year = Spells(
        group=kind,
        first=movers.first,
        last=np.minimum(movers.last, year_end),
        defaulted=movers.defaulted & ends_this_year,
        left=movers.left & ends_this_year,
    )
    obligors, defaults = tally(within_the_year, periods, len(kinds), drop, Counter())
    row, period = np.nonzero(obligors)
    return pd.DataFrame(
        {
            "period": period,
            "group": kinds.get_level_values(0)[row],
            "origin": kinds.get_level_values(1)[row],
            "obligors": obligors[row, period],
            "defaults": defaults[row, period],
        }
    )
