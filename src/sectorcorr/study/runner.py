"""Runs a study, and hands out any cell's panels."""

import sys
import warnings
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import closing, contextmanager, nullcontext
from pathlib import Path
from typing import Any

import pandas as pd

from sectorcorr._support.checkpoint import Checkpoint
from sectorcorr._support.cores import available_cores
from sectorcorr._support.errors import EstimationWarning, InputError
from sectorcorr._support.guard import usual_errors
from sectorcorr._support.memory import check_memory
from sectorcorr._support.progress import progress_bar
from sectorcorr.model import History
from sectorcorr.study import results
from sectorcorr.study.cache import Cache
from sectorcorr.study.cell import Job, Record, unscored
from sectorcorr.study.choices import SEVEN
from sectorcorr.study.grid import Study
from sectorcorr.study.panels import Panels, joined
from sectorcorr.study.parameters import Cell, checked
from sectorcorr.study.summary import rows_of
from sectorcorr.study.workers import Workers

Chosen = str | Callable[..., Any] | Mapping[str, str | Callable[..., Any]]
_BYTES_A_ROW = 1000  # at the peak, as the table of results is built
_BYTES_AN_ESTIMATE = 350
_BYTES_A_DATE = 32  # two counts, and their copies


def simulate(study: Study, job: Job, cache: Cache, workers: Workers, label: str | None) -> None:
    """The three steps, for each cell that the cache lacks."""
    tasks = cache.missing(job)
    estimated = workers.estimate(job, tasks)  # they generate each cell's panels, and estimate
    bar = progress_bar(label, len(study.cells), "cell", done=len(study.cells) - len(tasks))
    with closing(estimated), bar:
        for cell, new in estimated:
            cache.put(cell, _summarised(cache.get(cell) | new, cell, study))
            bar.update()


def _summarised(record: Record, cell: Cell, study: Study) -> Record:
    by_reference = defaultdict(list)
    for label, reference in unscored(record, cell, study):
        by_reference[reference].append(label)
    for reference, labels in by_reference.items():
        found = [record[label].values for label in labels]
        rows = rows_of(found, record[reference].values["gamma"], cell.gamma, study.undefined)
        for label, row in zip(labels, rows, strict=True):
            record[label] = record[label]._replace(rows={**record[label].rows, reference: row})
    return record


def _check_memory(study: Study) -> None:
    rows = study.size * (len(study.estimators) + 1)
    remedy = "Take fewer levels, or run the grid in parts"
    check_memory(_BYTES_A_ROW * rows, f"the results of {study.size:,} cells", remedy)
    if not study.summarise:
        singles = study.size * len(study.estimators) * study.replicates
        needed = singles * (_BYTES_AN_ESTIMATE + 16 * len(study.vary))
        check_memory(needed, f"{singles:,} single estimates", f"{remedy}, or summarise them")


@contextmanager
def _prepared(study: Study, checkpoint: str | Path | None) -> Iterator[tuple[Job, Cache]]:
    file = nullcontext() if checkpoint is None else closing(Checkpoint(checkpoint))
    with file as opened, usual_errors():
        cache = Cache(study, opened)
        yield Job.tried(study).one_by_one(cache.distrusted), cache


def is_finished(study: Study, checkpoint: Path) -> bool:
    """Whether a checkpoint has all the study's cells, as its functions give them today."""
    with _prepared(study, checkpoint) as (job, cache):
        return not cache.missing(job)


def run(
    study: Study,
    *,
    workers: int | None = None,
    checkpoint: str | Path | None = None,
    scheduler: str | None = None,
    progress: bool = True,
    label: str = "simulating",
) -> pd.DataFrame:
    """Returns the study's results. The options are those of `run_study`."""
    pool = Workers(available_cores() if workers is None else checked("workers", workers), scheduler)
    _check_memory(study)
    shown = label if progress else None
    with _prepared(study, checkpoint) as (job, cache):
        simulate(study, job, cache, pool, shown)
        if late := results.disagreeing(cache.finished):  # on a panel that the trial lacked
            simulate(study, job.one_by_one(late), cache, pool, shown)
        if cache.reuse:
            print(cache.reuse, file=sys.stderr)
        for remark in (*results.remarks(study, cache.finished, cache.distrusted), *pool.remarks()):
            warnings.warn(remark, EstimationWarning, stacklevel=3)
        return results.table(study, cache.finished)


