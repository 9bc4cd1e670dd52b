"""One chain: its start, its sweeps, and the record of its draws."""

import math
from typing import Any, NamedTuple

import numpy as np
from scipy.special import ndtri

from sectorcorr.joint._algebra import cholesky, gram, invert, solve_rows
from sectorcorr.joint._cell_moves import fit_quadratics
from sectorcorr.joint._populations import draw_outlier_share, draw_populations, mirror
from sectorcorr.joint._sector_moves import SECTOR_MOVES, Work, empty_work, move_sector
from sectorcorr.joint._shared_moves import SHARED_MOVES, draw_shared, fill_scatter, walk_together
from sectorcorr.joint._state import (
    CELL,
    LAW,
    SECTOR,
    SHARED,
    State,
    entry,
    in_place,
    kernel,
    set_memory,
    tuned,
    update_mean,
    update_shocks,
)
from sectorcorr.joint.design import Design
from sectorcorr.joint.model import Counts, Population, Prior, column_laws, persistence_scale
from sectorcorr.joint.posterior import PATHS_EVERY
from sectorcorr.model import Array

_FIRST_STEP = 0.1


class Chain(NamedTuple):
    state: State
    work: Work
    sector_steps: Array  # of the moves, tuned during the warm-up
    shared_steps: Array


class Record(NamedTuple):
    """Draws along the first axis, as in Posterior. The last two are sums over the draws."""

    gamma: Array
    sigma: Array
    phi: Array
    noise: Array
    coefficients: Array
    last: Array
    deviations: Array
    outliers: Array  # by sector and period
    outlier_rates: Array  # where a cell was an outlier, the rate expected in its place


def _laws(populations: list[Population]) -> Array:
    laws = np.zeros(len(populations), LAW)
    laws["mean"], laws["centre_sd"], laws["scale"] = np.transpose(populations)
    laws["centre"], laws["spread"] = laws["mean"], laws["scale"]
    return laws


def _shared(prior: Prior, design: Design, rng: np.random.Generator) -> Array:
    shared = np.zeros(1, SHARED)
    for name in set(SHARED.names or ()) & set(prior._fields):
        shared[name] = getattr(prior, name)
    shared["largest_phi"], shared["memory_offset"] = persistence_scale(design.per_year)
    shared["prior_periods"] = prior.fewest_periods + prior.periods_median * rng.lognormal()
    shared["outlier_share"], shared["two_speeds"] = 0.01, design.two_speeds
    return shared


def first_quadratics(counts: Counts) -> dict[str, Array]:
    """They touch the log-likelihood between each cell's own rate and that of its grade."""
    obligors = counts.defaults + counts.survivors
    usual = (counts.defaults.sum(axis=2) + 0.5) / (obligors.sum(axis=2) + 1)
    rate = (counts.defaults + 0.5) / (obligors + 0.5 / usual[..., None])
    density = np.exp(-(ndtri(rate) ** 2) / 2) / math.sqrt(2 * math.pi)
    return {
        "around": ndtri(rate),
        "slope": (counts.defaults - obligors * rate) * density / (rate * (1 - rate)),
        "weight": obligors * density**2 / (rate * (1 - rate)),
    }


