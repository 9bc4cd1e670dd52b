"""Takes counts, a design and a prior, and runs the joint model's chains until they agree."""

import math
from concurrent.futures import ThreadPoolExecutor
from typing import Any

import numpy as np
from tqdm import tqdm

from sectorcorr._jit import compile_for
from sectorcorr.joint._chain import Record, advance, empty_record, start
from sectorcorr.joint.convergence import effective_size, split_r_hat
from sectorcorr.joint.design import Design
from sectorcorr.joint.model import Counts, Prior
from sectorcorr.joint.posterior import PATHS_EVERY, Posterior, predictive_error
from sectorcorr.model import Array
from sectorcorr.seeds import stream

CHAINS = 4
MOST_DOUBLINGS = 4
FEWEST_DRAWS = 1000
_DRAWS, _DRAWS_OF_MANY, _MANY_SECTORS = 8000, 2000, 30  # fewer draws of many, for their memory
_TUNING = (0.3, 0.1, 0.03)  # how fast the steps adapt, in each part of the warm-up
_WARM_UP = 10, 10  # in each part: so many times so many sweeps
_WANTED_ERROR = 0.007  # of a predictive VaR, which leaves room for the loss's own simulation
# A run that has settled grows no further than this: in cells times sweeps, draws, and their gammas.
_MOST_WORK, _MOST_DRAWS, _MOST_ENTRIES = 5_000_000, 64_000, 7_000_000
_CELLS_AT_ONCE = 200_000  # a fraction of a second, between looks at Ctrl-C


def _latest_mix(counts: Counts) -> Array:
    obligors = counts.defaults + counts.survivors
    latest = np.array([own[:, np.flatnonzero(own.any(axis=0))[-1]] for own in obligors])
    return latest / latest.sum(axis=1, keepdims=True)


def _posterior(records: list[Record], counts: Counts, design: Design, sweeps: int) -> Posterior:
    both = Record(*map(np.array, zip(*records, strict=True)))
    watched = np.arctanh(both.gamma), both.coefficients[..., 0], np.log(both.sigma)
    quantities, outliers = np.concatenate(watched, axis=2), both.outliers.sum(axis=0)
    return Posterior(
        design=design,
        mix=_latest_mix(counts),
        **{name: np.concatenate(getattr(both, name)) for name in Record._fields[:-2]},
        outlier_chance=outliers / both.sigma[..., 0].size,
        expected_rate=both.outlier_rates.sum(axis=0) / np.maximum(outliers, 1),
        r_hat=split_r_hat(quantities),
        effective=effective_size(quantities),
        sweeps=sweeps,
    )


def _thinned(earlier: Record, later: Record) -> Record:
    """Two runs as one of the same size: every other draw of the first, then all of the second."""
    *draws, outliers, rates = zip(earlier, later, strict=True)
    return Record(
        *(np.concatenate([old[::2], new]) for old, new in draws),
        *(old / 2 + new for old, new in (outliers, rates)),
    )


def _joined(earlier: Record, later: Record) -> Record:
    *draws, outliers, rates = zip(earlier, later, strict=True)
    return Record(*map(np.concatenate, draws), *map(sum, (outliers, rates)))  # type: ignore[arg-type]


def sample(
    counts: Counts,
    design: Design,
    prior: Prior,
    seed: int,
    *,
    draws: int | None = None,
    doublings: int | None = None,
    workers: int = 1,
    progress: bool = False,
) -> Posterior:
    """Returns at least `draws` draws. Each chain has its own random numbers, whatever `workers`.

    A run doubles its length, up to `doublings` times, while its chains disagree. Unless `draws` is
    given, it also doubles its draws while they leave the far tail of a loss unsure, if cheap.
    """
    size, cells = len(counts.defaults), counts.defaults.size
    most_draws = 0 if draws else min(_MOST_DRAWS, _MOST_ENTRIES / size**2)
    draws = max(draws or (_DRAWS if size <= _MANY_SECTORS else _DRAWS_OF_MANY), FEWEST_DRAWS)
    kept = 2 * PATHS_EVERY * math.ceil(draws / CHAINS / (2 * PATHS_EVERY))  # of each chain
    generators = [stream(seed, "chain", chain) for chain in range(CHAINS)]
    chains = [start(counts, design, prior, rng) for rng in generators]
    compile_for(advance, chains[0], empty_record(chains[0].state, 1), (0, 1), 1, 0.0, generators[0])
    quiet: dict[str, Any] = {} if progress else {"disable": True}
    with (
        ThreadPoolExecutor(workers) as pool,
        tqdm(desc="joint", total=0, unit="sweep", delay=2, mininterval=0.5, **quiet) as bar,
    ):

        def run(count: int, sweeps: int, tuning: float = 0.0) -> list[Record]:
            records = [empty_record(chain.state, count) for chain in chains]
            batch = math.ceil(_CELLS_AT_ONCE / (cells * sweeps))
            for first in range(0, count, batch):
                span = first, min(first + batch, count)
                jobs = [
                    pool.submit(advance, chain, record, span, sweeps, tuning, rng)
                    for chain, record, rng in zip(chains, records, generators, strict=True)
                ]
                for job in jobs:
                    job.result()
                bar.update(sweeps * (span[1] - first))
            return records

        sweeps = 1
        bar.total = len(_TUNING) * math.prod(_WARM_UP) + kept
        for tuning in _TUNING:
            run(*_WARM_UP, tuning)
        records = run(kept, sweeps)
        found = _posterior(records, counts, design, kept)
        for _ in range(MOST_DOUBLINGS if doublings is None else doublings):
            may_grow = 2 * CHAINS * kept <= most_draws and cells * kept * sweeps <= _MOST_WORK
            unsure = may_grow and predictive_error(found, CHAINS) > _WANTED_ERROR
            if found.settled.all() and not unsure:
                break
            bar.total += kept * sweeps
            if unsure:
                records, kept = list(map(_joined, records, run(kept, sweeps))), 2 * kept
            else:
                sweeps *= 2
                records = list(map(_thinned, records, run(kept // 2, sweeps)))
            found = _posterior(records, counts, design, kept * sweeps)
    return found
