"""Takes a fit and the user's scenario, and returns the law of the factors under it.

Here a high factor is a bad period. The user's own factors have the opposite sign.
"""

from collections.abc import Mapping
from numbers import Real
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy.special import chdtrc, ndtri

from sectorcorr._support.errors import InputError, listing
from sectorcorr._support.wording import words
from sectorcorr.likelihood.noise import probit_noise
from sectorcorr.model import Array
from sectorcorr.practice.io.parse.names import matched
from sectorcorr.practice.joint.cycles import outer
from sectorcorr.practice.joint.law import Outlook
from sectorcorr.practice.joint.replay import as_counted
from sectorcorr.practice.pairwise.repair import nearest_correlation
from sectorcorr.practice.panel import Panel
from sectorcorr.practice.result import Fit
from sectorcorr.practice.risk.laws import Law
from sectorcorr.practice.risk.mixes import rho_of_mix
from sectorcorr.practice.risk.positions import pd_figures

NEXT = "next"
FROM_TODAY = "where the factors stand after"
_FARTHEST = 8  # standard deviations
Wanted = str | int | Mapping[str, float] | None


class Scenario(NamedTuple):
    """Its laws are over the sectors of `gamma`, in sorted order."""

    title: str  # what the figures are conditional on; empty for a period drawn at random
    gamma: Array
    at_estimates: Law
    drawn: Law | None = None  # for the posterior's draws in the slice `draws`
    draws: slice = slice(None)
    fixed: Mapping[int, float] | None = None  # the factors that the user gave
    span: range | None = None  # the steps of the coming or the replayed period
    told: tuple[Array, Array] | None = None  # see `_told_by_counts`

    @property
    def chance_of_fixed(self) -> float:
        """How likely fixed factors are that lie so far from what the most extreme one suggests."""
        if not self.fixed or len(self.fixed) < 2:
            return 1.0
        places = list(self.fixed)
        values = np.array(list(self.fixed.values()))
        among = self.gamma[np.ix_(places, places)] + 1e-6 * np.eye(len(places))
        excess = values @ np.linalg.solve(among, values) - np.max(values**2)
        return float(chdtrc(len(places) - 1, max(excess, 0)))

    def under(self, gamma: Array) -> Law:
        """Returns the law at the estimates, with other long-run correlations."""
        if self.fixed is not None:
            return _given(gamma[None], self.fixed)
        law = self.at_estimates
        scale = outer(np.sqrt(law.variances[0]))
        if not scale.all():  # a replay leaves nothing to correlate
            return law
        correlation = _carried_over(gamma, self.gamma, law.covariance[0] / scale)
        return law._replace(covariance=(correlation * scale)[None])


def probit(p: Array) -> Array:
    return ndtri(p.clip(1e-300, 1 - 1e-16))


def _carried_over(other: Array, gamma: Array, conditional: Array) -> Array:
    """Returns the conditional correlations that go with `other` long-run ones.

    Knowing today's state turns the fit's `gamma` into `conditional`. Another matrix gets all of
    that change where it equals gamma, and less the nearer it is to 0 or 1, which never change.
    """
    with np.errstate(divide="ignore", invalid="ignore"):
        from_zero = other / gamma
        from_one = (1 - np.abs(other)) / (1 - np.abs(gamma))
    share = np.nan_to_num(np.fmin(from_zero, from_one)).clip(0, 1)
    return nearest_correlation(other + share * (conditional - gamma))


def _given(gamma: Array, fixed: Mapping[int, float]) -> Law:
    """Returns the long-run law, given some sectors' factors."""
    if not fixed:
        return Law.long_run(gamma)
    places = np.array(list(fixed))
    values = np.array(list(fixed.values()))
    precision = np.linalg.pinv(gamma[:, places[:, None], places], rcond=1e-6, hermitian=True)
    slopes = gamma[..., places] @ precision
    mean = slopes @ values
    covariance = gamma - slopes @ gamma[:, places]
    # Exactly so, where rounding would leave a trace.
    mean[:, places] = values
    covariance[:, places] = 0
    covariance[..., places] = 0
    return Law(mean, covariance)


def check_named_once(sectors: list[str]) -> None:
    for name in sectors:
        if sectors.count(name) > 1:
            raise InputError(f"the scenario names {name!r} twice", remedy="give it one factor")


def _fixed(wanted: Mapping[Any, Any], sectors: list[str]) -> dict[int, float]:
    names = matched(list(map(str, wanted)), sectors)
    unknown = [repr(name) for name in wanted if str(name) not in names]
    if unknown:
        raise InputError(
            f"the scenario names {listing(unknown, 'sectors')}; there are factors for "
            f"{listing(sectors, 'sectors', 20)}"
        )
    check_named_once([names[str(name)] for name in wanted])
    for name, value in wanted.items():
        if not isinstance(value, Real) or not abs(float(value)) <= _FARTHEST:
            raise InputError(
                f"the scenario's factor for {name!r} must be a number of standard deviations from "
                f"-{_FARTHEST} to {_FARTHEST}, such as -2.33, not {value!r}"
            )
    return {sectors.index(names[str(name)]): -float(value) for name, value in wanted.items()}


