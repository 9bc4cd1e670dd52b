"""Takes a fit and the user's scenario, and returns the law of the factors under it.

Here a high factor is a bad period. The user's own factors have the opposite sign.
"""

from collections.abc import Mapping
from numbers import Real
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy.special import ndtri

from sectorcorr.errors import InputError, listing
from sectorcorr.estimators.noise import probit_noise
from sectorcorr.io.parse.names import matched
from sectorcorr.joint import factors
from sectorcorr.joint.posterior import outer
from sectorcorr.model import Array
from sectorcorr.panel import Panel
from sectorcorr.result import Fit
from sectorcorr.risk.laws import Law
from sectorcorr.timeline import place_of, timeline

NEXT = "next"
_FARTHEST = 8  # standard deviations
Wanted = str | int | Mapping[str, float] | None


class Scenario(NamedTuple):
    """Its laws are over `sectors`, the names that the matrix covers, in sorted order."""

    title: str  # what the figures are conditional on; empty for a period drawn at random
    sectors: list[str]
    at_estimates: Law
    drawn: Law | None = None  # for the posterior's draws in the slice `draws`
    draws: slice = slice(None)
    fixed: Mapping[int, float] | None = None
    is_next: bool = False

    def under(self, gamma: Array) -> Law:
        """Returns the law at the estimates, with other correlations."""
        if self.fixed is not None:
            return _given(gamma[None], self.fixed)
        return self.at_estimates._replace(
            covariance=gamma * outer(np.sqrt(self.at_estimates.variances))
        )


def _given(gamma: Array, fixed: Mapping[int, float]) -> Law:
    """Returns the long-run law, given some sectors' factors."""
    places, values = np.array(list(fixed), int), np.array(list(fixed.values()))
    if not fixed:
        return Law.long_run(gamma)
    among = np.linalg.pinv(gamma[:, places[:, None], places], rcond=1e-6, hermitian=True)
    slopes = gamma[..., places] @ among
    mean, covariance = slopes @ values, gamma - slopes @ gamma[:, places]
    mean[:, places], covariance[:, places], covariance[..., places] = values, 0, 0
    return Law(mean, covariance)


def _fixed(wanted: Mapping[Any, Any], sectors: list[str]) -> dict[int, float]:
    names = matched(list(map(str, wanted)), sectors)
    if unknown := [repr(name) for name in wanted if str(name) not in names]:
        raise InputError(
            f"the scenario names {listing(unknown, 'sectors')}; there are factors for "
            f"{listing(sectors, 'sectors', 20)}"
        )
    for name, value in wanted.items():
        if not isinstance(value, Real) or not abs(float(value)) <= _FARTHEST:
            raise InputError(
                f"the scenario's factor for {name!r} must be a number of standard deviations from "
                f"-{_FARTHEST} to {_FARTHEST}, such as -2.33, not {value!r}"
            )
    return {sectors.index(names[str(name)]): -float(value) for name, value in wanted.items()}


def _period(wanted: object, panel: Panel, yearly: bool) -> str:
    """Returns the label of the period, or of the whole year, that is to be replayed."""
    labels, name = list(panel.obligors.index), str(wanted).strip()
    line = timeline(labels)
    if yearly and line.per_year > 1:
        years = list(factors.spans(line, labels, round(line.per_year)))
        if name not in years:
            raise InputError(
                f"the scenario {name!r} is no whole year of the history; those are "
                f"{listing(years, 'years', 30) or 'none'}"
            )
        return name
    label = labels[place_of(name, labels, "the scenario")]
    if line.per_year > 1 and label.upper() != name.upper():
        raise InputError(
            f"the scenario {name!r} is a year, and the fit's period is one {line.length}",
            remedy=f"Add --yearly to replay that year, or name one period, such as {label}",
        )
    return label


def check_scenario(
    wanted: Wanted, sectors: list[str], panel: Panel | None, joint: bool, yearly: bool
) -> None:
    """Needs no fit, so that a command can refuse before it starts one."""
    if isinstance(wanted, Mapping):
        _fixed(wanted, sectors)
    elif wanted is not None and str(wanted).lower() == NEXT:
        if not joint:
            raise InputError(
                "the scenario 'next' needs to know where the factors stand",
                remedy="fit a history with --method joint",
            )
    elif wanted is not None:
        if panel is None:
            raise InputError(
                f"a bare matrix has no history, so {wanted!r} cannot be replayed",
                remedy="give a fit, or the factors themselves as a dict",
            )
        _period(wanted, panel, yearly)


