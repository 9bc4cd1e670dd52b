"""Gives a past period the counts that were seen in it, where the fit has discounted them."""

import numpy as np
from scipy.special import ndtr

from sectorcorr._support.seeds import stream
from sectorcorr.model import Array
from sectorcorr.practice.joint.law import PATHS_EVERY, RateLaw
from sectorcorr.practice.result import Fit

_SUSPECT = 0.1  # the chance of an outlier from which a path no longer stands for the count
_WIDEST = 16.0  # a deviation, in probits
_HALVINGS = 40


def _deviations(means: Array, shares: Array, rates: Array) -> Array:
    """Returns, by draw, the deviation under which these shares of the grades default at a rate."""
    deviation = np.zeros(len(rates))
    for step in _WIDEST / 2 ** np.arange(1, _HALVINGS):
        is_low = ndtr(means + deviation[:, None]) @ shares < rates
        deviation += np.where(is_low, step, -step)
    return deviation


def as_counted(fit: Fit, span: range) -> RateLaw:
    """Returns the fit's law, with paths that follow every count of the span."""
    sampled = fit._sampled
    law = sampled.law
    suspects = np.argwhere(sampled.posterior.outlier_chance[:, span] > _SUSPECT)
    if not len(suspects):
        return law
    panel = fit.panel
    defaults, obligors = panel.by_grade()
    grades = [(panel.grades or [""]).index(grade) for grade in sampled.grades]
    means = law.take(slice(None, None, PATHS_EVERY)).means(span)
    paths = law.paths.copy()
    for k, place in suspects:
        step = span[place]
        sector = panel.sectors.index(sampled.sectors[k])
        period = np.searchsorted(panel._timeline.steps, step)
        d = defaults[sector, :, period].sum()
        n = obligors[sector, grades, period]
        rng = stream(fit.seed, "replay", sampled.sectors[k], step)
        rates = rng.beta(d + 0.5, n.sum() - d + 0.5, len(paths))
        paths[:, k, step] = _deviations(means[place, :, k], n / n.sum(), rates)
    return law._replace(paths=paths)
