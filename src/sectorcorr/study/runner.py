"""Run a study's cells on threads or on a Dask cluster, with progress and a checkpoint."""

import threading
from collections.abc import Callable, Generator, Iterable, Sequence
from concurrent.futures import CancelledError
from contextlib import closing
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from tqdm import tqdm

from sectorcorr._support.cores import in_order, on_all_cores
from sectorcorr._support.errors import InputError
from sectorcorr.model import Array
from sectorcorr.study.grid import Cell, Study, checked
from sectorcorr.study.store import Checkpoint, code_fingerprint, equivalent_fingerprints
from sectorcorr.study.summary import ESTIMATORS, STATISTICS, summarise

# Called with a cell, and a function that raises once the run should stop.
Work = Callable[[Any, Callable[[], None]], Array]


def _on_threads(work: Work, cells: list[Any], workers: int | None) -> Generator[Array, None, None]:
    stop = threading.Event()

    def check_stop() -> None:
        if stop.is_set():
            raise CancelledError

    try:
        yield from on_all_cores(lambda cell: work(cell, check_stop), cells, workers)
    finally:
        stop.set()


def _on_cluster(work: Work, cells: list[Any], address: str) -> Generator[Array, None, None]:
    try:
        from distributed import Client
    except ImportError:
        raise InputError("a scheduler needs Dask: install sectorcorr with its dask extra") from None
    try:
        client = Client(address, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(f"no Dask scheduler answers at {address}: {error}") from None
    with client:
        job = partial(_on_worker, work, code_fingerprint())
        yield from in_order(client.get_executor(pure=False), job, cells)


def _on_worker(work: Work, fingerprint: str, cell: Any) -> Array:
    if code_fingerprint() != fingerprint:
        raise InputError("a Dask worker has other versions of sectorcorr, NumPy, SciPy or numba")
    return work(cell, lambda: None)


def run_cells(
    work: Work,
    cells: Sequence[Any],
    identities: Sequence[str],
    *,
    workers: int | None = None,
    checkpoint: str | Path | None = None,
    scheduler: str | None = None,
    progress: bool = True,
    label: str = "simulating",
) -> list[Array]:
    """Each cell's result, flat and in order.

    An identity names all else that a result depends on. The checkpoint's cells serve under any of
    them, and new ones are stored under the first.
    """
    workers = None if workers is None else checked("workers", workers)
    keys = [[f"{identity} {tuple(cell)}" for identity in identities] for cell in cells]
    with closing(Checkpoint(checkpoint)) as store:
        missing = [i for i in range(len(cells)) if store.get(*keys[i]) is None]
        # In a mixed order, the pace so far predicts the time left.
        np.random.default_rng(0).shuffle(missing)
        to_do = [cells[i] for i in missing]
        if scheduler is None:
            results = _on_threads(work, to_do, workers)
        else:
            results = _on_cluster(work, to_do, scheduler)
        bar = tqdm(
            desc=label,
            total=len(cells),
            initial=len(cells) - len(missing),
            unit="cell",
            smoothing=0,
            mininterval=1,
            delay=1,
            **({} if progress else {"disable": True}),
        )
        with closing(results), bar:
            for i, result in zip(missing, results, strict=True):
                store.put(keys[i][0], result.astype("<f8").tobytes())
                bar.update()
        return [np.frombuffer(store.get(*each) or b"", "<f8") for each in keys]


def results_frame(
    cells: Sequence[Any],
    results: list[Array],
    estimators: Sequence[str],
    statistics: Sequence[str],
    replicates: int,
) -> pd.DataFrame:
    """One row for each cell and estimator."""
    labels = pd.DataFrame(cells).merge(pd.DataFrame({"estimator": estimators}), how="cross")
    values = pd.DataFrame(np.reshape(results, (len(labels), -1)), columns=list(statistics))
    return labels.assign(replicates=replicates).join(values.astype({"undefined": int}))


def _summarise_cell(replicates: int, seed: int, cell: Cell, stop: Callable[[], None]) -> Array:
    from sectorcorr.study.cell import simulate_cell  # importing numba is slow

    return summarise(simulate_cell(cell, replicates, seed, stop), cell.gamma)


def run(study: Study, **options: Any) -> pd.DataFrame:
    """The study's results; the options are those of `run_cells`."""
    cells = list(study.cells())
    work = partial(_summarise_cell, study.replicates, study.seed)
    identities = [f"{code} {study.replicates} {study.seed}" for code in equivalent_fingerprints()]
    results = run_cells(work, cells, identities, **options)
    return results_frame(cells, results, ESTIMATORS, STATISTICS, study.replicates)


def run_study(
    *,
    T: int | Iterable[int],
    n: int | Iterable[int],
    p: float | Iterable[float],
    rho: float | Iterable[float],
    gamma: float | Iterable[float],
    replicates: int = 10_000,
    sampler: str | Iterable[str] = "exact",
    seed: int = 1,
    workers: int | None = None,
    checkpoint: str | Path | None = None,
    scheduler: str | None = None,
    progress: bool = True,
) -> pd.DataFrame:
    """Simulate the paper's seven estimators at every combination of the given levels.

    Parameters
    ----------
    T, n : int or iterable of int
        The number of periods, and of obligors in each of the two sectors.
    p, rho, gamma : float or iterable of float
        Both sectors' default probability and asset correlation, and the true correlation of
        their factors.
    replicates : int
        Panels for each combination.
    sampler : {"exact", "approximate"} or iterable of these
        Binomial counts, or the approximation that reproduces the published tables.
    seed : int
        A cell's random numbers follow from this and its own parameters.
    workers : int, optional
        Threads; all cores by default. It does not affect the numbers.
    checkpoint : path, optional
        A file that keeps finished cells, so that a stopped run resumes.
    scheduler : str, optional
        The address of a Dask scheduler, whose workers then do the work.
    progress : bool
        Whether a long run shows its progress on standard error.

    Returns
    -------
    pandas.DataFrame
        One row for each cell, sampler and estimator. An undefined estimate counts as 0, and the
        column `undefined` says how many there were.

    Examples
    --------
    >>> import sectorcorr
    >>> results = sectorcorr.run_study(T=25, n=400, p=0.02, rho=0.08, gamma=0.5, replicates=500)
    >>> results.estimator.tolist()
    ['IMM', 'IM2', 'IM3', 'MAD', 'DMM', 'MAX', 'KEN']
    >>> bool(results.bias[0] < -0.1)  # IMM shrinks toward 0
    True
    """
    grid = {"sampler": sampler, "T": T, "n": n, "p": p, "rho": rho, "gamma": gamma}
    study = Study.of(grid | {"replicates": replicates, "seed": seed})
    return run(
        study, workers=workers, checkpoint=checkpoint, scheduler=scheduler, progress=progress
    )
