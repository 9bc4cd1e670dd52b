"""Starts a chain near the counts, with scattered parameters, so that R-hat can find a fault."""

import math

import numpy as np
from scipy.special import ndtri

from sectorcorr.model import Array
from sectorcorr.practice.joint.design import Design
from sectorcorr.practice.joint.dynamics import TIMES, starting_times, time_offset
from sectorcorr.practice.joint.kernels.chain import Chain
from sectorcorr.practice.joint.kernels.sector_moves import SECTOR_MOVES, empty_work
from sectorcorr.practice.joint.kernels.shared_moves import SHARED_MOVES
from sectorcorr.practice.joint.kernels.state import CELL, FIRST_TIME, LAW, SECTOR, SHARED, State
from sectorcorr.practice.joint.model import Counts, Population, Prior

_FIRST_STEP = 0.1
_TYPICAL_SIGMA = 0.2


def _laws(populations: list[Population]) -> Array:
    laws = np.zeros(len(populations), LAW)
    laws["mean"], laws["centre_sd"], laws["scale"] = np.transpose(populations)
    laws["centre"] = laws["mean"]
    laws["spread"] = laws["scale"]
    return laws


def _traits(prior: Prior, design: Design, sectors: Array) -> Array:
    times = [getattr(prior, name) for name in TIMES]
    noise, _ = prior.fast_parts(design.per_year)
    traits = _laws([prior.loading, prior.size, *times, noise])
    traits["centre"][FIRST_TIME : FIRST_TIME + len(times)] = sectors["times"][0]
    return traits


def _columns(prior: Prior, design: Design) -> tuple[Array, Array]:
    """Returns the design's columns and their laws. The swing is one more, which the chain fills."""
    terms = design.column_terms
    matrix = design.matrix(np.arange(design.periods))
    laws = _laws([term.population(prior) for term in terms])
    laws["block"] = [design.terms.index(term) for term in terms]
    laws["follows"] = [term.follows_factor for term in terms]
    _, population = prior.fast_parts(design.per_year)
    swing = _laws([population])
    swing["block"] = len(design.terms)
    return np.concatenate([matrix, np.zeros_like(matrix[:1])]), np.concatenate([laws, swing])


def _shared(prior: Prior, design: Design, rng: np.random.Generator) -> Array:
    shared = np.zeros(1, SHARED)
    for name in set(SHARED.names or ()) & set(prior._fields):
        shared[name] = getattr(prior, name)
    shared["time_offset"] = time_offset(design.per_year)
    shared["prior_periods"] = prior.fewest_periods + prior.periods_median * rng.lognormal()
    shared["outlier_share"] = 0.01
    shared["opposed_share"] = 0.1
    return shared


def first_cells(counts: Counts) -> Array:
    """Their quadratics touch the log-likelihood between a cell's own rate and that of its grade."""
    obligors = counts.defaults + counts.survivors
    usual = (counts.defaults.sum(axis=2) + 0.5) / (obligors.sum(axis=2) + 1)
    rate = (counts.defaults + 0.5) / (obligors + 0.5 / usual[..., None])
    density = np.exp(-(ndtri(rate) ** 2) / 2) / math.sqrt(2 * math.pi)
    cells = np.zeros(obligors.shape, CELL)
    cells["defaults"] = counts.defaults
    cells["survivors"] = counts.survivors
    cells["around"] = ndtri(rate)
    cells["slope"] = (counts.defaults - obligors * rate) * density / (rate * (1 - rate))
    cells["weight"] = obligors * density**2 / (rate * (1 - rate))
    return cells


def _coefficients(cells: Array, matrix: Array, columns: Array) -> Array:
    """Returns a ridge regression of the probits, to whose variance the factor adds."""
    weight = 1 / (1 / np.maximum(cells["weight"], 1e-9) + _TYPICAL_SIGMA**2)
    square = np.einsum("cgt,kgt,dgt->kcd", matrix, weight, matrix, optimize=True)
    cross = np.einsum("cgt,kgt->kc", matrix, weight * cells["around"]) + columns["mean"]
    solved = np.linalg.solve(square + np.eye(len(columns)), cross[..., None])
    return np.ascontiguousarray(solved[..., 0])


def _paths(cells: Array, means: Array, prior: Prior, rng: np.random.Generator) -> Array:
    """Draws each period's factor from its own counts alone."""
    pull = (cells["weight"] * (cells["around"] - means)).sum(axis=1)
    precision = cells["weight"].sum(axis=1) + math.exp(-2 * prior.size.centre)
    return (pull + rng.normal(0, np.sqrt(precision))) / precision


def _sectors(path_sd: Array, per_year: float, rng: np.random.Generator) -> Array:
    shock_sd = path_sd / math.sqrt(per_year)
    loading = rng.uniform(0.1, 0.9, len(path_sd))
    sectors = np.zeros(len(path_sd), SECTOR)
    sectors["times"] = starting_times(per_year, rng)
    sectors["log_noise_sd"] = np.log(path_sd * rng.uniform(0.2, 0.7))
    sectors["c"] = path_sd * loading
    sectors["log_shock_sd"] = np.log(shock_sd * np.sqrt(1 - loading**2))
    return sectors


def start(counts: Counts, design: Design, prior: Prior, rng: np.random.Generator) -> Chain:
    cells = first_cells(counts)
    matrix, columns = _columns(prior, design)
    coefficients = _coefficients(cells, matrix, columns)
    paths = _paths(cells, np.einsum("kc,cgt->kgt", coefficients, matrix), prior, rng)
    path_sd = np.maximum(paths.std(axis=1), 0.01)
    sectors = _sectors(path_sd, design.per_year, rng)
    swing = rng.uniform(0.2, 1) * columns["centre_sd"][-1]
    coefficients[:, -1] = swing * path_sd
    columns["centre"][-1] = swing

    # Outliers are a minority in their period: what most sectors share is no outlier.
    sectors_seen = (counts.defaults + counts.survivors).any(axis=1).sum(axis=0)
    state = State(
        cells=cells,
        design=matrix,
        coefficients=coefficients,
        common=sectors[:1].copy(),
        f=(paths / path_sd[:, None]).mean(axis=0),
        scratch=np.empty(design.periods),
        slow=paths,
        u=np.empty_like(paths),
        e=np.zeros_like(paths),
        ordinary=np.ones_like(paths),
        outlier_density=counts.outlier_density.copy(),
        outliers_left=np.maximum((sectors_seen - 1) // 2, 1.0),
        sectors=sectors,
        traits=_traits(prior, design, sectors),
        columns=columns,
        shared=_shared(prior, design, rng),
    )
    sector_steps = np.full((len(paths), SECTOR_MOVES), _FIRST_STEP)
    shared_steps = np.full(SHARED_MOVES, _FIRST_STEP)
    sector_steps[:, -1] = 1.0  # this and the next: the draws of whole blocks
    shared_steps[-1] = 1.0
    return Chain(state, empty_work(state), sector_steps, shared_steps)
