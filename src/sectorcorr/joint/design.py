"""The joint model's mean as one design matrix, whose columns lie in named blocks.

A sector's probit, apart from its factor, is this matrix times the sector's coefficients. Every
block but the level is 0 for the latest period, the average season and the reference grade.
"""

from typing import NamedTuple

import numpy as np

from sectorcorr.model import Array
from sectorcorr.timeline import waves


class Design(NamedTuple):
    periods: int  # on an even grid, gaps included
    per_year: float = 1.0
    trend: bool = False
    season: bool = False
    breaks: tuple[int, ...] = ()  # the first step of each new level
    grades: int = 1
    reference: int = 0  # the grade whose level is the sector's

    @property
    def two_speeds(self) -> bool:
        """Whether there is short-lived movement beside the slow factor. Years cannot tell."""
        return self.per_year > 1

    def blocks(self, steps: Array) -> dict[str, Array]:
        """Returns each block at these steps, which may lie ahead, by column, grade and step."""
        ones = np.ones((1, self.grades, len(steps)))
        blocks = {"level": ones}
        if self.trend:
            blocks["trend"] = ones * (steps / (self.periods - 1) - 0.5)
        if self.season:
            blocks["season"] = ones * waves(steps, self.per_year)[:, None]
        if self.breaks:
            blocks["break"] = ones * (steps < np.array(self.breaks)[:, None, None])
        if self.grades > 1:
            others = np.delete(np.eye(self.grades), self.reference, axis=0)
            blocks["grade"] = ones * others[:, :, None]
        if self.two_speeds:  # the swing is unknown, so the sampler fills this column
            blocks["swing"] = 0 * ones
        return blocks

    def matrix(self, steps: Array, without: tuple[str, ...] = ()) -> Array:
        """Returns the blocks as one array, with zeros in those named by `without`."""
        return np.concatenate([x * (name not in without) for name, x in self.blocks(steps).items()])

    @property
    def columns(self) -> Array:
        """The name of each column's block."""
        blocks = self.blocks(np.arange(1))
        return np.array([name for name, block in blocks.items() for _ in block])
