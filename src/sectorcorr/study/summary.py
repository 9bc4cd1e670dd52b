"""What the paper collects for each cell and estimator, with Monte Carlo standard errors."""

import numpy as np

from sectorcorr.model import Array

ESTIMATORS = ("IMM", "IM2", "IM3", "MAD", "DMM", "MAX", "KEN")
QUANTILES = {"q05": 0.05, "q25": 0.25, "median": 0.5, "q75": 0.75, "q95": 0.95}
ERRORS = tuple(f"{name}_se" for name in ("bias", "sd", "rmse", *QUANTILES))
STATISTICS = ("undefined", "bias", "sd", "rmse", "min", *QUANTILES, "max", *ERRORS)


def _root_error(squares: Array, root: Array) -> Array:
    """The standard error of the root of a mean square, by the delta method."""
    error = squares.std(axis=1, ddof=1) / np.sqrt(squares.shape[1])
    return np.divide(error, 2 * root, out=np.zeros_like(root), where=root > 0)


def _quantiles(ordered: Array, levels: Array) -> Array:
    position = np.clip(levels, 0, 1) * (ordered.shape[1] - 1)
    below, above = (
        ordered[:, np.floor(position).astype(int)],
        ordered[:, np.ceil(position).astype(int)],
    )
    return below + position % 1 * (above - below)


def summarise(estimates: Array, gamma: float | Array) -> Array:
    """The STATISTICS of each row of estimates. An undefined estimate counts as 0."""
    undefined, replicates = np.isnan(estimates), estimates.shape[1]
    values = np.where(undefined, 0, estimates)
    errors = values - gamma
    bias, sd = errors.mean(axis=1), errors.std(axis=1, ddof=1)
    rmse = np.sqrt((errors**2).mean(axis=1))
    values.sort(axis=1)
    levels = np.array(list(QUANTILES.values()))
    # A quantile's rank is binomial: half the width of its 95% range, over 1.96.
    reach = 1.96 * np.sqrt(levels * (1 - levels) / replicates)
    quantile_se = (_quantiles(values, levels + reach) - _quantiles(values, levels - reach)) / 3.92
    return np.column_stack(
        [
            *(undefined.sum(axis=1), bias, sd, rmse),
            *(values[:, 0], _quantiles(values, levels), values[:, -1]),
            sd / np.sqrt(replicates),
            _root_error((errors - bias[:, None]) ** 2, sd),
            _root_error(errors**2, rmse),
            quantile_se,
        ]
    )
