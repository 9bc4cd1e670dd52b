"""Effective draws a second of the worst gamma: the joint model beside NumPyro's NUTS.

    python benchmarks/joint_speed.py [HISTORY] [--draws N] [--from PERIOD]

NumPyro gets the same model and prior. Both run four chains on all cores. Warm-up is timed and
compilation is not.
"""

import argparse
import time
import warnings

import jax
import jax.numpy as jnp
import numpy as np
import numpyro
import numpyro.distributions as dist
from numpyro.infer import MCMC, NUTS, init_to_median

import sectorcorr
from sectorcorr.practice.joint.convergence import effective_size
from sectorcorr.practice.joint.dynamics import LARGEST_TIME, ORDER, TIMES, time_offset
from sectorcorr.practice.joint.model import Prior

CHAINS = 4
PRIOR = Prior()
numpyro.set_host_device_count(CHAINS)
numpyro.enable_x64()


def normal(name, *shape):
    return numpyro.sample(name, dist.Normal().expand(shape))


def trait(name, size, law=None):
    """Returns the sectors' values, and their centre."""
    law = law or getattr(PRIOR, name)
    chi = numpyro.sample(f"{name}_chi", dist.Chi2(PRIOR.spread_weight)) / PRIOR.spread_weight
    own = numpyro.sample(name, dist.StudentT(PRIOR.tails).expand([size]))
    centre = law.centre + law.centre_sd * normal(f"{name}_centre")
    return centre + law.spread / jnp.sqrt(chi) * own, centre


def loadings(size):
    """Their centre has two halves of normal laws, and a sector may be reversed.

    NUTS takes no discrete choice, so each loading's density is the mixture.
    """
    law = PRIOR.loading
    chi = numpyro.sample("loading_chi", dist.Chi2(PRIOR.spread_weight)) / PRIOR.spread_weight
    z = normal("loading_centre")
    sd = jnp.where(z > 0, law.centre_sd, PRIOR.loading_below)
    numpyro.factor("halves", jnp.log(sd))
    share = numpyro.sample("opposed", dist.Beta(PRIOR.opposed, PRIOR.aligned * size**2))
    centre = law.centre + sd * z
    spread = law.spread / jnp.sqrt(chi)
    student = dist.StudentT(PRIOR.tails)
    own = numpyro.sample("loading", student.expand([size]))
    odds = jnp.exp(student.log_prob(own + 2 * centre / spread) - student.log_prob(own))
    numpyro.factor("reversed", jnp.log(1 - share + share * odds).sum())
    return centre + spread * own


def coefficients(name, law, *shape):
    """The last axis runs over the sectors."""
    chi = numpyro.sample(f"{name}_chi", dist.Chi2(PRIOR.spread_weight)) / PRIOR.spread_weight
    centre = law.centre + law.centre_sd * normal(f"{name}_centre", *shape[:-1], 1)
    return centre + law.spread / jnp.sqrt(chi) * normal(name, *shape)


def partial_correlations(times, per_year):
    times = times + time_offset(per_year)
    sums = times.at[:-1].add(times[1:])
    return (-1) ** np.arange(ORDER)[:, None] * jnp.tanh(sums)


def shocks_root(shock_sd):
    """Returns R, where R'R is Sigma, by Bartlett's decomposition."""
    size = len(shock_sd)
    weight = PRIOR.periods_median * jnp.exp(PRIOR.periods_log_sd * normal("weight"))
    weight += PRIOR.fewest_periods
    # The chi-squared laws come from Wilson and Hilferty's cube.
    free = weight + size - 1 - jnp.arange(size)
    chi = free * (1 - 2 / (9 * free) + jnp.sqrt(2 / (9 * free)) * normal("chi", size)) ** 3
    below = np.tril_indices(size, -1)
    bartlett = jnp.diag(jnp.sqrt(jnp.abs(chi))).at[below].set(normal("below", len(below[0])))
    scale_root = jnp.diag(jnp.sqrt(weight) * shock_sd)
    return jax.scipy.linalg.solve_triangular(bartlett, scale_root, lower=True)


def slow_paths(partials, shocks):
    """Returns the paths by period and sector, and the autoregression's weights by lag."""
    weights = state = jnp.zeros((0, shocks.shape[1]))
    for t in range(ORDER):
        unexplained = jnp.sqrt(1 - partials[t:] ** 2).prod(axis=0)
        state = jnp.vstack([(weights * state).sum(axis=0) + shocks[t] / unexplained, state])
        weights = jnp.vstack([weights - partials[t] * weights[::-1], partials[t]])

    def advance(state, shock):
        newest = (weights * state).sum(axis=0) + shock
        return jnp.vstack([newest, state[:-1]]), newest

    _, later = jax.lax.scan(advance, state, shocks[ORDER:])
    return jnp.vstack([state[::-1], later]), weights