def run_study(
    *,
    T: int | Iterable[int],
    n: int | Iterable[int],
    p: float | Iterable[float],
    rho: float | Iterable[float],
    gamma: float | Iterable[float],
    vary: Mapping[str, Any] | None = None,
    replicates: int = 10_000,
    sampler: Chosen | Iterable[Chosen] = "exact",
    seed: int = 1,
    estimators: Chosen | Iterable[Chosen] = SEVEN,
    reference: Chosen = "IMM",
    undefined: str = "reference",
    confidence_level: float | None = None,
    summarise: bool = True,
    engine: str = "compiled",
    workers: int | None = None,
    checkpoint: str | Path | None = None,
    scheduler: str | None = None,
    progress: bool = True,
) -> pd.DataFrame:
    """Simulate estimators of gamma, ours or your own, at every combination of the given levels.

    Parameters
    ----------
    T, n : int or iterable of int
        The number of periods, and of obligors in each of the two sectors.
    p, rho, gamma : float or iterable of float
        Both sectors' default probability and asset correlation, and the true correlation of
        their factors.
    vary : dict, optional
        Further axes, each with its levels. Ours are `n2`, `p2` and `rho2` for the second sector,
        `growth` of the obligors, the factors' `persistence`, and the share of `outliers`. Any
        further keyword of your estimator or sampler can be one too. Each becomes a column.
    replicates : int
        Panels for each combination.
    sampler : {"exact", "approximate"}, function, or iterable of these
        Binomial counts, the approximation that reproduces the published tables, or a function
        `f(first, second, gamma, *, size, rng)` that returns two histories of shape `(*size, T)`.
    seed : int
        A cell's random numbers follow from this and its own parameters.
    estimators : name, function, dict of these by name, or iterable of these
        The paper's seven by default. A name is that of any pairwise method, in any letter case. A
        function is `f(a, b)` or `f(a, b, rng)`. It takes two histories, and returns gamma, or NaN
        where that is undefined. It may be written for one panel or for many. In a dict or a named
        tuple it may return `gamma`, the interval's `low` and `high`, and a `p_value` of gamma = 0.
    reference : name or function
        The estimator against which `rmse_gap` is taken. It need not be among the estimators.
    undefined : {"reference", "zero"}
        What stands in for an undefined estimate. By default it is the reference's estimate, or 0
        where that is undefined too, so that failing gains nothing. "zero" is how we read the paper.
    confidence_level : float, optional
        With it, our methods give the interval that `estimate` gives them, which takes some
        milliseconds a panel. A function of yours that has this keyword gets it too.
    summarise : bool
        False gives a row for each panel and estimator: `replicate`, `estimate`, and any `low`,
        `high` and `p_value`.
    engine : {"compiled", "readable"}
        What computes the paper's seven: fast kernels, or the plain functions of `estimators/`.
    workers : int, optional
        Threads or processes; all cores by default. It changes no more than the last digits.
    checkpoint : path, optional
        A file that keeps what is finished, so that a stopped run resumes, and so that a new or
        edited estimator is the only one computed.
    scheduler : str, optional
        The address of a Dask scheduler, whose workers then do the work.
    progress : bool
        Whether a long run shows its progress.

    Returns
    -------
    pandas.DataFrame
        One row for each cell, sampler and estimator. The column `undefined` counts the undefined
        estimates. `rmse_gap` is the RMSE less the reference's on the same panels, and
        `rmse_gap_se` its Monte Carlo error. Intervals add `coverage` and `width`, and tests add the
        share `rejected` at 5%. `compare` turns the rows into a verdict, tables and figures.

    Examples
    --------
    >>> import numpy as np
    >>> import sectorcorr
    >>> cell = dict(T=25, n=400, p=0.02, rho=0.08, gamma=0.5, replicates=500)
    >>> results = sectorcorr.run_study(**cell)
    >>> results.estimator.tolist()
    ['IMM', 'IM2', 'IM3', 'MAD', 'DMM', 'MAX', 'KEN']
    >>> bool(results.bias[0] < -0.1)  # IMM shrinks toward 0
    True
    >>> def of_rates(a, b):
    ...     return np.corrcoef(a.rate, b.rate)[0, 1]
    >>> sectorcorr.run_study(**cell, estimators=["ken", of_rates]).estimator.tolist()
    ['KEN', 'of_rates']
    """
    settings = {
        "T": T,
        "n": n,
        "p": p,
        "rho": rho,
        "gamma": gamma,
        "vary": vary,
        "replicates": replicates,
        "sampler": sampler,
        "seed": seed,
        "estimators": estimators,
        "reference": reference,
        "undefined": undefined,
        "confidence_level": confidence_level,
        "summarise": summarise,
        "engine": engine,
    }
    study = Study.of(settings)
    return run(
        study, workers=workers, checkpoint=checkpoint, scheduler=scheduler, progress=progress
    )


def study_panels(
    *,
    T: int,
    n: int,
    p: float,
    rho: float,
    gamma: float,
    vary: Mapping[str, Any] | None = None,
    replicates: int = 10_000,
    sampler: Chosen = "exact",
    seed: int = 1,
) -> tuple[History, History]:
    """Return the very panels that `run_study` gives its estimators in one cell.

    Parameters
    ----------
    T, n, p, rho, gamma, vary, replicates, sampler, seed
        As for `run_study`, with one value each.

    Returns
    -------
    a, b : History
        The two sectors. `defaults` has the shape `(replicates, T)`, with the periods in the order
        drawn. `rate` is the default rate, `probit` is the paper's g, and `panel(i)` picks one
        replicate.

    Examples
    --------
    >>> import sectorcorr
    >>> a, b = sectorcorr.study_panels(T=25, n=400, p=0.02, rho=0.08, gamma=0.5, replicates=500)
    >>> a.defaults.shape, a.panel(7).probit.shape
    ((500, 25), (25,))
    """
    levels = {"sampler": sampler, "T": T, "n": n, "p": p, "rho": rho, "gamma": gamma}
    study = Study.of(levels | {"vary": vary, "replicates": replicates, "seed": seed})
    for name, values in study.grid.items():
        if len(values) > 1:
            raise InputError(f"{name} must be one value, as these are the panels of one cell")
    (cell,) = study.cells
    check_memory(
        _BYTES_A_DATE * study.replicates * cell.T,
        f"{study.replicates:,} panels of {cell.T:,} periods",
        "Take fewer replicates",
    )
    panels = Panels(cell, study.samplers[0], study.replicates, study.seed)
    with usual_errors():
        if panels.sampler.is_own:
            panels.check_sampler()
        pair = joined(list(panels.batches()))
    for text in panels.warned:
        warnings.warn(f"The sampler warned: {text}", EstimationWarning, stacklevel=2)
    return pair
