"""`ml` and `bayes` beside the paper's seven, on the same panels of the paper's grid.

It is a study with estimators of its own. Three of them estimate nothing: they return 1 where
something happened to `bayes`, and else 0, so that their mean is the share of such panels.
"""

from dataclasses import replace
from functools import lru_cache, partial
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy.special import ndtri

from sectorcorr.likelihood.profile import profile
from sectorcorr.model import History
from sectorcorr.research import paths
from sectorcorr.research.provenance.running import Run, as_program
from sectorcorr.study import runner
from sectorcorr.study.choices import SEVEN, estimators_from, reference_from
from sectorcorr.study.files import load_study
from sectorcorr.study.grid import Study
from sectorcorr.study.parameters import Cell

_KEPT = [*Cell._fields, "estimator", "replicates", "undefined", "bias", "sd", "rmse", "rmse_se"]
_SHARES = ["covered", "rejected", "unconverged"]
_LEVEL = 0.05


class _Outcomes(NamedTuple):
    ml: float
    bayes: float
    covered: bool  # the interval holds the true gamma
    rejected: bool  # the test rejects it, where it is 0 or 1
    unconverged: bool


@lru_cache(maxsize=4096)
def _outcomes(first: bytes, second: bytes, n: int, gamma: float) -> _Outcomes:
    """One profile serves all five, so it is cached by the panel's counts."""
    defaults = np.frombuffer(first)
    obligors = np.full(len(defaults), n)
    reach = -ndtri(_LEVEL / 2)
    curve = profile(History(defaults, obligors), History(np.frombuffer(second), obligors), reach)
    if curve is None:
        return _Outcomes(np.nan, np.nan, False, False, False)
    low, high = curve.interval(reach)
    bayes = curve.bayes
    covered = min(low, bayes) <= gamma <= max(high, bayes)
    rejected = gamma in (0, 1) and curve.p_value(gamma) < _LEVEL
    return _Outcomes(curve.ml, bayes, covered, rejected, not curve.likelihood.converged)


def _outcome(name: str, gamma: float, a: History, b: History) -> float:
    if a.defaults.ndim > 1:
        raise TypeError("it takes one panel")
    first = a.defaults.astype(float).tobytes()
    second = b.defaults.astype(float).tobytes()
    return float(getattr(_outcomes(first, second, int(a.obligors[0]), gamma), name))


def _at_gamma(study: Study, gamma: float, **options: Any) -> pd.DataFrame:
    own = {name: partial(_outcome, name, gamma) for name in _Outcomes._fields}
    estimators = estimators_from([*SEVEN, own])
    study = replace(study, estimators=estimators, reference=reference_from("bayes", estimators))
    return runner.run(study.stratum("gamma", gamma), label=f"gamma = {gamma}", **options)


def run(study: Study, **options: Any) -> pd.DataFrame:
    """`gap_se` is the paired error of an RMSE less that of bayes, which alone has the shares."""
    rows = pd.concat([_at_gamma(study, gamma, **options) for gamma in study.grid["gamma"]])
    rows = pd.DataFrame(study.cells()).merge(rows)  # in the order of the grid
    table = rows[_KEPT].assign(gap_se=rows.rmse_gap_se)[~rows.estimator.isin(_SHARES)]
    mean = rows.bias + rows.gamma
    for name in _SHARES:
        share = mean[rows.estimator == name].clip(0, 1)
        table.loc[table.estimator == "bayes", name] = share.to_numpy()
    return table.reset_index(drop=True)


if __name__ == "__main__":
    # The workers then load this module by its name, and keep its cache.
    from sectorcorr.research.beyond import grid

    with as_program():
        stage = Run(paths.results("beyond", "grid"))
        design = load_study(paths.parameters("beyond_grid"))
        stage.finish(grid.run(design, checkpoint=stage.checkpoint), design.settings())
