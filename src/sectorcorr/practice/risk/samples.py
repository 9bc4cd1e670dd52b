"""Takes simulated losses with their weights, and returns the VaR and the expected shortfall."""

import math
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from sectorcorr.model import Array

SAME_LOSS = 1e-9  # two losses this close, as a share, differ by rounding alone


class Cut(NamedTuple):
    """Where a sample's tail begins."""

    var: float
    share_at_var: float  # of the periods whose loss is the VaR itself, so many count as tail
    weights: Array  # of each period in the tail. They sum to 1


class Sample(NamedTuple):
    """Simulated periods. Their weights have the mean 1."""

    loss: Array
    weight: Array

    def var(self, level: float) -> float:
        """Returns the least loss that is exceeded with a chance of at most 1 - level."""
        worst_first = np.argsort(-self.loss)
        chance_so_far = self.weight[worst_first].cumsum() / len(worst_first)
        place = int(np.searchsorted(chance_so_far, 1 - level, "right"))
        return float(self.loss[worst_first[min(place, len(worst_first) - 1)]])

    def cut(self, level: float) -> Cut:
        """Periods at the VaR itself fill up the tail (Acerbi and Tasche, 2002)."""
        var = self.var(level)
        share_of_tail = self.weight / len(self.weight) / (1 - level)
        is_at_var = np.abs(self.loss - var) <= SAME_LOSS * var
        above = share_of_tail * ((self.loss > var) & ~is_at_var)
        share_at_var = (1 - above.sum()) / share_of_tail[is_at_var].sum()
        return Cut(var, share_at_var, above + share_at_var * share_of_tail * is_at_var)

    def var_and_es(self, level: float) -> tuple[float, float]:
        cut = self.cut(level)
        return cut.var, float((cut.weights * self.loss).sum())

    def chance_above(self, loss: float) -> float:
        return float((self.weight * (self.loss > loss)).mean())

    def split(self, parts: int) -> list["Sample"]:
        losses = np.split(self.loss, parts)
        weights = np.split(self.weight, parts)
        return list(map(Sample, losses, weights))


class Tail(NamedTuple):
    var: float
    es: float
    var_error: float  # this and the next: Monte Carlo standard errors
    es_error: float
    sample: Sample

    def is_within(self, error: float) -> bool:
        """Whether both errors are at most this share of their figures."""
        return self.var_error <= error * self.var and self.es_error <= error * self.es


def joined(samples: Iterable[Sample]) -> Sample:
    losses, weights = zip(*samples, strict=True)
    return Sample(np.concatenate(losses), np.concatenate(weights))


def tail_of(batches: list[Sample], level: float) -> Tail:
    """The figures are those of all batches together, and their errors follow from the spread."""
    whole = joined(batches)
    var, es = whole.var_and_es(level)
    by_batch = [batch.var_and_es(level) for batch in batches]
    var_error, es_error = np.std(by_batch, axis=0, ddof=1) / math.sqrt(len(batches))
    return Tail(var, es, var_error, es_error, whole)
