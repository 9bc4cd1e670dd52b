"""Takes a posterior, and returns the law of the factors in a past period or in the next one.

Here a high factor is a bad period, and its unit is the long-run standard deviation.
"""

from typing import NamedTuple

import numpy as np
from scipy.special import ndtri

from sectorcorr.joint.posterior import PATHS_EVERY, Horizon, Posterior, compounded, outer
from sectorcorr.model import Array
from sectorcorr.timeline import Timeline


class FactorLaw(NamedTuple):
    """A mean and a covariance for each of some posterior draws."""

    draws: slice
    mean: Array
    covariance: Array


def spans(line: Timeline, labels: list[str], length: int) -> dict[str, range]:
    """Returns the steps of each period, or for a length above 1 those of each whole year."""
    steps = dict(zip(labels, map(int, line.steps), strict=True))
    if length == 1:
        return {label: range(step, step + 1) for label, step in steps.items()}
    first = {label[:4]: step for label, step in reversed(steps.items())}
    last = {label[:4]: step for label, step in steps.items()}
    return {y: range(first[y], first[y] + length) for y in last if last[y] - first[y] + 1 >= length}


def past_factors(found: Posterior, model: Horizon, steps: range) -> Array:
    """Returns the factors over these steps, for the draws whose paths were kept."""
    weights = model.weights[(np.array(steps) - found.design.periods) % len(model.weights)]
    return (found.deviations[..., steps] * weights.T).sum(axis=2) / model.sd[::PATHS_EVERY]


def _mean_as_factor(
    found: Posterior, model: Horizon, steps: range, without: tuple[str, ...]
) -> Array:
    """Returns the factor that has the same effect as these steps' season and trend."""
    if len(steps) == 1:
        by_grade = found.rates(steps[0], without)
    else:
        by_grade = compounded(found, steps, model.sd, without)[0]
    return (ndtri(found.pooled(by_grade)) - ndtri(model.p)) / np.sqrt(model.rho)


def replayed(found: Posterior, model: Horizon, steps: range) -> FactorLaw:
    """The period keeps its season, but has the fit's own level: the latest."""
    draws = slice(None, None, PATHS_EVERY)
    mean = past_factors(found, model, steps)
    if len(steps) == 1:
        mean = mean + _mean_as_factor(found, model, steps, ("trend", "break"))[draws]
    return FactorLaw(draws, mean, np.zeros_like(model.gamma[draws]))


def coming(found: Posterior, model: Horizon) -> FactorLaw:
    carried, steps = model.carried / model.sd, found.year_ahead()[: len(model.weights)]
    mean = carried * found.last + _mean_as_factor(found, model, steps, ())
    return FactorLaw(slice(None), mean, model.gamma - outer(carried) * found.covariances()[0])
