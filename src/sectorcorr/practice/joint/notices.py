"""What the user of a joint fit must bear in mind, wherever that fit is used."""

from collections.abc import Iterator, Sequence

import pandas as pd

from sectorcorr._support.errors import MOST_COUNT, listing
from sectorcorr._support.wording import words
from sectorcorr.intervals.pair import FEWEST_PERIODS
from sectorcorr.practice.joint.design import Season
from sectorcorr.practice.joint.history import YEARS_FOR_A_SEASON
from sectorcorr.practice.notices import Notice
from sectorcorr.practice.panel import Panel
from sectorcorr.practice.result import Fit


def ends_early(panel: Panel, sectors: Sequence[str]) -> Iterator[Notice]:
    """Names those of the sectors, and of their grades, that lack the latest count."""
    last = panel.obligors[list(sectors)].apply(pd.Series.last_valid_index)
    latest = panel.obligors.index[-1]
    stale = [f"{sector} in {period}" for sector, period in last.items() if period != latest]
    if stale:
        yield Notice(
            "ends early",
            f"The history runs to {latest}, but ends earlier for {listing(stale, 'sectors', 12)}. "
            "Such a sector is taken to keep its level, and its factor follows from the others",
            words("Add the missing counts, or leave the sector out ({sectors})"),
            stale,
        )
    if panel.obligors_by_grade is None:
        return
    last_by_grade = panel.obligors_by_grade.apply(pd.Series.last_valid_index).dropna()
    gone = [
        f"{grade} of {sector} in {period}"
        for (sector, grade), period in last_by_grade.items()
        if period != last.get(sector, period)
    ]
    if gone:
        yield Notice(
            "ends early",
            f"A grade ends before its sector does: {listing(gone, 'grades', 12)}. Its last row "
            "counts in the sector's latest mix if it is at most a year old, and else not at all",
            "If a row is missing, add it",
            gone,
        )


def unseen_migration(panel: Panel) -> Iterator[Notice]:
    """For one-year figures from shorter periods."""
    if len(panel.grades) > 1 and panel._moves is None:
        yield Notice(
            "no migration",
            "These counts do not show who moves between grades, so everyone is taken to keep their "
            "grade all year. The one-year pds of good grades are then too low, often by half",
            words(
                "Read the rating history itself ({cohorts}), or give counts of yearly cohorts",
                cohorts="quarter",
            ),
        )


def of_fit(fit: Fit) -> Iterator[Notice]:
    short = list(fit.p.index[fit.panel.obligors.count() < FEWEST_PERIODS])
    if short:
        yield Notice(
            "undefined",
            f"Fewer than {FEWEST_PERIODS} periods for {listing(short, 'sectors')}, so gamma is "
            "undefined there",
            words("Add history, or leave the sector out ({sectors})"),
            short,
        )
    if fit._sampled is None:
        cause = "Fewer than two sectors say anything about their factor, so all is undefined"
        yield Notice("undefined", cause)
        return

    pairs = fit.to_frame()
    borrowing = list((pairs.sector_1 + " / " + pairs.sector_2)[pairs.borrowed])
    if borrowing:
        yield Notice(
            "borrows",
            "gamma rests mostly on the prior and the other sectors for "
            f"{listing(borrowing, 'pairs')}: their own counts say little",
            words("See how far the other prior moves it ({prior}, or the report)"),
            borrowing,
        )
    posterior = fit._sampled.posterior
    if not posterior.settled.all():
        yield Notice(
            "not converged",
            f"The chains did not converge in {posterior.sweeps:,} sweeps each (R-hat up to "
            f"{posterior.r_hat.max():.3f}, effective draws down to "
            f"{posterior.effective.min():.0f})",
            words("Lengthen them with {draws}", draws=min(2 * fit.draws, MOST_COUNT)),
        )
    design = posterior.law.design
    if design.per_year > 1 and not design.has(Season) and fit.options["season"] == "auto":
        yield Notice(
            "season",
            f"The history spans under {YEARS_FOR_A_SEASON} years, too short to show a season, so "
            "none was fitted. Any season counts as risk, and raises gamma and rho",
        )
    if fit.options["detrend"]:
        yield Notice(
            "detrended",
            "A linear trend was taken out of each sector, which changes the question: gamma and "
            "rho describe the movement about the trends, and p is that of today's level",
        )
    yield from ends_early(fit.panel, fit._sampled.sectors)


def of_backtest(
    panel: Panel, spans: dict[str, range], sectors: pd.DataFrame, draws: int
) -> Iterator[Notice]:
    scored = set(zip(sectors.period, sectors.sector, strict=True))
    has_count = panel.obligors.notna().set_axis(panel._timeline.steps)
    missed = [
        f"{sector} in {label}"
        for label, span in spans.items()
        for sector, seen in has_count.loc[span[0] : span[-1]].any().items()
        if seen and (label, sector) not in scored
    ]
    if missed:
        reason = "as the sector had no defaults before, or lacks a count then or a year earlier"
        yield Notice(
            "undefined", f"Not scored, {reason}: {listing(missed, 'counts')}", place=missed
        )
    unsettled = list(sectors.period[~sectors.converged].unique())
    if unsettled:
        yield Notice(
            "not converged",
            f"The chains did not converge in the fits that predict {listing(unsettled, 'periods')}",
            words("Lengthen them with {draws}", draws=min(2 * draws, MOST_COUNT)),
            unsettled,
        )
