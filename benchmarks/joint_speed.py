"""Effective draws a second of the worst gamma: the joint model beside NumPyro's NUTS.

    python benchmarks/joint_speed.py [HISTORY [DRAWS]]

NumPyro gets the same model and prior, but without outliers, which makes its work lighter. Both run
four chains on all cores. Warm-up is timed and compilation is not.
"""

import sys
import time
import warnings

import jax
import jax.numpy as jnp
import numpy as np
import numpyro
import numpyro.distributions as dist
from numpyro.infer import MCMC, NUTS, init_to_median

import sectorcorr
from sectorcorr.joint.convergence import effective_size
from sectorcorr.joint.model import Prior, column_laws, persistence_scale
from sectorcorr.timeline import timeline, waves

CHAINS, PRIOR = 4, Prior()
DRAWS = int(sys.argv[2]) if sys.argv[2:] else 1000  # of each of NumPyro's chains
numpyro.set_host_device_count(CHAINS)
numpyro.enable_x64()


def normal(name, *shape):
    return numpyro.sample(name, dist.Normal().expand(shape))


def trait(name, size):
    law = getattr(PRIOR, name)
    chi = numpyro.sample(f"{name}_chi", dist.Chi2(PRIOR.spread_weight)) / PRIOR.spread_weight
    own = numpyro.sample(name, dist.StudentT(PRIOR.tails).expand([size]))
    return law.centre + law.centre_sd * normal(f"{name}_centre") + law.spread / jnp.sqrt(chi) * own


def coefficients(name, law, *shape):
    """The last axis runs over the sectors."""
    chi = numpyro.sample(f"{name}_chi", dist.Chi2(PRIOR.spread_weight)) / PRIOR.spread_weight
    centre = law.centre + law.centre_sd * normal(f"{name}_centre", *shape[:-1], 1)
    return centre + law.spread / jnp.sqrt(chi) * normal(name, *shape)


def model(defaults, obligors, per_year):
    """Non-centred throughout, which suits NUTS on counts of a bank's size."""
    periods, size = defaults.shape
    loading = jnp.tanh(trait("loading", size))
    largest, offset = persistence_scale(per_year)
    phi = largest * jnp.tanh(trait("persistence", size) + offset)
    sd = jnp.exp(trait("size", size)) * jnp.sqrt(1 - phi**2)
    weight = PRIOR.periods_median * jnp.exp(PRIOR.periods_log_sd * normal("weight"))
    weight += PRIOR.fewest_periods
    centre = (jnp.outer(loading, loading) + jnp.diag(1 - loading**2)) * jnp.outer(sd, sd)
    # Bartlett's decomposition, with chi-squared laws by Wilson and Hilferty's cube.
    free = weight + size - 1 - jnp.arange(size)
    chi = free * (1 - 2 / (9 * free) + jnp.sqrt(2 / (9 * free)) * normal("chi", size)) ** 3
    below = np.tril_indices(size, -1)
    bartlett = jnp.diag(jnp.sqrt(jnp.abs(chi))).at[below].set(normal("below", len(below[0])))
    root = jax.scipy.linalg.solve_triangular(
        bartlett, jnp.linalg.cholesky(weight * centre).T, lower=True
    )
    shocks = normal("shocks", periods, size) @ root
    shocks = shocks.at[0].divide(jnp.sqrt(1 - phi**2))
    _, paths = jax.lax.scan(lambda y, u: (phi * y + u,) * 2, jnp.zeros(size), shocks)
    x = (
        column_laws(PRIOR, per_year)["level"].centre
        + PRIOR.level_sd * normal("level", size)
        + paths
    )
    covariance = root.T @ root / (1 - jnp.outer(phi, phi))
    if per_year > 1:
        season, noise = waves(np.arange(periods), per_year), jnp.exp(trait("noise", size))
        swing = coefficients("swing", PRIOR.swing, size)
        x += season.T @ coefficients("season", PRIOR.season, len(season), size)
        x += normal("shared", periods, 1) * swing + normal("own", periods, size) * noise
        covariance += jnp.outer(swing, swing) + jnp.diag(noise**2)
    rate = jnp.clip(jax.scipy.special.ndtr(x), 1e-12, 1 - 1e-12)
    numpyro.factor(
        "counts", jnp.sum(defaults * jnp.log(rate) + (obligors - defaults) * jnp.log1p(-rate))
    )
    scale = jnp.sqrt(jnp.diag(covariance))
    numpyro.deterministic("gamma", covariance / jnp.outer(scale, scale))


def ours(panel):
    sectorcorr.estimate(sectorcorr.example_panel(), "joint", rng=1, progress=False)  # compiles
    start = time.perf_counter()
    fit = sectorcorr.estimate(panel, "joint", rng=1, progress=False)
    return fit.posterior["gamma"], time.perf_counter() - start


def theirs(panel):
    counts = [frame.fillna(0).to_numpy() for frame in (panel.defaults, panel.obligors)]
    per_year = timeline(list(panel.obligors.index)).per_year

    def chain(key):
        kernel = NUTS(model, init_strategy=init_to_median)
        mcmc = MCMC(kernel, num_warmup=DRAWS // 2, num_samples=DRAWS, progress_bar=False)
        mcmc.run(key, *counts, per_year)
        return mcmc.get_samples()["gamma"]

    keys = jax.random.split(jax.random.PRNGKey(1), CHAINS)
    compiled = jax.pmap(chain).lower(keys).compile()
    start = time.perf_counter()
    return np.concatenate(np.asarray(compiled(keys))), time.perf_counter() - start


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    panel = sectorcorr.read_panel(sys.argv[1]) if sys.argv[1:] else sectorcorr.example_panel()
    (i, j), speeds = np.triu_indices(len(panel.sectors), 1), []
    for name, run in (("joint", ours), ("NumPyro", theirs)):
        draws, seconds = run(panel)
        worst = effective_size(draws[:, i, j].reshape(CHAINS, -1, len(i))).min()
        speeds.append(worst / seconds)
        print(f"{name:8}{seconds:7.1f} s{worst:7.0f} effective draws{speeds[-1]:8.1f} a second")
    print(f"joint is {speeds[0] / speeds[1]:.0f} times as fast.")
    kept = sectorcorr.estimate(panel, "joint", outliers="keep", rng=1, progress=False).gamma
    gap = np.abs(kept.to_numpy() - draws.mean(axis=0)).max()
    print(f"With outliers kept, the posterior means differ by {gap:.3f} at most.")
