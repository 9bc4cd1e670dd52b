"""Takes counts, a design and a prior, and runs the joint model's chains until they agree."""

import math

import numpy as np
from tqdm import tqdm

from sectorcorr._support.cores import on_all_cores
from sectorcorr._support.jit import compile_for
from sectorcorr._support.memory import check_memory
from sectorcorr._support.progress import progress_bar
from sectorcorr._support.seeds import stream
from sectorcorr._support.wording import words
from sectorcorr.model import Array
from sectorcorr.practice.joint.convergence import r_hat_and_bulk_size
from sectorcorr.practice.joint.design import Design
from sectorcorr.practice.joint.kernels.chain import Record, advance, empty_record
from sectorcorr.practice.joint.kernels.start import start
from sectorcorr.practice.joint.law import PATHS_EVERY, Draws, RateLaw, Vasicek
from sectorcorr.practice.joint.model import Counts, Prior
from sectorcorr.practice.joint.posterior import Posterior, predictive_error, thinned

CHAINS = 4
MOST_DOUBLINGS = 6
FEWEST_DRAWS = 1000
_DRAWS = 8000
_MANY_SECTORS = 30
_DRAWS_OF_MANY = 2000  # fewer, for their memory
_GROWTH = 1.5  # of a run's length, each time that it goes on
_TUNING = (0.3, 0.1, 0.03)  # how fast the steps adapt, in each part of the warm-up
_WARM_UP = 100  # sweeps in each part
_WANTED_EFFECTIVE = 400  # a figure's Monte Carlo error is then a twentieth of its posterior spread
_WANTED_ERROR = 0.007  # of a predictive VaR, which leaves room for the loss's own simulation
# Once the chains agree, each goes on for the two aims above only while it is shorter than these.
_MOST_WORK = 7_000_000  # cells times sweeps
_MOST_SWEEPS = 12_000
# While it lasts, a run holds at most so many draws, and so many entries of their gammas.
_MOST_DRAWS = 64_000
_MOST_ENTRIES = 7_000_000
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
    reported = [model.gamma[:, first, second], law.pooled(model.p_by_grade), model.sigma]
    figures = np.concatenate(reported, axis=1)
    r_hat, effective = r_hat_and_bulk_size(figures.reshape(CHAINS, -1, figures.shape[1]))
    return Posterior(
        law,
        outlier_chance=record.outliers / law.size,
        expected_rate=record.outlier_rates / np.maximum(record.outliers, 1),
        r_hat=r_hat,
        effective=effective,
        sweeps=sweeps,
    )


def _is_worth_going_on(posterior: Posterior, model: Vasicek, cells: int) -> bool:
    if posterior.sweeps >= min(_MOST_SWEEPS, _MOST_WORK / cells):
        return False
    is_rough = posterior.effective.min() < _WANTED_EFFECTIVE
    return is_rough or predictive_error(posterior.law, model, CHAINS) > _WANTED_ERROR


def _rounded_up(draws: float) -> int:
    """Returns a number of draws that can be halved, and keep its paths."""
    unit = 2 * PATHS_EVERY
    return unit * math.ceil(draws / unit)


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

    A run goes on while its chains disagree, up to 2^`doublings` times its first length. Unless
    `draws` is given, it also does so while a figure or the far tail of a loss is unsure, if that
    is cheap.
    """
    sectors = len(counts.defaults)
    usual = _DRAWS if sectors <= _MANY_SECTORS else _DRAWS_OF_MANY
    first = _rounded_up(max(draws or usual, FEWEST_DRAWS) / CHAINS)  # of each chain
    longest = first * 2 ** (MOST_DOUBLINGS if doublings is None else doublings)
    most_held = max(min(_MOST_DRAWS, _MOST_ENTRIES / sectors**2) / CHAINS, 2 * first)
    check_memory(
        _bytes_a_draw(*counts.defaults.shape) * most_held * CHAINS,
        f"{first * CHAINS:,} draws of {sectors} sectors",
        words("Ask for fewer {draws}, merge sectors ({merge}), or give {method}", method="bayes"),
    )
    sweeps = 1  # for each draw
    chains = _Chains(counts, design, prior, seed, workers)

    # A run may lengthen itself, so its end is not known, and the bar only counts.
    with progress_bar("joint" if progress else None, None, " sweeps") as bar:
        for tuning in _TUNING:
            chains.run(_WARM_UP // 10, 10, bar, tuning)
        records = chains.run(first, sweeps, bar)
        while True:
            whole = _joined(records)
            law = RateLaw(design, whole.draws, whole.paths, mix)
            model = law.long_run(1)
            held = law.size // CHAINS
            posterior = _posterior(law, model, whole, held * sweeps)
            kept = thinned(posterior, model, first * CHAINS)
            wants_more = not kept.settled.all() or (
                not draws and _is_worth_going_on(posterior, model, counts.defaults.size)
            )
            if posterior.sweeps >= longest or not wants_more:
                return kept

            if _GROWTH * held > most_held:
                records = list(map(_halved, records))
                held //= 2
                sweeps *= 2
            later = chains.run(_rounded_up(_GROWTH * held) - held, sweeps, bar)
            records = [_joined([old, new]) for old, new in zip(records, later, strict=True)]
