"""Takes a loss's job and figures, and returns what the user must bear in mind."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from sectorcorr._support.errors import listing
from sectorcorr._support.wording import words
from sectorcorr.practice.checks.diagnostics import outlier_warnings
from sectorcorr.practice.joint.notices import ends_early
from sectorcorr.practice.notices import BLOCKING, Notice, of_kind
from sectorcorr.practice.result import Fit
from sectorcorr.practice.risk.job import Job

_LARGEST_ERROR = 0.01
_LARGEST_STATED_ERROR = 0.05  # of the predictive VaR, beside which its error stands anyway
_LEAST_CHANCE = 1e-4  # of a scenario's factors, given the most extreme of them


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
            words("To set it yourself, give one such as {scenario}", scenario={unseen[0]: -2.33}),
            unseen,
        )


def _of_level(job: Job, fit: Fit) -> Iterator[Notice]:
    """Says which level the figures are for, where the history has had several."""
    span = job.scenario.span
    design = fit._sampled.law.design
    if span is None or span.start >= design.periods:
        if fit.options["detrend"]:
            cause = (
                "The figures are for today's level"
                if span is None
                else "The figures assume that the trends go on"
            )
            yield Notice("detrended", f"Trends were taken out. {cause}")
    elif design.drifts_in(span):
        yield Notice(
            "past level",
            "The replayed period has the level that held then, on its trend or before a break, and "
            "not the fit's own",
            words(
                "For its factors at the fit's level, copy them from the fit's table of factors "
                "into {scenario}"
            ),
        )


def _long_run_unknown(job: Job, fit: Fit) -> Iterator[Notice]:
    reach = job.reach
    if reach is not None and reach.is_unknown:
        remedy = words("Use {scenario} for the coming period", scenario="next")
        if not fit.options["detrend"]:
            remedy += words(". If the history drifts or shifts, fit it with {detrend} or {breaks}")
        yield Notice(
            "long run unknown",
            "The history says little about its long run, so the figures for a period drawn at "
            "random rest on the prior and on states that were never seen. It tells the mean loss "
            f"as well as {reach.periods_worth:.1f} independent periods would. In fine pools at the "
            f"fit's pds, the expected loss is {reach.over_mean:.1f} times the history's mean, and "
            f"the predictive 99.9% VaR about {reach.over_worst:.0f} times its worst period",
            remedy,
        )


def _of_fit(job: Job, fit: Fit) -> Iterator[Notice]:
    rows = job.positions.rows
    names = job.positions.sectors
    outliers = fit.outliers[fit.outliers.sector.isin(names)]
    yield from outlier_warnings(outliers, joint=fit.posterior is not None)
    yield from _unseen_in_replay(job, fit)
    if fit._sampled is not None:
        yield from _long_run_unknown(job, fit)
        yield from _of_level(job, fit)
        yield from ends_early(fit.panel, names)
    flat = [names[k] for k in np.unique(rows.sector[(rows.own_rho < 1) & (rows.rho == 0)])]
    if flat:
        cause = f"rho is 0 for {listing(flat, 'sectors')}, so its default rate is taken as certain"
        yield Notice("only noise", cause, place=flat)
    yield from of_kind(fit.warnings, "assumed obligors", *BLOCKING)


def caveats(job: Job, figures: pd.DataFrame) -> Iterator[Notice]:
    if job.fit is None or job.fit.posterior is None:
        yield Notice(
            "no estimation error",
            "These figures ignore estimation error, and are exceeded more often than their "
            "level says",
            words(
                "For an interval and the predictive figures, fit a history with {method}",
                method="joint",
            ),
        )
    yield from _assumed(job)
    yield from _unlikely(job)
    errors = figures.var_se / figures["var"]
    most = np.where(errors.index == "predictive", _LARGEST_STATED_ERROR, _LARGEST_ERROR)
    errors = errors[errors > most]
    rough = [f"{name} ({error:.1%})" for name, error in errors.items()]
    if rough:
        yield Notice(
            "Monte Carlo error",
            f"The Monte Carlo error of the VaR is high for: {', '.join(rough)}",
            words("More {draws} in the fit lower that of the predictive figures")
            if errors.idxmax() == "predictive"
            else words("Average the figures of a few runs with another {rng}"),
        )
    if job.fit is not None:
        yield from _of_fit(job, job.fit)
    listed = set(job.positions.loans.sector.cat.categories)
    everyone = job.fit.panel.sectors if job.fit else job.gamma.index
    absent = [name for name in everyone if name not in listed]
    if absent:
        cause = f"The portfolio has no row for {listing(absent, 'sectors')}: no exposure is assumed"
        yield Notice("no exposure", cause, place=absent)
