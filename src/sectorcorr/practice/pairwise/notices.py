"""Takes the pairs' estimates, and returns the warnings about them and their matrix."""

from collections.abc import Iterator

import pandas as pd

from sectorcorr._support.errors import listing
from sectorcorr._support.guard import told
from sectorcorr._support.wording import words
from sectorcorr.intervals.pair import FEWEST_PERIODS, Settings
from sectorcorr.practice.checks.diagnostics import JOINT_MODEL, MERGE
from sectorcorr.practice.notices import Notice

_SHORT = 10


def pair_warnings(pairs: pd.DataFrame, settings: Settings, blank: set[str]) -> Iterator[Notice]:
    """`pairs` has the fields of PairEstimate and `periods`, indexed by the two names.

    The `blank` sectors have no defaults or no survivors, so that no method can estimate them.
    """
    method = settings.pairwise
    undefined = pairs.gamma.isna()
    too_short = pairs.periods < FEWEST_PERIODS
    joint_can = any(blank.isdisjoint(pair) for pair in pairs.index[undefined & ~too_short])
    checks = [
        (
            "undefined",
            too_short,
            f"gamma is undefined for {{}}: fewer than {FEWEST_PERIODS} common periods",
            words("Add history, or leave a sector out ({sectors})"),
        ),
        (
            "undefined",
            undefined & ~too_short,
            f"gamma is undefined for {{}}: in the common periods, {method.undefined_when}",
            words("Merge thin sectors ({merge})")
            + (", or use " + JOINT_MODEL if joint_can else ""),
        ),
        (
            "short",
            ~undefined & (pairs.periods < _SHORT),
            f"Fewer than {_SHORT} common periods for {{}}",
            "Treat these estimates as rough",
        ),
        (
            "no information",
            (pairs.low <= -1) & (pairs.high >= 1),
            "The interval is all of [-1, 1] for {}",
            "The data rules nothing out there: do not rely on the estimate",
        ),
        (
            "boundary",
            pairs.gamma.abs() >= 1 - 1e-9,
            "The estimate is at the boundary, +1 or -1, for {}",
            "Short histories do this by chance: read the interval before treating two sectors "
            "as one",
        ),
        (
            "no maximum",
            ~undefined & ~pairs.converged & method.likelihood,
            "The likelihood's maximum did not converge for {}",
            "Compare with another method",
        ),
    ]
    for kind, chosen, cause, remedy in checks:
        names = [" / ".join(pair) for pair in pairs.index[chosen]]
        if names:
            yield Notice(kind, cause.format(listing(names, "pairs")), remedy, names)
    if settings.own and settings.own.warned:
        yield Notice(
            "function warned", told(f"The function {settings.method!r}", settings.own.warned)
        )


def repair_warnings(left_out: list[str], largest_move: float, blank: set[str]) -> Iterator[Notice]:
    if left_out:
        yield Notice(
            "left out",
            f"The repaired matrix (gamma_psd) leaves out {listing(left_out, 'sectors')}, "
            "because undefined pairs are never filled in",
            MERGE
            if blank.issuperset(left_out)
            else "To cover every sector that has both defaults and survivors, use " + JOINT_MODEL,
            left_out,
        )
    if largest_move > 1e-6:  # a singular matrix is lifted by less, and is no fault
        yield Notice(
            "repair",
            "The pairwise matrix is not positive semidefinite",
            "Use the repaired one (gamma_psd) in a portfolio model; it moves no entry by more "
            f"than {largest_move:.3g}",
        )
