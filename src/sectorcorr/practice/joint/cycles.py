"""The two slow parts of the factor, for each posterior draw: what they carry, and how they vary.

The common part is the same kind of thing as the own parts, with one shock for all sectors. A
*weighted sum* runs over the periods of a span, with weights by step and sector.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from sectorcorr.model import Array
from sectorcorr.practice.joint.dynamics import ORDER, Dynamics


def outer(x: Array) -> Array:
    return x[..., :, None] * x[..., None, :]


def variances(covariance: Array) -> Array:
    return np.diagonal(covariance, axis1=-2, axis2=-1)


def square_matrices(triangles: Array, size: int) -> Array:
    """Takes upper triangles by rows, with their diagonals, and returns symmetric matrices."""
    first, second = np.triu_indices(size)
    places = np.empty((size, size), int)
    places[first, second] = places[second, first] = np.arange(len(first))
    return triangles[..., places]


def normal_draws(covariance: Array, rng: np.random.Generator) -> Iterator[Array]:
    """Yields a vector for each matrix, also where rounding has left that singular."""
    ridge = 1e-9 * variances(covariance)[:, None] * np.eye(covariance.shape[-1])
    root = np.linalg.cholesky(covariance + ridge)
    while True:
        yield np.einsum("dij,dj->di", root, rng.standard_normal(root.shape[:2]))


@dataclass(frozen=True)
class Cycle:
    dynamics: Dynamics
    state: Array  # in the last period, by draw, sector and lag

    def _of_shocks(self, first: Array, second: Array) -> Array:
        """Returns the covariance of the shocks, by draw and by these pairs of sectors."""
        raise NotImplementedError

    def _shocks(self, rng: np.random.Generator) -> Iterator[Array]:
        raise NotImplementedError

    @property
    def _sectors(self) -> Array:
        return np.arange(self.state.shape[1])

    @property
    def _newest(self) -> Array:
        """The weights that pick a state's newest value, or the state that a unit shock leaves."""
        return np.broadcast_to(np.eye(ORDER)[0], self.state.shape)

    def _looking_back(self, weights: Array) -> tuple[Array, Array]:
        """Splits a weighted sum into what it is made of.

        Returns the weights of the span's shocks, by draw, sector and step, and of the state before.
        """
        on_state = np.zeros(self.state.shape)
        on_shocks = []
        for weight in weights[::-1]:
            on_state[..., 0] += weight
            on_shocks.append(on_state[..., 0])
            on_state = self.dynamics.look_back(on_state)
        return np.stack(on_shocks[::-1], axis=-1), on_state

    def covariance(self, weights: Array, given_state: bool) -> Array:
        """Returns the covariance of the sectors' weighted sums, as upper triangles."""
        first, second = np.triu_indices(len(self._sectors))
        on_shocks, on_state = self._looking_back(weights)
        total = (on_shocks @ on_shocks.mT)[:, first, second]
        if not given_state:
            total += self.dynamics.covariance(on_state, on_state, first, second)
        return total * self._of_shocks(first, second)

    def autocovariances(self) -> Iterator[Array]:
        """Yields each sector's, at the lags 0, 1 and so on."""
        shock_variance = self._of_shocks(self._sectors, self._sectors)
        return (shock_variance * unit for unit in self.dynamics.autocovariances())

    def ahead(self) -> Iterator[Array]:
        """Yields the mean and the variance of each coming period, given the state."""
        shock_variance = self._of_shocks(self._sectors, self._sectors)
        state = self.state
        response = self._newest
        variance = np.zeros(shock_variance.shape)
        while True:
            state = self.dynamics.advance(state)
            variance = variance + shock_variance * response[..., 0] ** 2
            response = self.dynamics.advance(response)
            yield np.array([state[..., 0], variance])

    def draws(self, rng: np.random.Generator) -> Iterator[Array]:
        """Yields the values of each coming period."""
        state = self.state
        for shocks in self._shocks(rng):
            state = self.dynamics.advance(state, shocks)
            yield state[..., 0]


@dataclass(frozen=True)
class OwnCycles(Cycle):
    sigma: Array  # its upper triangle

    def _of_shocks(self, first: Array, second: Array) -> Array:
        size = len(self._sectors)
        places = square_matrices(np.arange(self.sigma.shape[1]), size)
        return self.sigma[:, places[first, second]]

    def _shocks(self, rng: np.random.Generator) -> Iterator[Array]:
        return normal_draws(square_matrices(self.sigma, len(self._sectors)), rng)


@dataclass(frozen=True)
class CommonCycle(Cycle):
    loadings: Array  # on its shock

    def _of_shocks(self, first: Array, second: Array) -> Array:
        return self.loadings[:, first] * self.loadings[:, second]

    def _shocks(self, rng: np.random.Generator) -> Iterator[Array]:
        # A stream of its own, so that a fit from before this part keeps its very forecasts.
        (apart,) = rng.spawn(1)
        while True:
            yield self.loadings * apart.standard_normal((len(self.loadings), 1))
