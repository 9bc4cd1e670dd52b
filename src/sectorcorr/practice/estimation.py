"""`estimate`: check the arguments, and fit the pairs one by one or all sectors at once."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from sectorcorr._support.errors import InputError, check_choice, check_count, check_level
from sectorcorr._support.seeds import seed_from
from sectorcorr._support.wording import option, words
from sectorcorr.estimators.indirect import SIMULATIONS
from sectorcorr.intervals.bootstrap import FEWEST_DRAWS
from sectorcorr.intervals.pair import INTERVALS, Settings
from sectorcorr.methods import METHODS
from sectorcorr.practice.io.read import as_panel
from sectorcorr.practice.joint.fit import JOINT, check_yearly, fit_jointly, over_periods
from sectorcorr.practice.joint.history import JointOptions, joint_options
from sectorcorr.practice.joint.model import PRIORS
from sectorcorr.practice.joint.notices import unseen_migration
from sectorcorr.practice.notices import Accept, accepted_kinds, announce, stop_unless_accepted
from sectorcorr.practice.pairwise.fit import assemble, estimate_pairs
from sectorcorr.practice.pairwise.own import OwnMethod, own_choice
from sectorcorr.practice.panel import Panel
from sectorcorr.practice.result import Fit

ALL_METHODS = (JOINT, *METHODS)
_COMPARED = ("bayes", "ml", "imm", "dmm", "ken", "mad")


def any_method(name: str) -> str:
    """The method's name, from any letter case."""
    if str(name).lower() not in ALL_METHODS:
        raise InputError(f"unknown method {name!r}; the methods are {', '.join(ALL_METHODS)}")
    return name.lower()


def _check(settings: Settings) -> None:
    check_choice("interval", settings.interval, INTERVALS)
    check_level("confidence_level", settings.confidence_level)
    check_count("draws", settings.draws, FEWEST_DRAWS)
    check_count("simulations", settings.simulations, 1)


def _check_served(settings: Settings, options: dict[str, Any], simulations: int | None) -> None:
    """Refuses an option that the chosen kind of method would ignore."""
    if settings.method != JOINT:
        idle = None, False, "keep", "none"
        for name in (name for name, value in options.items() if value not in idle):
            cause = option(name) + " is an option of the joint model"
            raise InputError(cause, remedy=words("give {method}", method=JOINT))
    elif settings.interval not in ("auto", "none"):
        raise InputError(
            option("interval", settings.interval) + " is for the pairwise methods, and joint takes "
            "its intervals from its posterior",
            remedy=words("Leave it out, or give one such as {method}", method="bayes"),
        )
    elif simulations is not None:
        cause = words("{simulations} is for the pairwise methods im2, im3 and debiased")
        raise InputError(
            cause, remedy=words("Leave it out, or give one such as {method}", method="im2")
        )


def estimate_quietly(panel: Panel, settings: Settings, seed: int, progress: bool) -> Fit:
    """A pairwise fit on checked arguments. Its warnings are kept in the result but not raised."""
    return assemble(panel, settings, seed, estimate_pairs(panel, settings, seed, progress))


