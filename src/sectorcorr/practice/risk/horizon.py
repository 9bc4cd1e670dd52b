"""A loss is that of one year, unless the user asks for one period of the history."""

from dataclasses import replace

from sectorcorr._support.errors import InputError, check_choice
from sectorcorr._support.wording import words
from sectorcorr.practice.joint.fit import check_yearly, over_periods
from sectorcorr.practice.panel import Panel
from sectorcorr.practice.result import Fit


def adds_up_a_year(panel: Panel, method: str, per_period: bool) -> bool:
    """Whether the loss spans several periods. Raises where a year is wanted, and cannot be had."""
    check_choice("per_period", per_period, (False, True))
    if per_period or panel._timeline.length is None:
        return False
    try:
        return check_yearly(panel, method)
    except InputError as error:
        instead = words("For the loss of one period, give {per_period}", per_period=True)
        raise error.adding(instead) from None


def for_a_loss(fit: Fit, per_period: bool) -> Fit:
    """Returns the fit with the figures of the loss's horizon, at today's level."""
    yearly = adds_up_a_year(fit.panel, fit.method, per_period)
    length = fit.panel._timeline.year_length if yearly else 1
    sampled = fit._sampled
    if sampled is not None and sampled.law.design != sampled.law.design.at_todays_level():
        law = sampled.law._replace(design=sampled.law.design.at_todays_level())
        sampled = sampled._replace(posterior=sampled.posterior._replace(law=law))
        return over_periods(replace(fit, _sampled=sampled), length)
    return fit if yearly == fit.is_yearly else over_periods(fit, length)
