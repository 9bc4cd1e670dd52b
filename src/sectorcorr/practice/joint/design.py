"""The terms of the joint model's mean, and the design matrix that they make up.

A sector's probit, apart from its factor, is this matrix times the sector's coefficients. A term
knows its columns at any step, past or future, and their prior. A new term is one class here, and
one line in `history.py` that asks for it.
"""

from dataclasses import dataclass
from typing import ClassVar, NamedTuple

import numpy as np
from scipy.special import ndtr, ndtri

from sectorcorr.model import Array
from sectorcorr.practice.joint.model import Population, Prior
from sectorcorr.practice.timeline import waves


class Term:
    # Whether a slow factor can pass for this term, so that the sampler must move them together.
    follows_factor: ClassVar[bool] = False

    def columns(self, steps: Array) -> Array:
        """Returns an array by column, grade and step. An axis of length 1 stands for all."""
        raise NotImplementedError

    def at_rest(self, steps: Array) -> Array:
        """Returns the columns without any change of the level over the years, as p takes them."""
        return self.columns(steps)

    def population(self, prior: Prior) -> Population:
        """Returns the law of the coefficients across sectors."""
        raise NotImplementedError


@dataclass(frozen=True)
class Level(Term):
    """The probit of the reference grade in an average season, after the last break."""

    per_year: float
    follows_factor = True

    def columns(self, steps: Array) -> Array:
        return np.ones((1, 1, 1))

    def population(self, prior: Prior) -> Population:
        return prior.level._replace(centre=ndtri(ndtr(prior.level.centre) / self.per_year))


@dataclass(frozen=True)
class Trend(Term):
    """A straight line, which is 0 at the middle of the history and goes on after its end."""

    periods: int
    rests_today: bool = False  # in the fits of releases before 0.6, it rests at the middle
    follows_factor = True

    def columns(self, steps: Array) -> Array:
        return (steps / (self.periods - 1) - 0.5)[None, None]

    def at_rest(self, steps: Array) -> Array:
        return self.columns(np.array([self.periods - 1])) * self.rests_today

    def population(self, prior: Prior) -> Population:
        return prior.trend


@dataclass(frozen=True)
class Season(Term):
    """Waves that average 0 over a year."""

    per_year: float

    def columns(self, steps: Array) -> Array:
        return waves(steps, self.per_year)[:, None]

    def population(self, prior: Prior) -> Population:
        return prior.season


@dataclass(frozen=True)
class Breaks(Term):
    """For each break, how much higher the level was before it."""

    starts: tuple[int, ...]  # the first step of each new level
    follows_factor = True

    def columns(self, steps: Array) -> Array:
        return steps < np.array(self.starts)[:, None, None]

    def at_rest(self, steps: Array) -> Array:
        return np.zeros((len(self.starts), 1, 1))

    def population(self, prior: Prior) -> Population:
        return prior.shift


@dataclass(frozen=True)
class Grades(Term):
    """How far each grade lies from the reference grade."""

    count: int
    reference: int

    def columns(self, steps: Array) -> Array:
        return np.delete(np.eye(self.count), self.reference, axis=0)[:, :, None]

    def population(self, prior: Prior) -> Population:
        return prior.grade


class Design(NamedTuple):
    terms: tuple[Term, ...]  # the level comes first
    periods: int  # on an even grid, gaps included
    per_year: float = 1.0
    grades: int = 1

    @property
    def column_terms(self) -> list[Term]:
        """The term that each column belongs to."""
        return [term for term in self.terms for _ in term.columns(np.arange(1))]

    def has(self, kind: type[Term]) -> bool:
        return any(isinstance(term, kind) for term in self.terms)

    def drifts_in(self, span: range) -> bool:
        """Whether the level at these steps is another than the fit's own."""
        steps = np.array(span)
        return bool((self.matrix(steps) != self.matrix(steps, drift=False)).any())

    def at_todays_level(self) -> "Design":
        terms = (
            Trend(x.periods, rests_today=True) if isinstance(x, Trend) else x for x in self.terms
        )
        return self._replace(terms=tuple(terms))

    def matrix(self, steps: Array, drift: bool = True) -> Array:
        """Returns an array by column, grade and step. Without `drift`, the terms are at rest."""
        ones = np.ones((self.grades, len(steps)))
        blocks = (term.columns(steps) if drift else term.at_rest(steps) for term in self.terms)
        return np.concatenate([block * ones for block in blocks])
