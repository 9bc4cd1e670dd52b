"""The paper's seven estimates on each simulated panel of one cell."""

from collections.abc import Callable

import numpy as np

from sectorcorr.estimators.direct import larger
from sectorcorr.estimators.indirect import SIMULATIONS, corrections
from sectorcorr.model import Array
from sectorcorr.study import _draw, _scan
from sectorcorr.study._expansion import corrections_from_moments, expansion_holds
from sectorcorr.study._roots import dmm_from_moments
from sectorcorr.study.grid import Cell

_DATES_AT_ONCE = 2**15  # small enough for the processor's cache
_PANELS_AT_ONCE = 2**16


def seven_estimates(
    cell: Cell,
    source: _draw.Source,
    panels: int,
    rng: np.random.Generator,
    check_stop: Callable[[], None] = lambda: None,
) -> Array:
    """One row for each of `summary.ESTIMATORS`, NaN where undefined."""
    literal = not expansion_holds(cell)
    batch = max(1, _DATES_AT_ONCE // cell.T // (SIMULATIONS // 10 if literal else 1))
    scan, corrected = np.empty((_scan.ROWS, panels)), np.empty((2, panels))
    for start in range(0, panels, batch):
        check_stop()
        keys = source.draw(min(batch, panels - start), rng)
        part = np.s_[:, start : start + batch]
        scan[part] = _scan.scan(keys, source.probit)
        if literal:
            a, b = _draw.histories(keys, cell, source.ticks_per_count)
            corrected[part] = corrections(a, b, 2, rng, sampler=cell.sampler)

    n, tick = cell.n, source.ticks_per_count
    mean, square, variance = (scan[i : i + 2] for i in (_scan.MEAN, _scan.SQUARE, _scan.VARIANCE))
    p, p2 = mean / (tick * n), (square / tick - mean) / (tick * n * (n - 1))
    imm, dmm = scan[_scan.IMM], dmm_from_moments(p, p2, scan[_scan.PRODUCT] / float(tick * n) ** 2)
    if not literal:
        corrected = corrections_from_moments(cell, imm, p, variance, rng)
    return np.vstack([imm, corrected, scan[_scan.MAD], dmm, larger(imm, dmm), scan[_scan.KEN]])


def simulate_cell(
    cell: Cell, replicates: int, seed: int, check_stop: Callable[[], None] = lambda: None
) -> Array:
    source, rng = _draw.source(cell), cell.generator(seed)
    parts = [
        seven_estimates(cell, source, min(_PANELS_AT_ONCE, replicates - done), rng, check_stop)
        for done in range(0, replicates, _PANELS_AT_ONCE)
    ]
    return np.hstack(parts)