def past_spans(panel: Panel, yearly: bool) -> dict[str, range]:
    """Returns the steps of each period, or of each whole year, that can be replayed."""
    line = panel._timeline
    return line.spans(line.year_length if yearly else 1)


def _past_label(wanted: object, panel: Panel, yearly: bool) -> str:
    line = panel._timeline
    name = str(wanted).strip()
    if yearly and line.per_year > 1:
        years = list(past_spans(panel, yearly))
        if name not in years:
            raise InputError(
                f"the scenario {name!r} is no whole year of the history; those are "
                f"{listing(years, 'years', 30) or 'none'}",
                remedy=words("To replay a single period, give {per_period}", per_period=True),
            )
        return name
    label = line.labels[line.place_of(name, "the scenario")]
    if line.per_year > 1 and label.upper() != name.upper():
        raise InputError(
            f"the scenario {name!r} is a year, and the fit's period is one {line.length}",
            remedy=words("Leave out {per_period} to replay that year, or name one period, such as ")
            + label,
        )
    return label


def _is_next(wanted: Wanted) -> bool:
    return str(wanted).lower() == NEXT


def check_scenario(
    wanted: Wanted, sectors: list[str], panel: Panel | None, joint: bool, yearly: bool
) -> None:
    """Needs no fit, so that a command can refuse before it starts one."""
    if isinstance(wanted, Mapping):
        _fixed(wanted, sectors)
    elif _is_next(wanted):
        if not joint:
            raise InputError(
                "the scenario 'next' needs to know where the factors stand",
                remedy=words("fit a history with {method}", method="joint"),
            )
    elif wanted is not None:
        if panel is None:
            raise InputError(
                f"a bare matrix has no history, so {wanted!r} cannot be replayed",
                remedy="give a fit, or the factors themselves as a dict",
            )
        _past_label(wanted, panel, yearly)


def _figures(fit: Fit, by_grade: Array) -> Array:
    """Takes rates by draw and by the law's sectors and grades, and returns them by pd figure."""
    sampled = fit._sampled
    by_sector = sampled.spread(sampled.law.pooled(by_grade), fit.panel.sectors)
    graded = sampled.spread_grades(by_grade, fit.panel) if fit.panel.grades else None
    return pd_figures(by_sector, graded)


def _by_figure(fit: Fit, by_sector: Array) -> Array:
    return _figures(fit, by_sector[..., None] * np.ones(len(fit._sampled.grades)))


def _rho_by_figure(fit: Fit, rho: Array) -> Array:
    by_figure = _by_figure(fit, rho)
    sectors = len(fit.p)
    by_figure[:, :sectors] = rho_of_mix(fit, by_figure[:, :sectors])
    return by_figure


def _spread(fit: Fit, factors: Law, rho: Array) -> Array:
    """Returns the standard deviation of an asset value, by draw and pd figure."""
    return np.sqrt(1 - _rho_by_figure(fit, rho) * (1 - _by_figure(fit, factors.variances)))


def _yielding(fit: Fit, factors: Law, rho: Array, p: Array, rates: Array) -> Law:
    """Returns the law with the shifts under which the long-run `p` yield these expected `rates`.

    Both are by draw and pd figure. A shift so holds all that is no factor: the season, the trend,
    and how grades and periods add up. It moves a pd, and no rho can scale it.
    """
    from_factor = np.sqrt(_rho_by_figure(fit, rho)) * _by_figure(fit, factors.mean)
    threshold = probit(rates) * _spread(fit, factors, rho) - from_factor
    return factors._replace(shifts=threshold - probit(p))


def _doubt_of_state(carried: Array, levels: Array) -> Array:
    """Returns the covariance of what the factors carry forward, were the levels known.

    The counts tell the sum of the two, so a draw with a higher level has lower factors.
    """
    carried = carried - carried.mean(axis=0)
    levels = levels - levels.mean(axis=0)
    slopes = np.linalg.lstsq(levels, carried, rcond=1e-6)[0]
    rest = carried - levels @ slopes
    return rest.T @ rest / len(rest)


def _of_outlook(fit: Fit, outlook: Outlook) -> tuple[Law, Law]:
    """Returns the law at the estimates and that of each draw, with the same expected rates."""
    model = fit._model
    sigma = model.sigma[outlook.draws]
    p = _figures(fit, model.p_by_grade)
    rates = _figures(fit, outlook.rates)
    each = Law(outlook.mean, outlook.covariance)
    drawn = _yielding(fit, each, model.rho[outlook.draws], p[outlook.draws], rates)

    # Averaged in probits, since a draw with a larger sigma has smaller factors.
    carried = sigma * outlook.mean
    covariance = (outer(sigma) * outlook.covariance).mean(axis=0)
    if covariance.any():
        assert drawn.shifts is not None
        own = fit.gamma.index.get_indexer(fit._sampled.sectors)
        thresholds = ndtri(p[outlook.draws]) + drawn.shifts
        covariance += _doubt_of_state(carried, thresholds[:, own] * np.hypot(1, sigma))
    rho = model.rho.mean(axis=0, keepdims=True)
    unit = np.sqrt(rho / (1 - rho))
    typical = Law(carried.mean(axis=0) / unit, covariance / outer(unit))
    mean_p, mean_rates = (x.mean(axis=0, keepdims=True) for x in (p, rates))
    return _yielding(fit, typical, rho, mean_p, mean_rates), drawn