def _summarised(fit: Fit, law: factors.FactorLaw, uncertain: bool) -> Law:
    """Returns one law for the estimates, under which the probits have their posterior mean.

    A factor alone will not do: where a draw has a higher p, it has lower factors.
    """
    model, names = fit._horizon, fit._sampled.sectors
    sigma, p, rho = model.sigma[law.draws], fit.p[names].to_numpy(), fit.rho[names].to_numpy()
    probits = ndtri(model.p[law.draws]) * np.hypot(1, sigma) + sigma * law.mean
    scale = np.sqrt(rho / (1 - rho))
    covariance = (outer(sigma) * law.covariance).mean(axis=0) + uncertain * np.cov(probits.T)
    mean = (probits.mean(axis=0) - ndtri(p) / np.sqrt(1 - rho)) / scale
    return Law(mean[None], (covariance / outer(scale))[None])


def _replayed_pairwise(fit: Fit, label: str, gamma: pd.DataFrame) -> Law:
    """Returns the factors' mean given that period's counts alone, whose probits count as normal."""
    names = list(gamma.index)
    n, d = (x.loc[label, names].to_numpy() for x in (fit.panel.obligors, fit.panel.defaults))
    p, rho = fit.p[names].to_numpy(), fit.rho[names].to_numpy().clip(0, 0.999)
    seen = np.isfinite(n + rho) & (p > 0) & (p < 1)
    n, d, p, rho = n[seen], d[seen], p[seen], rho[seen]
    rate, sigma = (d + 0.5) / (n + 0.5 / p), np.sqrt(rho / (1 - rho))
    noise = np.diag([probit_noise(*pair) ** 2 for pair in zip(rate, n, strict=True)])
    with_probits = gamma.to_numpy()[:, seen] * sigma
    excess = ndtri(rate) - ndtri(p) / np.sqrt(1 - rho)
    mean = with_probits @ np.linalg.solve(with_probits[seen] * sigma[:, None] + noise, excess)
    return Law(mean[None], np.zeros((1, *gamma.shape)))


def scenario_of(wanted: Wanted, fit: Fit | None, gamma: pd.DataFrame) -> Scenario:
    """`gamma` is valid, and its sectors are sorted."""
    names, joint = list(gamma.index), fit is not None and fit.posterior is not None
    check_scenario(
        wanted, names, fit.panel if fit else None, joint, fit is not None and fit.is_yearly
    )
    if wanted is None or isinstance(wanted, Mapping):
        fixed, drawn = _fixed(wanted or {}, names), None
        if fit is not None and fit.posterior is not None:
            at = fit.gamma.index.get_indexer(names)
            drawn = _given(fit.posterior["gamma"][:, at[:, None], at], fixed)
        each = [f"{names[k]} at {0 - value:+g}" for k, value in fixed.items()]
        title = f"the factor of {listing(each, 'sectors', 12)} standard deviations" if each else ""
        return Scenario(title, names, _given(gamma.to_numpy()[None], fixed), drawn, fixed=fixed)
    assert fit is not None  # as checked
    labels, coming = list(fit.panel.obligors.index), str(wanted).lower() == NEXT
    label = "" if coming else _period(wanted, fit.panel, fit.is_yearly)
    title = f"where the factors stand after {labels[-1]}" if coming else f"the factors of {label}"
    if fit._sampled is None:
        return Scenario(title, names, _replayed_pairwise(fit, label, gamma))
    found, model = fit._sampled.found, fit._horizon
    if coming:
        law = factors.coming(found, model)
    else:
        spans = factors.spans(fit._sampled.line, labels, len(model.weights))
        law = factors.replayed(found, model, spans[label])
    summary = _summarised(fit, law, coming)
    return Scenario(title, names, summary, Law(*law[1:]), law.draws, is_next=coming)


def past_periods(fit: Fit) -> list[str]:
    """Returns the labels that can be replayed."""
    return list((fit.panel.obligors if fit.factors is None else fit.factors).index)
