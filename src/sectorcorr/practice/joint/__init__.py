"""All sectors at once: one Bayesian model, its sampler, and checks of convergence."""
