"""How much a history has seen of its own long run, for a book of infinitely fine sectors."""

from typing import NamedTuple

import numpy as np
from scipy.special import ndtr, ndtri

from sectorcorr.model import Array
from sectorcorr.practice.joint.predictions import observed_counts
from sectorcorr.practice.result import Fit

_FARTHEST_OVER_WORST = 5  # with room: `reach_of` can be a seventh below the simulated VaR
_LEAST_PERIODS_WORTH = 2
_DRAWS = 1000
_TAIL = 0.001
_EDGES = np.linspace(-1, 5, 61)  # of the book's factor, in standard deviations


class Reach(NamedTuple):
    over_worst: float  # the predictive 99.9% loss over that of the worst period seen
    over_mean: float  # the expected loss over the mean of the periods seen
    periods_worth: float  # so many independent periods would tell the mean loss as well

    @property
    def is_unknown(self) -> bool:
        """Whether figures for a period drawn at random rest on states that were never seen."""
        return self.over_worst > _FARTHEST_OVER_WORST or self.periods_worth < _LEAST_PERIODS_WORTH


def _observed_losses(fit: Fit, stakes: Array) -> Array:
    """A sector without a count takes its own mean."""
    spans = fit.panel._timeline.spans(fit._model.length).values()
    places = fit.gamma.index.get_indexer(fit._sampled.sectors)
    counts = [observed_counts(fit.panel, span) for span in spans]
    rates = np.ma.masked_invalid([defaults / obligors for obligors, defaults in counts])[:, places]
    return np.where(rates.mask, rates.mean(axis=0).filled(0), rates) @ stakes


def reach_of(fit: Fit, stakes: Array) -> Reach | None:
    """`stakes` are by the fit's sorted sectors. Returns None if no whole period shows a loss."""
    model = fit._model
    if not fit.panel._timeline.spans(model.length):
        return None
    observed = _observed_losses(fit, stakes)
    if not observed.any():
        return None
    some = slice(None, None, max(len(model.sigma) // _DRAWS, 1))
    p = fit._sampled.law.pooled(model.p_by_grade[some])
    threshold = ndtri(p.clip(1e-300, 1 - 1e-16))
    root_rho = np.sqrt(model.rho[some])

    # One factor stands for the book: the sum of the sectors', each as much as it moves the loss.
    weights = stakes * root_rho * np.exp(-(threshold**2) / 2) + 1e-100
    weights /= weights.sum(axis=1, keepdims=True)
    with_book = np.einsum("dij,dj->di", model.gamma[some], weights)
    loadings = root_rho * with_book / np.sqrt(np.vecdot(with_book, weights))[:, None]
    factors = (_EDGES[1:] + _EDGES[:-1])[:, None, None] / 2
    losses = ndtr((threshold + loadings * factors) / np.sqrt(1 - loadings**2)) @ stakes
    chances = np.broadcast_to(np.diff(ndtr(_EDGES))[:, None] / len(p), losses.shape)
    worst_first = np.argsort(-losses, axis=None)
    var = losses.flat[worst_first[np.searchsorted(chances.flat[worst_first].cumsum(), _TAIL)]]

    usual = weights.mean(axis=0)
    level = threshold / np.sqrt(1 - model.rho[some]) @ usual
    sigma = usual * model.sigma[some]
    cycle_variance = np.einsum("di,dij,dj->d", sigma, model.gamma[some], sigma)
    return Reach(
        over_worst=var / observed.max(),
        over_mean=p.mean(axis=0) @ stakes / observed.mean(),
        periods_worth=np.median(cycle_variance) / max(level.var(), 1e-12),
    )
