"""`ml` and `bayes` beside the paper's seven, on the same panels of the paper's grid."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import ndtri

from sectorcorr.likelihood.profile import profile
from sectorcorr.model import Array, History
from sectorcorr.research import paths
from sectorcorr.research.provenance.running import Run
from sectorcorr.study import _draw
from sectorcorr.study.cell import seven_estimates
from sectorcorr.study.grid import Cell, Study, load_study
from sectorcorr.study.runner import results_frame, run_cells
from sectorcorr.study.summary import ESTIMATORS, STATISTICS, summarise

NAMES = (*ESTIMATORS, "ml", "bayes")
_KEPT = ("undefined", "bias", "sd", "rmse", "rmse_se")
# `gap_se` is the paired error of an estimator's RMSE minus that of bayes. The others are shares
# of the replicates, for bayes alone: its interval covers, the test rejects the true gamma (where
# that is 0 or 1), the maximum did not converge.
COLUMNS = (*_KEPT, "gap_se", "covered", "rejected", "unconverged")
_LEVEL = 0.05


def _likelihood_outcomes(a: History, b: History, gamma: float) -> tuple[float, ...]:
    reach = -ndtri(_LEVEL / 2)
    curve = profile(a, b, reach)
    if curve is None:
        return np.nan, np.nan, 0, 0, 0
    (low, high), bayes = curve.interval(reach), curve.bayes
    covered = min(low, bayes) <= gamma <= max(high, bayes)
    rejected = gamma in (0, 1) and curve.p_value(gamma) < _LEVEL
    return curve.ml, bayes, covered, rejected, not curve.likelihood.converged


def compare_cell(replicates: int, seed: int, cell: Cell, check_stop: Callable[[], None]) -> Array:
    source, drawn = _draw.source(cell), []

    def draw_and_keep(panels: int, rng: np.random.Generator) -> Array:
        drawn.append(source.draw(panels, rng))
        return drawn[-1]

    keeping = source._replace(draw=draw_and_keep)
    seven = seven_estimates(cell, keeping, replicates, cell.generator(seed), check_stop)
    a, b = _draw.histories(np.vstack(drawn), cell, source.ticks_per_count)
    outcomes = np.empty((5, replicates))
    for i, (d, d_other) in enumerate(zip(a.defaults, b.defaults, strict=True)):
        check_stop()
        pair = History(d, a.obligors), History(d_other, b.obligors)
        outcomes[:, i] = _likelihood_outcomes(*pair, cell.gamma)

    estimates = np.vstack([seven, outcomes[:2]])
    summary = summarise(estimates, cell.gamma)[:, [STATISTICS.index(name) for name in _KEPT]]
    squares, rmse = (np.nan_to_num(estimates) - cell.gamma) ** 2, summary[:, [_KEPT.index("rmse")]]
    influence = squares / (2 * np.maximum(rmse, 1e-12))
    gap_se = (influence - influence[-1]).std(axis=1, ddof=1) / np.sqrt(replicates)
    shares = np.full((len(NAMES), 3), np.nan)
    shares[-1] = outcomes[2:].mean(axis=1)
    return np.column_stack([summary, gap_se, shares])


def run(study: Study, identity: str = "", **options: Any) -> pd.DataFrame:
    """`identity` and the options are those of `run_cells`."""
    cells = list(study.cells())
    work = partial(compare_cell, study.replicates, study.seed)
    results = run_cells(work, cells, [identity], **options)
    return results_frame(cells, results, NAMES, COLUMNS, study.replicates)


if __name__ == "__main__":
    stage = Run(paths.results("beyond", "grid"))
    study = load_study(paths.parameters("beyond_grid"))
    stage.finish(run(study, stage.identity, checkpoint=stage.checkpoint), study.settings())