def start(counts: Counts, design: Design, prior: Prior, rng: np.random.Generator) -> Chain:
    """Starts near the counts, with scattered parameters, so that R-hat has something to detect."""
    obligors, (size, _, periods) = counts.defaults + counts.survivors, counts.defaults.shape
    cells, matrix = np.zeros(obligors.shape, CELL), design.matrix(np.arange(periods))
    cells["defaults"], cells["survivors"] = counts.defaults, counts.survivors
    for name, values in first_quadratics(counts).items():
        cells[name] = values
    probit, weight = cells["around"], cells["weight"]

    names, by_block = design.columns, column_laws(prior, design.per_year)
    columns = _laws([by_block[name] for name in names])
    columns["block"] = np.unique(names, return_inverse=True)[1]
    columns["follows"] = np.isin(names, ["level", "trend", "break"])
    bounded = 1 / (1 / np.maximum(weight, 1e-9) + 0.2**2)  # the factor adds to a probit's variance
    square = np.einsum("cgt,kgt,dgt->kcd", matrix, bounded, matrix, optimize=True)
    cross = np.einsum("cgt,kgt->kc", matrix, bounded * probit) + columns["mean"]
    coefficients = np.linalg.solve(square + np.eye(len(names)), cross[..., None])[..., 0]
    off = (weight * (probit - np.einsum("kc,cgt->kgt", coefficients, matrix))).sum(axis=1)
    precision = weight.sum(axis=1) + math.exp(-2 * prior.size.centre)
    paths = (off + rng.normal(0, np.sqrt(precision))) / precision
    sd, loading = np.maximum(paths.std(axis=1), 0.01), rng.uniform(0.1, 0.9, size)
    sectors = np.zeros(size, SECTOR)
    sectors["memory"], sectors["noise"] = rng.uniform(-0.2, 1), np.log(sd * rng.uniform(0.2, 0.7))
    sd /= math.sqrt(design.per_year)
    sectors["common"], sectors["own"] = sd * loading, np.log(sd * np.sqrt(1 - loading**2))
    if design.two_speeds:
        coefficients[:, -1] = columns["centre"][-1] = sd.mean() * rng.uniform(0.5, 2)
    traits = [prior.loading, prior.size, prior.persistence, prior.noise][: 3 + design.two_speeds]
    state = State(
        cells=cells,
        design=matrix,
        coefficients=np.ascontiguousarray(coefficients),
        paths=paths,
        shocks=np.empty_like(paths),
        noise=np.zeros_like(paths),
        ordinary=np.ones_like(paths),
        outlier_density=counts.outlier_density.copy(),
        # Outliers are a minority in their period: what most sectors share is no outlier.
        outliers_left=np.maximum((obligors.any(axis=1).sum(axis=0) - 1) // 2, 1.0),
        sectors=sectors,
        traits=_laws(traits),
        columns=columns,
        shared=_shared(prior, design, rng),
    )
    steps = np.full((size, SECTOR_MOVES), _FIRST_STEP), np.full(SHARED_MOVES, _FIRST_STEP)
    steps[0][:, -1] = steps[1][-1] = 1.0  # the draws of whole blocks
    return Chain(state, empty_work(state), *steps)


def empty_record(state: State, draws: int) -> Record:
    size, periods = state.paths.shape
    sigma, phi, noise, last = np.empty((4, draws, size))
    return Record(
        np.empty((draws, math.comb(size, 2))),
        sigma,
        phi,
        noise,
        np.empty((draws, *state.coefficients.shape)),
        last,
        np.empty((math.ceil(draws / PATHS_EVERY), size, periods), np.float32),
        *np.zeros((2, size, periods)),
    )


@kernel
def _scatter_root(state: State, scatter: Array) -> Array:
    fill_scatter(state, scatter)
    root = scatter.copy()
    cholesky(root, len(root))
    return root


@kernel
def _draw_covariance(state: State, work: Work, rng: Any) -> Array:
    """Sigma given the shocks is inverse-Wishart, drawn by Bartlett's decomposition."""
    size, periods = state.paths.shape
    nu, bartlett = state.shared[0].prior_periods + size - 1 + periods, np.zeros((size, size))
    for i in range(size):
        bartlett[i, i] = math.sqrt(rng.chisquare(nu - i))
        for j in range(i):
            bartlett[i, j] = rng.standard_normal()
    return gram(solve_rows(bartlett, _scatter_root(state, work.scatter)))


@kernel
def _sweep(chain: Chain, tuning: float, rng: Any) -> Array:
    """Makes every move once, and returns a draw of Sigma."""
    state, work, sector_steps, steps = chain
    inverse = invert(_scatter_root(state, work.scatter))  # afresh, so rounding never builds up
    for i in range(len(inverse)):
        for j in range(len(inverse)):
            work.inverse[i, j] = inverse[i, j]
    for k in range(len(inverse)):
        move_sector(state, work, k, sector_steps[k], tuning, rng)
    walk_together(state, work, steps, tuning, rng)
    mirror(state, rng)
    draw_populations(state, rng)
    draw_outlier_share(state, rng)
    covariance = _draw_covariance(state, work, rng)
    root = covariance.copy()
    cholesky(root, len(root))
    steps[-1] = tuned(steps[-1], draw_shared(state, work, invert(root), steps[-1], rng), tuning)
    if tuning:
        fit_quadratics(state, tuning / 2)
    return covariance


@in_place
def _write_outliers(state: State, record: Record) -> None:
    for k in range(len(state.sectors)):
        for t in range(state.paths.shape[1]):
            if not state.ordinary[k, t]:
                expected = obligors = 0.0
                for g in range(state.cells.shape[1]):
                    cell = state.cells[k, g, t]
                    x = cell.mean + state.paths[k, t] + state.noise[k, t]
                    obligors += cell.defaults + cell.survivors
                    expected += (cell.defaults + cell.survivors) * math.erfc(-x / math.sqrt(2)) / 2
                record.outliers[k, t] += 1
                record.outlier_rates[k, t] += expected / obligors


@in_place
def _write(state: State, covariance: Array, record: Record, draw: int) -> None:
    """An AR(1) pair has the covariance Sigma / (1 - phi phi~), and the fast parts add to that."""
    sigma, fast, pair = record.sigma[draw], state.shared[0].two_speeds, 0
    swing = state.coefficients[:, -1]
    for k, sector in enumerate(state.sectors):
        noise = record.noise[draw, k] = fast * math.exp(sector.noise)
        record.phi[draw, k], record.last[draw, k] = sector.phi, state.paths[k, -1]
        slow = covariance[k, k] / (1 - sector.phi**2)
        sigma[k] = math.sqrt(slow + fast * swing[k] ** 2 + noise**2)
        for c in range(len(state.columns)):
            record.coefficients[draw, k, c] = state.coefficients[k, c]
        for t in range(state.paths.shape[1] if draw % PATHS_EVERY == 0 else 0):
            both = state.noise[k, t] + fast * swing[k] * state.design[-1, 0, t]
            record.deviations[draw // PATHS_EVERY, k, t] = state.paths[k, t] + both
    for i in range(len(sigma)):
        for j in range(i + 1, len(sigma)):
            slow = covariance[i, j] / (1 - state.sectors[i].phi * state.sectors[j].phi)
            record.gamma[draw, pair] = (slow + fast * swing[i] * swing[j]) / (sigma[i] * sigma[j])
            pair += 1
    _write_outliers(state, record)


@entry
def advance(
    chain: Chain, record: Record, draws: tuple[int, int], sweeps: int, tuning: float, rng: Any
) -> None:
    """Fills this range of the record's draws, with `sweeps` sweeps for each."""
    state = chain.state
    for k, sector in enumerate(state.sectors):  # what follows from the rest of the state
        set_memory(sector, sector.memory, state.shared[0])
        update_shocks(state, k)
        update_mean(state, k)
    for draw in range(draws[0], draws[1]):
        for _ in range(sweeps - 1):
            _sweep(chain, tuning, rng)
        _write(state, _sweep(chain, tuning, rng), record, draw)
