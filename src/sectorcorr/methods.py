"""Every pairwise estimator of gamma, by its name."""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np

from sectorcorr._support.errors import InputError
from sectorcorr.estimators.bayes_sign import bayes_ken
from sectorcorr.estimators.concordance import blomqvist, gini, ken, spearman
from sectorcorr.estimators.debiased import debiased
from sectorcorr.estimators.direct import dmm, maximum
from sectorcorr.estimators.indirect import SIMULATIONS, im2, im3, imm
from sectorcorr.estimators.robust import mad
from sectorcorr.model import Array, History


class Method(NamedTuple):
    function: Callable[..., Array]
    title: str
    undefined_when: str
    # A cheap statistic that orders panels much as the method does; the bootstrap inverts it.
    stand_in: Callable[[History, History], Array] | None = None
    simulates: bool = False
    likelihood: bool = False
    shrinks: bool = False  # toward 0, where data is thin
    # Someone's function may give an interval and a p-value of one panel too.
    by_name: Callable[[History, History], dict[str, float]] | None = None

    def __call__(
        self, a: History, b: History, rng: np.random.Generator, simulations: int = SIMULATIONS
    ) -> Array:
        return self.function(a, b, rng, simulations) if self.simulates else self.function(a, b)


def _from_profile(name: str, a: History, b: History) -> Array:
    from sectorcorr.likelihood.profile import each_panel  # only these methods need numba

    return each_panel(name, a, b)


_CONSTANT = "a sector's default rate never changes"
_NO_RHO = "a sector shows no variance beyond binomial noise"
_TIES = "a sector has the same default rate in most periods"
_FLAT = "the likelihood is flat, so the data says nothing about gamma"

METHODS = {
    "bayes": Method(
        partial(_from_profile, "bayes"), "posterior mean", _FLAT, imm, likelihood=True, shrinks=True
    ),
    "ml": Method(partial(_from_profile, "ml"), "maximum likelihood", _FLAT, imm, likelihood=True),
    "debiased": Method(debiased, "IMM with its shrinkage removed", _NO_RHO, imm, simulates=True),
    "imm": Method(imm, "indirect moment matching", _CONSTANT, shrinks=True),
    "im2": Method(im2, "IMM after one bias correction", _CONSTANT, imm, simulates=True),
    "im3": Method(im3, "IMM after two bias corrections", _CONSTANT, imm, simulates=True),
    "mad": Method(mad, "median absolute deviations", _TIES),
    "dmm": Method(dmm, "direct moment matching", _NO_RHO),
    "max": Method(maximum, "the larger of IMM and DMM", _CONSTANT),
    "ken": Method(ken, "Kendall's tau", _CONSTANT),
    "spearman": Method(spearman, "Spearman's rho", _CONSTANT),
    "bayes_ken": Method(bayes_ken, "Kendall's tau with the Bayesian sign", _CONSTANT, ken),
    "gini": Method(gini, "Gini's gamma", _CONSTANT),
    "blomqvist": Method(blomqvist, "Blomqvist's beta", _CONSTANT),
}


def method_name(name: str) -> str:
    """The key in METHODS for a name in any letter case."""
    if str(name).lower() not in METHODS:
        raise InputError(f"unknown method {name!r}; the methods are {', '.join(METHODS)}")
    return name.lower()
