"""The paper's samplers and its seven estimators, compiled. Tests hold them equal to estimators/."""

from collections.abc import Iterator

import numpy as np

from sectorcorr.estimators.direct import larger
from sectorcorr.estimators.indirect import SIMULATIONS, corrections
from sectorcorr.model import Array, History
from sectorcorr.study import _draw
from sectorcorr.study._expansion import Periods, corrections_from_moments, expansion_holds
from sectorcorr.study._roots import dmm_from_moments
from sectorcorr.study._scan import Scan, scan
from sectorcorr.study.parameters import DATES_AT_ONCE, Cell

_PANELS_AT_ONCE = 2**16


class Simulation:
    """Draws a cell's panels in batches, and estimates with the seven on the way.

    IM2 and IM3 take their random numbers from the panels' own generator, in turns with them, and
    every released result rests on that order. So they run wherever later panels depend on them,
    wanted or not. That keeps the panels the same, whichever estimators a study has.
    """

    def __init__(self, cell: Cell, replicates: int, seed: int, wanted: bool) -> None:
        self.cell = cell
        self.replicates = replicates
        self.rng = cell.generator(seed)
        self.source = _draw.source(cell)
        self.literal = not expansion_holds(cell)  # whether IM2 and IM3 simulate their 200 panels
        self.estimating = wanted or replicates > _PANELS_AT_ONCE
        self.parts: list[dict[str, Array]] = []  # the estimates so far, by method

    def batches(self) -> Iterator[Array]:
        """Yields the panels in the packed form that `histories` reads.

        Unpack a batch before you ask for the next: the kernels then sort it in place.
        """
        for done in range(0, self.replicates, _PANELS_AT_ONCE):
            yield from self._part(min(_PANELS_AT_ONCE, self.replicates - done))

    def histories(self, keys: Array) -> tuple[History, History]:
        return _draw.histories(keys, self.cell, self.source.ticks_per_count)

    def _part(self, panels: int) -> Iterator[Array]:
        work_a_panel = self.cell.T * (SIMULATIONS // 10 if self.literal else 1)
        batch = max(1, DATES_AT_ONCE // work_a_panel)
        scans = []
        corrected = []
        for done in range(0, panels, batch):
            keys = self.source.draw(min(batch, panels - done), self.rng)
            yield keys
            keys.sort(axis=1)
            if self.estimating:
                scans.append(scan(keys, self.source.probit))
            if self.literal:
                a, b = self.histories(keys)
                corrected.append(corrections(a, b, 2, self.rng, sampler=self.cell.sampler))
        if self.estimating:
            joined = Scan(*map(np.hstack, zip(*scans, strict=True)))
            self.parts.append(self._seven(joined, corrected))

    def _seven(self, found: Scan, corrected: list[list[Array]]) -> dict[str, Array]:
        n = self.cell.n
        tick = self.source.ticks_per_count
        p = found.mean / (tick * n)
        p2 = (found.mean_square / tick - found.mean) / (tick * n * (n - 1))
        q = found.mean_product / float(tick * n) ** 2
        dmm = dmm_from_moments(p, p2, q)
        if self.literal:
            im2, im3 = np.hstack(corrected)
        else:
            variance = found.variance_of_g
            im2, im3 = corrections_from_moments(
                Periods.constant(self.cell), self.cell.sampler, found.imm, p, variance, self.rng
            )
        return {
            "imm": found.imm,
            "im2": im2,
            "im3": im3,
            "mad": found.mad,
            "dmm": dmm,
            "max": larger(found.imm, dmm),
            "ken": found.ken,
        }