def _slopes(y: Array, x: Array) -> Array:
    """Of each column's regression over the draws; 1 where x does not vary."""
    x = x - x.mean(axis=0)
    return ((x * y).mean(axis=0) + 1e-12) / ((x * x).mean(axis=0) + 1e-12)


def _told_by_counts(fit: Fit, outlook: Outlook) -> tuple[Array, Array]:
    """Returns how much of a draw's error in each pd, and in each rho, the period's factor offsets.

    The counts tell a past default rate, whatever the long run. So a draw with a higher pd or rho
    has a milder factor. An own pd or rho must move with the draw by that share, or else that
    factor would bring back the very doubt which the own value is to remove.
    """
    model = fit._model
    rho = model.rho[outlook.draws]
    factors = Law(outlook.mean, outlook.covariance)
    long_run = probit(_figures(fit, model.p_by_grade[outlook.draws]))
    of_period = probit(_figures(fit, outlook.rates)) * _spread(fit, factors, rho)
    of_pd = 1 - _slopes(of_period, long_run)

    variance = model.sigma[outlook.draws] ** 2
    square = variance * (factors.mean**2 + factors.variances)
    of_rho = 1 - _slopes(square / square.mean(axis=0), variance / variance.mean(axis=0))
    return of_pd.clip(0, 1), fit._sampled.spread(of_rho.clip(0, 1), fit.panel.sectors)


def _replayed_pairwise(fit: Fit, label: str, gamma: pd.DataFrame) -> Law:
    """Returns the factors' mean given that period's counts alone, whose probits count as normal."""
    names = list(gamma.index)
    n = fit.panel.obligors.loc[label, names].to_numpy()
    d = fit.panel.defaults.loc[label, names].to_numpy()
    p = fit.p[names].to_numpy()
    rho = fit.rho[names].to_numpy().clip(0, 0.999)
    seen = np.isfinite(n + rho) & (p > 0) & (p < 1)
    n, d, p, rho = (values[seen] for values in (n, d, p, rho))

    rate = (d + 0.5) / (n + 0.5 / p)
    sigma = np.sqrt(rho / (1 - rho))
    noise = np.diag([probit_noise(*pair) ** 2 for pair in zip(rate, n, strict=True)])
    with_probits = gamma.to_numpy()[:, seen] * sigma
    of_probits = with_probits[seen] * sigma[:, None] + noise
    excess = ndtri(rate) - ndtri(p) / np.sqrt(1 - rho)
    mean = with_probits @ np.linalg.solve(of_probits, excess)
    return Law(mean[None], np.zeros((1, *gamma.shape)))


def _at_random(wanted: Mapping[str, float], fit: Fit | None, gamma: pd.DataFrame) -> Scenario:
    names = list(gamma.index)
    matrix = gamma.to_numpy()
    fixed = _fixed(wanted, names)
    drawn = None
    if fit is not None and fit._model is not None:
        drawn = _given(fit._model.gamma, fixed)
    each = [f"{names[k]} at {0 - value:+g}" for k, value in fixed.items()]
    title = f"the factor of {listing(each, 'sectors', 12)} standard deviations" if each else ""
    return Scenario(title, matrix, _given(matrix[None], fixed), drawn, fixed=fixed)


def scenario_of(wanted: Wanted, fit: Fit | None, gamma: pd.DataFrame) -> Scenario:
    """`gamma` is valid, and its sectors are sorted."""
    if fit is None:
        check_scenario(wanted, list(gamma.index), None, joint=False, yearly=False)
    else:
        check_scenario(wanted, list(gamma.index), fit.panel, bool(fit.posterior), fit.is_yearly)
    if wanted is None or isinstance(wanted, Mapping):
        return _at_random(wanted or {}, fit, gamma)

    assert fit is not None  # as checked
    if _is_next(wanted):
        title = f"{FROM_TODAY} {fit.panel.obligors.index[-1]}"
        outlook = fit._sampled.law.next_span(fit._model)
    else:
        label = _past_label(wanted, fit.panel, fit.is_yearly)
        title = f"the factors of {label}"
        span = past_spans(fit.panel, fit.is_yearly)[label]
        if fit._sampled is None:
            replay = _replayed_pairwise(fit, label, gamma)
            return Scenario(title, gamma.to_numpy(), replay, span=span)
        outlook = as_counted(fit, span).past_span(fit._model, span)
    at_estimates, drawn = _of_outlook(fit, outlook)
    told = _told_by_counts(fit, outlook)
    return Scenario(
        title, gamma.to_numpy(), at_estimates, drawn, outlook.draws, span=outlook.span, told=told
    )
