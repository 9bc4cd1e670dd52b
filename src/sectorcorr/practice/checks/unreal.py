"""Takes a history's counts, and names what cannot be real. Its cause lies in the file."""

import re
import shlex
from collections.abc import Iterator

import pandas as pd

from sectorcorr._support.errors import listing
from sectorcorr.practice.checks import sums
from sectorcorr.practice.notices import Notice, of_kind
from sectorcorr.practice.panel import Panel
from sectorcorr.practice.periods import parse

KINDS = "copied sector", "holds the others", "no defaults anywhere", "single days"
# Defaults that a period without any was due: at the usual rate, and at that of a very good period.
_DUE_AS_USUAL = 50
_DUE_AT_BEST = 10
_MOST_GAPS = 0.6
_FEW_LOANS = 3  # of a sector on one day


def _keeping(names: pd.Index, unwanted: list[int]) -> str:
    return f"--sectors {shlex.join(names.delete(unwanted))}"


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
            f"Give {_keeping(names, list(copies))} (without the copies)" * can_go,
            told,
        )
    whole = sums.holder_of_the_others(counts, lacks)
    if whole is not None:
        yield Notice(
            "holds the others",
            f"{names[whole]} seems to be the sum of the other sectors and of a part that is not "
            "shown, so that the same obligors count twice",
            f"If so, give {_keeping(names, [whole])} (its parts)",
            [names[whole]],
        )


def _no_defaults_anywhere(obligors: pd.DataFrame, defaults: pd.DataFrame) -> Iterator[Notice]:
    has_none = defaults.sum(axis=1) == 0
    if has_none.all() or not has_none.any():
        return
    rates = (defaults / obligors)[~has_none]
    usual = (obligors[has_none] * rates.median()).sum(axis=1)
    at_best = (obligors[has_none] * rates.quantile(0.1)).sum(axis=1)
    due = usual[(usual >= _DUE_AS_USUAL) & (at_best >= _DUE_AT_BEST)]
    if len(due):
        told = [f"{period}, where about {count:,.0f} were due" for period, count in due.items()]
        yield Notice(
            "no defaults anywhere",
            f"No sector has a default in {listing(told, 'periods', 3)}. That raises gamma and rho",
            "If a gap was filled with 0, leave those cells empty, or cut the period off with "
            "--from or --to",
            due.index,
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
            "Add the date of each default and each loan's end, and use --cohorts",
        )


def _named_like_totals(names: pd.Index) -> Iterator[Notice]:
    named = [name for name in names if re.search(r"(?i)(\b|_)(sub)?total(\b|_)|^all\b", name)]
    if named:
        cause = f"Read as a sector, though named like a total: {listing(named, 'sectors')}"
        yield Notice(
            "named like a total", cause, "If it is one, list the others in --sectors", named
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
    holds_sums = len(names) == obligors.shape[1] and of_kind(found, "sum of sectors")
    if not holds_sums:  # whose own advice comes first
        found += _of_sectors(obligors[names], defaults[names], bool(of_kind(said, "empty sector")))
    found += _single_days(obligors[names])
    found += _no_defaults_anywhere(obligors[names], defaults[names])
    return names, found


def is_sound(panel: Panel) -> bool:
    """Whether a panel that was read passes these checks, holds no sum, and is a table at all.

    Where a column of other numbers is taken for the sectors or the periods, most cells are gaps.
    """
    is_scattered = panel.obligors.isna().to_numpy().mean() > _MOST_GAPS
    is_flawed = is_scattered or of_kind(panel.warnings, *KINDS, "vintages")
    return not is_flawed and not sums.find(sums.compared(panel.obligors, panel.defaults))
