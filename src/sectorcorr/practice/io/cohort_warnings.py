"""Looks for signs that cohorts were formed from too little: a missed column is the usual cause."""

from collections.abc import Callable, Iterator

import numpy as np

from sectorcorr._support.wording import option, words
from sectorcorr.model import Array
from sectorcorr.practice.io.coded import Coded
from sectorcorr.practice.io.event_dates import Days
from sectorcorr.practice.io.options import Options
from sectorcorr.practice.io.parse.dates import MONTHS_IN, NEVER
from sectorcorr.practice.io.tidy.spells import Calendar, Lives
from sectorcorr.practice.notices import Notice

_SOON = 100  # days after its start, within which a loan's first payment falls
_FEWEST_LEAVERS = 0.02  # of the obligors in a year: at that pace they stay for fifty years
_LEFTOVERS = 0.05  # of the largest cohort


def of_unused_dates(
    table: Coded, days: Days, lives_of: Callable[[slice], Lives], calendar: Calendar
) -> Iterator[Notice]:
    """A date within the life of loans that never defaulted may be the day on which they left."""
    for role in (role for role in days if " " in role):
        count = 0
        distinct = set()
        for rows in table.parts():
            lives = lives_of(rows)
            day = table.look_up(role, days[role], rows)
            is_within = (day > lives.start + _SOON) & (
                day < np.minimum(lives.end - 31, calendar.as_of)
            )
            within = day[is_within & (lives.default == NEVER)]
            count += len(within)
            distinct.update(within[:100].tolist())
        if len(distinct) > 1 and 100 * count >= len(table):
            name = table.rows.name_of(role)
            used = table.rows.name_of("end") if "end" in table.rows.columns else ""
            yield Notice(
                "missed exits",
                f"{name!r} was not used, and in {count:,} rows it holds a day on which the obligor "
                "counts as open",
                words("If they left on that day, give {cohort_column}", cohort_column={"end": name})
                + words(" and if not, {cohort_column}", cohort_column={"end": used}),
                [name],
            )


def of_counts(counts: Array, left: int, labels: list[str], options: Options) -> Iterator[Notice]:
    """Takes the obligors and the defaults by period, and how many left without a default."""
    obligors, defaults = counts
    first = int(np.argmax(defaults > 0))
    would_have_many = obligors[:first].sum() * defaults.sum() > 10 * obligors[first:].sum()
    if defaults.any() and would_have_many:
        cause = f"No cohort before {labels[first]} has a default, where many would be expected"
        remedy = words("If the file lacks the earlier defaults, use {start}", start=labels[first])
        yield Notice("no defaults anywhere", cause, remedy)

    years = MONTHS_IN[options.cohorts or ""] / 12
    obligor_years = years * obligors.sum()
    is_long = obligor_years >= 300 and years * len(labels) >= 4
    most_stay = obligors[-1] > left + defaults.sum()
    if is_long and most_stay and left < _FEWEST_LEAVERS * obligor_years and not options.names_end:
        yield Notice(
            "nobody leaves",
            f"Only {left:,} obligors left without a default, in {obligor_years:,.0f} obligor-years"
            ". If more did, they still count, and the default rates are too low",
            "Name the date on which they left with "
            + option("cohort_column", {"end": "NAME"})
            + ", or say that there is none with "
            + option("cohort_column", {"end": ""}),
        )

    last_full = np.flatnonzero(obligors >= _LEFTOVERS * obligors.max())[-1]
    leftovers = obligors[last_full + 1 :]
    if leftovers.any() and obligors.max() >= 100 and options.end is None:
        yield Notice(
            "leftovers",
            f"After {labels[last_full]} the cohorts hold only leftovers: at most "
            f"{leftovers.max():,} obligors, where there were {obligors.max():,}",
            "Check that the file says when these left, or cut them off with "
            + option("end", labels[last_full]),
        )