def slow_covariance(weights, sigma):
    """Solves Lyapunov's equation for each pair of sectors."""
    size = len(sigma)
    transitions = jnp.tile(jnp.eye(ORDER, k=-1), (size, 1, 1)).at[:, 0].set(weights.T)
    products = jnp.einsum("kab,lcd->klacbd", transitions, transitions)
    system = jnp.eye(ORDER**2) - products.reshape(size, size, ORDER**2, ORDER**2)
    return sigma * jnp.linalg.inv(system)[..., 0, 0]


def model(defaults, obligors, design):
    """Non-centred throughout, which suits NUTS on counts of a bank's size."""
    size, _, periods = defaults.shape
    slow_sd = jnp.exp(trait("size", size)[0])
    loading = jnp.tanh(loadings(size))
    times, centres = map(jnp.stack, zip(*(trait(name, size) for name in TIMES), strict=True))

    partials = partial_correlations(times, design.per_year)
    own_sd = slow_sd * jnp.sqrt(1 - loading**2)
    root = shocks_root(own_sd * jnp.sqrt(1 - partials**2).prod(axis=0))
    deviations, weights = slow_paths(partials, normal("shocks", periods, size) @ root)
    covariance = slow_covariance(weights, root.T @ root)

    apart = numpyro.sample("apart", dist.StudentT(PRIOR.common_tails).expand([ORDER]))
    common_times = jnp.clip(centres + PRIOR.common_apart * apart, -LARGEST_TIME, LARGEST_TIME)
    partials = partial_correlations(common_times[:, None], design.per_year)
    shock_sd = jnp.sqrt(1 - partials**2).prod()
    common_path, _ = slow_paths(partials, shock_sd * normal("common", periods, 1))
    common = slow_sd * loading
    deviations += common_path * common
    covariance += jnp.outer(common, common)

    of_noise, of_swing = PRIOR.fast_parts(design.per_year)
    noise = slow_sd * jnp.exp(trait("noise", size, of_noise)[0])
    swing = slow_sd * coefficients("swing", of_swing, size)
    deviations += normal("shared", periods, 1) * swing + normal("own", periods, size) * noise
    covariance += jnp.outer(swing, swing) + jnp.diag(noise**2)

    by_term = [
        coefficients(repr(term), term.population(PRIOR), design.column_terms.count(term), size)
        for term in design.terms
    ]
    means = jnp.einsum("ck,cgt->kgt", jnp.vstack(by_term), design.matrix(np.arange(periods)))
    rate = jnp.clip(jax.scipy.special.ndtr(means + deviations.T[:, None]), 1e-12, 1 - 1e-12)
    survivors = obligors - defaults
    numpyro.factor("counts", jnp.sum(defaults * jnp.log(rate) + survivors * jnp.log1p(-rate)))
    scale = jnp.sqrt(jnp.diag(covariance))
    numpyro.deterministic("gamma", covariance / jnp.outer(scale, scale))


def ours(panel):
    start = time.perf_counter()
    fit = sectorcorr.estimate(panel, "joint", rng=1, progress=False)
    return fit.posterior["gamma"], time.perf_counter() - start


def theirs(panel, design, draws):
    def chain(key):
        kernel = NUTS(model, init_strategy=init_to_median)
        mcmc = MCMC(kernel, num_warmup=draws // 2, num_samples=draws, progress_bar=False)
        mcmc.run(key, *panel.by_grade(), design)
        return mcmc.get_samples()["gamma"]

    keys = jax.random.split(jax.random.PRNGKey(1), CHAINS)
    compiled = jax.pmap(chain).lower(keys).compile()
    start = time.perf_counter()
    return np.concatenate(np.asarray(compiled(keys))), time.perf_counter() - start


def speed(name, draws, seconds):
    first, second = np.triu_indices(draws.shape[1], 1)
    worst = effective_size(draws[:, first, second].reshape(CHAINS, -1, len(first))).min()
    print(f"{name:8}{seconds:7.1f} s{worst:7.0f} effective draws{worst / seconds:8.1f} a second")
    return worst / seconds


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    parser = argparse.ArgumentParser()
    parser.add_argument("history", nargs="?")
    parser.add_argument("--draws", type=int, default=1000, help="of each of NumPyro's chains")
    parser.add_argument("--from", dest="start")
    args = parser.parse_args()
    panel = sectorcorr.example_panel()
    if args.history:
        panel = sectorcorr.read_panel(args.history, start=args.start)

    fit = sectorcorr.estimate(panel, "joint", rng=1, progress=False)  # which compiles too
    our_speed = speed("joint", *ours(panel))
    gammas, seconds = theirs(panel, fit._sampled.law.design, args.draws)
    their_speed = speed("NumPyro", gammas, seconds)
    print(f"joint is {our_speed / their_speed:.0f} times as fast.")
    gap = np.abs(fit.gamma.to_numpy() - gammas.mean(axis=0)).max()
    print(f"The posterior means differ by {gap:.3f} at most.")
