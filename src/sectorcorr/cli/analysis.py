"""Takes the flags of `loss` or `report`, and returns the fit with all that they ask of it."""

import argparse
from dataclasses import replace
from typing import NamedTuple

import pandas as pd

import sectorcorr
from sectorcorr.cli import flags
from sectorcorr.cli.output import say, warn
from sectorcorr.cli.source import Source
from sectorcorr.cli.spelling import in_flags
from sectorcorr.practice.io.portfolio import Portfolio
from sectorcorr.practice.joint.fit import JOINT
from sectorcorr.practice.joint.notices import unseen_migration
from sectorcorr.practice.result import Fit
from sectorcorr.practice.risk import change
from sectorcorr.practice.risk.against import Comparison, compare_with, read_other
from sectorcorr.practice.risk.horizon import adds_up_a_year
from sectorcorr.practice.risk.job import Job, check_choices, job_of
from sectorcorr.practice.risk.laws import Assumptions
from sectorcorr.practice.risk.portfolio_loss import checked_portfolio, compute, usable
from sectorcorr.practice.risk.result import Loss
from sectorcorr.practice.risk.scenarios import Wanted, check_scenario


class Analysis(NamedTuple):
    fit: Fit
    loss: Loss | None
    against: Comparison | None
    steps: pd.DataFrame | None  # since an earlier fit and portfolio

    @property
    def further_warnings(self) -> list[str]:
        """Those of the loss that have not been given already."""
        of_loss = self.loss.warnings if self.loss else []
        given = [*self.fit.warnings, *(self.against.warnings if self.against else [])]
        return [message for message in of_loss if message not in given]


def _is_yearly(args: argparse.Namespace, source: Source) -> bool:
    return adds_up_a_year(source.panel, source.method, args.per_period)


def _portfolio(args: argparse.Namespace, file: str, source: Source) -> Portfolio:
    panel = source.panel
    grades = panel.grades if source.method == JOINT else []
    options = flags.portfolio_options(args)
    portfolio = checked_portfolio(
        file, options, panel, grades, _is_yearly(args, source), panel.accepted
    )
    say("\n".join(portfolio.reading))
    return portfolio


def _earlier(args: argparse.Namespace, later: Source) -> tuple[Source, Portfolio]:
    if not args.portfolio or args.scenario:
        raise sectorcorr.InputError(
            "--since and --since-portfolio explain the loss of a period drawn at random",
            remedy="give --portfolio, and no --scenario",
        )
    source = later.earlier(args.since) if args.since else later
    change.check_horizons(*((each.panel, _is_yearly(args, each)) for each in (source, later)))
    return source, _portfolio(args, args.since_portfolio or args.portfolio, source)


def _with_earlier(loss: Loss, old: Job, portfolio: Portfolio) -> Loss:
    """Adds the earlier inputs to the loss's record and warnings."""
    assert old.fit is not None
    record = [f"SHA-256 of the input: {old.fit.panel.sha256}", *old.fit._record]
    record.append(f"Portfolio: {portfolio.record}")
    warnings = [*change.notices(old, loss._job), *change.of_earlier(old, portfolio)]
    return replace(
        loss,
        record=[*loss.record, *(f"Earlier: {line}" for line in record)],
        warnings=[*loss.warnings, *warnings],
    )


def _check_question(
    args: argparse.Namespace, source: Source, scenario: Wanted, assumptions: Assumptions
) -> None:
    if args.per_period and args.yearly:
        raise sectorcorr.InputError(
            "--per-period and --yearly ask for unlike horizons", remedy="give one"
        )
    if args.portfolio:
        panel = source.panel
        is_joint = source.method == JOINT
        check_scenario(scenario, panel.sectors, panel, is_joint, _is_yearly(args, source))
    elif scenario or any(assumptions) or args.per_period:
        raise sectorcorr.InputError("a scenario, a horizon or an assumption needs --portfolio")


def analyse(args: argparse.Namespace, source: Source) -> Analysis:
    """All files are read and matched before the long work starts."""
    assumptions = check_choices(args.level, args.t_copula, args.downturn_lgd)
    scenario = flags.scenario(args.scenario)
    _check_question(args, source, scenario, assumptions)
    other = read_other(args.against) if args.against else None
    portfolio = _portfolio(args, args.portfolio, source) if args.portfolio else None
    earlier = _earlier(args, source) if args.since or args.since_portfolio else None

    fit = source.fit()
    warn(fit.warnings)
    priced = usable(fit, args.per_period, None) if portfolio else fit
    loss = None
    steps = None
    if portfolio:
        job = job_of(priced, portfolio.frame, scenario, assumptions, args.level, source.seed)
        loss = compute(job, portfolio, {"Against": other})
        if earlier:
            old_source, old_portfolio = earlier
            is_unchanged = old_source is source
            old_fit = priced if is_unchanged else usable(old_source.fit(), args.per_period, None)
            old = job_of(old_fit, old_portfolio.frame, scenario, assumptions, args.level, job.seed)
            steps = change.steps_between(old, job, (old_portfolio, portfolio))
            loss = _with_earlier(loss, old, old_portfolio)
        loss = in_flags(loss)
    against = in_flags(compare_with(priced, other)) if other else None
    warn(against.warnings if against else [])
    # A year's pds by grade would be too low, and this loss has not used them.
    shown = fit if any(unseen_migration(source.panel)) else priced
    return Analysis(shown, loss, against, steps)
