"""Takes a loss's job and figures, and returns what the user must bear in mind."""

from collections.abc import Iterator

import numpy as np
import pandas as pd
from scipy.special import ndtri

from sectorcorr._support.errors import listing
from sectorcorr.practice.checks.diagnostics import named_cells
from sectorcorr.practice.joint.long_run import reach_of
from sectorcorr.practice.joint.notices import ends_early
from sectorcorr.practice.notices import Notice, of_kind
from sectorcorr.practice.result import Fit
from sectorcorr.practice.risk.job import Job

_LARGEST_ERROR = 0.01
_FARTHEST_OVER_WORST = 5  # with room: `reach_of` can be a seventh below the simulated VaR
_LEAST_PERIODS_WORTH = 2
_LEAST_CHANCE = 1e-4  # of a scenario's factors, given the most extreme of them
_LEAST_SHARE_OF_RHO = 0.85  # that summing may leave without a warning


def period_of(job: Job) -> tuple[str, list[Notice]]:
    """Returns what the figures are a loss over, and a warning if that is no year."""
    own = "the period of the portfolio's own pd" if (job.positions.rows.own_pd == 1).all() else ""
    if job.fit is None:
        return own, []
    line = job.fit.panel._timeline
    length = "year" if job.fit.is_yearly else line.length
    if length is None:
        return own or "one period of the history, whose labels do not say how long that is", []
    period = length if length[0].isdigit() else f"one {length}"
    cause = f"The history's period is {period}, so " + (
        "rho and gamma do not suit a one-year pd" if own else "this is no one-year loss"
    )
    remedy = "use --method joint --yearly" if line.per_year > 1 else "give yearly counts"
    warning = Notice("not yearly", cause, f"For a one-year loss, {remedy}")
    return own or period, [] if length == "year" else [warning]


def _assumed(job: Job) -> Iterator[Notice]:
    laid = "an assumption laid over the fit, which the history was not tested for"
    freedom = job.assumptions.t_copula
    if freedom:
        yield Notice("assumption", f"The t copula with {freedom:g} degrees of freedom is {laid}")
    if job.assumptions.downturn_lgd:
        yield Notice("assumption", f"The downturn LGD of Frye and Jacobs is {laid}")
    if job.scenario.title and job.positions.rows.own_pd.any():
        yield Notice(
            "long-run pd",
            "The portfolio's own pds count as long-run ones, which the scenario then moves",
            "A point-in-time pd would count today's state twice",
        )


def _unlikely(job: Job) -> Iterator[Notice]:
    if job.scenario.chance_of_fixed < _LEAST_CHANCE:
        names = sorted(job.gamma.index[k] for k in job.scenario.fixed or ())
        yield Notice(
            "unlikely scenario",
            f"The correlations make these factors of {listing(names, 'sectors')} all but "
            f"impossible together: the chance is under 1 in {1 / _LEAST_CHANCE:,.0f}. The other "
            "sectors' factors follow by those same correlations, and may be far off",
            "Check the signs, or fix fewer sectors",
            names,
        )


def _unseen_in_replay(job: Job, fit: Fit) -> Iterator[Notice]:
    span = job.scenario.span
    line = fit.panel._timeline
    if span is None or span.start >= line.end:
        return
    counts = fit.panel.obligors[job.positions.sectors].set_axis(line.steps).reindex(span)
    unseen = list(counts.columns[counts.isna().any()])
    if unseen:
        yield Notice(
            "inferred factor",
            f"The replayed period lacks a count of {listing(unseen, 'sectors')}, so the factor "
            "there is inferred from the other counts, and tends to be too mild",
            "To set it yourself, give --scenario SECTOR=FACTOR",
            unseen,
        )


def _summed(job: Job) -> Iterator[Notice]:
    """A pool of unlike pds moves less, in probits, than each of its loans does."""
    rows = job.positions.rows
    names = job.positions.sectors
    weight = rows.head_count * rows.own_pd * (1 - rows.own_rho)
    total = np.bincount(rows.sector, weight) + 1e-300
    slope, p = (
        np.bincount(rows.sector, weight * x) / total
        for x in (np.exp(-(ndtri(rows.pd) ** 2) / 2), rows.pd)
    )
    left = ((slope + 1e-300) / (np.exp(-(ndtri(p.clip(0, 1)) ** 2) / 2) + 1e-300)) ** 2
    spread = [name for name, x in zip(names, left, strict=True) if x < _LEAST_SHARE_OF_RHO]
    if spread:
        yield Notice(
            "summed grades",
            f"The portfolio's own pds spread widely within {listing(spread, 'sectors')}, whose rho "
            f"is that of all grades summed: too low for these loans, by up to {1 - left.min():.0%}",
            "Fit the history by grade (--grade-column, with --method joint)",
            spread,
        )


