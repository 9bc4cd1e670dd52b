"""Takes a history's counts, and names what cannot be real. Its cause lies in the file."""

import re
from collections.abc import Iterator
from datetime import date

import numpy as np
import pandas as pd

from sectorcorr._support.errors import listing
from sectorcorr._support.wording import option, words
from sectorcorr.practice.checks import sums
from sectorcorr.practice.notices import Notice, of_kind
from sectorcorr.practice.panel import Panel
from sectorcorr.practice.periods import day_place, parse
from sectorcorr.practice.timeline import timeline

# Defaults that a period without any was due: at the usual rates, and at the best period's.
_DUE_AS_USUAL = 50
_DUE_AT_BEST = 10
_WHOLE = 0.85  # of a period: with less of it, the period is incomplete
_FEWEST_PERIODS = 3
_MOST_GAPS = 0.6
_FEW_LOANS = 3  # of a sector on one day
_OF_A_MISREADING = (
    "copied sector",
    "holds the others",
    "no defaults anywhere",
    "single days",
    "vintages",
)


def _keeping(names: pd.Index, unwanted: list[int]) -> str:
    return option("sectors", list(names.delete(unwanted)))


def _of_sectors(obligors: pd.DataFrame, defaults: pd.DataFrame, lacks: bool) -> Iterator[Notice]:
    names = obligors.columns
    counts = sums.compared(obligors, defaults)
    copies = sums.copies(counts)
    if copies:
        told = [f"{names[copy]} = {names[first]}" for copy, first in copies.items()]
        can_go = len(names) - len(copies) > 1
        yield Notice(
            "copied sector",
            "A sector equals another, or is closer to it than chance allows, so their gamma is "
            f"near 1 by arithmetic alone: {listing(told, 'pairs')}",
            "Give " + _keeping(names, list(copies)) + " (without the copies)"
            if can_go
            else "Check the file",
            told,
        )
    whole = sums.holder_of_the_others(counts, lacks)
    if whole is not None:
        yield Notice(
            "holds the others",
            f"{names[whole]} seems to be the sum of the other sectors, give or take some, so "
            "that the same obligors count twice",
            "If so, give " + _keeping(names, [whole]) + " (its parts)",
            [names[whole]],
        )


def _no_defaults_anywhere(obligors: pd.DataFrame, defaults: pd.DataFrame) -> Iterator[Notice]:
    has_none = defaults.sum(axis=1) == 0
    if has_none.all() or not has_none.any():
        return
    rates = (defaults / obligors)[~has_none]
    usual = (obligors[has_none] * rates.median()).sum(axis=1)
    at_best = (obligors[has_none].fillna(0) @ rates.fillna(rates.median()).fillna(0).T).min(axis=1)
    due = usual[(usual >= _DUE_AS_USUAL) & (at_best >= _DUE_AT_BEST)]
    if len(due):
        told = [f"{period}, where about {count:,.0f} were due" for period, count in due.items()]
        yield Notice(
            "no defaults anywhere",
            f"No sector has a default in {listing(told, 'periods', 3)}. That raises gamma and rho",
            words(
                "If a gap was filled with 0, leave those cells empty, or cut the period off with "
                "{start} or {end}"
            ),
            due.index,
        )


def _why_incomplete(obligors: pd.DataFrame, defaults: pd.DataFrame) -> str:
    line = timeline(list(obligors.index))
    if line.places is None or line.stride is None or len(line.places) < _FEWEST_PERIODS:
        return ""
    *earlier, last = line.places
    if last.day is not None:
        gaps = np.diff([place.day.toordinal() for place in line.places if place.day])
        usual = np.median(gaps[:-1])
        is_early = gaps[-1] < _WHOLE * usual <= gaps[:-1].min() and line.per_year <= 12
        if not is_early:
            return ""
        return f"it comes {gaps[-1]} days after the one before, and not {usual:.0f}"
    elapsed = (day_place(date.today()).in_years - last.in_years) * last.parts
    rates = defaults.sum(axis=1) / obligors.sum(axis=1)
    # A fiscal year may have ended long before the calendar's, and then it has its usual defaults.
    is_low = (
        rates.iloc[-1] < rates.iloc[-1 - min(line.year_length, len(earlier))] * (1 + elapsed) / 2
    )
    return "it has not ended yet" if 0 <= elapsed < _WHOLE and is_low else ""


def _incomplete(obligors: pd.DataFrame, defaults: pd.DataFrame) -> Iterator[Notice]:
    why = _why_incomplete(obligors, defaults)
    if why:
        before, last = obligors.index[-2:]
        cause = f"The last period, {last}, seems incomplete: {why}. It would pass for a boom"
        yield Notice(
            "incomplete period", cause, words("Leave it out with {end}", end=before), [last]
        )


def _single_days(obligors: pd.DataFrame) -> Iterator[Notice]:
    first = parse(obligors.index[0], "dmy")
    are_days = first is not None and (first.kind == "date" or len(first.label) == len("20010731"))
    if are_days and obligors.stack().median() <= _FEW_LOANS:
        yield Notice(
            "single days",
            f"The {len(obligors):,} periods from {obligors.index[0]} on are single days with a "
            "loan or two, so each loan seems to stand once, under a date of its own. That is no "
            "history of default rates",
            words("Add the date of each default and each loan's end, and use {cohorts}"),
        )


def _named_like_totals(names: pd.Index) -> Iterator[Notice]:
    named = [name for name in names if re.search(r"(?i)(\b|_)(sub)?total(\b|_)|^all\b", name)]
    if named:
        cause = f"Read as a sector, though named like a total: {listing(named, 'sectors')}"
        yield Notice(
            "named like a total", cause, words("If it is one, list the others in {sectors}"), named
        )


def checked(
    obligors: pd.DataFrame,
    defaults: pd.DataFrame,
    labels: pd.DataFrame | None,
    chosen: bool,
    said: list[str],
) -> tuple[list[str], list[Notice]]:
    """Returns the sectors that stay, and the warnings.

    `labels` are a table's unused columns, by sector; single loans have none, and no sums. Sectors
    that the user has `chosen` all stay. `said` are the reader's own warnings.
    """
    names = list(obligors)
    found: list[Notice] = []
    if labels is not None:
        found += () if chosen else _named_like_totals(obligors.columns)
        names, of_sums = sums.without_sums(obligors, defaults, chosen, labels)
        found += of_sums
    holds_sums = len(names) == obligors.shape[1] and of_kind(
        found, "sum of sectors", "holds the others"
    )
    if not holds_sums:  # whose own advice comes first
        found += _of_sectors(obligors[names], defaults[names], bool(of_kind(said, "empty sector")))
    found += _single_days(obligors[names])
    found += _incomplete(obligors[names], defaults[names])
    found += _no_defaults_anywhere(obligors[names], defaults[names])
    return names, found


def is_sound(panel: Panel) -> bool:
    """Whether a panel that was read passes these checks, holds no sum, and is a table at all.

    Where a column of other numbers is taken for the sectors or the periods, most cells are gaps.
    """
    is_scattered = panel.obligors.isna().to_numpy().mean() > _MOST_GAPS
    is_flawed = is_scattered or of_kind(panel.warnings, *_OF_A_MISREADING)
    return not is_flawed and not sums.find(sums.compared(panel.obligors, panel.defaults))
