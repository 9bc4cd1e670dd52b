"""Run the joint model's chains until they agree."""

import math
from concurrent.futures import ThreadPoolExecutor
from typing import Any

import numpy as np
from scipy.special import ndtr
from tqdm import tqdm

from sectorcorr.joint._chain import Record, advance, empty_record, start
from sectorcorr.joint.convergence import effective_size, split_r_hat
from sectorcorr.joint.model import Counts, Posterior, Prior
from sectorcorr.seeds import stream

CHAINS = 4
MOST_DOUBLINGS = 4
_TUNING = (0.3, 0.1, 0.03)  # how fast the steps adapt, in each part of the warm-up
_WARM_UP = 200  # sweeps in each part
_MANY_SECTORS = 30  # beyond this, fewer draws are kept, for their memory
_CELLS_AT_ONCE = 500_000  # a fraction of a second, between looks at Ctrl-C


def _posterior(records: list[Record], sweeps: int) -> Posterior:
    both = Record(*map(np.array, zip(*records, strict=True)))
    watched = [np.arctanh(chain.gamma) for chain in records], both.mu, np.log(both.sigma)
    quantities = np.concatenate(watched, axis=2)
    gamma, mu, sigma, phi = map(np.concatenate, (both.gamma, both.mu, both.sigma, both.phi))
    outliers = both.outliers.sum(axis=0)
    return Posterior(
        gamma=gamma,
        p=ndtr(mu / np.hypot(1, sigma)),
        rho=sigma**2 / (1 + sigma**2),
        persistence=phi,
        outlier_chance=outliers / len(mu),
        expected_rate=ndtr(both.outlier_probits.sum(axis=0) / np.maximum(outliers, 1)),
        r_hat=split_r_hat(quantities),
        effective=effective_size(quantities),
        sweeps=sweeps,
    )


def _thinned(earlier: Record, later: Record) -> Record:
    """Two runs as one of the same size: every other draw of the first, then all of the second."""
    *draws, outliers, probits = zip(earlier, later, strict=True)
    return Record(
        *(np.concatenate([old[1::2], new]) for old, new in draws),
        *(old / 2 + new for old, new in (outliers, probits)),
    )


def sample(
    counts: Counts,
    prior: Prior,
    seed: int,
    *,
    detrend: bool = False,
    workers: int = 1,
    progress: bool = False,
) -> Posterior:
    """Each chain has its own random numbers, so `workers` does not affect the result.

    A run that has not settled doubles its length, up to MOST_DOUBLINGS times.
    """
    size, periods = counts.defaults.shape
    draws = 2000 if size <= _MANY_SECTORS else 500
    generators = [stream(seed, "chain", chain) for chain in range(CHAINS)]
    states = [start(counts, prior, detrend, rng) for rng in generators]
    quiet: dict[str, Any] = {} if progress else {"disable": True}
    with (
        ThreadPoolExecutor(workers) as pool,
        tqdm(desc="joint", total=0, unit="sweep", delay=2, mininterval=0.5, **quiet) as bar,
    ):

        def run(count: int, sweeps: int, tuning: float = 0.0) -> list[Record]:
            records = [empty_record(state, count) for state in states]
            batch = math.ceil(_CELLS_AT_ONCE / (size * periods * sweeps))
            for first in range(0, count, batch):
                span = first, min(first + batch, count)
                jobs = [
                    pool.submit(advance, state, prior, record, span, sweeps, tuning, rng)
                    for state, record, rng in zip(states, records, generators, strict=True)
                ]
                for job in jobs:
                    job.result()
                bar.update(sweeps * (span[1] - first))
            return records

        sweeps = 2000 // draws
        bar.total = len(_TUNING) * _WARM_UP + draws * sweeps
        for tuning in _TUNING:
            run(_WARM_UP // 10, 10, tuning)
        records = run(draws, sweeps)
        posterior = _posterior(records, draws * sweeps)
        for _ in range(MOST_DOUBLINGS):
            if posterior.settled.all():
                break
            bar.total += draws * sweeps
            sweeps *= 2
            records = list(map(_thinned, records, run(draws // 2, sweeps)))
            posterior = _posterior(records, draws * sweeps)
    return posterior
