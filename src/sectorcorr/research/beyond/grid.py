"""`ml` and `bayes` beside the paper's seven, on the same panels of the paper's grid.

params/beyond_grid.yaml is the study. Its three functions share one profile likelihood a panel,
where the methods of these names would each compute it.
"""

from functools import lru_cache

import numpy as np
import pandas as pd

from sectorcorr.intervals.pair import PairEstimate, Settings, estimate_pair
from sectorcorr.model import History
from sectorcorr.research import paths
from sectorcorr.research.provenance.running import Run, as_program
from sectorcorr.study.files import load_study
from sectorcorr.study.parameters import PARAMETERS
from sectorcorr.study.runner import run

_KEPT = [
    "sampler",
    *PARAMETERS,
    "estimator",
    "replicates",
    "undefined",
    "bias",
    "sd",
    "rmse",
    "rmse_se",
]


@lru_cache(maxsize=4096)
def _estimate(first: tuple[int, ...], second: tuple[int, ...], n: int) -> PairEstimate:
    a, b = (History(np.array(defaults), np.full(len(first), n)) for defaults in (first, second))
    return estimate_pair(a, b, Settings("bayes"), np.random.default_rng(0))  # it draws nothing


def _of(a: History, b: History) -> PairEstimate:
    return _estimate(tuple(a.defaults), tuple(b.defaults), a.obligors[0])


def ml(a: History, b: History) -> dict[str, float]:
    """With the test of gamma = 1."""
    pair = _of(a, b)
    return {"gamma": pair.ml, "p_value": pair.p_value_one}


def bayes(a: History, b: History) -> dict[str, float]:
    pair = _of(a, b)
    return {"gamma": pair.bayes, "low": pair.low, "high": pair.high, "p_value": pair.p_value_zero}


def kept(rows: pd.DataFrame) -> pd.DataFrame:
    """Only what the tables need. `rejected` is of the true gamma."""
    of_ml, of_bayes = (rows[rows.estimator == name] for name in ("ml", "bayes"))
    tests = {0: of_bayes.rejected, 1: of_ml.rejected}
    rejected = np.select([of_bayes.gamma == gamma for gamma in tests], list(tests.values()), 0)
    return rows[_KEPT].assign(
        gap_se=rows.rmse_gap_se, covered=rows.coverage, rejected=pd.Series(rejected, of_bayes.index)
    )


if __name__ == "__main__":
    with as_program():
        stage = Run(paths.results("beyond", "grid"))
        study = load_study(paths.parameters("beyond_grid"))
        stage.finish(kept(run(study, checkpoint=stage.checkpoint)), study.settings())