def estimate(
    panel: Panel | pd.DataFrame,
    method: str | Callable[..., Any] | Mapping[str, Callable[..., Any]] = JOINT,
    *,
    rng: np.random.Generator | int | None = None,
    interval: str | None = "auto",
    confidence_level: float = 0.95,
    draws: int | None = None,
    simulations: int | None = None,
    outliers: str | None = None,
    detrend: bool = False,
    prior: str | None = None,
    season: str | None = None,
    breaks: Sequence[object] | None = None,
    accept: Accept = None,
    progress: bool = True,
) -> Fit:
    """Estimate gamma, the correlation of the sector factors, with intervals.

    Parameters
    ----------
    panel : Panel or DataFrame
        The history. A DataFrame goes through `read_panel`.
    method : str or function
        "joint", the default, fits all sectors at once. The others fit each pair alone, on its
        common periods, and take those as independent: bayes, ml, debiased, imm, im2, im3, mad,
        dmm, max, ken, spearman, bayes_ken, gini and blomqvist. A function is an estimator as
        `run_study` takes it. It gets the parametric bootstrap, unless it returns an interval.
    rng : int or Generator, optional
        The result records the seed.
    interval : {"auto", "parametric", "block", "none"} or None
        "auto" is the posterior for joint, the profile likelihood for ml and bayes, and else
        "parametric", a bootstrap. "block" widens a pairwise interval for serial correlation.
    confidence_level : float
        Of the intervals, from 0.5 to 0.9999.
    draws : int, optional
        Of a bootstrap (1,000 by default), or the posterior draws that joint keeps, which
        sets the length of its chains. By default 8,000, of a run as long as its figures need.
    simulations : int, optional
        The panels simulated in each step of im2, im3 and debiased: 100 by default.
    outliers : {"keep", "discount"}, optional
        By default every count is real. joint can discount a count that fits neither its own
        sector nor the others.
    detrend : bool
        For joint: take a linear trend out of each sector. gamma and rho then describe the
        movement about the trends, and p is that of today's level.
    prior : {"credit", "neutral"}, optional
        For joint. "credit", the default, expects sectors to move together; "neutral" does not.
    season : {"auto", "none"}, optional
        For joint. By default it takes out a season wherever periods are shorter than a year.
    breaks : list of periods, optional
        For joint: from each of these on, every sector has a new level. p is that of the latest.
    accept : list of str, optional
        The kinds of blocking notice to go on after, such as "not converged".
    progress : bool
        Show a bar on standard error during long runs.

    Returns
    -------
    Fit

    Warns
    -----
    EstimationWarning
        Once for each entry of the result's `warnings`.

    Examples
    --------
    >>> import sectorcorr
    >>> panel = sectorcorr.example_panel()
    >>> pair = "Construction", "Manufacturing"
    >>> fit = sectorcorr.estimate(panel, rng=1)
    >>> print(f"{fit.gamma.loc[pair]:.1f}, at most {fit.gamma_high.loc[pair]:.1f}")
    0.7, at most 0.9
    >>> print(f"{sectorcorr.estimate(panel, 'bayes').gamma.loc[pair]:.2f}")
    0.76
    """
    seed = seed_from(rng)
    is_own = callable(method) or isinstance(method, Mapping)
    own = OwnMethod(own_choice(method, confidence_level), seed) if is_own else None
    settings = Settings(
        own.choice.name if own else any_method(str(method)),
        interval or "none",
        confidence_level,
        1000 if draws is None else draws,
        SIMULATIONS if simulations is None else simulations,
        own,
    )
    _check(settings)
    options = joint_options(outliers, detrend, prior, season, breaks)
    asked = {"outliers": outliers, "detrend": detrend, "prior": prior, "season": season}
    _check_served(settings, asked | {"breaks": bool(options.breaks)}, simulations)
    history = as_panel(panel, accept)

    if settings.method == JOINT:
        fit = fit_jointly(history, settings, options, seed, progress, draws=draws)
    else:
        fit = estimate_quietly(history, settings, seed, progress)
        fit = replace(fit, method_digest=own.code_digest if own else None, _own=own)
    stop_unless_accepted(fit.warnings, history.accepted)
    announce(fit.warnings[len(history.warnings) :])  # read_panel has raised its own already
    return replace(fit, accepted=history.accepted)


def yearly(fit: Fit, accept: Accept) -> Fit:
    accepted = accepted_kinds(accept, fit.accepted)
    if fit.is_yearly or not check_yearly(fit.panel, fit.method):
        return fit
    added = list(unseen_migration(fit.panel))
    stop_unless_accepted(added, accepted)
    announce(added, depth=3)
    fit = over_periods(fit, fit.panel._timeline.year_length)
    return replace(fit, warnings=[*fit.warnings, *added], accepted=accepted)


def with_other_methods(fit: Fit) -> dict[str, Fit]:
    """The fit first, then the main pairwise methods on the same panel, without intervals."""
    fits = {fit.method: fit}
    profiled = fit._pairs
    for name in (name for name in _COMPARED if name != fit.method):
        settings = Settings(name, "none")
        if METHODS[name].likelihood and profiled is not None:  # one profile gives ml and bayes
            pairs = profiled.assign(gamma=profiled[name], low=np.nan, high=np.nan)
            fits[name] = assemble(fit.panel, settings, fit.seed, pairs)
        else:
            fits[name] = estimate_quietly(fit.panel, settings, fit.seed, True)
        if profiled is None:
            profiled = fits[name]._pairs
    return fits


def other_prior(fit: Fit) -> Fit:
    """A joint fit again under the other prior, to show how much the choice matters."""
    options = JointOptions(**fit.options)
    options = options._replace(prior=next(name for name in PRIORS if name != options.prior))
    settings = Settings(JOINT, confidence_level=fit.confidence_level)
    other = fit_jointly(fit.panel, settings, options, fit.seed, True, draws=fit.draws)
    return over_periods(other, fit._model.length) if fit.is_yearly and fit._model else other