def _of_level(job: Job, fit: Fit) -> Iterator[Notice]:
    """Says so where the figures are for another level than today's, or assume a trend."""
    span = job.scenario.span
    design = fit._sampled.law.design
    if span is None:
        if fit.options["detrend"]:
            cause = "Trends were taken out: the figures are for the middle of the history"
            yield Notice("detrended", f"{cause}, not for today")
    elif span.start >= design.periods:
        if fit.options["detrend"]:
            cause = "The figures assume that the trends go on"
            own = ", and move the portfolio's own pds on from the middle of the history"
            yield Notice("detrended", cause + (own if job.positions.rows.own_pd.any() else ""))
    elif design.drifts_in(span):
        yield Notice(
            "past level",
            "The replayed period has the level that held then, on its trend or before a break, and "
            "not the fit's own",
            "For its factors at the fit's level, copy them from the fit's table of factors into "
            "--scenario SECTOR=FACTOR",
        )


def long_run_unknown(job: Job) -> Iterator[Notice]:
    """For a period drawn at random. Own pds change nothing here: rho has the same doubt."""
    fit = job.fit
    if fit is None or fit._sampled is None or job.scenario.span is not None:
        return
    rows = job.positions.rows
    by_sector = pd.Series(np.bincount(rows.sector, rows.stake), job.positions.sectors)
    reach = reach_of(fit, by_sector.reindex(fit._sampled.sectors, fill_value=0).to_numpy())
    if reach is None:
        return
    if reach.over_worst > _FARTHEST_OVER_WORST or reach.periods_worth < _LEAST_PERIODS_WORTH:
        yield Notice(
            "long run unknown",
            "The history says little about its long run, so the figures for a period drawn at "
            "random rest on the prior and on states that were never seen. It tells the mean loss "
            f"as well as {reach.periods_worth:.1f} independent periods would. In fine pools at the "
            f"fit's pds, the expected loss is {reach.over_mean:.1f} times the history's mean, and "
            f"the predictive 99.9% VaR about {reach.over_worst:.0f} times its worst period",
            "Use --scenario next for the coming period. If the history drifts or has a change of "
            "definition, fit it with --detrend or --break",
        )


def _of_fit(job: Job, fit: Fit) -> Iterator[Notice]:
    rows = job.positions.rows
    names = job.positions.sectors
    loans = job.positions.loans
    if fit.p_by_grade is None:
        yield from _summed(job)
        if (loans.grade.notna() & loans.pd.isna()).any():
            yield Notice(
                "unused grades",
                "The fit has no pd by grade, so a loan of any grade gets its sector's p",
                "Fit the history by grade (--grade-column, with --method joint)",
            )
    elif ((rows.own_pd < 1) & (rows.figure < len(fit.p))).any():
        yield Notice(
            "no grade",
            "A row without a grade or a pd gets its sector's p, and the rho of a single grade. A "
            "mix of grades swings less than that",
            "Give the portfolio a column of grades",
        )
    outliers = fit.outliers[fit.outliers.sector.isin(names)]
    if outliers.discounted.any():
        yield Notice(
            "outlier discounted",
            f"Outliers were discounted: {named_cells(outliers)}",
            "If such a crisis is real, these figures leave it out: compare with --outliers keep",
            outliers.sector.unique(),
        )
    yield from _unseen_in_replay(job, fit)
    if fit._sampled is not None:
        yield from long_run_unknown(job)
        yield from _of_level(job, fit)
        yield from ends_early(fit.panel, names)
    flat = [names[k] for k in np.unique(rows.sector[(rows.own_rho < 1) & (rows.rho == 0)])]
    if flat:
        cause = f"rho is 0 for {listing(flat, 'sectors')}, so its default rate is taken as certain"
        yield Notice("only noise", cause, place=flat)
    yield from of_kind(fit.warnings, "assumed obligors", "no migration")


def caveats(job: Job, figures: pd.DataFrame) -> Iterator[Notice]:
    if job.fit is None or job.fit.posterior is None:
        yield Notice(
            "no estimation error",
            "These figures ignore estimation error, and are exceeded more often than their "
            "level says",
            "For an interval and the predictive figures, fit a history with --method joint",
        )
    yield from _assumed(job)
    yield from _unlikely(job)
    errors = figures.var_se / figures["var"]
    rough = [f"{name} ({e:.1%})" for name, e in errors.items() if e > _LARGEST_ERROR]
    if rough:
        yield Notice(
            "Monte Carlo error",
            f"The Monte Carlo error of the VaR is above 1% for: {', '.join(rough)}",
            "More --draws lower that of the predictive figures"
            if errors.idxmax() == "predictive"
            else "Average the figures of a few runs with another --seed",
        )
    if job.fit is not None:
        yield from _of_fit(job, job.fit)
    yield from period_of(job)[1]
    listed = set(job.positions.loans.sector.cat.categories)
    everyone = job.fit.panel.sectors if job.fit else job.gamma.index
    absent = [name for name in everyone if name not in listed]
    if absent:
        cause = f"The portfolio has no row for {listing(absent, 'sectors')}: no exposure is assumed"
        yield Notice("no exposure", cause, place=absent)
