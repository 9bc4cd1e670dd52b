"""Takes counts, a design and a prior, and runs the joint model's chains until they agree."""

import math

import numpy as np
from tqdm import tqdm

from sectorcorr._support.cores import on_all_cores
from sectorcorr._support.jit import compile_for
from sectorcorr._support.memory import check_memory
from sectorcorr._support.progress import progress_bar
from sectorcorr._support.seeds import stream
from sectorcorr.model import Array
from sectorcorr.practice.joint.convergence import effective_size, split_r_hat
from sectorcorr.practice.joint.design import Design
from sectorcorr.practice.joint.kernels.chain import Record, advance, empty_record
from sectorcorr.practice.joint.kernels.start import start
from sectorcorr.practice.joint.law import PATHS_EVERY, Draws, RateLaw, Vasicek
from sectorcorr.practice.joint.model import Counts, Prior
from sectorcorr.practice.joint.posterior import Posterior, predictive_error

CHAINS = 4
MOST_DOUBLINGS = 4
FEWEST_DRAWS = 1000
_DRAWS = 8000
_MANY_SECTORS = 30
_DRAWS_OF_MANY = 2000  # fewer, for their memory
_TUNING = (0.3, 0.1, 0.03)  # how fast the steps adapt, in each part of the warm-up
_WARM_UP = 100  # sweeps in each part
_WANTED_ERROR = 0.007  # of a predictive VaR, which leaves room for the loss's own simulation
# A run that has settled grows no further than these three.
_MOST_WORK = 5_000_000  # cells times sweeps
_MOST_DRAWS = 64_000
_MOST_ENTRIES = 7_000_000  # of all the draws' gammas
_CELLS_AT_ONCE = 200_000  # a fraction of a second, between looks at Ctrl-C


class _Chains:
    """Each chain has its own random numbers, so the number of workers changes no result."""

    def __init__(
        self, counts: Counts, design: Design, prior: Prior, seed: int, workers: int
    ) -> None:
        self._generators = [stream(seed, "chain", number) for number in range(CHAINS)]
        self._chains = [start(counts, design, prior, rng) for rng in self._generators]
        self._cells = counts.defaults.size
        self._workers = workers
        first = self._chains[0]
        compile_for(advance, first, empty_record(first.state, 1), (0, 1), 1, 0.0, stream(seed))

    def run(self, count: int, sweeps: int, bar: tqdm, tuning: float = 0.0) -> list[Record]:
        """Returns so many more draws of each chain, with `sweeps` sweeps for each draw."""
        records = [empty_record(chain.state, count) for chain in self._chains]
        batch = math.ceil(_CELLS_AT_ONCE / (self._cells * sweeps))
        for first in range(0, count, batch):
            last = min(first + batch, count)
            jobs = [
                (chain, record, (first, last), sweeps, tuning, rng)
                for chain, record, rng in zip(self._chains, records, self._generators, strict=True)
            ]
            list(on_all_cores(lambda arguments: advance(*arguments), jobs, self._workers))
            bar.update(sweeps * (last - first))
        return records


def _joined(records: list[Record]) -> Record:
    by_field = zip(*(record.draws for record in records), strict=True)
    return Record(
        Draws(*map(np.concatenate, by_field)),
        np.concatenate([record.paths for record in records]),
        np.sum([record.outliers for record in records], axis=0),
        np.sum([record.outlier_rates for record in records], axis=0),
    )


def _halved(record: Record) -> Record:
    """Keeps every other draw."""
    draws = Draws(*(values[::2] for values in record.draws))
    return Record(draws, record.paths[::2], record.outliers / 2, record.outlier_rates / 2)


def _posterior(law: RateLaw, model: Vasicek, record: Record, sweeps: int) -> Posterior:
    first, second = np.triu_indices(law.sectors, 1)
    gammas = np.arctanh(model.gamma[:, first, second])
    levels = law.draws.coefficients[..., 0]
    watched = np.concatenate([gammas, levels, np.log(model.sigma)], axis=1)
    by_chain = watched.reshape(CHAINS, -1, watched.shape[1])
    return Posterior(
        law,
        outlier_chance=record.outliers / law.size,
        expected_rate=record.outlier_rates / np.maximum(record.outliers, 1),
        r_hat=split_r_hat(by_chain),
        effective=effective_size(by_chain),
        sweeps=sweeps,
    )


def _first_draws(asked: int | None, sectors: int) -> int:
    """Returns the draws of each chain: a number that can be halved, and keep its paths."""
    usual = _DRAWS if sectors <= _MANY_SECTORS else _DRAWS_OF_MANY
    wanted = max(asked or usual, FEWEST_DRAWS)
    unit = 2 * PATHS_EVERY
    return unit * math.ceil(wanted / CHAINS / unit)


def _bytes_a_draw(sectors: int, grades: int, periods: int) -> float:
    """At the peak of a fit, when the matrices and the paths each stand in several copies."""
    return 8 * sectors * (5 * sectors + 8 * grades + 40) + 12 * sectors * periods / PATHS_EVERY


def sample(
    counts: Counts,
    design: Design,
    prior: Prior,
    seed: int,
    *,
    mix: Array,
    draws: int | None = None,
    doublings: int | None = None,
    workers: int = 1,
    progress: bool = False,
) -> Posterior:
    """Returns at least `draws` draws. `mix` holds each sector's latest shares of the grades.

    A run doubles its length, up to `doublings` times, while its chains disagree. Unless `draws` is
    given, it also doubles its draws while they leave the far tail of a loss unsure, if cheap.
    """
    sectors = len(counts.defaults)
    most_draws = 0 if draws else min(_MOST_DRAWS, _MOST_ENTRIES / sectors**2)
    doublings_left = MOST_DOUBLINGS if doublings is None else doublings
    kept = _first_draws(draws, sectors)
    check_memory(
        _bytes_a_draw(*counts.defaults.shape) * kept * CHAINS,
        f"{kept * CHAINS:,} draws of {sectors} sectors",
        "Ask for fewer --draws, or merge sectors (--merge)",
    )
    sweeps = 1  # for each draw
    chains = _Chains(counts, design, prior, seed, workers)

    # A run may lengthen itself, so its end is not known, and the bar only counts.
    with progress_bar("joint" if progress else None, None, " sweeps") as bar:
        for tuning in _TUNING:
            chains.run(_WARM_UP // 10, 10, bar, tuning)
        records = chains.run(kept, sweeps, bar)
        while True:
            whole = _joined(records)
            law = RateLaw(design, whole.draws, whole.paths, mix)
            model = law.long_run(1)
            posterior = _posterior(law, model, whole, kept * sweeps)
            work = counts.defaults.size * kept * sweeps
            may_grow = doublings_left and 2 * law.size <= most_draws and work <= _MOST_WORK
            unsure = may_grow and predictive_error(law, model, CHAINS) > _WANTED_ERROR
            if not doublings_left or (posterior.settled.all() and not unsure):
                return posterior

            doublings_left -= 1
            if unsure:
                later = chains.run(kept, sweeps, bar)
                kept *= 2
            else:
                sweeps *= 2
                records = list(map(_halved, records))
                later = chains.run(kept // 2, sweeps, bar)
            records = [_joined([old, new]) for old, new in zip(records, later, strict=True)]
